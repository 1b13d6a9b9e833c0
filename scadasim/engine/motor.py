"""The motor of a gate or crest, as its contacts drive it."""

import math
from typing import Any

from plant.plant import Plant
from plant.structures.base import Setting
from scadasim.engine.compiled.motor import update_signals
from scadasim.engine.compiled.records import NEVER, Record, Records
from scadasim.engine.component import Component
from scadasim.engine.values import TagValues
from scadasim.inputs.site.motor_tags import SIGNALS
from scadasim.inputs.site.tags import TIME

HOUR_S = 3600
_BOTH_SHOWN_S = 60
_TORQUE_CHECK_S = 5  # a motor that runs against a jammed leaf trips within this time


class Motor(Component):
    """Runs a gate at its rated speed while its raise or lower contact is on.

    Contacts take priority over `command` and over a loop. When the gate stops, its position becomes
    the command, so a controller carries on from there. A tripped motor, or one in local, obeys
    nothing. `level_loop` is the record of the gate's loop, if it has one.

    In the state, "direction" is 1 while the contacts raise the gate and -1 while they lower it, and
    "latched" is the direction that a pulse has left on. Keys that end in _s hold times.
    """

    stored_kind = "motor"

    def __init__(
        self,
        gate: str,
        setting: Setting,
        plant: Plant,
        values: TagValues,
        record: Record,
        level_loop: Record,
    ) -> None:
        self._gate, self.setting, self._values = gate, setting, values
        self._record, self._loop = record, level_loop
        self._plant: Records = plant.state.data
        self._own: Records = values.memory.data
        self._rate_slot = plant.device_slot(gate, "rate")
        self.rate_m_s = float(self._plant[self._rate_slot])
        record.position_slot = plant.device_slot(gate, "position")
        record.target_slot = plant.device_slot(gate, "target")
        record.closed_position, record.open_position = (setting.lowest, setting.highest)[
            :: setting.sign
        ]
        record.remote_place, record.tripped_place = map(self._place, ("remote", "tripped"))
        record.first_signal_place = self._place(SIGNALS[0])
        record.first_fault_place = self._place(f"{SIGNALS[0]}_fault")
        super().__init__(gate)

    @property
    def state(self) -> dict[str, Any]:
        return self._state

    @state.setter
    def state(self, state: dict[str, Any]) -> None:
        at_rest = dict.fromkeys(
            ("direction", "latched", "has_both", "both_until_s", "arrives_s"), 0
        )
        self._state: dict[str, Any] = {"starts_s": [], **at_rest, **state}
        self._set_power()

    @property
    def direction(self) -> int:
        return int(self._state["direction"])

    @property
    def position_m(self) -> float:
        return float(self._plant[self._record.position_slot])

    @property
    def target_m(self) -> float:
        return float(self._plant[self._record.target_slot])

    def _place(self, quantity: str) -> int:
        return self._values.places[f"{self._gate}.{quantity}"][1]

    def _read(self, quantity: str) -> float:
        return self._values[f"{self._gate}.{quantity}"]

    def _is_on(self, contact: str) -> bool:
        fault = self._read(f"{contact}_fault")
        return fault > 0 or (fault == 0 and self._read(contact) > 0)

    @property
    def has_power(self) -> bool:
        return self._read("remote") > self._read("tripped")

    @property
    def can_move(self) -> bool:
        return self.has_power and not self._read("leaf_jammed")

    def refresh_signals(self) -> None:
        update_signals(self._record, self._plant, self._own)

    def start(self) -> None:
        self._update(0)

    def written(self, device: str, quantity: str) -> None:
        self._update(int(self._values[TIME]))

    def next_due(self, time_s: int) -> int:
        state = self._state
        times_s = [state["both_until_s"], state["arrives_s"]]
        times_s += [start_s + HOUR_S for start_s in state["starts_s"][:1]]
        if self._read("leaf_jammed") and self.has_power:
            times_s.append((time_s // _TORQUE_CHECK_S + 1) * _TORQUE_CHECK_S)
        return min((int(due_s) for due_s in times_s if due_s > time_s), default=NEVER)

    def act(self, time_s: int) -> None:
        is_straining = self.target_m != self.position_m
        if self._read("leaf_jammed") and self.has_power and is_straining:
            self._values[f"{self._gate}.tripped"] = 1.0
        self._update(time_s)

    def _update(self, time_s: int) -> None:
        state = self._state
        up, down = self._is_on("raise"), self._is_on("lower")
        if (up and down) or state["has_both"]:
            state["both_until_s"] = time_s + _BOTH_SHOWN_S
        state["has_both"] = up and down
        is_stopped = (up and down) or self._is_on("stop") or not self.has_power
        direction = 0 if is_stopped else up - down or state["latched"]
        way_m = abs(self._end_m(direction) - self.position_m) if direction else 0.0
        if not way_m and not (up or down):
            direction = 0  # the end of travel releases a latch
        state["latched"] = direction if self._read("latching") else 0
        state["arrives_s"] = time_s + math.ceil(way_m / self.rate_m_s) if state["latched"] else 0
        was, state["direction"] = self.direction, direction
        if direction:
            self._plant[self._record.target_slot] = self._end_m(direction)
        elif was:
            self.stop_at(self.position_m)
        starts_s = [start_s for start_s in state["starts_s"] if start_s > time_s - HOUR_S]
        # The count stops at one more than the highest limit, so that the list stays short.
        state["starts_s"] = (starts_s + [time_s] * (direction != was and way_m > 0))[-HOUR_S - 1 :]
        for quantity, value in (
            ("starts", len(state["starts_s"])),
            ("too_many_starts", len(state["starts_s"]) > self._read("max_starts")),
            ("both_contacts", time_s < state["both_until_s"]),
        ):
            self._values[f"{self._gate}.{quantity}"] = float(value)
        self._set_power()

    def _end_m(self, direction: int) -> float:
        return self.setting.highest if direction > 0 else self.setting.lowest

    def _set_power(self) -> None:
        self._plant[self._rate_slot] = self.rate_m_s if self.can_move else 0.0
        if self._loop:
            self._loop.is_on_contacts = self.direction != 0

    def stop_at(self, position_m: float) -> None:
        """Make this position the gate's command, and that of its loop."""
        position_m = min(max(position_m, self.setting.lowest), self.setting.highest)
        self._plant[self._record.target_slot] = position_m
        if loop := self._loop:
            loop.obeyed = position_m
            if not loop.is_cascaded:
                loop.command = loop.output = loop.manual = position_m

    def place_at(self, position_m: float) -> None:
        """Put the gate there at once, as if it had been wound by hand."""
        self.stop_at(position_m)
        self._plant[self._record.position_slot] = self._plant[self._record.target_slot]
