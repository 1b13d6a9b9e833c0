"""The controllers that `tune` tries beyond plain PI: with a filter, feed-forward and decouplers.

A point is six numbers, which serve every loop: the factors on Kp and on Ti; the filter's time in
samples; the shares of the other flows and of the neighbours' flows that are made up at once; and
the lag on those, in samples. The search leaves a zero at zero, so the starts set the structures.
"""

from itertools import product
from statistics import median

import numpy as np

from scadasim.inputs.site.loops import MAX_FEEDFORWARD_GAIN
from scadasim.inputs.site.tags import TagSet
from scadasim.offline.tuning.linear import GainsByLoop
from scadasim.offline.tuning.region import GainRegion
from scadasim.offline.tuning.search import GainFactors

SPREADS = (1.0, 1.0, 1.0, 0.25, 0.25, 1.5)
_FILTER_SAMPLES, _LAGS_SAMPLES = 2.0, (0.0, 3.0, 12.0)
_KP_FACTORS, _TI_FACTORS = np.geomspace(1 / 8, 8, 10).tolist(), np.geomspace(1 / 4, 16, 7).tolist()


class StructuredGains:
    """Turns the points of the search into settings, and says where to start."""

    def __init__(self, region: GainRegion, tags: TagSet) -> None:
        self._region = region
        self._sample_s = next(iter(region.points[0].settings.values())).sample_time
        # The output that makes up one m3/s, for the signals that each loop has.
        self._units = {}
        for name in region.base:
            flow = median(point.flow_per_unit[name] for point in region.points)
            unit = float(
                np.clip(1 / (flow or 1e-9), -MAX_FEEDFORWARD_GAIN / 2, MAX_FEEDFORWARD_GAIN / 2)
            )
            has_feedforward = bool(tags[f"{name}.feedforward_gain"].highest)
            self._units[name] = (unit * has_feedforward, unit * (f"{name}.decoupler" in tags))

    def gains(self, point: GainFactors) -> GainsByLoop:
        filter_s, lag_s = (float(round(point[at] * self._sample_s)) for at in (2, 5))
        found = {}
        for name, pi_gains in self._region.gains(point[:2]).items():
            shares = zip(point[3:5], self._units[name], strict=True)
            flow_gains = [float(f"{min(share, 1.5) * unit:.3g}") for share, unit in shares]
            found[name] = (*pi_gains, filter_s, *flow_gains, lag_s if any(flow_gains) else 0.0)
        return found

    def allows(self, point: GainFactors) -> bool:
        return self._region.accepts(self.gains(point))

    def starts(self, plain: GainFactors) -> list[GainFactors]:
        """For each structure, allowed gains near those of plain PI; and the strongest filtered."""
        feedforward, decoupler = (float(any(u[at] for u in self._units.values())) for at in (0, 1))
        shares = {(0.9 * feedforward, 0.9 * decoupler), (0.0, 0.9 * decoupler)} - {(0.0, 0.0)}
        structures = [(0.0, *pair, lag) for pair in sorted(shares) for lag in _LAGS_SAMPLES]
        near = [(plain[0] * kp, plain[1] * ti) for kp, ti in product(_KP_FACTORS, _TI_FACTORS)]
        near = [plain, *sorted(near, key=lambda pair: np.abs(np.log(pair) - np.log(plain)).sum())]
        tries = [[(*pair, *structure) for pair in near] for structure in structures]
        load_error = self._region.points[0].load_error
        for pair in sorted({(0.0, 0.0), *sorted(shares)[-1:]}):
            filtered = [(*gains, _FILTER_SAMPLES, *pair, 1.0) for gains in near]
            tries.append(sorted(filtered, key=lambda point: load_error(self.gains(point))))
        return [point for points in tries if (point := next(filter(self.allows, points), None))]
