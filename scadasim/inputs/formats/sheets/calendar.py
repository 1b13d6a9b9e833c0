"""From dates as they are written to real days. What the sheet leaves open is asked, not guessed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Literal, NamedTuple

from scadasim.errors import shorten
from scadasim.inputs.files.dates import DAY, FIRST_YEAR, LAST_YEAR, WEEK
from scadasim.inputs.formats.sheets.grid import Cell
from scadasim.inputs.formats.sheets.spans import Written, parse_span

DateOrder = Literal["day-first", "month-first"]
_YEAR_DAYS = 366
_LEAP_YEAR = 2000
_GIVE_THE_YEAR = "give the year of the first period (--year)"


class When(NamedTuple):
    """The cells that date a row. A lone date may have a length, or be a week's last day.

    If it `reopens` on the day `last`, that day is no part of it.
    """

    first: Cell
    last: Cell | None = None
    days: int | None = None
    is_ending: bool = False
    reopens: bool = False


@dataclass
class _DatedRow:
    when: When
    start: Written
    end: Written | None

    @property
    def end_cell(self) -> Cell:
        return self.when.last or self.when.first

    @property
    def year(self) -> int | None:
        """Of the start. A year written once, after a span, is that of its end."""
        if self.start.year is not None or self.end is None or self.end.year is None:
            return self.start.year
        return self.end.year - _wraps(self.start, self.end)


def read_calendar(
    whens: Sequence[When], titles: str, year: int | None, order: DateOrder | None, notes: list[str]
) -> list[tuple[date, date]]:
    """The first and last day of each row."""
    rows = [_row(when) for when in whens]
    _settle_order(rows, order)
    _refuse_swapped(rows)
    years = _years(rows, titles, year, notes)
    starts = [_day(row.start, y, row.when.first) for row, y in zip(rows, years, strict=True)]
    following = dict(pairwise(sorted(set(starts))))
    spans = []
    for row, start in zip(rows, starts, strict=True):
        if row.end is not None:
            spans.append((start, _last_day(row, row.end, start)))
        elif row.when.is_ending:
            spans.append((start - WEEK + DAY, start))
        elif row.when.days is not None:
            spans.append((start, start + (row.when.days - 1) * DAY))
        else:
            spans.append((start, following.get(start, start + _usual_step(following)) - DAY))
    spans = _without_changeover_days(rows, spans, notes)
    _note_odd_lengths(rows, spans, notes)
    return spans


def _row(when: When) -> _DatedRow:
    spans = []
    for cell in filter(None, (when.first, when.last)):
        if (span := parse_span(cell.text)) is None or (span.end and when.last):
            raise _not_a_date(cell)
        if span.has_time:
            raise cell.fault("periods are whole days; leave out the time")
        spans.append(span)
    start, end = spans[0].start, spans[1].start if when.last else spans[0].end
    if end and not when.last and end.month == start.month and start.day - end.day > 20:
        # 30-06/May starts in April.
        start = start._replace(month=(start.month - 2) % 12 + 1)
    return _DatedRow(when, start, end)


def _not_a_date(cell: Cell) -> Exception:
    if cell.text.startswith("="):
        return cell.fault(f"{shorten(cell.text)} should be calculated: open and save the workbook")
    what = f"{shorten(cell.text)} is not a date" if cell.text else "the date is missing"
    return cell.fault(f"{what}; write it like 2007-04-16, or a week like 16-22/April")


def _dates(rows: list[_DatedRow]) -> list[tuple[Written, Cell]]:
    pairs = [p for row in rows for p in ((row.start, row.when.first), (row.end, row.end_cell))]
    return [(written, cell) for written, cell in pairs if written]


def _settle_order(rows: list[_DatedRow], order: DateOrder | None) -> None:
    doubtful = [(d, cell) for d, cell in _dates(rows) if d.either_way and d.day != d.month]
    if order is None and doubtful:
        day_first = next((cell for d, cell in doubtful if d.day > 12), None)
        month_first = next((cell for d, cell in doubtful if d.month > 12), None)
        if day_first and month_first:
            raise month_first.fault(
                f"{shorten(month_first.text)} has its month first, but {shorten(day_first.text)} "
                f"({day_first.place}) its day; write all dates like 2007-04-16"
            )
        if not (day_first or month_first):
            cell = doubtful[0][1]
            raise cell.fault(
                f"the sheet does not show whether {shorten(cell.text)} has its day or its month "
                "first; say which (--dates day-first), or write dates like 2007-04-16"
            )
        order = "day-first" if day_first else "month-first"
    if order == "month-first":
        for row in rows:
            row.start, row.end = row.start.month_first(), row.end and row.end.month_first()


def _refuse_swapped(rows: list[_DatedRow]) -> None:
    """A spreadsheet set for another country swaps what it can, and leaves the rest as text."""
    dates = [(written, cell) for written, cell in _dates(rows) if written.year is not None]
    texts = [(d.year, d.month, d.day) for d, _ in dates if d.either_way]
    made = [(d, cell) for d, cell in dates if not d.either_way]
    if not texts or not made or any(d.day > 12 for d, _ in made):
        return

    def extent(days: list[tuple[int | None, int, int]]) -> int:
        counts = [(_in_full(y or 0, None) * 12 + month) * 31 + day for y, month, day in days]
        return max(counts) - min(counts)

    swapped = extent(texts + [(d.year, d.day, d.month) for d, _ in made])
    if swapped + 31 < extent(texts + [(d.year, d.month, d.day) for d, _ in made]):
        cell = next(cell for d, cell in made if d.day != d.month)
        raise cell.fault(
            f"{shorten(cell.text)} seems to have had its day and month swapped by the spreadsheet; "
            "write all dates like 2007-04-16"
        )


def _years(rows: list[_DatedRow], titles: str, given: int | None, notes: list[str]) -> list[int]:
    if all(row.year is not None for row in rows):
        years = [_in_full(row.year or 0, given) for row in rows]
        if short := next((row for row in rows if (row.year or 0) < 100), None):
            cell, year = short.when.first, _in_full(short.year or 0, given)
            notes.append(cell.says(f"{shorten(cell.text)} was taken to be in {year}"))
        if given is not None and given != min(years):
            notes.append(f"The dates carry their own years, so the year {given} was not used")
        return years

    offsets = _new_years(rows)
    first = given if given is not None else _first_year(rows, offsets, titles, notes)
    if given is not None and len(named := _title_years(titles)) == 1:
        ((year_text, second),) = named
        if not second and int(year_text) != given:
            notes.append(f"The title says {year_text}, but the year {given} was given and used")
    years = [first + offset for offset in offsets]
    for row, year in zip(rows, years, strict=True):
        if row.year is not None and _in_full(row.year, year) != year:
            cell = row.when.first
            conflict = f"{shorten(cell.text)} gives another year than {year}"
            if given is None or row.year >= 100:
                remedy = _GIVE_THE_YEAR if given is None else "write the year in every date"
                raise cell.fault(f"{conflict}; correct it, or {remedy}")
            notes.append(cell.says(f"{conflict}, which was used"))
            row.end = row.end and row.end._replace(year=None)
    if any(offsets):
        notes.append(f"The dates were taken to run over New Year, from {first} to {max(years)}")
    return years


def _title_years(titles: str) -> set[tuple[str, str]]:
    """Each year, with the second one if it is like 2007-08."""
    return set(re.findall(r"(?<![\d/.-])((?:19|20)\d\d)( ?[-/\u2013] ?\d+)?(?![\d/.-])", titles))


def _first_year(rows: list[_DatedRow], offsets: list[int], titles: str, notes: list[str]) -> int:
    for row, offset in zip(rows, offsets, strict=True):
        if row.year is not None and row.year >= 100:
            return row.year - offset
    if len(named := _title_years(titles)) == 1:
        ((year, second),) = named
        # Under the title 2007-08, a sheet that keeps to the spring could lie in either year.
        if not second or any(offsets) or min(row.start.month for row in rows) > 6:
            notes.append(f"The dates have no year, so {year} was taken from the title")
            return int(year)
    cell = next(row.when.first for row in rows if row.year is None)
    raise cell.fault(f"{shorten(cell.text)} has no year; {_GIVE_THE_YEAR}, or write it in the date")


def _new_years(rows: list[_DatedRow]) -> list[int]:
    """For each row, the New Years that have passed since the earliest."""
    days = [_day(row.start, _LEAP_YEAR, row.when.first).toordinal() for row in rows]
    for direction in (1, -1):
        ordered = days[::direction]
        steps = [(after - before) % _YEAR_DAYS for before, after in pairwise(ordered)]
        if max(steps, default=0) <= 62 or (sum(steps) < _YEAR_DAYS and max(steps) <= 300):
            offsets = [0]
            for before, after in pairwise(ordered):
                offsets.append(offsets[-1] + (after < before))
            return offsets[::direction]
    # The rows are in no order of time, so the season starts after the one long break.
    distinct = sorted(set(days))
    breaks = sorted(
        ((after - before) % _YEAR_DAYS, after)
        for before, after in pairwise(distinct + distinct[:1])
    )
    (second, _), (longest, first_day) = breaks[-2:]
    if longest < max(2 * second, 62):
        raise rows[0].when.first.fault(
            "the dates have no year and are out of order; sort them, or write the year in each"
        )
    return [int(day < first_day) for day in days]


def _in_full(year: int, near: int | None) -> int:
    """A year of two digits lies within fifty years of `near`."""
    least = (near or 2020) - 50
    return year if year >= 100 else least + (year - least) % 100


def _wraps(start: Written, end: Written) -> bool:
    """Whether a span runs over New Year. One that is a little out of order is a slip."""
    return (start.month - end.month) > 3


def _day(written: Written, year: int, cell: Cell) -> date:
    try:
        day = date(year, written.month, written.day)
    except ValueError:
        if (written.month, written.day) == (2, 29):
            raise cell.fault(f"{year} has no 29 February; check the year") from None
        raise _not_a_date(cell) from None
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise cell.fault(f"{year} is not a year from {FIRST_YEAR} to {LAST_YEAR}")
    return day


def _last_day(row: _DatedRow, end: Written, start: date) -> date:
    year = start.year + _wraps(row.start, end) if end.year is None else end.year
    last = _day(end, _in_full(year, start.year), row.end_cell)
    last -= DAY * row.when.reopens
    if last < start:
        raise row.end_cell.fault(f"{last} is before the start, {start}")
    if year < 100 and (last - start).days >= _YEAR_DAYS - 1:
        raise row.end_cell.fault(f"{start} to {last} cannot be meant; write years in full")
    return last


def _usual_step(following: dict[date, date]) -> timedelta:
    return min([WEEK, *(after - before for before, after in following.items())])


def _without_changeover_days(
    rows: list[_DatedRow], spans: list[tuple[date, date]], notes: list[str]
) -> list[tuple[date, date]]:
    """A week that is written from Monday to Monday ends as the second Monday begins."""
    distinct = sorted(set(spans))
    if len(distinct) < 3 or len({start.weekday() for start, _ in distinct}) > 1:
        return spans
    eights = [span for span in distinct if span[1] - span[0] == WEEK]
    if eights == distinct and all(one[1] == other[0] for one, other in pairwise(distinct)):
        notes.append("Each week ends on the next one's first day, which was given to the next")
    elif eights == distinct[-1:] and not (when := rows[spans.index(eights[0])].when).last:
        # The next season starts on that day, as every week of this one has.
        message = f"is 8 days among weeks, and was taken to end on {eights[0][1] - DAY}"
        notes.append(when.first.says(f"{shorten(when.first.text)} {message}"))
    else:
        return spans
    long = set(eights)
    return [(start, end - DAY * ((start, end) in long)) for start, end in spans]


def _note_odd_lengths(
    rows: list[_DatedRow], spans: list[tuple[date, date]], notes: list[str]
) -> None:
    """Among weeks, a span of another length may be a misprint, or follow a missing row."""
    lengths = [(end - start).days + 1 for start, end in spans]
    if lengths.count(7) * 2 < len(lengths):
        return
    for row, (start, end), days in zip(rows, spans, lengths, strict=True):
        is_implied = row.end is None and row.when.days is None and days != 7
        if is_implied or (row.end and not row.when.last and days % 7):
            cell = row.when.first
            notes.append(cell.says(f"{shorten(cell.text)} is {days} days, {start} to {end}"))
