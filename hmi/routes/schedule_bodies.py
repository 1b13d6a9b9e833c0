"""What the schedule routes take and give."""

from datetime import date
from itertools import pairwise
from typing import Annotated

from pydantic import BaseModel, Field, FiniteFloat, StrictInt, StrictStr

from hmi.body import RequestBody
from scadasim.errors import InputError, require_known, shorten
from scadasim.inputs.files.dates import FIRST_YEAR, LAST_YEAR
from scadasim.inputs.formats.schedule import (
    MAX_DAYS,
    MAX_STAGGER_S,
    Period,
    Schedule,
)
from scadasim.inputs.formats.sheets.overlaps import MAX_PERIODS
from scadasim.inputs.site.site import Site
from scadasim.offline.scheduling.check import ScheduleCheck

# A forecast for a page should come back within a minute on a busy machine.
MAX_PREVIEW_DAYS = 120

_Ids = Annotated[list[Annotated[str, Field(max_length=40)]], Field(max_length=1000)]


class SchedulePeriod(RequestBody):
    """One period of a schedule.

    Both days are included. `flows_m3s` has the offtakes that run, but not at full supply.
    """

    start: date
    end: date
    closed: _Ids
    flows_m3s: dict[str, FiniteFloat] = Field(default_factory=dict)


class ScheduleBody(RequestBody):
    """A schedule. Its periods are in order, and do not overlap."""

    name: Annotated[str, Field(min_length=1, max_length=1000)]
    offtakes: Annotated[_Ids, Field(min_length=1)]
    periods: Annotated[list[SchedulePeriod], Field(min_length=1, max_length=MAX_PERIODS)]

    @classmethod
    def of(cls, schedule: Schedule) -> "ScheduleBody":
        periods = [
            SchedulePeriod(
                start=p.start, end=p.end, closed=sorted(p.closed), flows_m3s=dict(p.flows_m3s)
            )
            for p in schedule.periods
        ]
        # Seasons that a scenario joins may together pass the limits of a request.
        return cls.model_construct(
            name=schedule.name, offtakes=list(schedule.offtakes), periods=periods
        )

    def on(self, site: Site) -> Schedule:
        """It is held to all that a file is."""
        known, full = site.offtakes, site.full_supplies_m3s
        for id_ in self.offtakes:
            require_known("offtake", id_, known)
        most = {id_: known[id_].setting.highest for id_ in self.offtakes}
        periods = []
        for period in self.periods:
            start, end = period.start, period.end
            if not (start.year >= FIRST_YEAR and start <= end and end.year <= LAST_YEAR):
                raise InputError(f"{start} to {end} is no period from {FIRST_YEAR} to {LAST_YEAR}")
            flows = period.flows_m3s | dict.fromkeys(period.closed, 0.0)
            for id_, flow_m3s in flows.items():
                if id_ not in most:
                    raise InputError(f"{start}: {shorten(id_)} is not among the offtakes")
                if not 0 <= flow_m3s <= most[id_] * (1 + 1e-9):
                    raise InputError(f"{start}: {id_} carries from 0 to {most[id_]:g} m3/s")
            periods.append(Period.of(start, end, flows, full))
        for before, after in pairwise(periods):
            if after.start <= before.end:
                raise InputError(f"{after.start} overlaps or precedes the period before it")
        if (periods[-1].end - periods[0].start).days > MAX_DAYS:
            raise InputError("a schedule spans at most 50 years")
        return Schedule(self.name, tuple(most), tuple(periods))


class CheckedSchedule(BaseModel):
    """A schedule with the result of its check.

    `full_supply_m3s` has its offtakes, from head to tail.
    """

    schedule: ScheduleBody
    check: ScheduleCheck
    full_supply_m3s: dict[str, float]


class Activation(RequestBody):
    """A schedule to activate.

    With no `stagger_s`, the stagger stays as it is.
    """

    schedule: ScheduleBody
    stagger_s: Annotated[StrictInt, Field(ge=0, le=MAX_STAGGER_S)] | None = None


class PreviewRequest(Activation):
    """A schedule to forecast, and for how many days."""

    days: Annotated[StrictInt, Field(ge=1, le=MAX_PREVIEW_DAYS)] = 14


class OverrideRequest(RequestBody):
    """A flow that overrides the schedule at one offtake.

    Both may be texts with units. With no `duration`, it holds until it is released.
    """

    flow: Annotated[FiniteFloat, Field(strict=True)] | StrictStr
    duration: StrictInt | StrictStr | None = None


class HeldOfftake(BaseModel):
    """An offtake whose flow overrides the schedule."""

    offtake: str
    flow_m3s: float
    until_s: int | None


class ScheduleStatus(BaseModel):
    """The stagger, the overrides and the previous schedule.

    `previous` names the schedule that going back would put in force, on `previous_offtakes`.
    """

    previous: str | None
    previous_offtakes: list[str]
    stagger_s: int
    overrides: list[HeldOfftake]
