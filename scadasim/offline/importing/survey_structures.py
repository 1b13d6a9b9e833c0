"""The structures that a survey names, with flows and sizes: given, or else assumed."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from scadasim.errors import InputError, shorten, suggest
from scadasim.inputs.files.faults import Faults
from scadasim.inputs.files.units import parse_quantity
from scadasim.offline.importing.assemble import LEAST_SLOPE, assume_flow_m3s
from scadasim.offline.importing.model import (
    GATES,
    CrossSection,
    ImportedCanal,
    ImportedModel,
    some_of,
)
from scadasim.offline.importing.shapes import normal_depth_m
from scadasim.offline.importing.survey_tables import SurveyRow
from scadasim.offline.importing.survey_words import drop_in, structure_kind

ACROSS = (*GATES, "weir", "fall", "flume", "parshall", "culvert", "siphon")
_OFFTAKES = ("gravity", "pump")
_ASIDE = {*_OFFTAKES, "escape"}
_AND = re.compile(r"(?i) *(?:\band\b|\bwith\b|[&+;]) *")
_MAX_STRUCTURES = 1000
_ASSUMED_OFFTAKE_SHARE = 0.05
_ESCAPE_BELOW_BANK_M = 0.35
_SETPOINTS = {"setpoint", "setpoint_depth"}
_SIZES = {"gate_width", "gate_height", "opening", "sill", "diameter"}
_OWN_ROLES = {"own_flow", "drop", "head_loss", *_SETPOINTS, *_SIZES}


@dataclass
class SurveyedStructure:
    """A structure that a row names. `kind` is a type of structure, or "head" or "tail"."""

    kind: str
    name: str
    row: SurveyRow
    flow_m3s: float | None = None
    feeds: ImportedCanal | None = None
    has_sizes: bool = True
    assumed: list[str] = field(default_factory=list)


def describe_structures(rows: list[SurveyRow], model: ImportedModel) -> list[SurveyedStructure]:
    """The structures in the rows of one canal, which are in order."""
    structures, unknown = [], []
    for row in rows:
        text, name = row.texts.get("structure", ""), row.texts.get("name", "")
        parts = {structure_kind(part): part for part in _AND.split((text or name)[:200])}
        if (across := parts.keys() & set(ACROSS)) and (aside := parts.keys() & _ASIDE):
            # Two structures in one row. The sizes in it are those of the one across the canal.
            structures.append(
                SurveyedStructure(min(map(str, aside)), parts[min(map(str, aside))], row)
            )
            structures[-1].has_sizes, text = False, parts[min(map(str, across))]
            name = name if "structure" in row.texts else ""
        kind = structure_kind(text or name)
        if kind is None and not text:
            kind = (
                "gravity"
                if row.values.get("own_flow")
                else "fall"
                if row.values.get("drop")
                else None
            )
        if kind is None:
            if text or re.search(r"[^\W\d]{4}", name) or row.values.keys() & _OWN_ROLES:
                unknown.append(f"{shorten(text or name)[:40]} at {row.chainage_m:g} m")
            continue
        is_head = row.chainage_m == rows[0].chainage_m
        if is_head and kind in (*GATES, "inflow", "weir"):
            kind = "head"
        elif kind == "head" and not is_head:
            kind = "gravity"  # the head of a canal that leaves this one
        structure = SurveyedStructure(kind, name or text, row)
        if kind == "float":
            structure.kind = "sluice"
            structure.assumed.append("a sluice gate, since a float gate needs its size and axis")
        if kind == "fall" and (height := drop_in(text)):
            row.values.setdefault("drop", parse_quantity(height, "m"))
        structures.append(structure)
    if unknown:
        model.left_out.append(f"No structure was made of: {some_of(unknown)}.")
    if len(structures) > _MAX_STRUCTURES:
        raise InputError(f"{model.source}: has over the limit of {_MAX_STRUCTURES:,} structures")
    return structures


def add_structures(
    model: ImportedModel,
    structures: dict[str, list[SurveyedStructure]],
    rows: dict[str, list[SurveyRow]],
    first_flow_m3s: float | None,
) -> None:
    """Add the structures of each canal, by its id, and a head and a tail where it has none."""
    fed = _link_canals(model, structures)
    head_flows_m3s: dict[str, float] = {}
    for canal in model.canals:
        given_m3s = _read_flows(canal, structures[canal.id], rows[canal.id])
        if canal is model.canals[0] and first_flow_m3s is not None:
            given_m3s = first_flow_m3s
        feeder = fed.get(canal.id)
        flow_m3s = given_m3s or (feeder and feeder.flow_m3s) or assume_flow_m3s(model, canal)
        head_flows_m3s[canal.id] = flow_m3s
    for canal_id, feeder in fed.items():
        head_flows_m3s[canal_id] = feeder.flow_m3s = feeder.flow_m3s or head_flows_m3s[canal_id]
    with Faults() as faults:
        for canal in model.canals:
            builder = _Builder(model, canal, head_flows_m3s[canal.id])
            own = structures[canal.id]
            if canal.id not in fed:
                builder.add_head(next((s for s in own if s.kind == "head"), None))
            for structure in own:
                with faults.collect():
                    builder.add(structure)
            builder.add_tail(own)


def _link_canals(
    model: ImportedModel, structures: dict[str, list[SurveyedStructure]]
) -> dict[str, SurveyedStructure]:
    """By canal, the offtake that feeds it: one that says so, or that has the canal's name."""
    by_name = {canal.name.casefold(): canal for canal in model.canals}
    fed: dict[str, SurveyedStructure] = {}
    for canal_id, own in structures.items():
        for structure in own:
            feeds = structure.row.texts.get("feeds")
            if structure.kind not in _OFFTAKES:
                if feeds:
                    model.left_out.append(f"{structure.row.place}: only an offtake feeds a canal.")
                continue
            target = by_name.get((feeds or structure.name).casefold())
            if feeds and target is None and len(by_name) > 1:
                hint = suggest(feeds, by_name)
                model.left_out.append(f"{structure.row.place}: no canal {shorten(feeds)}{hint}")
            if target and target.id != canal_id and target is not model.canals[0]:
                structure.feeds = target
                fed.setdefault(target.id, structure)
    return fed


def _read_flows(
    canal: ImportedCanal, structures: list[SurveyedStructure], rows: list[SurveyRow]
) -> float | None:
    """Give offtakes and inflows their flows, and return that at the head.

    A column of discharges holds the canal's flow, or each structure's own, or some of each.
    """
    at_row = {id(s.row): s for s in structures if s.kind in (*_OFFTAKES, "inflow", "escape")}
    given = [row for row in rows if "flow" in row.values]
    for structure in at_row.values():
        structure.flow_m3s = structure.row.values.get("own_flow")
    plain = [row for row in given if id(row) not in at_row]
    heads = [s.row.values.get("own_flow") for s in structures if s.kind == "head"]
    head_m3s = plain[0].values["flow"] if plain and plain[0].chainage_m <= canal.start_m else None
    head_m3s = head_m3s or next(iter(heads), None)
    taken_m3s = sum(
        r.values["flow"] for r in given if id(r) in at_row and at_row[id(r)].kind in _OFFTAKES
    )
    added_m3s = sum(
        r.values["flow"] for r in given if id(r) in at_row and at_row[id(r)].kind == "inflow"
    )
    inner = [row for row in plain if canal.start_m < row.chainage_m]
    head_m3s = head_m3s or (plain[0].values["flow"] if plain else None)
    has_own_column = any("own_flow" in row.values for row in rows)
    # The offtakes cannot take more than enters, so larger figures are the canal's.
    is_canals = has_own_column or taken_m3s > 1.05 * ((head_m3s or np.inf) + added_m3s)
    if not is_canals:
        for row in given:
            if id(row) in at_row:
                at_row[id(row)].flow_m3s = row.values["flow"]
    if head_m3s and (is_canals or inner):
        _share_changes(canal, structures, given if is_canals else plain, head_m3s)
    return head_m3s


def _share_changes(
    canal: ImportedCanal,
    structures: list[SurveyedStructure],
    rows: list[SurveyRow],
    flow_m3s: float,
) -> None:
    """Account for each change in the canal's flow, by the offtakes there or else by a new one."""
    waiting = [s for s in structures if s.kind in (*_OFFTAKES, "inflow")]
    for row, following in zip(rows, [*rows[1:], None], strict=True):
        # The row of an offtake may give the flow that arrives at it, or the flow that goes on.
        is_arriving = row.values["flow"] == flow_m3s and following is not None
        passed = [
            s
            for s in waiting
            if s.row.chainage_m < row.chainage_m
            or (s.row.chainage_m == row.chainage_m and not is_arriving)
        ]
        if row.chainage_m == canal.end_m:
            passed = [s for s in passed if s.row.chainage_m < canal.end_m]
        waiting = [s for s in waiting if all(s is not other for other in passed)]
        known_m3s = sum((s.flow_m3s or 0) * (-1 if s.kind == "inflow" else 1) for s in passed)
        rest_m3s = round(flow_m3s - known_m3s - row.values["flow"], 6)
        kinds = _OFFTAKES if rest_m3s > 0 else ("inflow",)
        if unknown := [s for s in passed if s.flow_m3s is None and s.kind in kinds]:
            for structure in unknown if rest_m3s else ():
                structure.flow_m3s = abs(rest_m3s) / len(unknown)
                structure.assumed.append("its flow, from the change in the canal's discharge")
        elif abs(rest_m3s) > max(0.01 * flow_m3s, 1e-3) and row.chainage_m < canal.end_m:
            name = f"{'withdrawal' if rest_m3s > 0 else 'inflow'}_{row.chainage_m:.0f}"
            added = SurveyedStructure(
                kinds[0], name, SurveyRow(row.place, {"chainage": row.chainage_m})
            )
            added.flow_m3s = abs(rest_m3s)
            added.assumed.append("it stands for a change in the canal's discharge")
            structures.append(added)
        else:
            flow_m3s -= known_m3s
            continue
        flow_m3s = row.values["flow"]
    structures.sort(key=lambda structure: structure.row.chainage_m)


class _Builder:
    """Adds the structures of one canal from head to tail, and follows the flow that is left."""

    def __init__(self, model: ImportedModel, canal: ImportedCanal, flow_m3s: float) -> None:
        self.model, self.canal = model, canal
        self.head_m3s = self.flow_m3s = flow_m3s

    def add_head(self, head: SurveyedStructure | None) -> None:
        name = (
            head.name
            if head
            else "head"
            if self.canal is self.model.canals[0]
            else f"{self.canal.id}_head"
        )
        is_gated = (
            head is not None and structure_kind(head.row.texts.get("structure", name)) != "inflow"
        )
        place = head.row.place if head else self.model.source
        flows = {"flow_m3s": round(self.flow_m3s, 6), "max_flow_m3s": round(1.5 * self.flow_m3s, 6)}
        kind = "valve" if is_gated else "inflow"
        added = self.model.add_structure(name, kind, self.canal, self.canal.start_m, place, **flows)
        added.assumed.append("it gives its flow whatever the level, and can give half as much more")
        if head and head.row.values.keys() & _SIZES:
            self.model.left_out.append(f"{place}: the sizes of the gate at the head.")
        if head and is_gated and head.row.values.keys() & _SETPOINTS:
            added.has_loop, added.target_level_m = True, self._target_level_m(head.row)

    def add_tail(self, structures: list[SurveyedStructure]) -> None:
        canal = self.canal
        last = [s for s in structures if s.row.chainage_m == canal.end_m]
        if any(s.kind in ACROSS for s in last):
            self.model.assumed.append(f"The water leaves the tail of '{canal.id}' in a free fall.")
            return
        name = "tail" if canal is self.model.canals[0] else f"{canal.id}_tail"
        if self.flow_m3s < 0.02 * self.head_m3s:
            # With no flow to set the level, a crest must hold the water up for the offtakes.
            section = canal.sections[-1]
            depth_m = self._depth_m(section, self.head_m3s / 2)
            keys = {"crest_level_m": round(section.bed_m + depth_m, 2)}
            keys["width_m"] = self._mean_width_m(section, depth_m)
            tail = self.model.add_structure(
                name, "weir", canal, canal.end_m, self.model.source, **keys
            )
            tail.assumed.append("a weir that holds the water up, since the offtakes take all of it")
            for structure in self.model.structures:
                if structure.keys["canal"] == canal.id and structure.keys["type"] in (
                    "valve",
                    "inflow",
                ):
                    self._balance(structure.keys, tail.assumed)
                    break
            return
        slope = float(f"{min(max(self._tail_slope(), LEAST_SLOPE / 2), 0.2):.3g}")
        tail = self.model.add_structure(
            name, "normal_depth", canal, canal.end_m, self.model.source, slope=slope
        )
        tail.assumed.append(
            f"the canal goes on at a slope of {slope:g}, with {self.flow_m3s:.3g} m3/s"
        )

    def _balance(self, head: dict[str, Any], assumed: list[str]) -> None:
        """Let a little pass over the tail, without which the level has no one steady value."""
        if -0.02 * self.head_m3s < self.flow_m3s < 0.005 * self.head_m3s:
            head["flow_m3s"] = round(1.005 * self.head_m3s - self.flow_m3s, 6)
            assumed.append(f"the head gives {head['flow_m3s']:.4g} m3/s, so that a little spills")

    def _tail_slope(self) -> float:
        """That of the last stretch without a step, or of the whole canal if that does not fall."""
        sections, first = self.canal.sections, len(self.canal.sections) - 1
        while first and sections[first - 1].chainage_m < sections[first].chainage_m:
            first -= 1
        run_m = self.canal.end_m - sections[first].chainage_m
        fall_m = sections[first].bed_m - sections[-1].bed_m
        return fall_m / run_m if run_m and fall_m > 0 else self.canal.mean_slope

    def add(self, structure: SurveyedStructure) -> None:
        kind, row, canal = structure.kind, structure.row, self.canal
        if kind in ("head", "tail"):
            return
        if not canal.start_m <= row.chainage_m <= canal.end_m:
            raise InputError(
                f"{row.place}: {row.chainage_m:g} m is beyond the bed levels of '{canal.id}', "
                f"which run from {canal.start_m:g} to {canal.end_m:g} m"
            )
        if kind in ACROSS and row.chainage_m == canal.start_m:
            self.model.left_out.append(f"{row.place}: a {kind} at the very head of a canal.")
            return
        keys = self._keys(structure, self._section_above(row.chainage_m))
        keys = {
            key: round(v, 6 if "m3s" in key else 3) if isinstance(v, float) else v
            for key, v in keys.items()
        }
        added = self.model.add_structure(
            structure.name, kind, canal, row.chainage_m, row.place, **keys
        )
        added.assumed = structure.assumed
        if kind in GATES:
            added.has_loop = bool(row.values.keys() & _SETPOINTS)
            added.needs_setting = added.has_loop or "opening" not in row.values
            added.target_level_m = self._target_level_m(row)
        elif structure.has_sizes and row.values.keys() & _SETPOINTS:
            self.model.left_out.append(f"{row.place}: a setpoint, since only a gate can hold one.")

    def _target_level_m(self, row: SurveyRow) -> float | None:
        section = self._section_above(row.chainage_m)
        level_m = row.values.get("setpoint", section.level_m)
        if "setpoint_depth" in row.values:
            level_m = row.values.get("setpoint", section.bed_m + row.values["setpoint_depth"])
        return None if level_m is None else round(level_m, 3)

    def _section_above(self, at_m: float) -> CrossSection:
        """The canal just above a chainage."""
        sections = self.canal.sections
        index = next(i for i, section in enumerate(sections) if section.chainage_m >= at_m)
        above, below = sections[max(index - 1, 0)], sections[index]
        if below.chainage_m == at_m and below.level_m is not None:
            return below
        run_m = below.chainage_m - above.chainage_m
        share = (at_m - above.chainage_m) / run_m if run_m else 1
        bed_m = above.bed_m + share * (below.bed_m - above.bed_m)
        bank_m, level_m = (
            None if value is None else value - above.bed_m + bed_m
            for value in (above.bank_m, above.level_m)
        )
        if below.chainage_m == at_m:
            bank_m = below.bank_m
        return CrossSection(at_m, bed_m, above.shape, above.manning_n, bank_m, level_m)

    def _depth_m(self, section: CrossSection, flow_m3s: float) -> float:
        if section.level_m is not None:
            return section.level_m - section.bed_m
        slope = max(self.canal.mean_slope, LEAST_SLOPE)
        depth_m = normal_depth_m(section.shape, section.manning_n, slope, flow_m3s)
        return (
            min(depth_m, 0.8 * (section.bank_m - section.bed_m))
            if section.bank_m is not None
            else depth_m
        )

    @staticmethod
    def _mean_width_m(section: CrossSection, depth_m: float) -> float:
        area_m2 = section.shape.geometry(np.array([depth_m])).area_m2[0]
        return max(round(float(area_m2 / depth_m), 1), 0.1)

    def _keys(self, structure: SurveyedStructure, section: CrossSection) -> dict[str, Any]:
        kind, values = structure.kind, structure.row.values if structure.has_sizes else {}
        flow_m3s = max(self.flow_m3s, 0.1 * self.head_m3s)
        depth_m, count = self._depth_m(section, flow_m3s), int(values.get("gates", 1))
        usual_width_m = self._mean_width_m(section, depth_m)

        def given(role: str, default: float, what: str) -> float:
            if role not in values:
                structure.assumed.append(what.format(default := round(default, 2)))
            return values.get(role, default)

        def width_m(share: float = 1) -> float:
            each_m = given("gate_width", share * usual_width_m / count, "a width of {:g} m")
            if count == 1 or "gate_width" not in values:
                return count * each_m
            surface_m = section.shape.geometry(np.array([depth_m])).top_width_m[0]
            if kind in GATES and count * each_m > surface_m and each_m > 0.6 * usual_width_m:
                structure.assumed.append(
                    f"{each_m:g} m is the width of all {count} gates together, since the canal "
                    f"is too narrow for {count * each_m:g} m"
                )
                return each_m
            structure.assumed.append(f"each of its {count} openings is {each_m:g} m wide")
            return count * each_m

        sill_m = values.get("sill")
        if sill_m is not None and sill_m < section.bed_m - 1 and kind != "culvert":
            raise InputError(
                f"{structure.row.place}: the crest or sill, {sill_m:g} m, is far below the bed, "
                f"{section.bed_m:.2f} m: it is a level, not a height"
            )
        height_m = None if sill_m is None else max(sill_m - section.bed_m, 0.0)
        if kind in (*_OFFTAKES, "inflow"):
            return self._flow_keys(structure, height_m)
        if kind in GATES:
            key = "height" if kind == "overshot" else "opening"
            most_m = max(round(1.25 * depth_m, 1), values.get("opening", 0.2))
            keys = {"width_m": width_m(0.75), "sill_level_m": sill_m}
            keys[f"max_{key}_m"] = given("gate_height", most_m, f"a greatest {key} of {{:g}} m")
            return keys | {f"{key}_m": values.get("opening")}
        if kind in ("weir", "escape"):
            crest_m = section.bed_m + depth_m / 2
            if kind == "escape":
                bank_m = section.bed_m + depth_m + 0.6 if section.bank_m is None else section.bank_m
                crest_m = bank_m - _ESCAPE_BELOW_BANK_M
            return {
                "crest_level_m": given("sill", crest_m, "a crest at {:g} m"),
                "width_m": width_m(),
            }
        if kind == "fall":
            if sill_m is None and "gate_width" not in values:
                structure.assumed.append("a plain brink, with no raised crest")
            return {
                "crest_height_m": height_m,
                "width_m": width_m() if "gate_width" in values else None,
            }
        if kind in ("flume", "parshall"):
            return {"throat_width_m": width_m(0.6), "sill_height_m": height_m}
        if kind == "siphon":
            loss_m = given("head_loss", values.get("drop") or 0.1, "a head loss of {:g} m")
            return {"design_flow_m3s": flow_m3s, "head_loss_m": loss_m}
        if kind == "culvert":
            bore: dict[str, Any] = {"diameter_m": values.get("diameter")}
            if "diameter" not in values:
                bore["width_m"] = width_m() / count
                bore["height_m"] = given("gate_height", 1.2 * depth_m, "a box {:g} m high")
            bore["length_m"] = given("length", 10, "a length of {:g} m")
            return bore | {"barrels": count if count > 1 else None, "inlet_level_m": sill_m}
        return {}

    def _flow_keys(
        self, structure: SurveyedStructure, sill_height_m: float | None
    ) -> dict[str, Any]:
        if (flow_m3s := structure.flow_m3s) is None:
            share = 0 if structure.kind == "inflow" else _ASSUMED_OFFTAKE_SHARE
            flow_m3s = float(f"{share * max(self.flow_m3s, 0):.2g}")
            structure.assumed.append(f"a flow of {flow_m3s:g} m3/s")
        most_m3s = flow_m3s or max(float(f"{_ASSUMED_OFFTAKE_SHARE * self.head_m3s:.2g}"), 1e-3)
        if structure.kind == "inflow":
            self.flow_m3s += flow_m3s
            return {"flow_m3s": flow_m3s, "max_flow_m3s": 1.5 * most_m3s}
        self.flow_m3s -= flow_m3s
        if sill_height_m is None and structure.kind == "gravity":
            structure.assumed.append("its sill is on the bed")
        keys = {"design_flow_m3s": most_m3s, "demand_m3s": None if flow_m3s else 0.0}
        return keys | {"sill_height_m": sill_height_m, "to": structure.feeds and structure.feeds.id}
