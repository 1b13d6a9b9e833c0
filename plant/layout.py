"""Where the nodes lie, and which of them each cell and structure joins."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, repeat

import numpy as np

from plant.canal import MIN_SPACING_M, Canal, Reach
from plant.constants import OUTSIDE
from plant.network import Network
from plant.sections import Floats
from plant.spec import SpecError
from plant.structures.base import Link, Outlet, Source, Structure
from plant.structures.conduit import Junction

MAX_NODES = 100_000


@dataclass(frozen=True)
class Station:
    """The place of a node."""

    canal: Canal
    reach: Reach
    chainage_m: float

    @property
    def bed_m(self) -> float:
        return self.reach.bed_at(self.chainage_m)

    def area_m2(self, level_m: Floats) -> Floats:
        return self.reach.geometry(self.chainage_m, np.maximum(level_m - self.bed_m, 0)).area_m2

    def mean_width_m(self, share_of_design_depth: float = 1.0) -> float:
        depth_m = share_of_design_depth * self.reach.design_depth_m
        return float(self.reach.geometry(self.chainage_m, np.array([depth_m])).area_m2[0] / depth_m)


@dataclass(frozen=True)
class LayoutCell:
    """A cell, from node `up` to the next node."""

    up: int
    reach: Reach
    length_m: float


@dataclass(frozen=True)
class Placement:
    """A structure, and the nodes on its upstream and downstream sides."""

    structure: Structure
    up: int
    down: int


@dataclass(frozen=True)
class Pool:
    """Water between regulators, named after the chief of the structures that feed it."""

    feeders: tuple[str, ...]
    nodes: tuple[int, ...]

    @property
    def feeder(self) -> str:
        return self.feeders[0]

    @property
    def id(self) -> str:
        return f"{self.feeder}_pool"


class Layout:
    """The nodes and cells of a network, with its structures and pools placed on them.

    Every structure and end of a reach gets a node; a structure across the canal gets two.

    That alone is the outline. `points` has the chainages of further nodes, for each of its cells.
    """

    def __init__(self, network: Network, points: Sequence[Sequence[float]] | None = None) -> None:
        self.network = network
        self.stations: list[Station] = []
        self.spans: list[LayoutCell] = []
        self.canal_nodes: dict[str, range] = {}
        self._transitions: list[Placement] = []
        self._interior_nodes: set[int] = set()
        interior_points = repeat(()) if points is None else iter(points)
        for canal in network.canals:
            first = len(self.stations)
            self._add_canal(network, canal, interior_points)
            self.canal_nodes[canal.id] = range(first, len(self.stations))
        self.placements = [
            self._place_structure(network, structure) for structure in network.structures
        ]
        for index, placement in enumerate(self.placements):
            if placement.up == placement.down:
                raise SpecError("leads back to where it stands", ("structures", index, "to"))
        self.placements += self._transitions
        self.pools = self._find_pools()

    def _add_canal(
        self, network: Network, canal: Canal, interior_points: Iterator[Sequence[float]]
    ) -> None:
        structures = [structure for structure in network.structures if structure.canal == canal.id]
        inline_chainages = [
            s.chainage_m for s in structures if isinstance(s, Link) and s.to is None
        ]
        structure_chainages = [s.chainage_m for s in structures] + [
            s.to_chainage_m
            for s in network.structures
            if isinstance(s, Outlet) and s.to == canal.id and s.to_chainage_m is not None
        ]
        previous: Reach | None = None
        for reach in canal.reaches:
            for start_m, end_m in pairwise(_breakpoints(reach, structure_chainages)):
                has_inline_structure = any(
                    abs(start_m - at_m) < MIN_SPACING_M for at_m in inline_chainages
                )
                changes = not (previous is None or previous is reach or previous.runs_into(reach))
                if previous is None or has_inline_structure or changes:
                    node = len(self.stations)
                    self.stations.append(Station(canal, reach, start_m))
                    if changes and not has_inline_structure:
                        transition = Junction(id="transition", canal=canal.id, chainage_m=start_m)
                        self._transitions.append(Placement(transition, node - 1, node))
                for from_m, to_m in pairwise([start_m, *next(interior_points), end_m]):
                    if to_m != end_m:
                        self._interior_nodes.add(len(self.stations))
                    self.spans.append(LayoutCell(len(self.stations) - 1, reach, to_m - from_m))
                    self.stations.append(Station(canal, reach, to_m))
                previous = reach

    def _nodes_at(self, canal_id: str, chainage_m: float) -> range:
        """The node at a chainage, or the two on either side of a structure there."""
        nodes = self.canal_nodes[canal_id]

        def chainage_of(node: int) -> float:
            return self.stations[node].chainage_m

        first = bisect_left(nodes, chainage_m - MIN_SPACING_M, key=chainage_of)
        near = nodes[first : bisect_right(nodes, chainage_m + MIN_SPACING_M, key=chainage_of)]
        base_nodes = [node for node in near if node not in self._interior_nodes]
        nearest_m = min(map(chainage_of, base_nodes), key=lambda at_m: abs(at_m - chainage_m))
        same = [
            node for node in base_nodes if abs(chainage_of(node) - nearest_m) < MIN_SPACING_M / 1.5
        ]
        return range(same[0], same[-1] + 1)

    def _place_structure(self, network: Network, structure: Structure) -> Placement:
        nodes = self._nodes_at(structure.canal, structure.chainage_m)
        if isinstance(structure, Source):
            return Placement(structure, OUTSIDE, nodes[-1])
        if isinstance(structure, Outlet) and structure.to_canal is not None:
            at_m = structure.to_chainage_m
            if at_m is None:
                at_m = network.canal(structure.to_canal).start_m
            return Placement(structure, nodes[0], self._nodes_at(structure.to_canal, at_m)[-1])
        if isinstance(structure, Link) and structure.reservoir_level_m is not None:
            return Placement(structure, OUTSIDE, nodes[0])
        if isinstance(structure, Link) and structure.to is None and len(nodes) > 1:
            return Placement(structure, nodes[0], nodes[-1])
        return Placement(structure, nodes[0], OUTSIDE)

    def _find_pools(self) -> list[Pool]:
        parent = list(range(len(self.stations)))

        def find(node: int) -> int:
            while parent[node] != node:
                parent[node] = parent[parent[node]]
                node = parent[node]
            return node

        connections = [(cell.up, cell.up + 1) for cell in self.spans] + [
            (placement.up, placement.down)
            for placement in self.placements
            if isinstance(placement.structure, Link) and not placement.structure.divides_pools
        ]
        for up, down in connections:
            if OUTSIDE not in (up, down):
                parent[find(down)] = find(up)
        members: dict[int, list[int]] = {}
        for node in range(len(parent)):
            members.setdefault(find(node), []).append(node)

        # A regulator comes before an inflow, and then the one that is furthest upstream.
        feeders: dict[int, list[str]] = {}
        for placement in sorted(self.placements, key=lambda p: (p.up == OUTSIDE, p.down)):
            if placement.down != OUTSIDE and (
                placement.up == OUTSIDE or find(placement.up) != find(placement.down)
            ):
                feeders.setdefault(find(placement.down), []).append(placement.structure.id)
        for root, nodes in members.items():
            if root not in feeders:
                station = self.stations[nodes[0]]
                raise SpecError(
                    f"nothing feeds canal '{station.canal.id}': it needs an inflow, a valve, a "
                    "gate from a reservoir, or a structure that leads `to` it",
                    ("canals", list(self.canal_nodes).index(station.canal.id), "id"),
                )
        return [Pool(tuple(feeders[root]), tuple(nodes)) for root, nodes in members.items()]


def _breakpoints(reach: Reach, structure_chainages: list[float]) -> list[float]:
    """The ends of a reach and the marks within it, those that nearly coincide taken as one."""
    points = [reach.start_m]
    for chainage_m in sorted(structure_chainages):
        if points[-1] + MIN_SPACING_M <= chainage_m <= reach.end_m - MIN_SPACING_M:
            points.append(chainage_m)
    return [*points, reach.end_m]
