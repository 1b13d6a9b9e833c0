"""Faults that keep a float gate from following its float: a jam, or a chain."""

from plant.constants import OUT_OF_REACH_M
from plant.plant import Plant
from scadasim.engine.component import Component
from scadasim.engine.values import TagValues


class FloatGateFault(Component):
    """Holds a float gate jammed or chained. A jam takes priority."""

    stored_kind = "restraint"

    def __init__(self, gate: str, plant: Plant, values: TagValues) -> None:
        super().__init__(gate)
        self._gate, self._values, self._plant = gate, values, plant.state
        self._stops = [plant.device_slot(gate, field) for field in ("lowest", "highest")]

    def prepare(self) -> None:
        self._set_stops(jammed=False)

    def start(self) -> None:
        self._set_stops(bool(self._values[f"{self._gate}.jammed"]))

    def written(self, device: str, quantity: str) -> None:
        self.start()

    def _set_stops(self, jammed: bool) -> None:
        if jammed or self._values[f"{self._gate}.chained"]:
            quantity = "opening" if jammed else "chain_opening"
            self._plant[self._stops] = self._values[f"{self._gate}.{quantity}"]
        else:
            self._plant[self._stops] = 0.0, OUT_OF_REACH_M
