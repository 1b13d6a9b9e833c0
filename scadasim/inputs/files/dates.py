"""Parses the dates in tables. The order of day and month must be evident from the table."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from scadasim.errors import InputError, shorten
from scadasim.inputs.files.table import Table

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_SERIAL_ZERO = datetime(1899, 12, 30)
_DATE = re.compile(
    r"(\w{1,9})[-/. ]+(\w{1,9}?)[-/., ]+(\d{1,4})"
    r"(?:[t ]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.0+)?)? ?([ap]m)?)?"
)
DAY, WEEK = timedelta(days=1), timedelta(days=7)
FIRST_YEAR, LAST_YEAR = 1900, 2200


def month_number(word: str) -> int | None:
    """The number of a month, from at least three letters of its lower-case name."""
    found = [n for n, month in enumerate(MONTHS, 1) if len(word) > 2 and month.startswith(word)]
    return found[0] if found else None


def from_serial(text: str) -> datetime | None:
    """Parse a spreadsheet's serial day number, from 1954 to 2119, rounded to the minute."""
    if not re.fullmatch(r"[2-7]\d{4}([.,]\d{1,12})?", text):
        return None
    return _SERIAL_ZERO + timedelta(minutes=round(float(text.replace(",", ".")) * 1440))


def looks_like_date(text: str) -> bool:
    return _DATE.fullmatch(text.lower()) is not None


def read_dates(table: Table, columns: Sequence[int]) -> list[list[datetime]]:
    """The dates in each of the columns, which must all have the same order of day and month."""
    orders = {_evident_order(row.cells[column]) for row in table.rows for column in columns} - {""}
    order = orders.pop() if len(orders) == 1 else ""
    dates: list[list[datetime]] = [[] for _ in columns]
    for row in table.rows:
        for column, found in zip(columns, dates, strict=True):
            with table.cell(row, column) as text:
                found.append(_parse(text, order))
    return dates


def _evident_order(text: str) -> str:
    if match := re.match(r"(\d\d?)[-/. ](\d\d?)[-/. ]\d{4}", text):
        return "day" if int(match[1]) > 12 else "month" if int(match[2]) > 12 else ""
    return ""


def _parse(text: str, order: str) -> datetime:
    not_a_date = InputError(f"{shorten(text)} is not a date; write it like 2007-04-16")
    if not (match := _DATE.fullmatch(text.lower())):
        raise not_a_date
    first, second, third, hour, minute, seconds, am_pm = match.groups()
    if len(first) == 4 and first.isdecimal():
        year, month, day = first, second, third
    elif len(third) != 4:
        raise InputError(f"{shorten(text)} needs a year of four digits, like 2007-04-16")
    elif not first.isdecimal() or (second.isdecimal() and order == "month"):
        month, day, year = first, second, third
    elif not second.isdecimal() or order == "day" or first == second:
        day, month, year = first, second, third
    else:
        raise InputError(
            f"the table does not show whether {shorten(text)} has its day or its month first; "
            "write dates like 2007-04-16"
        )
    try:
        number = int(month) if month.isdecimal() else month_number(month[:3]) or 0
        hours = int(hour or 0)
        if am_pm:
            hours = hours % 12 + 12 * (am_pm == "pm")
        moment = datetime(
            int(year), number, int(day), hours % 24, int(minute or 0), int(seconds or 0)
        )
    except ValueError:
        raise not_a_date from None
    if hours > 24 or not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise not_a_date
    return moment + timedelta(days=hours // 24)
