"""Measuring flumes. Each works out its own rating table."""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from plant.constants import GRAVITY
from plant.records import Record
from plant.sections import Floats
from plant.spec import Width
from plant.structures.base import AdjacentChannel, FlowLaw, Link, StructureKind
from plant.structures.rating import ModularLimit, fixed_rating

_POINTS, _TOP_IN_DESIGN_DEPTHS = 200, 3
_FOOT_M, _INCH_M = 0.3048, 0.0254

# Q = K H^n in feet and cusecs, free up to the limit: US Bureau of Reclamation (2001), Water
# Measurement Manual, chapter 8. The columns are the throat in inches, K, n and the limit.
_PARSHALL = np.array(
    [
        (1, 0.338, 1.55, 0.5),
        (2, 0.676, 1.55, 0.5),
        (3, 0.992, 1.547, 0.5),
        (6, 2.06, 1.58, 0.6),
        (9, 3.07, 1.53, 0.6),
        *((12 * w, 4 * w, 1.522 * w**0.026, 0.7) for w in (1, 1.5, 2, 3, 4, 5, 6, 7, 8)),
        *((12 * w, 3.6875 * w + 2.5, 1.6, 0.8) for w in (10, 50)),
    ]
)


class _MeasuringFlume(Link):
    sill_height_m: Annotated[float, Field(ge=0, le=100)] = 0.0

    kind: ClassVar[StructureKind] = StructureKind.BARRIER

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        device.law = FlowLaw.RATING
        device.sill = channel.bed_level_m + self.sill_height_m


def _depths(channel: AdjacentChannel) -> Floats:
    return _TOP_IN_DESIGN_DEPTHS * channel.design_depth_m * np.linspace(0, 1, _POINTS) ** 2


class Flume(_MeasuringFlume):
    """A long-throated or ramp flume: critical flow in a level, trapezoidal throat."""

    type: Literal["flume"] = "flume"
    throat_width_m: Width
    side_slope: Annotated[float, Field(ge=0, le=100)] = 0.0
    coefficient: Annotated[float, Field(ge=0.3, le=2)] = 0.98
    modular_limit: ModularLimit = 0.8

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        super().configure(device, channel)
        device.modular_limit = self.modular_limit

    def table(self, channel: AdjacentChannel) -> Floats:
        critical_m = _depths(channel)
        area = critical_m * (self.throat_width_m + self.side_slope * critical_m)
        mean_depth_m = area / (self.throat_width_m + 2 * self.side_slope * critical_m)
        flows = self.coefficient * area * np.sqrt(GRAVITY * mean_depth_m)
        heads_m = energy_m = critical_m + mean_depth_m / 2
        if channel.approach_area_m2:
            for _ in range(50):
                approach = channel.approach_area_m2(
                    channel.bed_level_m + self.sill_height_m + heads_m
                )
                velocity_head_m = (flows / np.maximum(approach, 1e-12)) ** 2 / (2 * GRAVITY)
                heads_m = np.maximum(energy_m - velocity_head_m, critical_m)
        # A throat that is no narrower than the canal can give the same head for two flows.
        rises = np.append(True, heads_m[1:] > np.maximum.accumulate(heads_m)[:-1])
        return fixed_rating(heads_m[rises], flows[rises])


class Parshall(_MeasuringFlume):
    """A Parshall flume.

    A throat between two standard sizes takes constants between theirs.
    """

    type: Literal["parshall"] = "parshall"
    throat_width_m: Annotated[float, Field(ge=0.025, le=15.25)]

    def _constants(self) -> list[float]:
        inches, *columns = _PARSHALL.T
        return [float(np.interp(self.throat_width_m / _INCH_M, inches, c)) for c in columns]

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        super().configure(device, channel)
        device.modular_limit = self._constants()[2]

    def table(self, channel: AdjacentChannel) -> Floats:
        (k, n, _), heads_m = self._constants(), _depths(channel)
        return fixed_rating(heads_m, k * math.pow(_FOOT_M, 3 - n) * heads_m**n)
