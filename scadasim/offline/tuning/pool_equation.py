"""The water balance of a pool as a linear equation, and its solution when every signal is noisy.

Over each interval of a record, with q the inflow after its delay and lag, and o an outflow:

    rise of level = a (q - o) dt + p (rise of q) - r o dt - s (rise of o) - k level dt + b dt

So 1 / a is the storage area. r allows for meters that disagree, k for an outflow that follows the
level, and b for a steady flow that is not metered. Where the data cannot tell p from s, one term
stands for both: in a level pool they are about equal. For a given delay the equation is linear.
Plain least squares would take noise in the flows for flow that the level ignores, and make the area
too large. Generalised total least squares allows for the noise of each signal, and does not.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from plant.sections import Floats
from scadasim.inputs.files.log_signals import Mask, noise_of

_RIDGE = 1e-11
# No model counts as closer than this, so that rounding does not choose among exact ones.
_LEAST_MISFIT = 1e-5


class Transit(NamedTuple):
    """How a change of inflow reaches the sensor: after a delay, and then spread by a lag."""

    delay_s: float
    lag_s: float = 0.0


@dataclass(frozen=True)
class PoolRecord:
    """Signals at even steps, with their gaps filled in. `is_valid` is False within a long gap.

    `inflow` is a flow or a gate opening, and so are the `outflows`, by name. The one named
    "outflow" is in the unit of the inflow. A record `is_exact` if it is simulated: it starts at
    rest, and has no noise and no error of metering.
    """

    step_s: float
    level_m: Floats
    inflow: Floats
    outflows: Mapping[str, Floats]
    is_valid: Mask
    is_exact: bool = False

    @property
    def duration_s(self) -> float:
        return self.step_s * (len(self.level_m) - 1)

    @property
    def signals(self) -> list[Floats]:
        return [self.level_m, self.inflow, *self.outflows.values()]

    @cached_property
    def noises(self) -> list[float]:
        return [0.0 if self.is_exact else noise_of(s[self.is_valid]) for s in self.signals]

    def first(self, rows: int) -> "PoolRecord":
        return replace(self, is_valid=self.is_valid & (np.arange(len(self.is_valid)) < rows))

    def usable(self, transit: Transit) -> Mask:
        """The intervals whose two ends are valid, both now and one delay earlier."""
        rows = np.arange(len(self.is_valid))
        earlier = np.interp(rows - transit.delay_s / self.step_s, rows, self.is_valid) > 0.99
        valid = self.is_valid & earlier
        return np.asarray(valid[1:] & valid[:-1])

    def terms(self, transit: Transit, signals: Sequence[Floats] = ()) -> dict[str, Floats]:
        """Each term of the equation, by interval. Other `signals` may replace the record's own."""
        level, inflow, *outflows = signals or [s - s[0] for s in self.signals]
        rows = np.arange(len(level))
        inflow = np.interp(rows - transit.delay_s / self.step_s, rows, inflow)
        if transit.lag_s:
            # Exact for an input that is linear between the samples.
            kept = math.exp(-self.step_s / transit.lag_s)
            mean = (1 - kept) * transit.lag_s / self.step_s
            inflow = lfilter([1 - mean, mean - kept], [1, -kept], inflow)

        def volume(flow: Floats) -> Floats:
            return self.step_s * (flow[1:] + flow[:-1]) / 2

        terms = {"rise": np.diff(level), "net": volume(inflow), "direct": np.diff(inflow)}
        for name, flow in zip(self.outflows, outflows, strict=True):
            terms |= {name: -volume(flow), f"{name}_direct": -np.diff(flow)}
        terms["net"] = terms["net"] + terms.get("outflow", 0.0)
        if "outflow" in terms:
            terms["net_direct"] = terms["direct"] + terms["outflow_direct"]
        steady = np.full(len(level) - 1, 0.0 if signals else self.step_s)
        return terms | {"level": -volume(level), "steady": steady}


def accumulate(changes: Floats, memory_s: float, step_s: float) -> Floats:
    """The running sum along the last axis, in which old changes fade over `memory_s`."""
    return np.asarray(lfilter([1], [1, -math.exp(-step_s / memory_s)], changes))


class Solution(NamedTuple):
    """The weight of each term. `misfit` is the mean square error over that which noise explains."""

    weights: dict[str, float]
    misfit: float


class PoolEquation:
    """The equation for one transit. Errors are summed over `memory_s`, so they are in metres."""

    def __init__(self, record: PoolRecord, transit: Transit, memory_s: float) -> None:
        self.record, self.transit, self.memory_s = record, transit, memory_s
        terms, self.usable = record.terms(transit), record.usable(transit)
        self.names = list(terms)
        sums = accumulate(np.array(list(terms.values())) * self.usable, memory_s, record.step_s)
        self.sums = sums[:, self.usable]
        self.moments = self.sums @ self.sums.T / max(self.sums.shape[1], 1)
        self.noise = self._noise_moments()

    def _noise_moments(self) -> Floats:
        """What the noise of each signal adds to `moments`, found from its answer to one pulse."""
        record, moments = self.record, np.zeros_like(self.moments)
        span_s = self.transit.delay_s + 3 * (self.transit.lag_s + self.memory_s)
        rows = min(int(span_s / record.step_s) + 5, len(record.level_m))
        for index, noise in enumerate(record.noises):
            if noise:
                pulses = np.zeros((len(record.noises), rows))
                pulses[index, 1] = noise
                terms = np.array(list(record.terms(self.transit, list(pulses)).values()))
                sums = accumulate(terms, self.memory_s, record.step_s)
                moments += sums @ sums.T
        return moments

    def solve(
        self, names: Sequence[str], disturbance_m2: float, emphasis: Floats | None = None
    ) -> Solution:
        """Fit these terms. `disturbance_m2` is the mean square error that is not from noise.

        `emphasis` gives each interval a weight of its own, for a bootstrap.
        """
        at = np.ix_(*[[0, *map(self.names.index, names)]] * 2)
        moments = self.moments
        if emphasis is not None:
            shares = emphasis[self.usable]
            moments = self.sums * shares @ self.sums.T / shares.sum()
        moments, noise = moments[at], self.noise[at]
        moments[0, 0] *= 1 + _LEAST_MISFIT
        noise[0, 0] += disturbance_m2
        sizes = np.sqrt(np.maximum(np.diag(moments), 1e-300))
        scale = np.outer(sizes, sizes)
        whiten = np.linalg.inv(np.linalg.cholesky(moments / scale + _RIDGE * np.eye(len(sizes))))
        values, vectors = np.linalg.eigh(whiten @ (noise / scale) @ whiten.T)
        vector = whiten.T @ vectors[:, -1] / sizes
        weights = -vector[1:] / (vector[0] or 1e-300)
        return Solution(dict(zip(names, weights.tolist(), strict=True)), 1 / float(values[-1]))

    def combination(self, weights: Mapping[str, float]) -> Floats:
        """The factors on all terms that give the equation's error."""
        return np.array([1.0, *(-weights.get(name, 0.0) for name in self.names[1:])])

    def signal_share(self, name: str) -> float:
        """The share of a term's variation that is not noise."""
        index = self.names.index(name)
        variance = float(np.var(self.sums[index]))
        return 1 - float(self.noise[index, index]) / variance if variance > 1e-18 else 0.0

    def disturbance_m2(self, weights: Mapping[str, float]) -> float:
        """The mean square error that noise does not explain."""
        factors = self.combination(weights)
        total, noise = (float(factors @ m @ factors) for m in (self.moments, self.noise))
        return max(total - noise, 0.02 * total, _LEAST_MISFIT * self.moments[0, 0], 1e-30)
