"""A test rig for rating one structure: a short, level, smooth channel, as in a laboratory."""

from typing import Any

from plant.network import Network
from plant.plant import Plant

Keys = dict[str, Any]


def trapezoid(width_m: float, side_slope: float = 0.0) -> Keys:
    return {"shape": "trapezoid", "bed_width_m": width_m, "side_slope": side_slope}


def steady_plant(reaches: list[Keys], structures: list[Keys]) -> Plant:
    """A plant with a single canal, in steady state."""
    network = {
        "canals": [{"id": "rig", "reaches": reaches}],
        "structures": [{"canal": "rig", **structure} for structure in structures],
    }
    plant = Plant(Network.model_validate(network))
    plant.settle()
    return plant


def reach(start_m: float, section: Keys, bed_m: float = 0.0, depth_m: float = 1.0) -> Keys:
    """A reach 1 m long, with negligible friction."""
    return {
        "start_m": start_m,
        "end_m": start_m + 1,
        "bed_level_m": bed_m,
        "bed_slope": 0,
        "manning_n": 0.001,
        "section": section,
        "design_depth_m": depth_m,
        "freeboard_m": 20,
    }


def inflow(flow_m3s: float) -> Keys:
    flows = {"flow_m3s": flow_m3s, "max_flow_m3s": flow_m3s}
    return {"id": "head", "type": "inflow", "chainage_m": 0, **flows}


def upstream_level_m(
    structure: Keys,
    flow_m3s: float,
    section: Keys,
    tailwater_m: float | None = None,
    below: Keys | None = None,
    depth_m: float = 1.0,
) -> float:
    """The level upstream of a structure at a given flow. The bed is at level 0.

    With no tailwater the outflow is free. `below` is the downstream section, if it differs.
    """
    reaches, tested = (
        [reach(0, section, depth_m=depth_m)],
        {"id": "it", "chainage_m": 1, **structure},
    )
    structures = [tested, inflow(flow_m3s)]
    if tailwater_m is not None:
        reaches.append(reach(1, below or section, depth_m=depth_m))
        tail = {"id": "tail", "type": "junction", "tailwater_level_m": tailwater_m}
        structures.append(tail | {"chainage_m": 2})
    return steady_plant(reaches, structures).read_device(tested["id"]).level_up_m
