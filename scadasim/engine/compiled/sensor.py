"""The level sensor of a loop, with its noise and its faults. A meter uses the same functions.

Its errors change once a sample, so that reading it changes nothing.
"""

import math

from plant.jit import exact_kernel
from scadasim.engine.compiled.records import Record, Records


@exact_kernel
def measure(loop: Record, plant: Records) -> None:
    """Set the measured `level` from the true one."""
    loop.true_level = _true_level(loop, plant)
    if loop.sensor_failed:
        loop.level = loop.bed_level
    else:
        loop.level = _sense(loop, plant) if math.isnan(loop.frozen_level) else loop.frozen_level


@exact_kernel
def _true_level(loop: Record, plant: Records) -> float:
    first_m = plant[loop.level_slot]
    return first_m + loop.also_weight * (plant[loop.also_slot] - first_m)


@exact_kernel
def _sense(loop: Record, plant: Records) -> float:
    level_m = _true_level(loop, plant) + loop.sensor_offset + loop.sensor_error
    return round(level_m / loop.resolution) * loop.resolution if loop.resolution else level_m


@exact_kernel
def update_errors(loop: Record, normal: float, elapsed_s: float) -> None:
    """`normal` is a standard normal number."""
    loop.sensor_error = normal * loop.sensor_noise
    if loop.sensor_drift:
        offset_m = loop.sensor_offset + loop.sensor_drift * elapsed_s / 3600
        loop.sensor_offset = min(max(offset_m, -loop.max_offset), loop.max_offset)


def apply_faults(loop: Record, plant: Records) -> None:
    """Call when a fault of the sensor has been set or cleared."""
    loop.level_ok = 1 - loop.sensor_failed
    if not loop.sensor_frozen:
        loop.frozen_level = math.nan
    elif math.isnan(loop.frozen_level):
        loop.frozen_level = _sense(loop, plant)
