"""The water balance of each node: its cells, seepage, direct outlets, and spill over the banks."""

import math

from plant.jit import kernel, vector_kernel
from plant.records import Model
from plant.structures.hydraulics import outlet_flow_and_slope, ramp

# An earth bank as a weir, per metre of canal.
BANK_COEFFICIENT = 1.5
# Seepage fades out between these depths, and leaves a dry bed with a film on it.
FILM_M, SEEPING_DEPTH_M = 0.001, 0.05
# The sill of a direct outlet, as a share of the design depth.
OUTLET_SILL = 0.3


@vector_kernel
def assemble_nodes(model: Model, step_s: float) -> None:
    """Sum each balance, but for the devices. Losses are implicit, so they never overdraw."""
    nodes, cells, bands = model.nodes, model.cells, model.bands
    inverse_step, is_spilling = 1 / step_s, 0
    for index in range(len(nodes)):
        node, above, below = nodes[index], cells[index - 1], cells[index]
        depth, perimeter = node.depth, node.perimeter
        wetness = ramp(depth, FILM_M, SEEPING_DEPTH_M)
        wetness_slope = 1 / (SEEPING_DEPTH_M - FILM_M) if (wetness > 0) & (wetness < 1) else 0.0
        node.seepage = node.seepage_rate * perimeter * wetness
        slope = node.seepage_rate * (node.perimeter_slope * wetness + perimeter * wetness_slope)

        head = depth - max(OUTLET_SILL * node.design_depth - node.silt, 0.0)
        fraction, fraction_slope = outlet_flow_and_slope(head * node.outlet_head_inverse)
        node.outlets = node.outlet_capacity * fraction
        slope += node.outlet_capacity * fraction_slope * node.outlet_head_inverse

        node.spill = 0.0
        is_spilling |= node.bed + depth > node.bank
        losses = node.seepage + node.outlets + node.mass_residual * inverse_step
        node.residual = losses + above.residual_down + below.residual_up
        bands[index].diagonal = slope + above.diagonal_down + below.diagonal_up
    if is_spilling:
        _add_spill(model)
    for slot in range(model.scheme[0].first_other_slot, len(model.matrix)):
        model.matrix[slot] = 0.0


@kernel
def _add_spill(model: Model) -> None:
    for index in range(len(model.nodes)):
        node = model.nodes[index]
        over = node.bed + node.depth - node.bank
        if over > 0:
            per_head = BANK_COEFFICIENT * node.length * math.sqrt(over)
            node.spill = per_head * over
            node.residual += node.spill
            model.bands[index].diagonal += 1.5 * per_head
