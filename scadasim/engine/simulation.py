"""A plant under control, which you step through."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from datetime import datetime, timedelta
from operator import index
from typing import Any

import numpy as np

from controllers.pid import ControlLaw
from plant.balance import Balance
from plant.plant import NO_RAMPS, SolverError
from plant.sections import Floats
from scadasim.engine.component import NEVER, Component
from scadasim.engine.float_gate_fault import FloatGateFault
from scadasim.engine.journal import JournalEntry
from scadasim.engine.loop import Loop, LoopState
from scadasim.engine.storm import storm_components
from scadasim.engine.timeline import Timeline
from scadasim.engine.user_laws import guard_laws
from scadasim.engine.values import TagValues
from scadasim.errors import InputError
from scadasim.inputs.files.locate import NameOrPath
from scadasim.inputs.files.units import parse_duration
from scadasim.inputs.formats.scenario import Scenario, load_scenario
from scadasim.inputs.formats.schedule import Schedule, load_schedule
from scadasim.inputs.site.site import Site
from scadasim.inputs.site.site_tags import site_tags
from scadasim.inputs.site.tags import TIME

JOURNAL_LENGTH = 10_000


@dataclass(frozen=True)
class Snapshot:
    """All that decides a simulation's future. It is good for any simulation of the same site."""

    site: Site
    time_s: int
    plant: Floats
    before_trial: tuple[int, Floats] | None
    own: Floats
    loops: tuple[LoopState, ...]
    components: tuple[dict[str, Any], ...]
    timeline: Timeline


class Simulation:
    """Starts from the steady state of a scenario or site, with `initial` laid over its own.

    Time passes in whole seconds. The solver's steps end at fixed times, whatever is asked for: a
    time between two of them is reached by a trial step that is taken back afterwards. So results do
    not depend on how often anyone looks, nor on the speed of a live run.

    `laws` gives loops your own controllers, by id: objects with a method `update(sample)`.
    With `external`, no controller is built in: write each loop's `output` tag yourself.
    """

    def __init__(
        self,
        scenario: NameOrPath | Scenario | Site,
        initial: Mapping[str, object] | None = None,
        *,
        laws: Mapping[str, ControlLaw] | None = None,
        external: bool = False,
    ) -> None:
        scenario = load_scenario(scenario)
        self.site = scenario.site
        self.plant = self.site.build_plant()
        self.built_state = self.plant.state.copy()  # what a checkpoint is compared with
        self.tags = site_tags(self.site, self.plant)
        self.scenario = scenario.starting_with(self.tags.check(initial or {}))
        self.journal: deque[JournalEntry] = deque(maxlen=JOURNAL_LENGTH)
        self.on_entry: Callable[[JournalEntry], None] = self.journal.append
        self.time_s = 0
        self._values = TagValues(self.tags, self.plant.state)
        self.loops = {
            spec.id: Loop(spec, self.plant, self.tags, self._values, self.scenario.seed)
            for spec in self.site.loops
        }
        gates = list(self.site.float_gates)
        self.components: list[Component] = [
            *(loop.actuator for loop in self.loops.values()),
            *(FloatGateFault(gate, self.plant, self._values) for gate in gates),
            *storm_components(self.site, self.plant, self._values),
        ]
        for name, law in guard_laws(laws or {}, self.loops).items():
            self.loops[name].state.law = law
        self._before_trial: tuple[int, Floats] | None = None
        self.timeline = Timeline.of(self.scenario)
        self._start(external)

    def _start(self, external: bool) -> None:
        initial = self.timeline.starting_values(self.scenario.initial)
        for name, value in initial.items():
            self._values[name] = value
        self.held_levels: dict[str, float] = {}  # what the steady state was asked to hold
        for loop in self.loops.values():
            loop.state.manual_preset = loop.manual_tag in initial
            if external:
                loop.state.law = None
            loop.prepare()
            if loop.is_automatic or not loop.state.manual_preset:
                # A sensor that reads high has long since led the loop to hold the level low.
                setpoint_m, offset_m = (
                    self._values[f"{loop.id}.{name}"] for name in ("setpoint", "sensor_offset")
                )
                self.held_levels[loop.id] = setpoint_m - offset_m
        for component in self.components:
            component.prepare()
        self.plant.settle(self.held_levels)
        for component in self.components:
            component.start()
        for loop in self.loops.values():
            loop.start()
            loop.take_sample(0)
        self.adopt(self.timeline)

    def __getitem__(self, name: str) -> float:
        self._refresh()
        return self._values[self.tags.find(name).name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.tags)

    def values(self) -> dict[str, float]:
        return dict(zip(self.tags, self.row().tolist(), strict=True))

    def row(self) -> Floats:
        """Every tag's value, in the order of `tags`. The array is reused: copy it to keep it."""
        self._refresh()
        return self._values.gather()

    def _refresh(self) -> None:
        self._values[TIME] = self.time_s
        for loop in self.loops.values():
            loop.measure()

    @property
    def date(self) -> datetime | None:
        """The simulated date, once a scenario or a schedule has given one."""
        epoch = self.timeline.epoch
        return None if epoch is None else epoch + timedelta(seconds=self.time_s)

    @property
    def next_sample_s(self) -> int:
        return min([NEVER, *[loop.state.next_sample_s for loop in self.loops.values()]])

    def quality(self, name: str) -> str:
        device, _, quantity = name.partition(".")
        is_sensed = quantity == "level" and device in self.loops
        return "bad" if is_sensed and not self.loops[device].sensor_works else "good"

    def balance(self) -> Balance:
        return self.plant.balance()

    def set(self, values: Mapping[str, object], source: str = "python", user: str = "") -> None:
        """Apply a command, whole or not at all. Every route into the plant ends here."""
        checked = self.tags.check(values)
        for tag in map(self.tags.find, checked):
            if tag.cyclic and self.loops[tag.device].state.law is not None:
                raise InputError(f"{tag.name} belongs to the controller; use manual mode")
        changes = {name: (self._values[name], value) for name, value in checked.items()}
        # A trial step becomes history once somebody acts on what it showed.
        self._before_trial = None
        self._write(checked)
        self._notify_components(checked)
        for name, (old, new) in changes.items():
            tag = self.tags[name]
            if any(series.tag == name for series in self.timeline.series):
                self.adopt(self.timeline.without_series(name))
                self.note(source, f"{name} no longer follows its series", user)
            if old != new and not tag.cyclic:
                self.on_entry(JournalEntry.of_change(self.time_s, source, tag, old, new, user))

    def _write(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            self._values[name] = value
        for name in values:
            device, _, quantity = name.partition(".")
            if device in self.loops:
                self.loops[device].written(quantity, self.time_s)

    def _notify_components(self, names: Iterable[str]) -> None:
        told = [
            (component, device, quantity)
            for device, _, quantity in (name.partition(".") for name in names)
            for component in self.components
            if device in component.devices
        ]
        for component, device, quantity in told:
            component.written(device, quantity)
        if told:
            self._update_next_due()

    def note(self, source: str, message: str, user: str = "") -> None:
        self.on_entry(JournalEntry(self.time_s, source, message, user=user))

    def load_schedule(
        self, schedule: NameOrPath | Schedule | None, source: str = "python", user: str = ""
    ) -> None:
        """Follow a schedule, or none. Unless today lies within it, its first day begins now."""
        if not isinstance(schedule, Schedule | None):
            schedule = load_schedule(schedule, self.site)
        self.adopt(self.timeline.following(schedule, self.site, self.time_s))
        if schedule is None:
            self.note(source, "Schedule stopped; the offtakes stay as they are", user)
            return
        self.note(
            source, f"Schedule {schedule.name} loaded; the date is {self.date:%Y-%m-%d}", user
        )
        self.set(self.timeline.scheduled_at(self.time_s), "schedule")

    def adopt(self, timeline: Timeline) -> None:
        """From now on, this is what happens by itself."""
        self.timeline = timeline
        self._due_s = timeline.next_due(self.time_s)
        self._update_next_due()

    def _update_next_due(self) -> None:
        self._components_due_s = min(
            [NEVER, *(component.next_due(self.time_s) for component in self.components)]
        )

    def advance(self, duration: int | str) -> None:
        """Let time pass: a number of seconds, or a text like "2h"."""
        self.advance_to(self.time_s + parse_duration(duration))

    def advance_to(self, end_s: int) -> None:
        end_s = index(end_s)
        if end_s <= self.time_s:
            return
        if self.time_s == 0:
            # These wait until now so that time zero shows the steady state, as controllers saw it.
            for event in self.timeline.events:
                if event.time_s == 0:
                    self.set(event.values, "scenario")
        if self._before_trial is not None:
            self.time_s, self.plant.state[:] = self._before_trial
            self._before_trial = None
        step_s, loops = self.plant.step_s, self.loops.values()
        while self.time_s < end_s:
            next_s = min(self._due_s, self._components_due_s, self.next_sample_s)
            if self.timeline.series:
                next_s = min(next_s, (self.time_s // step_s + 1) * step_s)
            if next_s > end_s:
                next_s = end_s - end_s % step_s
            if next_s <= self.time_s:
                before = (self.time_s, self.plant.state.copy())
                self._step_to(end_s)
                self._before_trial = before
                return
            self._step_to(next_s)
            if self._components_due_s == next_s:
                for component in self.components:
                    if component.next_due(next_s - 1) == next_s:
                        component.act(next_s)
                self._update_next_due()
            if self._due_s == next_s:
                for source, values in self.timeline.due_at(next_s):
                    self.set(values, source)
                self.adopt(self.timeline)
            for loop in loops:
                if loop.state.next_sample_s == next_s:
                    loop.take_sample(next_s)

    def _step_to(self, time_s: int) -> None:
        ramps = self._follow_series(time_s) if self.timeline.series else NO_RAMPS
        try:
            self.plant.advance(self.time_s, time_s, ramps)
        except SolverError as error:
            self.time_s = error.time_s
            raise
        self.time_s = time_s

    def _follow_series(self, time_s: int) -> Floats:
        """Write what each series holds at a time. Returns the plant's ramps from now until then."""
        now, then = (dict(self.timeline.series_at(at_s)) for at_s in (self.time_s, time_s))
        self._write(then)
        ramps = [
            (slot, now.get(name, value), value)
            for name, value in then.items()
            if (slot := self.tags[name].slot) is not None
        ]
        return np.array(ramps, float).reshape(-1, 3)

    def snapshot(self) -> Snapshot:
        return Snapshot(
            self.site,
            self.time_s,
            self.plant.state.copy(),
            self._before_trial,
            self._values.own.copy(),
            tuple(deepcopy(loop.state) for loop in self.loops.values()),
            tuple(deepcopy(component.state) for component in self.components),
            self.timeline,
        )

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot. The journal keeps what happened since."""
        if snapshot.site != self.site:
            raise InputError("that snapshot is of another site")
        pairs = list(zip(self.loops.values(), snapshot.loops, strict=True))
        if any((loop.state.law is None) != (state.law is None) for loop, state in pairs):
            raise InputError("one of the snapshot and this simulation has an external controller")
        self.plant.state[:] = snapshot.plant
        self._values.own[:] = snapshot.own
        self.time_s, self._before_trial = snapshot.time_s, snapshot.before_trial
        for loop, state in pairs:
            loop.state = deepcopy(state)
        for component, remembered in zip(self.components, snapshot.components, strict=True):
            component.state = deepcopy(remembered)
        self.adopt(snapshot.timeline)
