"""Month names, spreadsheet day numbers, and the range of years that files may use."""

import re
from datetime import datetime, timedelta

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
SERIAL_ZERO = datetime(1899, 12, 30)
DAY, WEEK = timedelta(days=1), timedelta(days=7)
FIRST_YEAR, LAST_YEAR = 1900, 2200


def month_number(word: str) -> int | None:
    """The number of a month, from at least three letters of its lower-case name."""
    found = [n for n, month in enumerate(MONTHS, 1) if len(word) > 2 and month.startswith(word)]
    return found[0] if found else None


def from_serial(text: str) -> datetime | None:
    """Parse a spreadsheet's serial day number, from 1954 to 2119.

    It is rounded to the minute, or to the second if it has six decimals or more.
    """
    if not (match := re.fullmatch(r"[2-7][0-9]{4}(?:[.,]([0-9]{1,12}))?", text)):
        return None
    step = timedelta(seconds=60 if len(match[1] or "") < 6 else 1)
    return SERIAL_ZERO + step * round(float(text.replace(",", ".")) * (DAY / step))
