"""One implicit step, by Newton's method on the water balance of every node."""

import math

from plant.constants import OUT_OF_REACH_M
from plant.jit import add_any_order, inline_kernel, kernel, min_any_order, vector_kernel
from plant.records import Model, Record
from plant.solver.cells import DEEP_M, assemble_cells, extrapolate_cells
from plant.solver.devices import (
    add_device_flows,
    add_device_slopes,
    begin_devices,
    finish_devices,
    flow_reversal_limit,
)
from plant.solver.elimination import solve
from plant.solver.nodes import FILM_M, assemble_nodes
from plant.solver.sides import read_levels
from plant.solver.tables import update_all_geometry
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
    nodes = model.nodes
    for node in nodes:
        node.old_depth, node.old_area = node.depth, node.area
        node.side_inflow, node.lateral_outflow = 0.0, node.outlets
    begin_devices(model, step_s, theta, is_steady)
    begin_cells(model, step_s, theta, is_smooth)

    relaxation, last_node, last_correction = 1.0, 0, 0.0
    for iteration in range(MAX_ITERATIONS):
        velocity_tolerance_m_s = TOLERANCE_M_S if iteration > 0 and not is_steady else 0.0
        # Most steps end in one of these two ways, and so never need some slopes a second time.
        if iteration == 1 and not is_steady and extrapolate_cells(model, step_s):
            _sum_balances(model, step_s, is_steady)
            if _is_balanced(model, step_s, velocity_tolerance_m_s):
                return CONVERGED
        assemble_cells(model, step_s)
        _sum_balances(model, step_s, is_steady)
        if iteration > 0 and _is_balanced(model, step_s, velocity_tolerance_m_s):
            return CONVERGED
        add_device_slopes(model)
        if _is_balanced(model, step_s, velocity_tolerance_m_s):
            return CONVERGED
        if iteration > 0:
            worst_node, error_ratio = _worst_residual(model, step_s, velocity_tolerance_m_s)
            if iteration == MAX_ITERATIONS - 1 or not math.isfinite(error_ratio):
                return worst_node
            last_node = _largest_correction(model)
            last_correction = nodes[last_node].correction
        model.totals[0].iterations += 1
        solve(nodes, model.matrix, model.steady_elimination if is_steady else model.elimination)

        # Kinks and square roots can throw Newton to and fro; shorter strides end the cycle.
        reversal = nodes[last_node].correction * last_correction < -0.25 * last_correction**2
        relaxation = relaxation / 2 if reversal else min(2 * relaxation, 1.0)
        limit = flow_reversal_limit(model) if relaxation < 1 else 1.0
        _apply_corrections(model, min(relaxation, limit))
    return 0


@kernel
def _sum_balances(model: Model, step_s: float, is_steady: bool) -> None:
    assemble_nodes(model, step_s)
    add_device_flows(model, is_steady)


@inline_kernel
def _tolerances(
    node: Record, diagonal: float, inverse_step: float, velocity_tolerance_m_s: float
) -> tuple[float, float]:
    """The flow by which a node may be out of balance, and its share of what the network may."""
    storage_rate = node.length * node.mean_width * inverse_step
    rounding = ROUNDING_M * abs(diagonal) + NEGLIGIBLE_FLOW_M3S
    own = TOLERANCE_M * storage_rate + velocity_tolerance_m_s * node.area + rounding
    return own, NETWORK_TOLERANCE_M * storage_rate + rounding


@vector_kernel
def _is_balanced(model: Model, step_s: float, velocity_tolerance_m_s: float) -> bool:
    nodes, bands, inverse_step = model.nodes, model.bands, 1 / step_s
    unbalanced, total, total_allowed = 0, 0.0, 0.0
    for index in range(len(nodes)):
        node = nodes[index]
        own, share = _tolerances(node, bands[index].diagonal, inverse_step, velocity_tolerance_m_s)
        unbalanced |= not abs(node.residual) <= own
        total = add_any_order(total, node.residual)
        total_allowed = add_any_order(total_allowed, share)
    return not unbalanced and abs(total) <= total_allowed < math.inf


@kernel
def _worst_residual(
    model: Model, step_s: float, velocity_tolerance_m_s: float
) -> tuple[int, float]:
    """The node furthest from balance, and by how many times its tolerance is exceeded."""
    worst_node, error_ratio, inverse_step = 0, 0.0, 1 / step_s
    for index in range(len(model.nodes)):
        node, diagonal = model.nodes[index], model.bands[index].diagonal
        allowed = _tolerances(node, diagonal, inverse_step, velocity_tolerance_m_s)[0]
        if not abs(node.residual) <= error_ratio * allowed:
            worst_node, error_ratio = index, abs(node.residual) / allowed
            if not math.isfinite(error_ratio):
                break
    return worst_node, error_ratio


@kernel
def _largest_correction(model: Model) -> int:
    largest, largest_node = 0.0, 0
    for index in range(len(model.nodes)):
        if abs(model.nodes[index].correction) > largest:
            largest, largest_node = abs(model.nodes[index].correction), index
    return largest_node


@vector_kernel
def _apply_corrections(model: Model, relaxation: float) -> None:
    """Apply the changes in depth, keeping depth positive."""
    nodes, special, largest_wet = model.nodes, 0, MAX_CORRECTION_M
    for node in nodes:
        special |= (node.depth < DEEP_M) | (abs(node.correction) > MAX_CORRECTION_M)
    if special:
        for node in nodes:
            if node.depth < DEEP_M:
                # A dry node stores next to nothing, so its wild change must not slow the rest.
                most = min(4 * node.depth + FILM_M, DEEP_M)
                node.correction = min(max(node.correction, -node.depth), most)
            else:
                largest_wet = max(largest_wet, abs(node.correction))
    fraction = relaxation * MAX_CORRECTION_M / largest_wet
    for node in nodes:
        depth = node.depth + fraction * node.correction
        floor = max(0.1 * node.depth, MIN_DEPTH_M)
        node.depth = depth if depth > floor else floor
    update_all_geometry(model)


@vector_kernel
def finish_step(model: Model, step_s: float) -> None:
    totals, nodes = model.totals[0], model.nodes
    totals.steps += 1
    totals.last_step = step_s
    seepage = outlets = 0.0
    inverse_step = 1 / step_s
    for node in nodes:
        # A node with no water left could never pay; its few drops show in the balance instead.
        node.mass_residual = node.residual * (step_s if node.depth > FILM_M / 10 else 0.0)
        node.rise_rate = (node.depth - node.old_depth) * inverse_step
        node.spilled += step_s * node.spill
        seepage, outlets = (
            add_any_order(seepage, node.seepage),
            add_any_order(outlets, node.outlets),
        )
    totals.seeped += step_s * seepage
    totals.outlets += step_s * outlets
    finish_devices(model, step_s)


@vector_kernel
def measure_pools(model: Model) -> None:
    """Set the spill and the least freeboard of each pool. No step depends on them."""
    nodes = model.nodes
    for pool in model.pools:
        pool.spill, pool.freeboard = 0.0, OUT_OF_REACH_M
    for part in model.pool_parts:
        pool = model.pools[part.pool]
        spill, freeboard = pool.spill, pool.freeboard
        for index in range(part.first, part.end):
            node = nodes[index]
            spill = add_any_order(spill, node.spill)
            freeboard = min_any_order(freeboard, node.bank - node.bed - node.depth)
        pool.spill, pool.freeboard = spill, freeboard


@kernel
def undo_step(model: Model) -> None:
    for node in model.nodes:
        node.depth = node.old_depth
    update_all_geometry(model)
    for cell in model.cells:
        cell.flow = cell.old_flow
    for device in model.devices:
        device.flow, device.position = device.old_flow, device.old_position
        read_levels(device, model.nodes)
