"""AVIS and AVIO gates, whose float holds the level below them. The law is from Munir (2011)."""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from plant.canal import Canal
from plant.constants import GRAVITY, OUT_OF_REACH_M
from plant.jit import kernel
from plant.records import Record
from plant.spec import Level, Seconds, Size, SpecError
from plant.structures.base import (
    OPENING,
    OVERFLOW,
    AdjacentChannel,
    FlowLaw,
    Link,
    Reading,
    StructureKind,
    require_above_bed,
)
from plant.structures.catalogue import AVIO_SIZES, AVIS_SIZES, GateSize
from plant.structures.hydraulics import weir_orifice_flow

# Assumed: what a gate with no dashpot gains in lag as silt narrows the way into its float chamber.
_BLOCKED_LAG_S = 120.0


class FloatGate(Link):
    """A gate whose float holds the level downstream of it.

    `damping_time_s` is the lag of its dashpot, and `friction_m` the error that it ignores.
    """

    size: str
    gates: Annotated[int, Field(ge=1, le=20)] = 1
    axis_level_m: Level
    decrement_m: Size | None = None
    coefficient: Annotated[float, Field(ge=0.5, le=10)] = 4.1
    leak: Annotated[float, Field(ge=0, le=0.1)] = 0.002
    top_level_m: Level | None = None
    damping_time_s: Seconds = 0.0
    friction_m: Annotated[float, Field(ge=0, le=0.5)] = 0.0

    kind: ClassVar[StructureKind] = StructureKind.FLOAT_GATE
    readings: ClassVar[tuple[Reading, ...]] = (*Link.readings, OPENING, OVERFLOW)
    catalogue: ClassVar[Mapping[str, GateSize]]

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.size not in self.catalogue:
            raise SpecError(
                f"'{self.size}' is not a catalogue size",
                ("size",),
                self.size,
                tuple(self.catalogue),
            )
        radius = self.dimensions.float_radius_m
        # The makers' table rounds the ends of the range, so they are given a little room.
        if self.decrement_m is not None and not 0.049 <= self.decrement_m / radius <= 0.102:
            raise SpecError(
                f"this size is adjustable from {0.05 * radius:.3f} to {0.1 * radius:.3f} m",
                ("decrement_m",),
            )
        return self

    @property
    def dimensions(self) -> GateSize:
        return self.catalogue[self.size]

    @property
    def flow_per_root_head(self) -> float:
        """Wide open, the regulator passes this times the square root of the head across it."""
        return self.gates * self.coefficient * self.dimensions.flow_area_m2

    def check_location(self, canals: Mapping[str, Canal]) -> None:
        super().check_location(canals)
        if self.leaves_network(canals[self.canal]):
            raise SpecError("a float gate needs a canal below it", ("chainage_m",))

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        size = self.dimensions
        require_above_bed(self.axis_level_m, channel, "axis_level_m", 0.0)
        require_above_bed(self.top_level_m, channel, "top_level_m", 0.0)
        device.law = FlowLaw.FLOAT_GATE
        device.axis = self.axis_level_m
        device.decrement = self.decrement_m or 0.075 * size.float_radius_m
        device.float_level = device.axis
        device.leak = self.leak
        device.damping_time, device.friction = self.damping_time_s, self.friction_m
        device.height = size.max_opening_m
        device.lowest, device.highest = 0.0, OUT_OF_REACH_M  # free of any chain or jam
        device.sill = max(self.axis_level_m - size.float_radius_m, channel.bed_level_m)
        # The width that makes the general gate equation give the makers' flow when drowned.
        device.width = self.flow_per_root_head / (size.max_opening_m * math.sqrt(2 * GRAVITY))
        device.pivot, device.radius = size.float_radius_m, size.gate_radius_m
        device.coefficient = math.sin(
            math.asin(device.pivot / device.radius)
            - math.asin((device.pivot - device.height) / device.radius)
        )
        device.top_width = device.width
        device.top = self.top_level_m if self.top_level_m is not None else self._default_top_level()

    def _default_top_level(self) -> float:
        max_head_m = self.dimensions.max_head_m
        return OUT_OF_REACH_M if max_head_m is None else self.axis_level_m + 1.1 * max_head_m


class Avis(FloatGate):
    """An AVIS gate: a float gate across the open canal."""

    type: Literal["avis"] = "avis"
    catalogue: ClassVar[Mapping[str, GateSize]] = AVIS_SIZES


class Avio(FloatGate):
    """An AVIO gate: a float gate behind an orifice.

    An orifice in a wall, which water does not top unless `top_level_m` says so.
    """

    type: Literal["avio"] = "avio"
    catalogue: ClassVar[Mapping[str, GateSize]] = AVIO_SIZES

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        super().configure(device, channel)
        # The orifice lies drowned, below the whole range of the float.
        lowest_level = device.axis - device.decrement
        device.sill = max(min(device.sill, lowest_level - device.height), channel.bed_level_m)


@kernel
def begin_float_gate(device: Record, step_s: float, is_steady: bool) -> None:
    """Set how far the leaf trails its float in this step. In a steady state it has caught up."""
    # The flow through a damping orifice falls as the square of what is left of it.
    lag_s = device.damping_time + _BLOCKED_LAG_S * device.blockage
    moving_s = step_s * (1 - device.blockage) ** 2
    device.lag = 0.0 if is_steady or lag_s == 0 else lag_s / (lag_s + moving_s)
    device.dead_band = 0.0 if is_steady else device.friction


@kernel
def float_level(device: Record, level_down: float) -> float:
    """The level for which the leaf stands right. It is where the leaf is, in terms of a level."""
    # A float that has taken on water rides deeper, and so acts as if the level were lower.
    error = level_down - device.float_leak - device.float_level
    active_error = error - min(max(error, -device.dead_band), device.dead_band)
    level = device.float_level + (1 - device.lag) * active_error
    return min(max(level, device.axis - device.decrement), device.axis)


@kernel
def float_gate_opening(device: Record, level_down: float) -> float:
    """Height of the lip. `coefficient` holds the sine of the leaf's greatest rotation."""
    sine = device.coefficient * (device.axis - float_level(device, level_down)) / device.decrement
    horizontal_arm = math.sqrt(device.radius**2 - device.pivot**2)
    unclipped = horizontal_arm * sine + device.pivot * (1 - math.sqrt(1 - sine**2))
    return min(max(unclipped, device.lowest), device.highest)


@kernel
def float_gate_flow(device: Record, level_up: float, level_down: float) -> float:
    jet = max(float_gate_opening(device, level_down), device.leak * device.height)
    return weir_orifice_flow(device.width, jet, device.sill, level_up, level_down)
