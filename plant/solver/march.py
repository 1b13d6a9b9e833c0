"""Marching in time: through a given interval, or on until nothing changes."""

import math

from plant.constants import OUTSIDE
from plant.jit import entry_kernel, kernel
from plant.records import Model, Records, model_of
from plant.solver.newton import CONVERGED, finish_step, solve_step, undo_step
from plant.solver.step_control import LONGEST_S, judge_step, watch_loops
from plant.solver.tables import look_up

AT_REST = -1
TWO_STAGES = 0.0  # in place of a weight
MIN_STEP_S = 1e-3
MAX_ATTEMPTS = 20_000

# Alexander's (1977) two-stage method is of second order, and yet damps what a step cannot follow.
# It is a fully implicit step over this share of the time, then a weighted step over the rest.
_FIRST_STAGE = 1 - math.sqrt(0.5)
_SECOND_WEIGHT = _FIRST_STAGE / (1 - _FIRST_STAGE)
# Where the levels hardly bend, a single step does as well for half the work.
_SMOOTH_WEIGHT = 0.55

_FIRST_STEADY_STEP_S, _LONGEST_STEADY_STEP_S = 60.0, 1e8
_STILL_M, _STILL_WEIGHTS = 1e-9, 1e-7
# A draining film never quite stops. It is at rest after many long steps at a micrometre a day.
_CREEP_M_S, _LONG_STEP_S, _CREEPING_STEPS = 1e-11, 1e4, 25
_MAX_STEADY_ATTEMPTS = 3000
# Near critical flow a weight may flicker for ever. That is rest too, if levels move by less.
_FLICKER_M, _FLICKERING_STEPS = 1e-4, 500


@kernel
def _advance(model: Model, duration_s: float, theta: float, adapts: bool, ramps: Records) -> int:
    """Cross one interval, in as many steps as it needs. If that fails, the state is as it was."""
    state, totals = model.state, model.totals[0]
    for_loops_s, is_wary = watch_loops(model, duration_s) if adapts else (LONGEST_S, False)
    saved, worst = state[:0].copy(), 0
    left_s, whole_s, second_stage_s, retry_s = duration_s, duration_s, 0.0, 0.0
    for _ in range(MAX_ATTEMPTS):
        is_smooth = retry_s > 0
        if retry_s:
            # What failed once is rough, so it is taken fully implicit: that form cannot overdraw.
            step_s = whole_s = retry_s if 1.5 * retry_s < left_s else left_s
            weight = 1.0
        elif second_stage_s:
            step_s, weight = second_stage_s, _SECOND_WEIGHT
        else:
            count = math.ceil(left_s / min(totals.wanted_step, for_loops_s) - 1e-6) if adapts else 1
            whole_s = left_s / count
            if theta != TWO_STAGES:
                step_s, weight = whole_s, theta
            elif (
                adapts
                and totals.smooth_step >= duration_s
                and not (is_wary or for_loops_s < LONGEST_S)
            ):
                step_s, weight, is_smooth = whole_s, _SMOOTH_WEIGHT, True
            else:
                step_s, weight = _FIRST_STAGE * whole_s, 1.0
        is_last = left_s - step_s < 1e-9
        if not (is_last or len(saved)):
            saved = state.copy()
        for slot, start, end in ramps:
            state[int(slot)] = (
                end if is_last else end + (start - end) * (left_s - step_s) / duration_s
            )

        outcome = solve_step(model, step_s, weight, is_smooth, False)
        if outcome == CONVERGED and adapts:
            judge_step(model, step_s, whole_s)
        is_too_long = (
            adapts and not (retry_s or second_stage_s) and 2 * totals.wanted_step < whole_s
        )
        if outcome != CONVERGED or is_too_long:
            undo_step(model)
            if outcome != CONVERGED:
                totals.subdivisions += retry_s == 0
                worst, retry_s, second_stage_s = outcome, step_s / 2, 0.0
                if retry_s < MIN_STEP_S:
                    break
            continue
        finish_step(model, step_s)
        if is_last:
            return CONVERGED
        left_s, second_stage_s = left_s - step_s, 0.0 if second_stage_s else whole_s - step_s
        retry_s = 0.0 if adapts and retry_s >= totals.wanted_step else 2 * retry_s
    for index in range(len(saved)):
        state[index] = saved[index]
    return worst


@kernel
def _settle(model: Model) -> int:
    """Take ever longer steps of the same scheme, so that its own rest state is what is found."""
    nodes = model.nodes
    model.totals[0].smooth_step = model.totals[0].wanted_step = LONGEST_S
    for node in nodes:
        look_up(model.tables, node)
    worst, creeping, flickering, weights, step_s = 0, 0, 0, 0.0, _FIRST_STEADY_STEP_S
    for _ in range(_MAX_STEADY_ATTEMPTS):
        for device in model.devices:
            if device.hold_node != OUTSIDE:
                device.target = device.position
                span = device.highest - device.lowest
                device.hold_gain = device.hold_sense * span * min(step_s / 36_000, 5.0)
        for node in nodes:
            node.mass_residual = 0.0
        outcome = solve_step(model, step_s, 1.0, True, True)
        if outcome != CONVERGED:
            undo_step(model)
            worst, step_s = outcome, step_s / 4
            if step_s < MIN_STEP_S:
                break
            continue
        finish_step(model, step_s)

        moved = 0.0
        for index in range(len(nodes)):
            if abs(nodes[index].depth - nodes[index].old_depth) > moved:
                worst, moved = index, abs(nodes[index].depth - nodes[index].old_depth)
        for device in model.devices:
            if device.hold_node != OUTSIDE:
                moved = max(moved, abs((device.position - device.old_position) / device.hold_gain))
        is_longest = step_s >= _LONGEST_STEADY_STEP_S
        flickering = flickering + 1 if is_longest and moved < _FLICKER_M else 0
        old_weights, weights = weights, 0.0
        for cell in model.cells:
            weights += cell.damping + cell.centred
        if abs(weights - old_weights) > _STILL_WEIGHTS:
            creeping, moved = 0, 1.0
        elif step_s >= _LONG_STEP_S:
            creeping = creeping + 1 if moved < _CREEP_M_S * step_s else 0
        if creeping >= _CREEPING_STEPS or (is_longest and moved < _STILL_M):
            return CONVERGED
        step_s = min(2 * step_s, _LONGEST_STEADY_STEP_S)
    return CONVERGED if flickering >= _FLICKERING_STEPS else worst


@entry_kernel
def march(
    memory: Records,
    ends: Records,
    start_s: int,
    end_s: int,
    step_s: int,
    theta: float,
    adapts: bool,
    ramps: Records,
) -> tuple[int, int]:
    """Advance in steps that end on multiples of `step_s`; or, with an end of AT_REST, settle.

    If it `adapts`, it divides those steps as it needs. Each row of `ramps` is a place in the state,
    and the values that it goes evenly between in each step.

    Returns CONVERGED or the node at which the solver failed, and the time that the state is of.
    There is one entry for both jobs, so that the step is compiled once.
    """
    model = model_of(memory, ends)
    if end_s == AT_REST:
        return _settle(model), start_s
    while start_s < end_s:
        next_s = min((start_s // step_s + 1) * step_s, end_s)
        outcome = _advance(model, float(next_s - start_s), theta, adapts, ramps)
        if outcome != CONVERGED:
            return outcome, start_s
        start_s = next_s
    return CONVERGED, end_s
