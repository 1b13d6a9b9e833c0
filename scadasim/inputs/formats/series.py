"""Time series from CSV, such as a gauged inflow."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from scadasim.errors import InputError
from scadasim.inputs.files.timed_table import TimedTable
from scadasim.inputs.formats.rainfall import read_rain
from scadasim.inputs.site.tags import Tag


@dataclass(frozen=True)
class Series:
    """Straight lines between the points; level before the first and after the last."""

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


def require_overlap(times_s: Sequence[int], duration_s: int) -> None:
    if times_s[-1] < 0 or times_s[0] > duration_s:
        raise InputError("all of its times lie outside the run; check them against `start`")
