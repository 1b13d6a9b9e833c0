"""The score: what happened to the water, minute by minute, held against a drill's objectives."""

from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from plant.sections import Floats
from plant.structures.base import DRAIN, Outlet, StructureKind
from scadasim.engine.simulation import Simulation
from scadasim.inputs.files.units import MINUTE_S
from scadasim.inputs.formats.drill import Measure
from scadasim.inputs.formats.expression import Read
from scadasim.live.scada.alarm_rules import alarm_rules
from scadasim.live.training.drill import UNITS, Case, Objective
from scadasim.live.training.instruments import Instruments

# An offtake may run this much above what is due before the rest counts as wasted.
MOST_OVER_DUE = 1.1
PASS_MARK = 70
# The most that a run scores if it has missed a main objective.
MOST_IF_MAIN_MISSED = 40


@dataclass(frozen=True)
class Band:
    """The true level that a loop or a float holds, and the alarm limits that the site gives it."""

    name: str
    tag: str
    low_m: float
    aim_m: float
    high_m: float


@dataclass(frozen=True)
class ObjectiveScore:
    """The points won on one objective.

    `value` is null for a response that never came. `points` is out of `most`. It
    `fails_drill` if it is a main objective, and less than half of its points were won.
    """

    measure: Measure
    text: str
    value: float | None
    unit: str
    good: float
    bad: float
    points: float
    most: float
    detail: str
    is_main: bool = False
    fails_drill: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "fails_drill", bool(self.is_main and self.points < self.most / 2))


@dataclass(frozen=True)
class Score:
    """The score of a drill, from 0 to 100, and its parts."""

    score: float
    marks: list[ObjectiveScore]


def bands(instruments: Instruments) -> list[Band]:
    drawn, found = instruments.drawn, []
    limits = {rule.id: rule.limits.limit for rule in alarm_rules(drawn, drawn.tags)}
    for structure in drawn.site.structures:
        id_, name = structure.id, structure.title
        low, high = limits.get(f"{id_}.low", 0), limits.get(f"{id_}.high", 0)
        if id_ in drawn.loops:
            aim_m = drawn[f"{id_}.setpoint"]
            found.append(Band(name, f"{id_}.true_level", low, aim_m, high))
        elif structure.kind == StructureKind.FLOAT_GATE:
            found.append(Band(name, f"{id_}.level_down", low, drawn[f"{id_}.level_down"], high))
    return found


class WaterSample(NamedTuple):
    """One minute of true values. The first three are by offtake, the last two by band."""

    due_m3s: Floats
    short_m3s: Floats
    unwanted_m3s: Floats
    spill_m3s: float
    levels_m: Floats
    outside: Floats


class Meters:
    """Reads the true deliveries, spills and levels that a drill is scored on."""

    def __init__(self, case: Case, simulation: Simulation) -> None:
        instruments, site = case.drill.instruments, simulation.site
        self.bands = bands(instruments)
        self.offtakes = [offtake.title for offtake in instruments.offtakes.values()]
        spills = [f"{pool.id}.spill" for pool in simulation.plant.layout.pools]
        spills += [
            f"{s.id}.flow" for s in site.structures if isinstance(s, Outlet) and s.to == DRAIN
        ]
        columns = {name: column for column, name in enumerate(simulation.tags)}
        self._flows, self._spills, self._levels = (
            np.array([columns[name] for name in names], int)
            for names in (
                [f"{id_}.flow" for id_ in instruments.offtakes],
                spills,
                [b.tag for b in self.bands],
            )
        )
        self._demands = np.array([columns[f"{id_}.demand"] for id_ in instruments.offtakes], int)
        self._low_m = np.array([band.low_m for band in self.bands])
        self._high_m = np.array([band.high_m for band in self.bands])

    def read(self, row: Floats, due_m3s: Floats) -> WaterSample:
        flows_m3s, levels_m = row[self._flows], row[self._levels]
        # A gate that has been told to close is not blamed for the minutes that it takes.
        let_through_m3s = np.minimum(flows_m3s, row[self._demands])
        return WaterSample(
            due_m3s,
            np.maximum(due_m3s - flows_m3s, 0),
            np.maximum(let_through_m3s - MOST_OVER_DUE * due_m3s, 0),
            float(np.maximum(row[self._spills], 0).sum()),
            levels_m,
            (levels_m < self._low_m) | (levels_m > self._high_m),
        )


class ObjectiveTotals:
    """The running totals of one objective. Arrays are replaced, so a shallow copy is enough."""

    def __init__(self, objective: Objective, meters: Meters) -> None:
        self.objective, self._meters = objective, meters
        self._due_m3 = self._short_m3 = self._unwanted_m3 = np.zeros(len(meters.offtakes))
        self._outside_s = np.zeros(len(meters.bands))
        self._spill_m3 = 0.0
        self._seconds = self._useful = self._idle = 0
        self._is_called = self._is_done = False

    def copy(self) -> "ObjectiveTotals":
        return copy(self)

    def add_minute(self, time_s: int, water: WaterSample, read: Read) -> None:
        """For the minute that ends at `time_s`."""
        objective = self.objective
        if not objective.after_s < time_s <= objective.until_s:
            return
        match objective.measure:
            case "delivery" | "fairness":
                self._due_m3 = self._due_m3 + MINUTE_S * water.due_m3s
                self._short_m3 = self._short_m3 + MINUTE_S * water.short_m3s
            case "spill":
                self._spill_m3 += MINUTE_S * water.spill_m3s
                self._unwanted_m3 = self._unwanted_m3 + MINUTE_S * water.unwanted_m3s
            case "limits" if objective.when:
                self._seconds += MINUTE_S * objective.when.holds(read)
            case "limits" if water.outside.any():
                self._seconds += MINUTE_S
                self._outside_s = self._outside_s + MINUTE_S * water.outside
            case "response" if objective.done and not self._is_done:
                self._is_called |= objective.when is None or objective.when.holds(read)
                self._is_done = self._is_called and objective.done.holds(read)
                self._seconds += MINUTE_S * self._is_called

    def add_command(self, time_s: int, changed_anything: bool) -> None:
        if self.objective.after_s <= time_s <= self.objective.until_s:
            self._useful += changed_anything
            self._idle += not changed_anything

    def mark(self, most: float) -> ObjectiveScore:
        objective = self.objective
        value, detail = self._measured()
        return ObjectiveScore(
            objective.measure,
            objective.text,
            None if value is None else round(value, 2),
            UNITS[objective.measure],
            objective.good,
            objective.bad,
            0.0 if value is None else most * self._share(value),
            most,
            detail,
            objective.is_main,
        )

    def best_mark(self, most: float, time_s: int) -> ObjectiveScore:
        """A mark that nothing done after `time_s` can better."""
        objective, mark = self.objective, self.mark(most)
        if time_s >= objective.until_s:
            return mark
        if objective.measure in ("delivery", "fairness"):  # a share can still fall
            return replace(mark, points=most)
        if mark.value is None:  # the response may come in the next minute
            return replace(mark, points=most * self._share(self._seconds))
        return mark

    def _share(self, value: float) -> float:
        good, bad = self.objective.good, self.objective.bad
        return min(max((bad - value) / (bad - good), 0.0), 1.0)

    def _measured(self) -> tuple[float | None, str]:
        objective = self.objective
        match objective.measure:
            case "delivery" | "fairness":
                return self._shortage()
            case "spill":
                return self._waste()
            case "limits":
                if not self._outside_s.any():
                    return self._seconds, ""
                worst = self._meters.bands[self._outside_s.argmax()]
                return self._seconds, f"Longest at {worst.name}."
            case "response":
                if not self._is_called:
                    return 0, "It was not called for."
                return (self._seconds, "") if self._is_done else (None, "")
        needless = self._idle + max(self._useful - objective.allowed, 0)
        given = f"{self._useful + self._idle} given, of which {self._idle} changed nothing"
        is_over = self._useful > objective.allowed
        return needless, f"{given}; {objective.allowed} are allowed." if is_over else f"{given}."

    def _waste(self) -> tuple[float, str]:
        if not (unwanted_m3 := float(self._unwanted_m3.sum())):
            return self._spill_m3, ""
        total_m3 = self._spill_m3 + unwanted_m3
        share, worst = unwanted_m3 / total_m3, self._meters.offtakes[self._unwanted_m3.argmax()]
        return total_m3, f"{share:.0%} of it through offtakes, beyond their due: most at {worst}."

    def _shortage(self) -> tuple[float, str]:
        if not self._due_m3.any():
            return 0.0, "Nothing was due."
        overall = float(100 * self._short_m3.sum() / self._due_m3.sum())
        each = 100 * self._short_m3 / np.maximum(self._due_m3, 1e-9)
        worst = f"{self._meters.offtakes[each.argmax()]} went {each.max():.0f}% short."
        value = overall if self.objective.measure == "delivery" else float(each.max()) - overall
        return max(value, 0.0), worst if each.max() >= 0.5 else ""


def score_of(totals: list[ObjectiveTotals]) -> Score:
    marks = [total.mark(most) for total, most in _with_points(totals)]
    return Score(_added(marks), marks)


def costliest(marks: list[ObjectiveScore]) -> ObjectiveScore | None:
    """The objective that cost most, if any cost a point. One that fails the drill comes first."""
    missed = (mark for mark in marks if mark.fails_drill or mark.most - mark.points >= 0.5)
    return max(missed, key=lambda mark: (mark.fails_drill, mark.most - mark.points), default=None)


def best_score(totals: list[ObjectiveTotals], time_s: int) -> float:
    """A score that nothing done after `time_s` can better."""
    return _added([total.best_mark(most, time_s) for total, most in _with_points(totals)])


def _with_points(totals: list[ObjectiveTotals]) -> list[tuple[ObjectiveTotals, float]]:
    weight = sum(total.objective.weight for total in totals)
    return [(total, 100 * total.objective.weight / weight) for total in totals]


def _added(marks: list[ObjectiveScore]) -> float:
    most = MOST_IF_MAIN_MISSED if any(mark.fails_drill for mark in marks) else 100
    return round(float(min(sum(mark.points for mark in marks), most)), 1)
