"""Parses the date or span of dates in one cell.

The year may be missing, and the order of day and month may be unknown.
"""

import re
from datetime import time
from functools import lru_cache
from typing import NamedTuple

from scadasim.inputs.files.dates import MONTHS, from_serial, month_number
from scadasim.inputs.files.text import to_latin

_MAX_LENGTH = 80
_DIGIT = re.compile(r"\d")
_WORD = re.compile(r"[a-z]{3,}")
_STEMS = {
    *(month[:3] for month in MONTHS),
    *("mon", "tue", "wed", "thu", "fri", "sat", "sun", "wee", "fro", "til", "unt"),
}
_TIME_OF_DAY = re.compile(
    r"(?:t|\b)(\d\d?):(\d\d)(?::\d\d(?:\.\d+)?)? ?([ap]m)?(?:z|[+-]\d\d:\d\d\b)?"
)
_FILLERS = re.compile(
    r"^(?:week|wk|w)\.? ?\d\d? ?[:(,]|(?<=\d)(?:st|nd|rd|th)\b|\b(?:from|of)\b"
    r"|\b(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b"
)
# A cell's shape has Y for a number of four digits, n for a shorter one and M for a month's name.
# Its fields have y, m and d for the parts of the start, and capitals for those of the end. A part
# that only one of them has belongs to both. a and b are a day and a month in an order that is not
# yet known.
_FIELDS_BY_SHAPE = {
    "Ynn": "ymd",
    "YMn": "ymd",
    "nMY": "dmy",
    "nMn": "dmy",
    "MnY": "mdy",
    "Mnn": "mdy",
    "nnY": "aby",
    "nnn": "aby",
    "nM": "dm",
    "Mn": "md",
    "nn": "ab",
    "nnM": "dDm",
    "nnMY": "dDmY",
    "nnMn": "dDmY",
    "nMnM": "dmDM",
    "nMnMY": "dmDMY",
    "nMnMn": "dmDMY",
    "nMYnMY": "dmyDMY",
    "nMnnMn": "dmyDMY",
    "MnnY": "mdDY",
    "MnMn": "mdMD",
    "MnMnY": "mdMDY",
    "MnYMnY": "mdyMDY",
    "YnnYnn": "ymdYMD",
    "nnYnnY": "abyABY",
    "nnnnnn": "abyABY",
    "nnnnY": "abABY",
    "nnnn": "abAB",
}
# Spans that differ from a single date only by their punctuation.
_SPANS = (
    (re.compile(r"[a-z]+[./ ]*\d\d? ?- ?\d\d?"), "mdD"),
    (re.compile(r"\d\d?\.? ?- ?\d\d?[./]\d\d?\.?"), "dDm"),
    (re.compile(r"\d\d?\.? ?- ?\d\d?[./]\d\d?[./](\d\d|\d{4})"), "dDmY"),
)


class WrittenDate(NamedTuple):
    """A date as a cell gives it, possibly with no year or a two-digit year.

    If `is_ambiguous` is set, the order of day and month is unknown, and they are stored as if the
    day came first.
    """

    day: int
    month: int
    year: int | None
    is_ambiguous: bool = False

    def month_first(self) -> "WrittenDate":
        return self._replace(day=self.month, month=self.day) if self.is_ambiguous else self


class DateSpan(NamedTuple):
    """The date or span of dates in one cell.

    `is_serial` marks a spreadsheet's serial day number, which could also be any other large number.
    """

    start: WrittenDate
    end: WrittenDate | None = None
    has_time: bool = False
    is_serial: bool = False


def parse_span(given: str) -> DateSpan | None:
    """Parse a cell as a date or a span of dates, or return None.

    Most cells are clearly not dates, so quick tests come before the slow parsing.
    """
    if len(given) > _MAX_LENGTH or not _DIGIT.search(given):
        return None
    words = _WORD.findall(to_latin(given).lower())
    return _parse(given) if all(word[:3] in _STEMS for word in words) else None


@lru_cache(maxsize=4096)
def _parse(given: str) -> DateSpan | None:
    text = re.sub(r"[\u2010-\u2015\u2212]|\b(?:to|till|until)\b", "-", to_latin(given).lower())
    has_time = any(_is_time_of_day(*clock) for clock in _TIME_OF_DAY.findall(text))
    text = " ".join(_FILLERS.sub(" ", _TIME_OF_DAY.sub(" ", text)).strip(" ,()'").split())
    if (day := from_serial(text)) and day.time() == time():
        return DateSpan(WrittenDate(day.day, day.month, day.year), is_serial=True)
    text = re.sub(r"^((?:19|2[01])\d\d)([01]\d)([0-3]\d)$", r"\1-\2-\3", text)
    if re.search(r"[^a-z0-9\-/., ']", text):
        return None
    shape, numbers = "", []
    for word in re.findall(r"\d+|[a-z]+", text):
        number = int(word) if word.isdecimal() else month_number(word)
        if number is None or (word.isdecimal() and len(word) not in (1, 2, 4)):
            return None
        shape += "M" if word.isalpha() else "Y" if len(word) == 4 else "n"
        numbers.append(number)
    fields = next(
        (r for pattern, r in _SPANS if pattern.fullmatch(text)), _FIELDS_BY_SHAPE.get(shape)
    )
    if fields is None or (shape == "nn" and not re.fullmatch(r"\d+/\d+|\d+\.\d+\.", text)):
        return None
    parts = dict(zip(fields, numbers, strict=True))
    is_ambiguous = "a" in parts
    if is_ambiguous:
        parts = {key.translate(str.maketrans("abAB", "dmDM")): n for key, n in parts.items()}
    start = WrittenDate(parts["d"], parts["m"], parts.get("y"), is_ambiguous)
    if "D" not in parts:
        return DateSpan(start, None, has_time)
    end = WrittenDate(parts["D"], parts.get("M", start.month), parts.get("Y"), is_ambiguous)
    return DateSpan(start, end, has_time)


def _is_time_of_day(hour: str, minute: str, am_pm: str) -> bool:
    """Whether the time is significant. 00:00 and 23:59 only mean the whole day."""
    hours = int(hour) % 12 + 12 * (am_pm == "pm") if am_pm else int(hour)
    return (hours, int(minute)) not in ((0, 0), (23, 59))
