"""Joins dates that are split over two cells: the month in one, and the days in the next."""

import re

from scadasim.inputs.files.dates import MONTHS, month_number
from scadasim.inputs.formats.sheets.grid import Grid
from scadasim.inputs.formats.sheets.headings import role_of

_MONTH = re.compile(r"([a-z]{3,9})\.?[ ,-]*(\d{4})?")
_DAYS = re.compile(r"(\d\d?)(?: ?(?:[-\u2013]|to) ?(\d\d?))?")
# The month is looked for only in this many columns from the left.
_FIRST_COLUMNS = 6


def with_months(grid: Grid) -> Grid:
    """The grid with the month added to each day cell.

    A month may be named only on its first row.
    """
    for column in range(min(len(grid[0]) - 1, _FIRST_COLUMNS) if grid else 0):
        dated: list[tuple[int, str, str, str]] = []
        month = ""
        for index, row in enumerate(grid):
            if (text := row[column].text.lower()) and role_of(text) != "ignored":
                named = _MONTH.fullmatch(text)
                month = text if named and month_number(named[1]) else ""
            if month and (days := _DAYS.fullmatch(row[column + 1].text)):
                dated.append((index, month, days[1], days[2] or ""))
        if _are_days([int(first) for _, _, first, _ in dated]):
            return _joined(grid, column + 1, dated)
    return grid


def _are_days(numbers: list[int]) -> bool:
    """Whether the numbers are days of the month, not week numbers (1, 2, 3) or marks (0, 1)."""
    return (
        len(numbers) > 1
        and max(numbers) > 5
        and all(map(_could_be_period_start, numbers, numbers[1:]))
    )


def _could_be_period_start(day: int, next_day: int) -> bool:
    return 1 <= day <= 31 and next_day - day not in (0, 1)


def _joined(grid: Grid, column: int, dated: list[tuple[int, str, str, str]]) -> Grid:
    joined = [list(row) for row in grid]
    months = [month for _, month, _, _ in dated]
    for position, (index, month, first, last) in enumerate(dated):
        text = f"{first}-{last} {month}" if last else f"{first} {month}"
        # A span like 26-02 starts in the named month, unless the next row has that month too.
        if last and int(last) < int(first) and months[position + 1 : position + 2] != [month]:
            text = f"{first} {month[:3]}-{last} {_next_month(month)}"
        joined[index][column] = grid[index][column]._replace(text=text)
    return joined


def _next_month(month: str) -> str:
    number = (month_number(month[:3]) or 0) % 12
    year = re.search(r"\d{4}", month)
    return f"{MONTHS[number]} {int(year[0]) + (not number) if year else ''}".strip()
