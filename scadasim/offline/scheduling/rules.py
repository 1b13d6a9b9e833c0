"""Where a schedule breaks the rules of a rotation. None of these is a reason to refuse it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby, pairwise
from typing import Literal, NamedTuple

import numpy as np

from controllers.rotation_rules import (
    LEAST_SUPPLY,
    LONGEST_CLOSURE_DAYS,
    MOST_FLOW,
    Floats,
    Rotation,
)
from scadasim.inputs.files.dates import DAY
from scadasim.inputs.formats.schedule import Period, Schedule

RuleName = Literal[
    "gap", "low_supply", "closed_running", "tail_heavy", "large_step", "above_design"
]
# A share that is on its limit may be over it in its last digits.
_SLACK = 1e-6


@dataclass(frozen=True)
class Breach:
    rule: RuleName
    start: date
    message: str
    offtake: str | None = None


class Stage(NamedTuple):
    """A period or a gap, with each offtake's flow as a share of its own full supply."""

    period: Period
    running: Floats
    supply: float
    is_gap: bool

    @property
    def is_annual_closure(self) -> bool:
        start, end = self.period.start, self.period.end
        return not self.supply and (start.month == 1 or start.year < end.year)


def stages_of(schedule: Schedule, rotation: Rotation) -> list[Stage]:
    gaps = [
        Period(before.end + DAY, after.start - DAY, frozenset())
        for before, after in pairwise(schedule.periods)
        if after.start - before.end > DAY
    ]
    pairs = list(zip(rotation.offtakes, rotation.flows_m3s, strict=True))
    stages = []
    for periods in (schedule.periods, gaps):
        for period in periods:
            running = np.array([period.flow_m3s(id_, full) / full for id_, full in pairs])
            stages.append(Stage(period, running, float(running @ rotation.shares), periods is gaps))
    return sorted(stages, key=lambda stage: stage.period.start)


def in_annual_closure(stages: Sequence[Stage]) -> list[bool]:
    """It is a run of periods with everything shut, of which one reaches into January."""
    runs = [list(run) for _, run in groupby(stages, key=lambda stage: not stage.supply)]
    return [any(s.is_annual_closure for s in run) for run in runs for _ in run]


def find_breaches(stages: Sequence[Stage], rotation: Rotation) -> list[Breach]:
    """The annual closure is exempt, and so are the steps into it and out of it."""
    breaches: list[Breach] = []
    marked = zip(stages, in_annual_closure(stages), strict=True)
    for is_exempt, run in groupby(marked, key=lambda pair: pair[1]):
        if not is_exempt:
            season = [stage for stage, _ in run]
            breaches += (breach for stage in season for breach in _within(stage, rotation))
            breaches += (*_steps(season, rotation), *_long_closures(season, rotation))
    return sorted(breaches, key=lambda breach: breach.start)


def _within(stage: Stage, rotation: Rotation) -> Iterator[Breach]:
    start, days = stage.period.start, f"{stage.period.start} to {stage.period.end}"
    if stage.is_gap:
        yield Breach("gap", start, f"{days}: a gap that no period covers; the offtakes run open")
    if stage.supply < LEAST_SUPPLY - _SLACK:
        message = f"{days}: supply is {stage.supply:.1%} of full, under {LEAST_SUPPLY:.0%}"
        yield Breach("low_supply", start, message)
    withheld = np.maximum(1 - stage.running, 0) * rotation.shares
    if stage.supply and withheld @ rotation.sides > rotation.largest_tail_excess + _SLACK:
        tail, head = (
            withheld[rotation.sides == side].sum() * rotation.full_m3s for side in (1, -1)
        )
        yield Breach(
            "tail_heavy",
            start,
            f"{days}: tail-heavy closures, {tail:.3g} m3/s in the tail half against {head:.3g} "
            "in the head half",
        )
    for offtake, share in zip(rotation.offtakes, stage.running, strict=True):
        if share > MOST_FLOW + _SLACK:
            message = f"{days}: {offtake} runs at {share:.0%} of full supply, over {MOST_FLOW:.0%}"
            yield Breach("above_design", start, message, offtake)


def _steps(season: Sequence[Stage], rotation: Rotation) -> Iterator[Breach]:
    for before, after in pairwise(season):
        if abs(step := after.supply - before.supply) > rotation.largest_step + _SLACK:
            yield Breach(
                "large_step",
                after.period.start,
                f"{after.period.start}: a large step of {step * rotation.full_m3s:+.3g} m3/s, "
                f"{abs(step):.0%} of full supply",
            )


def _long_closures(season: Sequence[Stage], rotation: Rotation) -> Iterator[Breach]:
    for offtake in rotation.offtakes:
        for is_closed, run in groupby(season, key=lambda stage: offtake in stage.period.closed):
            periods = [stage.period for stage in run]
            start, end, days = periods[0].start, periods[-1].end, sum(p.days for p in periods)
            if is_closed and days > LONGEST_CLOSURE_DAYS:
                length = "two weeks" if days == 14 else f"{days} days"
                message = f"{start} to {end}: {offtake} is closed {length} running"
                yield Breach("closed_running", start, message, offtake)
