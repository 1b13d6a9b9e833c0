"""Timed inputs of a simulation: a scenario's events and series, and the active schedule."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from typing import Any

from controllers.canal import Order
from scadasim.engine.changeovers import Override, changeovers
from scadasim.engine.compiled.records import NEVER
from scadasim.errors import InputError
from scadasim.inputs.files.stored_keys import StoredKeys, require_known_keys
from scadasim.inputs.formats.scenario import Event, Scenario
from scadasim.inputs.formats.schedule import Period, Schedule
from scadasim.inputs.formats.series import Series
from scadasim.inputs.site.site import Site

VERSION = 1
_ORDERS_AHEAD_S = 7 * 86_400
_KEYS = (
    *("version", "dropped_series", "epoch", "schedule", "stagger_s", "overrides"),
    *("previous", "previous_epoch"),
)
_OVERRIDE = StoredKeys("flow_m3s", "until_s")


@dataclass(frozen=True)
class Timeline:
    """The events, series and schedule that a simulation follows.

    It is immutable and is queried by time, so a snapshot needs no copy of it.
    `epoch` is the date at time zero, and `previous_epoch` what it was under the `previous`
    schedule. `changeovers` are the schedule's, as events. `dropped_series` names the tags whose
    series gave way to a command.
    """

    events: tuple[Event, ...]
    series: tuple[Series, ...]
    epoch: datetime | None
    schedule: Schedule | None = None
    stagger_s: int = 0
    overrides: Mapping[str, Override] = field(default_factory=dict)
    previous: Schedule | None = None
    previous_epoch: datetime | None = None
    changeovers: tuple[Event, ...] = ()
    dropped_series: frozenset[str] = frozenset()

    @classmethod
    def of(cls, scenario: Scenario) -> "Timeline":
        timeline = cls(scenario.events, scenario.series, scenario.start)
        return timeline.changed(
            scenario.site, schedule=scenario.schedule, stagger_s=scenario.stagger_s
        )

    def changed(self, site: Site, **fields: Any) -> "Timeline":
        """With other values for some fields. Only the schedule's offtakes keep an override."""
        new = replace(self, **fields)
        if new.schedule is None or new.epoch is None:
            return replace(new, schedule=None, overrides={}, changeovers=())
        overrides = {i: entry for i, entry in new.overrides.items() if i in new.schedule.offtakes}
        events = changeovers(
            new.schedule, site.full_supplies_m3s, new.epoch, new.stagger_s, overrides
        )
        return replace(new, overrides=overrides, changeovers=events)

    def following(self, schedule: Schedule | None, site: Site, time_s: int) -> "Timeline":
        """Another schedule from `time_s` on. Unless that day lies within it, it begins then."""
        return self._switched(schedule, self.epoch, site, time_s)

    def gone_back(self, site: Site, time_s: int) -> "Timeline":
        """The previous schedule, at the date that it would have reached by now."""
        return self._switched(self.previous, self.previous_epoch, site, time_s)

    def _switched(
        self, schedule: Schedule | None, epoch: datetime | None, site: Site, time_s: int
    ) -> "Timeline":
        gone = timedelta(seconds=time_s)
        if schedule is not None and (epoch is None or not schedule.covers((epoch + gone).date())):
            epoch = datetime.combine(schedule.periods[0].start, time()) - gone
        timeline = self
        if self.schedule not in (None, schedule):
            timeline = replace(self, previous=self.schedule, previous_epoch=self.epoch)
        elif schedule == self.previous:
            timeline = replace(self, previous=None, previous_epoch=None)
        return timeline.changed(site, schedule=schedule, epoch=epoch)

    def as_data(self) -> dict[str, Any]:
        """The form stored in a checkpoint, fit for JSON. Events and series are not stored."""
        return {
            "version": VERSION,
            "dropped_series": sorted(self.dropped_series),
            "epoch": self.epoch and self.epoch.isoformat(),
            "schedule": self.schedule and _schedule_data(self.schedule),
            "stagger_s": self.stagger_s,
            "overrides": {
                id_: _OVERRIDE.dump(override) for id_, override in self.overrides.items()
            },
            "previous": self.previous and _schedule_data(self.previous),
            "previous_epoch": self.previous_epoch and self.previous_epoch.isoformat(),
        }

    def with_data(self, data: Mapping[str, Any], site: Site) -> "Timeline":
        """The site may have been edited since: offtakes that are gone are dropped."""
        if data["version"] > VERSION:
            raise InputError(
                f"the stored schedule's version, {data['version']}, needs a newer scadasim"
            )
        require_known_keys(data, _KEYS)
        most = {id_: offtake.setting.highest for id_, offtake in site.offtakes.items()}
        return self.changed(
            site,
            series=tuple(s for s in self.series if s.tag not in data["dropped_series"]),
            dropped_series=frozenset(data["dropped_series"]),
            epoch=_stored_date(data["epoch"]),
            previous_epoch=_stored_date(data["previous_epoch"]),
            schedule=data["schedule"] and _stored_schedule(data["schedule"], most),
            previous=data["previous"] and _stored_schedule(data["previous"], most),
            stagger_s=data["stagger_s"],
            overrides={
                id_: Override(min(stored["flow_m3s"], most[id_]), stored["until_s"])
                for id_, stored in data["overrides"].items()
                if id_ in most
            },
        )

    def without_series(self, tag: str) -> "Timeline":
        rest = tuple(series for series in self.series if series.tag != tag)
        if len(rest) == len(self.series):
            return self
        return replace(self, series=rest, dropped_series=self.dropped_series | {tag})

    def starting_values(self, chosen: Mapping[str, float]) -> dict[str, float]:
        return {**self.scheduled_at(0), **chosen, **dict(self.series_at(0))}

    def next_due(self, time_s: int) -> int:
        """The first time after `time_s` at which a step must end."""
        times = [NEVER]
        for events in (self.events, self.changeovers):
            first = _count_until(events, time_s)
            times += [event.time_s for event in events[first : first + 1]]
        for series in self.series:
            first = bisect_right(series.times_s, time_s)
            times += series.times_s[first : first + 1]
        return min(times)

    def due_at(self, time_s: int) -> Iterator[tuple[str, Mapping[str, float]]]:
        """Sources and commands. An event overrules a changeover at the same moment."""
        for source, events in (("schedule", self.changeovers), ("scenario", self.events)):
            for event in events[_count_until(events, time_s - 1) : _count_until(events, time_s)]:
                yield source, event.values

    def orders(self, time_s: int) -> list[Order]:
        """The announced events and the schedule's changeovers of the week after a time."""
        orders = []
        for events, is_public in ((self.changeovers, True), (self.events, False)):
            first, end = (_count_until(events, at_s) for at_s in (time_s, time_s + _ORDERS_AHEAD_S))
            for event in events[first:end]:
                values = event.values if is_public else event.announced
                orders += [Order(event.time_s, tag, value) for tag, value in values.items()]
        return sorted(orders, key=lambda order: order.time_s)

    def scheduled_at(self, time_s: int) -> Mapping[str, float]:
        """The demands that the changeovers so far have left."""
        past = self.changeovers[: _count_until(self.changeovers, time_s)]
        return {tag: value for event in past for tag, value in event.values.items()}

    def series_at(self, time_s: int) -> Iterator[tuple[str, float]]:
        for series in self.series:
            times, values = series.times_s, series.values
            after = bisect_right(times, time_s)
            if after in (0, len(times)):
                yield series.tag, values[min(after, len(times) - 1)]
            else:
                share = (time_s - times[after - 1]) / (times[after] - times[after - 1])
                yield series.tag, values[after - 1] + share * (values[after] - values[after - 1])


def _count_until(events: tuple[Event, ...], time_s: int) -> int:
    return bisect_right(events, time_s, key=lambda event: event.time_s)


def _stored_date(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None


def _schedule_data(schedule: Schedule) -> dict[str, Any]:
    periods = [
        [p.start.isoformat(), p.end.isoformat(), sorted(p.closed), dict(p.flows_m3s)]
        for p in schedule.periods
    ]
    return {"name": schedule.name, "offtakes": list(schedule.offtakes), "periods": periods}


def _stored_schedule(data: Mapping[str, Any], most_m3s: Mapping[str, float]) -> Schedule | None:
    periods = tuple(
        Period(
            date.fromisoformat(start),
            date.fromisoformat(end),
            frozenset(id_ for id_ in closed if id_ in most_m3s),
            {id_: min(flow, most_m3s[id_]) for id_, flow in flows.items() if id_ in most_m3s},
        )
        for start, end, closed, flows in data["periods"]
    )
    offtakes = tuple(id_ for id_ in data["offtakes"] if id_ in most_m3s)
    return Schedule(data["name"], offtakes, periods) if offtakes else None
