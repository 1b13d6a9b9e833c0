"""The actuator of a loop, as a part of a simulation. `compiled.actuator` moves it."""

from typing import Any

from scadasim.engine.compiled.actuator import drive, move
from scadasim.engine.compiled.records import Record, Records
from scadasim.engine.component import Component


class Actuator(Component):
    """Starts a loop's valve or gate, and applies its faults when they change.

    The state "obeyed" is the last command that got through the deadband.
    """

    stored_kind = "actuator"

    def __init__(self, loop_id: str, loop: Record, plant: Records) -> None:
        self._loop, self._plant = loop, plant
        super().__init__(loop_id)

    @property
    def state(self) -> dict[str, Any]:
        return {"obeyed": self._loop.obeyed}

    @state.setter
    def state(self, state: dict[str, Any]) -> None:
        self._loop.obeyed = state.get("obeyed", 0.0)

    def prepare(self) -> None:
        if not self._loop.is_cascaded:
            self._plant[self._loop.target_slot] = self._loop.command

    def start(self) -> None:
        self._loop.obeyed = self._plant[self._loop.target_slot]
        if not self._loop.is_cascaded:
            self._loop.command = self._loop.obeyed

    def written(self, device: str, quantity: str) -> None:
        if quantity.startswith("actuator"):
            if self._loop.is_cascaded or self._loop.least_move:
                move(self._loop, self._plant, self._loop.obeyed, 0.0)
            drive(self._loop, self._plant, self._loop.command)
