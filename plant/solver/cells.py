"""The Preissmann box of each cell. docs/equations.md derives it and explains the weights.

Legend: a and b are the upstream and downstream node, z level, A area, T top width, K conveyance,
Q flow midway, u velocity. Momentum, divided by gA, is a quadratic in Q and is solved exactly, so
that Newton's method is left with one unknown for each node: its depth.
"""

import math

from plant.constants import GRAVITY
from plant.jit import kernel
from plant.records import Model, Record
from plant.solver.tables import most_flow

# Friction is Q (|Q| + this): the last film on a draining bed is laminar, and never quite goes.
LAMINAR_FLOW_M3S = 1e-4
# Between these depths a cell changes from the dry-bed form of the scheme to the full box.
SHALLOW_M, DEEP_M = 0.03, 0.10


@kernel
def drop(cell: Record, a: Record, b: Record) -> float:
    """The head that drives a cell: the fall of the surface, and what slowing water gives back."""
    return (a.bed - b.bed) + (a.depth - b.depth) + cell.recovery


@kernel
def _felt_rise(rise: float, depth: float) -> tuple[float, float]:
    """A rise as it bears on the velocity head, and its slope. No more than all of that can go."""
    beyond = rise - depth / 20
    if beyond <= 0:
        return rise, 1.0
    share = depth / (depth + 4 * beyond)
    return depth / 20 + beyond * share, share * share


@kernel
def assemble_cells(model: Model, step_s: float) -> None:
    """Add each cell's storage and flow to the water balance of its nodes."""
    nodes, matrix = model.nodes, model.matrix
    per_step = 1 / step_s
    for cell in model.cells:
        a, b = nodes[cell.up], nodes[cell.down]
        theta = cell.theta
        gain_a, gain_b = a.area - a.old_area, b.area - b.old_area

        per_drop = theta * cell.per_length
        per_gain = cell.inertia * cell.velocity * per_step
        rise_a, rise_b = a.depth - a.old_depth, b.depth - b.old_depth
        felt_a, slope_a = _felt_rise(rise_a, a.old_depth)
        felt_b, slope_b = _felt_rise(rise_b, b.old_depth)
        viscous_a = a.viscosity * per_step * cell.per_length
        viscous_b = b.viscosity * per_step * cell.per_length
        head = drop(cell, a, b) + cell.recovery_up * felt_a + cell.recovery_down * felt_b
        drive = cell.known + per_gain * (gain_a + gain_b) + per_drop * head
        drive += viscous_a * rise_a - viscous_b * rise_b
        weight = cell.upwind if drive >= 0 else 1 - cell.upwind
        weight_a, weight_b = cell.smoothness * weight, cell.smoothness * (1 - weight)
        k = weight_a * a.conveyance + weight_b * b.conveyance

        # theta Q |Q| + linear Q = drive K^2
        linear = cell.resistance * k * k + theta * LAMINAR_FLOW_M3S
        root = math.sqrt(linear * linear + 4 * theta * abs(drive) * k * k)
        flow = 2 * drive * k * k / (linear + root)
        scale = theta * k / root
        by_drive = scale * k
        by_k = 2 * scale * (drive - cell.resistance * flow)
        by_a = by_drive * (
            per_gain * a.width + per_drop * (cell.recovery_up * slope_a + 1) + viscous_a
        )
        by_a += by_k * weight_a * a.conveyance_slope
        by_b = by_drive * (
            per_gain * b.width + per_drop * (cell.recovery_down * slope_b - 1) - viscous_b
        )
        by_b += by_k * weight_b * b.conveyance_slope

        source = a if flow >= 0 else b
        if source.has_berms or flow * flow * source.width > 0.9 * GRAVITY * source.area**3:
            most, slope = most_flow(model.tables, source)
            if flow > most:
                flow, by_a, by_b = most, theta * slope, 0.0
            elif flow < -most:
                flow, by_a, by_b = -most, 0.0, -theta * slope
        cell.flow = flow

        passed = theta * flow + (1 - theta) * cell.old_flow
        other = cell.shared * cell.length / 2 * per_step
        own = cell.length / 2 * per_step - other
        a.residual += own * gain_a + other * gain_b + passed
        b.residual += own * gain_b + other * gain_a - passed
        matrix[cell.up] += own * a.width + by_a
        matrix[cell.up_down] += other * b.width + by_b
        matrix[cell.down_up] += other * a.width - by_a
        matrix[cell.down] += own * b.width - by_b
