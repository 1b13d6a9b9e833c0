"""Water from outside: an inflow, a valve that a loop can drive, and an inlet for storm water."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from plant.records import Record
from plant.spec import Capacity, Flow, Seconds, SpecError
from plant.structures.base import FLOW, AdjacentChannel, FlowLaw, Reading, Setting, Source

_READINGS = (Reading("level", "level_down", "m", "Canal level"), FLOW)


class _FlowSource(Source):
    flow_m3s: Flow = 0.0
    max_flow_m3s: Capacity

    readings: ClassVar[tuple[Reading, ...]] = _READINGS

    @model_validator(mode="after")
    def _check_initial_flow(self) -> Self:
        if self.flow_m3s > self.max_flow_m3s:
            raise SpecError(f"exceeds max_flow_m3s, {self.max_flow_m3s:g}", ("flow_m3s",))
        return self

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        device.law = FlowLaw.SOURCE


class Inflow(_FlowSource):
    """A source whose flow is given, as a constant or by a series."""

    type: Literal["inflow"] = "inflow"

    @property
    def setting(self) -> Setting:
        return Setting("inflow", "m3/s", "Inflow", self.flow_m3s, 0.0, self.max_flow_m3s, 0.0)


class Valve(_FlowSource):
    """A source that releases the flow that it is commanded to, within its travel time."""

    type: Literal["valve"] = "valve"
    min_flow_m3s: Flow = 0.0
    travel_time_s: Seconds = 600.0

    @model_validator(mode="after")
    def _check_flow_range(self) -> Self:
        if self.min_flow_m3s >= self.max_flow_m3s:
            raise SpecError("must be less than max_flow_m3s", ("min_flow_m3s",))
        return self

    @property
    def setting(self) -> Setting:
        return Setting(
            "command",
            "m3/s",
            "Release that the valve moves to",
            max(self.flow_m3s, self.min_flow_m3s),
            self.min_flow_m3s,
            self.max_flow_m3s,
            self.travel_time_s,
        )


class Inlet(Source):
    """An inlet for storm water.

    Lets in the runoff of the catchments that lead to it, up to `max_flow_m3s`.
    """

    type: Literal["inlet"] = "inlet"
    max_flow_m3s: Capacity

    readings: ClassVar[tuple[Reading, ...]] = _READINGS

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        device.law = FlowLaw.SOURCE
        device.rate = 1e9 * self.max_flow_m3s
