"""The Preissmann box of each cell. docs/equations.md derives it and explains the weights.

Legend: a and b are the upstream and downstream node, z level, A area, T top width, K conveyance,
Q flow midway, u velocity. Momentum, divided by gA, is a quadratic in Q and is solved exactly, so
that Newton's method is left with one unknown for each node: its depth.
"""

import math

from plant.constants import GRAVITY
from plant.jit import kernel
from plant.records import Model, Record
from plant.solver.tables import max_flow

# Friction is Q (|Q| + this): the last film on a draining bed is laminar, and never quite goes.
LAMINAR_FLOW_M3S = 1e-4
# Between these depths a cell changes from the dry-bed form of the scheme to the full box.
SHALLOW_M, DEEP_M = 0.03, 0.10


@kernel
def driving_head(cell: Record, a: Record, b: Record) -> float:
    """The head that drives a cell: the fall of the surface, and what slowing water gives back."""
    return (a.bed - b.bed) + (a.depth - b.depth) + cell.recovery


@kernel
def _limited_rise(rise: float, depth: float) -> tuple[float, float]:
    """A rise as it bears on the velocity head, and its slope. No more than all of that can go."""
    excess = rise - depth / 20
    if excess <= 0:
        return rise, 1.0
    share = depth / (depth + 4 * excess)
    return depth / 20 + excess * share, share * share


@kernel
def assemble_cells(model: Model, step_s: float) -> None:
    """Add each cell's storage and flow to the water balance of its nodes."""
    nodes, matrix = model.nodes, model.matrix
    inverse_step = 1 / step_s
    for cell in model.cells:
        a, b = nodes[cell.up], nodes[cell.down]
        theta = cell.theta
        area_change_a, area_change_b = a.area - a.old_area, b.area - b.old_area

        head_coefficient = theta * cell.inverse_length
        area_coefficient = cell.inertia * cell.velocity * inverse_step
        rise_a, rise_b = a.depth - a.old_depth, b.depth - b.old_depth
        limited_a, slope_a = _limited_rise(rise_a, a.old_depth)
        limited_b, slope_b = _limited_rise(rise_b, b.old_depth)
        viscous_a = a.viscosity * inverse_step * cell.inverse_length
        viscous_b = b.viscosity * inverse_step * cell.inverse_length
        head = (
            driving_head(cell, a, b) + cell.recovery_up * limited_a + cell.recovery_down * limited_b
        )
        drive = (
            cell.explicit_term
            + area_coefficient * (area_change_a + area_change_b)
            + head_coefficient * head
        )
        drive += viscous_a * rise_a - viscous_b * rise_b
        weight = cell.upwind if drive >= 0 else 1 - cell.upwind
        weight_a, weight_b = cell.smoothness * weight, cell.smoothness * (1 - weight)
        k = weight_a * a.conveyance + weight_b * b.conveyance

        # theta Q |Q| + linear Q = drive K^2
        linear = cell.resistance * k * k + theta * LAMINAR_FLOW_M3S
        root = math.sqrt(linear * linear + 4 * theta * abs(drive) * k * k)
        flow = 2 * drive * k * k / (linear + root)
        scale = theta * k / root
        dq_ddrive = scale * k
        dq_dk = 2 * scale * (drive - cell.resistance * flow)
        dq_da = dq_ddrive * (
            area_coefficient * a.width
            + head_coefficient * (cell.recovery_up * slope_a + 1)
            + viscous_a
        )
        dq_da += dq_dk * weight_a * a.conveyance_slope
        dq_db = dq_ddrive * (
            area_coefficient * b.width
            + head_coefficient * (cell.recovery_down * slope_b - 1)
            - viscous_b
        )
        dq_db += dq_dk * weight_b * b.conveyance_slope

        source = a if flow >= 0 else b
        if source.has_berms or flow * flow * source.width > 0.9 * GRAVITY * source.area**3:
            flow_limit, slope = max_flow(model.tables, source)
            if flow > flow_limit:
                flow, dq_da, dq_db = flow_limit, theta * slope, 0.0
            elif flow < -flow_limit:
                flow, dq_da, dq_db = -flow_limit, 0.0, -theta * slope
        cell.flow = flow

        mean_flow = theta * flow + (1 - theta) * cell.old_flow
        cross_storage = cell.storage_share * cell.length / 2 * inverse_step
        own_storage = cell.length / 2 * inverse_step - cross_storage
        a.residual += own_storage * area_change_a + cross_storage * area_change_b + mean_flow
        b.residual += own_storage * area_change_b + cross_storage * area_change_a - mean_flow
        matrix[cell.up] += own_storage * a.width + dq_da
        matrix[cell.up_down] += cross_storage * b.width + dq_db
        matrix[cell.down_up] += cross_storage * a.width - dq_da
        matrix[cell.down] += own_storage * b.width - dq_db
