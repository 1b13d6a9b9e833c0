"""Alarms: listing, acknowledging, shelving and setting their limits."""

import math
from typing import Annotated

from fastapi import APIRouter
from pydantic import BaseModel, Field, FiniteFloat, StrictInt, StrictStr

from hmi.access import SOURCE, Engineer, Operator, Viewer
from hmi.body import RequestBody
from scadasim.inputs.files.units import parse_duration
from scadasim.live.scada.alarm_rule import Priority
from scadasim.live.scada.alarms import Alarm

router = APIRouter(tags=["Alarms"])


class AlarmReport(BaseModel):
    """One alarm, with its state and its settings.

    Times are simulated. `value` is null for a switch, and for what cannot be measured now.
    """

    id: str
    device: str
    message: str
    priority: Priority
    active: bool
    acknowledged: bool
    raised_s: int | None
    shelved_until_s: int | None
    measure: str
    unit: str
    value: float | None
    limit: float
    deadband: float
    delay_s: int
    cause: str
    action: str

    @classmethod
    def of(cls, alarm: Alarm) -> "AlarmReport":
        rule = alarm.rule
        return cls(
            value=alarm.value if rule.measure and math.isfinite(alarm.value) else None,
            **{k: getattr(rule, k) for k in ("id", "device", "measure", "unit")},
            **{k: getattr(rule, k) for k in ("cause", "action")},
            **{k: getattr(alarm, k) for k in ("message", "active", "acknowledged")},
            **{k: getattr(alarm, k) for k in ("raised_s", "shelved_until_s")},
            **vars(alarm.limits),
        )


class Acknowledgement(RequestBody):
    """The alarms to acknowledge.

    Name what you have seen, so that an alarm which comes meanwhile is not swept up.
    """

    ids: list[str]


class Shelving(RequestBody):
    """A request to shelve an alarm.

    `duration` is in simulated seconds, or a text like "8h".
    """

    duration: StrictInt | StrictStr
    reason: Annotated[str, Field(max_length=200)] = ""


class NewLimits(RequestBody):
    """New settings for an alarm.

    In the alarm's unit. What is left out stays as it is.
    """

    priority: Priority | None = None
    limit: Annotated[FiniteFloat, Field(ge=-1e6, le=1e6)] | None = None
    deadband: Annotated[FiniteFloat, Field(ge=0, le=1e6)] | None = None
    delay_s: Annotated[int, Field(ge=0, le=86_400)] | None = None


@router.get("/alarms")
async def list_alarms(context: Viewer, every: bool = False) -> list[AlarmReport]:
    """Those that are active, unacknowledged or shelved, the most pressing first; or `every` one."""
    alarms = context.session.alarms
    return [AlarmReport.of(alarm) for alarm in (alarms.all.values() if every else alarms.listed())]


@router.post("/alarms/acknowledge", status_code=204)
async def acknowledge(context: Operator, seen: Acknowledgement) -> None:
    context.session.alarms.acknowledge(
        seen.ids, context.simulation.time_s, SOURCE, context.user.name
    )


@router.put("/alarms/{alarm}/shelf", status_code=204)
async def shelve(context: Operator, alarm: str, shelving: Shelving) -> None:
    """Keep it quiet for a time. If it is active at the end, it must be acknowledged again."""
    for_s, now_s = parse_duration(shelving.duration), context.simulation.time_s
    context.session.alarms.shelve(alarm, for_s, now_s, SOURCE, context.user.name, shelving.reason)


@router.delete("/alarms/{alarm}/shelf", status_code=204)
async def unshelve(context: Operator, alarm: str) -> None:
    context.session.alarms.unshelve(alarm, context.simulation.time_s, SOURCE, context.user.name)


@router.patch("/alarms/{alarm}")
async def set_limits(context: Engineer, alarm: str, limits: NewLimits) -> AlarmReport:
    alarms, changes = context.session.alarms, limits.model_dump(exclude_none=True)
    alarms.set_limits(alarm, changes, context.simulation.time_s, SOURCE, context.user.name)
    return AlarmReport.of(alarms.find(alarm))
