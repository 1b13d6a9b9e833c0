"""What leaves along the canal: seepage, direct outlets, and spill over the banks."""

import math

from plant.jit import kernel
from plant.records import Model
from plant.structures.hydraulics import outlet_flow_fraction, ramp

# An earth bank as a weir, per metre of canal.
BANK_COEFFICIENT = 1.5
# Seepage fades out between these depths, and leaves a dry bed with a film on it.
FILM_M, SEEPING_DEPTH_M = 0.001, 0.05
# The sill of a direct outlet, as a share of the design depth.
OUTLET_SILL = 0.3


@kernel
def assemble_losses(model: Model, step_s: float) -> None:
    """Start each node's balance with its losses. They are implicit, so they never overdraw."""
    nodes, matrix = model.nodes, model.matrix
    inverse_step = 1 / step_s
    for index in range(len(nodes)):
        node = nodes[index]
        wetness = ramp(node.depth, FILM_M, SEEPING_DEPTH_M)
        node.seepage = node.seepage_rate * node.perimeter * wetness
        slope = node.seepage_rate * node.perimeter_slope * wetness
        if 0 < wetness < 1:
            slope += node.seepage / (node.depth - FILM_M)

        if node.outlet_capacity > 0:
            head = node.depth - max(OUTLET_SILL * node.design_depth - node.silt, 0.0)
            ratio = head / ((1 - OUTLET_SILL) * node.design_depth)
            node.outlets = node.outlet_capacity * outlet_flow_fraction(ratio)
            if ratio > 0:
                slope += (0.5 if ratio > 0.5 else 1.5) * node.outlets / head

        node.spill = 0.0
        over = node.bed + node.depth - node.bank
        if over > 0:
            per_head = BANK_COEFFICIENT * node.length * math.sqrt(over)
            node.spill = per_head * over
            slope += 1.5 * per_head

        node.residual = node.seepage + node.outlets + node.spill + node.mass_residual * inverse_step
        matrix[index] = slope
    matrix[len(nodes) :] = 0.0
