"""The normal water surface of a site, from which the displays measure deviations."""

from itertools import groupby

import numpy as np

from plant.layout import Layout
from plant.plant import SolverError
from plant.sections import Floats
from scadasim.engine.simulation import Simulation
from scadasim.errors import InputError


def normal_levels_m(simulation: Simulation) -> Floats:
    """The level at each node in the steady state of the site as it is written.

    A site that has no steady state of its own takes that of the scenario's start.
    """
    try:
        normal = Simulation(simulation.site).plant
    except (InputError, SolverError):
        normal = Simulation(simulation.scenario).plant
    # A scenario or an old checkpoint may have other nodes than the site alone.
    layout, levels_m = simulation.plant.layout, normal.levels_m
    pairs = zip(_stretches(layout), _stretches(normal.layout), strict=True)
    return np.concatenate(
        [
            np.interp(_chainages(layout, nodes), _chainages(normal.layout, known), levels_m[known])
            for nodes, known in pairs
        ]
    )


def _stretches(layout: Layout) -> list[list[int]]:
    """The runs of nodes that no structure parts."""
    joined = {span.up + 1 for span in layout.spans}
    nodes = range(len(layout.stations))
    stretch = np.cumsum([node not in joined for node in nodes])
    return [list(run) for _, run in groupby(nodes, key=lambda node: stretch[node])]


def _chainages(layout: Layout, nodes: list[int]) -> list[float]:
    return [layout.stations[node].chainage_m for node in nodes]
