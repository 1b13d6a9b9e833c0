"""Reading and writing tags."""

from collections.abc import Iterable, Mapping
from typing import Literal

from fastapi import APIRouter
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


def _write(context: RequestContext, values: Mapping[str, object]) -> dict[str, TagValue]:
    view = context.session.view
    for name in values:
        if (role := view.role_to_set(view.tags.writable(name))) is None:
            raise NotAllowedError(f"{name} cannot be set from here")
        context.require(role, f"set {name}")
    view.set(values, SOURCE, context.user.name)
    return _readings(context, values)


@router.get("/tags")
async def read_tags(context: Viewer) -> dict[str, TagValue]:
    return _readings(context, context.session.view.tags)


@router.get("/tags/{tag}")
async def read_tag(context: Viewer, tag: str) -> TagValue:
    return _readings(context, [tag])[tag]


@router.put("/tags/{tag}")
async def write_tag(context: Operator, tag: str, command: Command) -> TagValue:
    """An operator sets setpoints, modes, manual values and demands; an engineer, all the rest."""
    return _write(context, {tag: command.value})[tag]


@router.put("/tags")
async def write_tags(context: Operator, values: dict[str, Given]) -> dict[str, TagValue]:
    """Several tags at once: all of them, or none."""
    return _write(context, values)
