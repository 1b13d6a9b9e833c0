"""Reads CBIO schedules, which say which offtakes are closed in which weeks."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import pairwise
from pathlib import Path

from scadasim.errors import InputError, shorten
from scadasim.inputs.files.locate import NameOrPath, find
from scadasim.inputs.files.table import MAX_TITLE_ROWS, check_version
from scadasim.inputs.files.text import decode, read_bytes, within_limit
from scadasim.inputs.formats.sheets.calendar import DateOrder, read_calendar
from scadasim.inputs.formats.sheets.closures import find_closures
from scadasim.inputs.formats.sheets.grid import Grid, SheetError, grid_of, text_grid
from scadasim.inputs.formats.sheets.legend import with_legend
from scadasim.inputs.formats.sheets.marks import read_marks
from scadasim.inputs.formats.sheets.matrix import NoTableError, find_matrix, text_of
from scadasim.inputs.formats.sheets.names import NEAR_SPELLING, OfftakeMatch, OfftakeMatcher
from scadasim.inputs.formats.sheets.overlaps import DatedFlows, resolve_overlaps
from scadasim.inputs.formats.sheets.remarks import check_remarks
from scadasim.inputs.formats.sheets.workbook import is_workbook, read_workbook
from scadasim.inputs.site.site import Site

MAX_BYTES = 1_000_000
MAX_DAYS = 50 * 366
MAX_STAGGER_S = 86_400
# A comment starts with #. The exceptions are a lone #, which heads a column of numbers, and
# spreadsheet errors such as #REF! or #####.
_COMMENT = re.compile(r"#(?!#*$|[A-Z/0]+[!?]$|N/A$)")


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


def load_schedule(reference: NameOrPath, site: Site, beside: Path | None = None) -> Schedule:
    return read_schedule(find("schedule", reference, beside), site).schedule


def read_schedule(path: Path, site: Site, hints: ScheduleHints | None = None) -> ParsedSchedule:
    return parse_schedule(read_bytes(path, MAX_BYTES), path.name, site, hints, str(path))


def parse_schedule(
    data: bytes, name: str, site: Site, hints: ScheduleHints | None = None, label: str = ""
) -> ParsedSchedule:
    """Parse the bytes of a text or xlsx schedule.

    Error messages call the file `label`, or `name` if there is no label.
    """
    label, hints = label or name, hints or ScheduleHints()
    within_limit(data, label, MAX_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{label}: an xls workbook, or one with a password; save it as plain xlsx")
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
    sheets = read_workbook(data)
    if hints.sheet is not None and hints.sheet not in sheets:
        raise SheetError(f"it has no sheet {shorten(hints.sheet)}, but {shorten(list(sheets))}")
    outcomes: dict[str, ParsedSchedule | SheetError] = {}
    for title, (rows, struck) in sheets.items():
        try:
            if hints.sheet in (None, title):
                outcomes[title] = _read(grid_of(rows), name, site, hints, label, struck)
        except NoTableError:
            continue
        except SheetError as error:
            outcomes[title] = SheetError(f"sheet {shorten(title)}, {error}")
    if len(outcomes) > 1:
        listed = ", ".join(map(shorten, outcomes))
        raise SheetError(f"the sheets {listed} each hold a schedule; name one (--sheet)")
    for outcome in outcomes.values():
        if isinstance(outcome, SheetError):
            raise outcome
        if not any(period.closed or period.flows_m3s for period in outcome.schedule.periods):
            note = "Nothing is closed. Colours are not read: write C in a cell to close it"
            return replace(outcome, notes=(*outcome.notes, note))
        return outcome
    raise NoTableError


def _read(
    grid: Grid,
    name: str,
    site: Site,
    hints: ScheduleHints,
    label: str,
    struck: Collection[tuple[int, int]] = (),
) -> ParsedSchedule:
    check_version("\n".join(row[0].text for row in grid[:MAX_TITLE_ROWS]), label)
    names, full = OfftakeMatcher(list(site.offtakes.values())), site.full_supplies_m3s
    notes: list[str] = []
    comments = text_of([row for row in grid if _COMMENT.match(row[0].text)])
    body = [row for row in grid if not _COMMENT.match(row[0].text)]
    found = find_closures(body, comments, names, notes) or find_matrix(body, comments, names, notes)
    if not (found.matches and found.entries):
        raise NoTableError
    check_remarks(found, body, struck, notes)
    all_date_cells = [entry.date_cells for entry in found.entries]
    spans = read_calendar(all_date_cells, found.titles, hints.year, hints.dates, notes)
    marks = [mark for entry in found.entries for mark in entry.marks]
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
    return ParsedSchedule(schedule, found.layout, matches, tuple(notes))
