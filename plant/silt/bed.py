"""A changed bed, as the solver sees it.

Silt lies level across the bottom of a section. Scour lowers the whole section.
"""

from plant.constants import OUTSIDE
from plant.jit import entry_kernel, kernel
from plant.records import Record, Records, unpack_model
from plant.solver.newton import MIN_DEPTH_M
from plant.solver.tables import depth_for_area, read_section_table, update_geometry


@entry_kernel
def set_silt(
    memory: Records, ends: Records, amounts: Records, are_areas: bool, silt_geometry: Records
) -> None:
    """Give each node this depth of silt, or this area of it. The water that is there stays.

    The rows of `fill` are set to the silt's area, and to the width of its surface.
    """
    model = unpack_model(memory, ends)
    nodes, tables = model.nodes, model.tables
    model.totals[0].silted = 1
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
        silt_geometry[0, index], silt_geometry[1, index] = area, width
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


@kernel
def _silt_over_sill(device: Record, node: Record) -> float:
    return float(max(node.bed - device.sill, 0.0)) if node.silt > 0 else 0.0
