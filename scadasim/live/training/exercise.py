"""One run of a drill. A trainee, the reference response and a replay all go through here."""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from scadasim.engine.journal import JournalEntry
from scadasim.engine.simulation import Simulation, Snapshot
from scadasim.errors import InputError
from scadasim.inputs.files.units import MINUTE_S
from scadasim.inputs.formats.drill import Task
from scadasim.inputs.formats.expression import HOURS, Past
from scadasim.inputs.site.tags import TagSet
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.tags import PAUSED
from scadasim.live.scada.roles import NotAllowedError
from scadasim.live.training import staff
from scadasim.live.training.drill import Case
from scadasim.live.training.instruments import DUE
from scadasim.live.training.score import Meters, Score, Tally, score_of
from scadasim.live.training.staff import Rota, Staff, StaffJob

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
class Story:
    """All that an exercise remembers besides its simulation and staff.

    `messages` are for the trainee. `truths` tell what went on behind the screen.
    """

    due_m3s: dict[str, float]
    pending: list[int]
    past: Past
    tallies: list[Tally]
    actions: list[Action] = field(default_factory=list)
    deeds: list[TimedText] = field(default_factory=list)
    messages: list[TimedText] = field(default_factory=list)
    truths: list[TimedText] = field(default_factory=list)
    frames: list[list[float]] = field(default_factory=list)

    def copy(self) -> "Story":
        lists = {key: [*value] for key, value in vars(self).items() if isinstance(value, list)}
        story = replace(self, due_m3s=dict(self.due_m3s), past=deepcopy(self.past))
        vars(story).update(lists, tallies=[tally.copy() for tally in self.tallies])
        return story


class Moment(NamedTuple):
    simulation: Snapshot
    story: Story
    rota: Rota


class _DrillSimulation(Simulation):
    """A demand that anyone but the staff sets is the farmers' own wish, so it becomes their due."""

    def __init__(self, case: Case) -> None:
        self.wishes: dict[str, float] = {}
        super().__init__(case.scenario)
        # A setpoint's range begins at the bed, so a refusal could tell how deep the silt lies.
        drawn = case.drill.instruments.drawn.tags
        self.tags = TagSet(replace(t, lowest=drawn[t.name].lowest) for t in self.tags.values())
        demands = (f"{id_}.demand" for id_ in case.drill.instruments.offtakes)
        self.wishes = {name: self[name] for name in demands}

    def set(self, values: Mapping[str, object], source: str = "python", user: str = "") -> None:
        super().set(values, source, user)
        if source != staff.SOURCE:
            self.wishes |= {name: self[name] for name in values if name.endswith(".demand")}


class Exercise:
    def __init__(self, case: Case) -> None:
        self.case, self.duration_s = case, case.drill.duration_s
        self.simulation = simulation = _DrillSimulation(case)
        self.plant = LivePlant(simulation, case.drill.heading.speed, True, False)
        self.staff = Staff(case, simulation)
        self.meters = Meters(case, simulation)
        conditions = [event.when for event in case.events]
        conditions += [each for o in case.objectives for each in (o.when, o.done)]
        tallies = [Tally(objective, self.meters) for objective in case.objectives]
        self.story = Story({}, list(range(len(case.events))), Past(conditions), tallies)
        self._columns = {name: column for column, name in enumerate(simulation.tags)}
        self._frame_s = -(-self.duration_s // (FRAMES * MINUTE_S)) * MINUTE_S
        self._changes: dict[str, float] = {}
        for name, value in case.scenario.initial.items():
            if (tag := simulation.tags[name]).hidden and value != tag.initial:
                self.story.truths.append(
                    TimedText(0, f"From the start: {self._words({name: value})}")
                )
        self.story.truths += [
            TimedText(event.time_s, self._words(event.values))
            for event in case.scenario.events
            if event.time_s < self.duration_s
        ]
        self.plant.on_row.append(self._pass_minute)
        self._pass_minute()

    @property
    def time_s(self) -> int:
        return self.simulation.time_s

    @property
    def is_over(self) -> bool:
        return self.time_s >= self.duration_s

    def score(self) -> Score:
        return score_of(self.story.tallies)

    def coming(self) -> list[TimedText]:
        """What is still to happen by itself."""
        lines = [line for line in self.story.truths if line.time_s > self.time_s]
        for event in (self.case.events[index] for index in self.story.pending):
            condition = f"When {event.when.text}: " if event.when else ""
            what = event.note or self._words(event.values) or event.say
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

    def _pass_minute(self) -> None:
        story, now_s, events = self.story, self.time_s, self.case.events
        self._take_wishes()
        self._row = self.simulation.row()
        self._changes = story.past.changes(now_s, self._truth)
        water = self.meters.read(self._row, np.fromiter(story.due_m3s.values(), float))
        for tally in story.tallies:
            tally.add_minute(now_s, water, self._truth)
        if now_s % self._frame_s == 0 or self.is_over:
            wasted_m3s = water.spill_m3s + water.unwanted_m3s.sum()
            watched = map(self._truth, self.case.watch)
            story.frames.append(
                [now_s, water.short_m3s.sum(), wasted_m3s, *watched, *water.levels_m]
            )
        if self.is_over:
            self.plant.set({PAUSED: 1}, DRILL)
            return
        for index in [i for i in story.pending if events[i].at_s <= now_s]:
            if (event := events[index]).when is None or event.when.holds(self._truth):
                story.pending.remove(index)
                self._befall(event.values, event.note)
                self._tell(event.say, DRILL)
        for job in self.staff.work():
            self._tell(job.report, staff.SOURCE, is_news=False)
            if job.task != "read":
                self._count(job.ordered_s, not job.was_needless)

    def _truth(self, name: str) -> float:
        if name in self._columns:
            return float(self._row[self._columns[name]])
        if name == HOURS:
            return self.time_s / 3600
        return self._changes[name] if name in self._changes else self.story.due_m3s[name]

    def _take_wishes(self) -> None:
        wishes = self.simulation.wishes
        if self.simulation.timeline.series:
            wishes.update(self.simulation.timeline.series_at(self.time_s))
        for name, flow_m3s in wishes.items():
            if name.endswith(".demand"):
                self.story.due_m3s[name.removesuffix("demand") + DUE] = flow_m3s
        wishes.clear()

    def _befall(self, values: Mapping[str, float], note: str, who: str = "") -> None:
        dues = {name: value for name, value in values.items() if name in self.story.due_m3s}
        if others := {name: value for name, value in values.items() if name not in dues}:
            self.plant.set(others, DRILL)
        self._take_wishes()
        self.story.due_m3s |= dues
        self._row = self.simulation.row()
        if note or others:
            self.story.truths.append(TimedText(self.time_s, note or who + self._words(values)))

    def _tell(self, text: str, source: str, is_news: bool = True) -> None:
        if text:
            self.simulation.on_entry(JournalEntry(self.time_s, source, text))
            if is_news:
                self.story.messages.append(TimedText(self.time_s, text))

    def _words(self, values: Mapping[str, float]) -> str:
        tags = self.case.drill.tags
        return ", ".join(f"{n} = {v:.6g} {tags[n].unit}".strip() for n, v in values.items())

    def _count(self, time_s: int, changed_anything: bool) -> None:
        for tally in self.story.tallies:
            tally.add_command(time_s, changed_anything)

    def command(self, values: Mapping[str, object], source: str, user: str = "") -> None:
        for name in values:
            if not ((tag := self.simulation.tags.get(name)) and self.case.reach.is_remote(tag)):
                raise NotAllowedError(f"{name} cannot be set from the control room")
        self.act(Action(self.time_s, "command", self.simulation.tags.check(values)), source, user)

    def order(
        self, task: Task, device: str, given: object, source: str, user: str = ""
    ) -> StaffJob:
        value = self.staff.checked(task, device, given)
        self.act(Action(self.time_s, "order", {}, task, device, value), source, user)
        return self.staff.rota.waiting[-1]

    def inject(self, values: Mapping[str, object]) -> None:
        """An instructor's change, of any tag."""
        if checked := self.case.drill.tags.check(values):
            self.act(Action(self.time_s, "injection", checked), DRILL)

    def act(self, action: Action, source: str, user: str = "") -> None:
        story = self.story
        if self.is_over:
            raise InputError("the drill is over")
        if len(story.actions) >= MAX_ACTIONS:
            raise InputError(f"a drill takes at most {MAX_ACTIONS:,} commands")
        if action.kind == "injection":
            self._befall(action.values, "", "The instructor set ")
        elif action.kind == "order":
            text = self.staff.describe(self.staff.order(action.task, action.device, action.value))
            self.simulation.note(source, f"To the field: {text}", user)
            story.deeds.append(TimedText(self.time_s, text))
        elif action.values:
            is_change = any(self.simulation[name] != new for name, new in action.values.items())
            self.plant.set(action.values, source, user)
            self._count(self.time_s, is_change)
            story.deeds.append(TimedText(self.time_s, self._words(action.values)))
        story.actions.append(action)

    def moment(self) -> Moment:
        """Good only on a whole minute, when the farmers' wishes have been taken."""
        return Moment(self.simulation.snapshot(), self.story.copy(), self.staff.rota.copy())

    def restore(self, moment: Moment) -> None:
        self.simulation.restore(moment.simulation)
        self.simulation.wishes.clear()
        self.story, self.staff.rota = moment.story.copy(), moment.rota.copy()
