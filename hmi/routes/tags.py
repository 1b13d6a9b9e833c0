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
    value: float
    unit: str
    quality: Quality


class Command(RequestBody):
    """A number in the tag's unit, or a text with another, like "67 cusecs"."""

    value: Given


def _readings(seat: RequestContext, names: Iterable[str]) -> dict[str, TagValue]:
    view = seat.desk.view
    values = view.values()
    return {
        tag.name: TagValue(value=values[tag.name], unit=tag.unit, quality=view.quality(tag.name))
        for tag in map(view.tags.find, names)
    }


def _write(seat: RequestContext, values: Mapping[str, object]) -> dict[str, TagValue]:
    view = seat.desk.view
    for name in values:
        if (role := view.role_to_set(view.tags.writable(name))) is None:
            raise NotAllowedError(f"{name} cannot be set from here")
        seat.require(role, f"set {name}")
    view.set(values, SOURCE, seat.user.name)
    return _readings(seat, values)


@router.get("/tags")
async def read_tags(seat: Viewer) -> dict[str, TagValue]:
    return _readings(seat, seat.desk.view.tags)


@router.get("/tags/{tag}")
async def read_tag(seat: Viewer, tag: str) -> TagValue:
    return _readings(seat, [tag])[tag]


@router.put("/tags/{tag}")
async def write_tag(seat: Operator, tag: str, command: Command) -> TagValue:
    """An operator sets setpoints, modes, manual values and demands; an engineer, all the rest."""
    return _write(seat, {tag: command.value})[tag]


@router.put("/tags")
async def write_tags(seat: Operator, values: dict[str, Given]) -> dict[str, TagValue]:
    """Several tags at once: all of them, or none."""
    return _write(seat, values)
