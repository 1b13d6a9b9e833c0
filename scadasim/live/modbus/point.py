"""Modbus points: the address of a tag, and the encoding of its value."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from scadasim.inputs.site.tags import TIME, Tag

ADDRESSES = 65_536
# The first digit of a reference, for each table.
TABLES = {"coil": 0, "discrete": 1, "input": 3, "holding": 4}
BIT_TABLES = ("coil", "discrete")
WRITABLE_TABLES = ("coil", "holding")
# For each type: its size in words, and its lowest and highest raw value.
TYPES = {
    "bool": (1, 0, 1),
    "uint16": (1, 0, 2**16 - 1),
    "int16": (1, -(2**15), 2**15 - 1),
    "uint32": (2, 0, 2**32 - 1),
    "int32": (2, -(2**31), 2**31 - 1),
    "float32": (2, -3.4e38, 3.4e38),
}


@dataclass(frozen=True)
class Point:
    """One tag at one Modbus address, with its data type and scaling.

    value = raw x scale + offset. `if_bad` is the raw value to send while the tag's quality is bad.
    `bit` is the place of a bool within a register, from 0 for the lowest. A point with a `unit_id`
    belongs to that station alone.
    """

    tag: Tag
    table: str
    address: int
    type: str
    scale: float = 1.0
    offset: float = 0.0
    if_bad: float | None = None
    bit: int | None = None
    unit_id: int | None = None

    @property
    def size(self) -> int:
        return TYPES[self.type][0]

    @property
    def end(self) -> int:
        return self.address + self.size

    @property
    def reference(self) -> str:
        """The address in the style of 40001: the table's digit, then the address counted from 1.

        It has six digits if five are not enough.
        """
        number = self.address + 1
        bit = "" if self.bit is None else f".{self.bit}"
        return f"{TABLES[self.table]}{number:0{4 if number < 10_000 else 5}}{bit}"

    @property
    def mask(self) -> int:
        """The bits of each of its words that it uses."""
        return 0xFFFF if self.bit is None else 1 << self.bit

    def encode(self, value: float, low_first: bool, is_bad: bool = False) -> list[int]:
        """Convert a value to register words.

        A counter wraps around. Any other value is clamped to the range of the type, like an
        analogue signal.
        """
        _, lowest, highest = TYPES[self.type]
        raw = (value - self.offset) / self.scale
        if is_bad and self.if_bad is not None:
            raw = self.if_bad
        if self.type == "bool":
            return [int(abs(raw) >= 0.5) << (self.bit or 0)]
        if not (self.tag.name == TIME or (self.tag.cyclic and self.tag.whole)):
            raw = min(max(raw, lowest), highest)
        if self.type == "float32":
            words = list(struct.unpack(">HH", struct.pack(">f", raw)))
        else:
            words = list(divmod(round(raw) % 2**32, 2**16))[-self.size :]
        return words[::-1] if low_first else words

    def decode(self, words: Sequence[int], low_first: bool) -> float:
        """Convert register words to a value."""
        data = struct.pack(f">{self.size}H", *(words[::-1] if low_first else words))
        if self.bit is not None:
            raw: float = words[0] >> self.bit & 1
        elif self.type == "float32":
            # Take the shortest decimal that gives this float32, such as 28.3, as the value that the
            # writer meant.
            raw = float(str(np.float32(struct.unpack(">f", data)[0])))
        else:
            raw = int.from_bytes(data, signed=self.type.startswith("int"))
        return float(f"{raw * self.scale + self.offset:.12g}")

    def decode_setting(self, words: Sequence[int], low_first: bool) -> float:
        """Like `decode`, but a value up to half a count outside the tag's range is clamped."""
        value, tag = self.decode(words, low_first), self.tag
        if self.type != "float32" and tag.lowest is not None and tag.highest is not None:
            within = min(max(value, tag.lowest), tag.highest)
            if abs(value - within) <= abs(self.scale) / 2:
                return float(round(within) if tag.whole else within)
        return value


def group_points(points: Iterable[Point], max_words: int, max_gap: int = 0) -> list[list[Point]]:
    """Group the points so that one request can carry each group.

    A group is in one table of one station, spans at most `max_words`, and has no gap longer than
    `max_gap`.
    """
    groups: list[list[Point]] = []

    def place(point: Point) -> tuple[int, str, int]:
        return -1 if point.unit_id is None else point.unit_id, point.table, point.address

    for point in sorted(points, key=place):
        group = groups[-1] if groups and place(groups[-1][-1])[:2] == place(point)[:2] else None
        is_near = group and point.address - group[-1].end <= max_gap
        if group and is_near and point.end - group[0].address <= max_words:
            group.append(point)
        else:
            groups.append([point])
    return groups
