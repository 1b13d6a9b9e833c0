"""The flow that a drain must carry, by the rules of the Indus plains, and a section for it.

The coefficients are those of the manuals, so they give cusecs from square miles.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from plant.sections import Trapezoid

_CUSEC_M3S, _SQUARE_MILE_M2 = 0.3048**3, 1609.344**2
_EXPONENT = 0.83


def by_coefficient(parts: Iterable[tuple[float, float]]) -> float:
    """Q = C M^0.83 for parts given as (area in m2, C). Each counts as the area it equals at C = 1.

    From the Surface Drainage Manual for Pakistan (1993), as is the next.
    """
    square_miles = sum(area_m2 / _SQUARE_MILE_M2 * c ** (1 / _EXPONENT) for area_m2, c in parts)
    return float(_CUSEC_M3S * square_miles**_EXPONENT)


def below_junction(main: list[tuple[float, float]], tributary: list[tuple[float, float]]) -> float:
    """The 20-40 rule: streams of like size peak together, and a small one is lost in the whole."""
    areas_m2 = [sum(area_m2 for area_m2, _ in parts) for parts in (main, tributary)]
    flows = by_coefficient(main + tributary), by_coefficient(main) + by_coefficient(tributary)
    return float(np.interp(min(areas_m2) / sum(areas_m2), (0.2, 0.4), flows))


def square_root_coefficient(rain_mm: float, period_s: float, runoff_fraction: float) -> float:
    """After Khangar and Gulhati, Sillanwali Drain."""
    return 640 * rain_mm / 25.4 / (period_s / 3600) * runoff_fraction


def by_square_root(area_m2: float, coefficient: float) -> float:
    return float(_CUSEC_M3S * coefficient * (area_m2 / _SQUARE_MILE_M2) ** 0.5)


def by_rational_method(area_m2: float, intensity_mm_h: float, runoff_fraction: float) -> float:
    return runoff_fraction * intensity_mm_h / 1000 / 3600 * area_m2


class DrainSection(NamedTuple):
    """The size of a trapezoidal drain, and the velocity in it."""

    bed_width_m: float
    depth_m: float
    top_width_m: float
    velocity_m_s: float


def section_for(
    flow_m3s: float, slope: float, manning_n: float, side_slope: float, bed_width_m: float | None
) -> DrainSection:
    """The trapezoid that carries a flow uniformly. With no width given, it is three depths wide."""

    def at(depth_m: float) -> tuple[DrainSection, float]:
        width_m = 3 * depth_m if bed_width_m is None else bed_width_m
        shape = Trapezoid.model_construct(bed_width_m=width_m, side_slope=side_slope)
        area, top, perimeter = (float(value[0]) for value in shape.geometry(np.array([depth_m])))
        velocity = (area / perimeter) ** (2 / 3) * slope**0.5 / manning_n
        return DrainSection(width_m, depth_m, top, velocity), area * velocity

    # In logarithms the flow is all but a straight line of the depth, over any range.
    log_depth = brentq(lambda x: np.log(at(np.exp(x))[1] / flow_m3s), -40, 40)
    return at(float(np.exp(log_depth)))[0]
