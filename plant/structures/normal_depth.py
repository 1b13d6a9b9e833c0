"""The tail of a canal that in truth goes on as it is."""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from plant.canal import Canal
from plant.records import Record
from plant.spec import SpecError
from plant.structures.base import AdjacentChannel, FlowLaw, Link, StructureKind


class NormalDepth(Link):
    """A tail at normal depth.

    Passes what Manning's formula gives for the last section, on `slope` or else its own.
    """

    type: Literal["normal_depth"] = "normal_depth"
    slope: Annotated[float, Field(gt=0, le=0.2)] | None = None

    kind: ClassVar[StructureKind] = StructureKind.PASSAGE

    def check_location(self, canals: Mapping[str, Canal]) -> None:
        super().check_location(canals)
        for key in ("to", "tailwater_level_m"):
            if getattr(self, key) is not None:
                raise SpecError("does not apply to a normal_depth tail", (key,))
        if not (canal := canals[self.canal]).is_tail(self.chainage_m):
            raise SpecError(f"must be the tail of the canal, {canal.end_m:g}", ("chainage_m",))

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        if self.slope is None and channel.reach_slope <= 0:
            raise SpecError("needs a `slope`, since the bed of the last reach does not fall")
        device.law = FlowLaw.NORMAL_DEPTH
        device.sill = channel.bed_level_m
        device.coefficient = math.sqrt(self.slope or channel.reach_slope)
