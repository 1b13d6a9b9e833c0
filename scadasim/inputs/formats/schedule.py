"""Reads CBIO schedules, which say which offtakes are closed in which weeks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import pairwise
from pathlib import Path

from scadasim.errors import InputError, counted, error_context, shorten
from scadasim.inputs.files.faults import Faults
from scadasim.inputs.files.locate import NameOrPath, find
from scadasim.inputs.files.notes import name_lines, note_about
from scadasim.inputs.files.rows import Row, split_comments
from scadasim.inputs.files.table import MAX_TITLE_ROWS, check_version
from scadasim.inputs.files.text import decode, read_bytes, within_limit
from scadasim.inputs.files.workbook import is_workbook, read_workbook
from scadasim.inputs.formats.sheets.calendar import DateOrder, read_calendar
from scadasim.inputs.formats.sheets.closures import find_closures
from scadasim.inputs.formats.sheets.colours import split_legend, with_colours
from scadasim.inputs.formats.sheets.grid import MAX_CELLS, Grid, SheetError, sheet_grid, text_grid
from scadasim.inputs.formats.sheets.legend import with_legend
from scadasim.inputs.formats.sheets.marks import is_state, read_marks
from scadasim.inputs.formats.sheets.matrix import NoTableError, find_matrix, text_of
from scadasim.inputs.formats.sheets.names import NEAR_SPELLING, OfftakeMatch, OfftakeMatcher
from scadasim.inputs.formats.sheets.overlaps import DatedFlows, resolve_overlaps
from scadasim.inputs.formats.sheets.remarks import check_remarks
from scadasim.inputs.site.site import Site

MAX_BYTES = 1_000_000
MAX_DAYS = 50 * 366
MAX_STAGGER_S = 86_400


@dataclass(frozen=True)
class Period:
    """A range of days in which the offtakes' flows are constant. Both `start` and `end` count.

    `flows_m3s` has the offtakes that are open, but not at full supply.
    """

    start: date
    end: date
    closed: frozenset[str]
    flows_m3s: Mapping[str, float] = field(default_factory=dict, hash=False)

    @classmethod
    def of(
        cls, start: date, end: date, flows_m3s: Mapping[str, float], full: Mapping[str, float]
    ) -> "Period":
        """Make a period from the offtakes' flows, given their full supplies in `full`."""
        closed = frozenset(id_ for id_, flow in flows_m3s.items() if not flow)
        return cls(
            start, end, closed, {i: q for i, q in flows_m3s.items() if q not in (0, full[i])}
        )

    @property
    def days(self) -> int:
        return (self.end - self.start).days + 1

    def flow_m3s(self, offtake: str, full_supply_m3s: float) -> float:
        return 0.0 if offtake in self.closed else self.flows_m3s.get(offtake, full_supply_m3s)


@dataclass(frozen=True)
class Schedule:
    """A rotation schedule: periods in order of date, with no overlaps.

    It does not affect offtakes that are not in `offtakes`.
    """

    name: str
    offtakes: tuple[str, ...]
    periods: tuple[Period, ...]

    def covers(self, day: date) -> bool:
        return self.periods[0].start <= day <= self.periods[-1].end


@dataclass(frozen=True)
class ScheduleHints:
    """What the user says to resolve ambiguities in a schedule file.

    `year` is the year of the first period.
    """

    year: int | None = None
    dates: DateOrder | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class ParsedSchedule:
    """A schedule, with details of how its file was read. `notes` lists the assumptions made."""

    schedule: Schedule
    layout: str = ""
    matches: tuple[OfftakeMatch, ...] = ()
    notes: tuple[str, ...] = ()
    units: tuple[str, ...] = ()  # those that its headings or title give to plain numbers


def load_schedule(reference: NameOrPath, site: Site, beside: Path | None = None) -> Schedule:
    """Read a schedule for a run, and print the assumptions made."""
    parsed = read_schedule(path := find("schedule", reference, beside), site)
    for text in parsed.notes:
        note_about(path, text)
    return parsed.schedule


def read_schedule(path: Path, site: Site, hints: ScheduleHints | None = None) -> ParsedSchedule:
    parsed = parse_schedule(read_bytes(path, MAX_BYTES), path.name, site, hints, str(path))
    offtakes, periods = parsed.schedule.offtakes, parsed.schedule.periods
    read = f"{counted(len(offtakes), 'offtake')} in {counted(len(periods), 'period')}"
    read += f", numbers in {' and '.join(parsed.units)}" * bool(parsed.units)
    note_about(path, f"read {read}, from {periods[0].start} to {periods[-1].end} ({parsed.layout})")
    return parsed


def parse_schedule(
    data: bytes, name: str, site: Site, hints: ScheduleHints | None = None, label: str = ""
) -> ParsedSchedule:
    """Parse the bytes of a schedule: delimited text, xlsx, xls or ods.

    Error messages call the file `label`, or `name` if there is no label.
    """
    label, hints = label or name, hints or ScheduleHints()
    within_limit(data, label, MAX_BYTES)
    try:
        if is_workbook(data):
            return _read_sheets(data, name, site, hints, label)
        text = decode(data, label, MAX_BYTES, any_code_page=True)
        return _read(text_grid(text), name, site, hints, label)
    except SheetError as error:
        separator = ", " if str(error).startswith(("line ", "sheet ")) else ": "
        raise InputError(f"{label}{separator}{error}") from None


def join_schedules(schedules: Sequence[Schedule]) -> Schedule:
    """Join consecutive schedules into one. A period that is in two of them counts once."""
    name = " + ".join(schedule.name for schedule in schedules)
    offtakes = dict.fromkeys(offtake for schedule in schedules for offtake in schedule.offtakes)
    periods = dict.fromkeys(period for schedule in schedules for period in schedule.periods)
    ordered = sorted(periods, key=lambda period: period.start)
    for before, after in pairwise(ordered):
        if after.start <= before.end:
            raise InputError(f"the schedules overlap on {after.start}; shorten one of them")
    return Schedule(name, tuple(offtakes), tuple(ordered))


def _read_sheets(
    data: bytes, name: str, site: Site, hints: ScheduleHints, label: str
) -> ParsedSchedule:
    with error_context(label):
        sheets = read_workbook(data, MAX_CELLS)
    if hints.sheet is not None and hints.sheet not in sheets:
        raise SheetError(f"it has no sheet {shorten(hints.sheet)}, but {shorten(list(sheets))}")
    outcomes: dict[str, ParsedSchedule | SheetError] = {}
    for title, sheet in sheets.items():
        try:
            if hints.sheet in (None, title):
                outcomes[title] = _read(sheet_grid(sheet), name, site, hints, label)
        except NoTableError:
            continue
        except SheetError as error:
            outcomes[title] = SheetError(f"sheet {shorten(title)}, {error}")
    if len(outcomes) > 1:
        listed = ", ".join(map(shorten, outcomes))
        raise SheetError(f"the sheets {listed} each hold a schedule; name one (--sheet)")
    for title, outcome in outcomes.items():
        if isinstance(outcome, SheetError):
            raise outcome
        if sheets[title].fills is None:
            note = "Colours in xls and ods files are not read. If they matter, save it as xlsx"
            return replace(outcome, notes=(*outcome.notes, note))
        return outcome
    raise NoTableError


def _split_comments(grid: Grid, notes: list[str]) -> tuple[Grid, str]:
    """The rows that are no comments, and the text of the comments. A row labelled #1 is data."""
    rows, lines = split_comments([Row(row[0].line, [cell.text for cell in row]) for row in grid])
    if lines:
        notes.append(f"{name_lines(lines)}: commented out with #, and left out")
    kept = {row.line for row in rows}
    body = [row for row in grid if row[0].line in kept]
    return body, text_of([row for row in grid if row[0].line not in kept])


def _read(grid: Grid, name: str, site: Site, hints: ScheduleHints, label: str) -> ParsedSchedule:
    check_version("\n".join(row[0].text for row in grid[:MAX_TITLE_ROWS]), label)
    names, full = OfftakeMatcher(list(site.offtakes.values())), site.full_supplies_m3s
    notes: list[str] = []
    body, comments = _split_comments(grid, notes)
    body, colour_legend = split_legend(body)
    found = find_closures(body, comments, names, notes) or find_matrix(body, comments, names, notes)
    if not (found.faults or (found.matches and found.entries)):
        raise NoTableError
    if found.entries:
        check_remarks(found, body, notes)
    with Faults(SheetError) as faults:
        for fault in found.faults:
            faults.add(fault)
        with faults.collect():
            all_date_cells = [entry.date_cells for entry in found.entries]
            if all_date_cells:
                spans = read_calendar(all_date_cells, found.titles, hints.year, hints.dates, notes)
        marks = [mark for entry in found.entries for mark in entry.marks]
        marks = with_colours(marks, body, colour_legend, notes)
        flows = iter(read_marks(with_legend(marks, grid, found.titles, notes), notes))
    dated_flows = [
        DatedFlows(
            *span, {mark.offtake.id: next(flows) for mark in entry.marks}, entry.date_cells.first
        )
        for span, entry in zip(spans, found.entries, strict=True)
    ]
    periods = [
        Period.of(*period, full) for period in resolve_overlaps(dated_flows, found.is_list, notes)
    ]
    if (periods[-1].end - periods[0].start).days > MAX_DAYS:
        last = max(dated_flows, key=lambda dated: dated.end)
        raise last.cell.fault(f"ends over 50 years after {periods[0].start}; check the years")
    matches = tuple(found.matches.values())
    notes += [
        f"{shorten(m.text)} was taken for {m.offtake}" for m in matches if m.how == NEAR_SPELLING
    ]
    named = {match.offtake for match in matches}
    schedule = Schedule(name, tuple(id_ for id_ in full if id_ in named), tuple(periods))
    units = tuple(sorted({mark.unit for mark in marks if not is_state(mark.cell.text)} - {""}))
    return ParsedSchedule(schedule, found.layout, matches, tuple(notes), units)
