"""Passages that only exchange and lose head: open junctions, changes of section, and siphons."""

import math
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from plant.constants import GRAVITY, OUTSIDE
from plant.jit import kernel
from plant.records import Record
from plant.spec import Capacity, Size
from plant.structures.base import AdjacentChannel, FlowLaw, Link, StructureKind
from plant.structures.hydraulics import channel_area, downstream_side, ramp, upstream_side

# Water that speeds up loses this share of the head of its change in velocity. Water that slows
# loses all of that head (Borda and Carnot).
_CONTRACTION_LOSS = 0.1
_BY_CHANGE_OF_VELOCITY = -1.0
# Newton's method needs a resistance: this share of the depth, at critical flow. It is given back.
_LINEAR_RESISTANCE = 0.01
# So that water can enter a dry canal, it is taken to be this share of its head deep, up to a limit.
_MIN_DEPTH_FRACTION, _MIN_DEPTH_CAP_M = 0.2, 0.05


class Siphon(Link):
    """An inverted siphon.

    Loses `head_loss_m` at `design_flow_m3s`, and otherwise in proportion to flow squared.
    """

    type: Literal["siphon"] = "siphon"
    design_flow_m3s: Capacity
    head_loss_m: Size

    kind: ClassVar[StructureKind] = StructureKind.PASSAGE

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        device.law = FlowLaw.SIPHON
        device.sill = channel.bed_level_m
        device.coefficient = self.head_loss_m / self.design_flow_m3s**2


class Junction(Link):
    """An open mouth. It loses `loss_coefficient` velocity heads, or else as the speed changes."""

    type: Literal["junction"] = "junction"
    loss_coefficient: Annotated[float, Field(ge=0, le=100)] | None = None

    kind: ClassVar[StructureKind] = StructureKind.PASSAGE

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        configure_junction(device, channel, self.loss_coefficient)


def configure_junction(device: Record, channel: AdjacentChannel, loss: float | None) -> None:
    device.law = FlowLaw.JUNCTION
    device.sill = channel.bed_level_m
    device.loss = _BY_CHANGE_OF_VELOCITY if loss is None else loss


@kernel
def begin_conduit(device: Record, velocity_up: float, velocity_down: float) -> None:
    """Set the law for a step: drop + known_head = resistance Q |Q| + linear_resistance Q.

    The streams are the speeds of a canal that runs past either side. Slowing water raises the
    level, and no implicit law can hold that, so it enters as a known head, from the mean flow.
    """
    flow = abs(device.mean_flow) + 1e-30
    depth = max(max(device.level_up, device.level_down) - device.sill, 1e-9)
    entrance_area = channel_area(device, depth)
    min_area = channel_area(device, min(_MIN_DEPTH_FRACTION * depth, _MIN_DEPTH_CAP_M))
    # From here on, a velocity is that of each m3/s.
    up, froude_up = _unit_velocity(
        device.area_up, device.width_up, device.share_up * min_area, flow
    )
    down, froude_down = _unit_velocity(
        device.area_down, device.width_down, device.share_down * min_area, flow
    )
    if device.down == OUTSIDE and device.faces_up:
        down, froude_down = up, froude_up
    elif not device.faces_down:
        down = min(velocity_down / flow, up) if device.faces_up else 1 / entrance_area
    if not device.faces_up:
        up = min(velocity_up / flow, down)

    forward = _drop_per_flow_squared(device, up, down, froude_down)
    backward = _drop_per_flow_squared(device, down, up, froude_up)
    device.resistance, device.back_resistance = max(forward, 0.0), max(backward, 0.0)
    device.linear_resistance = _LINEAR_RESISTANCE * math.sqrt(depth / GRAVITY) / entrance_area
    recovered = -min(forward if device.mean_flow >= 0 else backward, 0.0) * flow
    device.explicit_head = (recovered + device.linear_resistance) * device.mean_flow


@kernel
def _unit_velocity(area: float, width: float, min_area: float, flow: float) -> tuple[float, float]:
    """The velocity of each m3/s on a side, no faster than critical; and its Froude number."""
    if area == 0:
        return 0.0, 0.0
    area = max(area, min_area)
    critical = math.sqrt(GRAVITY * area / width) / flow
    return min(1 / area, critical), 1 / (area * critical)


@kernel
def _drop_per_flow_squared(device: Record, before: float, after: float, froude: float) -> float:
    if device.loss != _BY_CHANGE_OF_VELOCITY:
        loss = device.loss * max(before, after) ** 2
    elif after < before:
        loss = (before - after) ** 2
    else:
        # Where the flow turns critical, what is lost lies beyond the control.
        loss = _CONTRACTION_LOSS * (1 - ramp(froude, 0.8, 1.0)) * (after - before) ** 2
    return (after**2 - before**2 + loss) / (2 * GRAVITY) + device.coefficient


@kernel
def conduit_flow(device: Record, level_up: float, level_down: float) -> float:
    """Flow by the energy equation, but no more than passes the entrance at critical depth."""
    head = level_up - level_down + device.explicit_head
    forward = head >= 0
    source = upstream_side(device, level_up) if forward else downstream_side(device, level_down)
    flow_limit = source.max_flow
    if device.has_throat or (source.area == 0 and not (forward and device.up == OUTSIDE)):
        energy = source.level - device.sill
        if source.area > 0:
            energy += min((device.mean_flow / source.area) ** 2 / (2 * GRAVITY), energy / 2)
        flow_limit = min(flow_limit, _critical_flow(device, energy))
    linear, square = (
        device.linear_resistance,
        device.resistance if forward else device.back_resistance,
    )
    flow = min(2 * abs(head) / (linear + math.sqrt(linear**2 + 4 * square * abs(head))), flow_limit)
    return flow if forward else -flow


@kernel
def _critical_flow(device: Record, energy: float) -> float:
    """Through the narrower of the two sections, taken as a trapezoid, on a given head."""
    if energy <= 0:
        return 0.0
    width, widening = device.channel_width, max(device.channel_widening, 0.0)
    linear = 3 * width - 4 * widening * energy
    root = math.sqrt(linear**2 + 40 * widening * width * energy)
    depth = (
        4 * width * energy / (linear + root) if linear > 0 else (root - linear) / (10 * widening)
    )
    return channel_area(device, depth) * math.sqrt(2 * GRAVITY * (energy - depth))
