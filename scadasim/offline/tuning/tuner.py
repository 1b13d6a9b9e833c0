"""The search for gains: margins first, then the full plant."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from scadasim.errors import InputError
from scadasim.offline.sweeps.workers import Failure, Workers
from scadasim.offline.tuning import search
from scadasim.offline.tuning.limits import TuningLimits
from scadasim.offline.tuning.linear import GainsByLoop, linearise
from scadasim.offline.tuning.problem import INSTALLED, TuningProblem
from scadasim.offline.tuning.region import GainRegion, Robustness
from scadasim.offline.tuning.search import GainFactors
from scadasim.offline.tuning.trial import Trial, try_gains

TUNED = "tuned"
_LIMITED = ("undershoot_m", "travel", "offset_m")
_HARMLESS_UNDERSHOOT_M = 0.1
_BREACH_COST, _FAILURE_COST = 100.0, 1e6


@dataclass(frozen=True)
class GainCandidate:
    """One set of gains, with its margins and its response in each case."""

    gains: GainsByLoop
    robustness: Robustness
    trials: dict[str, Trial | Failure]

    def worst(self, figure: str) -> float:
        values = (
            math.inf if isinstance(t, Failure) else getattr(t, figure) for t in self.trials.values()
        )
        return float(max(values))

    def breaches(self, limits: TuningLimits) -> list[str]:
        over = [name for name in _LIMITED if self.worst(name) > getattr(limits, name)]
        return self.robustness.breaches(limits) + over

    def cost(self, limits: TuningLimits) -> float:
        """The mean logarithm, over the cases, of settling time times peak error times IAE."""
        trials = [trial for trial in self.trials.values() if isinstance(trial, Trial)]
        if len(trials) < len(self.trials):
            return _FAILURE_COST
        excess: float = max(self.worst(name) - getattr(limits, name) for name in _LIMITED)
        if excess > 0:
            return _BREACH_COST + excess
        products = ((t.settling_time_h + 0.1) * t.peak_error_m * t.iae_m_h for t in trials)
        return fmean(math.log(max(product, 1e-30)) for product in products)


@dataclass(frozen=True)
class Tuning:
    """The whole record of a search for gains.

    `compared` holds the site's gains and, if any kept the margins, the best that were found.
    """

    problem: TuningProblem
    limits: TuningLimits
    region: GainRegion
    tried: dict[GainFactors, GainCandidate]
    compared: dict[str, GainCandidate]
    notes: list[str]

    @property
    def shortcoming(self) -> str | None:
        """Why there is no answer, if there is none."""
        if TUNED not in self.compared:
            nearest = min(
                (cell.breaches(self.limits) for row in self.region.grid for cell in row),
                key=lambda names: (names == ["stability"], len(names)),
            )
            return f"No gains meet the limits: the nearest fail on {' and '.join(nearest)}."
        if breaches := self.compared[TUNED].breaches(self.limits):
            figures = (f"{name} {self.compared[TUNED].worst(name):.2f}" for name in breaches)
            return f"No gains meet the limits: the nearest have {' and '.join(figures)}."
        return None


def find_gains(
    problem: TuningProblem,
    limits: TuningLimits,
    seed: int,
    workers: Workers,
    progress: Callable[[float], object],
) -> Tuning:
    stage = 0

    def advance(share: float) -> None:
        progress((stage + share) / (search.ROUNDS + 2))

    jobs = [(name, point, problem.loop_ids, size) for name, (point, size) in problem.points.items()]
    measured = dict(zip(problem.points, workers.map(linearise, jobs, advance), strict=True))
    notes = [
        f"Left out, {name}: {m.reason}." for name, m in measured.items() if isinstance(m, Failure)
    ]
    if not (points := [m for m in measured.values() if not isinstance(m, Failure)]):
        raise InputError(f"no operating point can be tuned at. {notes[0]}")
    region = GainRegion(points, problem.noise_m, limits)

    def evaluate(all_gains: Sequence[GainsByLoop]) -> list[GainCandidate]:
        nonlocal stage
        stage += 1
        pairs = [(case, gains) for gains in all_gains for case in problem.cases.values()]
        trials = iter(workers.map(try_gains, pairs, advance))
        return [
            GainCandidate(
                gains, region.robustness(gains), {name: next(trials) for name in problem.cases}
            )
            for gains in all_gains
        ]

    tried: dict[GainFactors, GainCandidate] = {}

    def costs(batch: list[GainFactors]) -> list[float]:
        tried.update(zip(batch, evaluate([region.gains(point) for point in batch]), strict=True))
        return [tried[point].cost(limits) for point in batch]

    compared = dict(zip(problem.others, evaluate(list(problem.others.values())), strict=True))
    if limits.undershoot_m is None:
        today_m = math.ceil(100 * min(compared[INSTALLED].worst("undershoot_m"), 1.0)) / 100
        limits = replace(limits, undershoot_m=max(today_m, _HARMLESS_UNDERSHOOT_M))
    if starts := region.starts():
        found = tried[search.minimise(starts, region.allows, costs, seed)]
        # The site's own gains stand, if they keep the limits and nothing better turned up.
        fit = [candidate for candidate in compared.values() if not candidate.breaches(limits)]
        compared[TUNED] = min([found, *fit], key=lambda candidate: candidate.cost(limits))
    return Tuning(problem, limits, region, tried, compared, notes)
