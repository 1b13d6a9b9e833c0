"""The plant's side of a control loop: its link to a controller, and its auto/manual station."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from operator import attrgetter
from random import Random
from typing import Any

from controllers.canal import CanalSample
from controllers.pid import ControlLaw, Pid, PidInputs, update_pid
from plant.plant import Plant
from scadasim.engine.actuator import Actuator
from scadasim.engine.compiled import sampling, sensor
from scadasim.engine.compiled.actuator import drive
from scadasim.engine.compiled.random_numbers import WORDS, uniform
from scadasim.engine.compiled.records import PID, Record, RunArrays
from scadasim.engine.user_laws import GuardedController
from scadasim.engine.values import TagValues
from scadasim.inputs.site.fault_tags import MAX_ERROR_M
from scadasim.inputs.site.site import Site
from scadasim.inputs.site.site_tags import manual_quantity
from scadasim.inputs.site.tags import LAST_SAMPLE

_read_inputs = attrgetter(*PidInputs._fields)


@dataclass(slots=True)
class LinkState:
    """What is on its way from a loop to its controller."""

    in_transit: list[tuple[int, float]] = field(default_factory=list)  # times and levels
    # For an external controller: the last sample sent, whether it was lost on the way, and the
    # last level that arrived.
    sent_sample: float | None = None
    sample_is_lost: bool = False
    received_level_m: float | None = None


@dataclass(frozen=True)
class LoopState:
    """A copy of a loop's state besides its tags. With no `law`, its controller is external.

    `random` is as `Random.getstate` gives it. The sensor has its present noise, and a reading while
    it is frozen.
    """

    law: ControlLaw | GuardedController | None
    random: tuple[Any, ...]
    link: LinkState = field(default_factory=LinkState)
    sensor_error_m: float = 0.0
    frozen_level_m: float | None = None
    next_sample_s: int = 0
    manual_preset: bool = False


@dataclass(frozen=True)
class _BuiltInLaw:
    """The built-in PID, with its state in a record that the compiled loop shares."""

    record: Record

    def update(self, now: PidInputs) -> float:
        return update_pid(self.record, now)


def manual_tag(site: Site, loop_id: str) -> str:
    """The tag of a loop's command in manual."""
    return f"{loop_id}.{manual_quantity(site.loop_setting(loop_id))}"


class Loop:
    """Samples a level, passes it over the link to a controller, and drives the actuator.

    The compiled loop takes each sample, and answers it for the built-in PID on a sound link. Others
    are answered here, with the same functions. Manual mode is here and not in the controller, so
    that it works when the link is down.
    `is_networked` is set when a live plant takes over the link faults, to apply them to its frames.
    """

    def __init__(
        self, site: Site, index: int, plant: Plant, values: TagValues, views: RunArrays, seed: int
    ) -> None:
        spec = site.loops[index]
        self.id, self.manual_tag = spec.id, manual_tag(site, spec.id)
        self.is_networked = False
        self._fail_output = spec.fail_output
        self._plant, self._random_words = views.plant, views.random_words[index]
        self._pid = views.pids[index]
        own = self.record = views.loops[index]
        own.level_slot = plant.device_slot(*site.level_field(spec.measures))
        own.also_slot = plant.device_slot(*site.level_field(spec.also_measures or spec.measures))
        own.also_weight = spec.also_weight if spec.also_measures else 0.0
        own.target_slot = plant.device_slot(spec.id, "target")
        own.position_slot = plant.device_slot(spec.id, "position")
        own.is_cascaded = site.flow_loop(spec.id) is not None
        own.schedule_source = values.source(spec.schedule_by or f"{spec.id}.flow")
        own.resolution, own.last_sample_number = spec.sensor_resolution_m, LAST_SAMPLE
        own.bed_level, own.max_offset = round(site.sensor_range_m(spec, plant)[0], 6), MAX_ERROR_M
        self.actuator = Actuator(spec.id, own, self._plant)
        self.load(LoopState(Pid(), Random(f"{seed} {spec.id}").getstate()))

    def save(self) -> LoopState:
        """The state as it is now. It shares its `link`, and any user's law, with the loop."""
        own, law = self.record, self.law
        if isinstance(law, _BuiltInLaw):
            law = Pid(**{name: getattr(self._pid, name) for name in PID.names or ()})
        random = (Random.VERSION, tuple(self._random_words), _unless_nan(own.spare_gauss))
        sensor_state = own.sensor_error, _unless_nan(own.frozen_level)
        return LoopState(
            law, random, self.link, *sensor_state, own.next_sample_s, bool(own.manual_preset)
        )

    def load(self, state: LoopState) -> None:
        own, (_, words, spare) = self.record, state.random
        self.set_law(state.law)
        self.link = state.link
        self._random_words.obj[: WORDS + 1] = words
        own.spare_gauss = math.nan if spare is None else spare
        own.frozen_level = math.nan if state.frozen_level_m is None else state.frozen_level_m
        own.sensor_error, own.next_sample_s = state.sensor_error_m, state.next_sample_s
        own.manual_preset = state.manual_preset

    def set_law(self, law: ControlLaw | GuardedController | None) -> None:
        """A plain `Pid` is copied, and then runs compiled. With None the controller is external."""
        self.record.has_built_in_law = type(law) is Pid
        if type(law) is Pid:
            for name, value in asdict(law).items():
                setattr(self._pid, name, value)
            law = _BuiltInLaw(self._pid)
        self.law = law

    @property
    def next_sample_s(self) -> int:
        return int(self.record.next_sample_s)

    @property
    def awaits_answer(self) -> bool:
        return bool(self.record.sample != self.record.answered)

    @property
    def is_automatic(self) -> bool:
        return bool(self.record.auto)

    @property
    def is_cut_off(self) -> bool:
        """Whether a link fault parts an external controller in Python from the plant just now."""
        if self.law is not None or self.is_networked:
            return False
        return self.link.sample_is_lost or bool(self.record.link_down)

    def refresh_level(self) -> None:
        """Update the `level` tag. An external controller in Python reads it over the link."""
        sensor.measure(self.record, self._plant)
        received_m = self.link.received_level_m
        if received_m is None or self.is_networked:
            return
        if self.record.link_delay or self.is_cut_off:
            self.record.level = received_m

    def read_now(self, normal: float) -> float:
        """The level between samples, with new noise. `normal` is a standard normal number."""
        own = self.record
        at_sample_m, own.sensor_error = own.sensor_error, normal * own.sensor_noise
        sensor.measure(own, self._plant)
        level_m, own.sensor_error = float(own.level), at_sample_m
        sensor.measure(own, self._plant)
        return level_m

    def inputs(self) -> PidInputs:
        sensor.measure(self.record, self._plant)
        # This runs at every sample of a user's law, and `_make` would check the length each time.
        return tuple.__new__(PidInputs, _read_inputs(self.record))

    def pass_on_sample(self, time_s: int) -> PidInputs | None:
        """The sample just taken, as it reaches a controller in this process, if it does."""
        self.record.is_sampled = 0
        if self.law is not None:
            return self._over_link(time_s)
        if not self.is_networked:
            self.send_sample(time_s)
        return None

    def finish_sample(self, output: float | None) -> None:
        """Apply the controller's output, if there is one."""
        own = self.record
        if output is not None:
            sampling.answer_sample(own, self._plant, output)
        if self.law is None and self.is_networked:
            return  # the hand-over decides when it has failed
        if own.link_down and self._fail_output is not None:
            own.output = self._fail_output
            sampling.follow_output(own, self._plant)

    def send_sample(self, time_s: int) -> None:
        """Put the latest sample on the link to an external controller, unless that is done."""
        link, number = self.link, self.record.sample
        if link.sent_sample != number:
            inputs = self._over_link(time_s)
            link.sent_sample, link.sample_is_lost = number, inputs is None
            if inputs is not None:
                link.received_level_m = inputs.level
            elif link.received_level_m is None:
                link.received_level_m = self.inputs().level

    def _over_link(self, time_s: int) -> PidInputs | None:
        """The latest sample as it reaches the controller, if it does. Call it once a sample."""
        own = self.record
        if own.link_down:
            return None
        inputs = self.inputs()
        if own.link_delay and inputs.level_ok:
            inputs = inputs._replace(level=self._delayed(inputs.level, time_s))
        return None if own.link_loss and uniform(self._random_words) < own.link_loss else inputs

    def _delayed(self, level_m: float, time_s: int) -> float:
        """The newest level that has had time to arrive. The whole delay is put on the way there."""
        queue = self.link.in_transit
        queue.append((time_s, level_m))
        while len(queue) > 1 and queue[1][0] + self.record.link_delay <= time_s:
            del queue[0]
        return queue[0][1]

    def prepare(self, has_manual_value: bool) -> None:
        """Before the steady state: a loop that starts in manual starts from its manual value."""
        own = self.record
        own.manual_preset = has_manual_value
        if has_manual_value and not own.auto:
            own.command = own.manual

    def held_level_m(self, is_settled: bool) -> float:
        """The level for the steady state to hold at the first sensor.

        A sensor that reads high makes the loop hold the level low. Any second sensor counts once a
        steady state has shown where it stands.
        """
        own = self.record
        to_second_m = self._plant[own.also_slot] - self._plant[own.level_slot] if is_settled else 0
        return float(own.setpoint - own.sensor_offset - own.also_weight * to_second_m)

    def start(self) -> None:
        """Set the output and the manual value to the position that the steady state found."""
        own = self.record
        own.output = own.command
        if not own.manual_preset:
            own.manual = own.command
        own.manual_preset &= self.is_automatic
        sensor.apply_faults(own, self._plant)

    def written(self, quantity: str, time_s: int) -> None:
        """Act on a tag of this loop that has just been written."""
        own = self.record
        if quantity == "output":
            sampling.follow_output(own, self._plant)
        elif quantity == "sample_time":
            own.next_sample_s = min(own.next_sample_s, time_s + int(own.sample_time))
        elif quantity.startswith("sensor"):
            sensor.apply_faults(own, self._plant)
        elif quantity == "link_delay" and not own.link_delay:
            self.link.in_transit.clear()
        elif quantity.startswith("manual"):
            own.manual_preset = self.is_automatic
        if not own.auto:
            own.manual_preset = False
            drive(own, self._plant, own.manual)


def answer_samples(
    loops: Sequence[Loop],
    time_s: int,
    canal_sample: Callable[[GuardedController, dict[str, PidInputs]], CanalSample],
) -> None:
    """Run the controllers of the samples that the compiled loop has left.

    `canal_sample` adds what a controller of several loops sees besides their samples.
    """
    samples = {loop.id: sample for loop in loops if (sample := loop.pass_on_sample(time_s))}
    outputs: dict[str, float] = {}
    for loop in loops:
        if loop.id in samples and loop.id not in outputs:
            if isinstance(law := loop.law, GuardedController):
                own = {name: samples[name] for name in law.loop_ids if name in samples}
                outputs |= law.control(canal_sample(law, own))
            elif law is not None:
                outputs[loop.id] = law.update(samples[loop.id])
        loop.finish_sample(outputs.get(loop.id))


def _unless_nan(value: float) -> float | None:
    return None if math.isnan(value) else value
