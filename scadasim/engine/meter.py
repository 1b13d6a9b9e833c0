"""A flow meter or a position transmitter, with its noise, its filter and its faults."""

import math
from random import Random
from types import SimpleNamespace

from scadasim.engine.compiled import sensor
from scadasim.engine.component import Component
from scadasim.engine.values import TagValues
from scadasim.inputs.site.meters import MAX_METER_ERROR, MeterSpec
from scadasim.inputs.site.tags import TagSet

_FAULTS = ("noise", "offset", "drift", "frozen", "failed")


class Meter(Component):
    """Reads a true value once a scan, and shows it until the next.

    The state "filtered" is the output of its filter, and "frozen" its reading while it is frozen.
    """

    stored_kind = "meter"

    def __init__(self, spec: MeterSpec, tags: TagSet, values: TagValues, seed: int) -> None:
        super().__init__(tags[spec.tag].device)
        self._spec, self._values, self._seed = spec, values, seed
        self._true_tag = tags.truth(spec.tag)
        self.state = {"filtered": None, "frozen": None}

    @property
    def stored_name(self) -> str:
        return f"{self.stored_kind} {self._spec.tag}"

    def start(self) -> None:
        self._scan(0, 0)

    def written(self, device: str, quantity: str) -> None:
        if f"{device}.{quantity}" == (failed := f"{self._spec.tag}_failed"):
            reading = self.state["filtered"] or 0.0
            self._values[self._spec.tag] = 0.0 if self._values[failed] else reading

    def next_due(self, time_s: int) -> int:
        return (time_s // self._spec.scan_time_s + 1) * self._spec.scan_time_s

    def act(self, time_s: int) -> None:
        self._scan(time_s, self._spec.scan_time_s)

    def read_now(self, normal: float) -> float:
        """The signal between scans, with new noise. `normal` is a standard normal number."""
        tag, values, step = self._spec.tag, self._values, self._spec.resolution
        is_held = any(values[f"{tag}_{name}"] for name in ("frozen", "failed", "filter_time"))
        if is_held or not values[f"{tag}_noise"]:
            return values[tag]
        signal = values[self._true_tag] + values[f"{tag}_offset"] + normal * values[f"{tag}_noise"]
        return round(signal / step) * step if step else signal

    def _scan(self, time_s: int, elapsed_s: int) -> None:
        tag, values, state = self._spec.tag, self._values, self.state
        # What the level sensor's functions take for a loop. Here the "level" is the true value.
        own = SimpleNamespace(
            **{f"sensor_{fault}": values[f"{tag}_{fault}"] for fault in _FAULTS},
            **dict.fromkeys(("level_slot", "also_slot", "also_weight", "bed_level"), 0),
            max_offset=MAX_METER_ERROR,
            resolution=self._spec.resolution,
            frozen_level=math.nan if state["frozen"] is None else state["frozen"],
        )
        normal = Random(f"{self._seed} {tag} {time_s}").gauss() if own.sensor_noise else 0.0
        true = [values[self._true_tag]]
        sensor.update_errors(own, normal, elapsed_s)
        sensor.apply_faults(own, true)
        sensor.measure(own, true)
        values[f"{tag}_offset"] = own.sensor_offset
        state["frozen"] = None if math.isnan(own.frozen_level) else own.frozen_level
        lag_s, last = values[f"{tag}_filter_time"], state["filtered"]
        if not own.sensor_failed:
            if lag_s and last is not None:
                own.level += lag_s / (lag_s + elapsed_s) * (last - own.level)
            state["filtered"] = own.level
        values[tag] = float(own.level)
