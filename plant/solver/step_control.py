"""How long a step may be, judged by how sharply the levels bend and by what the loops are doing.

`smooth_step` is the step over which no level would bend by more than a ten-thousandth of its design
depth. `target_step` is the same, but no shorter than the pool that is bending has a use for.
"""

import math

from plant.jit import kernel, min_any_order, vector_kernel
from plant.records import Model
from plant.solver.cells import DEEP_M

TOLERANCE = 1e-4
# A standing wave stops bending twice a period, so a step may lengthen only gradually.
_MAX_STEP_GROWTH = 1.15
MAX_STEP_S = 1e4
# A loop is swinging when a move differs from the last by this share of its recent moves, which is
# so for any period under 60 samples.
_OSCILLATION_THRESHOLD, _MOVE_DECAY, _CURVATURE_DECAY = 0.1, 0.97, 0.9
# Moves under this share of the actuator's range are the solver's own rounding.
_MIN_MOVE_FRACTION = 1e-5
# Steps of one stage could start such a loop off again, so it has none for this many times as long.
_TWO_STAGE_TIME_FACTOR = 20


@kernel
def monitor_loops(model: Model, duration_s: float) -> tuple[float, bool]:
    """The finest step of any loop that is swinging, however little; and if any has lately.

    A long step could damp a swing that should grow, or feed one that should die, long before the
    levels showed it.
    """
    finest, needs_two_stages = MAX_STEP_S, False
    for device in model.devices:
        if device.loop_step > 0:
            move = device.target - device.last_target
            if move != 0:
                depth = model.nodes[device.sensor_node].depth
                rise = depth - device.last_depth
                device.move_size = max(abs(move), _MOVE_DECAY * device.move_size)
                device.curvature_size = max(
                    abs(rise - device.last_rise), _CURVATURE_DECAY * device.curvature_size
                )
                threshold = max(
                    _OSCILLATION_THRESHOLD * device.move_size,
                    _MIN_MOVE_FRACTION * device.setting_range,
                    device.min_gain * device.curvature_size,
                )
                if abs(move - device.last_move) > threshold:
                    device.oscillation_timer = device.tracking_time
                    device.two_stage_timer = _TWO_STAGE_TIME_FACTOR * device.tracking_time
                device.last_target, device.last_move = device.target, move
                device.last_depth, device.last_rise = depth, rise
            if device.oscillation_timer > 0:
                finest = min(finest, device.loop_step)
                device.oscillation_timer -= duration_s
            if device.two_stage_timer > 0:
                needs_two_stages = True
                device.two_stage_timer -= duration_s
    return finest, needs_two_stages


@vector_kernel
def update_step_limits(model: Model, stage_s: float, full_step_s: float) -> None:
    """Set the two steps from the new levels. `stage_s` may be one stage of the full step."""
    totals = model.totals[0]
    smooth_squared = min(_MAX_STEP_GROWTH * totals.smooth_step, MAX_STEP_S) ** 2
    target_squared = min(_MAX_STEP_GROWTH * totals.target_step, MAX_STEP_S) ** 2
    inverse_step = 1 / stage_s
    for node in model.nodes:
        rate_change = abs((node.depth - node.old_depth) * inverse_step - node.rise_rate)
        rate_change = max(rate_change if node.depth > DEEP_M else 0.0, 1e-30)
        squared = TOLERANCE * node.design_depth * full_step_s / rate_change
        smooth_squared = min_any_order(smooth_squared, squared)
        target_squared = min_any_order(target_squared, max(squared, node.finest_step**2))
    totals.smooth_step, totals.target_step = math.sqrt(smooth_squared), math.sqrt(target_squared)
