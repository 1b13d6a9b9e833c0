"""What the rotated offtakes need on a day: by crops, by a series, or as a schedule gave."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path

from scadasim.errors import InputError
from scadasim.inputs.files.timed_table import TimedTable
from scadasim.inputs.formats.schedule import Schedule
from scadasim.inputs.site.site import Site
from scadasim.offline.crops.cropping import Cropping, bundled_cropping, day_of_year, load_cropping


@dataclass(frozen=True)
class Need:
    """`share` is of full supply. It is known from `first` to `last`, or with neither, always."""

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
        days = days_from(first, last)
        return sum(map(self.share, days)) / len(days)


def days_from(first: date, last: date) -> list[date]:
    return [first + timedelta(days=count) for count in range((last - first).days + 1)]


def crop_need(cropping: Cropping, site: Site) -> Need:
    full_m3s = _full_m3s(site, cropping.offtakes)
    return Need(
        f"the {'assumed ' * cropping.is_assumed}cropping pattern {cropping.name}",
        cropping.offtakes,
        lambda day: cropping.need_m3s[day_of_year(day)] / full_m3s,
        lambda day: day_of_year(day) in cropping.closure,
        eto_mm_day=[round(eto, 2) for eto in cropping.climate.eto_mm_day],
    )


def usual_need(site: Site) -> Need | None:
    """That of the bundled cropping pattern for this site."""
    name = bundled_cropping(site)
    return None if name is None else crop_need(load_cropping(name, site), site)


def series_need(path: Path, site: Site, offtakes: tuple[str, ...], start: date | None) -> Need:
    """A flow holds until the next row, and the last as long as the one before. 0 is a closure."""
    table = TimedTable(path)
    column = table.column(None)
    flows = table.values(column, "m3/s")
    for row, flow_m3s in flows:
        if not 0 <= flow_m3s <= 1e6:
            raise table.table.fault(row, column, "a demand lies from 0 to a million m3/s")
    if (
        origin := table.first_date() or (datetime.combine(start, time()) if start else None)
    ) is None:
        raise InputError(f"{path}: is kept by elapsed time; give its first day (--start)")
    moments = [origin + timedelta(seconds=time_s) for time_s in table.times_s(origin)]
    end = moments[-1] + (moments[-1] - moments[-2] if moments[1:] else timedelta(days=7))
    full_m3s = _full_m3s(site, offtakes)

    def share(day: date) -> float:
        hours = [datetime.combine(day, time(hour, 30)) for hour in range(24)]
        total = sum(flows[max(bisect_right(moments, hour) - 1, 0)][1] for hour in hours)
        return total / len(hours) / full_m3s

    last = (end - timedelta(seconds=1)).date()
    source = f"the demand series {path.name}"
    return Need(source, offtakes, share, lambda day: not share(day), moments[0].date(), last)


def scheduled_need(schedule: Schedule, site: Site) -> Need:
    """What a schedule supplies. In its gaps that is full supply."""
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
