"""One cell's date or span of dates, as it is written: the year, or the order, may still be open."""

import re
from datetime import time
from functools import lru_cache
from typing import NamedTuple

from scadasim.inputs.files.dates import MONTHS, from_serial, month_number
from scadasim.inputs.formats.sheets.names import in_latin

_LONGEST = 80
_DIGIT = re.compile(r"\d")
_WORD = re.compile(r"[a-z]{3,}")
_STEMS = {
    *(month[:3] for month in MONTHS),
    *("mon", "tue", "wed", "thu", "fri", "sat", "sun", "wee", "fro", "til", "unt"),
}
_CLOCK = re.compile(r"(?:t|\b)(\d\d?):(\d\d)(?::\d\d(?:\.\d+)?)? ?([ap]m)?(?:z|[+-]\d\d:\d\d\b)?")
_FILLERS = re.compile(
    r"^(?:week|wk|w)\.? ?\d\d? ?[:(,]|(?<=\d)(?:st|nd|rd|th)\b|\b(?:from|of)\b"
    r"|\b(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b"
)
# A cell's shape has Y for a number of four digits, n for a shorter one and M for a month's name.
# Its reading has y, m and d for the start's parts and capitals for the end's. A part that only one
# of them has belongs to both. a and b are a day and a month, in an order that is not yet known.
_READINGS = {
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
# Where only the punctuation tells a span from a date.
_SPANS = (
    (re.compile(r"[a-z]+[./ ]*\d\d? ?- ?\d\d?"), "mdD"),
    (re.compile(r"\d\d?\.? ?- ?\d\d?[./]\d\d?\.?"), "dDm"),
    (re.compile(r"\d\d?\.? ?- ?\d\d?[./]\d\d?[./](\d\d|\d{4})"), "dDmY"),
)


class Written(NamedTuple):
    """With `either_way`, day and month are as if the day came first. A year under 100 is short."""

    day: int
    month: int
    year: int | None
    either_way: bool = False

    def month_first(self) -> "Written":
        return self._replace(day=self.month, month=self.day) if self.either_way else self


class DateSpan(NamedTuple):
    """`is_serial` marks a spreadsheet's count of days, which any other large number resembles."""

    start: Written
    end: Written | None = None
    has_time: bool = False
    is_serial: bool = False


def parse_span(given: str) -> DateSpan | None:
    """Most cells are plainly no dates, and are turned away before the slow part."""
    if len(given) > _LONGEST or not _DIGIT.search(given):
        return None
    words = _WORD.findall(in_latin(given).lower())
    return _parse(given) if all(word[:3] in _STEMS for word in words) else None


@lru_cache(maxsize=4096)
def _parse(given: str) -> DateSpan | None:
    text = re.sub(r"[\u2010-\u2015\u2212]|\b(?:to|till|until)\b", "-", in_latin(given).lower())
    has_time = any(_is_within_a_day(*clock) for clock in _CLOCK.findall(text))
    text = " ".join(_FILLERS.sub(" ", _CLOCK.sub(" ", text)).strip(" ,()'").split())
    if (day := from_serial(text)) and day.time() == time():
        return DateSpan(Written(day.day, day.month, day.year), is_serial=True)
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
    reading = next((r for pattern, r in _SPANS if pattern.fullmatch(text)), _READINGS.get(shape))
    if reading is None or (shape == "nn" and not re.fullmatch(r"\d+/\d+|\d+\.\d+\.", text)):
        return None
    parts = dict(zip(reading, numbers, strict=True))
    either_way = "a" in parts
    if either_way:
        parts = {key.translate(str.maketrans("abAB", "dmDM")): n for key, n in parts.items()}
    start = Written(parts["d"], parts["m"], parts.get("y"), either_way)
    if "D" not in parts:
        return DateSpan(start, None, has_time)
    end = Written(parts["D"], parts.get("M", start.month), parts.get("Y"), either_way)
    return DateSpan(start, end, has_time)


def _is_within_a_day(hour: str, minute: str, half: str) -> bool:
    """The first and the last minute of a day only say that all of it is meant."""
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    return (hours, int(minute)) not in ((0, 0), (23, 59))
