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
_DROP, _WIDENING = 0.1, 1.25
_CHUTE_SLOPE = 0.003
# The last cell, in design depths: above an open brink, and above a structure that holds water up.
_AT_BRINK, _AT_STRUCTURE = 1.0, 8.0
# A cell is at most this share of its distance from the brink.
_GRADING = 0.4


class Brink(NamedTuple):
    node: int
    chainage_m: float
    cell_length_m: float


def find_brinks(outline: Layout) -> list[Brink]:
    """In the order of the nodes. The outline has nodes only at structures and ends of reaches."""
    depths = [*_at_structures(outline), *((node, _AT_BRINK) for node in _between_reaches(outline))]
    stations = outline.stations
    return sorted(
        Brink(node, stations[node].chainage_m, count * stations[node].reach.design_depth_m)
        for node, count in depths
    )


def _at_structures(outline: Layout) -> Iterator[tuple[int, float]]:
    for placed in outline.placements:
        structure = placed.structure
        if placed.up == OUTSIDE or not isinstance(structure, Link):
            continue
        is_uniform = isinstance(structure, NormalDepth) and structure.slope is None
        if is_uniform or structure.kind == StructureKind.FLOAT_GATE:
            continue
        is_across = structure.stands_across(outline.stations[placed.up].canal)
        if is_across and (structure.kind == StructureKind.BARRIER or _falls_away(outline, placed)):
            yield placed.up, _AT_BRINK if isinstance(structure, Junction | Fall) else _AT_STRUCTURE


def _falls_away(outline: Layout, placed: Placement) -> bool:
    """Whether the water below a structure may stand too low to hold up the water above it."""
    if placed.down == OUTSIDE:
        return True
    above, below = outline.stations[placed.up], outline.stations[placed.down]
    drop_m = above.bed_m - below.bed_m
    areas_m2 = [side.reach.design_area_m2(side.chainage_m) for side in (above, below)]
    return (
        drop_m > _DROP * above.reach.design_depth_m
        or areas_m2[1] > _WIDENING * areas_m2[0]
        or _steepens(above.reach.bed_slope, below.reach.bed_slope)
    )


def _steepens(slope: float, next_slope: float) -> bool:
    return next_slope > max(2 * slope, _CHUTE_SLOPE)


def _between_reaches(outline: Layout) -> Iterator[int]:
    """The heads of chutes and the ends of throats, where one reach runs into the next."""
    for above, below in pairwise(outline.spans):
        if below.up == above.up + 1 and below.reach is not above.reach:
            reach = below.reach
            widens = reach.end_section is not None and (
                reach.design_area_m2(reach.end_m) > _WIDENING * reach.design_area_m2(reach.start_m)
            )
            if widens or _steepens(above.reach.bed_slope, reach.bed_slope):
                yield below.up


def graded_points(
    start_m: float, end_m: float, cell_length_m: float, brinks: Sequence[Brink]
) -> list[float]:
    """The nodes between two chainages, given the brinks at or beyond the second."""
    length_m = end_m - start_m

    def longest_m(back_m: Floats) -> Floats:
        near = [
            np.maximum(brink.cell_length_m, _GRADING * (brink.chainage_m - end_m + back_m))
            for brink in brinks
        ]
        return np.asarray(np.minimum.reduce([cell_length_m + 0 * back_m, *near]))

    if longest_m(np.zeros(1))[0] >= min(cell_length_m, length_m):
        count = max(math.ceil(length_m / cell_length_m - 1e-9), 1)
        return [start_m + index * length_m / count for index in range(1, count)]
    back_m = length_m * np.linspace(0, 1, 400) ** 3
    cells = np.append(0, np.cumsum(np.diff(back_m) / longest_m((back_m[1:] + back_m[:-1]) / 2)))
    even = np.linspace(cells[-1], 0, math.ceil(cells[-1]) + 1)[1:-1]
    return list((end_m - np.interp(even, cells, back_m)).tolist())
