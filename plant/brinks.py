"""Where water may pass through critical depth, and cells that shorten toward each such place.

The surface curves ever more sharply above a brink, so cells of one length would miss its level.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from plant.constants import OUTSIDE
from plant.layout import Layout, Placement
from plant.sections import Floats
from plant.structures.base import Link, StructureKind
from plant.structures.conduit import Junction
from plant.structures.normal_depth import NormalDepth
from plant.structures.weir import Fall

# A drop of this share of the design depth can make a brink, and so can this much more area.
_MIN_DROP_FRACTION, _MIN_AREA_RATIO = 0.1, 1.25
_CHUTE_SLOPE = 0.003
# The last cell, in design depths: above an open brink, and above a structure that holds water up.
_BRINK_CELL_DEPTHS, _STRUCTURE_CELL_DEPTHS = 1.0, 8.0
# A cell is at most this share of its distance from the brink.
_GRADING = 0.4


class Brink(NamedTuple):
    """A place where flow may become critical, and the length of cell that it needs."""

    node: int
    chainage_m: float
    cell_length_m: float


def find_brinks(base_layout: Layout) -> list[Brink]:
    """In the order of the nodes. The outline has nodes only at structures and ends of reaches."""
    depths = [
        *_brinks_at_structures(base_layout),
        *((node, _BRINK_CELL_DEPTHS) for node in _brinks_between_reaches(base_layout)),
    ]
    stations = base_layout.stations
    return sorted(
        Brink(node, stations[node].chainage_m, count * stations[node].reach.design_depth_m)
        for node, count in depths
    )


def _brinks_at_structures(base_layout: Layout) -> Iterator[tuple[int, float]]:
    for placement in base_layout.placements:
        structure = placement.structure
        if placement.up == OUTSIDE or not isinstance(structure, Link):
            continue
        is_uniform = isinstance(structure, NormalDepth) and structure.slope is None
        if is_uniform or structure.kind == StructureKind.FLOAT_GATE:
            continue
        is_inline = structure.is_inline(base_layout.stations[placement.up].canal)
        if is_inline and (
            structure.kind == StructureKind.BARRIER or _may_discharge_freely(base_layout, placement)
        ):
            yield (
                placement.up,
                _BRINK_CELL_DEPTHS
                if isinstance(structure, Junction | Fall)
                else _STRUCTURE_CELL_DEPTHS,
            )


def _may_discharge_freely(base_layout: Layout, placement: Placement) -> bool:
    """Whether the water below a structure may stand too low to hold up the water above it."""
    if placement.down == OUTSIDE:
        return True
    above, below = base_layout.stations[placement.up], base_layout.stations[placement.down]
    drop_m = above.bed_m - below.bed_m
    areas_m2 = [side.reach.design_area_m2(side.chainage_m) for side in (above, below)]
    return (
        drop_m > _MIN_DROP_FRACTION * above.reach.design_depth_m
        or areas_m2[1] > _MIN_AREA_RATIO * areas_m2[0]
        or _steepens(above.reach.bed_slope, below.reach.bed_slope)
    )


def _steepens(slope: float, next_slope: float) -> bool:
    return next_slope > max(2 * slope, _CHUTE_SLOPE)


def _brinks_between_reaches(base_layout: Layout) -> Iterator[int]:
    """The heads of chutes and the ends of throats, where one reach runs into the next."""
    for above, below in pairwise(base_layout.spans):
        if below.up == above.up + 1 and below.reach is not above.reach:
            reach = below.reach
            widens = reach.end_section is not None and (
                reach.design_area_m2(reach.end_m)
                > _MIN_AREA_RATIO * reach.design_area_m2(reach.start_m)
            )
            if widens or _steepens(above.reach.bed_slope, reach.bed_slope):
                yield below.up


def graded_points(
    start_m: float, end_m: float, cell_length_m: float, brinks: Sequence[Brink]
) -> list[float]:
    """The nodes between two chainages, given the brinks at or beyond the second."""
    length_m = end_m - start_m

    def max_length_m(distance_m: Floats) -> Floats:
        limits_m = [
            np.maximum(brink.cell_length_m, _GRADING * (brink.chainage_m - end_m + distance_m))
            for brink in brinks
        ]
        return np.asarray(np.minimum.reduce([cell_length_m + 0 * distance_m, *limits_m]))

    if max_length_m(np.zeros(1))[0] >= min(cell_length_m, length_m):
        count = max(math.ceil(length_m / cell_length_m - 1e-9), 1)
        return [start_m + index * length_m / count for index in range(1, count)]
    distance_m = length_m * np.linspace(0, 1, 400) ** 3
    cells = np.append(
        0, np.cumsum(np.diff(distance_m) / max_length_m((distance_m[1:] + distance_m[:-1]) / 2))
    )
    divisions = np.linspace(cells[-1], 0, math.ceil(cells[-1]) + 1)[1:-1]
    return list((end_m - np.interp(divisions, cells, distance_m)).tolist())
