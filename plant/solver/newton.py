"""One implicit step, by Newton's method on the water balance of every node."""

import math

from plant.constants import OUT_OF_REACH_M
from plant.jit import kernel
from plant.records import Model
from plant.solver.cells import DEEP_M, assemble_cells
from plant.solver.devices import (
    assemble_devices,
    begin_devices,
    finish_devices,
    flow_reversal_limit,
)
from plant.solver.elimination import solve
from plant.solver.losses import FILM_M, assemble_losses
from plant.solver.sides import read_levels
from plant.solver.tables import read_section_table, update_geometry
from plant.solver.weights import begin_cells

CONVERGED = -1
MAX_ITERATIONS = 40
# A node is in balance when the water unaccounted for would raise it by less than TOLERANCE_M. Once
# Newton has moved, it is enough that this water would alter its velocity by less than
# TOLERANCE_M_S, since the next step makes it good. The network as a whole is held far tighter.
TOLERANCE_M = 1e-7
TOLERANCE_M_S = 1e-5
NETWORK_TOLERANCE_M = 1e-8
# Beneath notice: what rounding a level does to a node's flows, and a few drops an hour.
ROUNDING_M, NEGLIGIBLE_FLOW_M3S = 1e-12, 1e-10
MAX_CORRECTION_M = 0.5
MIN_DEPTH_M = 1e-9


@kernel
def solve_step(model: Model, step_s: float, theta: float, is_smooth: bool, is_steady: bool) -> int:
    """Find the state a step later. Returns CONVERGED or the worst node.

    Follow it with `finish_step` to keep that state, or with `undo_step`.
    """
    for node in model.nodes:
        node.old_depth, node.old_area, node.structure_flow = node.depth, node.area, 0.0
        node.viscosity, node.side_inflow, node.lateral_outflow = 0.0, 0.0, node.outlets
    begin_devices(model, step_s, theta, is_steady)
    begin_cells(model, step_s, theta, is_smooth)

    worst_node, relaxation, last_node, last_correction = 0, 1.0, 0, 0.0
    for iteration in range(MAX_ITERATIONS):
        assemble_losses(model, step_s)
        assemble_cells(model, step_s)
        assemble_devices(model, is_steady)
        velocity_tolerance_m_s = TOLERANCE_M_S if iteration > 0 and not is_steady else 0.0
        worst_node, error_ratio = _worst_residual(model, step_s, velocity_tolerance_m_s)
        if error_ratio <= 1:
            return CONVERGED
        if not math.isfinite(error_ratio):
            break
        model.totals[0].iterations += 1
        solve(model)

        # Kinks and square roots can throw Newton to and fro; shorter strides end the cycle.
        reversal = model.nodes[last_node].correction * last_correction < -0.25 * last_correction**2
        relaxation = relaxation / 2 if reversal else min(2 * relaxation, 1.0)
        limit = flow_reversal_limit(model) if relaxation < 1 else 1.0
        last_node = _apply_corrections(model, min(relaxation, limit))
        last_correction = model.nodes[last_node].correction
    return worst_node


@kernel
def _worst_residual(
    model: Model, step_s: float, velocity_tolerance_m_s: float
) -> tuple[int, float]:
    """The node furthest from balance, and by how many times a tolerance is exceeded."""
    nodes, matrix = model.nodes, model.matrix
    worst_node, error_ratio, total, total_allowed = 0, 0.0, 0.0, 0.0
    inverse_step = 1 / step_s
    for index in range(len(nodes)):
        node = nodes[index]
        storage_rate = node.length * node.mean_width * inverse_step
        rounding = ROUNDING_M * abs(matrix[index]) + NEGLIGIBLE_FLOW_M3S
        allowed = TOLERANCE_M * storage_rate + velocity_tolerance_m_s * node.area + rounding
        total += node.residual
        total_allowed += NETWORK_TOLERANCE_M * storage_rate + rounding
        if not abs(node.residual) <= error_ratio * allowed:
            worst_node, error_ratio = index, abs(node.residual) / allowed
            if not math.isfinite(error_ratio):
                return worst_node, error_ratio
    return worst_node, max(error_ratio, abs(total) / total_allowed)


@kernel
def _apply_corrections(model: Model, relaxation: float) -> int:
    """Apply the changes in depth, keeping depth positive. Return the node that moved most."""
    nodes = model.nodes
    largest, largest_wet, largest_node = 0.0, 0.0, 0
    for index in range(len(nodes)):
        node = nodes[index]
        if node.depth < DEEP_M:
            # A dry node stores next to nothing, so its change is wild, and must not slow the rest.
            node.correction = min(
                max(node.correction, -node.depth), 4 * node.depth + FILM_M, DEEP_M
            )
        else:
            largest_wet = max(largest_wet, abs(node.correction))
        if abs(node.correction) > largest:
            largest, largest_node = abs(node.correction), index
    fraction = relaxation * MAX_CORRECTION_M / max(largest_wet, MAX_CORRECTION_M)
    for node in nodes:
        depth = node.depth + fraction * node.correction
        floor = max(0.1 * node.depth, MIN_DEPTH_M)
        node.depth = depth if depth > floor else floor
        read_section_table(model.tables, node, node.depth)
    # Apart, since a branch in the loop above would cost a clean canal a few percent.
    if model.totals[0].silted:
        for node in nodes:
            if node.silt > 0:
                update_geometry(model.tables, node)
    return largest_node


@kernel
def finish_step(model: Model, step_s: float) -> None:
    totals, pools = model.totals[0], model.pools
    totals.steps += 1
    totals.last_step = step_s
    for pool in pools:
        pool.spill, pool.freeboard = 0.0, OUT_OF_REACH_M
    seepage = outlets = 0.0
    inverse_step = 1 / step_s
    for node in model.nodes:
        # A node with no water left could never pay; its few drops show in the balance instead.
        node.mass_residual = step_s * node.residual if node.depth > FILM_M / 10 else 0.0
        node.rise_rate = (node.depth - node.old_depth) * inverse_step
        seepage += node.seepage
        outlets += node.outlets
        pool = pools[node.pool]
        pool.freeboard = min(pool.freeboard, node.bank - node.bed - node.depth)
        if node.spill > 0:
            pool.spill += node.spill
            node.spilled += step_s * node.spill
    totals.seeped += step_s * seepage
    totals.outlets += step_s * outlets
    finish_devices(model, step_s)


@kernel
def undo_step(model: Model) -> None:
    for node in model.nodes:
        node.depth = node.old_depth
        update_geometry(model.tables, node)
    for cell in model.cells:
        cell.flow = cell.old_flow
    for device in model.devices:
        device.flow, device.position = device.old_flow, device.old_position
        read_levels(device, model.nodes)
