"""Reading and writing tags."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import BaseModel, StrictBool, StrictFloat, StrictStr

from hmi.access import SOURCE, Operator, RequestContext, Viewer
from hmi.body import RequestBody
from scadasim.live.scada.roles import NotAllowedError

router = APIRouter(tags=["Tags"])

Quality = Literal["good", "stale", "bad"]
Given = StrictFloat | StrictBool | StrictStr


class TagValue(BaseModel):
    """The present value of a tag."""

    value: float
    unit: str
    quality: Quality


class WrittenValue(TagValue):
    """A tag after a command. It has a `warning` if it is a setpoint beyond an alarm limit."""

    warning: str | None = None


_CheckOnly = Annotated[
    bool, Query(description="Answer with the values in SI units and any warnings; write nothing.")
]


class Command(RequestBody):
    """A new value for a tag.

    A number in the tag's unit, or a text with another, like "67 cusecs".
    """

    value: Given


def _readings(context: RequestContext, names: Iterable[str]) -> dict[str, TagValue]:
    view = context.session.view
    values = view.values()
    return {
        tag.name: TagValue(value=values[tag.name], unit=tag.unit, quality=view.quality(tag.name))
        for tag in map(view.tags.find, names)
    }


def require_may_set(context: RequestContext, names: Iterable[str]) -> None:
    view = context.session.view
    for name in names:
        if (role := view.role_to_set(view.tags.writable(name))) is None:
            raise NotAllowedError(f"{name} cannot be set from here")
        context.require(role, f"set {name}")


def _warning(context: RequestContext, name: str, value: float) -> str | None:
    loop, _, quantity = name.partition(".")
    if quantity != "setpoint":
        return None
    for side, sign, where in (("high", 1, "above"), ("low", -1, "below")):
        alarm = context.session.alarms.all.get(f"{loop}.{side}")
        if alarm and (beyond_m := sign * (value - alarm.limits.limit)) >= 0:
            return (
                f"This setpoint is {where if beyond_m else 'at'} the {side} alarm limit, "
                f"{alarm.limits.limit:g} m. Holding it will raise that alarm."
            )
    return None


def _write(
    context: RequestContext, values: Mapping[str, object], check_only: bool
) -> dict[str, WrittenValue]:
    view = context.session.view
    require_may_set(context, values)
    if not check_only:
        view.set(values, SOURCE, context.user.name)
    proposed, written = view.tags.check(values) if check_only else {}, {}
    for name, now in _readings(context, values).items():
        value = proposed.get(name, now.value)
        written[name] = WrittenValue(
            value=value, unit=now.unit, quality=now.quality, warning=_warning(context, name, value)
        )
    return written


@router.get("/tags")
async def read_tags(context: Viewer) -> dict[str, TagValue]:
    return _readings(context, context.session.view.tags)


@router.get("/tags/{tag}")
async def read_tag(context: Viewer, tag: str) -> TagValue:
    return _readings(context, [tag])[tag]


@router.put("/tags/{tag}", response_model_exclude_none=True)
async def write_tag(
    context: Operator, tag: str, command: Command, check_only: _CheckOnly = False
) -> WrittenValue:
    """An operator sets setpoints, modes, manual values and demands; an engineer, all the rest."""
    return _write(context, {tag: command.value}, check_only)[tag]


@router.put("/tags", response_model_exclude_none=True)
async def write_tags(
    context: Operator, values: dict[str, Given], check_only: _CheckOnly = False
) -> dict[str, WrittenValue]:
    """Several tags at once: all of them, or none."""
    return _write(context, values, check_only)
