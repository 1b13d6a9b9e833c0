"""The search for gains: margins first, then the full plant."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean

import numpy as np

from scadasim.errors import InputError
from scadasim.inputs.formats.scenario import Scenario
from scadasim.offline.sweeps.workers import NO_WORKERS, Failure, Workers
from scadasim.offline.tuning import search
from scadasim.offline.tuning.calming import (
    BY_DEADBAND,
    BY_LEAST_MOVE,
    Calming,
    calm,
    count_reversals,
)
from scadasim.offline.tuning.limits import TuningLimits
from scadasim.offline.tuning.linear import SETTINGS, GainsByLoop, linearise
from scadasim.offline.tuning.problem import AS_WRITTEN, INSTALLED, TuningProblem
from scadasim.offline.tuning.region import GainRegion, Robustness
from scadasim.offline.tuning.search import GainFactors
from scadasim.offline.tuning.structures import SPREADS, StructuredGains
from scadasim.offline.tuning.trial import Trial, on_quick_grid, try_gains

TUNED, STRUCTURED = "tuned", "structured"
_LIMITED = ("undershoot_m", "travel", "offset_m", "swing_growth")
_HARMLESS_UNDERSHOOT_M = 0.1
_BREACH_COST, _FAILURE_COST = 100.0, 1e6
_SWING_COST, _SWING_PRICE = 40.0, 10.0
# A search on the quick grid stands if its winner's cost is this near on the site's own.
_AGREEMENT = 0.1
# If not, it is done again on the site's own grid, unless that is this many times the work.
_MOST_WORK_RATIO = 30
# Of the structured controllers, at most this many are tried on the site's own grid.
_FINALISTS = 3
# They come from a shortlist, on which each has at most this share of the jitter of the one before.
_SHORTLIST, _CALMER = 5, 0.7
# The rate limits to try, as multiples of the fastest move in the scenarios as they are written.
_RATE_LIMITS = (2.0, 1.4, 1.0, 0.7, 0.5)
# If a least move adds this much to the cost, a deadband is tried too.
_HUNTING_COST = 1.0


@dataclass(frozen=True)
class GainCandidate:
    """One set of gains, with its margins and its response in each case.

    `reversals` are those of its busiest actuator in a day of sensor noise, if they were counted.
    """

    gains: GainsByLoop
    robustness: Robustness
    trials: dict[str, Trial | Failure]
    reversals: int | None = None

    def worst(self, figure: str) -> float:
        values = (
            math.inf if isinstance(t, Failure) else getattr(t, figure) for t in self.trials.values()
        )
        return float(max(values))

    def breaches(self, limits: TuningLimits) -> list[str]:
        over = [name for name in _LIMITED if self.worst(name) > getattr(limits, name)]
        has_least_move = all(len(gains) == len(SETTINGS) for gains in self.gains.values())
        if has_least_move and (self.reversals or 0) > limits.reversals:
            over.append("reversals")  # plain PI has no means to keep this limit
        return self.robustness.breaches(limits) + over

    def cost(self, limits: TuningLimits) -> float:
        """The mean logarithm, over the cases, of settling time times peak error times IAE."""
        trials = [trial for trial in self.trials.values() if isinstance(trial, Trial)]
        if len(trials) < len(self.trials):
            return _FAILURE_COST
        excesses = {name: self.worst(name) - getattr(limits, name) for name in _LIMITED}
        swing_excess: float = excesses.pop("swing_growth")
        if max(excesses.values()) > 0:
            return float(_BREACH_COST + max(excesses.values()))
        products = ((t.settling_time_h + 0.1) * t.peak_error_m * t.iae_m_h for t in trials)
        cost = fmean(math.log(max(product, 1e-30)) for product in products)
        # If no gains keep this limit, those that come near it should still be good ones.
        return cost + (_SWING_COST + _SWING_PRICE * swing_excess if swing_excess > 0 else 0)


@dataclass(frozen=True)
class Tuning:
    """The whole record of a search for gains.

    `compared` holds the site's gains and, if any kept the margins, the best that were found: as
    plain PI, and with a structure of the tuner's choice.
    """

    problem: TuningProblem
    limits: TuningLimits
    region: GainRegion
    tried: dict[GainFactors, GainCandidate]
    compared: dict[str, GainCandidate]
    notes: list[str]

    def passed(self, *names: str) -> str | None:
        """The first of these candidates that meets every limit."""
        found = (name for name in names if name in self.compared)
        return next((name for name in found if not self.compared[name].breaches(self.limits)), None)

    @property
    def has_plain_pi(self) -> bool:
        """Whether plain PI is fit to use. It may let swings grow, having no means to stop them."""
        return TUNED in self.compared and {*self.compared[TUNED].breaches(self.limits)} <= {
            "swing_growth"
        }

    @property
    def shortcoming(self) -> str | None:
        """Why there is no answer, if there is none."""
        if self.passed(STRUCTURED, TUNED):
            return None
        if not (found := [self.compared[n] for n in (TUNED, STRUCTURED) if n in self.compared]):
            fewest = min(
                (cell.breaches(self.limits) for row in self.region.grid for cell in row),
                key=lambda names: (names == ["stability"], len(names)),
            )
            return f"No gains meet the limits: the nearest fail on {' and '.join(fewest)}."
        nearest = min(found, key=lambda candidate: candidate.cost(self.limits))
        return f"No gains meet the limits: the nearest have {_excesses(nearest, self.limits)}."


def _excesses(candidate: GainCandidate, limits: TuningLimits) -> str:
    over = (name for name in candidate.breaches(limits) if name in _LIMITED)
    return " and ".join(f"{name} {candidate.worst(name):.3g}" for name in over)


def find_gains(
    problem: TuningProblem,
    limits: TuningLimits,
    seed: int,
    workers: Workers,
    progress: Callable[[float], object],
) -> Tuning:
    return _Search(problem, limits, seed, workers, progress).run()


class _Search:
    """Linearises the canal, and then finds plain PI gains and a structured controller in turn."""

    def __init__(
        self,
        problem: TuningProblem,
        limits: TuningLimits,
        seed: int,
        workers: Workers,
        progress: Callable[[float], object],
    ) -> None:
        self._problem, self._limits, self._seed = problem, limits, seed
        self._may_relax_swing = limits.swing_growth == TuningLimits.swing_growth
        self._workers, self._progress, self._stage = workers, progress, 0
        jobs = [(n, point, problem.loop_ids, size) for n, (point, size) in problem.points.items()]
        measured = dict(
            zip(problem.points, workers.map(linearise, jobs, self._advance), strict=True)
        )
        self._notes = [
            f"Left out, {n}: {m.reason}." for n, m in measured.items() if isinstance(m, Failure)
        ]
        if not (points := [m for m in measured.values() if not isinstance(m, Failure)]):
            raise InputError(f"no operating point can be tuned at. {self._notes[0]}")
        self._region = GainRegion(points, problem.noise_m, limits)
        self._quick_cases = {name: on_quick_grid(case) for name, case in problem.cases.items()}

    def _advance(self, share: float) -> None:
        if self._workers.is_lost:
            raise InputError(NO_WORKERS)
        self._progress(min((self._stage + share) / (2 * search.ROUNDS + 4), 1.0))

    def run(self) -> Tuning:
        problem, region = self._problem, self._region
        others = self._evaluate(problem.cases, list(problem.others.values()))
        compared = dict(zip(problem.others, others, strict=True))
        installed, kept_notes = compared[INSTALLED], len(self._notes)
        if self._limits.undershoot_m is None:
            today_m = math.ceil(100 * min(installed.worst("undershoot_m"), 1.0)) / 100
            self._limits = replace(self._limits, undershoot_m=max(today_m, _HARMLESS_UNDERSHOOT_M))
        found, tried = self._find_both(others)
        if self._is_swing_limit_too_dear(found, installed):
            del self._notes[kept_notes:]
            self._allow_swing_of(installed, "and respond as well as the site's own")
            found, tried = self._find_both(others)
        structured = found.get(STRUCTURED)
        if structured and structured.breaches(self._limits) == ["swing_growth"]:
            self._allow_swing_of(structured, "and meet the other limits")
        compared |= found
        quick_case = next(iter(self._quick_cases.values()))
        for name, candidate in compared.items():
            if candidate.reversals is None and candidate.robustness.margins.stable:
                count = count_reversals(quick_case, candidate.gains, problem.noise_m)
                compared[name] = replace(candidate, reversals=count)
        return Tuning(problem, self._limits, region, tried, compared, self._notes)

    def _find_both(
        self, others: Sequence[GainCandidate]
    ) -> tuple[dict[str, GainCandidate], dict[GainFactors, GainCandidate]]:
        """The best plain PI and structured controller, and all the plain gains that were tried."""
        found, tried = dict[str, GainCandidate](), dict[GainFactors, GainCandidate]()
        if self._region.starts():
            plain, tried = self._find_plain()
            # The site's own gains stand, if they keep the limits and nothing better turned up.
            fit = [c for c in others if not c.breaches(self._limits)]
            found[TUNED] = min([plain, *fit], key=self._cost)
        if structured := self._find_structured(found.get(TUNED)):
            found[STRUCTURED] = structured
        return found, tried

    def _is_swing_limit_too_dear(
        self, found: Mapping[str, GainCandidate], installed: GainCandidate
    ) -> bool:
        """Whether the default limit, which the site's own gains break, leaves only worse gains."""
        free = replace(self._limits, swing_growth=math.inf)
        best = min(found.values(), key=self._cost, default=installed)
        is_broken = self._limits.swing_growth < installed.worst("swing_growth") < math.inf
        has_higher_peak = best.worst("peak_error_m") > installed.worst("peak_error_m")
        is_worse = has_higher_peak and best.cost(free) > installed.cost(free)
        return self._may_relax_swing and is_broken and is_worse

    def _allow_swing_of(self, candidate: GainCandidate, condition: str) -> None:
        """Widen the limit, with a note, unless the user chose it."""
        if self._may_relax_swing:
            growth = math.ceil(100 * candidate.worst("swing_growth")) / 100
            self._notes.append(
                f"None of the gains tried keep flow swings from growing by more than "
                f"{self._limits.swing_growth:.0%} a pool {condition}, so {growth:.0%} was allowed."
            )
            self._limits = replace(self._limits, swing_growth=growth)

    def _cost(self, candidate: GainCandidate) -> float:
        return candidate.cost(self._limits)

    def _evaluate(
        self, cases: Mapping[str, Scenario], all_gains: Sequence[GainsByLoop]
    ) -> list[GainCandidate]:
        self._stage += 1
        trials = _run_ensembles(cases, all_gains, self._workers, self._advance)
        pairs = zip(all_gains, trials, strict=True)
        return [GainCandidate(gains, self._region.robustness(gains), own) for gains, own in pairs]

    def _costs(
        self,
        cases: Mapping[str, Scenario],
        gains_at: Callable[[GainFactors], GainsByLoop],
        limits: TuningLimits,
        tried: dict[GainFactors, GainCandidate],
        batch: list[GainFactors],
    ) -> list[float]:
        candidates = self._evaluate(cases, [gains_at(point) for point in batch])
        tried.update(zip(batch, candidates, strict=True))
        return [candidate.cost(limits) for candidate in candidates]

    def _find_plain(self) -> tuple[GainCandidate, dict[GainFactors, GainCandidate]]:
        """The best gains, with their response on the site's own grid; and all that were tried."""
        region, own_cases = self._region, self._problem.cases
        for cases in (self._quick_cases, own_cases):
            tried: dict[GainFactors, GainCandidate] = {}
            costs = partial(self._costs, cases, region.gains, self._limits, tried)
            point = search.minimise(region.starts(), region.allows, costs, self._seed)
            found = tried[point]
            if any(cases[name] is not case for name, case in own_cases.items()):
                (found,) = self._evaluate(own_cases, [found.gains])
            if abs(self._cost(found) - self._cost(tried[point])) <= _AGREEMENT:
                break
            if found.worst("node_steps") > _MOST_WORK_RATIO * tried[point].worst("node_steps"):
                break
        return found, tried

    def _find_structured(self, plain: GainCandidate | None) -> GainCandidate | None:
        """If no structure does better than plain PI, that is only calmed."""
        space = StructuredGains(self._region, self._problem.scenarios[0].tags)
        # Travel is left free at first, since a rate limit may mend it.
        free, tried = replace(self._limits, travel=math.inf), dict[GainFactors, GainCandidate]()
        if starts := space.starts():
            costs = partial(self._costs, self._quick_cases, space.gains, free, tried)
            search.refine(starts, space.allows, costs, self._seed, SPREADS)
        ranked = sorted(tried.values(), key=lambda candidate: candidate.cost(free))
        if ranked and ranked[0].breaches(self._limits) == ["travel"]:
            ranked += self._evaluate(self._quick_cases, self._with_rate_limits(ranked[0]))
        ranked.sort(key=self._cost)
        to_beat = self._cost(plain) - _AGREEMENT if plain else math.inf
        # A least move grows with the answer to noise, and can undo the best, so calmer ones join.
        shortlist: list[GainCandidate] = []
        for candidate in (c for c in ranked if self._cost(c) < to_beat):
            if (
                not shortlist
                or candidate.robustness.jitter < _CALMER * shortlist[-1].robustness.jitter
            ):
                shortlist.append(candidate)
        shortlist = [c for c in [*shortlist[:_SHORTLIST], plain] if c]
        quick = self._calmed(shortlist, BY_LEAST_MOVE)
        usable = (self._cost(c) for c in quick if "reversals" not in c.breaches(self._limits))
        if shortlist and min(usable, default=math.inf) > self._cost(shortlist[0]) + _HUNTING_COST:
            quick += self._calmed(shortlist, BY_DEADBAND)
        quick.sort(key=lambda c: ("reversals" in c.breaches(self._limits), self._cost(c)))
        finalists = []
        for candidate in quick[:_FINALISTS]:
            (found,) = self._evaluate(self._problem.cases, [candidate.gains])
            finalists.append(replace(found, reversals=candidate.reversals))
            expected = {*candidate.breaches(self._limits)} & {"swing_growth"}
            if {*finalists[-1].breaches(self._limits)} <= expected:
                break
        if best := min(
            finalists, key=lambda c: (bool(c.breaches(self._limits)), self._cost(c)), default=None
        ):
            self._note_trade_off(best, ranked)
        return best

    def _with_rate_limits(self, candidate: GainCandidate) -> list[GainsByLoop]:
        """A canal that hunts by itself drags the valve to and fro faster than any order does."""
        written = [t for name, t in candidate.trials.items() if name.endswith(AS_WRITTEN)]
        fastest = np.max([t.fastest_moves_per_min for t in written if isinstance(t, Trial)], axis=0)
        settings, found = self._region.points[0].settings, list[GainsByLoop]()
        for factor in _RATE_LIMITS:
            gains = {}
            for (name, own), rate in zip(candidate.gains.items(), fastest, strict=True):
                as_set = settings[name].rate_limit
                gains[name] = (
                    *own,
                    min(float(f"{factor * rate:.2g}"), as_set or math.inf) or as_set,
                )
            found.append(gains)
        return found

    def _calmed(
        self, candidates: Sequence[GainCandidate], steps: Sequence[Calming]
    ) -> list[GainCandidate]:
        """Each with its reversals brought within the limit, and its response on the quick grid."""
        case, noise_m = next(iter(self._quick_cases.values())), self._problem.noise_m
        calmed = [calm(case, c.gains, noise_m, self._limits, steps) for c in candidates]
        quick = self._evaluate(self._quick_cases, [gains for gains, _ in calmed]) if calmed else []
        return [replace(c, reversals=count) for c, (_, count) in zip(quick, calmed, strict=True)]

    def _note_trade_off(self, best: GainCandidate, tried: Sequence[GainCandidate]) -> None:
        """Say so if a limit costs much in peak error."""

        def peak_m(candidate: GainCandidate) -> float:
            trials = (t for name, t in candidate.trials.items() if name.endswith(AS_WRITTEN))
            return max(t.peak_error_m if isinstance(t, Trial) else math.inf for t in trials)

        closest = min(tried, key=peak_m, default=best)
        if peak_m(closest) < 0.7 * peak_m(best) and (excesses := _excesses(closest, self._limits)):
            self._notes.append(
                f"A trade-off: the peak error could be {100 * peak_m(closest):.1f} cm and not "
                f"{100 * peak_m(best):.1f} cm, but only with {excesses}, which is beyond the limit."
            )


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
