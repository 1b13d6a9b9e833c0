"""Makes canals from the rivers of a HEC-RAS 1D geometry. Each of its reaches becomes a canal."""

from dataclasses import replace
from typing import Any

import numpy as np

from plant.canal import MIN_SPACING_M
from plant.sections import Floats, Surveyed
from plant.structures.base import DRAIN
from scadasim.errors import InputError, counted, error_context, shorten
from scadasim.offline.importing.assemble import LEAST_SLOPE, assume_flow_m3s
from scadasim.offline.importing.hec_ras.flows import RasFlows
from scadasim.offline.importing.hec_ras.geometry import (
    RasGeometry,
    RasReach,
    RasSection,
    ReachName,
)
from scadasim.offline.importing.model import CrossSection, ImportedCanal, ImportedModel
from scadasim.offline.importing.shapes import stretch_middles_m, surveyed, with_points_at

# Ground that stores water but carries none is given this many times the channel's n.
_INEFFECTIVE = 20.0
_TAIL_SECTIONS, _APRON_M = 10, 5.0


def add_canals(
    model: ImportedModel, geometry: RasGeometry, flows: RasFlows, flow_m3s: float | None
) -> None:
    """`flow_m3s` replaces the flow at the head of the first reach."""
    path = model.source
    canals = {
        name: model.add_canal(" ".join(name), _sections(reach, path))
        for name, reach in geometry.reaches.items()
    }
    with error_context(path):
        _add_junctions(model, geometry, canals)
    changes = {
        n: _flows_m3s(reach, flows.flows_m3s.get(n)) for n, reach in geometry.reaches.items()
    }
    for name, reach in geometry.reaches.items():
        canal, is_first = canals[name], canals[name] is model.canals[0]
        head_m3s = changes[name].get(0)
        if not any(name == lower for _, lower, _ in geometry.junctions):
            given_m3s = (is_first and flow_m3s) or head_m3s
            _add_inflow(model, canal, 0, given_m3s or assume_flow_m3s(model, canal), "head")
        elif is_first and flow_m3s:
            raise InputError(
                f"{path}: --flow does not apply, since a junction feeds the first reach"
            )
        else:
            head_m3s = _arriving_m3s(geometry, changes, name) or head_m3s
        _add_changes_of_flow(model, canal, head_m3s, changes[name])
        _add_structures(model, geometry, canals, name)
        if not any(name == upper for upper, _, _ in geometry.junctions):
            _add_tail(model, canal, reach, flows.tails.get(name), keeps_level=not flow_m3s)
    if flow_m3s:
        for section in (section for canal in model.canals for section in canal.sections):
            section.level_m = None
    sections = [section for reach in geometry.reaches.values() for section in reach.sections]
    if count := sum(bool(section.ineffective or section.levees) for section in sections):
        state = "the water is below them in the results" if model.levels_source else "at any level"
        model.assumed.append(
            f"At {counted(count, 'section')}, ground behind levees or in ineffective areas carries "
            f"next to no flow ({state}), but stores water."
        )


def _chainages_m(reach: RasReach) -> list[float]:
    lengths_m = [section.lengths_m[1] for section in reach.sections[:-1]]
    return [round(float(at_m), 2) for at_m in np.cumsum([0, *lengths_m])]


def _sections(reach: RasReach, path: str) -> list[CrossSection]:
    """One n serves the whole reach. Each section holds its own roughness as factors of that."""
    manning_n = round(float(np.median([_channel_n(s) for s in reach.sections])), 4)
    if not 0.001 <= manning_n <= 0.2:
        raise InputError(f"{path}: Manning's n in the channel is {manning_n:g}, not 0.001 to 0.2")
    stepped = reach.stepped
    sections: list[CrossSection] = []
    for index, (at_m, section) in enumerate(zip(_chainages_m(reach), reach.sections, strict=True)):
        near = reach.sections[max(index - 1, 0) : min(index + 1, max(len(reach.sections) - 1, 1))]
        lengths_m = np.maximum(np.sum([s.lengths_m for s in near], axis=0), 0.01)
        with error_context(f"{path}, station {shorten(section.station)}"):
            points, shape = _shape(section, manning_n, lengths_m / lengths_m[1])
        bed_m, lowest = float(points[:, 1].min()), int(points[:, 1].argmin())
        bank_m = max(
            float(min(points[: lowest + 1, 1].max(), points[lowest:, 1].max())), bed_m + 0.1
        )
        if index - 1 in stepped:
            # A structure stands at the section below it, and the one above runs on to there.
            sections.append(replace(sections[-1], chainage_m=at_m, level_m=None))
        sections.append(
            CrossSection(
                at_m,
                bed_m,
                shape,
                manning_n,
                min(bank_m, bed_m + 80),
                section.level_m,
                section.losses,
            )
        )
    if len(reach.sections) - 2 in stepped:
        # The tail's own structure needs a chainage below that one.
        sections.append(replace(sections[-1], chainage_m=at_m + _APRON_M, level_m=None))
    return sections


def _channel_n(section: RasSection) -> float:
    return float(_n_at(section, np.array([np.mean(section.banks_m)]))[0])


def _n_at(section: RasSection, offsets_m: Floats) -> Floats:
    """Ground with a blank n, as on an overbank of no width, has the nearest n to its left."""
    starts_m, values = section.roughness[section.roughness[:, 1] > 0].T
    return np.asarray(values[np.maximum(np.searchsorted(starts_m, offsets_m, "right") - 1, 0)])


def _shape(section: RasSection, manning_n: float, length_shares: Floats) -> tuple[Floats, Surveyed]:
    """Divided as HEC-RAS divides it: at the banks, and where n changes on an overbank."""
    if len(section.points) < 3 or not np.isfinite(section.points).all():
        raise InputError("a cross-section needs at least 3 points, with finite numbers")
    left_m, right_m = section.banks_m
    blocks = [
        (start_m, end_m)
        for start_m, end_m, top_m in section.ineffective + section.levees
        if section.level_m is None or section.level_m < top_m
    ]
    changes_m = section.roughness[:, 0].tolist()
    edges_m = [edge_m for block in blocks for edge_m in block]
    points = with_points_at(section.points, [left_m, right_m, *changes_m, *edges_m])
    for start_m, end_m, top_m in section.obstructions:
        points = with_points_at(points, [start_m, start_m + 0.01, end_m - 0.01, end_m])
        inside = (points[:, 0] > start_m) & (points[:, 0] < end_m)
        points[inside, 1] = np.maximum(points[inside, 1], top_m)
    middle_m = stretch_middles_m(points)
    part = (middle_m >= left_m).astype(int) + (middle_m > right_m)
    # An overbank that is shorter than the channel loses less head, as a smoother one would.
    factors = _n_at(section, middle_m) / manning_n * np.sqrt(length_shares[part].clip(0.25, 4))
    for start_m, end_m in blocks:
        factors[(middle_m > start_m) & (middle_m < end_m)] = _INEFFECTIVE
    dividers_m = [left_m, right_m, *edges_m, *(x for x in changes_m if not left_m < x < right_m)]
    return points, surveyed(points, dividers_m, factors)


def _add_structures(
    model: ImportedModel,
    geometry: RasGeometry,
    canals: dict[ReachName, ImportedCanal],
    name: ReachName,
) -> None:
    canal, reach = canals[name], geometry.reaches[name]
    chainages_m = _chainages_m(reach)
    for found in reach.structures:
        keys, at_m, assumed = dict(found.keys), chainages_m[found.above + 1], [found.assumed]
        if found.along_m is not None:
            at_m = chainages_m[found.above] + found.along_m
            at_m = round(min(max(at_m, 2 * MIN_SPACING_M), chainages_m[-1] - 2 * MIN_SPACING_M), 2)
            keys["to"] = DRAIN
            if found.feeds and (fed := geometry.reaches.get(found.feeds[0])):
                keys["to"] = canals[found.feeds[0]].id
                keys["to_chainage_m"] = _chainages_m(fed)[fed.index_of(found.feeds[1]) or 0] or None
            else:
                assumed.append("its water falls freely out of the canal")
        place = f"{model.source}, {found.name}"
        structure = model.add_structure(found.name, keys.pop("type"), canal, at_m, place, **keys)
        structure.assumed += assumed


def _add_junctions(
    model: ImportedModel, geometry: RasGeometry, canals: dict[ReachName, ImportedCanal]
) -> None:
    extended = set()
    for upper, lower, length_m in geometry.junctions:
        if upper not in canals or lower not in canals:
            raise InputError(f"a junction joins {upper} and {lower}, but one has no sections")
        canal, below = canals[upper], canals[lower]
        if length_m >= 1 and upper not in extended:
            # The canal runs on through the junction, in its own shape.
            last = canal.sections[-1]
            end_m = round(last.chainage_m + length_m, 2)
            canal.sections.append(replace(last, chainage_m=end_m, level_m=None))
        extended.add(upper)
        name = f"{canal.id[:24]}_junction"
        model.add_structure(name, "junction", canal, canal.end_m, model.source, to=below.id)


def _add_inflow(
    model: ImportedModel, canal: ImportedCanal, at_m: float, flow_m3s: float, name: str
) -> None:
    name = name if canal is model.canals[0] else f"{canal.id[:20]}_{name}"
    flows = {"flow_m3s": round(flow_m3s, 4), "max_flow_m3s": round(2 * flow_m3s + 1e-3, 3)}
    model.add_structure(name, "inflow", canal, at_m, model.source, **flows)


def _flows_m3s(reach: RasReach, given_m3s: dict[str, float] | None) -> dict[float, float]:
    """The flow from each chainage on: as the flow file gives it, or else from the results."""
    at_sections = (
        (at_m, given_m3s.get(section.station) if given_m3s else section.flow_m3s)
        for at_m, section in zip(_chainages_m(reach), reach.sections, strict=True)
    )
    return {at_m: flow_m3s for at_m, flow_m3s in at_sections if flow_m3s is not None}


def _arriving_m3s(
    geometry: RasGeometry, changes: dict[ReachName, dict[float, float]], name: ReachName
) -> float | None:
    """The flow that a confluence brings. None where the flow divides, since the levels do that."""
    uppers = [upper for upper, lower, _ in geometry.junctions if lower == name]
    divides = any(upper in uppers and lower != name for upper, lower, _ in geometry.junctions)
    if divides or not all(changes[upper] for upper in uppers):
        return None
    return sum(changes[upper][max(changes[upper])] for upper in uppers)


def _add_changes_of_flow(
    model: ImportedModel, canal: ImportedCanal, flow_m3s: float | None, changes: dict[float, float]
) -> None:
    """`flow_m3s` is the flow that reaches the head."""
    for at_m, new_m3s in changes.items():
        if flow_m3s and abs(change_m3s := new_m3s - flow_m3s) > max(1e-3 * flow_m3s, 1e-3):
            flow_m3s = new_m3s
            if change_m3s > 0:
                _add_inflow(model, canal, at_m, change_m3s, f"inflow_{at_m:.0f}")
            else:
                name, taken_m3s = f"withdrawal_{at_m:.0f}", round(-change_m3s, 4)
                model.add_structure(
                    name, "pump", canal, at_m, model.source, design_flow_m3s=taken_m3s
                )


def _add_tail(
    model: ImportedModel,
    canal: ImportedCanal,
    reach: RasReach,
    given: dict[str, Any] | None,
    keeps_level: bool,
) -> None:
    """As the flow file ends the reach; or else at the level in the results, or at normal depth."""
    keys = dict(given or {})
    if not keys and (level_m := reach.sections[-1].level_m) is not None:
        keys = {"type": "junction", "tailwater_level_m": round(level_m, 3)}
    assumed = ["the same level at any flow"] if "tailwater_level_m" in keys else []
    if not keys or (assumed and not keeps_level):
        last = canal.sections[-_TAIL_SECTIONS:]
        run_m = max(canal.end_m - last[0].chainage_m, 1)
        slope = (last[0].bed_m - last[-1].bed_m) / run_m
        slope = float(f"{min(max(slope, LEAST_SLOPE), 0.2):.3g}")
        keys = {"type": "normal_depth", "slope": slope}
        assumed = [f"normal depth, on a slope of {slope:g}"]
    name = "tail" if len(model.canals) == 1 else f"{canal.id[:24]}_tail"
    tail = model.add_structure(name, keys.pop("type"), canal, canal.end_m, model.source, **keys)
    tail.assumed += assumed
