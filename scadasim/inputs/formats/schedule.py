"""Reads CBIO schedules, which say which offtakes are closed in which weeks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import pairwise
from pathlib import Path

from scadasim.errors import InputError, counted, shorten
from scadasim.inputs.files.faults import Faults
from scadasim.inputs.files.locate import NameOrPath, find
from scadasim.inputs.files.notes import collect_notes, name_lines, note, note_about
from scadasim.inputs.files.rows import Row, split_comments
from scadasim.inputs.files.source import RowSource, likeliest_reading, open_data
from scadasim.inputs.files.table import MAX_TITLE_ROWS, check_version
from scadasim.inputs.files.text import read_bytes, within_limit
from scadasim.inputs.files.workbook import is_workbook
from scadasim.inputs.formats.sheets.calendar import DateOrder, read_calendar
from scadasim.inputs.formats.sheets.closures import find_closures
from scadasim.inputs.formats.sheets.colours import split_legend, with_colours
from scadasim.inputs.formats.sheets.grid import MAX_CELLS, Grid, grid_of, text_of
from scadasim.inputs.formats.sheets.legend import with_legend
from scadasim.inputs.formats.sheets.marks import is_state, read_marks
from scadasim.inputs.formats.sheets.matrix import find_matrix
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
    readings = open_data(within_limit(data, label, MAX_BYTES), label, hints.sheet, MAX_CELLS)
    outcomes: dict[str, ParsedSchedule | InputError] = {}
    for reading in readings if is_workbook(data) else [likeliest_reading(readings)]:
        try:
            with collect_notes(quiet=True) as notes:
                if parsed := _read(reading, name, site, hints):
                    outcomes[reading.sheet] = replace(parsed, notes=tuple(notes))
        except InputError as error:
            outcomes[reading.sheet] = error
    if not outcomes:
        raise InputError(
            f"{label}: found no schedule; it needs the offtakes' names along one side and dates "
            "along the other, or the columns offtake, start and end"
        )
    if len(outcomes) > 1:
        listed = ", ".join(map(shorten, outcomes))
        raise InputError(f"{label}: the sheets {listed} each hold a schedule; name one (--sheet)")
    (outcome,) = outcomes.values()
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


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


def _split_comments(grid: Grid) -> tuple[Grid, str]:
    """The rows that are no comments, and the text of the comments. A row labelled #1 is data."""
    rows, lines = split_comments([Row(row[0].line, [cell.text for cell in row]) for row in grid])
    if lines:
        note(f"{name_lines(lines)}: commented out with #, and left out")
    kept = {row.line for row in rows}
    body = [row for row in grid if row[0].line in kept]
    return body, text_of([row for row in grid if row[0].line not in kept])


def _read(reading: RowSource, name: str, site: Site, hints: ScheduleHints) -> ParsedSchedule | None:
    """The schedule in one sheet, or None if it holds none."""
    grid = grid_of(reading)
    check_version("\n".join(row[0].text for row in grid[:MAX_TITLE_ROWS]), reading.name)
    names, full = OfftakeMatcher(list(site.offtakes.values())), site.full_supplies_m3s
    body, comments = _split_comments(grid)
    body, colour_legend = split_legend(body)
    with Faults() as faults:
        found = find_closures(body, comments, names, faults)
        found = found or find_matrix(body, comments, names, faults)
        if not (found and found.entries and (found.matches or faults.count)):
            return None
        check_remarks(found, body, faults)
        with faults.collect():
            all_date_cells = [entry.date_cells for entry in found.entries]
            spans = read_calendar(all_date_cells, found.titles, hints.year, hints.dates)
        marks = [mark for entry in found.entries for mark in entry.marks]
        marks = with_colours(marks, body, colour_legend)
        flows = iter(read_marks(with_legend(marks, grid, found.titles)))
    dated_flows = [
        DatedFlows(
            *span, {mark.offtake.id: next(flows) for mark in entry.marks}, entry.date_cells.first
        )
        for span, entry in zip(spans, found.entries, strict=True)
    ]
    periods = [Period.of(*period, full) for period in resolve_overlaps(dated_flows, found.is_list)]
    if (periods[-1].end - periods[0].start).days > MAX_DAYS:
        last = max(dated_flows, key=lambda dated: dated.end)
        raise last.cell.fault(f"ends over 50 years after {periods[0].start}; check the years")
    matches = tuple(found.matches.values())
    for match in matches:
        if match.how == NEAR_SPELLING:
            note(f"{shorten(match.text)} was taken for {match.offtake}")
    if reading.sheet and reading.fills is None:
        note(
            "Colours, percent formats and errors such as #REF! are not read in xls and ods files. "
            "If they matter, save it as xlsx"
        )
    named = {match.offtake for match in matches}
    schedule = Schedule(name, tuple(id_ for id_ in full if id_ in named), tuple(periods))
    units = tuple(sorted({mark.unit for mark in marks if not is_state(mark.cell.text)} - {""}))
    return ParsedSchedule(schedule, found.layout, matches, units=units)
