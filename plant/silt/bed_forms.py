"""The roughness that dunes add to a silted bed, after Van Rijn (1984)."""

import numpy as np

from plant.constants import GRAVITY
from plant.sections import Floats
from plant.silt.capacity import BUOYANT_GRAVITY, D90_OVER_D50, D_STAR_PER_M

_WASHOUT_STAGE = 25.0


def bed_manning_n(grain_m: Floats, speed_m_s: Floats, depth_m: Floats, silt_m: Floats) -> Floats:
    """Dunes grow with the stage of transport and then wash out. A thin deposit keeps them low."""
    depth_m = np.maximum(depth_m, 20 * grain_m)
    size, grain_height_m = D_STAR_PER_M * grain_m, 3 * D90_OVER_D50 * grain_m
    shields = 0.3 / (1 + 1.2 * size) + 0.055 * (1 - np.exp(-0.02 * size))  # Soulsby's curve
    grain_stress = GRAVITY * (speed_m_s / _chezy(depth_m, grain_height_m)) ** 2
    stage = np.clip(grain_stress / (shields * BUOYANT_GRAVITY * grain_m) - 1, 0, _WASHOUT_STAGE)
    growth = (1 - np.exp(-stage / 2)) * (_WASHOUT_STAGE - stage)
    dune_m = np.minimum(0.11 * depth_m * (grain_m / depth_m) ** 0.3 * growth, 2 * silt_m)
    height_m = grain_height_m + 1.1 * dune_m * (1 - np.exp(-25 * dune_m / (7.3 * depth_m)))
    return np.asarray(depth_m ** (1 / 6) / _chezy(depth_m, height_m))


def roughness_factor(bed_n: Floats, design_n: Floats, silted_share: Floats) -> Floats:
    """The bed and the sides together, by Horton's rule. Silt never makes a canal smoother."""
    excess = np.maximum(bed_n / design_n, 1) ** 1.5 - 1
    return np.asarray((1 + silted_share * excess) ** (2 / 3))


def _chezy(depth_m: Floats, roughness_height_m: Floats) -> Floats:
    return np.asarray(18 * np.log10(12 * depth_m / roughness_height_m))
