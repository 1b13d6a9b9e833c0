"""Culverts and pipes that run part full or full, and flap gates."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from plant.constants import GRAVITY, OUTSIDE
from plant.jit import kernel
from plant.records import Record, Records
from plant.sections import Floats
from plant.spec import Level, Size, SpecError
from plant.structures.barrel import BOX_INLETS, PIPE_INLETS, Barrel, InletConstants, drop_table
from plant.structures.base import AdjacentChannel, FlowLaw, Link, StructureKind
from plant.structures.hydraulics import downstream_side, ramp, regularised_sqrt, upstream_side
from plant.structures.lookup import interpolate, locate, with_axes

_MAX_SLOPE, _FULL_FLOW_DEPTH_M = 0.5, 0.1


class _CulvertBase(Link):
    """Pipes of `diameter_m`, or boxes of `width_m` by `height_m`. They take up no chainage."""

    diameter_m: Size | None = None
    width_m: Size | None = None
    height_m: Size | None = None
    length_m: Annotated[float, Field(ge=0.1, le=1e5)]
    manning_n: Annotated[float, Field(ge=0.001, le=0.2)] = 0.013
    barrels: Annotated[int, Field(ge=1, le=50)] = 1
    inlet: Literal["headwall", "groove", "mitered", "projecting", "wingwalls"] = "headwall"
    inlet_level_m: Level | None = None
    outlet_level_m: Level | None = None

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        given = [size is not None for size in (self.diameter_m, self.width_m, self.height_m)]
        if given not in ([True, False, False], [False, True, True]):
            raise SpecError("needs diameter_m for a pipe, or else width_m and height_m for a box")
        if self.inlet not in self._inlets:
            message = f"a {'pipe' if self.diameter_m else 'box'} has no '{self.inlet}' inlet"
            raise SpecError(message, ("inlet",), self.inlet, tuple(self._inlets))
        return self

    @property
    def _inlets(self) -> dict[str, InletConstants]:
        return PIPE_INLETS if self.diameter_m else BOX_INLETS

    def _inverts(self, channel: AdjacentChannel) -> tuple[float, float]:
        """Each lies on the bed of its own side, unless it is given."""
        upper, lower = (channel._replace(bed_level_m=channel.beds_m[side]) for side in (0, -1))
        inlet_m = upper.floor(self.inlet_level_m, "inlet_level_m")
        outlet_m = lower.floor(self.outlet_level_m, "outlet_level_m")
        if (
            self.outlet_level_m is None
            and len(channel.beds_m) == 1
            and self.reservoir_level_m is None
        ):
            outlet_m = inlet_m  # there is no canal below
        # An end that is not given rises as far as it must to keep the barrel from being too steep.
        if self.outlet_level_m is None:
            outlet_m = max(outlet_m, inlet_m - _MAX_SLOPE * self.length_m)
        if self.inlet_level_m is None:
            inlet_m = max(inlet_m, outlet_m - _MAX_SLOPE * self.length_m)
        if abs(inlet_m - outlet_m) > _MAX_SLOPE * self.length_m + 1e-9:
            message = f"is too short to go from {inlet_m:.2f} to {outlet_m:.2f} m"
            raise SpecError(message, ("length_m",))
        return inlet_m, outlet_m

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        device.law = FlowLaw.CULVERT
        device.sill, device.pivot = self._inverts(channel)
        device.bed_up, device.bed_down = channel.beds_m[0], channel.beds_m[-1]

    def table(self, channel: AdjacentChannel) -> Floats:
        """One for each direction. The rows are flows squared, in which a full barrel is linear."""
        inlet_m, outlet_m = self._inverts(channel)
        size = (self.diameter_m or self.height_m or 0, self.width_m, self.length_m, self.manning_n)
        tables = [
            drop_table(Barrel(*size, fall_m, self._inlets[self.inlet]))
            for fall_m in (inlet_m - outlet_m, outlet_m - inlet_m)
        ]
        return np.stack([with_axes((self.barrels * flows) ** 2, *rest) for flows, *rest in tables])


class Culvert(_CulvertBase):
    """A box culvert or a pipe, which may run part full or full."""

    type: Literal["culvert"] = "culvert"

    kind: ClassVar[StructureKind] = StructureKind.PASSAGE


class FlapGate(_CulvertBase):
    """A culvert that lets nothing back. The weight of its flap costs `opening_head_m`."""

    type: Literal["flap_gate"] = "flap_gate"
    length_m: Annotated[float, Field(ge=0.1, le=1e5)] = 1.0
    opening_head_m: Annotated[float, Field(ge=0, le=10)] = 0.0

    kind: ClassVar[StructureKind] = StructureKind.BARRIER

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        super().configure(device, channel)
        device.law = FlowLaw.FLAP_GATE
        device.loss = self.opening_head_m


@kernel
def begin_culvert(device: Record) -> None:
    """The velocity head of the canal that leads in is known from the mean flow."""
    forward = device.mean_flow >= 0
    area, width = (
        (device.area_up, device.width_up) if forward else (device.area_down, device.width_down)
    )
    head = min((device.mean_flow / area) ** 2 / GRAVITY, area / width) / 2 if area > 0 else 0.0
    device.explicit_head = head if forward else -head


@kernel
def culvert_flow(tables: Records, device: Record, level_up: float, level_down: float) -> float:
    """`sill` and `pivot` hold the inverts of the upper and the lower end."""
    energy_up = level_up + max(device.explicit_head, 0.0) - device.loss
    energy_down = level_down + max(-device.explicit_head, 0.0)
    if energy_up >= energy_down:
        flow = _barrel_flow(tables, device, 0, energy_up - device.pivot, energy_down - device.pivot)
        flow *= _wetness(device.up, level_up, device.bed_up, device.sill)
        return min(flow, upstream_side(device, level_up).max_flow)
    if device.law == FlowLaw.FLAP_GATE:
        return 0.0
    flow = _barrel_flow(tables, device, 1, energy_down - device.sill, energy_up - device.sill)
    flow *= _wetness(device.down, level_down, device.bed_down, device.pivot)
    return -min(flow, downstream_side(device, level_down).max_flow)


@kernel
def _wetness(node: int, level: float, bed: float, invert: float) -> float:
    """A barrel that is sunk below the bed cannot draw on a canal that is nearly dry."""
    return ramp(level - bed, 0.0, _FULL_FLOW_DEPTH_M) if node != OUTSIDE and invert < bed else 1.0


@kernel
def _barrel_flow(
    tables: Records, device: Record, direction: int, headwater: float, tailwater: float
) -> float:
    columns = device.columns
    first, tailwater = device.table + direction * device.rows * columns, max(tailwater, 0.0)
    column, fraction = locate(tables, first, 1, columns, tailwater)
    at, fraction, drop = first + column, min(fraction, 1.0), headwater - tailwater
    low, high = 1, device.rows - 1
    if drop <= interpolate(tables, at + columns, fraction):
        return 0.0
    while high - low > 1:
        middle = (low + high) // 2
        if interpolate(tables, at + middle * columns, fraction) <= drop:
            low = middle
        else:
            high = middle
    start = interpolate(tables, at + low * columns, fraction)
    share = (drop - start) / (interpolate(tables, at + high * columns, fraction) - start)
    squared = tables[first + low * columns]
    squared += share * (tables[first + high * columns] - squared)
    head = drop - interpolate(tables, at + columns, fraction)
    return (squared / head) ** 0.5 * regularised_sqrt(head)
