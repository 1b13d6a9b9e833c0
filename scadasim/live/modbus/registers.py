"""Serves the plant's tags as Modbus registers. No values are stored here."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from scadasim.errors import InputError
from scadasim.live.modbus.blocks import Block
from scadasim.live.modbus.point import ADDRESSES, TABLES, WRITABLE_TABLES, Point
from scadasim.live.modbus.register_map import RACK_REACH, RegisterMap, unwired_handshake
from scadasim.live.runtime.link import LinkFaults
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.tags import is_command
from scadasim.live.runtime.traffic import Client

_WORD_TABLES = ("input", "holding")


class BadAddressError(InputError):
    """A request used an address that is not in the map, or cannot be written that way."""


class Span(NamedTuple):
    """The addresses of a request, and the unit id that it was sent to."""

    table: str
    address: int
    size: int
    unit_id: int | None = None

    def __str__(self) -> str:
        return f"{self.size} {self.table} at {self.address}"


class Coverage(NamedTuple):
    """What a request covers. `is_rack` if it is for the user's points or their unused channels."""

    points: list[Point]
    links: list[LinkFaults]
    is_rack: bool


def encode(plant: LivePlant, point: Point, value: float, low_first: bool) -> list[int]:
    """Convert a value to register words, using the point's `if_bad` if the quality is bad."""
    is_bad = point.if_bad is not None and plant.quality(point.tag.name) == "bad"
    return point.encode(value, low_first, is_bad)


def encode_span(
    plant: LivePlant, span: Span, values: Mapping[Point, float], low_first: bool
) -> list[int]:
    """The words of a span, with zero where there is no point."""
    # One extra word at each end allows for a read that covers only half of a two-word value.
    words = [0] * (span.size + 2)
    for point, value in values.items():
        start = point.address - span.address + 1
        for place, word in enumerate(encode(plant, point, value, low_first), start):
            words[place] |= word
    return words[1:-1]


class Registers:
    """Translates Modbus reads and writes into reads and writes of the plant's tags."""

    def __init__(self, plant: LivePlant, layout: RegisterMap, low_first: bool) -> None:
        self.plant, self.layout, self.low_first = plant, layout, low_first
        self._user_points = set(layout.user_points)
        self.unit_ids = sorted({p.unit_id for p in self._user_points if p.unit_id is not None})
        self._unwired = unwired_handshake(layout.written_points)
        # By unit id, table and address, the points that a word is part of. A spare word has none.
        self._words: dict[int | None, dict[str, dict[int, list[Point]]]] = {
            unit_id: {table: {} for table in TABLES} for unit_id in (None, *self.unit_ids)
        }
        self._links: dict[Point, LinkFaults] = {}
        for block in layout.blocks:
            self._add(block)
        # Masters repeat the same few requests, so the look-up is cached.
        self.find = lru_cache(maxsize=1024)(self._find)

    def _add(self, block: Block) -> None:
        first, handovers = block.points[0], self.plant.handovers
        # Some masters have only one read function, so a standard block is in both the input and the
        # holding table.
        for table in _WORD_TABLES if block.is_standard else [first.table]:
            words = self._words[first.unit_id][table]
            for address in range(block.address, block.address + block.size):
                words.setdefault(address, [])
            for point in block.points:
                for address in range(point.address, point.end):
                    words[address].append(point)
        for point in block.points:
            if block.is_standard and not point.tag.cyclic:
                link = handovers[block.loop].link if block.loop else None
            else:
                link = self.plant.link_of(point.tag)
            if link:
                self._links[point] = link

    def _find(self, span: Span) -> Coverage:
        addresses = range(span.address, span.address + span.size)
        if addresses.stop > ADDRESSES:
            raise BadAddressError(f"{span.table} {ADDRESSES} is not in the map")
        tables = [self._words[each][span.table] for each in {None, span.unit_id} & {*self._words}]
        found = [words[address] for address in addresses for words in tables if address in words]
        points = list(dict.fromkeys(point for word in found for point in word))
        if not points and self._is_near_user_points(span):
            return Coverage([], [], is_rack=True)
        if not found:
            units = ", ".join(map(str, self.unit_ids))
            hint = f" of unit {span.unit_id}; the --map has units {units}" if units else ""
            raise BadAddressError(f"{span.table} {span.address} is not in the map{hint}")
        is_rack = not self._user_points.isdisjoint(points)
        # A standard block that adjoins the user's points can be read with them. One further off
        # would only show in the unused channels.
        if is_rack and not all(any(a in words for words in tables) for a in addresses):
            points = [point for point in points if point in self._user_points]
        links = list(dict.fromkeys(self._links[p] for p in points if p in self._links))
        return Coverage(points, links, is_rack)

    def _is_near_user_points(self, span: Span) -> bool:
        own = (point for point in self._user_points if point.unit_id in (None, span.unit_id))
        return any(abs(point.address - span.address) <= RACK_REACH for point in own)

    def read(self, client: Client, span: Span) -> list[int]:
        plant, (points, links, is_rack) = self.plant, self.find(span)
        if is_rack and not points:
            client.ignore(f"read {span}", f"{span.table} {span.address} is unused, and reads 0")
        values = plant.values_over(links)
        shown = {point: values[point.tag.name] for point in points}
        # A client changes one bit by reading its word first, so it must get its own bits back.
        for point in (point for point in points if point.bit is not None and is_command(point.tag)):
            written = plant.handovers[point.tag.device].words_of(client)
            shown[point] = written.get(point.tag.quantity, shown[point])
        if is_rack or not any(each.link.in_lock_step for each in plant.handovers.values()):
            shown = {p: plant.with_new_noise(p.tag.name, value) for p, value in shown.items()}
        return encode_span(plant, span, shown, self.low_first)

    def write(self, client: Client, span: Span, words: Sequence[int]) -> str:
        """Apply a write completely, or not at all.

        It must consist of whole values of writable tags. The user's unused channels take any value,
        and the standard map's spare words take 0. Returns any problem with a controller's commands.
        """
        points, _, is_rack = self.find(span)
        if is_rack:
            points = [point for point in points if point in self._user_points]
        # A write of a word cannot leave out the status bits that share it with commands.
        commanded = {point.address for point in points if point.tag.writable}
        points = [p for p in points if p.tag.writable or p.address not in commanded]
        values, unused = {}, dict(enumerate(words, start=span.address))
        for point in points:
            if point.table != span.table or not point.tag.writable:
                raise BadAddressError(self._why_read_only(point))
            if point.address < span.address or point.end > span.address + span.size:
                raise BadAddressError(f"{point.tag.name} takes both its words in one write")
            point_words = words[point.address - span.address : point.end - span.address]
            values[point.tag.name] = point.decode_setting(point_words, self.low_first)
            for address in range(point.address, point.end):
                unused[address] &= ~point.mask
        for address, word in unused.items():
            if is_rack and word:
                client.ignore(f"write {span}", f"{span.table} {address}, or a bit of it, is unused")
            elif not is_rack and address not in self._words[None][span.table]:
                raise BadAddressError(f"{span.table} {address} is not in the map")
            elif word:
                raise BadAddressError(f"{span.table} {address} is spare, and takes only 0")
        return self.plant.write(client, values, self._unwired if is_rack else ())

    def _why_read_only(self, point: Point) -> str:
        same = (p for p in self.layout.points if p.tag.name == point.tag.name and p.tag.writable)
        other = next((p for p in same if p.table in WRITABLE_TABLES), None)
        hint = f"; write it at {other.table} {other.address}" if other else ""
        return f"{point.tag.name} at {point.address} is read-only{hint}"
