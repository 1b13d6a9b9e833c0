"""Digests by which a checkpoint tells whether its mesh, or at least its canal, is still the same.

Data folders hold them, so what goes into one must never change.
"""

import hashlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from plant.canal import Reach
from plant.network import Network
from plant.sections import Floats
from plant.structures.base import Outlet


def mesh_fingerprint(site: Network, bed_m: Floats, lengths_m: Floats, widths_m: Floats) -> str:
    """Of the structures, and of each node's bed, length and mean width as built."""
    return _digest((f"{s.id}:{s.type}" for s in site.structures), (bed_m, lengths_m, widths_m))


def canal_fingerprint(site: Network) -> str:
    """Of all that shapes the water's path, whatever the mesh."""
    words: list[str] = []
    figures: list[ArrayLike] = []
    for canal in site.canals:
        words.append(f"{canal.id}:{len(canal.reaches)}")
        for reach in canal.reaches:
            ends_m = reach.start_m, reach.end_m
            figures += [(x, reach.bed_at(x), mean_width_m(reach, x)) for x in ends_m]
    for structure in site.structures:
        words.append(f"{structure.id}:{structure.type}:{structure.canal}")
        figures.append(structure.chainage_m)
        if isinstance(structure, Outlet) and structure.to_canal:
            words.append(structure.to_canal)
            at_m = structure.to_chainage_m
            figures.append(site.canal(structure.to_canal).start_m if at_m is None else at_m)
    for deposit in site.silt:
        words.append(deposit.canal)
        figures += [deposit.chainage_m, deposit.depth_m]
    return _digest(words, figures)


def mean_width_m(reach: Reach, chainage_m: float) -> float:
    depth_m = reach.design_depth_m
    return float(reach.geometry(chainage_m, np.array([depth_m])).area_m2[0] / depth_m)


def _digest(words: Iterable[str], figures_m: Iterable[ArrayLike]) -> str:
    digest = hashlib.sha256(" ".join(words).encode())
    for figures in figures_m:
        digest.update(np.rint(np.asarray(figures) * 1e4).astype("<i8").tobytes())
    return digest.hexdigest()[:16]
