"""Fixed crests: weirs across the canal, falls, and escapes in the bank."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from plant.constants import OUT_OF_REACH_M
from plant.jit import kernel
from plant.records import Record
from plant.spec import Id, Level, Width
from plant.structures.base import DRAIN, AdjacentChannel, FlowLaw, Link, StructureKind
from plant.structures.conduit import configure_junction
from plant.structures.hydraulics import (
    VILLEMONTE_EXPONENT,
    sharp_crest_flow,
    sharp_crest_submergence_factor,
    sides,
    throat_flow,
)

# A trapezoidal crest passes what a rectangle of its mean width at this share of the head does.
_CRITICAL_SHARE = 0.72
CrestShape = Literal["broad", "sharp"]
CREST_LAWS: dict[CrestShape, FlowLaw] = {"broad": FlowLaw.WEIR, "sharp": FlowLaw.SHARP_WEIR}


class Crest(Link):
    """A fixed crest that water flows over.

    `coefficient` multiplies the width. From still water, a broad crest passes 1.705 b h^1.5.
    """

    coefficient: Annotated[float, Field(ge=0.3, le=2)] = 1.0

    kind: ClassVar[StructureKind] = StructureKind.BARRIER


class _SizedCrest(Crest):
    crest_level_m: Level
    width_m: Width
    crest: CrestShape = "broad"

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        device.law = CREST_LAWS[self.crest]
        device.sill = channel.sill(self.crest_level_m, "crest_level_m")
        device.width = self.coefficient * self.width_m


class Weir(_SizedCrest):
    """A fixed weir across the canal."""

    type: Literal["weir"] = "weir"


class Escape(_SizedCrest):
    """A side weir. What it passes to a drain counts as spill."""

    type: Literal["escape"] = "escape"
    to: Id | None = DRAIN


class Fall(Crest):
    """A drop in the bed. With no other key, the canal simply ends in a brink of its own shape."""

    type: Literal["fall"] = "fall"
    crest_height_m: Annotated[float, Field(ge=0, le=100)] = 0.0
    width_m: Width | None = None

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        if (self.crest_height_m, self.width_m, self.coefficient) == (0, None, 1):
            configure_junction(device, channel, None)
            return
        device.law = FlowLaw.WEIR
        device.sill = channel.bed_level_m + self.crest_height_m
        device.width = self.coefficient * (self.width_m or channel.mean_width_m)
        if self.width_m is None and channel.approach_area_m2:
            # The crest runs from bank to bank, so it widens with the water above it.
            head_m = channel.design_depth_m / 2
            areas_m2 = channel.approach_area_m2(device.sill + np.array([0, head_m / 10, head_m]))
            low_m, high_m = (areas_m2[1:] - areas_m2[0]) / (head_m / 10, head_m)
            side_slope = min((high_m - low_m) / (0.9 * head_m), high_m / head_m)
            device.width = self.coefficient * (high_m - side_slope * head_m)
            device.widening = self.coefficient * _CRITICAL_SHARE * side_slope


@kernel
def broad_weir_flow(device: Record, crest: float, level_up: float, level_down: float) -> float:
    source, receiver, sign = sides(device, level_up, level_down)
    width = device.width + device.widening * max(source.level - crest, 0.0)
    return sign * throat_flow(width, OUT_OF_REACH_M, 0.0, crest, source, receiver)


@kernel
def sharp_weir_flow(device: Record, crest: float, level_up: float, level_down: float) -> float:
    source, receiver, sign = sides(device, level_up, level_down)
    share = sharp_crest_submergence_factor(
        source.level - crest, receiver.level - crest, VILLEMONTE_EXPONENT
    )
    return sign * min(share * sharp_crest_flow(device.width, crest, source), source.max_flow)
