"""Structures as equations of the same system as the canal, so that none acts a step late."""

from plant.constants import OUTSIDE
from plant.jit import kernel
from plant.records import Model, Record, Records
from plant.solver.cells import DEEP_M
from plant.solver.sides import (
    canal_continues,
    canal_velocity,
    read_channels,
    read_levels,
    split_parallel_channels,
    update_mean_flow,
)
from plant.structures.base import FlowLaw
from plant.structures.conduit import begin_conduit
from plant.structures.culvert import begin_culvert
from plant.structures.float_gate import begin_float_gate, float_level
from plant.structures.hydraulics import LINEAR_HEAD_M, ramp
from plant.structures.laws import device_flow, device_opening, device_overflow
from plant.structures.pond import begin_pond, pond_volume

# Slopes are taken numerically, which leaves each law a single plain function.
FINITE_DIFFERENCE_STEP = 1e-9
# Over this much depth, a structure loses the water that stands on silt above its sill.
SILT_FADE_DEPTH_M = 0.3


@kernel
def begin_devices(model: Model, step_s: float, theta: float, is_steady: bool) -> None:
    """Move each device toward its target, and set what its law takes as known for the step."""
    nodes = model.nodes
    split_parallel_channels(model)
    for device in model.devices:
        law = device.law
        device.old_flow, device.old_position = device.flow, device.position
        shallow = _is_shallow(nodes, device.up) or _is_shallow(nodes, device.down)
        # An open mouth has no resistance to damp a flow that swings from step to step.
        device.theta = 1.0 if shallow or law == FlowLaw.JUNCTION or law == FlowLaw.POND else theta
        _move_toward_target(device, step_s)
        if law == FlowLaw.SOURCE:
            nodes[device.down].side_inflow += device.side_share * device.position
        elif law != FlowLaw.POND:
            if canal_continues(model, device.up):
                nodes[device.up].lateral_outflow += device.mean_flow
            if canal_continues(model, device.down):
                nodes[device.down].lateral_outflow -= device.mean_flow

        if law == FlowLaw.FLOAT_GATE:
            begin_float_gate(device, step_s, is_steady)
        elif law == FlowLaw.POND:
            read_levels(device, nodes)
            begin_pond(device, step_s)
        elif law in (FlowLaw.JUNCTION, FlowLaw.SIPHON, FlowLaw.CULVERT, FlowLaw.FLAP_GATE):
            read_levels(device, nodes)
            read_channels(device, nodes, model.tables)
            if law == FlowLaw.JUNCTION or law == FlowLaw.SIPHON:
                velocity_up = canal_velocity(model, device.up)
                begin_conduit(device, velocity_up, canal_velocity(model, device.down))
            else:
                begin_culvert(device)


@kernel
def _move_toward_target(device: Record, step_s: float) -> None:
    gap, max_move = device.target - device.position, device.rate * step_s
    if abs(gap) > max_move:
        device.position += max_move if gap > 0 else -max_move
    elif gap != 0:
        device.position = device.target
        # It spends the rest of the step at its target, which the mean flow must reflect.
        device.theta += (1 - device.theta) * (1 - abs(gap) / max_move)


@kernel
def _is_shallow(nodes: Records, index: int) -> bool:
    return index != OUTSIDE and nodes[index].depth < DEEP_M


@kernel
def add_device_flows(model: Model, is_steady: bool) -> None:
    """Add each device's flow to the water balance of the nodes on either side."""
    nodes, tables = model.nodes, model.tables
    for device in model.devices:
        read_levels(device, nodes)
        if (device.faces_up or device.faces_down) and device.law != FlowLaw.FLOAT_GATE:
            read_channels(device, nodes, tables)
        if is_steady and device.hold_node != OUTSIDE:
            _hold_level(device, nodes, model.matrix, tables)
        device.flow = _flow(tables, device, device.level_up, device.level_down)
        weighted_flow = device.theta * device.flow + (1 - device.theta) * device.old_flow
        if device.up != OUTSIDE:
            nodes[device.up].residual += weighted_flow
        if device.down != OUTSIDE:
            nodes[device.down].residual -= weighted_flow


@kernel
def add_device_slopes(model: Model) -> None:
    """Add to the matrix how the flows of `add_device_flows` change with the levels."""
    matrix, tables = model.matrix, model.tables
    for device in model.devices:
        up, down, level_up, level_down = device.up, device.down, device.level_up, device.level_down
        scale = device.theta / FINITE_DIFFERENCE_STEP
        if up != OUTSIDE:
            perturbed = _flow(tables, device, level_up + FINITE_DIFFERENCE_STEP, level_down)
            derivative = scale * (perturbed - device.flow)
            matrix[up] += derivative
            if down != OUTSIDE:
                matrix[device.down_up] -= derivative
        if down != OUTSIDE:
            perturbed = _flow(tables, device, level_up, level_down + FINITE_DIFFERENCE_STEP)
            derivative = scale * (perturbed - device.flow)
            matrix[down] -= derivative
            if up != OUTSIDE:
                matrix[device.up_down] += derivative


@kernel
def _flow(tables: Records, device: Record, level_up: float, level_down: float) -> float:
    flow = device_flow(tables, device, level_up, level_down, device.position)
    flow += device.flow_error * flow
    if device.silt_over_sill_up + device.silt_over_sill_down > 0:
        return _limit_flow_over_silt(device, flow, level_up, level_down)
    return flow


@kernel
def _limit_flow_over_silt(device: Record, flow: float, level_up: float, level_down: float) -> float:
    """A structure's own current keeps its sill clear, but it cannot draw on a dry bank of silt."""
    level, silt_depth = (
        (level_up, device.silt_over_sill_up)
        if flow > 0
        else (level_down, device.silt_over_sill_down)
    )
    if silt_depth > 0:
        flow *= ramp(level - device.sill - silt_depth, 0.0, min(silt_depth, SILT_FADE_DEPTH_M))
    return flow


@kernel
def _hold_level(device: Record, nodes: Records, matrix: Records, tables: Records) -> None:
    """In the search for a steady state: move a device by the error of the level that it holds."""
    controlled = nodes[device.hold_node]
    unclipped = device.old_position + device.hold_gain * (
        device.hold_level - controlled.bed - controlled.depth
    )
    device.position = min(max(unclipped, device.lowest), device.highest)
    if device.position == unclipped:
        flow = device_flow(tables, device, device.level_up, device.level_down, unclipped)
        perturbed = device_flow(
            tables, device, device.level_up, device.level_down, unclipped + FINITE_DIFFERENCE_STEP
        )
        slope = (1 + device.flow_error) * (perturbed - flow) / FINITE_DIFFERENCE_STEP
        derivative = -device.hold_gain * slope
        if device.up != OUTSIDE:
            matrix[device.up_hold] += derivative
        if device.down != OUTSIDE:
            matrix[device.down_hold] -= derivative


@kernel
def flow_reversal_limit(model: Model) -> float:
    """The share of Newton's change at which the flow through some device would first reverse.

    A gate's law is steepest there, and flattens on both sides. Newton leaps across it for ever, but
    converges without fail when it starts from there.
    """
    fraction = 1.0
    for device in model.devices:
        head = device.level_up - device.level_down + device.explicit_head
        head_reduction = 0.0 if device.down == OUTSIDE else model.nodes[device.down].correction
        head_reduction -= 0.0 if device.up == OUTSIDE else model.nodes[device.up].correction
        if abs(head) > LINEAR_HEAD_M and head_reduction / head > 1:
            fraction = min(fraction, head / head_reduction)
    return fraction


@kernel
def finish_devices(model: Model, step_s: float) -> None:
    """Count what each device passed, what an offtake fell short by, and what topped a gate."""
    for device in model.devices:
        volume = step_s * (device.theta * device.flow + (1 - device.theta) * device.old_flow)
        device.forward += max(volume, 0.0)
        device.backward += max(-volume, 0.0)
        update_mean_flow(device, step_s)
        if device.law == FlowLaw.POND:
            device.volume = pond_volume(device, device.level_up)
        elif device.design_head > 0:
            device.shortfall += step_s * max(device.position - device.flow, 0.0)
        elif device.height > 0:
            up, down = device.level_up, device.level_down
            device.opening = device_opening(device, up, down, device.position)
            device.overflow = device_overflow(device, up, down)
            device.overflowed += step_s * abs(device.overflow)
            if device.law == FlowLaw.FLOAT_GATE:
                device.float_level = float_level(device, down)
