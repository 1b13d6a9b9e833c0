"""Serves the plant's tags as Modbus registers. No values are stored here."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from scadasim.errors import InputError
from scadasim.live.modbus.blocks import Block
from scadasim.live.modbus.point import TABLES, WRITABLE_TABLES, Point
from scadasim.live.modbus.register_map import RegisterMap
from scadasim.live.runtime.link import LinkFaults
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.tags import is_command
from scadasim.live.runtime.traffic import Client

_WORD_TABLES = ("input", "holding")


class BadAddressError(InputError):
    """A request used an address that is not in the map, or cannot be written that way."""


def link_device(point: Point, block: Block | None = None) -> str | None:
    """The device whose link faults apply to the point, if that device is a loop."""
    if block and block.is_standard and not point.tag.cyclic:
        return block.loop
    return None if point.tag.hidden else point.tag.device


def apply_writes(plant: LivePlant, client: Client, values: Mapping[str, float]) -> str:
    """Apply the values that a client wrote.

    Returns the error message for its controller commands, or an empty string.
    """
    commands: dict[str, dict[str, float]] = {}
    settings = {}
    for name, value in values.items():
        if is_command(tag := plant.tags[name]):
            commands.setdefault(tag.device, {})[tag.quantity] = value
        else:
            settings[name] = value
    if settings:
        plant.set(settings, client.source)
    return "; ".join(filter(None, [plant.command(id_, client, w) for id_, w in commands.items()]))


def values_over_links(plant: LivePlant, links: Iterable[LinkFaults]) -> dict[str, float]:
    """The value of every tag, as a client sees it through these links and their faults."""
    values = plant.values()
    for link in links:
        values |= link.told
    return values


def encode(plant: LivePlant, point: Point, value: float, low_first: bool) -> list[int]:
    """Convert a value to register words, using the point's `if_bad` if the quality is bad."""
    is_bad = point.if_bad is not None and plant.quality(point.tag.name) == "bad"
    return point.encode(value, low_first, is_bad)


class Registers:
    """Translates Modbus reads and writes into reads and writes of the plant's tags."""

    def __init__(self, plant: LivePlant, layout: RegisterMap, low_first: bool) -> None:
        self.plant, self.layout, self.low_first = plant, layout, low_first
        # By table and address, the point that a word is part of, or None for a spare word.
        self._words: dict[str, dict[int, Point | None]] = {table: {} for table in TABLES}
        self._links: dict[Point, LinkFaults] = {}
        for block in layout.blocks:
            # Some masters have only one read function, so a standard block is in both the input and
            # the holding table.
            for table in _WORD_TABLES if block.is_standard else [block.points[0].table]:
                words = self._words[table]
                for address in range(block.address, block.address + block.size):
                    words.setdefault(address, None)
                for point in block.points:
                    words |= dict.fromkeys(range(point.address, point.end), point)
            for point in block.points:
                if (loop := link_device(point, block)) in plant.handovers:
                    self._links[point] = plant.handovers[loop].link
        # Masters repeat the same few requests, so the look-up is cached.
        self.find = lru_cache(maxsize=1024)(self._find)

    def _find(self, table: str, address: int, count: int) -> tuple[list[Point], list[LinkFaults]]:
        """The points that a request covers, and the links whose faults apply to it."""
        words, span = self._words[table], range(address, address + count)
        if (missing := next((word for word in span if word not in words), None)) is not None:
            raise BadAddressError(f"{table} {missing} is not in the map")
        points = list(dict.fromkeys(point for word in span if (point := words[word])))
        return points, list(dict.fromkeys(self._links[p] for p in points if p in self._links))

    def read(self, table: str, address: int, count: int) -> list[int]:
        points, links = self.find(table, address, count)
        values = values_over_links(self.plant, links)
        # One extra word at each end allows for a read that covers only half of a two-word value.
        words = [0] * (count + 2)
        for point in points:
            start, value = point.address - address + 1, values[point.tag.name]
            words[start : start + point.size] = encode(self.plant, point, value, self.low_first)
        return words[1:-1]

    def write(self, client: Client, table: str, address: int, words: Sequence[int]) -> str:
        """Apply a write completely, or not at all.

        It must consist of whole values of writable tags, and zeros for spare words. Returns the
        error message for its controller commands, or an empty string.
        """
        points, _ = self.find(table, address, len(words))
        values = {}
        for point in points:
            if point.table != table or not point.tag.writable:
                raise BadAddressError(self._why_read_only(point))
            if point.address < address or point.end > address + len(words):
                raise BadAddressError(f"{point.tag.name} takes both its words in one write")
            point_words = words[point.address - address : point.end - address]
            values[point.tag.name] = point.decode_setting(point_words, self.low_first)
        for word_address, word in enumerate(words, start=address):
            if word and self._words[table][word_address] is None:
                raise BadAddressError(f"{table} {word_address} is spare, and takes only 0")
        return apply_writes(self.plant, client, values)

    def _why_read_only(self, point: Point) -> str:
        same = (p for p in self.layout.points if p.tag.name == point.tag.name and p.tag.writable)
        other = next((p for p in same if p.table in WRITABLE_TABLES), None)
        hint = f"; write it at {other.table} {other.address}" if other else ""
        return f"{point.tag.name} at {point.address} is read-only{hint}"
