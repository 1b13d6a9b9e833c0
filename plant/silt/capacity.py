"""The concentration, in kg/m3, of one size of quartz grain that a stream can carry.

Legend: d grain size, u mean velocity, shear the shear velocity, h mean depth; all SI.
"""

import math

from plant.constants import GRAVITY
from plant.jit import kernel

FORMULAS = ("engelund-hansen", "van-rijn", "ackers-white")
GRAIN_DENSITY, WATER_DENSITY = 2650.0, 1000.0
BUOYANT_GRAVITY = GRAVITY * (GRAIN_DENSITY / WATER_DENSITY - 1)
VISCOSITY = 1e-6  # of water at 20 °C
# The dimensionless grain size D* is this times the size in metres.
D_STAR_PER_M = (BUOYANT_GRAVITY / VISCOSITY**2) ** (1 / 3)
# The size that nine tenths of a bed are finer than, as a multiple of its median.
D90_OVER_D50 = 1.5
# The formulas know no limit, and run away for fine silt. Beyond this the stream would be mud.
MAX_CONCENTRATION_KG_M3 = 200.0


def fall_velocity_m_s(d: float) -> float:
    return 10 * VISCOSITY / d * (math.sqrt(1 + 0.01 * BUOYANT_GRAVITY * d**3 / VISCOSITY**2) - 1)


@kernel
def capacity(formula: int, d: float, u: float, shear: float, h: float) -> float:
    """`formula` is a place in FORMULAS."""
    if u < 1e-3 or h < 10 * d:
        return 0.0
    if formula == 0:
        concentration = engelund_hansen(d, u, shear, h)
    elif formula == 1:
        concentration = van_rijn(d, u, h)
    else:
        concentration = ackers_white(d, u, shear, h)
    return min(concentration, MAX_CONCENTRATION_KG_M3)


@kernel
def engelund_hansen(d: float, u: float, shear: float, h: float) -> float:
    """Total load, after Engelund and Hansen (1967)."""
    return GRAIN_DENSITY * 0.05 * u * shear**3 / (BUOYANT_GRAVITY**2 * d * h)


@kernel
def van_rijn(d: float, u: float, h: float) -> float:
    """Bed load and suspended load, by the simplified formulas of Van Rijn (1984)."""
    critical = 0.19 * d**0.1 if d <= 5e-4 else 8.5 * d**0.6
    critical *= math.log10(4 * h / (D90_OVER_D50 * d))
    if u <= critical:
        return 0.0
    mobility = ((u - critical) / math.sqrt(BUOYANT_GRAVITY * d)) ** 2.4
    bed, suspended = 0.005 * (d / h) ** 1.2, 0.012 * d / h * (D_STAR_PER_M * d) ** -0.6
    return float(GRAIN_DENSITY * mobility * (bed + suspended))


@kernel
def ackers_white(d: float, u: float, shear: float, h: float) -> float:
    """Total load, after Ackers and White (1973), with the coefficients as Ackers revised them."""
    size = max(D_STAR_PER_M * d, 1.0)
    n, threshold, m, c = 0.0, 0.17, 1.78, 0.025
    if size < 60:
        log = math.log10(size)
        n, threshold, m = 1 - 0.56 * log, 0.14 + 0.23 / math.sqrt(size), 1.67 + 6.83 / size
        c = 10 ** (2.79 * log - 0.98 * log**2 - 3.46)
    grain_shear = u / (math.sqrt(32) * math.log10(10 * h / d))
    mobility = shear**n * grain_shear ** (1 - n) / math.sqrt(BUOYANT_GRAVITY * d)
    if mobility <= threshold:
        return 0.0
    return float(GRAIN_DENSITY * c * (mobility / threshold - 1) ** m * d / h * (u / shear) ** n)
