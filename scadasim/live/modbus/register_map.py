"""Where each block lies among the registers.

A block goes where it has been before. A new one picks a place by its id, not by its turn in the
site file, so that it is the same in every site that has room for it there.
"""

import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from scadasim.errors import InputError
from scadasim.inputs.site.tags import TagSet
from scadasim.live.modbus import blocks
from scadasim.live.modbus.blocks import Block
from scadasim.live.modbus.point import ADDRESSES, BIT_TABLES, Point, runs
from scadasim.live.modbus.saved_addresses import ZONES, BlockOwner, Places, SavedAddresses
from scadasim.live.modbus.scaling import Scaling
from scadasim.live.runtime.tags import loop_ids

# Up to this many words between two of a user's points are spare, so one request can span them.
MAX_GAP = 16
_SIM = BlockOwner("devices", "sim")


@dataclass(frozen=True)
class RegisterMap:
    """`kept` is what was known, and all that has been added.

    `contested` pairs each new block that gave way to another new one with that other.
    """

    blocks: tuple[Block, ...]
    kept: SavedAddresses
    contested: tuple[tuple[str, str], ...]

    @property
    def points(self) -> list[Point]:
        return [point for block in self.blocks for point in block.points]

    def block(self, name: str) -> Block:
        return next(block for block in self.blocks if block.name == name)


def _scalings(tags: TagSet, known: SavedAddresses) -> dict[str, Scaling]:
    return {loop: Scaling.chosen_for(loop, tags) for loop in loop_ids(tags)} | {**known.scalings}


def block_owners(tags: TagSet) -> list[BlockOwner]:
    return list(_standard_blocks(tags, _scalings(tags, SavedAddresses())))


def _standard_blocks(
    tags: TagSet, scalings: Mapping[str, Scaling]
) -> dict[BlockOwner, list[Block]]:
    """Each group as it would be at address 0."""
    groups = {_SIM: [blocks.sim_block(tags)]}
    for loop in loop_ids(tags):
        groups[BlockOwner("plc", loop)] = blocks.plc_blocks(loop, tags, scalings[loop])
        floats = blocks.float_block(f"{loop} loop", loop, blocks.LOOP, blocks.LOOP_WORDS, tags)
        groups[BlockOwner("loops", loop)] = [floats]
    for device in dict.fromkeys(tag.device.removesuffix("_pool") for tag in tags.values()):
        block = blocks.float_block(device, device, blocks.DEVICE, blocks.DEVICE_WORDS, tags)
        if block.points:
            groups[BlockOwner("devices", device)] = [block]
    points = (point for block in chain(*groups.values()) for point in block.points)
    floated = {point.tag.name for point in points if point.type == "float32"}
    for name in (name for name in tags if name not in floated):
        groups[BlockOwner("tags", name)] = [
            Block("other", 0, 2, (blocks.float_point(tags[name], 0),))
        ]
    return groups


class _AddressAllocator:
    def __init__(self, own: Sequence[Point], known: Places) -> None:
        self._own: dict[int, list[Point]] = {}
        for point in (point for point in own if point.table not in BIT_TABLES):
            for address in range(point.address, point.end):
                self._own.setdefault(address, []).append(point)
        self._known, self.places = known, dict(known)
        self._holders = {
            word: tenant
            for tenant, starts in known.items()
            for start in starts
            for word in tenant.words(start)
        }
        self.contested: dict[str, str] = {}

    def place(self, tenant: BlockOwner, group: Sequence[Block]) -> list[Block]:
        had = self._known.get(tenant, ())
        for start in had:
            if moved := self._unless_in_the_way(tenant, group, start):
                return moved
        for start in _choices(tenant):
            words = tenant.words(start)
            if rival := next(filter(None, map(self._holders.get, words)), None):
                if not had and rival not in self._known:
                    self.contested.setdefault(tenant.name, rival.name)
            elif moved := self._unless_in_the_way(tenant, group, start):
                self._holders |= dict.fromkeys(words, tenant)
                self.places[tenant] = (*had, start)
                return moved
        raise InputError(f"there is no room for {tenant.name} among the Modbus registers")

    def _unless_in_the_way(
        self, tenant: BlockOwner, group: Sequence[Block], start: int
    ) -> list[Block]:
        """A user's row that says just what the block would say is not in its way."""
        moved = [block.moved(start) for block in group]
        there = {point for word in tenant.words(start) for point in self._own.get(word, ())}
        return [] if there.difference(*(block.points for block in moved)) else moved


def _choices(tenant: BlockOwner) -> Iterable[int]:
    """The place that its id picks, then the rest of its zone, and then anywhere."""
    zone = ZONES[tenant.zone]
    pick = zlib.crc32(tenant.name.encode()) % len(zone)
    anywhere = range(ZONES["plc"].start, ADDRESSES - zone.step, zone.step)
    return chain([0] * (tenant == _SIM), zone[pick:], zone[:pick], anywhere)


def register_map(
    tags: TagSet, own: Sequence[Point] = (), known: SavedAddresses | None = None
) -> RegisterMap:
    """The standard blocks, which make way for a user's `own` points."""
    known = known or SavedAddresses()
    layout, scalings = _AddressAllocator(own, known.places), _scalings(tags, known)
    groups = [layout.place(*tenancy) for tenancy in _standard_blocks(tags, scalings).items()]
    standard = sorted(chain(*groups), key=lambda block: block.address)
    served = {point for block in standard for point in block.points}
    users = _own_blocks(point for point in own if point not in served)
    kept = SavedAddresses(layout.places, scalings)
    return RegisterMap((*users, *standard), kept, tuple(layout.contested.items()))


def _own_blocks(points: Iterable[Point]) -> Iterator[Block]:
    for run in runs(points, ADDRESSES, MAX_GAP):
        start, name = run[0].address, f"your {run[0].table} from {run[0].address}"
        yield Block(name, start, run[-1].end - start, tuple(run), is_standard=False)
