"""A drill file, and the case that it gives for one seed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, get_args

from plant.spec import KeyPath
from scadasim.charts.wording import entry_in_words, unit_in_words
from scadasim.errors import InputError, shorten
from scadasim.inputs.files.document import Document
from scadasim.inputs.files.locate import NameOrPath, find
from scadasim.inputs.files.schema import validate
from scadasim.inputs.files.units import MINUTE_S, parse_duration, parse_quantity
from scadasim.inputs.formats.drill import VERSION, DrillBody, Measure, ObjectiveEntry, Task, split
from scadasim.inputs.formats.expression import Expression, parse_expression
from scadasim.inputs.formats.scenario import Scenario, load_scenario
from scadasim.inputs.formats.settings import by_tag, read_values
from scadasim.inputs.formats.variation import Chosen, Filler, Variation
from scadasim.inputs.site.tags import TagSet
from scadasim.live.training.controls import TraineeControls
from scadasim.live.training.instruments import DUE, Instruments
from scadasim.live.training.rules import GAUGE, GAUGE_ERROR, ResponseRule, gauge_names, read_rules

MAX_DURATION_S = 14 * 86_400
SENT = "sent"
UNITS: dict[Measure, str] = {
    "delivery": "%",
    "fairness": "%",
    "spill": "m3",
    "limits": "s",
    "response": "s",
    "commands": "",
}


@dataclass(frozen=True)
class DrillEvent:
    """Something that happens in a drill.

    It happens once: at the first minute from `at_s` on at which `when` holds.
    """

    at_s: int
    when: Expression | None
    values: Mapping[str, float]
    say: str
    note: str


@dataclass(frozen=True)
class Objective:
    """One thing that a drill is scored on.

    Full marks at `good` or less, none at `bad` or more, and a straight line between.
    To win less than half of the points of one that `is_main` fails the drill.
    """

    measure: Measure
    text: str
    weight: float
    good: float
    bad: float
    after_s: int
    until_s: int
    when: Expression | None
    done: Expression | None
    allowed: int
    is_main: bool = False


@dataclass(frozen=True)
class Case:
    """A drill with the choices of one seed filled in."""

    drill: "Drill"
    seed: int
    scenario: Scenario
    briefing: str
    hints: tuple[str, ...]
    lesson: str
    watch: tuple[str, ...]
    events: tuple[DrillEvent, ...]
    objectives: tuple[Objective, ...]
    crews: int
    takes_s: Mapping[Task, int]
    controls: TraineeControls

    @property
    def onset_s(self) -> int | None:
        """When the first change happens of which the trainee is not told, if there is one."""
        hidden = (e.at_s for e in self.events if e.values and e.at_s and not e.say)
        return min(hidden, default=None)


@dataclass(frozen=True)
class DrillSummary:
    """What a list shows of a drill. `speed` is the one that it starts at.

    Its `origin` is "site" if it was made for the served site, and "own" for an instructor's file.
    One that `is_practice` has no lesson to pass.
    """

    name: str
    title: str
    summary: str
    level: int
    duration_s: int
    speed: float
    origin: Literal["bundled", "site", "own"] = "bundled"
    is_practice: bool = False


class Drill:
    """A drill file.

    Opening one reads only its heading. `check` reads the rest, for every choice of a seed.
    """

    def __init__(self, reference: NameOrPath, text: str | None = None) -> None:
        """With `text`, it is the drill that once stood in that file."""
        path = find("drill", reference) if text is None else Path(reference)
        self._document = document = Document(path, VERSION, text)
        self.path, self.name, self.text = path, document.name, document.text
        self.heading, self._body = split(document)
        self._variation = Variation(self.heading.vary, document)
        with document.at("duration"):
            self.duration_s = parse_duration(self.heading.duration)
            if not 0 < self.duration_s <= MAX_DURATION_S or self.duration_s % MINUTE_S:
                raise InputError("must be whole minutes, up to 14 days")

    @property
    def summary(self) -> DrillSummary:
        heading = self.heading
        about = (heading.title, heading.summary, heading.level, self.duration_s, heading.speed)
        return DrillSummary(self.name, *about)

    @cached_property
    def _scenario(self) -> Scenario:
        given = self.heading.scenario
        beside = self._document.path.parent / given
        with self._document.at("scenario"):
            return load_scenario(beside if given.endswith(".toml") and beside.exists() else given)

    @cached_property
    def instruments(self) -> Instruments:
        return Instruments(self._scenario.site)

    @cached_property
    def tags(self) -> TagSet:
        """The truth, as events and objectives may name it."""
        return TagSet([*self._scenario.tags.values(), *self.instruments.dues])

    @cached_property
    def rules(self) -> list[ResponseRule]:
        """The reference response. It is read without the seed, of which it can know nothing."""
        return read_rules(self.heading.response, self.instruments, self._document)

    def describe(self, values: Mapping[str, float]) -> str:
        """The writing of these tags, in words."""
        names, changes = self.instruments.names, []
        for name, value in values.items():
            if (tag := self.tags[name]).whole and (tag.lowest, tag.highest) == (0, 1):
                changes.append(entry_in_words(names, self.tags, "", name, 1 - value, value))
            else:
                changes.append(f"{names.of_tag(name)} set to {value:.6g} {unit_in_words(tag.unit)}")
        return "; ".join(map(str.strip, changes))

    def check(self) -> "Drill":
        for chosen in self._variation.samples():
            self._check_rules(self._case(0, chosen).controls)
        return self

    def _check_rules(self, controls: TraineeControls) -> None:
        for rule in self.rules:
            with self._document.at(*rule.path):
                if rule.send:
                    controls.check_job(rule.send, rule.to, has_value=rule.value is not None)
                for name in rule.values:
                    tag = self.tags.get(name)
                    if not (name in controls.staff_set or (tag and controls.is_remote(tag))):
                        raise InputError(f"a trainee cannot set {name}, nor have the staff set it")

    def case(self, seed: int) -> Case:
        return self._case(seed, self.chosen(seed))

    def chosen(self, seed: int) -> Chosen:
        """The value that a seed gives to each placeholder."""
        return self._variation.draw(seed)

    def keys_for(self, seed: int) -> dict[str, Any]:
        """The keys of a drill file that gives this seed's case with every seed."""
        filler = Filler(self.chosen(seed), self.instruments.titles, self._document)
        return {**self.heading.model_dump(exclude={"vary"}), **filler.fill(self._body, ())}

    def _case(self, seed: int, chosen: Chosen) -> Case:
        document = self._document
        filler = Filler(chosen, self.instruments.titles, document)
        body = validate(DrillBody, filler.fill(self._body, ()), document.fault)
        events = [
            DrillEvent(
                self._time(entry.at, "events", index, "at"),
                self._condition(entry.when, "events", index, "when"),
                self._values(entry.set, "events", index, "set"),
                entry.say.strip(),
                entry.note,
            )
            for index, entry in enumerate(body.events)
        ]
        initial = self._values(body.initial, "initial")
        # What is due at the start is an order at time zero, and no part of the steady state.
        dues = {name: initial.pop(name) for name in list(initial) if name.endswith(f".{DUE}")}
        scenario = _delayed(self._scenario.starting_with(initial), self._time(body.delay, "delay"))
        with document.at("watch"):
            watch = tuple(self.tags.find(name).name for name in body.watch)
        with document.at("staff", "may_set"):
            visible = self.instruments.visible(self.instruments.drawn.tags)
            staff_set = {visible.writable(name).name for name in body.staff.may_set}
            if len({visible[name].device for name in staff_set}) < len(staff_set):
                raise InputError("staff can set only one tag of each device")
        staff_set |= {f"{id_}.demand" for id_ in self.instruments.offtakes}
        takes_s = {}
        for task in get_args(Task):
            with document.at("staff", task):
                takes_s[task] = max(parse_duration(getattr(body.staff, task)), MINUTE_S)
        return Case(
            self,
            seed,
            replace(scenario, name=self.heading.title, description="", seed=seed),
            body.briefing.strip(),
            tuple(hint.strip() for hint in body.hints),
            body.lesson.strip(),
            watch,
            (DrillEvent(0, None, dues, "", ""), *events),
            tuple(self._objective(entry, index) for index, entry in enumerate(body.objectives)),
            body.staff.crews,
            takes_s,
            TraineeControls(self.instruments, frozenset(staff_set)),
        )

    def _time(self, given: object, *path: str | int) -> int:
        """Such as "3h", or "2h + 30min"."""
        with self._document.at(*path):
            parts = given.split("+")[:100] if isinstance(given, str) else [given]
            if (time_s := sum(map(parse_duration, parts))) > self.duration_s:
                raise InputError(f"{shorten(given)} is after the drill's end")
            return time_s

    def _condition(self, given: str | None, *path: str | int) -> Expression | None:
        with self._document.at(*path):
            if given is None:
                return None
            return parse_expression(given, self._condition_names, (GAUGE, GAUGE_ERROR, SENT))

    @cached_property
    def _condition_names(self) -> list[str]:
        sent = (f"{SENT}({id_})" for id_ in self.instruments.titles)
        return [*self.tags, *gauge_names(self.instruments), *sent]

    def _values(self, table: dict[str, Any], *path: str | int) -> dict[str, float]:
        given = {name: self._in_flow(name, value, path) for name, value in by_tag(table).items()}
        return read_values(given, path, self.tags, self._document)

    def _in_flow(self, name: str, given: object, path: KeyPath) -> object:
        """An offtake's flow may be given as a share of its full supply."""
        tag, offtake = self.tags.get(name), self.instruments.offtakes.get(name.partition(".")[0])
        if not (tag and offtake and isinstance(given, str) and given.endswith("%")):
            return given
        with self._document.at(*path, name):
            return min(
                offtake.full_supply_m3s * parse_quantity(given[:-1], "") / 100, tag.highest or 0
            )

    def _objective(self, entry: ObjectiveEntry, index: int) -> Objective:
        path, measure = ("objectives", index), entry.measure
        for key, users in (
            ("when", "limits response"),
            ("done", "response"),
            ("allowed", "commands"),
        ):
            if getattr(entry, key) is not None and measure not in users:
                raise self._document.fault((*path, key), f"has no meaning for {measure}")
        if measure == "response" and entry.done is None:
            raise self._document.fault(path, "needs `done`: the condition that stops the clock")
        marks = []
        for key in ("good", "bad"):
            with self._document.at(*path, key):
                given, unit = getattr(entry, key), UNITS[measure]
                marks.append(
                    parse_quantity(str(given).removesuffix("%") if unit == "%" else given, unit)
                )
        if not 0 <= marks[0] < marks[1]:
            raise self._document.fault((*path, "bad"), "must be above `good`, and that at least 0")
        after_s = self._time(entry.after, *path, "after")
        until_s = self._time(
            self.duration_s if entry.until is None else entry.until, *path, "until"
        )
        if until_s <= after_s:
            raise self._document.fault((*path, "after"), "must come before `until` and the end")
        when, done = (self._condition(getattr(entry, key), *path, key) for key in ("when", "done"))
        good, bad = marks
        return Objective(
            measure,
            entry.text,
            entry.weight,
            good,
            bad,
            after_s,
            until_s,
            when,
            done,
            entry.allowed or 0,
            entry.main,
        )


def _delayed(scenario: Scenario, delay_s: int) -> Scenario:
    events = (replace(event, time_s=event.time_s + delay_s) for event in scenario.events)
    series = (replace(s, times_s=tuple(t + delay_s for t in s.times_s)) for s in scenario.series)
    return replace(scenario, events=tuple(events), series=tuple(series))
