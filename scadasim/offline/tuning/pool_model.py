"""Quick models of a pool, and the gains that well-known rules draw from them."""

import math
from typing import NamedTuple

import numpy as np

from plant.sections import Floats

_DELAYS_TRIED = 120
LONGEST_DELAY_SHARE = 1 / 3  # of the record
_GOOD_FIT = 0.995


class RuleGains(NamedTuple):
    """The PI gains that one named tuning rule gives."""

    name: str
    kp: float
    ti_s: float


class PoolModel(NamedTuple):
    """An integrator-delay model of a pool.

    level = (integral of the flow, `delay_s` ago) / area + `direct` * that flow.

    `fit` is the share of the level's variance that the model explains.
    """

    delay_s: float
    storage_area_m2: float
    direct_m_per_m3s: float
    fit: float


class Oscillation(NamedTuple):
    """The result of a relay test."""

    ultimate_gain: float
    period_s: float
    amplitude_m: float


def fit_pool(
    time_s: Floats, level_m: Floats, flow_m3s: Floats, other_m3s: Floats | None
) -> PoolModel:
    """Least squares for each of a range of delays, then again around the best.

    `other_m3s` is the net flow that enters the pool by other ways. Without it, that flow is taken
    to follow the level, as it does through a fixed gate. A steady unmeasured loss is allowed for.
    """
    time_s, level_m, flow_m3s = (values - values[0] for values in (time_s, level_m, flow_m3s))

    def integral(values: Floats) -> Floats:
        return np.append(0, np.cumsum(np.diff(time_s) * (values[1:] + values[:-1]) / 2))

    other = np.zeros_like(time_s) if other_m3s is None else other_m3s - other_m3s[0]
    extra = integral(level_m) if other_m3s is None else other

    def attempt(delay_s: float, drifts: bool) -> PoolModel:
        late = np.interp(time_s - delay_s, time_s, flow_m3s)
        terms = np.column_stack(
            [integral(late + other), late, extra, np.ones_like(time_s), time_s * drifts]
        )
        sizes = np.maximum(np.linalg.norm(terms, axis=0), 1e-30)
        weights = np.linalg.lstsq(terms / sizes, level_m, rcond=1e-9)[0] / sizes
        fit = 1 - float(np.var(level_m - terms @ weights) / np.var(level_m))
        area_m2 = 1 / float(weights[0]) if weights[0] else math.inf
        return PoolModel(delay_s, area_m2, float(weights[1]), fit)

    def best(low_s: float, high_s: float, drifts: bool) -> PoolModel:
        delays_s = np.linspace(max(low_s, 0), high_s, _DELAYS_TRIED + 1).tolist()
        models = (attempt(delay_s, drifts) for delay_s in delays_s)
        # A negative direct term would only be standing in for more delay.
        return max(models, key=lambda m: (m.storage_area_m2 > 0, m.direct_m_per_m3s > -1e-6, m.fit))

    def refined(drifts: bool) -> PoolModel:
        longest_s = LONGEST_DELAY_SHARE * time_s[-1]
        rough_s, spacing_s = best(0, longest_s, drifts).delay_s, longest_s / _DELAYS_TRIED
        return best(rough_s - spacing_s, rough_s + spacing_s, drifts)

    # After a single step, drift looks just like storage. So it is admitted only if it is needed.
    plain = refined(drifts=False)
    if plain.fit > _GOOD_FIT and plain.storage_area_m2 > 0:
        return plain
    drifting = refined(drifts=True)
    return drifting if 1 - drifting.fit < (1 - plain.fit) / 2 else plain


def pool_rules(model: PoolModel, extra_delay_s: float) -> list[RuleGains]:
    """Skogestad's SIMC rule for an integrator, with the gain in m3/s for each metre.

    The closed loop is made as slow as the delay, or slower if the direct term would otherwise
    come within a factor of four of unit loop gain: waves reflect, and about double it.
    """
    delay_s, area = model.delay_s + extra_delay_s, model.storage_area_m2
    total_s = max(2 * delay_s, 4 * model.direct_m_per_m3s * area)
    return [
        RuleGains("SIMC", area / total_s, 4 * total_s),
        RuleGains("SIMC, half as fast", area / (2 * total_s), 8 * total_s),
    ]


def measure_oscillation(
    switches_s: Floats, time_s: Floats, level_m: Floats, swing: float
) -> Oscillation:
    """From the last two cycles of a relay that moves the output `swing` either way."""
    cycles = level_m[time_s >= switches_s[-5]]
    amplitude_m = float(np.ptp(cycles)) / 2
    period_s = float(switches_s[-1] - switches_s[-5]) / 2
    return Oscillation(4 * swing / (math.pi * amplitude_m), period_s, amplitude_m)


def relay_rules(oscillation: Oscillation) -> list[RuleGains]:
    gain, period_s = oscillation.ultimate_gain, oscillation.period_s
    return [
        RuleGains("Tyreus-Luyben", gain / 3.2, 2.2 * period_s),
        RuleGains("Ziegler-Nichols", 0.45 * gain, period_s / 1.2),
    ]
