"""The daily water need of the offtakes in a rotation.

It comes from a cropping pattern, from a demand series, or from the volumes of a schedule.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cache
from pathlib import Path

import numpy as np

from scadasim.errors import InputError
from scadasim.inputs.files.column_names import split_stated_unit
from scadasim.inputs.files.log_file import LogFile
from scadasim.inputs.files.units import DAY_S
from scadasim.inputs.formats.run_signal import checked_values, with_unit
from scadasim.inputs.formats.schedule import Schedule
from scadasim.inputs.site.site import Site
from scadasim.offline.crops.cropping import Cropping, bundled_cropping, day_of_year, load_cropping


@dataclass(frozen=True)
class Need:
    """The water that a group of offtakes needs on each day.

    `share` gives it as a share of their full supply. It is known from `first` to `last`, or for
    every date if both are None.
    """

    source: str
    offtakes: tuple[str, ...]
    share: Callable[[date], float]
    is_closure: Callable[[date], bool] = lambda _: False
    first: date | None = None
    last: date | None = None
    eto_mm_day: list[float] | None = None

    def covers(self, first: date, last: date) -> bool:
        return (self.first or first) <= first and last <= (self.last or last)

    def mean(self, first: date, last: date) -> float:
        """The mean share from `first` to `last`, both included."""
        days = days_from(first, last)
        return sum(map(self.share, days)) / len(days)


def days_from(first: date, last: date) -> list[date]:
    """Every day from `first` to `last`, both included."""
    return [first + timedelta(days=count) for count in range((last - first).days + 1)]


def crop_need(cropping: Cropping, site: Site) -> Need:
    """The need of a cropping pattern."""
    full_m3s = _full_m3s(site, cropping.offtakes)
    return Need(
        f"the {'assumed ' * cropping.is_assumed}cropping pattern {cropping.name}",
        cropping.offtakes,
        lambda day: cropping.need_m3s[day_of_year(day)] / full_m3s,
        lambda day: day_of_year(day) in cropping.closure,
        eto_mm_day=[round(eto, 2) for eto in cropping.climate.eto_mm_day],
    )


def usual_need(site: Site) -> Need | None:
    """The need of the bundled cropping pattern for this site, or None if it has none."""
    name = bundled_cropping(site)
    return None if name is None else crop_need(load_cropping(name, site), site)


def series_need(path: Path, site: Site, offtakes: tuple[str, ...], start: date | None) -> Need:
    """The need from a file of flows by date, or by time elapsed since `start`.

    Each flow lasts until the next row. The last lasts as long as the one before it. A flow of 0
    means a closure.
    """
    # `file.csv:cfs` states the unit, and `file.csv:FT101:cfs` the column too.
    file, unit = (str(path), None) if path.is_file() else split_stated_unit(path.as_posix())
    named = None if Path(file).is_file() else re.fullmatch(r"(.*?\.\w+):(.*)", file)
    log, column = (LogFile(named[1]), named[2]) if named else (LogFile(Path(file)), "")
    (signal,) = log.read([(with_unit(column, unit), "m3/s")])
    flows_m3s = np.array(checked_values(log, signal, _check_demand))
    if (origin := log.start or (datetime.combine(start, time()) if start else None)) is None:
        raise InputError(f"{path}: is kept by elapsed time; give its first day (--start)")
    times_s, full_m3s = signal.time_s, _full_m3s(site, offtakes)
    end_s = times_s[-1] + (times_s[-1] - times_s[-2] if len(times_s) > 1 else 7 * DAY_S)

    @cache
    def share(day: date) -> float:
        noon = datetime.combine(day, time(12))
        noon_s = log.seconds_of(noon) if log.start else (noon - origin).total_seconds()
        rows = np.searchsorted(times_s, noon_s + 3600 * np.arange(-11.5, 12), "right") - 1
        return float(flows_m3s[np.maximum(rows, 0)].mean()) / full_m3s

    first, last = ((origin + timedelta(seconds=s)).date() for s in (times_s[0], end_s - 1))
    source = f"the demand series {Path(log.name).name}"
    return Need(source, offtakes, share, lambda day: not share(day), first, last)


def _check_demand(flow_m3s: float) -> float:
    if not 0 <= flow_m3s <= 1e6:
        raise InputError("a demand lies from 0 to a million m3/s")
    return flow_m3s


def scheduled_need(schedule: Schedule, site: Site) -> Need:
    """A need equal to what a schedule supplies. In gaps between periods it is full supply."""
    full, full_m3s = site.full_supplies_m3s, _full_m3s(site, schedule.offtakes)
    shares: dict[date, float] = {}
    for period in schedule.periods:
        supplied_m3s = sum(period.flow_m3s(id_, full[id_]) for id_ in schedule.offtakes)
        shares |= dict.fromkeys(days_from(period.start, period.end), supplied_m3s / full_m3s)
    return Need(
        f"the volumes of {schedule.name}",
        schedule.offtakes,
        lambda day: shares.get(day, 1.0),
        lambda day: shares.get(day) == 0,
        schedule.periods[0].start,
        schedule.periods[-1].end,
    )


def _full_m3s(site: Site, offtakes: tuple[str, ...]) -> float:
    full = site.full_supplies_m3s
    if not (total := sum(full[id_] for id_ in offtakes)):
        raise InputError("the site has no offtake that draws any water at full supply")
    return total
