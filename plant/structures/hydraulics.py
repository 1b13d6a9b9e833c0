"""The flow equations that the structures are built from. Each is continuous in every argument.

docs/structures.md derives them.
"""

import math
from typing import NamedTuple

from plant.constants import GRAVITY
from plant.jit import inline_kernel, kernel
from plant.records import Record

# Below this head, flow is linear in it: a pure square root has no slope for Newton to follow.
LINEAR_HEAD_M = 1e-5
UNLIMITED_M3S = 1e30
VILLEMONTE_EXPONENT = 0.385
# A throat is never quite as large as the channel that leads to it.
_MAX_AREA_RATIO = 0.9999
# Over the last tenth of the head that frees a jet, the jump is taken to move off gradually.
_JUMP_TRANSITION_START = 0.9


class SideState(NamedTuple):
    """The water on one side of a structure. An area of 0 stands for still water, as in a lake."""

    level: float
    area: float
    width: float
    max_flow: float


@inline_kernel
def ramp(value: float, start: float, end: float) -> float:
    """0 up to `start`, 1 from `end`, and straight between."""
    return min(max((value - start) / (end - start), 0.0), 1.0)


@kernel
def regularised_sqrt(head: float) -> float:
    return head / math.sqrt(head + LINEAR_HEAD_M)


@kernel
def channel_area(device: Record, depth: float) -> float:
    """Of the narrower canal beside a device, taken as a trapezoid."""
    return depth * (device.channel_width + device.channel_widening * depth)


@kernel
def sides(device: Record, level_up: float, level_down: float) -> tuple[SideState, SideState, float]:
    """The higher side, the lower side, and the sign of a flow from the one to the other.

    The levels may differ a little from those at which the device last read its sides.
    """
    up, down = upstream_side(device, level_up), downstream_side(device, level_down)
    return (up, down, 1.0) if level_up >= level_down else (down, up, -1.0)


@kernel
def upstream_side(device: Record, level: float) -> SideState:
    if device.area_up == 0:
        return SideState(level, 0.0, 0.0, UNLIMITED_M3S)
    rise = level - device.level_up
    area, flow_change = device.area_up + device.width_up * rise, device.max_flow_slope_up * rise
    return SideState(level, area, device.width_up, device.max_flow_up + flow_change)


@kernel
def downstream_side(device: Record, level: float) -> SideState:
    if device.area_down == 0:
        return SideState(level, 0.0, 0.0, UNLIMITED_M3S)
    rise = level - device.level_down
    area, flow_change = (
        device.area_down + device.width_down * rise,
        device.max_flow_slope_down * rise,
    )
    return SideState(level, area, device.width_down, device.max_flow_down + flow_change)


@kernel
def weir_orifice_flow(
    width: float, jet: float, sill: float, level_up: float, level_down: float
) -> float:
    """Flow from still water over a sill, in a jet no thicker than `jet`; negative if backwards.

    The stream is as deep as the tailwater, but no shallower than critical and no thicker than the
    jet. That one rule gives weir and orifice flow, free and drowned, without a seam.
    """
    high = max(level_up, level_down) - sill
    if high <= 0:
        return 0.0
    low = min(level_up, level_down) - sill
    depth = min(jet, max(low, 2 / 3 * high))
    flow = width * depth * math.sqrt(2 * GRAVITY) * regularised_sqrt(high - max(low, depth))
    return flow if level_up >= level_down else -flow


@kernel
def throat_flow(
    width: float, jet: float, loss: float, sill: float, source: SideState, receiver: SideState
) -> float:
    """As `passage_flow`, between real channels: by energy to the throat, and momentum from it.

    The way in loses `loss` velocity heads of the throat.
    """
    high, low = source.level - sill, receiver.level - sill
    if high <= 0 or jet <= 0:
        return 0.0
    per_approach = min(width / source.area, _MAX_AREA_RATIO / high) if source.area > 0 else 0.0
    free = min(jet, 2 / 3 * high)
    if jet > free and per_approach > 0:
        ratio = per_approach * high / math.sqrt(1 + loss)
        free = min(jet, high * 2 / ratio * math.sin(math.asin(ratio) / 3))

    level = max(low, free)
    if low > free and receiver.area > 0:
        depth = min(jet, low)
        area = max(receiver.area, width * low)
        thrust = 2 * width * depth * (1 - width * depth / area)
        thrust /= 1 + loss - (per_approach * depth) ** 2
        top_width = min(receiver.width, 1.5 * area / low)
        level -= _recovery(high - low, low - free, area, top_width, thrust)
    depth = min(jet, level)
    velocity = math.sqrt(2 * GRAVITY / (1 + loss - (per_approach * depth) ** 2))
    return min(width * depth * velocity * regularised_sqrt(max(high - level, 0.0)), source.max_flow)


@kernel
def _recovery(drop: float, max_recovery: float, area: float, width: float, thrust: float) -> float:
    """How far the tailwater stands above the water at the throat. At `most`, the jet is free.

    It solves area s - width s^2 / 2 = thrust (drop + s): the rise in pressure across the jump
    equals the momentum that the jet gives up.
    """
    mean_area = area - width * max_recovery / 2
    thrust = min(thrust, 0.95 * mean_area)
    if thrust <= 0:
        return 0.0
    free_flow_drop = max_recovery * (mean_area / thrust - 1)
    if drop >= free_flow_drop:
        return max_recovery
    submerged_drop = min(drop, _JUMP_TRANSITION_START * free_flow_drop)
    linear = area - thrust
    root = math.sqrt(max(linear**2 - 2 * width * thrust * submerged_drop, 0.0))
    rise = 2 * thrust * submerged_drop / (linear + root)
    return rise + (max_recovery - rise) * ramp(drop / free_flow_drop, _JUMP_TRANSITION_START, 1.0)


@kernel
def sharp_crest_flow(width: float, crest: float, source: SideState) -> float:
    """Free flow over a thin plate.

    The coefficient is our fit to Kindsvater and Carter (1957), in terms that suit any channel.
    """
    head = source.level - crest
    if head <= 0:
        return 0.0
    coefficient = 0.59
    if source.area > 0:
        area_ratio, width_ratio = (
            min(width * head / source.area, 1.0),
            min(width / source.width, 1.0),
        )
        coefficient += width_ratio * (0.012 + 0.32 * area_ratio**2)
    return coefficient * 2 / 3 * math.sqrt(2 * GRAVITY * head) * width * head


@kernel
def sharp_crest_submergence_factor(head: float, tail_head: float, exponent: float) -> float:
    """The share of its free flow that a thin plate passes, after Villemonte (1947)."""
    if tail_head <= 0:
        return 1.0
    unsubmerged, linear = 1 - (tail_head / head) ** 1.5, LINEAR_HEAD_M / head
    return unsubmerged * ((unsubmerged + linear) / (1 + linear)) ** (exponent - 1)


@kernel
def rating_submergence_factor(head: float, tail_head: float, modular_limit: float) -> float:
    """The share of its rating that a structure passes: all up to its limit, then an ellipse."""
    modular_drop = (1 - modular_limit) * head
    if head - tail_head >= modular_drop:
        return 1.0
    unsubmerged = (head - tail_head) / modular_drop
    return (
        math.sqrt(2 - unsubmerged)
        * regularised_sqrt(head - tail_head)
        / regularised_sqrt(modular_drop)
    )


@inline_kernel
def outlet_flow_and_slope(head_ratio: float) -> tuple[float, float]:
    """Flow of an outlet as a share of design: an orifice, but a weir below half its design head."""
    root = math.sqrt(max(head_ratio, 0.0))
    return (root, 0.5 / root) if head_ratio > 0.5 else (2 * root * head_ratio, 3 * root)
