"""The headwater of a culvert's barrel for any flow and tailwater, by the method of FHWA HDS-5.

It is the higher of two: what the inlet needs, and what a backwater curve up the barrel gives.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from plant.constants import GRAVITY
from plant.sections import Floats, manning_conveyance

_FLOWS, _TAILWATERS, _STEPS, _BISECTIONS = 40, 32, 24, 20
# HDS-5 writes its laws in Q / (A sqrt(D)), in feet. The inlet is open below 3.5 and drowned from 4.
_TO_FEET, _UNSUBMERGED_UP_TO, _SUBMERGED_FROM, _MAX_DISCHARGE_INTENSITY = 1.811, 3.5, 4.0, 8.0
# A little over a half, so that a step far longer than the backwater curve does not ring.
_WEIGHT = 0.6


class InletConstants(NamedTuple):
    """The constants of HDS-5 (Normann and others, 2001), tables 9 and 12."""

    k: float
    m: float
    c: float
    y: float
    loss: float
    slope_factor: float = -0.5


PIPE_INLETS = {
    "headwall": InletConstants(0.0098, 2.0, 0.0398, 0.67, 0.5),
    "groove": InletConstants(0.0018, 2.0, 0.0292, 0.74, 0.2),
    "mitered": InletConstants(0.0210, 1.33, 0.0463, 0.75, 0.7, 0.7),
    "projecting": InletConstants(0.0340, 1.5, 0.0553, 0.54, 0.9),
}
BOX_INLETS = {
    "headwall": InletConstants(0.061, 0.75, 0.0400, 0.80, 0.5),
    "wingwalls": InletConstants(0.026, 1.0, 0.0347, 0.81, 0.4),
}


@dataclass(frozen=True)
class Barrel:
    """A box, or with no `width_m` a pipe. Its invert falls by `fall_m` from inlet to outlet."""

    height_m: float
    width_m: float | None
    length_m: float
    manning_n: float
    fall_m: float
    inlet: InletConstants

    @cached_property
    def _shape(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Depths up to the crown, with the area, conveyance and critical flow of each."""
        angle = np.linspace(1e-3, np.pi, 400)
        depth = self.height_m * (1 - np.cos(angle)) / 2
        if self.width_m is None:
            area = self.height_m**2 * (angle - np.sin(angle) * np.cos(angle)) / 4
            top, perimeter, roof = self.height_m * np.sin(angle), self.height_m * angle, 0.0
        else:
            area, top = self.width_m * depth, np.full_like(depth, self.width_m)
            perimeter, roof = self.width_m + 2 * depth, self.width_m
        # Just under its crown a barrel would carry more than full, but that flow does not last.
        full = manning_conveyance(area[-1], perimeter[-1] + roof)
        conveyance = np.minimum(manning_conveyance(area, perimeter), full) / self.manning_n
        return depth, area, conveyance, area * np.sqrt(GRAVITY * area / top)

    @property
    def area_m2(self) -> float:
        return float(self._shape[1][-1])

    def _velocity_head(self, flow: Floats, depth: Floats) -> Floats:
        return np.asarray((flow / np.interp(depth, *self._shape[:2])) ** 2 / (2 * GRAVITY))

    def _friction_slope(self, flow: Floats, depth: Floats) -> Floats:
        return np.asarray((flow / np.interp(depth, self._shape[0], self._shape[2])) ** 2)

    def headwater_m(self, flow: Floats, tailwater_m: Floats) -> Floats:
        """The energy level above the inlet. It and the tailwater count from the outlet's invert."""
        critical_m = np.interp(flow, self._shape[3], self._shape[0])
        critical_energy_m = critical_m + self._velocity_head(flow, critical_m)
        by_outlet = self._outlet_control(flow, np.maximum(tailwater_m, critical_m), critical_m)
        return self.fall_m + np.maximum(self._inlet_control(flow, critical_energy_m), by_outlet)

    def _inlet_control(self, flow: Floats, critical_energy_m: Floats) -> Floats:
        inlet, height_m = self.inlet, self.height_m
        x = _TO_FEET * flow / (self.area_m2 * height_m**0.5)
        unsubmerged = critical_energy_m / height_m + inlet.k * x**inlet.m
        submergence = np.clip(
            (x - _UNSUBMERGED_UP_TO) / (_SUBMERGED_FROM - _UNSUBMERGED_UP_TO), 0, 1
        )
        heights = (1 - submergence) * unsubmerged + submergence * (inlet.c * x**2 + inlet.y)
        # The term for the slope is meant for large flows. It must vanish with the flow.
        slope_term = inlet.slope_factor * max(self.fall_m, 0) / self.length_m * np.minimum(x, 1)
        return np.asarray(height_m * (heights + slope_term))

    def _outlet_control(self, flow: Floats, depth: Floats, critical_m: Floats) -> Floats:
        """A depth above the crown is the pressure of a barrel that runs full."""
        critical_energy_m = critical_m + self._velocity_head(flow, critical_m)
        energy_m = depth + self._velocity_head(flow, depth)
        for start, end in pairwise(np.linspace(0, 1, _STEPS + 1) ** 2):
            step_m = (end - start) * self.length_m
            explicit_m = energy_m - (end - start) * self.fall_m
            explicit_m += (1 - _WEIGHT) * step_m * self._friction_slope(flow, depth)
            low = critical_m + 0 * depth
            high = np.maximum(explicit_m + _WEIGHT * step_m * self._friction_slope(flow, low), low)
            for _ in range(_BISECTIONS):
                depth = (low + high) / 2
                energy_m = explicit_m + _WEIGHT * step_m * self._friction_slope(flow, depth)
                is_low = depth + self._velocity_head(flow, depth) < energy_m
                low, high = np.where(is_low, depth, low), np.where(is_low, high, depth)
            energy_m = np.maximum(energy_m, critical_energy_m)
        # With critical flow at the inlet, the inlet's own law already holds its loss.
        loss_fraction = np.clip((depth / critical_m - 1) / 0.1, 0, 1)
        return np.asarray(
            energy_m + loss_fraction * self.inlet.loss * self._velocity_head(flow, depth)
        )


@lru_cache(maxsize=256)
def drop_table(barrel: Barrel) -> tuple[Floats, Floats, Floats]:
    """Flows, tailwaters, and by how much the headwater exceeds the tailwater for each pair."""
    largest = _MAX_DISCHARGE_INTENSITY * barrel.area_m2 * barrel.height_m**0.5 / _TO_FEET
    flows = largest * np.linspace(0, 1, _FLOWS) ** 2
    # The tailwater matters from where it nears the higher invert, until it fills the whole barrel.
    sill_m = max(barrel.fall_m, 0.0)
    below = sill_m * (1 - np.linspace(1, 0, _TAILWATERS // 4, endpoint=False) ** 2)
    above = sill_m + barrel.height_m * np.linspace(0, 1, _TAILWATERS - len(below))
    tailwaters_m = (
        np.append(below, above) if sill_m > 1e-6 else np.linspace(0, above[-1], _TAILWATERS)
    )
    zero_flow_m = np.maximum(tailwaters_m, sill_m)
    headwaters_m = np.vstack(
        [zero_flow_m, barrel.headwater_m(flows[1:, None], tailwaters_m[None, :])]
    )
    rising = np.maximum.accumulate(headwaters_m) + 1e-9 * np.arange(_FLOWS)[:, None]
    return flows, tailwaters_m, rising - tailwaters_m
