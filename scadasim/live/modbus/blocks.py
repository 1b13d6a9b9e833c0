"""What each block of the standard map holds, counted from its own first word.

Users' programs rely on these lists. Add to one only in a spare place, and never reorder it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from scadasim.inputs.site.tags import TIME, Tag, TagSet
from scadasim.live.modbus.point import Point
from scadasim.live.modbus.scaling import Scaling

# Quantities that share a place are those of different kinds of device.
SIM = ["word_check", "time_s", "speed", "paused", "actual_speed", "behind", "loops_check"]
DEVICE = [
    "level_up level", "level_down tailwater_level", "flow",
    "opening height volume", "overflow load", "inflow demand command rain damper_blocked",
    "jammed antecedent_rain", "chained", "chain_opening", "_pool.freeboard", "_pool.spill",
    "float_leak reservoir_level",
]  # fmt: skip
_MANUAL = "manual_flow manual_opening manual_height"
LOOP = [
    "level", "setpoint", "command", "flow", "kp", "ti", "td", "auto", "sample_time", "output_min",
    "output_max", "rate_limit", "direction", "filter_time", "feedforward", "feedforward_gain",
    "kp_factor", "ti_factor", "level_ok", "sample", _MANUAL, "link", "owner",
    "command_fault", "enable", "heartbeat", "output", "answered", "true_level", "sensor_noise",
    "sensor_offset", "sensor_drift", "sensor_frozen", "sensor_failed", "actuator_lag",
    "actuator_deadband", "actuator_stuck", "link_delay", "link_loss", "link_down",
]  # fmt: skip
DEVICE_WORDS, LOOP_WORDS, PLC_WORDS = 24, 80, 40
_INPUTS = [
    "sample", "level", "setpoint", "command", "flow", "level_ok", "auto", "link", "heartbeat",
    "command_fault", "kp", "ti", "sample_time", "output_min", "output_max", "rate_limit",
    "direction", "owner",
]  # fmt: skip
_COMMANDS = ["enable", "heartbeat", "output", "answered"]
_SETPOINTS = ["setpoint", "auto", _MANUAL, "kp", "ti"]
# Words 28 and 29 belong to no block. A write of commands that is too long is refused there,
# before its zeros reach the setpoints.
_COMMANDS_AT, _COMMAND_WORDS, _SETPOINTS_AT = 20, 8, 30


@dataclass(frozen=True)
class Block:
    """Words of it that no point has are spare. `loop` is set if it is that loop's link."""

    name: str
    address: int
    size: int
    points: tuple[Point, ...]
    loop: str | None = None
    is_standard: bool = True

    def moved(self, words: int) -> "Block":
        points = tuple(replace(point, address=point.address + words) for point in self.points)
        return replace(self, address=self.address + words, points=points)


def float_point(tag: Tag, address: int) -> Point:
    return Point(tag, "holding" if tag.writable else "input", address, "float32")


def float_block(name: str, device: str, places: Sequence[str], size: int, tags: TagSet) -> Block:
    points = (float_point(tag, 2 * place) for place, tag in _placed(device, places, tags))
    return Block(name, 0, size, tuple(points))


def sim_block(tags: TagSet) -> Block:
    block = float_block("sim", "sim", SIM, DEVICE_WORDS, tags)
    # A float32 counts seconds exactly for only 194 days.
    return replace(block, points=(*block.points, Point(tags[TIME], "input", 22, "uint32")))


def plc_blocks(loop: str, tags: TagSet, scaling: Scaling) -> list[Block]:
    def words(places: Sequence[str], table: str, start: int) -> list[Point]:
        return [
            Point(tag, table, start + place, *scaling.of(tag, tags))
            for place, tag in _placed(loop, places, tags)
        ]

    clock = Point(tags[TIME], "input", len(_INPUTS), "uint32")
    commands = words(_COMMANDS, "holding", _COMMANDS_AT)
    setpoints = words(_SETPOINTS, "holding", _SETPOINTS_AT)
    return [
        Block(f"{loop} inputs", 0, clock.end, (*words(_INPUTS, "input", 0), clock), loop),
        Block(f"{loop} commands", _COMMANDS_AT, _COMMAND_WORDS, tuple(commands), loop),
        Block(f"{loop} setpoints", _SETPOINTS_AT, len(setpoints), tuple(setpoints)),
    ]


def _placed(device: str, places: Sequence[str], tags: TagSet) -> Iterator[tuple[int, Tag]]:
    for place, choices in enumerate(places):
        names = (device + (q if "." in q else f".{q}") for q in choices.split())
        if tag := next(filter(None, (tags.get(n) or tags.aliases.get(n) for n in names)), None):
            yield place, tag
