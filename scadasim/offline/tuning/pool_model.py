"""Quick models of a pool, and the gains that well-known rules draw from them."""

import math
from typing import Any, NamedTuple

import numpy as np

from plant.sections import Floats


class RuleGains(NamedTuple):
    """The PI gains that one named tuning rule gives."""

    name: str
    kp: float
    ti_s: float

    def rounded(self) -> dict[str, Any]:
        """As `identify` gives it, to three figures."""
        return {"name": self.name, "kp": float(f"{self.kp:.3g}"), "ti": float(f"{self.ti_s:.3g}")}


class PoolModel(NamedTuple):
    """An integrator-delay model of a pool.

    level = (integral of the arriving flow less the outflow) / area + `direct` * the arriving flow.

    The inflow arrives after `delay_s`, spread by a first-order lag of `lag_s`. If the outflow
    follows the level, as over a weir, the level settles with `time_constant_s`.
    """

    delay_s: float
    lag_s: float
    storage_area_m2: float
    direct_m_per_m3s: float
    time_constant_s: float | None


class Oscillation(NamedTuple):
    """The result of a relay test."""

    ultimate_gain: float
    period_s: float
    amplitude_m: float


def pool_rules(model: PoolModel, extra_delay_s: float) -> list[RuleGains]:
    """Skogestad's SIMC rule for an integrator, with the gain in m3/s for each metre.

    The closed loop is made as slow as the delay, or slower if the direct term would otherwise
    come within a factor of four of unit loop gain: waves reflect, and about double it.
    """
    delay_s, area = model.delay_s + model.lag_s + extra_delay_s, model.storage_area_m2
    total_s = max(2 * delay_s, 4 * model.direct_m_per_m3s * area)
    rules = [
        RuleGains("SIMC", area / total_s, 4 * total_s),
        RuleGains("SIMC, half as fast", area / (2 * total_s), 8 * total_s),
    ]
    if model.time_constant_s is not None and model.time_constant_s < 2 * total_s:
        rules.append(RuleGains("SIMC, if no outlet moves", area / total_s, model.time_constant_s))
    return rules


def measure_oscillation(
    switches_s: Floats, time_s: Floats, level_m: Floats, swing: float
) -> Oscillation:
    """From the last two cycles of a relay that moves the output `swing` either way."""
    cycles = level_m[(time_s >= switches_s[-5]) & (time_s <= switches_s[-1])]
    amplitude_m = float(np.ptp(cycles)) / 2
    period_s = float(switches_s[-1] - switches_s[-5]) / 2
    return Oscillation(4 * swing / (math.pi * amplitude_m), period_s, amplitude_m)


def relay_rules(oscillation: Oscillation) -> list[RuleGains]:
    gain, period_s = oscillation.ultimate_gain, oscillation.period_s
    return [
        RuleGains("Tyreus-Luyben", gain / 3.2, 2.2 * period_s),
        RuleGains("Ziegler-Nichols", 0.45 * gain, period_s / 1.2),
    ]
