"""Checks of steady flow over shaped beds against the exact solutions from SWASHES."""

import math
import subprocess
import sys
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from plant.network import Network
from plant.plant import Plant
from plant.sections import Floats
from scadasim.offline.validation.comparison import Comparison, ComparisonGroup

_WIDE_M = 5e4  # SWASHES takes the hydraulic radius to be the depth
_SAMPLES = 4000


class _SwashesCase(NamedTuple):
    name: str
    arguments: str
    length_m: float
    manning_n: float
    flow_m3s: float
    cells: int
    width_m: Callable[[float], float] = lambda _: _WIDE_M
    side_slope: float = 0.0
    rain_m3s_per_m: float = 0.0


def _narrowing_m(x: float, sharpness: float, middle: float) -> float:
    return 5 * math.exp(-sharpness * (x - middle) ** 2)


# The shapes are those of Delestre and others (2013), Int. J. Numer. Methods Fluids 72(3).
_UNDULATING = _SwashesCase("Undulating channel", "1 2 3 2", 5000, 0.03, 2 * _WIDE_M, 400)
_CHANNELS = (
    _SwashesCase("Long channel", "1 2 1 2", 1000, 0.033, 2 * _WIDE_M, 400),
    _UNDULATING,
    _SwashesCase(
        "Long channel with rain",
        "1 2 4 2",
        1000,
        0.033,
        _WIDE_M,
        400,
        rain_m3s_per_m=_WIDE_M / 1000,
    ),
    _SwashesCase(
        "Narrowing rectangle",
        "1.5 1 1 1",
        200,
        0.03,
        20,
        200,
        lambda x: 10 - _narrowing_m(x / 200, 10, 1 / 2),
    ),
    _SwashesCase(
        "Trapezoid with two waists",
        "1.5 1 2 1",
        400,
        0.03,
        20,
        200,
        lambda x: 10 - _narrowing_m(x / 400, 50, 1 / 3) - _narrowing_m(x / 400, 50, 2 / 3),
        side_slope=2,
    ),
)


def macdonald() -> ComparisonGroup:
    comparisons = [
        Comparison(
            f"{c.name}, {c.cells} cells: worst error", 1000 * _error_m(c, c.cells), 0, 5, "mm"
        )
        for c in _CHANNELS
    ]
    coarse, fine = (_error_m(_UNDULATING, cells) for cells in (200, 400))
    order = math.log2(coarse / fine)
    comparisons.append(Comparison("Order of convergence, 200 to 400 cells", order, 2, 0.25, ""))
    return ComparisonGroup(
        "Exact steady solutions",
        "Every subcritical MacDonald channel of SWASHES (Delestre and others, 2013) that has "
        "Manning friction and no diffusion. The order is measured on the undulating channel.",
        comparisons,
    )


def _exact_solution(channel: _SwashesCase, count: int) -> Floats:
    """Columns of chainage, depth and bed."""
    command = [sys.executable, "-m", "swashes", *channel.arguments.split(), str(count)]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    bed_column = 2 if channel.arguments.startswith("1.5") else 3
    return np.loadtxt(text.splitlines(), usecols=(0, 1, bed_column))


def _error_m(channel: _SwashesCase, cells: int) -> float:
    # SWASHES integrates the bed to first order only. Extrapolating from two grids that share points
    # cancels that error.
    coarse, fine = _exact_solution(channel, _SAMPLES), _exact_solution(channel, 3 * _SAMPLES)[1::3]
    picked = np.linspace(0, _SAMPLES - 1, cells + 1).round().astype(int)
    at_m = (picked + 0.5) * channel.length_m / _SAMPLES
    depth_m, bed_m = coarse[picked, 1], (3 * fine[picked, 2] - coarse[picked, 2]) / 2

    def section(x: float) -> dict[str, Any]:
        return {
            "shape": "trapezoid",
            "bed_width_m": channel.width_m(x),
            "side_slope": channel.side_slope,
        }

    def place(name: str, kind: str, x: float) -> dict[str, Any]:
        return {"id": name, "type": kind, "canal": "channel", "chainage_m": x}

    def inflow(name: str, x: float, flow_m3s: float) -> dict[str, Any]:
        return place(name, "inflow", x) | {"flow_m3s": flow_m3s, "max_flow_m3s": flow_m3s}

    x, bed = at_m.tolist(), bed_m.tolist()
    reaches = [
        {
            "start_m": start,
            "end_m": end,
            "bed_level_m": high,
            "bed_slope": (high - low) / (end - start),
            "manning_n": channel.manning_n,
            "section": section(start),
            "end_section": section(end),
            "design_depth_m": 3.0,
            "freeboard_m": 0.1,
        }
        for (start, end), (high, low) in zip(pairwise(x), pairwise(bed), strict=True)
    ]
    rain = channel.rain_m3s_per_m
    structures = [inflow("head", x[0], channel.flow_m3s + rain * (x[0] + x[1]) / 2)]
    for index in range(1, cells + 1) if rain else ():
        share_m = (x[min(index + 1, cells)] - x[index - 1]) / 2
        structures.append(inflow(f"rain{index}", x[index], rain * share_m))
    tailwater = {"tailwater_level_m": bed[-1] + float(depth_m[-1]), "loss_coefficient": 1e-4}
    structures.append(place("tail", "junction", x[-1]) | tailwater)
    canals = [{"id": "channel", "reaches": reaches}]
    plant = Plant(Network.model_validate({"canals": canals, "structures": structures}))
    plant.settle()
    nodes_m = [station.chainage_m for station in plant.layout.stations]
    return float(np.abs(np.interp(at_m, nodes_m, plant.read_nodes().depth_m) - depth_m).max())
