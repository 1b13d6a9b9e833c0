"""Finds where a schedule breaks the rotation rules. These are warnings, not errors."""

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
# Allows for rounding error in a share that is exactly at its limit.
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Breach:
    """One violation of a rotation rule, and the day on which it starts."""

    rule: RuleName
    start: date
    message: str
    offtake: str | None = None


class PeriodFlows(NamedTuple):
    """The flows during one period of a schedule, or during a gap between two periods.

    `flow_shares` has each offtake's flow as a share of its own full supply. `supply` is their total
    flow as a share of their total full supply.
    """

    period: Period
    flow_shares: Floats
    supply: float
    is_gap: bool

    @property
    def is_annual_closure(self) -> bool:
        start, end = self.period.start, self.period.end
        return not self.supply and (start.month == 1 or start.year < end.year)


def period_flows(schedule: Schedule, rotation: Rotation) -> list[PeriodFlows]:
    """The flows of every period and every gap, in order of date."""
    gaps = [
        Period(before.end + DAY, after.start - DAY, frozenset())
        for before, after in pairwise(schedule.periods)
        if after.start - before.end > DAY
    ]
    pairs = list(zip(rotation.offtakes, rotation.flows_m3s, strict=True))
    entries = []
    for periods in (schedule.periods, gaps):
        for period in periods:
            flow_shares = np.array([period.flow_m3s(id_, full) / full for id_, full in pairs])
            entries.append(
                PeriodFlows(
                    period, flow_shares, float(flow_shares @ rotation.shares), periods is gaps
                )
            )
    return sorted(entries, key=lambda entry: entry.period.start)


def in_annual_closure(entries: Sequence[PeriodFlows]) -> list[bool]:
    """For each entry, whether it is part of the annual closure.

    The annual closure is a series of consecutive periods with no supply, at least one of which
    extends into January.
    """
    runs = [list(run) for _, run in groupby(entries, key=lambda entry: not entry.supply)]
    return [any(e.is_annual_closure for e in run) for run in runs for _ in run]


def find_breaches(entries: Sequence[PeriodFlows], rotation: Rotation) -> list[Breach]:
    """All violations of the rotation rules, in order of date.

    The annual closure is exempt, and so are the flow steps into it and out of it.
    """
    breaches: list[Breach] = []
    marked = zip(entries, in_annual_closure(entries), strict=True)
    for is_exempt, run in groupby(marked, key=lambda pair: pair[1]):
        if not is_exempt:
            season = [entry for entry, _ in run]
            breaches += (
                breach for entry in season for breach in _breaches_in_period(entry, rotation)
            )
            breaches += (*_large_steps(season, rotation), *_long_closures(season, rotation))
    return sorted(breaches, key=lambda breach: breach.start)


def _breaches_in_period(entry: PeriodFlows, rotation: Rotation) -> Iterator[Breach]:
    start, days = entry.period.start, f"{entry.period.start} to {entry.period.end}"
    if entry.is_gap:
        yield Breach("gap", start, f"{days}: a gap that no period covers; the offtakes run open")
    if entry.supply < LEAST_SUPPLY - _TOLERANCE:
        message = f"{days}: supply is {entry.supply:.1%} of full, under {LEAST_SUPPLY:.0%}"
        yield Breach("low_supply", start, message)
    withheld = np.maximum(1 - entry.flow_shares, 0) * rotation.shares
    if entry.supply and withheld @ rotation.sides > rotation.largest_tail_excess + _TOLERANCE:
        tail, head = (
            withheld[rotation.sides == side].sum() * rotation.full_m3s for side in (1, -1)
        )
        yield Breach(
            "tail_heavy",
            start,
            f"{days}: tail-heavy closures, {tail:.3g} m3/s in the tail half against {head:.3g} "
            "in the head half",
        )
    for offtake, share in zip(rotation.offtakes, entry.flow_shares, strict=True):
        if share > MOST_FLOW + _TOLERANCE:
            message = f"{days}: {offtake} runs at {share:.0%} of full supply, over {MOST_FLOW:.0%}"
            yield Breach("above_design", start, message, offtake)


def _large_steps(season: Sequence[PeriodFlows], rotation: Rotation) -> Iterator[Breach]:
    for before, after in pairwise(season):
        if abs(step := after.supply - before.supply) > rotation.largest_step + _TOLERANCE:
            yield Breach(
                "large_step",
                after.period.start,
                f"{after.period.start}: a large step of {step * rotation.full_m3s:+.3g} m3/s, "
                f"{abs(step):.0%} of full supply",
            )


def _long_closures(season: Sequence[PeriodFlows], rotation: Rotation) -> Iterator[Breach]:
    for offtake in rotation.offtakes:
        for is_closed, run in groupby(season, key=lambda entry: offtake in entry.period.closed):
            periods = [entry.period for entry in run]
            start, end, days = periods[0].start, periods[-1].end, sum(p.days for p in periods)
            if is_closed and days > LONGEST_CLOSURE_DAYS:
                length = "two weeks" if days == 14 else f"{days} days"
                message = f"{start} to {end}: {offtake} is closed {length} running"
                yield Breach("closed_running", start, message, offtake)
