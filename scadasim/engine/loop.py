"""The plant's side of a control loop: its sensor, its sampling and its auto/manual station."""

from dataclasses import dataclass, field
from operator import itemgetter
from random import Random

import numpy as np

from controllers.pid import ControlLaw, Pid, PidInputs, clamp_output
from plant.plant import Plant
from plant.structures.base import Setting
from scadasim.engine.actuator import Actuator
from scadasim.engine.sensor import Sensor, SensorState
from scadasim.engine.values import TagValues
from scadasim.inputs.site.loops import LoopSpec
from scadasim.inputs.site.site_tags import manual_quantity
from scadasim.inputs.site.tags import LAST_SAMPLE, TagSet


@dataclass(slots=True)
class LoopState:
    """A loop's state besides its tags. With no `law`, its controller is external."""

    random: Random
    law: ControlLaw | None
    sensor: SensorState = field(default_factory=SensorState)
    next_sample_s: int = 0
    manual_preset: bool = False
    in_transit: list[tuple[int, float]] = field(default_factory=list)  # times and levels
    # For an external controller: the last sample sent, whether it was lost on the way, and the
    # last level that arrived.
    sent_sample: float | None = None
    sample_is_lost: bool = False
    received_level_m: float | None = None


class Loop:
    """Samples a level, passes it over the link to a controller, and drives the actuator.

    Manual mode is here and not in the controller, so that it works when the link is down.
    `is_networked` is set when a live plant takes over the link faults, to apply them to its frames.
    """

    def __init__(
        self, spec: LoopSpec, plant: Plant, tags: TagSet, values: TagValues, seed: int
    ) -> None:
        setting = plant.network.structure(spec.id).setting
        assert isinstance(setting, Setting)
        self.id = spec.id
        self.state = LoopState(Random(f"{seed} {spec.id}"), Pid())
        self.is_networked = False
        self.actuator = Actuator(spec.id, plant, values)
        self._fail_output = spec.fail_output
        self._sensor = Sensor(spec, tags, values)
        self.manual_tag = f"{spec.id}.{manual_quantity(setting)}"

        def index(quantity: str) -> int:
            return values.places[f"{spec.id}.{quantity}"][1]

        self._own = values.places[self.manual_tag][0]
        self._plant = values.places[f"{spec.id}.true_level"][0]
        self._command, self._level_ok = index("command"), index("level_ok")
        self._delay, self._loss, self._down = map(index, ("link_delay", "link_loss", "link_down"))
        self._level, self._auto, self._manual = map(
            index, ("level", "auto", manual_quantity(setting))
        )
        self._sample, self._output, self._answered = map(index, ("sample", "output", "answered"))
        self._output_min, self._output_max = index("output_min"), index("output_max")
        self._sample_time = index("sample_time")
        self._feedforward, self._factors = index("feedforward"), index("kp_factor")
        self._fed_from = values.places[spec.feedforward_from][1] if spec.feedforward_from else None
        self._scheduled_by = values.places[spec.schedule_by or f"{spec.id}.flow"][1]
        points = [
            (point.flow_m3s, point.kp_factor, point.ti_factor) for point in spec.gain_schedule
        ]
        self._schedule = list(zip(*points, strict=True))
        self._read_inputs = itemgetter(*map(index, PidInputs._fields))

    @property
    def awaits_answer(self) -> bool:
        return self._own[self._sample] != self._own[self._answered]

    @property
    def is_automatic(self) -> bool:
        return bool(self._own[self._auto])

    @property
    def sensor_works(self) -> bool:
        return bool(self._own[self._level_ok])

    @property
    def is_cut_off(self) -> bool:
        """Whether a link fault parts an external controller in Python from the plant just now."""
        if self.state.law is not None or self.is_networked:
            return False
        return self.state.sample_is_lost or bool(self._own[self._down])

    def measure(self) -> float:
        level_m = self._own[self._level] = self._sensor.measure(self.state.sensor)
        return level_m

    def refresh_level(self) -> None:
        """Update the `level` tag. An external controller in Python reads it over the link."""
        self.measure()
        received_m = self.state.received_level_m
        if received_m is None or self.is_networked:
            return
        if self._own[self._delay] or self.is_cut_off:
            self._own[self._level] = received_m

    def inputs(self) -> PidInputs:
        self.measure()
        # This runs at every sample of every loop, and `_make` would check the length each time.
        return tuple.__new__(PidInputs, self._read_inputs(self._own))

    def take_sample(self, time_s: int) -> None:
        own, state = self._own, self.state
        period_s = own[self._sample_time]
        self._sensor.update_errors(state.sensor, state.random, period_s if time_s else 0)
        state.next_sample_s = time_s + int(period_s)
        number = own[self._sample] = own[self._sample] % LAST_SAMPLE + 1
        if self._fed_from is not None:
            own[self._feedforward] = self._plant[self._fed_from]
        if self._schedule:
            flows, *factors = self._schedule
            for slot, values in enumerate(factors, start=self._factors):
                own[slot] = float(np.interp(self._plant[self._scheduled_by], flows, values))
        if state.law is None:
            if self.is_networked:
                return
            self.send_sample(time_s)
        elif inputs := self._over_link(time_s):
            own[self._output] = state.law.update(inputs)
            own[self._answered] = number
            self._follow_output()
        if own[self._down] and self._fail_output is not None:
            own[self._output] = self._fail_output
            self._follow_output()

    def send_sample(self, time_s: int) -> None:
        """Put the latest sample on the link to an external controller, unless that is done."""
        state, number = self.state, self._own[self._sample]
        if state.sent_sample != number:
            inputs = self._over_link(time_s)
            state.sent_sample, state.sample_is_lost = number, inputs is None
            if inputs is not None:
                state.received_level_m = inputs.level
            elif state.received_level_m is None:
                state.received_level_m = self.measure()

    def _over_link(self, time_s: int) -> PidInputs | None:
        """The latest sample as it reaches the controller, if it does. Call it once a sample."""
        own = self._own
        if own[self._down]:
            return None
        inputs = self.inputs()
        if own[self._delay] and inputs.level_ok:
            inputs = inputs._replace(level=self._delayed(inputs.level, time_s))
        return None if own[self._loss] and self.state.random.random() < own[self._loss] else inputs

    def _delayed(self, level_m: float, time_s: int) -> float:
        """The newest level that has had time to arrive. The whole delay is put on the way there."""
        queue = self.state.in_transit
        queue.append((time_s, level_m))
        while len(queue) > 1 and queue[1][0] + self._own[self._delay] <= time_s:
            del queue[0]
        return queue[0][1]

    def prepare(self) -> None:
        """Before the steady state: a loop that starts in manual starts from its manual value."""
        if self.state.manual_preset and not self.is_automatic:
            self._own[self._command] = self._own[self._manual]

    def start(self) -> None:
        """Set the output and the manual value to the position that the steady state found."""
        self._own[self._output] = self._own[self._command]
        if not self.state.manual_preset:
            self._own[self._manual] = self._own[self._command]
        self.state.manual_preset &= self.is_automatic
        self._sensor.apply_faults(self.state.sensor)

    def written(self, quantity: str, time_s: int) -> None:
        """Act on a tag of this loop that has just been written."""
        own = self._own
        if quantity == "output":
            self._follow_output()
        elif quantity == "sample_time":
            soonest = time_s + int(own[self._sample_time])
            self.state.next_sample_s = min(self.state.next_sample_s, soonest)
        elif quantity.startswith("sensor"):
            self._sensor.apply_faults(self.state.sensor)
        elif quantity == "link_delay" and not own[self._delay]:
            self.state.in_transit.clear()
        elif quantity.startswith("manual"):
            self.state.manual_preset = self.is_automatic
        if not self.is_automatic:
            self.state.manual_preset = False
            self.actuator.drive(own[self._manual])

    def _follow_output(self) -> None:
        """The manual value tracks the command, for a change without a bump, unless it is preset."""
        own = self._own
        if own[self._auto]:
            command = clamp_output(
                own[self._output], own[self._command], own[self._output_min], own[self._output_max]
            )
            self.actuator.drive(command)
            if not self.state.manual_preset:
                own[self._manual] = command
