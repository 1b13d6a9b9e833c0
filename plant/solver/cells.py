"""The Preissmann box of each cell. docs/equations.md derives it and explains the weights.

Legend: a and b are the upstream and downstream node, z level, A area, T top width, K conveyance,
Q flow midway, u velocity. Momentum, divided by gA, is a quadratic in Q and is solved exactly, so
that Newton's method is left with one unknown for each node: its depth.
"""

import math

from plant.constants import GRAVITY
from plant.jit import inline_kernel, kernel, vector_kernel
from plant.records import Model, Record
from plant.solver.tables import max_flow

# Friction is Q (|Q| + this): the last film on a draining bed is laminar, and never quite goes.
LAMINAR_FLOW_M3S = 1e-4
# Between these depths a cell changes from the dry-bed form of the scheme to the full box.
SHALLOW_M, DEEP_M = 0.03, 0.10
# A rise of more than this share of the depth, in one step, bears less on the velocity head.
_LARGE_RISE = 0.05
# While depths and flows change by less than this share, a flow is straight in the depths to within
# a few millionths, which is inside Newton's tolerance.
_LINEAR_RANGE = 1e-3


@vector_kernel
def assemble_cells(model: Model, step_s: float) -> None:
    """Work out each cell's flow, and its part in the water balance of its nodes.

    The first loop is vectorised. It marks the special cells, and the second does those again.
    """
    cells, inverse_step, special = model.cells, 1 / step_s, 0
    for index in range(len(cells)):
        is_special = cells[index].is_special = _assemble_cell(model, index, inverse_step, False)
        special |= is_special
    if special:
        for index in range(len(cells)):
            if cells[index].is_special:
                _assemble_cell(model, index, inverse_step, True)


@inline_kernel
def _assemble_cell(model: Model, index: int, inverse_step: float, in_full: bool) -> bool:
    """Returns whether the cell is special: its level leaps, or its flow may be critical.

    Unless this is done `in_full`, the result for such a cell is wrong.
    """
    cells, bands = model.cells, model.bands[index]
    cell, a, b = cells[index], model.nodes[index], model.nodes[index + 1]
    theta, inverse_length = cell.theta, cell.inverse_length
    area_change_a, area_change_b = a.area - a.old_area, b.area - b.old_area
    rise_a, rise_b = a.depth - a.old_depth, b.depth - b.old_depth
    is_leaping = (rise_a > _LARGE_RISE * a.old_depth) | (rise_b > _LARGE_RISE * b.old_depth)
    limited_a, slope_a = _limited_rise(rise_a, a.old_depth) if in_full else (rise_a, 1.0)
    limited_b, slope_b = _limited_rise(rise_b, b.old_depth) if in_full else (rise_b, 1.0)

    head_coefficient, area_coefficient = theta * inverse_length, cell.area_coefficient
    viscous_a = (cells[index - 1].viscosity + cell.viscosity) * inverse_length
    viscous_b = (cell.viscosity + cells[index + 1].viscosity) * inverse_length
    head = cell.known_head + (a.depth - b.depth)
    head += cell.recovery_up * limited_a + cell.recovery_down * limited_b
    drive = cell.explicit_term + area_coefficient * (area_change_a + area_change_b)
    drive += head_coefficient * head + viscous_a * rise_a - viscous_b * rise_b
    weight = upstream_weight(cell.centring, drive)
    weight_a, weight_b = cell.smoothness * weight, cell.smoothness * (1 - weight)
    k = weight_a * a.conveyance + weight_b * b.conveyance

    # theta Q |Q| + linear Q = drive K^2
    linear = cell.resistance * k * k + theta * LAMINAR_FLOW_M3S
    root = math.sqrt(linear * linear + 4 * theta * abs(drive) * k * k)
    flow = 2 * drive * k * k / (linear + root)
    scale = theta * k / root
    dq_dk = 2 * scale * (drive - cell.resistance * flow)
    ddrive_da = area_coefficient * a.width + head_coefficient * (cell.recovery_up * slope_a + 1)
    ddrive_db = area_coefficient * b.width + head_coefficient * (cell.recovery_down * slope_b - 1)
    dq_da = scale * k * (ddrive_da + viscous_a) + dq_dk * weight_a * a.conveyance_slope
    dq_db = scale * k * (ddrive_db - viscous_b) + dq_dk * weight_b * b.conveyance_slope

    is_fast = flow * flow * a.width > 0.9 * GRAVITY * a.area**3
    is_fast |= flow * flow * b.width > 0.9 * GRAVITY * b.area**3
    if in_full:
        source = a if flow >= 0 else b
        if source.has_berms or flow * flow * source.width > 0.9 * GRAVITY * source.area**3:
            flow_limit, slope = max_flow(model.tables, source)
            if flow > flow_limit:
                flow, dq_da, dq_db = flow_limit, theta * slope, 0.0
            elif flow < -flow_limit:
                flow, dq_da, dq_db = -flow_limit, 0.0, -theta * slope
    cell.flow_slope_up, cell.flow_slope_down = dq_da, dq_db

    cross_storage = cell.cross_storage
    own_storage = _set_flow(cell, flow, area_change_a, area_change_b, inverse_step)
    cell.diagonal_up = own_storage * a.width + dq_da
    cell.diagonal_down = own_storage * b.width - dq_db
    bands.upper = cross_storage * b.width + dq_db
    bands.lower = cross_storage * a.width - dq_da
    return is_leaping | is_fast | (cell.has_berms != 0)


@inline_kernel
def _set_flow(
    cell: Record, flow: float, area_change_a: float, area_change_b: float, inverse_step: float
) -> float:
    """With the cell's part in the two balances. Returns the storage that each end keeps."""
    cell.flow = flow
    mean_flow = cell.theta * flow + (1 - cell.theta) * cell.old_flow
    cross_storage = cell.cross_storage
    own_storage = cell.length / 2 * inverse_step - cross_storage
    cell.residual_up = own_storage * area_change_a + cross_storage * area_change_b + mean_flow
    cell.residual_down = own_storage * area_change_b + cross_storage * area_change_a - mean_flow
    return own_storage


@vector_kernel
def extrapolate_cells(model: Model, step_s: float) -> bool:
    """In place of the second assembly of a step: move each flow along its slopes from the first.

    Returns whether that is as good. Storage is exact either way, so no water is lost.
    """
    nodes, cells, inverse_step, special = model.nodes, model.cells, 1 / step_s, 0
    for index in range(len(cells)):
        cell, a, b = cells[index], nodes[index], nodes[index + 1]
        rise_a, rise_b = a.depth - a.old_depth, b.depth - b.old_depth
        change = (cell.flow_slope_up * rise_a + cell.flow_slope_down * rise_b) / cell.theta
        special |= cell.is_special | (abs(change) > _LINEAR_RANGE * abs(cell.flow))
        special |= max(abs(rise_a), abs(rise_b)) > _LINEAR_RANGE * min(a.depth, b.depth)
        _set_flow(cell, cell.flow + change, a.area - a.old_area, b.area - b.old_area, inverse_step)
    return not special


@inline_kernel
def upstream_weight(centring: float, flow: float) -> float:
    """The share of a cell's conveyance that is taken from its upstream node."""
    return 1 - centring / 2 if flow >= 0 else centring / 2


@kernel
def _limited_rise(rise: float, depth: float) -> tuple[float, float]:
    """A rise as it bears on the velocity head, and its slope. No more than all of that can go."""
    excess = rise - _LARGE_RISE * depth
    if excess <= 0:
        return rise, 1.0
    share = depth / (depth + 4 * excess)
    return _LARGE_RISE * depth + excess * share, share * share
