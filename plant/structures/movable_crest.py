"""Crests that a motor moves: overshot gates and movable weirs. Raising one passes less water."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from plant.jit import kernel
from plant.records import Record
from plant.spec import Level, Seconds, Size, Width
from plant.structures.base import (
    AdjacentChannel,
    FlowLaw,
    Link,
    Reading,
    Setting,
    StructureKind,
    require_at_most,
)
from plant.structures.hydraulics import sharp_crest_flow, sharp_crest_submergence_factor, sides
from plant.structures.weir import CREST_LAWS, Crest, CrestShape

# Assumed: a leaf stands at this angle when its crest is highest, unless its length is given.
_DEFAULT_MAX_ANGLE = math.radians(60)
# A flatter leaf drowns as one at this angle does.
_MIN_SUBMERGENCE_DEGREES = 16.0


class _MovableCrest(Crest):
    """The crest moves between `sill_level_m` and `max_height_m` above it."""

    width_m: Width
    max_height_m: Size
    sill_level_m: Level | None = None
    height_m: Annotated[float, Field(ge=0)] | None = None
    travel_time_s: Seconds = 600.0

    kind: ClassVar[StructureKind] = StructureKind.MOVABLE_CREST
    readings: ClassVar[tuple[Reading, ...]] = (
        *Link.readings,
        Reading("height", "position", "m", "Height of the crest above the sill"),
    )

    @model_validator(mode="after")
    def _check_initial_height(self) -> Self:
        require_at_most(self.height_m, self.max_height_m, "height_m", "max_height_m")
        return self

    @property
    def setting(self) -> Setting:
        initial_m = self.max_height_m / 2 if self.height_m is None else self.height_m
        description = "Height that the crest moves to"
        return Setting(
            "command",
            "m",
            description,
            initial_m,
            0,
            self.max_height_m,
            self.travel_time_s,
            sign=-1,
        )

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        device.sill = channel.sill(self.sill_level_m, "sill_level_m")
        device.width = self.coefficient * self.width_m


class MovableWeir(_MovableCrest):
    """A crest that slides up and down: a Romijn weir (broad), or a drop-leaf gate (sharp)."""

    type: Literal["movable_weir"] = "movable_weir"
    crest: CrestShape = "broad"

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        super().configure(device, channel)
        device.law = CREST_LAWS[self.crest]


class Overshot(_MovableCrest):
    """An overshot gate.

    A leaf that is hinged on the sill and leans downstream.
    """

    type: Literal["overshot"] = "overshot"
    leaf_length_m: Size | None = None

    @model_validator(mode="after")
    def _check_leaf_length(self) -> Self:
        length_m = self.leaf_length_m or math.inf
        require_at_most(self.max_height_m, length_m, "max_height_m", "leaf_length_m")
        return self

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        super().configure(device, channel)
        device.law = FlowLaw.OVERSHOT
        device.radius = self.leaf_length_m or self.max_height_m / math.sin(_DEFAULT_MAX_ANGLE)


@kernel
def overshot_flow(device: Record, height: float, level_up: float, level_down: float) -> float:
    """A thin plate, with the corrections of Wahlin and Replogle (1994) for its angle."""
    source, receiver, sign = sides(device, level_up, level_down)
    crest, angle = device.sill + height, math.degrees(math.asin(min(height / device.radius, 1.0)))
    flow = sharp_crest_flow(device.width, crest, source)
    flow *= 1.0333 + 0.003848 * angle - 0.000045 * angle**2
    angle = max(angle, _MIN_SUBMERGENCE_DEGREES)
    exponent = 0.1525 + 0.006077 * angle - 0.000045 * angle**2
    share = sharp_crest_submergence_factor(source.level - crest, receiver.level - crest, exponent)
    share = min(share * max(1.0663 - 0.0013 * angle, 1.0), 1.0)
    return sign * min(share * flow, source.max_flow)
