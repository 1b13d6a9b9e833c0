"""The controllers that `tune` tries beyond plain PI: with a filter, feed-forward and decouplers.

A point is six numbers, which serve every loop: the factors on Kp and on Ti; the filter's time in
samples; the shares of the other flows and of the neighbours' flows that are made up at once; and
the lag on those, in samples. The search leaves a zero at zero, so the starts set the structures.
"""

import math
from itertools import product
from statistics import median

from scadasim.inputs.site.loops import MAX_FEEDFORWARD_GAIN
from scadasim.inputs.site.tags import TagSet
from scadasim.offline.tuning.linear import GainsByLoop
from scadasim.offline.tuning.region import GainRegion
from scadasim.offline.tuning.search import GainFactors

SPREADS = (1.0, 1.0, 1.0, 0.25, 0.25, 1.5)
_FILTER_SAMPLES, _LAGS_SAMPLES = 2.0, (2.0, 8.0)
_SHARE = 0.95
_KP_FACTORS, _TI_FACTORS = [2 ** (n / 2) for n in range(-6, 6)], [2.0**n for n in range(-2, 4)]


class StructuredGains:
    """Turns the points of the search into settings, and says where to start."""

    def __init__(self, region: GainRegion, tags: TagSet) -> None:
        self._sample_s = next(iter(region.points[0].settings.values())).sample_time
        # The output that makes up one unit of each signal that a loop has.
        self._units = {}
        for name in region.base:
            flow = median(point.flow_per_unit[name] for point in region.points)
            unit = math.copysign(min(1 / max(abs(flow), 1e-9), MAX_FEEDFORWARD_GAIN / 2), flow)
            seen = median(point.decoupler_flow_per_unit[name] for point in region.points)
            has_feedforward = bool(tags[f"{name}.feedforward_gain"].highest)
            self._units[name] = (unit * has_feedforward, unit * seen)
        self._shares = tuple(_SHARE * any(u[at] for u in self._units.values()) for at in (0, 1))
        # Decouplers change the proportions in which the loops are best set.
        is_decoupled = self._shares[1] and len(region.base) > 1
        self._region = (
            region.with_extras(self._extras((0.0, *self._shares, 0.0))) if is_decoupled else region
        )

    def _extras(self, structure: GainFactors) -> GainsByLoop:
        filter_s, lag_s = (float(round(structure[at] * self._sample_s)) for at in (0, 3))
        found = {}
        for name, units in self._units.items():
            shares = zip(structure[1:3], units, strict=True)
            flow_gains = [float(f"{min(share, 1.5) * unit:.3g}") + 0.0 for share, unit in shares]
            found[name] = (filter_s, *flow_gains, lag_s if any(flow_gains) else 0.0)
        return found

    def gains(self, point: GainFactors) -> GainsByLoop:
        extras = self._extras(point[2:])
        return {name: (*own[:2], *extras[name]) for name, own in self._region.gains(point).items()}

    def allows(self, point: GainFactors) -> bool:
        return self._region.accepts(self.gains(point))

    def starts(self) -> list[GainFactors]:
        """For each structure, the strongest gains that are allowed, and gentler ones."""
        shares, load_error = self._shares, self._region.points[0].load_error
        structures = [
            (0.0, *shares, 0.0),
            *((_FILTER_SAMPLES, *shares, lag) for lag in _LAGS_SAMPLES),
        ]
        structures += [(_FILTER_SAMPLES, 0.0, shares[1], 0.0), (0.0, 0.0, shares[1], 0.0)]
        pairs, found = list(product(_KP_FACTORS, _TI_FACTORS)), []
        for index, structure in enumerate(structures):
            by_merit = sorted(
                ((*p, *structure) for p in pairs), key=lambda p: load_error(self.gains(p))
            )
            if best := next(filter(self.allows, by_merit), None):
                gentler = (best[0] / 2, 2 * best[1], *structure)
                found += [best, gentler] if index < 3 and self.allows(gentler) else [best]
        unlike = {str(self.gains(point)): point for point in found}
        return [point for point in unlike.values() if any(point[2:])]
