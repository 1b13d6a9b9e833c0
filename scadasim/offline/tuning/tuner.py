"""The search for gains: margins first, then the full plant."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from scadasim.errors import InputError
from scadasim.inputs.formats.scenario import Scenario
from scadasim.offline.sweeps.workers import NO_WORKERS, Failure, Workers
from scadasim.offline.tuning import search
from scadasim.offline.tuning.limits import TuningLimits
from scadasim.offline.tuning.linear import GainsByLoop, linearise
from scadasim.offline.tuning.problem import INSTALLED, TuningProblem
from scadasim.offline.tuning.region import GainRegion, Robustness
from scadasim.offline.tuning.search import GainFactors
from scadasim.offline.tuning.trial import Trial, on_quick_grid, try_gains

TUNED = "tuned"
_LIMITED = ("undershoot_m", "travel", "offset_m")
_HARMLESS_UNDERSHOOT_M = 0.1
_BREACH_COST, _FAILURE_COST = 100.0, 1e6
# A search on the quick grid stands if its winner's cost is this near on the site's own.
_AGREEMENT = 0.1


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
        if workers.is_lost:
            raise InputError(NO_WORKERS)
        progress(min((stage + share) / (search.ROUNDS + 3), 1.0))

    jobs = [(name, point, problem.loop_ids, size) for name, (point, size) in problem.points.items()]
    measured = dict(zip(problem.points, workers.map(linearise, jobs, advance), strict=True))
    notes = [
        f"Left out, {name}: {m.reason}." for name, m in measured.items() if isinstance(m, Failure)
    ]
    if not (points := [m for m in measured.values() if not isinstance(m, Failure)]):
        raise InputError(f"no operating point can be tuned at. {notes[0]}")
    region = GainRegion(points, problem.noise_m, limits)

    def evaluate(
        cases: Mapping[str, Scenario], all_gains: Sequence[GainsByLoop]
    ) -> list[GainCandidate]:
        nonlocal stage
        stage += 1
        trials = _run_ensembles(cases, all_gains, workers, advance)
        pairs = zip(all_gains, trials, strict=True)
        return [GainCandidate(gains, region.robustness(gains), own) for gains, own in pairs]

    tried: dict[GainFactors, GainCandidate] = {}

    def best_on(cases: Mapping[str, Scenario]) -> GainCandidate:
        def costs(batch: list[GainFactors]) -> list[float]:
            candidates = evaluate(cases, [region.gains(point) for point in batch])
            tried.update(zip(batch, candidates, strict=True))
            return [candidate.cost(limits) for candidate in candidates]

        tried.clear()
        return tried[search.minimise(region.starts(), region.allows, costs, seed)]

    others = evaluate(problem.cases, list(problem.others.values()))
    compared = dict(zip(problem.others, others, strict=True))
    if limits.undershoot_m is None:
        today_m = math.ceil(100 * min(compared[INSTALLED].worst("undershoot_m"), 1.0)) / 100
        limits = replace(limits, undershoot_m=max(today_m, _HARMLESS_UNDERSHOOT_M))
    if region.starts():
        quick_cases = {name: on_quick_grid(case) for name, case in problem.cases.items()}
        found = guess = best_on(quick_cases)
        if any(quick_cases[name] is not case for name, case in problem.cases.items()):
            (found,) = evaluate(problem.cases, [guess.gains])
            if abs(found.cost(limits) - guess.cost(limits)) > _AGREEMENT:
                found = best_on(problem.cases)
        # The site's own gains stand, if they keep the limits and nothing better turned up.
        fit = [candidate for candidate in compared.values() if not candidate.breaches(limits)]
        compared[TUNED] = min([found, *fit], key=lambda candidate: candidate.cost(limits))
    return Tuning(problem, limits, region, tried, compared, notes)


def _run_ensembles(
    cases: Mapping[str, Scenario],
    all_gains: Sequence[GainsByLoop],
    workers: Workers,
    progress: Callable[[float], object],
) -> list[dict[str, Trial | Failure]]:
    """The trials of each set of gains, by case. A case is split only to keep all workers busy."""
    parts = (
        min(math.ceil(2 * workers.count / len(cases)), len(all_gains)) if workers.count > 1 else 1
    )
    shares = [(name, range(part, len(all_gains), parts)) for name in cases for part in range(parts)]
    jobs = [(cases[name], [all_gains[index] for index in share]) for name, share in shares]
    trials: list[dict[str, Trial | Failure]] = [{} for _ in all_gains]
    for (name, share), outcome in zip(shares, workers.map(try_gains, jobs, progress), strict=True):
        for place, index in enumerate(share):
            trials[index][name] = outcome if isinstance(outcome, Failure) else outcome[place]
    return trials
