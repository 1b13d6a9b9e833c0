"""Converts the dates written in a sheet to calendar days.

If the year or the order of day and month is ambiguous, the error asks the user for it.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Literal, NamedTuple

from scadasim.errors import shorten
from scadasim.inputs.files.dates import (
    DAY,
    FIRST_YEAR,
    LAST_YEAR,
    WEEK,
    WrittenDate,
    full_year,
    parse_span,
)
from scadasim.inputs.files.faults import Faults
from scadasim.inputs.files.notes import note
from scadasim.inputs.formats.sheets.grid import Cell

DateOrder = Literal["day-first", "month-first"]
_YEAR_DAYS = 366
_LEAP_YEAR = 2000
_GIVE_THE_YEAR = "give the year of the first period (--year)"


class DateCells(NamedTuple):
    """The cells that give the dates of one row.

    A single date may come with a length in `days`, or be the last day of a week (`is_ending`). If
    `reopens` is set, the offtakes open again on the day `last`, so the period ends the day before.
    """

    first: Cell
    last: Cell | None = None
    days: int | None = None
    is_ending: bool = False
    reopens: bool = False


@dataclass
class _DatedRow:
    date_cells: DateCells
    start: WrittenDate
    end: WrittenDate | None

    @property
    def end_cell(self) -> Cell:
        return self.date_cells.last or self.date_cells.first

    @property
    def year(self) -> int | None:
        """The year of the start. A year that is written once, after a span, belongs to its end."""
        if self.start.year is not None or self.end is None or self.end.year is None:
            return self.start.year
        return self.end.year - _crosses_new_year(self.start, self.end)


def read_calendar(
    all_date_cells: Sequence[DateCells], titles: str, year: int | None, order: DateOrder | None
) -> list[tuple[date, date]]:
    """The first and last day of each row."""
    rows = []
    with Faults() as faults:
        for date_cells in all_date_cells:
            with faults.collect():
                rows.append(_row(date_cells))
    _resolve_date_order(rows, order)
    _reject_swapped_dates(rows)
    years = _years(rows, titles, year)
    starts = [_day(row.start, y, row.date_cells.first) for row, y in zip(rows, years, strict=True)]
    following = dict(pairwise(sorted(set(starts))))
    spans = []
    for row, start in zip(rows, starts, strict=True):
        if row.end is not None:
            spans.append((start, _last_day(row, row.end, start)))
        elif row.date_cells.is_ending:
            spans.append((start - WEEK + DAY, start))
        elif row.date_cells.days is not None:
            spans.append((start, start + (row.date_cells.days - 1) * DAY))
        else:
            spans.append((start, following.get(start, start + _usual_step(following)) - DAY))
    spans = _without_changeover_days(rows, spans)
    _note_odd_lengths(rows, spans)
    return spans


def _row(date_cells: DateCells) -> _DatedRow:
    spans = []
    for cell in filter(None, (date_cells.first, date_cells.last)):
        if (span := parse_span(cell.text)) is None or (span.end and date_cells.last):
            raise _not_a_date(cell)
        if span.has_time:
            raise cell.fault("periods are whole days; leave out the time")
        spans.append(span)
    start, end = spans[0].start, spans[1].start if date_cells.last else spans[0].end
    if end and not date_cells.last and end.month == start.month and start.day - end.day > 20:
        # 30-06/May starts in April.
        start = start._replace(month=(start.month - 2) % 12 + 1)
    return _DatedRow(date_cells, start, end)


def _not_a_date(cell: Cell) -> Exception:
    if cell.text.startswith("="):
        return cell.fault(f"{shorten(cell.text)} should be calculated: open and save the workbook")
    what = f"{shorten(cell.text)} is not a date" if cell.text else "the date is missing"
    return cell.fault(f"{what}; write it like 2007-04-16, or a week like 16-22/April")


def _dates(rows: list[_DatedRow]) -> list[tuple[WrittenDate, Cell]]:
    pairs = [
        p for row in rows for p in ((row.start, row.date_cells.first), (row.end, row.end_cell))
    ]
    return [(written, cell) for written, cell in pairs if written]


def _resolve_date_order(rows: list[_DatedRow], order: DateOrder | None) -> None:
    ambiguous = [(d, cell) for d, cell in _dates(rows) if d.is_ambiguous and d.day != d.month]
    if order is None and ambiguous:
        day_first = next((cell for d, cell in ambiguous if d.day > 12), None)
        month_first = next((cell for d, cell in ambiguous if d.month > 12), None)
        if day_first and month_first:
            raise month_first.fault(
                f"{shorten(month_first.text)} has its month first, but {shorten(day_first.text)} "
                f"({day_first.location}) its day; write all dates like 2007-04-16"
            )
        if not (day_first or month_first):
            cell = ambiguous[0][1]
            raise cell.fault(
                f"the sheet does not show whether {shorten(cell.text)} has its day or its month "
                "first; say which (--dates day-first), or write dates like 2007-04-16"
            )
        order = "day-first" if day_first else "month-first"
    if order == "month-first":
        for row in rows:
            row.start, row.end = row.start.month_first(), row.end and row.end.month_first()


def _reject_swapped_dates(rows: list[_DatedRow]) -> None:
    """Reject dates whose day and month a spreadsheet has swapped.

    A spreadsheet set for another country swaps them where it can, and leaves the other dates as
    text.
    """
    dates = [(written, cell) for written, cell in _dates(rows) if written.year is not None]
    texts = [(d.year, d.month, d.day) for d, _ in dates if d.is_ambiguous]
    converted = [(d, cell) for d, cell in dates if not d.is_ambiguous]
    if not texts or not converted or any(d.day > 12 for d, _ in converted):
        return

    def extent(days: list[tuple[int | None, int, int]]) -> int:
        counts = [(full_year(y or 0) * 12 + month) * 31 + day for y, month, day in days]
        return max(counts) - min(counts)

    swapped = extent(texts + [(d.year, d.day, d.month) for d, _ in converted])
    if swapped + 31 < extent(texts + [(d.year, d.month, d.day) for d, _ in converted]):
        cell = next(cell for d, cell in converted if d.day != d.month)
        raise cell.fault(
            f"{shorten(cell.text)} seems to have had its day and month swapped by the spreadsheet; "
            "write all dates like 2007-04-16"
        )


def _years(rows: list[_DatedRow], titles: str, given: int | None) -> list[int]:
    if all(row.year is not None for row in rows):
        years = [full_year(row.year or 0, given) for row in rows]
        if short := next((row for row in rows if (row.year or 0) < 100), None):
            cell, year = short.date_cells.first, full_year(short.year or 0, given)
            cell.note(f"{shorten(cell.text)} was taken to be in {year}")
        if given is not None and given != min(years):
            note(f"The dates carry their own years, so the year {given} was not used")
        return years

    offsets = _year_offsets(rows)
    first = given if given is not None else _first_year(rows, offsets, titles)
    if given is not None and len(named := _title_years(titles)) == 1:
        ((year_text, second),) = named
        if not second and int(year_text) != given:
            note(f"The title says {year_text}, but the year {given} was given and used")
    years = [first + offset for offset in offsets]
    for row, year in zip(rows, years, strict=True):
        if row.year is not None and full_year(row.year, year) != year:
            cell = row.date_cells.first
            conflict = f"{shorten(cell.text)} gives another year than {year}"
            if given is None or row.year >= 100:
                remedy = _GIVE_THE_YEAR if given is None else "write the year in every date"
                raise cell.fault(f"{conflict}; correct it, or {remedy}")
            cell.note(f"{conflict}, which was used")
            row.end = row.end and row.end._replace(year=None)
    if any(offsets):
        note(f"The dates were taken to run over New Year, from {first} to {max(years)}")
    return years


def _title_years(titles: str) -> set[tuple[str, str]]:
    """Each year, with the second one if it is like 2007-08."""
    return set(re.findall(r"(?<![\d/.-])((?:19|20)\d\d)( ?[-/\u2013] ?\d+)?(?![\d/.-])", titles))


def _first_year(rows: list[_DatedRow], offsets: list[int], titles: str) -> int:
    for row, offset in zip(rows, offsets, strict=True):
        if row.year is not None and row.year >= 100:
            return row.year - offset
    if len(named := _title_years(titles)) == 1:
        ((year, second),) = named
        # Under a title like 2007-08, a sheet with only spring dates could be in either year.
        if not second or any(offsets) or min(row.start.month for row in rows) > 6:
            note(f"The dates have no year, so {year} was taken from the title")
            return int(year)
    cell = next(row.date_cells.first for row in rows if row.year is None)
    raise cell.fault(f"{shorten(cell.text)} has no year; {_GIVE_THE_YEAR}, or write it in the date")


def _year_offsets(rows: list[_DatedRow]) -> list[int]:
    """For each row, the number of year changes since the earliest row."""
    days = [_day(row.start, _LEAP_YEAR, row.date_cells.first).toordinal() for row in rows]
    for direction in (1, -1):
        ordered = days[::direction]
        steps = [(after - before) % _YEAR_DAYS for before, after in pairwise(ordered)]
        if max(steps, default=0) <= 62 or (sum(steps) < _YEAR_DAYS and max(steps) <= 300):
            offsets = [0]
            for before, after in pairwise(ordered):
                offsets.append(offsets[-1] + (after < before))
            return offsets[::direction]
    # The rows are not in order of time, so the season is taken to start after the longest gap.
    distinct = sorted(set(days))
    breaks = sorted(
        ((after - before) % _YEAR_DAYS, after)
        for before, after in pairwise(distinct + distinct[:1])
    )
    (second, _), (longest, first_day) = breaks[-2:]
    if longest < max(2 * second, 62):
        raise rows[0].date_cells.first.fault(
            "the dates have no year and are out of order; sort them, or write the year in each"
        )
    return [int(day < first_day) for day in days]


def _crosses_new_year(start: WrittenDate, end: WrittenDate) -> bool:
    """Whether a span crosses New Year. An end up to three months early is a typing error."""
    return (start.month - end.month) > 3


def _day(written: WrittenDate, year: int, cell: Cell) -> date:
    try:
        day = date(year, written.month, written.day)
    except ValueError:
        if (written.month, written.day) == (2, 29):
            raise cell.fault(f"{year} has no 29 February; check the year") from None
        raise _not_a_date(cell) from None
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise cell.fault(f"{year} is not a year from {FIRST_YEAR} to {LAST_YEAR}")
    return day


def _last_day(row: _DatedRow, end: WrittenDate, start: date) -> date:
    year = start.year + _crosses_new_year(row.start, end) if end.year is None else end.year
    last = _day(end, full_year(year, start.year), row.end_cell)
    last -= DAY * row.date_cells.reopens
    if last < start:
        raise row.end_cell.fault(f"{last} is before the start, {start}")
    if year < 100 and (last - start).days >= _YEAR_DAYS - 1:
        raise row.end_cell.fault(f"{start} to {last} cannot be meant; write years in full")
    return last


def _usual_step(following: dict[date, date]) -> timedelta:
    return min([WEEK, *(after - before for before, after in following.items())])


def _without_changeover_days(
    rows: list[_DatedRow], spans: list[tuple[date, date]]
) -> list[tuple[date, date]]:
    """Shorten weeks that are written from Monday to Monday, so that they end on Sunday."""
    distinct = sorted(set(spans))
    if len(distinct) < 3 or len({start.weekday() for start, _ in distinct}) > 1:
        return spans
    eight_day_spans = [span for span in distinct if span[1] - span[0] == WEEK]
    if eight_day_spans == distinct and all(one[1] == other[0] for one, other in pairwise(distinct)):
        note("Each week ends on the next one's first day, which was given to the next")
    elif (
        eight_day_spans == distinct[-1:]
        and not (date_cells := rows[spans.index(eight_day_spans[0])].date_cells).last
    ):
        # Every week of this season starts on that weekday, so the next season starts on that day.
        message = f"is 8 days among weeks, and was taken to end on {eight_day_spans[0][1] - DAY}"
        date_cells.first.note(f"{shorten(date_cells.first.text)} {message}")
    else:
        return spans
    long = set(eight_day_spans)
    return [(start, end - DAY * ((start, end) in long)) for start, end in spans]


def _note_odd_lengths(rows: list[_DatedRow], spans: list[tuple[date, date]]) -> None:
    """In a weekly schedule, note spans of other lengths: a misprint or a missing row is likely."""
    lengths = [(end - start).days + 1 for start, end in spans]
    if lengths.count(7) * 2 < len(lengths):
        return
    for row, (start, end), days in zip(rows, spans, lengths, strict=True):
        is_implied = row.end is None and row.date_cells.days is None and days != 7
        if is_implied or (row.end and not row.date_cells.last and days % 7):
            cell = row.date_cells.first
            cell.note(f"{shorten(cell.text)} is {days} days, {start} to {end}")
