"""The actuator of a loop, with its faults: lag, deadband and sticking."""

import math

from plant.plant import Plant
from scadasim.engine.component import NEVER, Component
from scadasim.engine.values import TagValues

_SHORTEST_TICK_S, _LONGEST_TICK_S, _TICKS_IN_A_LAG = 5, 60, 8


class Actuator(Component):
    """Passes a loop's command to its valve or gate.

    A lag is integrated in ticks of its own, since it may be shorter than the solver's step.
    The state "obeyed" is the last command that got through the deadband.
    """

    stored_kind = "actuator"

    def __init__(self, loop_id: str, plant: Plant, values: TagValues) -> None:
        super().__init__(loop_id)
        self._own, self._command = values.places[f"{loop_id}.command"]
        self._lag, self._deadband, self._stuck = (
            values.places[f"{loop_id}.actuator_{fault}"][1]
            for fault in ("lag", "deadband", "stuck")
        )
        self._plant: memoryview[float] = plant.state.data  # type: ignore[assignment]
        self._target = plant.device_slot(loop_id, "target")
        self._position = plant.device_slot(loop_id, "position")

    def drive(self, command: float) -> None:
        own = self._own
        own[self._command] = command
        if own[self._stuck]:
            self._plant[self._target] = self._plant[self._position]
        elif abs(command - self.state["obeyed"]) >= own[self._deadband]:
            self.state["obeyed"] = command
            if not own[self._lag]:
                self._plant[self._target] = command

    def prepare(self) -> None:
        self._plant[self._target] = self._own[self._command]

    def start(self) -> None:
        self.state["obeyed"] = self._own[self._command] = self._plant[self._target]

    def written(self, device: str, quantity: str) -> None:
        if quantity.startswith("actuator"):
            self.drive(self._own[self._command])

    def _tick_s(self) -> int:
        tick_s = int(self._own[self._lag]) // _TICKS_IN_A_LAG
        return min(max(tick_s, _SHORTEST_TICK_S), _LONGEST_TICK_S)

    def next_due(self, time_s: int) -> int:
        if not self._own[self._lag] or self._own[self._stuck]:
            return NEVER
        return (time_s // self._tick_s() + 1) * self._tick_s()

    def act(self, time_s: int) -> None:
        gap = self.state["obeyed"] - self._plant[self._target]
        self._plant[self._target] -= gap * math.expm1(-self._tick_s() / self._own[self._lag])
