"""Time series, such as a gauged inflow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from scadasim.errors import InputError, error_context
from scadasim.inputs.files.log_file import LogFile
from scadasim.inputs.formats.rainfall import RAIN_UNITS, rain_rates
from scadasim.inputs.formats.run_signal import checked_values, read_for_run
from scadasim.inputs.site.tags import Tag


@dataclass(frozen=True)
class Series:
    """A tag's values in time: linear between the points, and constant before and after them."""

    tag: str
    times_s: tuple[int, ...]
    values: tuple[float, ...]


def load_series(
    path: Path,
    tag: Tag,
    column: str | None,
    start: datetime | None,
    duration_s: int,
    cumulative: bool | None = None,
) -> Series:
    """`start` is the date at which the run begins, for a file that is kept by dates.

    `cumulative` says whether rain is a running total. None leaves that to the file.
    """
    log, is_rain = LogFile(path, tag.device), tag.quantity == "rain"
    if cumulative is not None and not is_rain:
        raise InputError("only rain can be `cumulative`")
    if is_rain:
        signal = read_for_run(log, column, RAIN_UNITS, start, duration_s)
        times_s, rates_mm_h = zip(*rain_rates(log, signal, cumulative, tag.check), strict=True)
        return Series(tag.name, times_s, rates_mm_h)
    is_setting = "level" not in tag.quantity  # a water level cannot step
    signal = read_for_run(log, column, tag.unit, start, duration_s, may_hold=is_setting)
    values = checked_values(log, signal, tag.check)
    return Series(tag.name, tuple(signal.time_s.astype(int).tolist()), tuple(values))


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
