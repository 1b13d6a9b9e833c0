"""Gates with a plain leaf: motorised sluice and radial gates, and the AMIL float gate."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from plant.constants import OUT_OF_REACH_M
from plant.jit import kernel
from plant.records import Record
from plant.spec import Level, Seconds, Size, SpecError, Width
from plant.structures.base import (
    OPENING,
    OVERFLOW,
    AdjacentChannel,
    FlowLaw,
    Link,
    Reading,
    Setting,
    StructureKind,
    require_above_bed,
    require_at_most,
)
from plant.structures.hydraulics import ramp, sides, throat_flow, weir_orifice_flow

_Contraction = Annotated[float, Field(ge=0.55, le=1)]

# The way to the jet loses this share of its velocity head; a fifth of it with the lip in the air.
_JET_LOSS, _LOSS_WHEN_CLEAR = 0.05, 0.2
# A jet stops contracting as the opening goes from this share of the depth to all of it.
_CONTRACTED_UP_TO = 0.6


class LeafGate(Link):
    """A gate with a plain leaf, under which the water passes.

    It follows energy and momentum; or, with a `discharge_coefficient`, the orifice law.
    """

    width_m: Width
    max_opening_m: Size
    sill_level_m: Level | None = None
    top_level_m: Level | None = None
    discharge_coefficient: Annotated[float, Field(ge=0.1, le=1.5)] | None = None

    kind: ClassVar[StructureKind] = StructureKind.GATE
    readings: ClassVar[tuple[Reading, ...]] = (*Link.readings, OPENING, OVERFLOW)

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        require_above_bed(self.top_level_m, channel, "top_level_m", 0.0)
        device.sill = channel.sill(self.sill_level_m, "sill_level_m")
        device.capacity = self.discharge_coefficient or 0.0
        device.width = device.top_width = self.width_m
        device.height = self.max_opening_m
        device.top = OUT_OF_REACH_M if self.top_level_m is None else self.top_level_m


class MotorisedGate(LeafGate):
    """A leaf gate that a motor moves, by command or under a loop."""

    opening_m: Annotated[float, Field(ge=0)] | None = None
    travel_time_s: Seconds = 600.0

    @model_validator(mode="after")
    def _check_initial_opening(self) -> Self:
        require_at_most(self.opening_m, self.max_opening_m, "opening_m", "max_opening_m")
        return self

    @property
    def setting(self) -> Setting:
        return opening_setting(self.opening_m, self.max_opening_m, self.travel_time_s)


def opening_setting(opening_m: float | None, max_opening_m: float, travel_time_s: float) -> Setting:
    """The command of a motorised gate, which starts half open unless told."""
    initial_m = max_opening_m / 2 if opening_m is None else opening_m
    description = "Opening that the gate moves to"
    return Setting("command", "m", description, initial_m, 0, max_opening_m, travel_time_s)


class Sluice(MotorisedGate):
    """A vertical sluice gate."""

    type: Literal["sluice"] = "sluice"
    contraction: _Contraction = 0.61

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        super().configure(device, channel)
        device.law = FlowLaw.SLUICE
        device.coefficient = self.contraction


class Radial(MotorisedGate):
    """A radial gate.

    Unless given, the pivot is as high as the greatest opening and the radius 1.25 times that.
    """

    type: Literal["radial"] = "radial"
    pivot_height_m: Size | None = None
    radius_m: Size | None = None

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        super().configure(device, channel)
        device.law = FlowLaw.RADIAL
        device.pivot = self.pivot_height_m or self.max_opening_m
        device.radius = self.radius_m or 1.25 * device.pivot
        if device.radius <= device.pivot:
            raise SpecError("must exceed the pivot's height, to reach the sill", ("radius_m",))


class Amil(LeafGate):
    """An AMIL gate, for upstream control.

    Holds the level above it: wide open with water at the axis, shut one decrement lower.
    """

    type: Literal["amil"] = "amil"
    axis_level_m: Level
    decrement_m: Size = 0.05
    contraction: _Contraction = 0.7

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        super().configure(device, channel)
        require_above_bed(self.axis_level_m, channel, "axis_level_m", 0.0)
        device.law = FlowLaw.AMIL
        device.axis, device.decrement = self.axis_level_m, self.decrement_m
        device.coefficient = self.contraction


@kernel
def leaf_flow(device: Record, opening: float, level_up: float, level_down: float) -> float:
    """Flow under a leaf. `capacity` holds the coefficient of the orifice law, if that is chosen."""
    depth = max(level_up, level_down) - device.sill
    if depth <= 0:
        return 0.0
    if device.capacity > 0:
        return _orifice_flow(device, opening, level_up, level_down)

    contraction = device.coefficient
    if device.law == FlowLaw.RADIAL:
        # By the angle of the lip: Henderson's fit to Toch's measurements.
        angle = math.acos(max((device.pivot - opening) / device.radius, 0.0)) / (math.pi / 2)
        contraction = 1 - 0.75 * angle + 0.36 * angle**2
    lip_clearance = ramp(opening / depth, _CONTRACTED_UP_TO, 1.0) ** 2
    jet = opening * (contraction + (1 - contraction) * lip_clearance)
    loss = _JET_LOSS * (1 - (1 - _LOSS_WHEN_CLEAR) * lip_clearance)
    source, receiver, sign = sides(device, level_up, level_down)
    return sign * throat_flow(device.width, jet, loss, device.sill, source, receiver)


@kernel
def _orifice_flow(device: Record, opening: float, level_up: float, level_down: float) -> float:
    """Until the water reaches the lip it is a weir, and a higher level never passes less."""
    high, low = max(level_up, level_down), min(level_up, level_down)
    width, jet = device.width * max(device.capacity, 1.0), opening * min(device.capacity, 1.0)
    flow, lip = weir_orifice_flow(width, jet, device.sill, high, low), device.sill + opening
    if low < lip:
        flow = max(flow, weir_orifice_flow(device.width, opening, device.sill, min(high, lip), low))
    return flow if level_up >= level_down else -flow


@kernel
def amil_opening(device: Record, level_up: float) -> float:
    return device.height * ramp(level_up - device.axis, -device.decrement, 0.0)
