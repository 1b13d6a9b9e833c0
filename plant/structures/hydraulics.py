"""The flow equations that the structures are built from. Each is continuous in every argument.

docs/structures.md derives them.
"""

import math
from typing import NamedTuple

from plant.constants import GRAVITY
from plant.jit import kernel
from plant.records import Record

# Below this head, flow is linear in it: a pure square root has no slope for Newton to follow.
LINEAR_HEAD_M = 1e-5
UNLIMITED_M3S = 1e30
VILLEMONTE_EXPONENT = 0.385
# A throat is never quite as large as the channel that leads to it.
_MOST_AREA_RATIO = 0.9999
# Over the last tenth of the head that frees a jet, the jump is taken to move off gradually.
_JUMP_MOVES_OFF = 0.9


class Side(NamedTuple):
    """The water on one side of a structure. An area of 0 stands for still water, as in a lake."""

    level: float
    area: float
    width: float
    most_flow: float


@kernel
def ramp(value: float, start: float, end: float) -> float:
    """0 up to `start`, 1 from `end`, and straight between."""
    return min(max((value - start) / (end - start), 0.0), 1.0)


@kernel
def root_head(head: float) -> float:
    return head / math.sqrt(head + LINEAR_HEAD_M)


@kernel
def channel_area(device: Record, depth: float) -> float:
    """Of the narrower canal beside a device, taken as a trapezoid."""
    return depth * (device.channel_width + device.channel_widening * depth)


@kernel
def sides(device: Record, level_up: float, level_down: float) -> tuple[Side, Side, float]:
    """The higher side, the lower side, and the sign of a flow from the one to the other.

    The levels may differ a little from those at which the device last read its sides.
    """
    up, down = upper_side(device, level_up), lower_side(device, level_down)
    return (up, down, 1.0) if level_up >= level_down else (down, up, -1.0)


@kernel
def upper_side(device: Record, level: float) -> Side:
    if device.area_up == 0:
        return Side(level, 0.0, 0.0, UNLIMITED_M3S)
    rise = level - device.level_up
    area, most = device.area_up + device.width_up * rise, device.most_slope_up * rise
    return Side(level, area, device.width_up, device.most_up + most)


@kernel
def lower_side(device: Record, level: float) -> Side:
    if device.area_down == 0:
        return Side(level, 0.0, 0.0, UNLIMITED_M3S)
    rise = level - device.level_down
    area, most = device.area_down + device.width_down * rise, device.most_slope_down * rise
    return Side(level, area, device.width_down, device.most_down + most)


@kernel
def passage_flow(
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
    flow = width * depth * math.sqrt(2 * GRAVITY) * root_head(high - max(low, depth))
    return flow if level_up >= level_down else -flow


@kernel
def throat_flow(
    width: float, jet: float, loss: float, sill: float, source: Side, receiver: Side
) -> float:
    """As `passage_flow`, between real channels: by energy to the throat, and momentum from it.

    The way in loses `loss` velocity heads of the throat.
    """
    high, low = source.level - sill, receiver.level - sill
    if high <= 0 or jet <= 0:
        return 0.0
    per_approach = min(width / source.area, _MOST_AREA_RATIO / high) if source.area > 0 else 0.0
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
    return min(width * depth * velocity * root_head(max(high - level, 0.0)), source.most_flow)


@kernel
def _recovery(drop: float, most: float, area: float, width: float, thrust: float) -> float:
    """How far the tailwater stands above the water at the throat. At `most`, the jet is free.

    It solves area s - width s^2 / 2 = thrust (drop + s): the rise in pressure across the jump
    equals the momentum that the jet gives up.
    """
    mean_area = area - width * most / 2
    thrust = min(thrust, 0.95 * mean_area)
    if thrust <= 0:
        return 0.0
    freeing_drop = most * (mean_area / thrust - 1)
    if drop >= freeing_drop:
        return most
    drowned_drop = min(drop, _JUMP_MOVES_OFF * freeing_drop)
    linear = area - thrust
    root = math.sqrt(max(linear**2 - 2 * width * thrust * drowned_drop, 0.0))
    rise = 2 * thrust * drowned_drop / (linear + root)
    return rise + (most - rise) * ramp(drop / freeing_drop, _JUMP_MOVES_OFF, 1.0)


@kernel
def sharp_crest_flow(width: float, crest: float, source: Side) -> float:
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
def drowned_plate_share(head: float, tail_head: float, exponent: float) -> float:
    """The share of its free flow that a thin plate passes, after Villemonte (1947)."""
    if tail_head <= 0:
        return 1.0
    clear, linear = 1 - (tail_head / head) ** 1.5, LINEAR_HEAD_M / head
    return clear * ((clear + linear) / (1 + linear)) ** (exponent - 1)


@kernel
def drowned_throat_share(head: float, tail_head: float, modular_limit: float) -> float:
    """The share of its rating that a structure passes: all up to its limit, then an ellipse."""
    room = (1 - modular_limit) * head
    if head - tail_head >= room:
        return 1.0
    clear = (head - tail_head) / room
    return math.sqrt(2 - clear) * root_head(head - tail_head) / root_head(room)


@kernel
def orifice_share(head_ratio: float) -> float:
    """Flow of an outlet as a share of design: an orifice, but a weir below half its design head."""
    if head_ratio <= 0:
        return 0.0
    return math.sqrt(head_ratio) * min(2 * head_ratio, 1.0)
