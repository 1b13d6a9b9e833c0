"""Turns what was read into a short site, by way of the steady flow through all of its sections."""

from collections.abc import Callable, Iterable
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from plant.canal import MIN_SPACING_M
from plant.plant import SolverError
from plant.sections import Floats
from plant.spec import KeyPath
from scadasim.engine.simulation import Simulation
from scadasim.errors import InputError, counted
from scadasim.inputs.files.schema import validate
from scadasim.inputs.site.shorthand import complete_reaches
from scadasim.inputs.site.site import Site
from scadasim.offline.importing.model import GATES, CrossSection, ImportedCanal, ImportedModel
from scadasim.offline.importing.reaches import ASSUMED_FREEBOARD_M, MAX_SLOPE, as_reaches
from scadasim.offline.importing.shapes import conveyance, normal_depth_m, velocity_head_s2_m5

LEAST_SLOPE = 1e-4
# The coarsest of these is used that moves no steady level by more than _JOINING_LIMIT_M.
_TOLERANCES_M = (0.1, 0.05, 0.025, 0.012, 0.005, 0.001)
_JOINING_LIMIT_M = 0.01
_WORTH_JOINING = 0.9  # the share of the reaches that may be left
_MAX_N = 0.2
_GATE_HEAD_M, _GATE_ROUNDS = 0.15, 12
_REGULATORS = (*GATES, "weir", "fall")
_LEVEL_KEYS = ("crest_level_m", "sill_level_m", "tailwater_level_m", "reservoir_level_m")


@dataclass(frozen=True)
class AssembledSite:
    """The keys of the site file, and sentences on how near its steady levels come to the file's."""

    keys: dict[str, Any]
    checks: list[str]


def assemble(model: ImportedModel, announce: Callable[[str], None]) -> AssembledSite:
    """Complete the model, in place, with depths, banks and gate openings, and join its sections."""
    for canal in model.canals:
        _separate_steps(model, canal)
    _guess_depths(model)
    try:
        announce("Finding the depths and the openings of the gates.")
        _find_depths(model)
        _add_losses_to_roughness(model)
        _raise_walls(model)
        announce("Joining sections into reaches.")
        keys, levels_m, moved_m = _join_sections(model)
    except SolverError as error:
        return AssembledSite(_keys(model, _TOLERANCES_M[-2]), [f"No steady state: {error}"])
    reaches = _count_reaches(keys)
    checks = [
        f"{len(levels_m):,} cross-sections became {reaches:,} reach{'es' * (reaches > 1)}. "
        f"That moves the steady levels by at most {100 * moved_m:.1f} cm."
    ]
    given = [(s.level_m, ours) for s, ours in zip(_sections(model), levels_m, strict=True)]
    if errors_cm := [100 * abs(ours - level_m) for level_m, ours in given if level_m is not None]:
        checks.append(
            f"The steady levels differ from {model.levels_source} by {np.mean(errors_cm):.1f} cm "
            f"on average and {max(errors_cm):.1f} cm at most, "
            f"at {counted(len(errors_cm), 'place')}."
        )
    return AssembledSite(keys, checks)


def _join_sections(model: ImportedModel) -> tuple[dict[str, Any], Floats, float]:
    """The site's keys, its level at each section, and how far the joining moved any of those."""
    detailed = _keys(model, 0)
    detailed_m, tried = _levels_m(model, Simulation(_build(model, detailed))), 0
    for tolerance_m in _TOLERANCES_M:
        count = _count_reaches(keys := _keys(model, tolerance_m))
        if count > _WORTH_JOINING * _count_reaches(detailed):
            break
        if count > tried:
            levels_m, tried = _levels_m(model, Simulation(_build(model, keys))), count
            if (moved_m := float(np.abs(levels_m - detailed_m).max())) <= _JOINING_LIMIT_M:
                return keys, levels_m, moved_m
    return detailed, detailed_m, 0.0


def _count_reaches(keys: dict[str, Any]) -> int:
    return sum(len(canal["reaches"]) for canal in keys["canals"])


def assume_flow_m3s(model: ImportedModel, canal: ImportedCanal) -> float:
    """The uniform flow at the head of a canal for which the file gives no flow."""
    head = canal.sections[0]
    if head.level_m is not None:
        depth_m = head.level_m - head.bed_m
    else:
        depth_m = 1.0 if head.bank_m is None else 0.6 * (head.bank_m - head.bed_m)
    depth_m, slope = min(max(depth_m, 0.05), 20), max(canal.mean_slope, LEAST_SLOPE)
    carried = conveyance(head.shape, np.array([depth_m]))[0]
    flow_m3s = float(f"{min(carried * slope**0.5 / head.manning_n, 1e4):.2g}")
    advice = "Give --flow, or change" if canal is model.canals[0] else "Change"
    model.assumed.append(
        f"No flow is given for '{canal.id}'. It gets {flow_m3s:g} m3/s, which runs about "
        f"{depth_m:.2f} m deep at its head. {advice} flow_m3s in the site."
    )
    return flow_m3s


def steady_levels_m(simulation: Simulation, canal_id: str, chainages_m: Iterable[float]) -> Floats:
    """The levels at rising chainages. Of two that are equal, the second is below any structure."""
    layout = simulation.plant.layout
    nodes = list(layout.canal_nodes[canal_id])

    def parted(at_m: Iterable[float]) -> Floats:
        values = np.array(list(at_m), dtype=float)
        return np.asarray(values + 1e-4 * (np.diff(values, prepend=-1) == 0))

    nodes_m = parted(layout.stations[node].chainage_m for node in nodes)
    return np.interp(parted(chainages_m), nodes_m, simulation.plant.levels_m[nodes])


def _sections(model: ImportedModel) -> list[CrossSection]:
    return [section for canal in model.canals for section in canal.sections]


def _levels_m(model: ImportedModel, simulation: Simulation) -> Floats:
    return np.concatenate(
        [
            steady_levels_m(simulation, canal.id, (s.chainage_m for s in canal.sections))
            for canal in model.canals
        ]
    )


def _separate_steps(model: ImportedModel, canal: ImportedCanal) -> None:
    """Make a step of any change that is too short or too steep to be a reach."""
    kept, steep = canal.sections[:1], []
    for section in canal.sections[1:]:
        above = kept[-1]
        run_m = section.chainage_m - above.chainage_m
        if run_m < 1.01 * MIN_SPACING_M:
            section.chainage_m = above.chainage_m
        elif abs(section.bed_m - above.bed_m) > MAX_SLOPE * run_m - 0.001:
            kept.append(replace(above, chainage_m=section.chainage_m, level_m=None))
            steep.append(section.chainage_m)
        if len(kept) > 1 and kept[-2].chainage_m == section.chainage_m:
            kept.pop()
        kept.append(section)
    if kept[-1].chainage_m == kept[0].chainage_m:
        raise InputError(f"{model.source}: '{canal.name}' needs sections at two chainages or more")
    # A step at either end has no reach beyond it.
    first = int(kept[1].chainage_m == kept[0].chainage_m)
    canal.sections = kept[first : len(kept) - (kept[-1].chainage_m == kept[-2].chainage_m)]
    if steep:
        model.assumed.append(
            f"The bed of '{canal.id}' is steeper than 1 in 5 in {counted(len(steep), 'place')}, "
            f"first above {steep[0]:g} m. Each became a step. Check the levels there."
        )


def _guess_depths(model: ImportedModel) -> None:
    flows_m3s = {canal.id: 0.0 for canal in model.canals}
    for keys in (structure.keys for structure in model.structures):
        if keys["type"] in ("inflow", "valve"):
            flows_m3s[keys["canal"]] += keys.get("flow_m3s", 0)
    for canal in model.canals:
        flow_m3s, slope = flows_m3s[canal.id] or sum(flows_m3s.values()), canal.mean_slope
        for s in canal.sections:
            if s.level_m is not None:
                s.depth_m = min(max(s.level_m - s.bed_m, 0.05), 50)
            else:
                s.depth_m = normal_depth_m(s.shape, s.manning_n, max(slope, LEAST_SLOPE), flow_m3s)


def _find_depths(model: ImportedModel) -> None:
    """Solve with high banks where there are none, and take the depths and openings from that."""
    trial = deepcopy(model)
    for canal in trial.canals:
        own = [s for s in model.structures if s.keys["canal"] == canal.id]
        for section in canal.sections:
            if section.bank_m is None or model.has_walls:
                below = [s for s in own if s.keys["chainage_m"] >= section.chainage_m]
                held_m = [s.keys.get(k) or s.target_level_m for s in below for k in _LEVEL_KEYS]
                base_m = max([section.bed_m, *filter(None, held_m)])
                section.bank_m = min(base_m + 2 * section.depth_m + 2, section.bed_m + 80)
    simulation = _set_gates(model, trial)
    for structure in model.structures:
        if (tag := structure.level_tag) and structure.target_level_m is None:
            structure.target_level_m = round(simulation[tag], 2)
    for section, level_m in zip(_sections(model), _levels_m(model, simulation), strict=True):
        section.depth_m = max(float(level_m) - section.bed_m, 0.05)


def _add_losses_to_roughness(model: ImportedModel) -> None:
    """Raise n by as much as loses the same head. Both losses grow with the square of the flow."""
    factors = []
    for canal in model.canals:
        for ends in pairwise(canal.sections):
            above, length_m = ends[0], ends[1].chainage_m - ends[0].chainage_m
            if not (length_m and above.losses and any(above.losses)):
                continue
            upper, lower = (velocity_head_s2_m5(s.shape, s.depth_m) for s in ends)
            share = above.losses.contraction if lower > upper else above.losses.expansion
            local = above.losses.velocity_heads * (upper + lower) / 2 + share * abs(lower - upper)
            carried = np.mean([conveyance(s.shape, np.array([s.depth_m]))[0] for s in ends])
            friction = length_m * (above.manning_n / carried) ** 2
            factors.append(min(max(1 + local / friction, 1) ** 0.5, _MAX_N / above.manning_n))
            above.manning_n *= float(factors[-1])
    if factors and max(factors) > 1.005:
        model.assumed.append(
            "The file's local losses are carried as extra roughness, which is right at this flow. "
            f"That raises n by {np.median(factors) - 1:.0%} in the median reach, and by up to "
            f"{max(factors) - 1:.0%}."
        )


def _raise_walls(model: ImportedModel) -> None:
    raised = 0
    for canal in model.canals if model.has_walls else ():
        # A reach takes the lower of the banks at its ends.
        for index, section in enumerate(canal.sections):
            near = canal.sections[max(index - 1, 0) : index + 2]
            least_m = section.bed_m + 1.05 * max(s.depth_m for s in near) + ASSUMED_FREEBOARD_M
            if section.bank_m is not None and section.bank_m < least_m:
                section.bank_m, raised = least_m, raised + 1
    if raised:
        model.assumed.append(
            f"At {counted(raised, 'section')} the water is near or above the ends of the ground. "
            "The bank was raised there, as a wall, so that none spills."
        )


def _set_gates(model: ImportedModel, trial: ImportedModel) -> Simulation:
    """Hold the level above each gate that has no opening, and give it the opening that results."""
    gates = [structure for structure in model.structures if structure.needs_setting]
    free = [gate for gate in gates if gate.target_level_m is None]
    keys = _keys(trial, 0)
    if not gates:
        return Simulation(_build(model, keys))
    plant = _build(model, keys | {"loops": []}).build_plant()
    ranges_m = {gate.id: plant.bed_and_bank(plant.node(gate.id, "level_up")) for gate in gates}
    for gate in gates:
        bed_m, bank_m = ranges_m[gate.id]
        if gate.target_level_m is None:
            canal = next(canal for canal in model.canals if canal.id == gate.keys["canal"])
            above = min(canal.sections, key=lambda s: abs(s.chainage_m - gate.keys["chainage_m"]))
            gate.target_level_m = round(min(bed_m + above.depth_m, (bed_m + 4 * bank_m) / 5), 2)
        elif not bed_m < gate.target_level_m <= bank_m:
            raise InputError(
                f"{gate.place}: the level to hold, {gate.target_level_m:.2f} m, must lie between "
                f"the bed and the bank, {bed_m:.2f} and {bank_m:.2f} m"
            )
    for _ in range(_GATE_ROUNDS):
        loops = [s.loop for s in model.structures if s.needs_setting or s.has_loop]
        simulation, is_settled = Simulation(_build(model, keys | {"loops": loops})), True
        for gate in free:
            least_m = max(
                simulation[f"{gate.id}.level_down"] + _GATE_HEAD_M,
                # A gate that is too small for its level must still have room to open.
                _level_to_pass_m(simulation, gate.id, gate.target_level_m or 0),
            )
            least_m = round(min(least_m, ranges_m[gate.id][1] - ASSUMED_FREEBOARD_M / 2), 2)
            if least_m > (gate.target_level_m or 0) + 0.015:
                gate.target_level_m, is_settled = least_m, False
        if is_settled:
            break
    for gate in gates:
        key = "height" if gate.keys["type"] == "overshot" else "opening"
        gate.keys[f"{key}_m"] = min(
            round(simulation[f"{gate.id}.{key}"], 4), gate.keys[f"max_{key}_m"]
        )
        if not gate.has_loop:
            level_m = simulation[f"{gate.id}.level_up"]
            gate.assumed.append(f"the {key} that gives a level of {level_m:.2f} m above it")
    return simulation


def _level_to_pass_m(simulation: Simulation, gate_id: str, target_m: float) -> float:
    level_m = simulation[f"{gate_id}.level_up"]
    return level_m + _GATE_HEAD_M if level_m > target_m + 0.005 else target_m


def _keys(model: ImportedModel, tolerance_m: float) -> dict[str, Any]:
    canals = []
    for canal in model.canals:
        # Each pool keeps reaches of its own, so that it can be calibrated by itself.
        breaks_m = {
            s.keys["chainage_m"]
            for s in model.structures
            if s.keys["canal"] == canal.id and s.keys["type"] in _REGULATORS and "to" not in s.keys
        }
        name = {"name": canal.name} if canal.name not in ("", canal.id) else {}
        canals.append({"id": canal.id, **name, "reaches": as_reaches(canal, tolerance_m, breaks_m)})
    return {
        "name": model.name[:200],
        "canals": canals,
        "structures": [structure.keys for structure in model.structures],
        "loops": [structure.loop for structure in model.structures if structure.has_loop],
    }


def _build(model: ImportedModel, keys: dict[str, Any]) -> Site:
    """Check the keys, and name any fault by its place in the file that was read."""
    data = deepcopy(keys)

    def fault(path: KeyPath, message: str) -> InputError:
        place, rest = model.source, path
        match path:
            case ("structures", int(index), *tail):
                place, rest = model.structures[index].place, tuple(tail)
            case ("loops", int(index), *tail):
                gate = next(s for s in model.structures if s.id == data["loops"][index]["id"])
                place, rest = gate.place, tuple(tail)
            case ("canals", int(canal), "reaches", int(index), *tail):
                at_m = data["canals"][canal]["reaches"][index]["start_m"]
                place, rest = f"{place}, '{model.canals[canal].id}' at {at_m:g} m", tuple(tail)
        return InputError(": ".join(filter(None, [place, ".".join(map(str, rest)), message])))

    complete_reaches(data, fault)
    return validate(Site, data, fault)
