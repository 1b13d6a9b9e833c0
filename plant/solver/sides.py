"""What a structure is told of the canal on each side of it."""

from plant.constants import OUTSIDE
from plant.jit import kernel
from plant.records import Model, Record, Records
from plant.solver.tables import effective_section, max_flow
from plant.structures.base import FlowLaw
from plant.structures.hydraulics import UNLIMITED_M3S, channel_area

# Structures that stand side by side share the canal as they share the flow, but for these bounds.
_MIN_SHARE, _NEGLIGIBLE_FLOW_M3S = 0.05, 1e-9
# Their shares bear on their flows, so each step moves a mean flow only this much of the way.
_PARALLEL_SMOOTHING = 0.3


@kernel
def read_levels(device: Record, nodes: Records) -> None:
    """A side that lies outside the network keeps its given level."""
    if device.up != OUTSIDE:
        device.level_up = nodes[device.up].bed + nodes[device.up].depth
    if device.down != OUTSIDE:
        device.level_down = nodes[device.down].bed + nodes[device.down].depth


@kernel
def read_channels(device: Record, nodes: Records, tables: Records) -> None:
    """The area, width and most flow of each side that faces the device."""
    if device.faces_up:
        node = nodes[device.up]
        area, width = effective_section(tables, node)
        device.area_up, device.width_up = device.share_up * area, device.share_up * width
        if device.law == FlowLaw.NORMAL_DEPTH:
            manning_factor = node.smoothness * device.coefficient
            device.max_flow_up = manning_factor * node.conveyance
            device.max_flow_slope_up = manning_factor * node.conveyance_slope
        else:
            device.max_flow_up, device.max_flow_slope_up = max_flow(tables, node)
    if device.faces_down and device.down != OUTSIDE:
        node, share = nodes[device.down], device.share_down
        area, width = effective_section(tables, node)
        device.area_down, device.width_down = share * area, share * width
        device.max_flow_down, device.max_flow_slope_down = max_flow(tables, node)
    elif device.faces_down:
        # Beyond the tail, the canal is taken to go on as it was.
        depth, share = max(device.level_down - device.channel_bed, 0.0), device.share_up
        device.area_down, device.max_flow_down = share * channel_area(device, depth), UNLIMITED_M3S
        device.width_down = share * (device.channel_width + 2 * device.channel_widening * depth)


@kernel
def split_parallel_channels(model: Model) -> None:
    """Give each of the structures that stand side by side its share of the canal."""
    nodes = model.nodes
    for node in nodes:
        node.structure_flow = 0.0
    for device in model.devices:
        if device.is_parallel:
            if device.faces_up:
                nodes[device.up].structure_flow += abs(device.mean_flow) + _NEGLIGIBLE_FLOW_M3S
            if device.faces_down and device.down != OUTSIDE:
                nodes[device.down].structure_flow += abs(device.mean_flow) + _NEGLIGIBLE_FLOW_M3S
    for device in model.devices:
        if device.is_parallel:
            flow = abs(device.mean_flow) + _NEGLIGIBLE_FLOW_M3S
            if device.faces_up:
                device.share_up = max(flow / nodes[device.up].structure_flow, _MIN_SHARE)
            if device.faces_down and device.down != OUTSIDE:
                device.share_down = max(flow / nodes[device.down].structure_flow, _MIN_SHARE)


@kernel
def canal_continues(model: Model, node: int) -> bool:
    """Whether the canal both arrives at a node and goes on from it."""
    return node != OUTSIDE and model.cells[node - 1].length > 0 and model.cells[node].length > 0


@kernel
def canal_velocity(model: Model, node: int) -> float:
    """How fast the canal that arrives at a node runs there."""
    if node == OUTSIDE:
        return 0.0
    flow = model.cells[node - 1].flow
    if canal_continues(model, node):
        flow = (flow + model.cells[node].flow) / 2
    return abs(flow) / model.nodes[node].area


@kernel
def update_mean_flow(device: Record, step_s: float) -> None:
    """Velocity heads come from a mean flow: from the flow itself, short steps would ring."""
    share = step_s / (step_s + device.smoothing_time)
    if device.is_parallel:
        share = min(share, _PARALLEL_SMOOTHING)
    device.mean_flow += share * (device.flow - device.mean_flow)
