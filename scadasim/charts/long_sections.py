"""The long-sections of a network: one for each route from head to tail."""

from collections.abc import Container
from itertools import pairwise
from typing import Any

from plant.constants import OUT_OF_REACH_M, OUTSIDE
from plant.layout import Layout
from plant.plant import Plant
from plant.structures.base import StructureKind

_REGULATORS = (StructureKind.GATE, StructureKind.FLOAT_GATE, StructureKind.MOVABLE_CREST)
# A stretch between two structures is a chamber if it is shorter than both of these.
_CHAMBER_KM, _CHAMBER_SHARE = 0.2, 0.01


def long_sections(plant: Plant) -> list[dict[str, Any]]:
    """Enough routes to show every node, the longest first."""
    covered: set[int] = set()
    sections = []
    for nodes in plant.layout.canal_nodes.values():
        if not covered.issuperset(nodes):
            route = _extend(plant.layout, list(nodes))
            covered.update(route)
            sections.append(_describe(plant, route))
    return sorted(sections, key=lambda section: -section["distance_km"][-1])


def tags_along(
    plant: Plant, section: dict[str, Any], tags: Container[str]
) -> dict[str, list[dict[str, Any]]]:
    """Those of `tags` that give the level, and the flow, of the canal along a long-section.

    Each has its `tag` and its `place` in the route. They are in order from the head.
    """
    route = section["nodes"]
    places = {node: place for place, node in enumerate(route)}
    levels: dict[int, str] = {}
    flows: dict[int, str] = {}
    for placed in plant.layout.placements[: len(plant.network.structures)]:
        structure = placed.structure
        is_in_line = placed.down == route[0] or (placed.up in places and placed.down in places)
        for reading in structure.readings:
            if (tag := f"{structure.id}.{reading.name}") not in tags:
                continue
            if reading.field.startswith("level"):
                node = plant.node(structure.id, reading.field)
                if node in places and not section["in_chamber"][places[node]]:
                    levels.setdefault(places[node], tag)
            elif reading.name == "flow" and is_in_line:
                flows.setdefault(places[placed.down], tag)
    return {
        quantity: [{"tag": tag, "place": place} for place, tag in sorted(found.items())]
        for quantity, found in (("flow", flows), ("level", levels))
    }


def _extend(layout: Layout, route: list[int]) -> list[int]:
    """Follow what feeds the head upstream, and what leaves the tail downstream."""
    joints = [(p.up, p.down) for p in layout.placements if OUTSIDE not in (p.up, p.down)]
    while True:
        seen = {layout.stations[node].canal.id for node in route}
        for up, down in joints:
            above, below = layout.stations[up].canal.id, layout.stations[down].canal.id
            if down == route[0] and above not in seen:
                route = [*range(layout.canal_nodes[above].start, up + 1), *route]
                break
            if up == route[-1] and below not in seen:
                route = [*route, *range(down, layout.canal_nodes[below].stop)]
                break
        else:
            return route


def _in_chamber(distance_km: list[float]) -> list[bool]:
    """Which places are in a very short stretch, as between a siphon and its gate.

    The level there moves with the head loss of the structure above, far more than the canal's does.
    """
    steps = enumerate(pairwise(distance_km), start=1)
    starts = [0, *(place for place, (above, below) in steps if above == below), len(distance_km)]
    longest_km = min(_CHAMBER_KM, _CHAMBER_SHARE * distance_km[-1])
    return [
        distance_km[end - 1] - distance_km[start] < longest_km
        for start, end in pairwise(starts)
        for _ in range(start, end)
    ]


def _describe(plant: Plant, route: list[int]) -> dict[str, Any]:
    stations = [plant.layout.stations[node] for node in route]
    distance_km = [0.0]
    for above, below in pairwise(stations):
        run_m = below.chainage_m - above.chainage_m if above.canal is below.canal else 0
        distance_km.append(distance_km[-1] + run_m / 1000)
    places = {node: place for place, node in enumerate(route)}

    structures = []
    for placed in plant.layout.placements[: len(plant.network.structures)]:
        place = places.get(placed.up, places.get(placed.down))
        if place is None:
            continue
        structure, device = placed.structure, plant.read_device(placed.structure.id)
        entry = {"id": structure.id, "name": structure.title, "place": place}
        is_aside = placed.down not in places and getattr(structure, "to", None) is not None
        kind = structure.kind
        if kind == StructureKind.OFFTAKE or (kind in _REGULATORS and is_aside):
            entry["kind"] = "offtake"
        elif kind == StructureKind.MOVABLE_CREST:
            entry |= {"kind": "movable_crest", "sill_m": device.sill_m}
        elif kind in _REGULATORS:
            bank_m = plant.bed_and_bank(route[place])[1]
            top_m = bank_m if device.top_m == OUT_OF_REACH_M else device.top_m
            entry |= {"kind": "gate", "sill_m": device.sill_m, "top_m": top_m}
        elif kind == StructureKind.POND:
            entry["kind"] = "pond"
        else:
            entry["kind"] = "source" if placed.up == OUTSIDE else "other"
        structures.append(entry)

    names = dict.fromkeys(station.canal.title for station in stations)
    nodes = plant.read_nodes()
    bed_m, silt_m = nodes.bed_m[route], nodes.silt_m[route]
    silted = {"design_bed_m": (bed_m - silt_m).tolist()} if silt_m.any() else {}
    return silted | {
        "name": " > ".join(names),
        "nodes": route,
        "distance_km": distance_km,
        "in_chamber": _in_chamber(distance_km),
        "bed_m": bed_m.tolist(),
        "bank_m": nodes.bank_m[route].tolist(),
        "structures": structures,
    }
