"""A HEC-RAS 1D geometry in SI units, as both its text file and its HDF file give it."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from plant.sections import Floats
from scadasim.offline.importing.model import LocalLosses

_FAR_M = 1e6

ReachName = tuple[str, str]  # the river and the reach
Block = tuple[float, float, float]  # from one offset to another, up to a level


@dataclass
class RasSection:
    """A cross-section. `roughness` has rows of an offset and the n from there on.

    `lengths_m` run to the next section along the left overbank, the channel and the right.
    The last four fields are the results of a steady profile.
    """

    station: str
    points: Floats
    roughness: Floats
    banks_m: tuple[float, float]
    lengths_m: tuple[float, ...]
    ineffective: list[Block]
    obstructions: list[Block]
    levees: list[Block]
    losses: LocalLosses
    level_m: float | None = None
    flow_m3s: float | None = None
    energy_m: float = 0.0
    friction_slope: float = 0.0


class RasStructure(NamedTuple):
    """A structure, with its keys in a site. `above` is the index of the section before it.

    One in the bank lies `along_m` below that section, and may feed a reach at a station.
    """

    above: int
    name: str
    keys: dict[str, Any]
    assumed: str
    along_m: float | None = None
    feeds: tuple[ReachName, str] | None = None


@dataclass
class RasReach:
    """Sections from upstream down, and the structures between them."""

    sections: list[RasSection] = field(default_factory=list)
    structures: list[RasStructure] = field(default_factory=list)

    @property
    def stepped(self) -> set[int]:
        """The indices of the sections that have a structure across the reach below them."""
        return {structure.above for structure in self.structures if structure.along_m is None}

    def index_of(self, station: str) -> int | None:
        return next((i for i, s in enumerate(self.sections) if s.station == station), None)


@dataclass
class RasGeometry:
    """A geometry. A junction is the reach above it, the reach below it, and its length."""

    reaches: dict[ReachName, RasReach] = field(default_factory=lambda: defaultdict(RasReach))
    junctions: list[tuple[ReachName, ReachName, float]] = field(default_factory=list)
    unread: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))


def levee_blocks(values: list[float], scale: float) -> list[Block]:
    """From the offset and the top of the left levee, and then of the right."""
    left, left_top, right, right_top = values
    blocks = [(-_FAR_M, left * scale, left_top * scale), (right * scale, _FAR_M, right_top * scale)]
    return [block for block in blocks if np.isfinite(block).all()]


def read_blocks(rows: Any, scale: float) -> list[Block]:
    """An open side is blank, or 0 on the right. A blank top is never reached."""
    blocks = []
    for row in rows:
        left, right, top = (float(row[index]) * scale for index in range(3))
        right = right if right > left or (np.isnan(left) and np.isfinite(right)) else _FAR_M
        blocks.append(
            (-_FAR_M if np.isnan(left) else left, right, _FAR_M if np.isnan(top) else top)
        )
    return [block for block in blocks if block[1] < _FAR_M or block[0] not in (0, -_FAR_M)]
