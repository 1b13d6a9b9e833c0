"""Where release 0.1.0 put its nodes, which its checkpoints do not say.

This is frozen, down to the order of its arithmetic, since a fingerprint is made of the results. It
must not follow `plant.layout`, nor share any rule or constant with it.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from plant.canal import Canal, Reach
from plant.network import Network
from plant.remesh import Mesh
from plant.sections import Floats
from plant.structures.base import Link, Outlet
from scadasim.engine.checkpoints.fingerprints import mean_width_m, mesh_fingerprint

_CELL_M, _SPACING_M, _HAIR_M = 400.0, 0.1, 1e-3
_BRINK_M, _CHUTE_SLOPE = 0.1, 0.003


class _Node(NamedTuple):
    """`cell_m` is the length of the cell that ends here, or 0 if none does."""

    reach: Reach
    chainage_m: float
    cell_m: float
    is_below_transition: bool = False


def find_mesh(site: Network, fingerprint: str) -> Mesh | None:
    """The mesh with this fingerprint, or None if the site has been edited since."""
    # A length of cell may have been given only since.
    for cell_m in dict.fromkeys([site.solver.cell_length_m or _CELL_M, _CELL_M]):
        mesh, found = _lay(site, cell_m)
        if found == fingerprint:
            return mesh
    return None


def _lay(site: Network, cell_m: float) -> tuple[Mesh, str]:
    nodes: list[_Node] = []
    canal_nodes, transitions = {}, []
    for canal in site.canals:
        here = list(_nodes(site, canal, cell_m))
        canal_nodes[canal.id] = range(len(nodes), len(nodes) + len(here))
        transitions += [(canal.id, node.chainage_m) for node in here if node.is_below_transition]
        nodes += here
    at_m, above_m = np.array([(node.chainage_m, node.cell_m) for node in nodes]).T
    below_m = np.append(above_m[1:], 0.0)
    inward_m = _HAIR_M * (np.sign(below_m) - np.sign(above_m))
    silt_m = _silt_m(site, canal_nodes, at_m + inward_m)
    bed_m = np.array([node.reach.bed_at(node.chainage_m) for node in nodes]) + silt_m
    widths_m = np.array([mean_width_m(node.reach, node.chainage_m) for node in nodes])
    return (
        Mesh(canal_nodes, at_m, bed_m, silt_m, np.flatnonzero(below_m), tuple(transitions)),
        mesh_fingerprint(site, bed_m, below_m / 2 + above_m / 2, widths_m),
    )


def _nodes(site: Network, canal: Canal, cell_m: float) -> Iterator[_Node]:
    here = [structure for structure in site.structures if structure.canal == canal.id]
    barriers = [s.chainage_m for s in here if isinstance(s, Link) and s.to is None]
    marks = [s.chainage_m for s in here] + [
        s.to_chainage_m
        for s in site.structures
        if isinstance(s, Outlet) and s.to == canal.id and s.to_chainage_m is not None
    ]
    marks += _drawdown_marks(site, canal, cell_m)
    previous: Reach | None = None
    for reach in canal.reaches:
        for start_m, end_m in pairwise(_breaks(reach, marks)):
            barred = any(abs(start_m - at_m) < _SPACING_M for at_m in barriers)
            changes = not (previous is None or previous is reach or _runs_into(previous, reach))
            if previous is None or barred or changes:
                yield _Node(reach, start_m, 0.0, changes and not barred)
            count = math.ceil((end_m - start_m) / cell_m - 1e-9)
            length_m = (end_m - start_m) / count
            for index in range(1, count + 1):
                yield _Node(reach, start_m + index * length_m, length_m)
            previous = reach


def _runs_into(above: Reach, lower: Reach) -> bool:
    step_m = abs(above.bed_at(above.end_m) - lower.bed_level_m)
    return step_m < 1e-3 and (above.end_section or above.section) == lower.section


def _drawdown_marks(site: Network, canal: Canal, cell_m: float) -> Iterator[float]:
    here = [s for s in site.structures if isinstance(s, Link) and s.canal == canal.id]
    brinks = []
    for structure in here:
        if structure.to_canal is None:
            is_brink = structure.to is None and structure.type in ("junction", "weir", "fall")
        else:
            below = site.canal(structure.to_canal)
            bed_m = below.bed_at(structure.to_chainage_m or below.start_m)
            is_tail = abs(structure.chainage_m - canal.end_m) < _SPACING_M
            is_brink = is_tail and bed_m < canal.bed_at(canal.end_m) - _BRINK_M
        brinks += [structure.chainage_m] * is_brink
    for above, lower in pairwise(canal.reaches):
        drops = above.bed_at(above.end_m) - lower.bed_level_m > _BRINK_M
        steepens = lower.bed_slope > max(2 * above.bed_slope, _CHUTE_SLOPE)
        if (drops or steepens) and all(abs(s.chainage_m - above.end_m) > 1 or s.to for s in here):
            brinks.append(above.end_m)
    for brink_m in brinks:
        reach = next((r for r in canal.reaches if r.start_m < brink_m <= r.end_m), canal.reaches[0])
        distance_m = 2 * cell_m
        while distance_m > 5 * reach.design_depth_m and reach.length_m > 10 * reach.design_depth_m:
            yield brink_m - distance_m
            distance_m /= 1.6


def _breaks(reach: Reach, marks: list[float]) -> list[float]:
    points = [reach.start_m]
    for mark in sorted(marks):
        if points[-1] + _SPACING_M <= mark <= reach.end_m - _SPACING_M:
            points.append(mark)
    return [*points, reach.end_m]


def _silt_m(site: Network, canal_nodes: dict[str, range], at_m: Floats) -> Floats:
    silt_m = np.zeros(len(at_m))
    for deposit in site.silt:
        along_m, nodes = deposit.chainage_m, np.array(canal_nodes[deposit.canal])
        first_m, last_m = along_m[0] - _HAIR_M / 2, along_m[-1] + _HAIR_M / 2
        nodes = nodes[(first_m < at_m[nodes]) & (at_m[nodes] < last_m)]
        silt_m[nodes] = np.interp(at_m[nodes], along_m, deposit.depth_m)
    return silt_m
