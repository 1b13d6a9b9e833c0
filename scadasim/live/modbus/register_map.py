"""Assigns a Modbus address to each block of registers.

A block keeps the address that it had before. A new block gets an address from a hash of its id, not
from its position in the site file. So it has the same address in every site where that address is
free.
"""

import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from scadasim.errors import InputError
from scadasim.inputs.site.tags import TagSet
from scadasim.live.modbus import blocks
from scadasim.live.modbus.blocks import Block
from scadasim.live.modbus.point import ADDRESSES, BIT_TABLES, WRITABLE_TABLES, Point, group_points
from scadasim.live.modbus.saved_addresses import ZONES, BlockOwner, BlockStarts, SavedAddresses
from scadasim.live.modbus.scaling import Scaling
from scadasim.live.runtime.tags import HANDSHAKE, is_contact, loop_ids

# A gap of up to this many words between two of a user's points becomes spare words, so that one
# request can span both points.
MAX_GAP = 16
# An address this near to one of the user's points, in any table, is an unused channel of the rack.
RACK_REACH = 256
_SIM = BlockOwner("devices", "sim")


@dataclass(frozen=True)
class RegisterMap:
    """All the blocks of registers that a plant serves.

    `kept` has the saved addresses that were passed in, and all those newly assigned. `contested`
    lists the collisions between new blocks, each as (the block that was moved, the block that got
    the address).
    """

    blocks: tuple[Block, ...]
    kept: SavedAddresses
    contested: tuple[tuple[str, str], ...]

    @property
    def points(self) -> list[Point]:
        return [point for block in self.blocks for point in block.points]

    @property
    def user_points(self) -> list[Point]:
        return [point for block in self.blocks if not block.is_standard for point in block.points]

    @property
    def written_points(self) -> list[Point]:
        """The user's points that a master can write."""
        return [point for point in self.user_points if point.table in WRITABLE_TABLES]

    def block(self, name: str) -> Block:
        return next(block for block in self.blocks if block.name == name)


def unwired_handshake(written: Iterable[Point]) -> frozenset[str]:
    """The enable and heartbeat tags that are missing from the points that a PLC writes."""
    tags = {point.tag for point in written}
    needed = {f"{tag.device}.{word}" for tag in tags if tag.cyclic for word in HANDSHAKE}
    return frozenset(needed - {tag.name for tag in tags})


def _has_plain_rack_at_zero(user_points: Sequence[Point]) -> bool:
    """Whether a PLC with plain I/O may take the block at address 0 for its unused channels."""
    near = [p for p in user_points if p.address <= RACK_REACH and p.type != "float32"]
    written = [point for point in near if point.table in WRITABLE_TABLES]
    has_no_handshake = any(
        point.tag.quantity == "output" for point in written
    ) and unwired_handshake(point for point in user_points if point.table in WRITABLE_TABLES)
    return bool(has_no_handshake) or any(is_contact(point.tag) for point in written)


def _scalings(tags: TagSet, known: SavedAddresses) -> dict[str, Scaling]:
    return {loop: Scaling.chosen_for(loop, tags) for loop in loop_ids(tags)} | {**known.scalings}


def block_owners(tags: TagSet) -> list[BlockOwner]:
    """The loops, devices and tags that need a standard block."""
    return list(_standard_blocks(tags, _scalings(tags, SavedAddresses())))


def _standard_blocks(
    tags: TagSet, scalings: Mapping[str, Scaling]
) -> dict[BlockOwner, list[Block]]:
    """The standard blocks of each owner, starting at address 0."""
    groups = {_SIM: [blocks.sim_block(tags)]}
    for loop in loop_ids(tags):
        groups[BlockOwner("plc", loop)] = blocks.plc_blocks(loop, tags, scalings[loop])
        floats = blocks.float_block(f"{loop} loop", loop, blocks.LOOP, blocks.LOOP_WORDS, tags)
        groups[BlockOwner("loops", loop)] = [floats]
    for device in dict.fromkeys(tag.device.removesuffix("_pool") for tag in tags.values()):
        block = blocks.float_block(device, device, blocks.DEVICE, blocks.DEVICE_WORDS, tags)
        if block.points:
            groups[BlockOwner("devices", device)] = [block]
    for gate in (tag.device for tag in tags.values() if tag.quantity == "raise"):
        for part, layout in blocks.MOTOR.items():
            block = blocks.float_block(f"{gate} {part}", gate, layout, blocks.DEVICE_WORDS, tags)
            groups[BlockOwner("devices", f"{gate}.{part}")] = [block]
    points = (point for block in chain(*groups.values()) for point in block.points)
    with_float = {point.tag.name for point in points if point.type == "float32"}
    for name in (name for name in tags if name not in with_float):
        groups[BlockOwner("tags", name)] = [
            Block("other", 0, 2, (blocks.float_point(tags[name], 0),))
        ]
    return groups


class _AddressAllocator:
    """Finds a free address for each owner's blocks, avoiding the user's own points."""

    def __init__(self, user_points: Sequence[Point], known: BlockStarts) -> None:
        self._user_points: dict[int, list[Point]] = {}
        for point in (point for point in user_points if point.table not in BIT_TABLES):
            for address in range(point.address, point.end):
                self._user_points.setdefault(address, []).append(point)
        self._keeps_zero_free = _has_plain_rack_at_zero(user_points)
        self._known, self.starts = known, dict(known)
        self._owner_by_word = {
            word: owner
            for owner, starts in known.items()
            for start in starts
            for word in owner.words(start)
        }
        self.contested: dict[str, str] = {}

    def allocate(self, owner: BlockOwner, group: Sequence[Block]) -> list[Block]:
        previous = self._known.get(owner, ())
        for start in previous:
            if moved := self._move_if_free(owner, group, start):
                return moved
        for start in _candidate_starts(owner):
            words = owner.words(start)
            if occupant := next(filter(None, map(self._owner_by_word.get, words)), None):
                # Motors are placed last and are many, so their collisions would only be noise.
                if not previous and occupant not in self._known and ".motor" not in owner.name:
                    self.contested.setdefault(owner.name, occupant.name)
            elif moved := self._move_if_free(owner, group, start):
                self._owner_by_word |= dict.fromkeys(words, owner)
                self.starts[owner] = (*previous, start)
                return moved
        raise InputError(f"there is no room for {owner.name} among the Modbus registers")

    def _move_if_free(self, owner: BlockOwner, group: Sequence[Block], start: int) -> list[Block]:
        """The blocks moved to `start`, or an empty list if a user's point is there.

        A user's point that is identical to one of the blocks' points is not a conflict.
        """
        if self._keeps_zero_free and owner == _SIM and start <= 2 * RACK_REACH:
            return []
        moved = [block.moved(start) for block in group]
        overlapping = {
            point for word in owner.words(start) for point in self._user_points.get(word, ())
        }
        return [] if overlapping.difference(*(block.points for block in moved)) else moved


def _candidate_starts(owner: BlockOwner) -> Iterable[int]:
    """Start addresses to try: the one hashed from the id, the rest of its zone, then any."""
    zone = ZONES[owner.zone]
    hashed = zlib.crc32(owner.name.encode()) % len(zone)
    anywhere = range(ZONES["plc"].start, ADDRESSES - zone.step, zone.step)
    return chain([0] * (owner == _SIM), zone[hashed:], zone[:hashed], anywhere)


def register_map(
    tags: TagSet, user_points: Sequence[Point] = (), known: SavedAddresses | None = None
) -> RegisterMap:
    """Build the map from the user's points and the standard blocks, which avoid them."""
    known = known or SavedAddresses()
    allocator, scalings = _AddressAllocator(user_points, known.starts), _scalings(tags, known)
    groups = [allocator.allocate(*item) for item in _standard_blocks(tags, scalings).items()]
    standard = sorted(chain(*groups), key=lambda block: block.address)
    served = {point for block in standard for point in block.points}
    user_blocks = _user_blocks(point for point in user_points if point not in served)
    saved = SavedAddresses(allocator.starts, scalings)
    return RegisterMap((*user_blocks, *standard), saved, tuple(allocator.contested.items()))


def _user_blocks(points: Iterable[Point]) -> Iterator[Block]:
    for run in group_points(points, ADDRESSES, MAX_GAP):
        start, name = run[0].address, f"your {run[0].table} from {run[0].address}"
        name += "" if run[0].unit_id is None else f" of unit {run[0].unit_id}"
        yield Block(name, start, run[-1].end - start, tuple(run), is_standard=False)
