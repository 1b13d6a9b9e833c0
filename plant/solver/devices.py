"""Structures as equations of the same system as the canal, so that none acts a step late."""

from plant.constants import OUTSIDE
from plant.jit import kernel
from plant.records import Model, Record, Records
from plant.solver.cells import DEEP_M
from plant.solver.sides import (
    read_channels,
    read_levels,
    runs_past,
    share_channels,
    smooth_flow,
    stream_speed,
)
from plant.structures.base import FlowLaw
from plant.structures.conduit import begin_conduit
from plant.structures.culvert import begin_culvert
from plant.structures.float_gate import begin_float_gate, float_level
from plant.structures.hydraulics import LINEAR_HEAD_M, ramp
from plant.structures.laws import any_flow, device_opening, device_overflow
from plant.structures.pond import begin_pond, pond_volume

# Slopes are taken numerically, which leaves each law a single plain function.
PROBE = 1e-9
# Over this much depth, a structure loses the water that stands on silt above its sill.
FADING_M = 0.3


@kernel
def begin_devices(model: Model, step_s: float, theta: float, holding: bool) -> None:
    """Move each device toward its target, and set what its law takes as known for the step."""
    nodes = model.nodes
    share_channels(model)
    for device in model.devices:
        law = device.law
        device.old_flow, device.old_position = device.flow, device.position
        shallow = _is_shallow(nodes, device.up) or _is_shallow(nodes, device.down)
        # An open mouth has no resistance to damp a flow that swings from step to step.
        device.theta = 1.0 if shallow or law == FlowLaw.JUNCTION or law == FlowLaw.POND else theta
        _travel(device, step_s)
        if law == FlowLaw.SOURCE:
            nodes[device.down].side_inflow += device.side_share * device.position
        elif law != FlowLaw.POND:
            if runs_past(model, device.up, device.cell_up):
                nodes[device.up].draw += device.mean_flow
            if runs_past(model, device.down, device.cell_down):
                nodes[device.down].draw -= device.mean_flow

        if law == FlowLaw.FLOAT_GATE:
            begin_float_gate(device, step_s, holding)
        elif law == FlowLaw.POND:
            read_levels(device, nodes)
            begin_pond(device, step_s)
        elif law in (FlowLaw.JUNCTION, FlowLaw.SIPHON, FlowLaw.CULVERT, FlowLaw.FLAP_GATE):
            read_levels(device, nodes)
            read_channels(device, nodes, model.tables)
            if law == FlowLaw.JUNCTION or law == FlowLaw.SIPHON:
                stream_up = stream_speed(model, device.up, device.cell_up)
                begin_conduit(device, stream_up, stream_speed(model, device.down, device.cell_down))
            else:
                begin_culvert(device)


@kernel
def _travel(device: Record, step_s: float) -> None:
    gap, reach = device.target - device.position, device.rate * step_s
    if abs(gap) > reach:
        device.position += reach if gap > 0 else -reach
    elif gap != 0:
        device.position = device.target
        # It spends the rest of the step at its target, which the mean flow must reflect.
        device.theta += (1 - device.theta) * (1 - abs(gap) / reach)


@kernel
def _is_shallow(nodes: Records, index: int) -> bool:
    return index != OUTSIDE and nodes[index].depth < DEEP_M


@kernel
def assemble_devices(model: Model, holding: bool) -> None:
    """Add each device's flow to the water balance of the nodes on either side."""
    nodes, matrix, tables = model.nodes, model.matrix, model.tables
    for device in model.devices:
        up, down = device.up, device.down
        read_levels(device, nodes)
        if device.faces_up or device.faces_down:
            read_channels(device, nodes, tables)
        if holding and device.hold_node != OUTSIDE:
            _hold(device, nodes, matrix, tables)

        level_up, level_down, position = device.level_up, device.level_down, device.position
        flow = raised_up = raised_down = any_flow(tables, device, level_up, level_down, position)
        if up != OUTSIDE:
            raised_up = any_flow(tables, device, level_up + PROBE, level_down, position)
        if down != OUTSIDE:
            raised_down = any_flow(tables, device, level_up, level_down + PROBE, position)
        if device.buried_up + device.buried_down > 0:
            flow = _over_silt(device, flow, level_up, level_down)
            raised_up = _over_silt(device, raised_up, level_up + PROBE, level_down)
            raised_down = _over_silt(device, raised_down, level_up, level_down + PROBE)
        device.flow = flow
        passed = device.theta * flow + (1 - device.theta) * device.old_flow
        scale = device.theta / PROBE
        if up != OUTSIDE:
            by_up = scale * (raised_up - flow)
            nodes[up].residual += passed
            matrix[up] += by_up
            if down != OUTSIDE:
                matrix[device.down_up] -= by_up
        if down != OUTSIDE:
            by_down = scale * (raised_down - flow)
            nodes[down].residual -= passed
            matrix[down] -= by_down
            if up != OUTSIDE:
                matrix[device.up_down] += by_down


@kernel
def _over_silt(device: Record, flow: float, level_up: float, level_down: float) -> float:
    """A structure's own current keeps its sill clear, but it cannot draw on a dry bank of silt."""
    level, buried = (level_up, device.buried_up) if flow > 0 else (level_down, device.buried_down)
    if buried > 0:
        flow *= ramp(level - device.sill - buried, 0.0, min(buried, FADING_M))
    return flow


@kernel
def _hold(device: Record, nodes: Records, matrix: Records, tables: Records) -> None:
    """In the search for a steady state: move a device by the error of the level that it holds."""
    held = nodes[device.hold_node]
    wanted = device.old_position + device.hold_gain * (device.hold_level - held.bed - held.depth)
    device.position = min(max(wanted, device.lowest), device.highest)
    if device.position == wanted:
        flow = any_flow(tables, device, device.level_up, device.level_down, wanted)
        moved = any_flow(tables, device, device.level_up, device.level_down, wanted + PROBE)
        by_held = -device.hold_gain * (moved - flow) / PROBE
        if device.up != OUTSIDE:
            matrix[device.up_hold] += by_held
        if device.down != OUTSIDE:
            matrix[device.down_hold] -= by_held


@kernel
def stride_to_level_water(model: Model) -> float:
    """The share of Newton's change at which the flow through some device would first reverse.

    A gate's law is steepest there, and flattens on both sides. Newton leaps across it for ever, but
    converges without fail when it starts from there.
    """
    stride = 1.0
    for device in model.devices:
        head = device.level_up - device.level_down + device.known_head
        loss = 0.0 if device.down == OUTSIDE else model.nodes[device.down].change
        loss -= 0.0 if device.up == OUTSIDE else model.nodes[device.up].change
        if abs(head) > LINEAR_HEAD_M and loss / head > 1:
            stride = min(stride, head / loss)
    return stride


@kernel
def finish_devices(model: Model, step_s: float) -> None:
    """Count what each device passed, what an offtake fell short by, and what topped a gate."""
    for device in model.devices:
        volume = step_s * (device.theta * device.flow + (1 - device.theta) * device.old_flow)
        device.forward += max(volume, 0.0)
        device.backward += max(-volume, 0.0)
        smooth_flow(device, step_s)
        if device.law == FlowLaw.POND:
            device.volume = pond_volume(device, device.level_up)
        elif device.design_head > 0:
            device.withheld += step_s * max(device.position - device.flow, 0.0)
        elif device.height > 0:
            up, down = device.level_up, device.level_down
            device.opening = device_opening(device, up, down, device.position)
            device.overflow = device_overflow(device, up, down)
            device.overflowed += step_s * abs(device.overflow)
            if device.law == FlowLaw.FLOAT_GATE:
                device.float_level = float_level(device, down)
