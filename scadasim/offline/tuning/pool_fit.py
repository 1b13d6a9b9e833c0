"""Fitting a pool's model to a record: which terms it needs, its delay, and how sure they are."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from plant.sections import Floats
from scadasim.inputs.files.log_signals import Mask
from scadasim.offline.tuning.pool_equation import PoolEquation, PoolRecord, Transit, accumulate
from scadasim.offline.tuning.pool_model import PoolModel

LONGEST_DELAY_SHARE, _LONGEST_DELAY_S = 1 / 3, 86_400
_DELAYS_TRIED = 32
# An optional term is kept only if it leaves less than this share of the misfit. Without noise, a
# smaller gain is enough for the terms that shape the delay.
_WORTH_A_TERM, _WORTH_IF_EXACT = 0.75, 0.9
# Without the direct rise the delay comes out too short, and the gains too high. So that term need
# only be statistically significant: it must take away the misfit of this many rows.
_WORTH_DIRECT_ROWS = 12
_DIRECT_TERMS = ("direct", "net_direct")
_LAG_AS_STORAGE = 0.35  # the share of a lag that may pass for storage
# Errors are summed over this many times the pool's own response time. With a shorter memory waves
# decide the area, and with a longer one the drift of the meters does.
_MEMORY_IN_RESPONSES, _LEAST_MEMORY_STEPS = 7, 12
_HORIZON_IN_MEMORIES = 3
_FOLLOWS_LEVEL = 0.98  # the correlation above which an outflow is a function of the level
_CLOSE_SCORE = 0.9
_FITTED_SHARE = 0.7
_RESAMPLES = 40
_IMPOSSIBLE = 1e100


@dataclass(frozen=True)
class PoolFit:
    """A solved equation. `outflow_slope` is how much the metered outflow rises with the level."""

    equation: PoolEquation
    weights: dict[str, float]
    misfit: float
    outflow_slope: float

    @property
    def model(self) -> PoolModel:
        """Flows are in the unit of the record's inflow."""
        area = 1 / (self.weights["net"] or 1e-300)
        rate = self.weights.get("level", 0.0) + self.outflow_slope * self.outflow_factor / area
        is_seen = rate * self.equation.record.duration_s > 0.5
        direct = sum(self.weights.get(name, 0.0) for name in _DIRECT_TERMS)
        return PoolModel(*self.equation.transit, area, direct, 1 / rate if is_seen else None)

    @property
    def outflow_factor(self) -> float:
        """What the metered outflow must be multiplied by, to agree with the inflow."""
        return 1 + self.weights.get("outflow", 0.0) / (self.weights["net"] or 1e-300)

    @property
    def cost(self) -> float:
        """The misfit, raised for each term. A model that no pool could have costs the most."""
        model = self.model
        # A negative direct term would stand in for more delay, or for the rating of a weir. Of two
        # lags in a row, the longer is taken to be the pool's.
        signed = (w for name, w in self.weights.items() if name not in ("steady", "outflow"))
        if min(signed) < 0 or model.lag_s > (model.time_constant_s or math.inf):
            return _IMPOSSIBLE
        record, cost = self.equation.record, self.misfit
        for name in (*self.weights, *["lag"] * bool(model.lag_s)):
            if name in _DIRECT_TERMS and not record.is_exact:
                cost /= max(1 - _WORTH_DIRECT_ROWS / self.equation.sums.shape[1], _WORTH_A_TERM)
            elif name.endswith(("direct", "lag")) or (
                name == "level" and "outflow" in record.outflows
            ):
                cost /= (
                    _WORTH_IF_EXACT
                    if record.is_exact and name in ("direct", "lag")
                    else _WORTH_A_TERM
                )
        return cost

    @property
    def is_possible(self) -> bool:
        return self.cost < _IMPOSSIBLE

    def score(self, record: PoolRecord, rows: Mask | None = None) -> float:
        """The share of the level's movement that the model predicts from the flows alone.

        Errors fade over a horizon, since an integrator adds up those of the meters without limit.
        """
        transit, step_s = self.equation.transit, record.step_s
        terms, usable = record.terms(transit), record.usable(transit)
        errors = (terms["rise"] - sum(w * terms[n] for n, w in self.weights.items())) * usable
        if (rate := self.weights.get("level", 0.0)) > 0:
            # The outflow must follow the predicted level, and not the measured one.
            errors = np.diff(accumulate(errors, 1 / rate, step_s), prepend=0)
        horizon_s = _HORIZON_IN_MEMORIES * self.equation.memory_s
        both = accumulate(np.array([errors, terms["rise"] * usable]), horizon_s, step_s)
        missed, moved = (both[:, usable if rows is None else usable & rows] ** 2).sum(axis=1)
        return float(1 - missed / moved) if moved else 0.0


class PoolErrors(NamedTuple):
    """Half the width of a 95% interval: of the delay, and as a share of the area."""

    delay_s: float
    area_share: float


class _Search:
    """Finds the best transit for a choice of terms, at one memory."""

    def __init__(self, record: PoolRecord, memory_s: float, outflow_slope: float) -> None:
        self.record, self.memory_s, self._outflow_slope = record, memory_s, outflow_slope
        self.longest_s = longest_delay_s(record)
        self.disturbance_m2 = 1e6  # at first, so large that this is plain least squares
        self._equations: dict[Transit, PoolEquation] = {}

    def at(self, transit: Transit, names: Sequence[str], emphasis: Floats | None = None) -> PoolFit:
        if transit not in self._equations:
            self._equations[transit] = PoolEquation(self.record, transit, self.memory_s)
        equation = self._equations[transit]
        if equation.usable.sum() < 2 * len(names) + 2:
            return PoolFit(equation, {"net": -1.0}, _IMPOSSIBLE, 0.0)
        solution = equation.solve(names, self.disturbance_m2, emphasis)
        return PoolFit(equation, *solution, self._outflow_slope)

    def roughly(self, names: Sequence[str], lag_share: float = 0.0) -> PoolFit:
        totals_s = [0.0, *np.geomspace(self.record.step_s / 2, self.longest_s, _DELAYS_TRIED)]
        transits = (Transit(float(s * (1 - lag_share)), float(s * lag_share)) for s in totals_s)
        return min((self.at(transit, names) for transit in transits), key=lambda fit: fit.cost)

    def refined(self, start: PoolFit) -> PoolFit:
        names, (delay_s, lag_s) = list(start.weights), start.equation.transit
        if not start.is_possible:
            return start
        reach_s = max(0.35 * (delay_s + lag_s), self.record.step_s)

        def attempt(*times_s: float) -> PoolFit:
            return self.at(Transit(*(min(abs(float(s)), self.longest_s) for s in times_s)), names)

        if lag_s:
            corners = [(delay_s, lag_s), (delay_s + reach_s / 2, lag_s), (delay_s, 1.3 * lag_s)]
            options = {"initial_simplex": corners, "maxfev": 60, "xatol": reach_s / 100, "fatol": 1}
            best_s = minimize(
                lambda s: math.log(attempt(*s).cost),
                corners[0],
                method="Nelder-Mead",
                options=options,
            ).x
        else:
            bounds = (max(delay_s - reach_s, 0), delay_s + reach_s)
            best_s = [
                minimize_scalar(
                    lambda s: math.log(attempt(s).cost),
                    bounds=bounds,
                    options={"xatol": reach_s / 500},
                ).x
            ]
        return min(start, attempt(*best_s), key=lambda fit: fit.cost)

    def learn_disturbance(self, choices: Sequence[Sequence[str]]) -> None:
        for _ in range(3):
            best = min(map(self.roughly, choices), key=lambda fit: fit.cost)
            if best.is_possible:
                self.disturbance_m2 = best.equation.disturbance_m2(best.weights)

    def best(self, choices: Sequence[Sequence[str]], with_lag: bool) -> PoolFit:
        self.learn_disturbance(choices)
        fits = [self.refined(self.roughly(names)) for names in choices]
        for names in choices if with_lag else ():
            if not any(name in _DIRECT_TERMS for name in names):
                starts = (self.roughly(names, share) for share in (0.25, 0.6))
                fits.append(self.refined(min(starts, key=lambda fit: fit.cost)))
        return min(fits, key=lambda fit: fit.cost)


def longest_delay_s(record: PoolRecord) -> float:
    return min(LONGEST_DELAY_SHARE * record.duration_s, _LONGEST_DELAY_S)


def fit_pool(record: PoolRecord) -> PoolFit:
    """The simplest model that fits about as well as any."""
    slope = _outflow_slope(record)
    choices = list(_choices_of_terms(record, slope))
    fit = _best_of(record, choices, slope)
    if record.is_exact or "outflow" not in record.outflows or "level" not in fit.weights:
        return fit
    # Under control the inflow follows the level. So a loss that follows the level, with a long
    # delay and a large area, can fit as well as the true pool. The meters are believed first.
    metered = _best_of(record, [names for names in choices if "level" not in names], slope)
    is_shorter = 2 * sum(metered.equation.transit) < sum(fit.equation.transit)
    is_close = metered.is_possible and metered.score(record) > _CLOSE_SCORE
    return metered if is_shorter and is_close else fit


def _best_of(record: PoolRecord, choices: Sequence[Sequence[str]], slope: float) -> PoolFit:
    """The best choice of terms, at a memory that suits the pool's response."""
    memory_s = record.duration_s
    if not record.is_exact:
        least_s = _LEAST_MEMORY_STEPS * record.step_s
        memory_s = max(record.duration_s / 200, least_s)
        for _ in range(2):
            model = _Search(record, memory_s, slope).best(choices, with_lag=False).model
            response_s = max(model.delay_s, model.direct_m_per_m3s * model.storage_area_m2)
            memory_s = max(_MEMORY_IN_RESPONSES * response_s, least_s, _noise_time_s(record, model))
            memory_s = min(memory_s, record.duration_s)
    return _Search(record, memory_s, slope).best(choices, with_lag=True)


def _noise_time_s(record: PoolRecord, model: PoolModel) -> float:
    """How long the inflow's usual change takes to move the level well clear of its noise."""
    rise_m_s = float(np.std(record.inflow[record.is_valid])) / abs(model.storage_area_m2)
    return 10 * record.noises[0] / rise_m_s


def _outflow_slope(record: PoolRecord) -> float:
    """The slope of the metered outflow against the level, if it is a function of that; else 0."""
    if "outflow" not in record.outflows:
        return 0.0
    pair = np.array([record.level_m, record.outflows["outflow"]])[:, record.is_valid]
    noises = [record.noises[0], record.noises[2 + list(record.outflows).index("outflow")]]
    (of_level, of_both), (_, of_flow) = np.cov(pair) - np.diag(np.square(noises))
    if min(of_level, of_flow) > 0 and of_both > _FOLLOWS_LEVEL * math.sqrt(of_level * of_flow):
        return float(of_both / of_level)
    return 0.0


def _choices_of_terms(record: PoolRecord, outflow_slope: float) -> Iterator[list[str]]:
    """Leaves out what would only be fitted to noise, or would repeat the level itself."""
    equation = PoolEquation(record, Transit(0.0), record.duration_s / 20)
    moving = [name for name in record.outflows if equation.signal_share(name) > 0.9]
    needed = ["net"] if record.is_exact else ["net", "steady", *moving]
    direct = [f"{name}_direct" for name in moving if not (name == "outflow" and outflow_slope)]
    for level in ([], ["level"])[: 1 if outflow_slope else 2]:
        yield [*needed, *level]
        yield [*needed, *level, "direct"]
        if direct:
            yield [*needed, *level, *direct]
            yield [*needed, *level, *direct, "direct"]
        if "outflow_direct" in direct:
            yield [*needed, *level, *(n.replace("outflow", "net") for n in direct)]


def refit(fit: PoolFit, record: PoolRecord, memory_factor: float = 1.0) -> PoolFit:
    """The same terms, fitted to another record or with another memory."""
    search = _Search(record, memory_factor * fit.equation.memory_s, fit.outflow_slope)
    names, (delay_s, lag_s) = list(fit.weights), fit.equation.transit
    search.learn_disturbance([names])
    return search.refined(search.roughly(names, lag_s / (delay_s + lag_s) if lag_s else 0.0))


def first_rise(fit: PoolFit) -> float:
    """The level's jump for each unit of inflow, from one row to the next.

    At the head of a pool that is far more than the direct rise which fits the long run.
    """
    record = fit.equation.record
    names = [*(name for name in fit.weights if name not in _DIRECT_TERMS), "direct"]
    search = _Search(record, record.step_s, fit.outflow_slope)
    return search.at(fit.equation.transit, names).weights.get("direct", 0.0)


def held_out_score(fit: PoolFit) -> float:
    """Fit again without the last 30% of the level's movement, and predict that."""
    record = fit.equation.record
    rises = np.diff(record.level_m) * fit.equation.usable
    moves = np.abs(accumulate(rises, fit.equation.memory_s, record.step_s))
    moved = np.cumsum(np.maximum(moves - 2 * record.noises[0], 0))
    rows = int(np.searchsorted(moved, _FITTED_SHARE * moved[-1]))
    earlier = refit(fit, record.first(rows + 1))
    return earlier.score(record, np.arange(len(rises)) >= rows)


def estimate_errors(fit: PoolFit, others: Sequence[PoolFit] = ()) -> PoolErrors:
    """Random error by a block bootstrap, and that of the model's form from fits that are as good.

    Those have half and twice the memory, or are the `others`.
    """
    record, model = fit.equation.record, fit.model
    factors = (0.25,) if record.is_exact else (0.5, 2.0)
    rivals = [refit(fit, record, factor) for factor in factors]

    def departures(fits: Sequence[PoolFit]) -> Floats:
        models = (each.model for each in fits)
        pairs = [
            (m.delay_s - model.delay_s, m.storage_area_m2 / model.storage_area_m2 - 1)
            for m in models
        ]
        return np.array(pairs)

    errors = np.abs(departures([*rivals, *others])).max(axis=0)
    if not record.is_exact:
        spread = np.sqrt(np.mean(departures(list(_bootstrap(fit))) ** 2, axis=0))
        errors = np.hypot(errors, 2 * spread)
    # A change of flow may have come at any time between two samples.
    delay_error_s = math.hypot(errors[0], record.step_s / 2)
    if not record.is_exact and "outflow" in fit.weights and not fit.outflow_slope:
        # An inflow that answers the outflow is too smooth to tell a delay from a direct rise.
        delay_error_s += model.direct_m_per_m3s * model.storage_area_m2
    lag_share = model.lag_s / (model.time_constant_s or math.inf)
    return PoolErrors(delay_error_s, math.hypot(errors[1], _LAG_AS_STORAGE * lag_share))


def _bootstrap(fit: PoolFit) -> Iterator[PoolFit]:
    """Fits with a random weight on each block of the record (Rubin's Bayesian bootstrap)."""
    equation, random = fit.equation, np.random.default_rng(0)
    record, (delay_s, lag_s) = equation.record, equation.transit
    search = _Search(record, equation.memory_s, fit.outflow_slope)
    search.disturbance_m2 = equation.disturbance_m2(fit.weights)
    rows = len(record.level_m) - 1
    blocks = np.arange(rows) // max(min(int(2 * equation.memory_s / record.step_s), rows // 12), 1)
    reach_s = max(delay_s, record.step_s, equation.memory_s / _MEMORY_IN_RESPONSES)
    shifts_s = reach_s * np.array([0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1, 1.5, 2.2])
    delays_s = np.unique(np.maximum(delay_s + np.array([0, *shifts_s, *-shifts_s]), 0)).tolist()
    # A longer delay with a direct rise is much like a shorter one without.
    choices = [list(fit.weights)]
    if not (fit.model.direct_m_per_m3s or lag_s):
        choices.append([*fit.weights, "direct"])
    for _ in range(_RESAMPLES):
        emphasis = random.exponential(size=blocks[-1] + 1)[blocks]
        fits = (
            search.at(Transit(s, lag_s), names, emphasis) for s in delays_s for names in choices
        )
        yield min(fits, key=lambda each: (not each.is_possible, each.misfit))
