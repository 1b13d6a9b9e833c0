"""One run of a drill. A trainee, the reference response and a replay all go through here."""

import math
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from scadasim.engine.journal import JournalEntry
from scadasim.engine.simulation import Simulation
from scadasim.engine.snapshot import Snapshot
from scadasim.errors import InputError
from scadasim.inputs.files.units import MINUTE_S
from scadasim.inputs.formats.drill import Task
from scadasim.inputs.formats.expression import HOURS, Past
from scadasim.inputs.site.tags import TagSet
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.tags import PAUSED
from scadasim.live.scada.roles import NotAllowedError
from scadasim.live.training import staff
from scadasim.live.training.drill import SENT, Case
from scadasim.live.training.instruments import DUE
from scadasim.live.training.score import (
    PASS_MARK,
    Meters,
    ObjectiveTotals,
    Score,
    best_score,
    score_of,
)
from scadasim.live.training.staff import JobQueue, Staff, StaffJob

DRILL = "drill"
MAX_ACTIONS = 5000
FRAMES = 240


@dataclass(frozen=True)
class Action:
    """Something done from outside. With the seed, a list of them decides a whole run.

    A trainee's `command` and an instructor's `injection` have `values`. An `order` has the rest.
    """

    time_s: int
    kind: Literal["command", "order", "injection"]
    values: Mapping[str, float] = field(default_factory=dict)
    task: Task = "read"
    device: str = ""
    value: float | None = None


class TimedText(NamedTuple):
    """A time and a text. In JSON it is a list of the two."""

    time_s: int
    text: str


@dataclass
class ExerciseHistory:
    """All that an exercise remembers besides its simulation and staff.

    `messages` are for the trainee. `true_events` are hidden from them until the debrief.
    """

    due_m3s: dict[str, float]
    pending: list[int]
    past: Past
    totals: list[ObjectiveTotals]
    actions: list[Action] = field(default_factory=list)
    commands: list[TimedText] = field(default_factory=list)
    messages: list[TimedText] = field(default_factory=list)
    true_events: list[TimedText] = field(default_factory=list)
    frames: list[list[float]] = field(default_factory=list)

    def copy(self) -> "ExerciseHistory":
        lists = {key: [*value] for key, value in vars(self).items() if isinstance(value, list)}
        history = replace(self, due_m3s=dict(self.due_m3s), past=deepcopy(self.past))
        vars(history).update(lists, totals=[total.copy() for total in self.totals])
        return history


class ExerciseState(NamedTuple):
    """A snapshot of an exercise."""

    simulation: Snapshot
    history: ExerciseHistory
    queue: JobQueue


class _DrillSimulation(Simulation):
    """A simulation in which a demand set by anyone but the staff becomes the farmers' due."""

    def __init__(self, case: Case) -> None:
        self.farmer_demands: dict[str, float] = {}
        super().__init__(case.scenario)
        # A setpoint's range begins at the bed, so an error could reveal the depth of silt.
        drawn = case.drill.instruments.drawn.tags
        self.tags = TagSet(replace(t, lowest=drawn[t.name].lowest) for t in self.tags.values())
        demands = (f"{id_}.demand" for id_ in case.drill.instruments.offtakes)
        self.farmer_demands = {name: self[name] for name in demands}

    def set(self, values: Mapping[str, object], source: str = "python", user: str = "") -> None:
        super().set(values, source, user)
        if source != staff.SOURCE:
            self.farmer_demands |= {name: self[name] for name in values if name.endswith(".demand")}


class Exercise:
    """Runs one case of a drill: its events, its staff and its score."""

    def __init__(self, case: Case) -> None:
        self.case, self.duration_s = case, case.drill.duration_s
        self.simulation = simulation = _DrillSimulation(case)
        self.plant = LivePlant(simulation, case.drill.heading.speed, True, False)
        self.staff = Staff(case, simulation)
        self.meters = Meters(case, simulation)
        conditions = [event.when for event in case.events]
        conditions += [each for o in case.objectives for each in (o.when, o.done)]
        totals = [ObjectiveTotals(objective, self.meters) for objective in case.objectives]
        self.history = ExerciseHistory({}, list(range(len(case.events))), Past(conditions), totals)
        self._columns = {name: column for column, name in enumerate(simulation.tags)}
        self._frame_s = -(-self.duration_s // (FRAMES * MINUTE_S)) * MINUTE_S
        self._changes: dict[str, float] = {}
        for name, value in case.scenario.initial.items():
            if (tag := simulation.tags[name]).hidden and value != tag.initial:
                self.history.true_events.append(
                    TimedText(0, f"From the start: {case.drill.describe({name: value})}")
                )
        self.history.true_events += [
            TimedText(event.time_s, case.drill.describe(event.values))
            for event in case.scenario.events
            if event.time_s < self.duration_s
        ]
        self.plant.on_row.append(self._on_minute)
        self._on_minute()

    @property
    def time_s(self) -> int:
        return self.simulation.time_s

    @property
    def is_over(self) -> bool:
        return self.time_s >= self.duration_s

    def score(self) -> Score:
        return score_of(self.history.totals)

    def can_pass(self) -> bool:
        """False once no action could make up for the points that have been lost."""
        return best_score(self.history.totals, self.time_s) >= PASS_MARK

    def hidden_faults(self) -> list[str]:
        """The tags of the faults that are in force."""
        values = self.simulation.values()
        return [
            name
            for name, tag in self.simulation.tags.items()
            if tag.hidden and tag.writable and values[name] != tag.initial
            if tag.quantity != "chain_opening"  # it means nothing until the gate is chained
        ]

    def coming(self) -> list[TimedText]:
        """What is still to happen by itself."""
        lines = [line for line in self.history.true_events if line.time_s > self.time_s]
        for event in (self.case.events[index] for index in self.history.pending):
            condition = f"When {event.when.text}: " if event.when else ""
            what = event.note or self.case.drill.describe(event.values) or event.say
            lines.append(TimedText(event.at_s, condition + what))
        return sorted(lines)

    def minutes(self, until_s: int) -> Iterator[None]:
        """Let time pass as the live plant would, but at once. It yields after each minute."""
        while self.time_s < min(until_s, self.duration_s):
            self.simulation.advance_to(min(until_s, (self.time_s // MINUTE_S + 1) * MINUTE_S))
            if self.time_s % MINUTE_S == 0:
                for listener in self.plant.on_row:
                    listener()
                yield

    def replay(self, actions: Sequence[Action], until_s: int) -> Iterator[None]:
        for action in actions:
            yield from self.minutes(action.time_s)
            self.act(action, "replay")
        yield from self.minutes(until_s)

    def _on_minute(self) -> None:
        history, now_s, events = self.history, self.time_s, self.case.events
        self._update_dues()
        self._row = self.simulation.row()
        self._changes = history.past.changes(now_s, self._true_value)
        water = self.meters.read(self._row, np.fromiter(history.due_m3s.values(), float))
        for total in history.totals:
            total.add_minute(now_s, water, self._true_value)
        if now_s % self._frame_s == 0 or self.is_over:
            wasted_m3s = water.spill_m3s + water.unwanted_m3s.sum()
            watched = map(self._true_value, self.case.watch)
            history.frames.append(
                [now_s, water.short_m3s.sum(), wasted_m3s, *watched, *water.levels_m]
            )
        if self.is_over:
            self.plant.set({PAUSED: 1}, DRILL)
            return
        for index in [i for i in history.pending if events[i].at_s <= now_s]:
            if (event := events[index]).when is None or event.when.holds(self._true_value):
                history.pending.remove(index)
                self._apply_event(event.values, event.note)
                self._announce(event.say, DRILL)
        for job in self.staff.work():
            self._announce(job.report, staff.SOURCE, is_news=False)
            if job.task != "read":
                self._count(job.ordered_s, not job.was_needless)

    def _true_value(self, name: str) -> float:
        if name in self._columns:
            return float(self._row[self._columns[name]])
        if name == HOURS:
            return self.time_s / 3600
        if name in self._changes:
            return self._changes[name]
        if name in self.history.due_m3s:
            return self.history.due_m3s[name]
        function, _, device = name.removesuffix(")").partition("(")
        if function == SENT:
            return self.staff.queue.is_sent(device)
        return self.staff.queue.gauge_readings().get(name, math.nan)

    def _update_dues(self) -> None:
        farmer_demands = self.simulation.farmer_demands
        if self.simulation.timeline.series:
            farmer_demands.update(self.simulation.timeline.series_at(self.time_s))
        for name, flow_m3s in farmer_demands.items():
            if name.endswith(".demand"):
                self.history.due_m3s[name.removesuffix("demand") + DUE] = flow_m3s
        farmer_demands.clear()

    def _apply_event(self, values: Mapping[str, float], note: str, who: str = "") -> None:
        dues = {name: value for name, value in values.items() if name in self.history.due_m3s}
        if others := {name: value for name, value in values.items() if name not in dues}:
            self.plant.set(others, DRILL)
        self._update_dues()
        self.history.due_m3s |= dues
        self._row = self.simulation.row()
        if note or others:
            self.history.true_events.append(
                TimedText(self.time_s, note or who + self.case.drill.describe(values))
            )

    def _announce(self, text: str, source: str, is_news: bool = True) -> None:
        if text:
            self.simulation.on_entry(JournalEntry(self.time_s, source, text))
            if is_news:
                self.history.messages.append(TimedText(self.time_s, text))

    def describe(self, action: Action) -> str:
        if action.kind != "order":
            return self.case.drill.describe(action.values)
        return self.staff.describe(StaffJob(action.task, action.device, action.value, 0, 0))

    def _count(self, time_s: int, changed_anything: bool) -> None:
        for total in self.history.totals:
            total.add_command(time_s, changed_anything)

    def command(self, values: Mapping[str, object], source: str, user: str = "") -> None:
        for name in values:
            if not ((tag := self.simulation.tags.get(name)) and self.case.controls.is_remote(tag)):
                raise NotAllowedError(f"{name} cannot be set from the control room")
        self.act(Action(self.time_s, "command", self.simulation.tags.check(values)), source, user)

    def order(
        self, task: Task, device: str, given: object, source: str, user: str = ""
    ) -> StaffJob:
        value = self.staff.checked(task, device, given)
        self.act(Action(self.time_s, "order", {}, task, device, value), source, user)
        return self.staff.queue.waiting[-1]

    def inject(self, values: Mapping[str, object]) -> None:
        """An instructor's change, of any tag."""
        if checked := self.case.drill.tags.check(values):
            self.act(Action(self.time_s, "injection", checked), DRILL)

    def act(self, action: Action, source: str, user: str = "") -> None:
        history = self.history
        if self.is_over:
            raise InputError("the drill is over")
        if len(history.actions) >= MAX_ACTIONS:
            raise InputError(f"a drill takes at most {MAX_ACTIONS:,} commands")
        if action.kind == "injection":
            self._apply_event(action.values, "", "By the instructor: ")
        elif action.kind == "order":
            text = self.staff.describe(self.staff.order(action.task, action.device, action.value))
            self.simulation.note(source, f"To the field: {text}", user)
            history.commands.append(TimedText(self.time_s, text))
        elif action.values:
            is_change = any(self.simulation[name] != new for name, new in action.values.items())
            self.plant.set(action.values, source, user)
            self._count(self.time_s, is_change)
            history.commands.append(TimedText(self.time_s, self.case.drill.describe(action.values)))
        history.actions.append(action)

    def state(self) -> ExerciseState:
        """Good only on a whole minute, when the dues are up to date."""
        return ExerciseState(
            self.simulation.snapshot(), self.history.copy(), self.staff.queue.copy()
        )

    def restore(self, state: ExerciseState) -> None:
        self.simulation.restore(state.simulation)
        self.simulation.farmer_demands.clear()
        self.history, self.staff.queue = state.history.copy(), state.queue.copy()
