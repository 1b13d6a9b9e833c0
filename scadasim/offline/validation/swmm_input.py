"""Translates a site to an EPA SWMM model, so that SWMM can serve as a reference for the solver.

It covers one line of trapezoidal and parabolic canal with sluice gates, float gates, siphons,
sources and offtakes that are never short of water. Seepage and direct outlets are left out. The
model is built to suit SWMM: evenly spaced conduits, and no short conduit or stiff link to limit its
step.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from plant.constants import GRAVITY, OUTSIDE
from plant.layout import Placement
from plant.plant import Plant
from plant.sections import Floats, Parabola, Trapezoid
from plant.structures.base import Link, Source
from plant.structures.conduit import Siphon
from plant.structures.float_gate import FloatGate
from plant.structures.leaf_gate import Sluice
from plant.structures.offtake import Offtake
from scadasim.charts.long_sections import long_sections
from scadasim.engine.simulation import Simulation

_HEIGHT_M = 12.0  # the height of every conduit, so that none runs full
# A float gate is modelled as a low slot, and a siphon's inlet as a deep sump, so that both stay
# drowned.
_SLOT_M, _SUMP_M = 0.2, 2.0


@dataclass
class SwmmModel:
    """The sections of a SWMM input file, and how its nodes relate to the site.

    `laterals` gives, for each structure, the SWMM nodes that share its flow. `gauges` gives the
    SWMM node for each level tag.
    """

    sections: dict[str, list[str]] = field(default_factory=dict)
    laterals: dict[str, list[tuple[str, float]]] = field(default_factory=dict)
    gauges: dict[str, str] = field(default_factory=dict)
    inverts: dict[str, float] = field(default_factory=dict)

    def add(self, section: str, *columns: object) -> None:
        self.sections.setdefault(section, []).append(" ".join(map(str, columns)))

    def text(self, options: dict[str, object]) -> str:
        lines = ["[OPTIONS]", *(f"{key} {value}" for key, value in options.items())]
        for section, rows in self.sections.items():
            lines += [f"[{section}]", *rows]
        return "\n".join(lines) + "\n"


def translate(simulation: Simulation, cell_length_m: float, fixed_gates: bool = False) -> SwmmModel:
    """Build a SWMM model that starts from the simulation's current levels and flows.

    With `fixed_gates`, each float gate is an orifice that stays as the gate stands now.
    """
    plant, model = simulation.plant, SwmmModel()
    route = long_sections(plant)[0]
    route_index = {node: position for position, node in enumerate(route["nodes"])}
    at_m = 1000 * np.array(route["distance_km"])
    placed = plant.layout.placements[: len(plant.network.structures)]
    gates = [p for p in placed if isinstance(p.structure, Sluice | FloatGate)]
    siphons = [p for p in placed if isinstance(p.structure, Siphon)]

    # A pool ends at the next gate, or at the siphon just above it, which joins that gate's link.
    heads = sorted({0, *(route_index[gate.down] for gate in gates)})
    pools = []
    for head, following in pairwise([*heads, len(route_index)]):
        ends = [route_index[s.up] for s in siphons if head <= route_index[s.up] < following]
        stretch = route["nodes"][head : min([*ends, following - 1]) + 1]
        distances_m = at_m[head : head + len(stretch)]
        pools.append(_add_pool(model, plant, stretch, distances_m, cell_length_m, bool(ends)))

    for gate in gates:
        index = heads.index(route_index[gate.down])
        siphon = next((s for s in siphons if abs(route_index[s.down] - heads[index]) <= 2), None)
        above = pools[index - 1][-1][0] if gate.up != OUTSIDE else None
        _add_gate(model, simulation, gate, siphon, above, pools[index][0][0], fixed_gates)
    for placement in placed:
        if isinstance(placement.structure, Source | Offtake):
            node = max(placement.up, placement.down)
            # An inflow on a side arm enters where that arm meets the route.
            position = route_index[min(n for n in route_index if n >= node)]
            pool = pools[max(i for i, head in enumerate(heads) if head <= position)]
            sign = 1 if isinstance(placement.structure, Source) else -1
            model.laterals[placement.structure.id] = _shares(pool, at_m[position], sign)
    for loop, control in simulation.site.level_controls.items():
        position = route_index[plant.node(control.structure, control.field)]
        pool = pools[max(i for i, head in enumerate(heads) if head <= position)]
        model.gauges[f"{loop}.level"] = min(pool, key=lambda node: abs(node[1] - at_m[position]))[0]

    # SWMM requires an outfall. This one is above the water, and stays dry.
    model.add("OUTFALLS", "nowhere", 0, "FREE")
    model.add("WEIRS", "unused", pools[-1][-1][0], "nowhere", "TRANSVERSE", _HEIGHT_M - 1, 1.7)
    model.add("XSECTIONS", "unused", "RECT_OPEN", 0.5, 0.5, 0, 0)
    model.add("REPORT", "NODES", "ALL")
    return model


def _add_pool(
    model: SwmmModel,
    plant: Plant,
    nodes: list[int],
    known_m: Floats,
    cell_length_m: float,
    has_siphon: bool,
) -> list[tuple[str, float]]:
    """Returns the names of the new nodes, and their distances along the route."""
    sections = [plant.layout.stations[node].reach.section for node in nodes]
    changes = [known_m[i] for i in range(1, len(nodes)) if sections[i] != sections[i - 1]]
    spaced = [
        np.linspace(start_m, end_m, math.ceil((end_m - start_m) / cell_length_m - 1e-9) + 1)[1:]
        for start_m, end_m in pairwise([known_m[0], *changes, known_m[-1]])
    ]
    at_m = np.concatenate([known_m[:1], *spaced])
    count = len(at_m) - 1
    values, cells = plant.read_nodes(), plant.read_cells()
    bed, depth = (np.interp(at_m, known_m, v[nodes]) for v in (values.bed_m, values.depth_m))
    names = [f"n{len(model.inverts) + index}" for index in range(count + 1)]
    sumps = [0.0] * count + [_SUMP_M * has_siphon]
    for name, bed_m, depth_m in zip(names, bed - sumps, depth + sumps, strict=True):
        model.inverts[name] = bed_m
        model.add("JUNCTIONS", name, bed_m, _HEIGHT_M, depth_m, 0, 0)

    flows = dict(zip(cells.up, cells.flow_m3s, strict=True))
    for index in range(count):
        node = nodes[int(np.searchsorted(known_m, at_m[index : index + 2].mean(), "right")) - 1]
        reach, name = plant.layout.stations[node + 1].reach, f"c{names[index]}"
        length_m = at_m[index + 1] - at_m[index]
        ends = names[index : index + 2]
        model.add(
            "CONDUITS", name, *ends, length_m, reach.manning_n, 0, sumps[index + 1], flows[node]
        )
        shape = reach.section
        if isinstance(shape, Parabola):
            width_m = shape.top_width_m * math.sqrt(_HEIGHT_M / shape.at_depth_m)
            model.add("XSECTIONS", name, "PARABOLIC", _HEIGHT_M, width_m, 0, 0)
        else:
            assert isinstance(shape, Trapezoid)
            sides = (shape.side_slope, shape.side_slope)
            model.add("XSECTIONS", name, "TRAPEZOIDAL", _HEIGHT_M, shape.bed_width_m, *sides)
    return list(zip(names, at_m.tolist(), strict=True))


def _add_gate(
    model: SwmmModel,
    simulation: Simulation,
    gate: Placement,
    siphon: Placement | None,
    above: str | None,
    below: str,
    is_fixed: bool,
) -> None:
    structure, plant = gate.structure, simulation.plant
    device = plant.read_device(structure.id)
    beds = model.inverts
    if above is None:
        assert isinstance(structure, Link)
        above = f"above_{structure.id}"
        beds[above] = device.sill_m
        model.add("OUTFALLS", above, device.sill_m, "FIXED", structure.reservoir_level_m)
    elif siphon is None:
        model.gauges[f"{structure.id}.level_up"] = above
    else:
        model.gauges[f"{siphon.structure.id}.level_up"] = above
    model.gauges[f"{structure.id}.level_down"] = below

    if isinstance(structure, Sluice):
        offset_m = max(device.sill_m - beds[above], 0)
        coefficient = structure.discharge_coefficient or structure.contraction
        model.add("ORIFICES", structure.id, above, below, "SIDE", offset_m, coefficient)
        model.add(
            "XSECTIONS", structure.id, "RECT_CLOSED", device.max_opening_m, device.width_m, 0, 0
        )
        return

    # The float becomes a control curve from the depth below to the share of full capacity.
    assert isinstance(structure, FloatGate)
    levels = np.linspace(device.axis_m - device.decrement_m, device.axis_m, 21)
    if is_fixed:
        levels = np.array([simulation[f"{structure.id}.level_down"]])
    shares = [plant.float_gate_share(structure.id, level) for level in levels]
    capacity = structure.flow_per_root_head * np.array(shares)
    if siphon is not None and isinstance(siphon.structure, Siphon):
        loss = siphon.structure.head_loss_m / siphon.structure.design_flow_m3s**2
        capacity = (capacity**-2 + loss) ** -0.5
    width_m = capacity[0] / (_SLOT_M * math.sqrt(2 * GRAVITY))
    model.add("ORIFICES", structure.id, above, below, "SIDE", max(beds[below] - beds[above], 0), 1)
    model.add("XSECTIONS", structure.id, "RECT_CLOSED", _SLOT_M, width_m, 0, 0)
    if is_fixed:
        return
    for index, (level, share) in enumerate(zip(levels, capacity / capacity[0], strict=True)):
        model.add("CURVES", structure.id, "" if index else "CONTROL", level - beds[below], share)
    model.add("CONTROLS", f"RULE {structure.id}\nIF NODE {below} DEPTH >= 0")
    model.add("CONTROLS", f"THEN ORIFICE {structure.id} SETTING = CURVE {structure.id}")


def _shares(pool: list[tuple[str, float]], at_m: float, sign: int) -> list[tuple[str, float]]:
    """Split a flow between the two nearest nodes, by linear interpolation."""
    distances = [distance for _, distance in pool]
    weights = (np.interp(at_m, distances, unit) for unit in np.eye(len(pool)))
    return [(name, sign * float(w)) for (name, _), w in zip(pool, weights, strict=True) if w > 0]
