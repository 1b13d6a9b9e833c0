"""A loop that holds a flow, as a site describes it, and its tags."""

from typing import Annotated

from pydantic import Field

from plant.network import Network
from plant.spec import Capacity, Flow, Id, Spec, SpecError
from plant.structures.base import Setting
from scadasim.inputs.site.loops import actuator_setting, require_flow
from scadasim.inputs.site.tags import Tag


class FlowLoopSpec(Spec):
    """One [[flow_loops]] table. It moves the actuator `id` to hold a flow: by default, its own.

    If a level loop has the same id, that loop's output is the setpoint.
    """

    id: Id
    measures: Annotated[str, Field(max_length=100)] | None = None
    setpoint_m3s: Flow | None = None
    max_setpoint_m3s: Capacity
    scan_time_s: Annotated[int, Field(ge=1, le=3600)] = 60
    response_time_s: Annotated[float, Field(ge=1, le=1e6)] = 120.0

    @property
    def flow_tag(self) -> str:
        return self.measures or f"{self.id}.flow"

    @property
    def setting(self) -> Setting:
        """The setpoint, as a level loop above it sees it."""
        return Setting("command", "m3/s", "Flow to pass", 0.0, 0.0, self.max_setpoint_m3s, 0.0)

    def check(self, network: Network, is_cascaded: bool) -> None:
        actuator_setting(network, self.id)
        require_flow(network, self.flow_tag, "measures")
        if is_cascaded and self.setpoint_m3s is not None:
            raise SpecError("is given by the level loop of the same id", ("setpoint_m3s",))
        if not is_cascaded and self.setpoint_m3s is None:
            raise SpecError("is required, unless a level loop has the same id", ("setpoint_m3s",))
        if (self.setpoint_m3s or 0) > self.max_setpoint_m3s:
            raise SpecError(
                f"exceeds max_setpoint_m3s, {self.max_setpoint_m3s:g}", ("setpoint_m3s",)
            )

    def tags(self) -> list[Tag]:
        """None if it is cascaded, since the level loop's own tags then serve."""
        if self.setpoint_m3s is None:
            return []
        setpoint = (f"{self.id}.flow_setpoint", "m3/s", "Flow to hold", 0, self.max_setpoint_m3s)
        mode = (f"{self.id}.flow_auto", "", "1 holds the flow, 0 leaves the command to you", 0, 1)
        return [
            Tag(*setpoint, writable=True, continuous=True, initial=self.setpoint_m3s),
            Tag(*mode, writable=True, whole=True, initial=1),
        ]
