"""Checks of backwater curves and small-wave speeds against independently computed answers."""

import math
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from plant.constants import GRAVITY
from plant.network import Network
from plant.plant import Plant
from scadasim.offline.validation.comparison import Comparison, ComparisonGroup

_LENGTH_M, _BED_M, _WIDTH_M, _SIDE = 10_000.0, 100.0, 8.0, 1.5


def textbook() -> ComparisonGroup:
    return ComparisonGroup(
        "Backwater and waves",
        "A 10 km trapezoid. The backwater curves (M1 behind a raised tailwater, M2 above a "
        "lowered one) use the default mesh, against the gradually varied flow equation integrated "
        "by SciPy. The waves are 1% steps of flow in a nearly frictionless stream, timed at half "
        "height over 4 km, against u + c downstream and c - u upstream.",
        [_backwater("M1", 3.0), _backwater("M2", 1.5), _wave("downstream"), _wave("upstream")],
    )


def _plant(
    slope: float, manning_n: float, flow_m3s: float, tail: dict[str, Any], **solver: Any
) -> Plant:
    reach = {
        "start_m": 0,
        "end_m": _LENGTH_M,
        "bed_level_m": _BED_M,
        "bed_slope": slope,
        "manning_n": manning_n,
        "section": {"shape": "trapezoid", "bed_width_m": _WIDTH_M, "side_slope": _SIDE},
        "design_depth_m": 2.0,
        "freeboard_m": 2.0,
    }
    head = {
        "id": "head",
        "type": "inflow",
        "chainage_m": 0,
        "flow_m3s": flow_m3s,
        "max_flow_m3s": 99,
    }
    structures = [head, {"id": "tail", "chainage_m": _LENGTH_M, **tail}]
    network = {
        "canals": [{"id": "canal", "reaches": [reach]}],
        "structures": [{"canal": "canal", **structure} for structure in structures],
        "solver": solver,
    }
    plant = Plant(Network.model_validate(network))
    plant.settle()
    return plant


def _shape(depth_m: float) -> tuple[float, float, float]:
    """Area, top width and wetted perimeter, computed without any of the solver's code."""
    area = depth_m * (_WIDTH_M + _SIDE * depth_m)
    return area, _WIDTH_M + 2 * _SIDE * depth_m, _WIDTH_M + 2 * depth_m * math.hypot(1, _SIDE)


def _backwater(name: str, tail_depth_m: float) -> Comparison:
    slope, manning_n, flow = 2e-4, 0.02, 15.0
    level_m = _BED_M - slope * _LENGTH_M + tail_depth_m
    tail = {"type": "junction", "tailwater_level_m": level_m, "loss_coefficient": 1e-4}
    plant = _plant(slope, manning_n, flow, tail)

    def gradient(_: float, depth: list[float]) -> float:
        area, width, perimeter = _shape(depth[0])
        friction = (manning_n * flow / area) ** 2 / (area / perimeter) ** (4 / 3)
        return float((slope - friction) / (1 - flow**2 * width / (GRAVITY * area**3)))

    at_m = [station.chainage_m for station in reversed(plant.layout.stations)]
    exact = solve_ivp(gradient, (_LENGTH_M, 0), [tail_depth_m], t_eval=at_m, rtol=1e-10, atol=1e-10)
    error_m = np.abs(plant.read_nodes().depth_m[::-1] - exact.y[0]).max()
    return Comparison(f"{name} curve: worst error", 1000 * float(error_m), 0, 5, "mm")


def _wave(direction: str) -> Comparison:
    flow, downstream = 20.0, direction == "downstream"
    tail = {"type": "pump", "design_flow_m3s": flow, "travel_time_s": 0}
    # Inflow and pump are equal, so the stream keeps the volume that it starts with.
    plant = _plant(0.0, 0.001, flow, tail, cell_length_m=25.0, theta=0.55)
    watched = [120, 280] if downstream else [280, 120]
    before = plant.read_nodes().depth_m[watched]
    area, width, _ = _shape(float(before.mean()))
    speed = math.sqrt(GRAVITY * area / width) + (flow / area if downstream else -flow / area)

    source, factor = ("head", 1.01) if downstream else ("tail", 0.99)
    plant.state[plant.device_slot(source, "target")] = factor * flow
    step_s, rises = 5, []
    for _ in range(round(9000 / speed / step_s)):
        plant.advance(0, step_s)
        rises.append(plant.read_nodes().depth_m[watched] - before)
    half_m = 0.01 * flow / (width * speed) / 2
    times = []
    for rise in np.array(rises).T:
        after = int(np.argmax(rise >= half_m))
        times.append(step_s * np.interp(half_m, rise[after - 1 : after + 1], [after - 1, after]))
    ours = 4000 / float(times[1] - times[0])
    return Comparison(f"Wave speed {direction}", ours, speed, 0.01 * speed, "m/s", 3)
