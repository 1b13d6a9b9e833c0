"""Offtakes. Each is asked for a demand, and delivers what the canal's level allows."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from plant.jit import kernel
from plant.records import Record
from plant.spec import Capacity, Flow, Seconds, Size, SpecError
from plant.structures.base import (
    FLOW,
    LEVEL,
    LEVEL_UP,
    AdjacentChannel,
    FlowLaw,
    Outlet,
    Reading,
    Setting,
    StructureKind,
    require_at_most,
)
from plant.structures.hydraulics import outlet_flow_and_slope, ramp

# What an offtake passes wide open at its design head, as a multiple of its design flow.
RESERVE = 1.25


class Offtake(Outlet):
    """An outlet that is asked for a demand, and delivers as much of it as the level allows."""

    design_flow_m3s: Capacity
    demand_m3s: Flow | None = None
    max_flow_m3s: Capacity | None = None
    sill_height_m: Annotated[float, Field(ge=0, le=100)] = 0.0
    design_head_m: Size | None = None
    travel_time_s: Seconds = 300.0

    kind: ClassVar[StructureKind] = StructureKind.OFFTAKE
    readings: ClassVar[tuple[Reading, ...]] = (
        LEVEL,
        Reading("flow", "flow", "m3/s", "Flow delivered"),
    )

    @model_validator(mode="after")
    def _check_demand(self) -> Self:
        if self.full_supply_m3s > (highest := self.setting.highest):
            raise SpecError(f"exceeds the most that it can carry, {highest:g}", ("demand_m3s",))
        return self

    @property
    def full_supply_m3s(self) -> float:
        if self.demand_m3s is not None:
            return self.demand_m3s
        return min(self.design_flow_m3s, self.max_flow_m3s or math.inf)

    @property
    def setting(self) -> Setting:
        highest = min(round(RESERVE * self.design_flow_m3s, 9), self.max_flow_m3s or math.inf)
        return Setting(
            "demand", "m3/s", "Flow asked for", self.full_supply_m3s, 0, highest, self.travel_time_s
        )

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        device.sill = channel.bed_level_m + self.sill_height_m
        device.capacity = RESERVE * self.design_flow_m3s
        # Unless told, an offtake has a margin: it is designed for two thirds of the usual head.
        full_supply_head_m = max(channel.design_depth_m - self.sill_height_m, 0.1)
        device.design_head = self.design_head_m or 2 / 3 * full_supply_head_m


class GravityOfftake(Offtake):
    """An offtake that flows by gravity.

    A hand gate. A keeper trims a tended one; any other is set once, for the design head.
    """

    type: Literal["gravity"] = "gravity"
    tended: bool = True

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        super().configure(device, channel)
        device.law = FlowLaw.TENDED_OFFTAKE if self.tended else FlowLaw.OFFTAKE
        if not self.tended and self.design_head_m is None:
            device.design_head *= 3 / 2


class SelfRegulatingOfftake(Offtake):
    """An offtake that delivers its demand whatever the level, while it has enough head."""

    type: Literal["self_regulating"] = "self_regulating"

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        super().configure(device, channel)
        device.law = FlowLaw.TENDED_OFFTAKE


class Pump(Offtake):
    """A pumped offtake.

    Lifts its demand to any level, while its intake is `design_head_m` under water.
    """

    type: Literal["pump"] = "pump"
    design_head_m: Size | None = 0.3

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        super().configure(device, channel)
        device.law = FlowLaw.PUMP


class PumpStation(Outlet):
    """Pumps that a loop can drive. They lift what is commanded, out of the network or `to` a canal.

    Like a pumped offtake, they need their intake to be `design_head_m` under water.
    """

    type: Literal["pump_station"] = "pump_station"
    max_flow_m3s: Capacity
    flow_m3s: Flow = 0.0
    design_head_m: Size = 0.3
    travel_time_s: Seconds = 60.0

    kind: ClassVar[StructureKind] = StructureKind.BARRIER
    readings: ClassVar[tuple[Reading, ...]] = (LEVEL_UP, FLOW)

    @model_validator(mode="after")
    def _check_flow(self) -> Self:
        require_at_most(self.flow_m3s, self.max_flow_m3s, "flow_m3s", "max_flow_m3s")
        return self

    @property
    def setting(self) -> Setting:
        limits = (0.0, self.max_flow_m3s, self.travel_time_s)
        return Setting("command", "m3/s", "Flow that the pumps move to", self.flow_m3s, *limits)

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        device.law, device.sill = FlowLaw.PUMP, channel.bed_level_m
        device.design_head = self.design_head_m


@kernel
def offtake_flow(device: Record, level_up: float, level_down: float, demand: float) -> float:
    head = level_up - max(device.sill, level_down)
    return demand * outlet_flow_and_slope(head / device.design_head)[0]


@kernel
def tended_offtake_flow(device: Record, level_up: float, level_down: float, demand: float) -> float:
    return min(demand, offtake_flow(device, level_up, level_down, device.capacity))


@kernel
def pump_flow(device: Record, level_up: float, demand: float) -> float:
    """It loses suction before its intake is quite dry."""
    return demand * ramp(level_up - device.sill, 0.1 * device.design_head, device.design_head)
