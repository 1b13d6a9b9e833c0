"""A local loop that moves an actuator to hold a flow."""

import math

from plant.plant import Plant
from scadasim.engine.compiled.actuator import move
from scadasim.engine.compiled.records import Record, Records
from scadasim.engine.component import Component
from scadasim.engine.motor import Motor
from scadasim.engine.values import TagValues
from scadasim.inputs.site.flow_loops import FlowLoopSpec
from scadasim.inputs.site.loops import actuator_setting
from scadasim.inputs.site.tags import TagSet

# A gate's flow for each metre of opening is taken to lie within this factor of the nominal one.
_SLOPE_RANGE = 4.0
_STEADY_TOLERANCE = 1e-7  # of the greatest setpoint


class FlowLoop(Component):
    """At each scan it makes a share of the move that would bring the flow to its setpoint.

    It reckons that move from the present flow for each metre of opening, so it needs no gains. It
    holds while its meter has failed. `level_loop` is the record of the loop above it, if any.
    The state "wanted" is the position that it asks for.
    """

    stored_kind = "flow_loop"

    def __init__(
        self,
        spec: FlowLoopSpec,
        plant: Plant,
        tags: TagSet,
        values: TagValues,
        level_loop: Record,
        motor: Motor | None,
    ) -> None:
        super().__init__(spec.id)
        self._motor = motor
        self._spec, self._values, self._level_loop = spec, values, level_loop
        self._plant: Records = plant.state.data
        self._setting = actuator_setting(plant.network, spec.id)
        self._target, self._position = (
            plant.device_slot(spec.id, f) for f in ("target", "position")
        )
        self._true_flow, self._failed = tags.truth(spec.flow_tag), tags.failure_of(spec.flow_tag)
        self._span = self._setting.highest - self._setting.lowest
        self._last_try: tuple[float, float] | None = None
        self.state = {"wanted": self._setting.initial}

    def _setpoint_m3s(self) -> float | None:
        if self._level_loop:
            return float(self._level_loop.command)
        is_on = self._values[f"{self._spec.id}.flow_auto"]
        return self._values[f"{self._spec.id}.flow_setpoint"] if is_on else None

    def _slope(self, position: float, flow_m3s: float) -> float:
        if self._setting.unit == "m3/s":
            return 1.0
        nominal = self._spec.max_setpoint_m3s / self._span
        if self._setting.sign < 0:
            return -_SLOPE_RANGE * nominal  # a crest passes its whole range in a part of its travel
        slope = abs(flow_m3s) / position if position > 1e-3 * self._span else _SLOPE_RANGE * nominal
        return max(slope, nominal / _SLOPE_RANGE)

    def _within_range(self, position: float) -> float:
        return min(max(position, self._setting.lowest), self._setting.highest)

    def adjust(self) -> bool:
        """Search for the steady position, by secants. A level loop in automatic has found it."""
        loop, setpoint_m3s = self._level_loop, self._setpoint_m3s()
        position, flow_m3s = self._plant[self._target], self._values[self._true_flow]
        if loop and (loop.auto or not loop.manual_preset):
            loop.command = min(max(flow_m3s, 0.0), self._spec.max_setpoint_m3s)
            return False
        if setpoint_m3s is None:
            return False
        slope = self._slope(position, flow_m3s)
        if self._last_try and position != self._last_try[0]:
            secant = (flow_m3s - self._last_try[1]) / (position - self._last_try[0])
            slope *= min(max(secant / slope, 0.01), 100)
        self._last_try, error_m3s = (position, flow_m3s), setpoint_m3s - flow_m3s
        if abs(error_m3s) < _STEADY_TOLERANCE * self._spec.max_setpoint_m3s:
            return False
        step = min(max(error_m3s / slope, -self._span / 4), self._span / 4)
        self._plant[self._target] = self._within_range(position + step)
        return bool(self._plant[self._target] != position)

    def start(self) -> None:
        self.state["wanted"] = self._plant[self._target]

    def next_due(self, time_s: int) -> int:
        return (time_s // self._spec.scan_time_s + 1) * self._spec.scan_time_s

    def act(self, time_s: int) -> None:
        spec, loop, position = self._spec, self._level_loop, self._plant[self._position]
        setpoint_m3s = self._setpoint_m3s()
        is_on_contacts = self._motor and self._motor.direction
        if setpoint_m3s is None or is_on_contacts or (self._failed and self._values[self._failed]):
            self.state["wanted"] = position
            return
        flow_m3s = self._values[spec.flow_tag]
        needed = (setpoint_m3s - flow_m3s) / self._slope(position, flow_m3s)
        share = -math.expm1(-spec.scan_time_s / spec.response_time_s)
        wanted = self.state["wanted"] + share * needed
        # It runs ahead of a slow or stuck actuator by no more than the whole move and any slack.
        lead = abs(needed) + (1.5 * max(loop.least_move, loop.actuator_deadband) if loop else 0)
        wanted = self._within_range(min(max(wanted, position - lead), position + lead))
        self.state["wanted"] = wanted
        if loop:
            move(loop, self._plant, wanted, loop.least_move * (wanted != self._setting.lowest))
        else:
            self._plant[self._target] = wanted
