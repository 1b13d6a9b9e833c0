"""Time series, such as a gauged inflow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from scadasim.errors import InputError, error_context
from scadasim.inputs.files.timed_table import TimedTable
from scadasim.inputs.formats.rainfall import read_rain
from scadasim.inputs.site.tags import Tag


@dataclass(frozen=True)
class Series:
    """A tag's values in time: linear between the points, and constant before and after them."""

    tag: str
    times_s: tuple[int, ...]
    values: tuple[float, ...]


def load_series(path: Path, tag: Tag, column: str | None, start: datetime | None) -> Series:
    """`start` is the date at which the run begins, for a file that is kept by dates."""
    timed = TimedTable(path)
    if tag.quantity == "rain":
        times_s, rates_mm_h = zip(*read_rain(timed, column, start, tag.check), strict=True)
        return Series(tag.name, times_s, rates_mm_h)
    index, values = timed.column(column), []
    for row, value in timed.values(index, tag.unit):
        with timed.table.cell(row, index):
            values.append(tag.check(value))
    return Series(tag.name, tuple(timed.times_s(start)), tuple(values))


def series_of(points: Sequence[object], tag: Tag, time_s: Callable[[object], int]) -> Series:
    """From pairs of a time and a value. `time_s` reads a time."""
    times_s: list[int] = []
    values = []
    for number, point in enumerate(points, start=1):
        with error_context(f"point {number}"):
            if not isinstance(point, list) or len(point) != 2:
                raise InputError('should be a time and a value, as in ["2h", 1.5]')
            times_s.append(time_s(point[0]))
            values.append(tag.check(point[1]))
            if number > 1 and times_s[-1] <= times_s[-2]:
                raise InputError("must be at least a second later than the one before")
    return Series(tag.name, tuple(times_s), tuple(values))


def require_overlap(times_s: Sequence[int], duration_s: int) -> None:
    if times_s[-1] < 0 or times_s[0] > duration_s:
        raise InputError("all of its times lie outside the run; check them against `start`")
