"""Faults in a design, found at rest under its own demands and ponded with no flow."""

from collections.abc import Iterator, Mapping

import numpy as np

from plant.constants import GRAVITY, OUTSIDE
from plant.layout import MAX_NODES, Pool
from plant.structures.base import DRAIN, Link
from plant.structures.float_gate import FloatGate
from plant.structures.offtake import RESERVE, GravityOfftake, Offtake, Pump
from plant.structures.weir import Escape
from scadasim.engine.simulation import Simulation
from scadasim.inputs.formats.scenario import AnyScenario
from scadasim.offline.runs.accuracy import Finding, accuracy_warnings
from scadasim.offline.sweeps.parameters import varied

LEAST_FREEBOARD_M = 0.25
_WIDE_OPEN = 0.999
_HELD_WITHIN_M = 0.005
_MESH_WITHIN_M = 0.01


def check(site: AnyScenario, initial: Mapping[str, object] | None = None) -> list[Finding]:
    """Find the faults of a design, such as too little freeboard or a gate that is too small.

    Args:
        site: A bundled name, a path, a `Site` or a `Scenario`.
        initial: Values by tag at which to check it, in SI units or as text with a unit.

    Examples:
        >>> scadasim.check("three-pools")
        []
    """
    return check_design(Simulation(site, initial))


def check_design(simulation: Simulation, tries_finer_mesh: bool = True) -> list[Finding]:
    """The simulation must be in its steady state."""
    values, ponds = simulation.values(), _pond_levels(simulation)
    if unfed := _unfed(simulation, values):
        return [unfed]  # whatever else is wrong with a dry canal follows from that
    findings = [*_loops(simulation, values)]
    for structure in simulation.site.structures:
        if isinstance(structure, FloatGate):
            findings += _float_gate(structure, simulation, values, ponds)
        elif isinstance(structure, Offtake):
            findings += _offtake(structure, simulation, values)
        elif isinstance(structure, Escape) or (
            isinstance(structure, Link) and structure.to == DRAIN
        ):
            findings += _escape(structure, simulation)
        if (overflow := values.get(f"{structure.id}.overflow", 0)) > 0:
            problem = f"{overflow:.2f} m3/s goes over the top of the gate."
            remedy = "Raise its top, or lower the water above it."
            findings.append(Finding(structure.id, "overtopped", problem, remedy))
    for index, pool in enumerate(simulation.plant.layout.pools):
        findings += _freeboard(pool, simulation, ponds.get(index))
        if index in ponds:
            findings += _wedge(pool, simulation, ponds[index])
    if tries_finer_mesh:
        findings += _mesh(simulation, values)
    return [*findings, *accuracy_warnings(simulation)]


def _unfed(simulation: Simulation, values: Mapping[str, float]) -> Finding | None:
    sources = [p.structure.id for p in simulation.plant.layout.placements if p.up == OUTSIDE]
    is_asked = any(values[f"{name}.demand"] for name in simulation.site.offtakes)
    is_fed = any(values[f"{name}.flow"] > 1e-6 for name in sources)
    if simulation.held_levels or is_fed or not (is_asked and sources):
        return None
    remedy = "Give it a flow, an opening or a loop."
    return Finding(sources[0], "no_supply", "No water enters the canal.", remedy)


def _pond_levels(simulation: Simulation) -> dict[int, float]:
    """By pool, where its water comes to rest under downstream control when nothing is drawn."""
    plant, held = simulation.plant, simulation.held_levels
    pool_of, ponds = plant.read_nodes().pool, dict[int, float]()
    for placed in plant.layout.placements:
        name, level_m = placed.structure.id, None
        if isinstance(placed.structure, FloatGate):
            level_m = placed.structure.axis_level_m
        # A level held at the far end of a pool leaves no wedge to fill.
        elif name in held and simulation.site.level_node(f"{name}.level", plant) == placed.down:
            level_m = held[name]
        if level_m is not None:
            pool = int(pool_of[placed.down])
            ponds[pool] = max(level_m, ponds.get(pool, level_m))
    return ponds


def _mesh(simulation: Simulation, values: Mapping[str, float]) -> Iterator[Finding]:
    site, layout = simulation.site, simulation.plant.layout
    finer_m = float(f"{max(span.length_m for span in layout.spans) / 4:.2g}")
    if len(layout.stations) > MAX_NODES / 8 or finer_m < 0.25:
        return
    if site.solver.cell_length_m is None:
        # No pool may come out coarser than it is.
        finer_m = float(
            f"{min(finer_m, *(n.cell_length_m for n in simulation.plant.resolution)):.2g}"
        )
        if sum(span.length_m for span in layout.spans) / finer_m > MAX_NODES / 8:
            return
    finer = Simulation(varied(simulation.scenario, {"solver.cell_length_m": finer_m})).values()
    gap_m, tag = max(
        ((abs(finer[n] - v), n) for n, v in values.items() if ".level" in n), default=(0, "")
    )
    if gap_m > _MESH_WITHIN_M:
        problem = f"{tag} moves by {100 * gap_m:.1f} cm when the cells are {finer_m:g} m long."
        remedy = f"Set solver.cell_length_m = {finer_m:g}."
        yield Finding(tag.partition(".")[0], "coarse_mesh", problem, remedy, "warning")


def _loops(simulation: Simulation, values: Mapping[str, float]) -> Iterator[Finding]:
    for name, setpoint_m in simulation.held_levels.items():
        control = simulation.site.level_controls[name]
        if values[f"{name}.kp"] == 0 and simulation.site.mpc is None:
            problem = "Its loop has no gains, so it holds its level only while nothing changes."
            remedy = "Find them with `scadasim tune`."
            yield Finding(name, "no_gains", problem, remedy, "warning")
        level_m = simulation.plant.levels_m[
            simulation.site.level_node(f"{name}.level", simulation.plant)
        ]
        if abs(error_m := level_m - setpoint_m) > _HELD_WITHIN_M:
            is_open = (error_m < 0) == control.opens_to_raise
            is_upper = (error_m < 0) == (control.direction > 0)
            yield Finding(
                name,
                "too_small" if is_open else "cannot_shut",
                f"At its {'upper' if is_upper else 'lower'} limit, passing "
                f"{values[f'{name}.flow']:.2f} m3/s, the level is {error_m:+.2f} m from setpoint.",
                "Enlarge it, or ask less of it."
                if is_open
                else "Check the setpoint and the inflows.",
            )


def _float_gate(
    gate: FloatGate, simulation: Simulation, values: Mapping[str, float], ponds: Mapping[int, float]
) -> Iterator[Finding]:
    size, node = gate.dimensions, simulation.plant.node(gate.id, "level_up")
    level_up_m = values.get(f"{gate.id}.level_up", gate.reservoir_level_m or 0)
    level_down_m, flow = values[f"{gate.id}.level_down"], values[f"{gate.id}.flow"]
    head_m = level_up_m - level_down_m
    if values[f"{gate.id}.opening"] > _WIDE_OPEN * size.max_opening_m:
        yield Finding(
            gate.id,
            "too_small",
            f"It stands wide open, passing {flow:.2f} m3/s under {head_m:.2f} m of head, and the "
            f"water below is {gate.axis_level_m - level_down_m:.2f} m under its axis.",
            "Use a larger size or more gates, or bring more head to it.",
        )
    if node != OUTSIDE:
        level_up_m = ponds.get(int(simulation.plant.read_nodes().pool[node]), level_up_m)
    head_m = max(head_m, level_up_m - gate.axis_level_m)
    if size.max_head_m is not None and head_m > size.max_head_m:
        yield Finding(
            gate.id,
            "head_limit",
            f"The head across it reaches {head_m:.2f} m, "
            f"and a {gate.size} gate is built for {size.max_head_m:.2f} m.",
            "Use a larger or high-head size, an AVIO, or a shorter pool above it.",
        )


def _escape(escape: Link, simulation: Simulation) -> Iterator[Finding]:
    plant = simulation.plant
    sill_m = plant.read_device(escape.id).sill_m
    if sill_m >= (bank_m := plant.bed_and_bank(plant.node(escape.id, "level_up"))[1]):
        yield Finding(
            escape.id,
            "escape_above_bank",
            f"Its crest, {sill_m:.2f} m, is not below the bank there, {bank_m:.2f} m. The water "
            "goes over the bank before any goes down the escape.",
            f"Lower it to {bank_m - LEAST_FREEBOARD_M:.2f} m or less, or raise the bank.",
        )


def _offtake(
    offtake: Offtake, simulation: Simulation, values: Mapping[str, float]
) -> Iterator[Finding]:
    flow, demand = values[f"{offtake.id}.flow"], values[f"{offtake.id}.demand"]
    is_fixed = isinstance(offtake, GravityOfftake) and not offtake.tended
    if flow < (0.9 if is_fixed else 0.99) * demand:
        device = simulation.plant.read_device(offtake.id)
        sill_m, head_m = device.sill_m, device.design_head_m
        if not is_fixed and not isinstance(offtake, Pump):
            share = demand / (RESERVE * offtake.design_flow_m3s)
            head_m *= max(share**2, (share / 2) ** (2 / 3))  # as an orifice, or as a weir
        yield Finding(
            offtake.id,
            "out_of_command",
            f"It delivers {flow:.2f} of {demand:.2f} m3/s: the water is at "
            f"{values[f'{offtake.id}.level']:.2f} m, and it needs {sill_m + head_m:.2f} m.",
            "Lower its sill, or hold the pool higher.",
        )


def _freeboard(pool: Pool, simulation: Simulation, pond_m: float | None) -> Iterator[Finding]:
    plant, nodes = simulation.plant, list(pool.nodes)
    flowing = plant.levels_m[nodes]
    highest = flowing if pond_m is None else np.maximum(flowing, pond_m)
    freeboard = plant.read_nodes().bank_m[nodes] - highest
    worst = int(freeboard.argmin())
    if freeboard[worst] < LEAST_FREEBOARD_M:
        station, ponded = plant.layout.stations[nodes[worst]], highest[worst] > flowing[worst]
        remedy = (
            f"Raise the bank there to {highest[worst] + LEAST_FREEBOARD_M:.2f} m or more"
            f"{', level along the pool' if ponded else ''}."
        )
        if (spill := simulation[f"{pool.id}.spill"]) > 0:
            remedy = (
                f"{spill:.2g} m3/s goes over the banks. Raise them; but if the water only rises "
                "with them, give it a way out, such as an escape."
            )
        yield Finding(
            pool.id,
            "freeboard",
            f"{'With no flow' if ponded else 'At this flow'}, the freeboard is "
            f"{freeboard[worst]:z.2f} m at {station.chainage_m:,.0f} m on '{station.canal.id}'.",
            remedy,
            "warning" if freeboard[worst] > 0 else "fault",
        )


def _wedge(pool: Pool, simulation: Simulation, pond_m: float) -> Iterator[Finding]:
    """A float gate hunts unless its pool can store half the flow for a wave's return trip."""
    plant = simulation.plant
    if not isinstance(simulation.site.structure(pool.feeder), FloatGate):
        return
    nodes, cells = plant.read_nodes(), plant.read_cells()
    in_pool = np.isin(cells.up, pool.nodes)
    area_m2, width_m = (
        (values[cells.up] + values[cells.down])[in_pool] / 2
        for values in (nodes.area_m2, nodes.top_width_m)
    )
    flow = np.abs(cells.flow_m3s[in_pool])
    celerity = np.sqrt(GRAVITY * area_m2 / width_m)
    velocity = np.minimum(flow / area_m2, 0.9 * celerity)
    pace_s_m = 1 / (celerity - velocity) + 1 / (celerity + velocity)
    needed_m3, room_m3 = float(np.dot(flow / 2, cells.length_m[in_pool] * pace_s_m)), 0.0
    for node in pool.nodes:
        station, depth_m = plant.layout.stations[node], max(pond_m - nodes.bed_m[node], 0)
        ponded_m2 = station.reach.geometry(station.chainage_m, np.array([depth_m])).area_m2[0]
        room_m3 += nodes.length_m[node] * (ponded_m2 - nodes.area_m2[node])
    if 0 < room_m3 < needed_m3:
        yield Finding(
            pool.id,
            "wedge_storage",
            f"Between this flow and none it stores {room_m3:,.0f} m3, and by the rule of thumb "
            f"needs {needed_m3:,.0f} m3 to keep its float gate from hunting.",
            "Increase the gate's decrement, or widen the pool.",
            "warning",
        )
