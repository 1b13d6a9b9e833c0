"""What all structures share: a place in the network, readings and at most one setting."""

from collections.abc import Callable, Mapping
from enum import IntEnum, StrEnum
from typing import ClassVar, NamedTuple

from plant.canal import Canal
from plant.records import Record
from plant.sections import Floats
from plant.spec import Chainage, Id, Level, NamedSpec, SpecError

DRAIN = "drain"
# How far under the bed a tailwater, an invert or a floor may lie. Any lower is a slip.
MAX_DEPTH_BELOW_BED_M = 20.0


class FlowLaw(IntEnum):
    """Selects a device's equation in `plant.structures.laws`."""

    NONE = 0
    SOURCE = 1
    OFFTAKE = 2
    TENDED_OFFTAKE = 3
    PUMP = 4
    FLOAT_GATE = 5
    AMIL = 6
    SLUICE = 7
    RADIAL = 8
    WEIR = 9
    SIPHON = 10
    JUNCTION = 11
    SHARP_WEIR = 12
    OVERSHOT = 13
    NORMAL_DEPTH = 14
    POND = 15
    RATING = 16
    CULVERT = 17
    FLAP_GATE = 18


class StructureKind(StrEnum):
    """What a structure does, for the screens, alarms and reports that treat its like alike."""

    SOURCE = "source"
    OFFTAKE = "offtake"
    FLOAT_GATE = "float_gate"
    GATE = "gate"  # water passes under it
    MOVABLE_CREST = "movable_crest"  # water passes over it
    BARRIER = "barrier"  # fixed, and divides two pools
    PASSAGE = "passage"  # fixed, within a pool
    POND = "pond"
    GAUGE = "gauge"


class Reading(NamedTuple):
    """A quantity that a structure shows, and the device field that holds it."""

    name: str
    field: str
    unit: str
    description: str


class Setting(NamedTuple):
    """The one quantity by which a structure is operated, and its time from end to end.

    `sign` is 1 if more of it passes more water, and -1 if less, as the height of a crest does.
    """

    name: str
    unit: str
    description: str
    initial: float
    lowest: float
    highest: float
    travel_time_s: float
    sign: int = 1


class AdjacentChannel(NamedTuple):
    """The canal at a structure: the higher of the beds beside it, and the narrower section.

    `widening` is how much its mean width grows for each metre of depth. `beds_m` are those of the
    one or two canals beside it, upper first; the bank and the slope are those of the first.
    `approach_area_m2` gives, by level, the area of a canal that runs straight into it.
    """

    bed_level_m: float
    mean_width_m: float
    widening: float
    design_depth_m: float
    beds_m: tuple[float, ...] = ()
    bank_level_m: float = 0.0
    reach_slope: float = 0.0
    approach_area_m2: Callable[[Floats], Floats] | None = None

    def sill(self, level_m: float | None, key: str) -> float:
        """The level of a sill or crest, which lies on the bed unless it is given."""
        require_above_bed(level_m, self, key)
        return self.bed_level_m if level_m is None else max(level_m, self.bed_level_m)

    def floor(self, level_m: float | None, key: str) -> float:
        """The same, for an invert or a floor, which may be sunk below the bed."""
        require_above_bed(level_m, self, key, -MAX_DEPTH_BELOW_BED_M)
        return self.bed_level_m if level_m is None else level_m


LEVEL = Reading("level", "level_up", "m", "Canal level")
LEVEL_UP = Reading("level_up", "level_up", "m", "Level upstream")
LEVEL_DOWN = Reading("level_down", "level_down", "m", "Level downstream")
FLOW = Reading("flow", "flow", "m3/s", "Flow")
OPENING = Reading("opening", "opening", "m", "Gate opening")
OVERFLOW = Reading("overflow", "overflow", "m3/s", "Flow over the top of the gate")


def require_at_most(value: float | None, highest: float, key: str, highest_key: str) -> None:
    if value is not None and value > highest:
        raise SpecError(f"exceeds {highest_key}, {highest:g}", (key,))


def require_above_bed(
    level_m: float | None, channel: AdjacentChannel, key: str, margin_m: float = -1.0
) -> None:
    """A sill a little under the bed is taken to be on it. Far under it, a height was meant."""
    if level_m is not None and level_m <= channel.bed_level_m + margin_m:
        message = f"must be above the bed, {channel.bed_level_m:.2f} m: it is a level, not a height"
        raise SpecError(message, (key,))


class Structure(NamedSpec):
    """The base class of everything that stands at one chainage of a canal."""

    canal: Id
    chainage_m: Chainage

    kind: ClassVar[StructureKind]
    readings: ClassVar[tuple[Reading, ...]] = ()

    @property
    def setting(self) -> Setting | None:
        return None

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        """Write the law and its constants into the solver's record."""
        raise NotImplementedError

    def table(self, channel: AdjacentChannel) -> Floats | None:
        """What its law looks up, in the form that `plant.structures.lookup` reads."""
        return None

    def check_location(self, canals: Mapping[str, Canal]) -> None:
        _find_canal(canals, self.canal, "canal").require(self.chainage_m, "chainage_m")


class Source(Structure):
    """A structure that brings water in from outside."""

    kind: ClassVar[StructureKind] = StructureKind.SOURCE


class Outlet(Structure):
    """A structure in the bank.

    Takes water through the bank: out of the network, or `to` another canal.
    """

    to: Id | None = None
    to_chainage_m: Chainage | None = None

    @property
    def to_canal(self) -> str | None:
        return None if self.to == DRAIN else self.to

    def check_location(self, canals: Mapping[str, Canal]) -> None:
        super().check_location(canals)
        if self.to_canal is None:
            if self.to_chainage_m is not None:
                raise SpecError("needs `to`, the canal that it lies on", ("to_chainage_m",))
            return
        target = _find_canal(canals, self.to_canal, "to")
        if self.to_chainage_m is not None:
            target.require(self.to_chainage_m, "to_chainage_m")


class Link(Outlet):
    """A structure between two water levels.

    Stands across the canal; or, when `to` is given, in its bank.
    """

    reservoir_level_m: Level | None = None
    tailwater_level_m: Level | None = None

    readings: ClassVar[tuple[Reading, ...]] = (LEVEL_UP, LEVEL_DOWN, FLOW)

    @property
    def divides_pools(self) -> bool:
        return self.kind != StructureKind.PASSAGE

    def is_inline(self, canal: Canal) -> bool:
        """Whether the canal runs straight into it, and not past it."""
        return self.to is None or canal.is_tail(self.chainage_m)

    def leaves_network(self, canal: Canal) -> bool:
        return self.to == DRAIN or (self.to is None and canal.is_tail(self.chainage_m))

    def check_location(self, canals: Mapping[str, Canal]) -> None:
        super().check_location(canals)
        canal = canals[self.canal]
        at_head = self.to is None and canal.is_head(self.chainage_m)
        if at_head and self.reservoir_level_m is None:
            raise SpecError(
                "a structure at the head of a canal needs reservoir_level_m; to feed this canal "
                "from another, put the structure on that one and give `to`",
                ("chainage_m",),
            )
        if self.reservoir_level_m is not None and not at_head:
            raise SpecError("applies only across the head of a canal", ("reservoir_level_m",))
        if self.tailwater_level_m is not None and not self.leaves_network(canal):
            raise SpecError(
                "applies only at the tail of a canal, or to a drain", ("tailwater_level_m",)
            )


def _find_canal(canals: Mapping[str, Canal], canal_id: str, key: str) -> Canal:
    if canal_id not in canals:
        raise SpecError(f"there is no canal '{canal_id}'", (key,), canal_id, tuple(canals))
    return canals[canal_id]
