"""The level sensor of a loop, with its noise and its faults."""

from dataclasses import dataclass
from random import Random

from scadasim.engine.values import TagValues
from scadasim.inputs.site.loops import LoopSpec
from scadasim.inputs.site.tags import TagSet


@dataclass(slots=True)
class SensorState:
    """A sensor's present noise, and its reading while it is frozen."""

    error_m: float = 0.0
    frozen_m: float | None = None


class Sensor:
    """Turns the true level into the measured one.

    Its errors change once a sample, so that reading it changes nothing.
    """

    def __init__(self, spec: LoopSpec, tags: TagSet, values: TagValues) -> None:
        self._resolution_m = spec.sensor_resolution_m
        self._bed_m = tags[f"{spec.id}.setpoint"].lowest or 0.0
        self._most_offset_m = tags[f"{spec.id}.sensor_offset"].highest or 0.0
        self._plant, self._true_level = values.places[f"{spec.id}.true_level"]
        self._own, self._ok = values.places[f"{spec.id}.level_ok"]
        self._noise, self._offset, self._drift, self._frozen, self._failed = (
            values.places[f"{spec.id}.sensor_{fault}"][1]
            for fault in ("noise", "offset", "drift", "frozen", "failed")
        )

    def measure(self, state: SensorState) -> float:
        if self._own[self._failed]:
            return self._bed_m
        return self._sense(state) if state.frozen_m is None else state.frozen_m

    def _sense(self, state: SensorState) -> float:
        level_m = self._plant[self._true_level] + self._own[self._offset] + state.error_m
        if self._resolution_m:
            return round(level_m / self._resolution_m) * self._resolution_m
        return level_m

    def update_errors(self, state: SensorState, random: Random, elapsed_s: float) -> None:
        own = self._own
        state.error_m = random.gauss(0, own[self._noise]) if own[self._noise] else 0.0
        if own[self._drift]:
            offset_m = own[self._offset] + own[self._drift] * elapsed_s / 3600
            own[self._offset] = min(max(offset_m, -self._most_offset_m), self._most_offset_m)

    def apply_faults(self, state: SensorState) -> None:
        self._own[self._ok] = 1 - self._own[self._failed]
        if not self._own[self._frozen]:
            state.frozen_m = None
        elif state.frozen_m is None:
            state.frozen_m = self._sense(state)
