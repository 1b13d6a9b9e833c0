"""Marching in time: through a given interval, or on until nothing changes."""

import math

from plant.constants import OUTSIDE
from plant.jit import kernel
from plant.records import Model, Records
from plant.solver.newton import CONVERGED, finish_step, measure_pools, solve_step, undo_step
from plant.solver.step_control import MAX_STEP_S, monitor_loops, update_step_limits
from plant.solver.tables import update_all_geometry

STEADY_STATE = -1
TWO_STAGES = 0.0  # in place of a weight
MIN_STEP_S = 1e-3
MAX_ATTEMPTS = 20_000

# Alexander's (1977) two-stage method is of second order, and yet damps what a step cannot follow.
# It is a fully implicit step over this share of the time, then a weighted step over the rest.
_FIRST_STAGE = 1 - math.sqrt(0.5)
_SECOND_WEIGHT = _FIRST_STAGE / (1 - _FIRST_STAGE)
# Where the levels hardly bend, a single step does as well for half the work.
_SMOOTH_WEIGHT = 0.55

_FIRST_STEADY_STEP_S, _MAX_STEADY_STEP_S = 60.0, 1e8
_STEADY_TOLERANCE_M, _WEIGHT_TOLERANCE = 1e-9, 1e-7
# A draining film never quite stops. It is at rest after many long steps at a micrometre a day.
_DRIFT_TOLERANCE_M_S, _LONG_STEP_S, _MIN_DRIFT_STEPS = 1e-11, 1e4, 25
_MAX_STEADY_ATTEMPTS = 3000
# Near critical flow a weight may flicker for ever. That is rest too, if levels move by less.
_CHATTER_TOLERANCE_M, _MIN_CHATTER_STEPS = 1e-4, 500


@kernel
def _advance_interval(model: Model, duration_s: float) -> int:
    """Cross one interval, in as many steps as it needs. If that fails, the state is as it was."""
    state, totals, scheme = model.state, model.totals[0], model.scheme[0]
    theta, is_adaptive = scheme.theta, scheme.is_adaptive != 0
    loop_step_s, needs_two_stages = (
        monitor_loops(model, duration_s) if is_adaptive else (MAX_STEP_S, False)
    )
    is_saved, worst_node = False, 0
    remaining_s, full_step_s, second_stage_s, retry_s = duration_s, duration_s, 0.0, 0.0
    for _ in range(MAX_ATTEMPTS):
        is_smooth = retry_s > 0
        if retry_s:
            # What failed once is rough, so it is taken fully implicit: that form cannot overdraw.
            step_s = full_step_s = retry_s if 1.5 * retry_s < remaining_s else remaining_s
            weight = 1.0
        elif second_stage_s:
            step_s, weight = second_stage_s, _SECOND_WEIGHT
        else:
            count = (
                math.ceil(remaining_s / min(totals.target_step, loop_step_s) - 1e-6)
                if is_adaptive
                else 1
            )
            full_step_s = remaining_s / count
            if theta != TWO_STAGES:
                step_s, weight = full_step_s, theta
            elif (
                is_adaptive
                and totals.smooth_step >= duration_s
                and not (needs_two_stages or loop_step_s < MAX_STEP_S)
            ):
                step_s, weight, is_smooth = full_step_s, _SMOOTH_WEIGHT, True
            else:
                step_s, weight = _FIRST_STAGE * full_step_s, 1.0
        is_last = remaining_s - step_s < 1e-9
        if not (is_last or is_saved):
            is_saved = True
            _copy(state, model.saved_state)
        share_left = 0.0 if is_last else (remaining_s - step_s) / duration_s
        for index in range(scheme.ramp_count):
            ramp = model.ramps[index]
            state[ramp.slot] = ramp.end + (ramp.start - ramp.end) * share_left

        outcome = solve_step(model, step_s, weight, is_smooth, False)
        if outcome == CONVERGED and is_adaptive:
            update_step_limits(model, step_s, full_step_s)
        is_too_long = (
            is_adaptive and not (retry_s or second_stage_s) and 2 * totals.target_step < full_step_s
        )
        if outcome != CONVERGED or is_too_long:
            undo_step(model)
            if outcome != CONVERGED:
                totals.subdivisions += retry_s == 0
                worst_node, retry_s, second_stage_s = outcome, step_s / 2, 0.0
                if retry_s < MIN_STEP_S:
                    break
            continue
        finish_step(model, step_s)
        if is_last:
            return CONVERGED
        remaining_s, second_stage_s = (
            remaining_s - step_s,
            0.0 if second_stage_s else full_step_s - step_s,
        )
        retry_s = 0.0 if is_adaptive and retry_s >= totals.target_step else 2 * retry_s
    if is_saved:
        _copy(model.saved_state, state)
    return worst_node


@kernel
def _copy(source: Records, target: Records) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@kernel
def _find_steady_state(model: Model) -> int:
    """Take ever longer steps of the same scheme, so that its own rest state is what is found."""
    nodes = model.nodes
    model.totals[0].smooth_step = model.totals[0].target_step = MAX_STEP_S
    update_all_geometry(model)
    worst_node, drift_steps, chatter_steps, weights, step_s = 0, 0, 0, 0.0, _FIRST_STEADY_STEP_S
    for _ in range(_MAX_STEADY_ATTEMPTS):
        for device in model.devices:
            if device.hold_node != OUTSIDE:
                device.target = device.position
                setting_range = device.highest - device.lowest
                device.hold_gain = device.hold_direction * setting_range * min(step_s / 36_000, 5.0)
        for node in nodes:
            node.mass_residual = 0.0
        outcome = solve_step(model, step_s, 1.0, True, True)
        if outcome != CONVERGED:
            undo_step(model)
            worst_node, step_s = outcome, step_s / 4
            if step_s < MIN_STEP_S:
                break
            continue
        finish_step(model, step_s)

        max_change = 0.0
        for index in range(len(nodes)):
            if abs(nodes[index].depth - nodes[index].old_depth) > max_change:
                worst_node, max_change = index, abs(nodes[index].depth - nodes[index].old_depth)
        for device in model.devices:
            if device.hold_node != OUTSIDE:
                max_change = max(
                    max_change, abs((device.position - device.old_position) / device.hold_gain)
                )
        is_longest = step_s >= _MAX_STEADY_STEP_S
        chatter_steps = chatter_steps + 1 if is_longest and max_change < _CHATTER_TOLERANCE_M else 0
        old_weights, weights = weights, 0.0
        for cell in model.cells:
            weights += cell.inertia_factor + cell.centring
        if abs(weights - old_weights) > _WEIGHT_TOLERANCE:
            drift_steps, max_change = 0, 1.0
        elif step_s >= _LONG_STEP_S:
            drift_steps = drift_steps + 1 if max_change < _DRIFT_TOLERANCE_M_S * step_s else 0
        if drift_steps >= _MIN_DRIFT_STEPS or (is_longest and max_change < _STEADY_TOLERANCE_M):
            return CONVERGED
        step_s = min(2 * step_s, _MAX_STEADY_STEP_S)
    return CONVERGED if chatter_steps >= _MIN_CHATTER_STEPS else worst_node


@kernel
def march(model: Model, start_s: int, end_s: int) -> int:
    """Advance in steps that end on multiples of the scheme's step; or settle, for STEADY_STATE.

    An adaptive scheme divides those steps as it needs. Returns the time that the state is of, and
    sets `failed_node` to CONVERGED or to the node at which the solver failed.
    With no time to cross, it brings the geometry up to date with the depths.
    There is one entry for both jobs, so that the step is compiled once.
    """
    scheme = model.scheme[0]
    scheme.failed_node = _find_steady_state(model) if end_s == STEADY_STATE else CONVERGED
    if start_s == end_s:
        update_all_geometry(model)
    while start_s < end_s:
        next_s = min((start_s // scheme.step + 1) * scheme.step, end_s)
        scheme.failed_node = _advance_interval(model, float(next_s - start_s))
        if scheme.failed_node != CONVERGED:
            break
        start_s = next_s
    if scheme.failed_node == CONVERGED:
        measure_pools(model)
    return start_s
