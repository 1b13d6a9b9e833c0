"""The simulation: a plant with its loops, faults and events, stepped through time."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from datetime import datetime, timedelta
from operator import index
from typing import Any

from controllers.canal import AnyController, CanalSample
from controllers.pid import PidInputs
from plant.balance import Balance
from plant.sections import Floats
from scadasim.engine.compiled.records import NEVER
from scadasim.engine.compiled.run import next_loop_time_s
from scadasim.engine.component import Component
from scadasim.engine.float_gate_fault import FloatGateFault
from scadasim.engine.flow_loop import FlowLoop
from scadasim.engine.journal import JournalEntry
from scadasim.engine.loop import Loop, answer_samples, manual_tag
from scadasim.engine.meter import Meter
from scadasim.engine.motor import Motor
from scadasim.engine.runner import CompiledRunner
from scadasim.engine.snapshot import Placeholder, Snapshot, copy_states
from scadasim.engine.storm import storm_components
from scadasim.engine.timeline import Timeline
from scadasim.engine.user_laws import GuardedController, GuardedLaw, guard_laws, with_site_laws
from scadasim.engine.values import TagValues
from scadasim.errors import InputError
from scadasim.inputs.files.locate import NameOrPath
from scadasim.inputs.files.units import parse_duration
from scadasim.inputs.formats.scenario import AnyScenario, Scenario, load_scenario
from scadasim.inputs.formats.schedule import Schedule, load_schedule
from scadasim.inputs.site.motor_tags import SIGNALS, motor_settings
from scadasim.inputs.site.site_tags import site_tags
from scadasim.inputs.site.tags import TIME

JOURNAL_LENGTH = 10_000
_MAX_SETTLINGS = 60
# Compiled code does not heed Ctrl-C, so it returns after about this much work.
_NODE_STEPS_AT_ONCE = 200_000


class Simulation:
    """A canal with its controllers, which you step through, read and command by tag.

    It starts from the steady state. Time passes in whole seconds. The solver's steps end at fixed
    times, and a time between two of them is reached by a trial step that is undone afterwards. So
    results do not depend on how often you read them, nor on the speed of a live run.
    A simulation can be copied and pickled.

    Args:
        scenario: A bundled name, a path, a `Scenario` or a `Site`.
        initial: Starting values by tag, in place of the scenario's. A number is in the tag's SI
            unit; a text may give its own, as in "67 cusecs".
        laws: Your own controllers by loop id: objects with a method `update(sample)`. Or give
            several loops one object with a method `control(sample)`.
        external: Give the loops that are not in `laws` no controller. You then write each one's
            `output` tag. Link faults act on you: `level` is as old as `link_delay`, and while a
            sample is lost its quality is "stale" and your output does not arrive.

    Examples:
        >>> canal = scadasim.Simulation("three-pools")
        >>> canal.set({"head.setpoint": canal["head.setpoint"] - 0.05})
        >>> canal.advance("6h")
        >>> canal
        <Simulation of 'Three pools' at 6 h>
    """

    def __init__(
        self,
        scenario: AnyScenario,
        initial: Mapping[str, object] | None = None,
        *,
        laws: Mapping[str, AnyController] | None = None,
        external: bool = False,
    ) -> None:
        self._assemble(load_scenario(scenario), {} if initial is None else initial)
        laws = laws or {} if external else with_site_laws(laws or {}, self.site)
        own_laws = guard_laws(laws, self.site, self.tags)
        for name, loop in self.loops.items():
            if external or name in own_laws:
                loop.set_law(own_laws.get(name))
        self._start()

    def _assemble(self, scenario: Scenario, initial: Mapping[str, object]) -> None:
        self.site = scenario.site
        self.plant = self.site.build_plant()
        self.built_state = self.plant.state.copy()  # what a checkpoint is compared with
        self.tags = site_tags(self.site, self.plant)
        self.scenario = scenario.starting_with(self.tags.check(initial))
        self.journal: deque[JournalEntry] = deque(maxlen=JOURNAL_LENGTH)
        self.on_entry: Callable[[JournalEntry], None] = self.journal.append
        self.time_s = 0
        manual_tags = {spec.id: manual_tag(self.site, spec.id) for spec in self.site.loops}
        self._values = TagValues(self.tags, self.plant.state, manual_tags)
        self._runner = CompiledRunner(self.site, self.plant, self._values)
        plant, tags, values, seed = self.plant, self.tags, self._values, self.scenario.seed
        self.loops = {
            spec.id: Loop(self.site, index, plant, values, self._runner.views, seed)
            for index, spec in enumerate(self.site.loops)
        }
        records = {name: loop.record for name, loop in self.loops.items()}
        self._steps_at_once = _NODE_STEPS_AT_ONCE // len(self.plant.layout.stations) + 1
        gates = list(self.site.float_gates)
        motors = zip(motor_settings(self.site).items(), self._runner.views.motors, strict=True)
        self.motors = {
            gate: Motor(gate, setting, plant, values, record, records.get(gate))
            for (gate, setting), record in motors
        }
        self.meters = {spec.tag: Meter(spec, tags, values, seed) for spec in self.site.meters}
        self.components: list[Component] = [
            *(loop.actuator for loop in self.loops.values()),
            *(FloatGateFault(gate, self.plant, self._values) for gate in gates),
            *storm_components(self.site, self.plant, self._values),
            *self.meters.values(),
            *(
                FlowLoop(spec, plant, tags, values, records.get(spec.id), self.motors.get(spec.id))
                for spec in self.site.flow_loops
            ),
            *self.motors.values(),
        ]
        self._before_trial: tuple[int, Floats] | None = None
        self.timeline = Timeline.of(self.scenario)
        self.held_levels: dict[str, float] = {}  # what the steady state was asked to hold

    def _start(self) -> None:
        initial = self.timeline.starting_values(self.scenario.initial)
        for name, value in initial.items():
            self._values[name] = value
        for loop in self.loops.values():
            loop.prepare(has_manual_value=loop.manual_tag in initial)
        for component in self.components:
            component.prepare()
        self._settle(
            [p for p in self.loops.values() if p.is_automatic or p.manual_tag not in initial]
        )
        for component in self.components:
            component.start()
        for loop in self.loops.values():
            loop.start()
        self._runner.run(0, NEVER, 0)
        waiting = [loop for loop in self.loops.values() if loop.record.is_sampled]
        answer_samples(waiting, 0, self._canal_sample)
        self.adopt(self.timeline)

    def _settle(self, holding: Sequence[Loop]) -> None:
        """A flow loop, or a mean of two levels, needs several steady states to find its own."""
        levels_m = {loop.id: loop.held_level_m(False) for loop in holding}
        for _ in range(_MAX_SETTLINGS):
            self.plant.settle(levels_m)
            self.held_levels, levels_m = levels_m, {p.id: p.held_level_m(True) for p in holding}
            is_moving = any(abs(self.held_levels[n] - m) > 1e-7 for n, m in levels_m.items())
            if not (sum(component.adjust() for component in self.components) or is_moving):
                break

    def __repr__(self) -> str:
        return f"<Simulation of {self.site.name!r} at {self.time_s / 3600:g} h>"

    def __getstate__(self) -> tuple[Any, ...]:
        """The parts share memory with the plant, so a copy is assembled anew from a snapshot."""
        return self.scenario, self.snapshot(), dict(self.held_levels), list(self.journal)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        scenario, snapshot, held_levels, journal = state
        self._assemble(scenario, {})
        self.held_levels = held_levels
        self.journal.extend(journal)
        self._load(snapshot)

    def __getitem__(self, name: str) -> float:
        """The present value of a tag, in its SI unit."""
        tag = self.tags.find(name)
        self._refresh(with_motors=name.endswith(SIGNALS))
        return self._values[tag.name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.tags)

    def values(self) -> dict[str, float]:
        """The present value of every tag, by name."""
        return dict(zip(self.tags, self.row().tolist(), strict=True))

    def row(self) -> Floats:
        """Every tag's value, in the order of `tags`. The array is reused: copy it to keep it."""
        self._refresh()
        return self._values.gather()

    def _refresh(self, with_motors: bool = True) -> None:
        self._values[TIME] = self.time_s
        for loop in self.loops.values():
            loop.refresh_level()
        for motor in self.motors.values() if with_motors else ():
            motor.refresh_signals()

    @property
    def date(self) -> datetime | None:
        """The simulated date, once a scenario or a schedule has given one."""
        epoch = self.timeline.epoch
        return None if epoch is None else epoch + timedelta(seconds=self.time_s)

    @property
    def laws(self) -> dict[str, AnyController]:
        """The controllers that were given as `laws`. After `restore` they are copies of those."""
        laws = ((name, loop.law) for name, loop in self.loops.items())
        return {
            name: law.law for name, law in laws if isinstance(law, GuardedLaw | GuardedController)
        }

    @property
    def next_sample_s(self) -> int:
        return min([NEVER, *[loop.next_sample_s for loop in self.loops.values()]])

    def quality(self, name: str) -> str:
        """Whether a tag's value is "good", "bad" (a failed sensor) or "stale" (a lost sample)."""
        device, _, quantity = name.partition(".")
        if quantity == "level" and device in self.loops and self.loops[device].is_cut_off:
            return "stale"
        failure = self.tags.failure_of(name)
        return "bad" if failure and self._values[failure] else "good"

    def balance(self) -> Balance:
        """The water balance since the start: volumes in m3, and `error` as a share of inflow."""
        return self.plant.balance()

    def set(self, values: Mapping[str, object], source: str = "python", user: str = "") -> None:
        """Write tags, all of them or none. Every command, from any source, ends here.

        Args:
            values: By tag, a number in its SI unit or a text such as "67 cusecs".
            source: Where the command came from, for the journal.
            user: Who gave it, for the journal.
        """
        checked = self.tags.check(values)
        for tag in [tag for name in checked if (tag := self.tags[name]).cyclic]:
            if self.loops[tag.device].law is not None:
                raise InputError(f"{tag.name} belongs to the controller; use manual mode")
            if self.loops[tag.device].is_cut_off:
                del checked[tag.name]
        changes = {name: (self._values[name], value) for name, value in checked.items()}
        # A command may depend on the result of a trial step, so that step is no longer undone.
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
        affected = [
            (component, device, quantity)
            for device, _, quantity in (name.partition(".") for name in names)
            for component in self.components
            if device in component.devices
        ]
        self._values[TIME] = self.time_s
        for component, device, quantity in affected:
            component.written(device, quantity)
        if affected:
            self._update_next_due()

    def note(self, source: str, message: str, user: str = "") -> None:
        """Add a message to the journal."""
        self.on_entry(JournalEntry(self.time_s, source, message, user=user))

    def load_schedule(
        self, schedule: NameOrPath | Schedule | None, source: str = "python", user: str = ""
    ) -> None:
        """Follow a CBIO schedule, by bundled name or path. `None` stops the present one.

        Unless the simulated date lies within the schedule, its first day begins now.
        """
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
        """Follow these events, series and schedule from now on."""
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
        """Run until this many seconds after the start. A time that has passed does nothing."""
        end_s = index(end_s)
        if end_s <= self.time_s:
            return
        self._run_fixed_steps(end_s)
        if self.time_s < end_s:
            before = (self.time_s, self.plant.state.copy())
            with self._ramps_until(end_s):
                self.time_s = self.plant.march(self.time_s, end_s)
            self.plant.require_converged(self.time_s)
            self._before_trial = before

    def record(self, times_s: range, columns: Sequence[int] | None = None) -> Iterator[Floats]:
        """Run through these times, and yield the `row` at each, many rows to an array.

        It is much quicker than `advance_to` and `row`, and gives the same. Each array is reused.

        Args:
            times_s: Seconds after the start, rising.
            columns: Which tags, by their places in `tags`. By default, all.
        """
        columns = list(range(len(self.tags)) if columns is None else columns)
        while times_s:
            self.advance_to(times_s[0])
            yield self.row()[None, columns]
            times_s = times_s[1:]
            if times_s and times_s[0] > self.time_s and self._can_record_compiled():
                rows = self._runner.record(times_s, columns, self._run_fixed_steps)
                times_s = times_s[len(rows) :]
                if len(rows):
                    yield rows

    def _can_record_compiled(self) -> bool:
        """Not if Python has a hand in the rows, nor while time may yet go back or has not begun."""
        if self.timeline.series or self._before_trial or self.time_s == 0:
            return False
        return all(loop.law is not None for loop in self.loops.values())

    def _run_fixed_steps(self, end_s: int) -> None:
        """Go to the last time up to `end_s` at which a step ends in any case."""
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
            start_s, steps = self.time_s, 1 if self.timeline.series else self._steps_at_once
            stop_s = min(self._due_s, self._components_due_s, (start_s // step_s + steps) * step_s)
            if self.timeline.series:
                stop_s = min(stop_s, next_loop_time_s([loop.record for loop in loops], start_s))
                if stop_s > end_s:
                    return
                with self._ramps_until(stop_s):
                    self.time_s = self._runner.run(start_s, stop_s, end_s)
            else:
                self.time_s = self._runner.run(start_s, stop_s, end_s)
            if self._runner.has_failed:
                self.plant.require_converged(self.time_s)
            if self.time_s == stop_s:
                self._apply_due(stop_s)
                self._runner.run(stop_s, NEVER, stop_s)
            if waiting := [loop for loop in loops if loop.record.is_sampled]:
                answer_samples(waiting, self.time_s, self._canal_sample)
            if self.time_s == start_s and not waiting:
                return

    def _canal_sample(self, law: GuardedController, samples: dict[str, PidInputs]) -> CanalSample:
        self._refresh()
        values = {n: math.nan if self.quality(n) == "bad" else self._values[n] for n in law.reads()}
        return CanalSample(self.time_s, samples, values, self.timeline.orders(self.time_s))

    def _apply_due(self, time_s: int) -> None:
        """Let components act, and then apply the events of this time."""
        if self._components_due_s == time_s:
            for component in self.components:
                if component.next_due(time_s - 1) == time_s:
                    component.act(time_s)
            self._update_next_due()
        if self._due_s == time_s:
            for source, values in self.timeline.due_at(time_s):
                self.set(values, source)
            self.adopt(self.timeline)

    @contextmanager
    def _ramps_until(self, time_s: int) -> Iterator[None]:
        self.plant.set_ramps(self._follow_series(time_s))
        try:
            yield
        finally:
            self.plant.set_ramps([])

    def _follow_series(self, time_s: int) -> list[tuple[int, float, float]]:
        """Write what each series holds at a time. Returns the plant's ramps from now until then."""
        now, then = (dict(self.timeline.series_at(at_s)) for at_s in (self.time_s, time_s))
        self._write(then)
        return [
            (slot, now.get(name, value), value)
            for name, value in then.items()
            if (slot := self.tags[name].slot) is not None
        ]

    def snapshot(self) -> Snapshot:
        """Save the whole state in memory, with that of your own controllers, for `restore`."""
        loops = tuple(loop.save() for loop in self.loops.values())
        return Snapshot(
            self.site,
            self.time_s,
            self.plant.state.copy(),
            self.plant.start_storage_m3,
            self._before_trial,
            self._values.gather().copy(),
            copy_states(loops, self, Placeholder.SIMULATION),
            tuple(deepcopy(component.state) for component in self.components),
            self.timeline,
        )

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot. The journal keeps what happened since."""
        if snapshot.site != self.site:
            raise InputError("that snapshot is of another site")
        pairs = zip(self.loops.values(), snapshot.loops, strict=True)
        if any((loop.law is None) != (state.law is None) for loop, state in pairs):
            raise InputError("one of the snapshot and this simulation has an external controller")
        self._load(snapshot)

    def _load(self, snapshot: Snapshot) -> None:
        states = copy_states(snapshot.loops, Placeholder.SIMULATION, self)
        self.plant.state[:] = snapshot.plant
        self.plant.start_storage_m3 = snapshot.start_storage_m3
        self._values.scatter(snapshot.own)
        self.time_s, self._before_trial = snapshot.time_s, snapshot.before_trial
        for loop, state in zip(self.loops.values(), states, strict=True):
            loop.load(state)
        for component, saved in zip(self.components, snapshot.components, strict=True):
            component.state = deepcopy(saved)
        self.adopt(snapshot.timeline)
