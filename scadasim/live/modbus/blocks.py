"""The layout of each block of the standard register map, relative to the block's first word.

Users' PLC programs rely on these lists. Add a quantity only in a spare position, and never reorder
a list.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from scadasim.inputs.site.tags import TIME, Tag, TagSet
from scadasim.live.modbus.point import Point
from scadasim.live.modbus.scaling import Scaling

# Each entry is one position in the block. Quantities share a position only if they belong to
# different kinds of device.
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
# A motor has two blocks of a device's size.
MOTOR = {
    "motor": [
        "raise", "lower", "stop", "fully_open", "fully_closed", "running", "tripped", "remote",
        "both_contacts", "too_many_starts", "starts", "latching",
    ],
    "motor_faults": [
        "raise_fault", "lower_fault", "stop_fault", "fully_open_fault", "fully_closed_fault",
        "running_fault", "leaf_jammed", "max_starts",
    ],
}  # fmt: skip
DEVICE_WORDS, LOOP_WORDS, PLC_WORDS = 24, 80, 40
_INPUTS = [
    "sample", "level", "setpoint", "command", "flow", "level_ok", "auto", "link", "heartbeat",
    "command_fault", "kp", "ti", "sample_time", "output_min", "output_max", "rate_limit",
    "direction", "owner",
]  # fmt: skip
_COMMANDS = ["enable", "heartbeat", "output", "answered"]
_SETPOINTS = ["setpoint", "auto", _MANUAL, "kp", "ti"]
# Words 28 and 29 belong to no block. A write of commands that is too long gets an exception
# response there, so its extra zeros cannot overwrite the setpoints.
_COMMANDS_AT, _COMMAND_WORDS, _SETPOINTS_AT = 20, 8, 30


@dataclass(frozen=True)
class Block:
    """A contiguous range of Modbus addresses, and the points in it.

    Words that belong to no point are spare. If `loop` is set, the link faults of that loop apply to
    the block.
    """

    name: str
    address: int
    size: int
    points: tuple[Point, ...]
    loop: str | None = None
    is_standard: bool = True

    def moved(self, words: int) -> "Block":
        """A copy of the block with `words` added to every address."""
        points = tuple(replace(point, address=point.address + words) for point in self.points)
        return replace(self, address=self.address + words, points=points)


def float_point(tag: Tag, address: int) -> Point:
    """A float32 point: a holding register if the tag is writable, or else an input register."""
    return Point(tag, "holding" if tag.writable else "input", address, "float32")


def float_block(name: str, device: str, layout: Sequence[str], size: int, tags: TagSet) -> Block:
    """A block at address 0 with a float32 point for each quantity in `layout` that `device` has."""
    points = (
        float_point(tag, 2 * position) for position, tag in _tags_by_position(device, layout, tags)
    )
    return Block(name, 0, size, tuple(points))


def sim_block(tags: TagSet) -> Block:
    """The block of the simulator's own tags, at address 0."""
    block = float_block("sim", "sim", SIM, DEVICE_WORDS, tags)
    # A float32 counts seconds exactly for only 194 days.
    return replace(block, points=(*block.points, Point(tags[TIME], "input", 22, "uint32")))


def plc_blocks(loop: str, tags: TagSet, scaling: Scaling) -> list[Block]:
    """A loop's blocks of scaled integers, from address 0: inputs, commands and setpoints."""

    def scaled_points(layout: Sequence[str], table: str, start: int) -> list[Point]:
        return [
            Point(tag, table, start + position, *scaling.of(tag, tags))
            for position, tag in _tags_by_position(loop, layout, tags)
        ]

    time_point = Point(tags[TIME], "input", len(_INPUTS), "uint32")
    inputs = (*scaled_points(_INPUTS, "input", 0), time_point)
    commands = scaled_points(_COMMANDS, "holding", _COMMANDS_AT)
    setpoints = scaled_points(_SETPOINTS, "holding", _SETPOINTS_AT)
    return [
        Block(f"{loop} inputs", 0, time_point.end, inputs, loop),
        Block(f"{loop} commands", _COMMANDS_AT, _COMMAND_WORDS, tuple(commands), loop),
        Block(f"{loop} setpoints", _SETPOINTS_AT, len(setpoints), tuple(setpoints)),
    ]


def _tags_by_position(
    device: str, layout: Sequence[str], tags: TagSet
) -> Iterator[tuple[int, Tag]]:
    """For each position, the first of its quantities that exists as a tag of `device`."""
    for position, choices in enumerate(layout):
        names = (device + (q if "." in q else f".{q}") for q in choices.split())
        if tag := next(filter(None, (tags.get(n) or tags.aliases.get(n) for n in names)), None):
            yield position, tag
