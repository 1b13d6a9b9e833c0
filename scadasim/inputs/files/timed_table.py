"""Reads time series from a table."""

import re
from datetime import datetime

from scadasim.errors import InputError, shorten, suggest
from scadasim.inputs.files.dates import from_serial, looks_like_date, read_dates
from scadasim.inputs.files.table import Row, Table, as_heading, parse_table
from scadasim.inputs.files.text import TableSource, read_table_text
from scadasim.inputs.files.units import FACTORS, MAX_DURATION_S

MAX_BYTES = 10_000_000
_ELAPSED = {f"time_{unit}": factor for unit, factor in FACTORS["s"].items()}
_BRACKETED = {f"time_({unit})": factor for unit, factor in FACTORS["s"].items()}
_TIME_HEADINGS = (*_ELAPSED, *_BRACKETED, "date", "datetime", "timestamp", "time")


class TimedTable:
    """A table with a column of dates or elapsed times, and columns of numbers.

    The headings, or a row below them, may give units.
    """

    def __init__(self, source: TableSource) -> None:
        table = parse_table(
            *read_table_text(source, MAX_BYTES),
            lambda headings: sum(map(bool, headings)) > 1 and bool({*headings} & {*_TIME_HEADINGS}),
            f"a column of values, and a column named {', '.join(_ELAPSED)} or date",
        )
        headings = table.header.cells
        self._time = next(headings.index(name) for name in _TIME_HEADINGS if name in headings)
        self.table = _with_units_in_headings(table).without_totals(self._time)
        # Serial day numbers are not converted under the heading `time`, where they could be
        # seconds.
        if headings[self._time] in ("date", "datetime", "timestamp"):
            for row in self.table.rows:
                if moment := from_serial(row.cells[self._time]):
                    row.cells[self._time] = moment.isoformat(" ").removesuffix(" 00:00:00")
        if headings[self._time] == "date" and "time" in headings:
            clock = headings.index("time")
            for row in self.table.rows:
                row.cells[self._time] = f"{row.cells[self._time]} {row.cells[clock]}".strip()

    def column(self, name: str | None) -> int:
        """The index of a value column. `name` may omit the heading's unit.

        If `name` is None, the table must have only one value column.
        """
        table = self.table
        choices = {
            heading: index
            for index, heading in enumerate(table.header.cells)
            if heading not in _TIME_HEADINGS and not table.is_remark(index)
        }
        wanted = as_heading(name or "")
        found = [h for h in choices if h == wanted] or [
            h for h in choices if _split_unit(h)[0] == wanted or not name
        ]
        if len(found) == 1:
            return choices[found[0]]
        if found:
            raise InputError(f"{table.name}: say which column to use: {shorten(found)}")
        what = f"column {shorten(name)}{suggest(wanted, choices)}" if name else "column of numbers"
        raise InputError(f"{table.name}: there is no {what}")

    def values(self, column: int, unit: str, blanks: bool = False) -> list[tuple[Row, float]]:
        """The numbers of a column, converted to `unit` from the unit in its heading."""
        given = _split_unit(self.table.header.cells[column])[1]
        if given and given not in FACTORS[unit]:
            message = f"its unit, {given}, does not convert to {unit}"
            raise self.table.fault(self.table.header, column, message)
        return self.table.quantities(column, unit, blanks, FACTORS[unit].get(given, 1))

    def first_date(self) -> datetime | None:
        """The date of the first row, or None if the table has elapsed times."""
        if self.table.header.cells[self._time] in _ELAPSED | _BRACKETED:
            return None
        return read_dates(self.table, [self._time])[0][0]

    def times_s(self, start: datetime | None, from_first: bool = False) -> list[int]:
        """The time of each row in seconds.

        Dates are counted from `start`. Without it, `from_first` counts them from the first row.
        """
        table, column, first = self.table, self._time, self.table.rows[0]
        if (heading := table.header.cells[column]) in (factors := _ELAPSED | _BRACKETED):
            seconds = [value * factors[heading] for _, value in table.quantities(column, "")]
        elif not looks_like_date(first.cells[column]):
            message = f"holds no dates; for elapsed time, name it one of {', '.join(_ELAPSED)}"
            raise table.fault(first, column, message)
        elif start is None and not from_first:
            raise table.fault(first, column, "a series kept by dates needs `start` in the scenario")
        else:
            (dates,) = read_dates(table, [column])
            seconds = [(moment - (start or dates[0])).total_seconds() for moment in dates]

        times: list[int] = []
        for row, value in zip(table.rows, seconds, strict=True):
            if abs(value) > MAX_DURATION_S:
                raise table.fault(row, column, "is more than 50 years from the start")
            if times and round(value) <= times[-1]:
                raise table.fault(row, column, "must be at least a second later than the row above")
            times.append(round(value))
        return times


def _with_units_in_headings(table: Table) -> Table:
    units, table = table.split_units()
    headings = table.header.cells
    for column, text in enumerate(units.cells):
        unit, heading = as_heading(text).replace("³", "3"), headings[column]
        if heading in _TIME_HEADINGS:
            factor = FACTORS["s"].get(unit)
            if factor and heading == "time" and f"time_({unit})" not in headings:
                headings[column] = f"time_({unit})"
            elif factor and (_ELAPSED | _BRACKETED).get(heading, factor) != factor:
                raise table.fault(units, column, f"{shorten(text)} is not the heading's unit")
        elif unit and not table.is_remark(column):
            given = _split_unit(heading)[1]
            if not given:
                headings[column] = f"{heading}_({unit})"
            elif unit != given and not any(
                unit in same and same[unit] == same.get(given) for same in FACTORS.values()
            ):
                raise table.fault(units, column, f"{shorten(text)} is not the heading's unit")
    return table


def _split_unit(heading: str) -> tuple[str, str]:
    """Split a heading into its name and its unit.

    The unit may be in brackets, be the last word, or be any word that can only be a unit of flow.
    """
    if match := re.fullmatch(r"(.*?)_*[(\[](.*)[)\]]", heading.replace("³", "3")):
        return match[1], match[2].strip("_")
    words = heading.split("_")
    for position, word in reversed(list(enumerate(words))):
        if word in FACTORS["m3/s"] or (word in FACTORS["m"] and 0 < position == len(words) - 1):
            return "_".join(words[:position] + words[position + 1 :]), word
    return heading, ""
