"""Reads a log's column of times: elapsed times, or dates with a time of day and a zone."""

import math
import re
from array import array
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scadasim.errors import InputError, shorten
from scadasim.inputs.files.column import parse_number
from scadasim.inputs.files.dates import FIRST_YEAR, LAST_YEAR, from_serial, full_year, parse_span
from scadasim.inputs.files.faults import Faults
from scadasim.inputs.files.rows import Row, reject_spreadsheet_error
from scadasim.inputs.files.table import Table
from scadasim.inputs.files.units import DAY_S, MAX_DURATION_S

EPOCH = datetime(1970, 1, 1)
_CLOCK = re.compile(
    r"(\d{1,5}):(\d\d)(?::(\d\d(?:[.,]\d{1,9})?))? ?(?:([ap])\.? ?m\b\.?)? ?(.*)", re.ASCII
)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d\d?):?(\d\d)?", re.ASCII)
# Hours ahead of UTC. Another name will do if the whole file has the same one.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
_ZONES |= {"eet": 2, "eest": 3, "pkt": 5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_ZONES |= {"ast": -4, "adt": -3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6}
_ZONES |= {"pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10}
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MAX_DATES, _MAX_ZONES = 110_000, 100


@dataclass(frozen=True)
class TimeColumn:
    """Where a table keeps its times. `unit_s` is the unit of elapsed times, and 0 for dates."""

    index: int
    unit_s: float = 0
    clock_index: int | None = None
    zone_index: int | None = None


class Times(NamedTuple):
    """The time of each row as its clock showed it, in seconds. Dates count from 1970.

    `offsets_s` is how far that clock was ahead of UTC. It is None if the file does not say.
    """

    lines: NDArray[np.int32]
    clock_s: NDArray[np.float64]
    offsets_s: NDArray[np.float64] | None
    note: str


def looks_like_date(text: str) -> bool:
    """Whether a cell holds a date, with or without a time of day."""
    return not text.isdecimal() and bool(_days_by_order(_split(text)[0]))


def is_zone(text: str) -> bool:
    """Whether a cell holds an offset from UTC, or a known name of a time zone."""
    return not math.isnan(_offset_s(text))


class TimeReader:
    """Collects a column's times. The order of day and month is decided when all are known."""

    def __init__(self, table: Table, column: TimeColumn) -> None:
        self._table, self._column = table, column
        self._lines, self._seconds = array("i"), array("d")
        # Each row's date and zone are indices into these. A date's entry has its first line too.
        self._dates: dict[str, tuple[int, int]] = {"1970-01-01": (0, 0)}
        self._zones: dict[str, int] = {}
        self._date_codes, self._zone_codes = array("i"), array("B")
        self._heading = f"{table.written[column.index]} {table.unit_below(column.index)}".lower()
        zone = re.search(r"(?<![a-z])(utc|gmt)(?![a-z])( ?[-+]\d\d?(:?\d\d)?)?", self._heading)
        self._default_zone = zone[0] if zone else ""

    def add(self, row: Row) -> None:
        """Take one row. If its time cannot be read, raise InputError and keep nothing."""
        column = self._column
        text = row.cells[column.index]
        if column.unit_s:
            self._seconds.append(self._elapsed_s(text))
            self._lines.append(row.line)
            return
        day, clock = _split(text)
        if column.clock_index is not None:
            clock = row.cells[column.clock_index] or clock
        seconds, zone = _time_of_day(clock)
        if (entry := self._dates.get(day)) is None:
            entry, more_s, own_zone = self._new_date(day, row.line)
            seconds, zone = seconds + more_s, zone or own_zone
        if column.zone_index is not None:
            zone = zone or row.cells[column.zone_index]
        if (zone_code := self._zones.setdefault(zone, len(self._zones))) > _MAX_ZONES:
            raise InputError(f"the log has more than {_MAX_ZONES} time zones")
        self._lines.append(row.line)
        self._seconds.append(seconds)
        self._date_codes.append(entry[0])
        self._zone_codes.append(zone_code)

    def _elapsed_s(self, text: str) -> float:
        if (clock := _CLOCK.fullmatch(text)) and clock[3] and not (clock[4] or clock[5]):
            return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
        if text[-1:].isalpha():
            seconds = parse_number(text, self._table.has_decimal_commas, "s")
        else:
            seconds = parse_number(text, self._table.has_decimal_commas) * self._column.unit_s
        if abs(seconds) > 2 * MAX_DURATION_S:
            raise InputError("is more than 50 years from the start")
        return seconds

    def _new_date(self, text: str, line: int) -> tuple[tuple[int, int], float, str]:
        """The entry for a date not seen before. A number is seconds from 1970, maybe in UTC."""
        if re.fullmatch(r"1[0-9]{9}(\.[0-9]+|[0-9]{3})?", text):
            return (0, 0), float(text) / (1000 if len(text) == 13 and "." not in text else 1), "UTC"
        # Under the heading `time`, a spreadsheet's day number could be seconds.
        serial = from_serial(text)
        if serial and self._table.header.cells[self._column.index] != "time":
            return (0, 0), (serial - EPOCH).total_seconds(), ""
        reject_spreadsheet_error(text)
        if not _days_by_order(text):
            remedy = "write it like 2007-04-16 14:30"
            if re.fullmatch(r"[-+\d.,]*", text) and len(self._dates) == 1:
                remedy += "; for elapsed time, name it one of time_s, time_min, time_h, time_d"
            raise InputError(f"{shorten(text) if text else 'this'} is not a date; {remedy}")
        if len(self._dates) > _MAX_DATES:
            raise InputError(f"the log has more than {_MAX_DATES:,} different dates")
        self._dates[text] = entry = (len(self._dates), line)
        return entry, 0, ""

    def finish(self) -> Times:
        """The times of all rows taken."""
        lines, seconds = np.frombuffer(self._lines, np.int32), np.frombuffer(self._seconds)
        if self._column.unit_s:
            return Times(lines, seconds, None, "")
        days, order_note = self._day_numbers()
        seconds += DAY_S * np.array(days, float)[np.frombuffer(self._date_codes, np.int32)]
        zones = [zone or self._default_zone for zone in self._zones]
        offsets = [_offset_s(zone) for zone in zones]
        names = " and ".join(dict.fromkeys(zone.upper() for zone in zones if zone))
        note = ", ".join(filter(None, (order_note, names and f"in zone {names}")))
        if any(map(math.isnan, offsets)) and len(zones) == 1:
            return Times(lines, seconds, None, note)
        codes = np.frombuffer(self._zone_codes, np.uint8)
        for code, zone in enumerate(zones):
            if math.isnan(offsets[code]):
                what = f"the zone {shorten(zone)} is not known" if zone else "there is no zone"
                message = f"{what}, and other rows have another; write offsets, like +05:00"
                raise self._fault(int(lines[np.argmax(codes == code)]), message)
        return Times(lines, seconds, np.array(offsets)[codes], note)

    def _day_numbers(self) -> tuple[list[int | None], str]:
        """Each date as days from 1970, and a note if the order of day and month mattered."""
        readings = list(map(_days_by_order, self._dates))
        by_order = {order: [days.get(order) for days in readings] for order in _ORDERS}
        matters = len({tuple(days) for days in by_order.values()}) > 1
        pattern = re.search(r"\b([dmy])\1*[-/. ]([dm])\2*[-/. ]([dy])\3*\b", self._heading)
        stated = "".join(pattern.groups()) if pattern else ""
        fewest = min(days.count(None) for days in by_order.values())
        orders = [order for order, days in by_order.items() if days.count(None) == fewest]
        orders = [stated] if stated in _ORDERS else self._likeliest(orders, by_order)
        with Faults() as faults:
            for (text, (_, line)), *days in zip(
                self._dates.items(), *map(by_order.__getitem__, orders), strict=True
            ):
                if days[0] is None:
                    message = f"is not a date with its {_ORDERS[orders[0]]}, as the others are"
                    faults.add(self._fault(line, f"{shorten(text)} {message}"))
                elif len({*days}) > 1:
                    firsts = " or ".join(f"its {_ORDERS[order].split()[0]}" for order in orders)
                    forms = "(dd/mm/yyyy) or (mm/dd/yyyy)"
                    if "ymd" in orders:
                        forms = "(yy/mm/dd), (dd/mm/yy) or (mm/dd/yy)"
                    raise self._fault(
                        line,
                        f"the table does not show whether {shorten(text)} has {firsts} first; "
                        f"add {forms} to the heading",
                    )
        return by_order[orders[0]], _ORDERS[orders[0]] if matters else ""

    def _likeliest(self, orders: list[str], by_order: dict[str, list[int | None]]) -> list[str]:
        """Narrow down orders that all give valid dates."""
        if len(self._lines) > 2 * len(self._dates):
            # With several rows a day, a log runs on from one day to the next.
            known = {order: sorted({d for d in by_order[order][1:] if d}) for order in orders}
            daily = [o for o, days in known.items() if {b - a for a, b in pairwise(days)} == {1}]
            orders = daily or orders
        # A year of two digits rarely comes first, but it may if that makes the log shorter.
        known = {order: sorted(d for d in by_order[order][1:] if d) or [0] for order in orders}
        spans = {order: days[-1] - days[0] for order, days in known.items()}
        usual = [order for order in orders if order != "ymd"]
        return usual if any(spans[o] <= spans.get("ymd", math.inf) for o in usual) else orders

    def _fault(self, line: int, message: str) -> InputError:
        return self._table.fault(Row(line, []), self._column.index, message)


def _split(text: str) -> tuple[str, str]:
    """A timestamp's date and its time of day."""
    if (colon := text.find(":")) < 0:
        return text, ""
    start = max(colon - 2, 0)
    return text[:start].rstrip(" T,_"), text[start:].lstrip(" T")


@lru_cache(maxsize=4096)
def _time_of_day(text: str) -> tuple[float, str]:
    """Seconds from midnight, and the zone that follows them."""
    if not text:
        return 0.0, ""
    if match := _CLOCK.fullmatch(text.lower().replace("\u202f", " ")):
        hours, minutes = int(match[1]), int(match[2])
        seconds = float((match[3] or "0").replace(",", "."))
        has_zone = re.fullmatch(r"[a-z]{0,5}", match[5]) or _OFFSET.fullmatch(match[5])
        if has_zone and hours <= (12 if match[4] else 24) and minutes < 60 and seconds < 61:
            if match[4]:
                hours = hours % 12 + 12 * (match[4] == "p")
            return 3600 * hours + 60 * minutes + seconds, match[5]
    raise InputError(f"{shorten(text)} is not a time of day; write it like 14:30")


def _offset_s(zone: str) -> float:
    if match := _OFFSET.fullmatch(zone.lower()):
        return int(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))
    return 3600 * _ZONES.get(zone.lower(), math.nan)


def _days_by_order(text: str) -> dict[str, int]:
    """A date as days from 1970, for each order of its parts in which it is valid."""
    # The first three letters of many months are the same in other languages.
    span = parse_span(re.sub(r"(?i)(?<=[a-z]{3})[a-z]+", "", text))
    if span is None or span.end or span.is_serial or span.start.year is None:
        return {}
    written = span.start.day, span.start.month, span.start.year
    found = {}
    for order in _ORDERS:
        parts = dict(zip(order if span.start.is_ambiguous else "dmy", written, strict=True))
        with suppress(ValueError):
            day = date(full_year(parts["y"]), parts["m"], parts["d"])
            # A year has two digits or four, so 1.11.1 is no date.
            if FIRST_YEAR <= day.year <= LAST_YEAR and f"{parts['y']:02}" in text:
                found[order] = (day - EPOCH.date()).days
    return found
