"""What a checkpoint says of its mesh, so that its water can be carried over to another."""

from collections.abc import Mapping
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from plant.layout import Layout
from plant.network import Network
from plant.plant import Plant
from plant.remesh import Mesh
from plant.sections import Floats
from scadasim.engine.checkpoints import mesh_0_1_0
from scadasim.engine.checkpoints.columns import packed, unpacked
from scadasim.engine.checkpoints.fingerprints import canal_fingerprint, mesh_fingerprint


def mesh_data(plant: Plant, built: Mapping[str, Floats]) -> dict[str, Any]:
    """Describe the mesh, from the plant's columns as built. No cell begins at one of `ends`."""
    site, layout, nodes = plant.network, plant.layout, plant.read_nodes()
    bed_m, silt_m = built["nodes.bed"], built["nodes.silt"]
    return {
        "mesh": mesh_fingerprint(site, bed_m, nodes.length_m, nodes.design_width_m),
        "canal": canal_fingerprint(site),
        "nodes": {
            "canals": [[canal, len(nodes)] for canal, nodes in layout.canal_nodes.items()],
            "ends": sorted({*range(len(bed_m))} - {span.up for span in layout.spans}),
            "transitions": transitions(site, layout),
            "chainage_m": packed(np.array([station.chainage_m for station in layout.stations])),
            "bed_m": packed(bed_m),
            "silt_m": packed(silt_m) if silt_m.any() else None,
        },
    }


def transitions(site: Network, layout: Layout) -> list[tuple[str, float]]:
    """They have no ids, so they are known by their places."""
    automatic = (placed.structure for placed in layout.placements[len(site.structures) :])
    return [(structure.canal, structure.chainage_m) for structure in automatic]


def stored_mesh(site: Network, data: Mapping[str, Any]) -> Mesh | None:
    """The mesh of a checkpoint, or None if it was that of another canal."""
    if data["version"] == 1:
        return mesh_0_1_0.find_mesh(site, data["mesh"])
    if data["canal"] != canal_fingerprint(site):
        return None
    kept = data["nodes"]
    counts = dict(kept["canals"])
    firsts = [0, *accumulate(counts.values())]
    count = firsts[-1]
    at_m, bed_m = (unpacked(kept[key]).reshape(count) for key in ("chainage_m", "bed_m"))
    silt_m = unpacked(kept["silt_m"]).reshape(count) if kept["silt_m"] else np.zeros(count)
    if np.isnan([at_m, bed_m, silt_m]).any():
        raise ValueError("a node has no place")
    return Mesh(
        {canal: range(*ends) for canal, ends in zip(counts, pairwise(firsts), strict=True)},
        at_m,
        bed_m,
        silt_m,
        np.delete(np.arange(count), kept["ends"]),
        tuple((canal, chainage_m) for canal, chainage_m in kept["transitions"]),
    )
