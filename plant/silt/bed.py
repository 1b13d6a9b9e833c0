"""A changed bed, as the solver sees it.

Silt lies level across the bottom of a section. Scour lowers the whole section.
"""

from typing import NamedTuple

from plant.constants import OUTSIDE
from plant.jit import kernel
from plant.records import Model, Record, Records
from plant.solver.newton import MIN_DEPTH_M
from plant.solver.tables import depth_for_area, read_section_table, update_geometry


class BedChange(NamedTuple):
    """The silt to lay at each node, and the area and the width of surface that it then has."""

    model: Model
    amounts: Records
    areas: Records
    widths: Records


@kernel
def set_silt(bed: BedChange, are_areas: int, _: int) -> int:
    """Give each node its depth of silt, or its area of it. The water that is there stays."""
    model, amounts = bed.model, bed.amounts
    nodes, tables = model.nodes, model.tables
    for index in range(len(nodes)):
        node, silt = nodes[index], amounts[index]
        if are_areas:
            silt = depth_for_area(tables, node, silt) if silt > 0 else silt / node.mean_width
        if silt == node.silt:
            continue
        water_area, area, width = node.area, silt * node.mean_width, 0.0
        if silt > 0:
            read_section_table(tables, node, silt)
            area, width = node.area, node.width
        bed.areas[index], bed.widths[index] = area, width
        node.bed += silt - node.silt
        node.silt = silt
        filled = depth_for_area(tables, node, water_area + max(area, 0.0))
        node.depth = max(filled - max(silt, 0.0), MIN_DEPTH_M)
        update_geometry(tables, node)

    for device in model.devices:
        if device.up != OUTSIDE:
            device.silt_over_sill_up = _silt_over_sill(device, nodes[device.up])
        if device.down != OUTSIDE:
            device.silt_over_sill_down = _silt_over_sill(device, nodes[device.down])
    return 0


@kernel
def _silt_over_sill(device: Record, node: Record) -> float:
    return float(max(node.bed - device.sill, 0.0)) if node.silt > 0 else 0.0
