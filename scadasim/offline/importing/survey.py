"""Makes canals from the rows of a survey: fills in the blanks, and finds the steps in the bed."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from plant.sections import Section
from scadasim.errors import InputError, error_context, shorten
from scadasim.inputs.files.faults import Faults
from scadasim.offline.importing.model import MAX_SECTIONS, CrossSection, ImportedModel, some_of
from scadasim.offline.importing.shapes import between_banks, surveyed, trapezoid
from scadasim.offline.importing.survey_structures import (
    ACROSS,
    SurveyedStructure,
    add_structures,
    describe_structures,
)
from scadasim.offline.importing.survey_tables import SurveyRow, read_survey_rows
from scadasim.offline.importing.survey_words import is_lined, structure_kind

EARTH_N, LINED_N, SIDE_SLOPE = 0.025, 0.016, 1.5
_GEOMETRY = {"bed", "bed_above", "bed_below", "bed_slope", "bed_width", "top_width", "side_slope"}
_GEOMETRY |= {"manning_n", "strickler", "bank", "left_bank", "right_bank", "bank_height"}
_GEOMETRY |= {"freeboard", "level", "depth"}
_ABSOLUTE = ("bed", "bank", "left_bank", "right_bank", "level")
_SHAPING = {"bed_width", "side_slope"}
_CARRIED = {*_SHAPING, "manning_n"}
# A regulator is taken to have a step in its bed if the bed falls this much more than is usual.
_LEAST_STEP_M = 0.15
_SUSPECT_RISE_M = 0.5


def read_survey(files: Sequence[Path], units: str | None, flow_m3s: float | None) -> ImportedModel:
    """`flow_m3s` replaces the flow at the head of the first canal."""
    model = ImportedModel(files[0].stem.partition("#")[0], ", ".join(map(str, files)))
    model.levels_source = "the water levels in the survey"
    by_canal = _by_canal(read_survey_rows(files, units, model), model)
    structures, flows = {}, {}
    with Faults() as faults:
        for name, tables in by_canal.items():
            with faults.collect():
                _orient(name, tables, model)
                rows = sorted(
                    (row for table in tables for row in table), key=lambda r: r.chainage_m
                )
                described = describe_structures(rows, model)
                stations = _stations(tables)
                if len({station.chainage_m for station in stations}) < 2:
                    raise _lacking(name, "bed levels at two chainages or more", model)
                _add_steps(stations, described, model)
                _fill_beds(stations, model)
                canal = model.add_canal(name, _sections(name, stations, model))
                structures[canal.id], flows[canal.id] = described, rows
    add_structures(model, structures, flows, flow_m3s)
    model.assumed = list(dict.fromkeys(model.assumed))
    return model


def _lacking(name: str, what: str, model: ImportedModel) -> InputError:
    unread = [note for note in model.left_out if note.startswith(("Columns", "Sheets"))]
    return InputError(
        f"{model.source}: canal {shorten(name)} needs {what}, or the points of its sections."
        + "".join(f" Not recognised: {note}" for note in unread)
    )


def _by_canal(
    tables: list[list[SurveyRow]], model: ImportedModel
) -> dict[str, list[list[SurveyRow]]]:
    """The rows of each canal, table by table. A row that names none belongs to the first."""
    named = [row.texts["canal"] for table in tables for row in table if "canal" in row.texts]
    names = {name.casefold(): name for name in reversed(named)}
    by_canal: dict[str, list[list[SurveyRow]]] = {}
    for table in tables:
        own: dict[str, list[SurveyRow]] = {}
        for row in table:
            name = names[row.texts.get("canal", named[0]).casefold()] if named else "main"
            own.setdefault(name, []).append(row)
        for name, rows in own.items():
            by_canal.setdefault(name, []).append(rows)
    if len(by_canal) > 200:
        raise InputError(f"{model.source}: has more than the limit of 200 canals")
    return by_canal


def _bed_m(row: SurveyRow) -> float | None:
    if row.points and "bed" not in row.values:
        return min(level_m for _, level_m in row.points)
    return row.values.get("bed", row.values.get("bed_above"))


def _orient(name: str, tables: list[list[SurveyRow]], model: ImportedModel) -> None:
    """Put each table in order from head to tail, with chainages that rise from 0 or more."""
    rows = [row for table in tables for row in table]
    beds = sorted((row.chainage_m, bed_m) for row in rows if (bed_m := _bed_m(row)) is not None)
    all_m = [row.values[role] for row in rows for role in ("chainage", "end") if role in row.values]
    rises_m = beds[-1][1] - beds[0][1] if beds else 0
    has_reaches = any("end" in row.values for row in rows)
    sign, origin_m = 1, min(0, *all_m)
    if rises_m > 0.05 and not has_reaches and not _starts_with_head(rows):
        sign, origin_m = -1, max(all_m)
        model.assumed.append(
            f"The bed of {shorten(name)} rises with the chainage, so the water runs the other "
            f"way. A chainage in the site is {origin_m:g} m less that in the survey."
        )
    elif origin_m:
        model.assumed.append(f"{-origin_m:g} m is added to each chainage of {shorten(name)}.")
    for row in rows:
        for role in row.values.keys() & {"chainage", "end"}:
            row.values[role] = round(sign * (row.values[role] - origin_m), 3) + 0.0
    for table in tables:
        # Structures may be listed in any order, but a station out of order is likely a slip.
        levelled = [row for row in table if _bed_m(row) is not None]
        if levelled and levelled[0].chainage_m > levelled[-1].chainage_m:
            table.reverse()
            levelled.reverse()
        for above, row in pairwise(levelled):
            if row.chainage_m < above.chainage_m:
                lines = f"{above.place} and {row.place.rpartition(', ')[2]}"
                raise InputError(f"{lines}: the chainages are out of order")


def _starts_with_head(rows: list[SurveyRow]) -> bool:
    first = min(rows, key=lambda row: row.chainage_m)
    return structure_kind(first.texts.get("structure", "")) == "head"


def _stations(tables: list[list[SurveyRow]]) -> list[SurveyRow]:
    """One row for each chainage, or two where there is a step, with what all tables say of it."""
    stations: dict[tuple[float, int], SurveyRow] = {}

    has_slope = any("bed_slope" in row.values for table in tables for row in table)

    def put(row: SurveyRow, at_m: float, side: int, values: dict[str, float]) -> None:
        station = stations.setdefault((at_m, side), SurveyRow(row.place, {"chainage": at_m}))
        if "bed" in values and abs(station.values.get("bed", values["bed"]) - values["bed"]) > 0.02:
            raise InputError(f"{row.place}: its bed level is not that of {station.place}")
        station.values |= values
        station.points = row.points or station.points
        station.texts |= row.texts

    for table in tables:
        seen: set[float] = set()
        for row in table:
            at_m, values = row.chainage_m, {k: v for k, v in row.values.items() if k in _GEOMETRY}
            above_m, below_m = values.pop("bed_above", None), values.pop("bed_below", None)
            if above_m is not None:
                values.setdefault("bed", above_m)
            if "bed" not in values and "level" in values and "depth" in values:
                values["bed"] = values["level"] - values["depth"]
            lower = {k: v for k, v in values.items() if k not in _ABSOLUTE}
            lower |= {} if below_m is None else {"bed": below_m}
            if (end_m := row.values.get("end")) is not None:
                if end_m <= at_m:
                    raise InputError(f"{row.place}: the reach must end beyond its start")
                put(row, at_m, 1, values)
                put(row, end_m, 0, lower)
            elif below_m is not None and below_m != values.setdefault("bed", below_m):
                put(row, at_m, 0, values)
                put(row, at_m, 1, lower)
            elif values or row.points or has_slope:
                is_second = at_m in seen and _bed_m(row) is not None
                put(row, at_m, int(is_second), values)
                seen |= {at_m} if _bed_m(row) is not None else set()
    if len(stations) > MAX_SECTIONS:
        raise InputError(f"{tables[0][0].place}: has over the limit of {MAX_SECTIONS:,} stations")
    ordered = [stations[key] for key in sorted(stations)]
    with Faults() as faults:
        for station in (station for station in ordered if station.points):
            with faults.collect(), error_context(station.place):
                _trim_points(station)
    return ordered if any("bed" in station.values for station in ordered) else []


def _trim_points(station: SurveyRow) -> None:
    """Keep the points between the banks, and take the bed and the bank from them."""
    points = np.array(station.points)
    points = points[::-1] if points[0, 0] > points[-1, 0] else points
    if (np.diff(points[:, 0]) < 0).any():
        if len(set(points[:, 0])) < len(points):
            raise InputError("the offsets of this section are out of order")
        points = points[points[:, 0].argsort()]  # as when each side is booked from the centre
    points = between_banks(points)
    station.points = [(offset_m, level_m) for offset_m, level_m in points.tolist()]
    station.values.setdefault("bed", float(points[:, 1].min()))
    station.values.setdefault("bank_height", float(points[[0, -1], 1].min() - points[:, 1].min()))


def _add_steps(
    stations: list[SurveyRow], structures: list[SurveyedStructure], model: ImportedModel
) -> None:
    """Give each structure across the canal a station on both sides.

    Its row describes the canal below it. The canal above keeps its section up to the structure.
    """
    across = {s.row.chainage_m: s for s in reversed(structures) if s.kind in ACROSS}
    levelled = [(s.chainage_m, s.values["bed"]) for s in stations if "bed" in s.values]
    slopes = [
        (upper_m - lower_m) / (end_m - start_m)
        for (start_m, upper_m), (end_m, lower_m) in pairwise(levelled)
        if end_m > start_m and not any(start_m <= at_m <= end_m for at_m in across)
    ]
    usual_slope = float(np.median(slopes)) if slopes else None
    for at_m, structure in sorted(across.items()):
        here = [station for station in stations if station.chainage_m == at_m]
        if not stations[0].chainage_m < at_m < stations[-1].chainage_m:
            continue
        if len(here) == 2:
            here[1].values["drop"] = structure.row.values.get("drop", 0)
            continue
        index = sum(station.chainage_m < at_m for station in stations)
        above = SurveyRow(structure.row.place, {"chainage": at_m})
        below = here[0] if here else SurveyRow(structure.row.place, {"chainage": at_m})
        stations[index : index + len(here)] = [above, below]
        before = [s for s in stations[:index] if "bed" in s.values][-1:]
        after = [s for s in stations[index + 2 :] if "bed" in s.values][:1]
        _share_levels(above, below, before + after, structure, usual_slope, model)


def _share_levels(
    above: SurveyRow,
    below: SurveyRow,
    neighbours: list[SurveyRow],
    structure: SurveyedStructure,
    slope: float | None,
    model: ImportedModel,
) -> None:
    """Decide to which side of a structure the levels in its row belong, and find the other bed."""
    at_m, bed_m, drop_m = (
        below.chainage_m,
        below.values.get("bed"),
        structure.row.values.get("drop"),
    )
    levels = {role: below.values[role] for role in _ABSOLUTE if role in below.values}
    is_above = True
    if len(neighbours) == 2:
        # The bed at the structure, carried on at the usual slope from each side.
        upper_m, lower_m = (
            s.values["bed"] - (slope or 0) * (at_m - s.chainage_m) for s in neighbours
        )
        is_above = bed_m is None or upper_m - bed_m < bed_m - lower_m
        if bed_m is None:
            step_m = upper_m - lower_m
        else:
            step_m = bed_m - lower_m if is_above else upper_m - bed_m
        is_fall = structure.kind == "fall"
        if drop_m is None and slope is None and is_fall:
            raise InputError(f"{structure.row.place}: give the drop, or the bed on both sides")
        if drop_m is None and slope is not None and step_m > (0.02 if is_fall else _LEAST_STEP_M):
            drop_m = round(step_m, 3)
            structure.assumed.append(f"a drop of {drop_m:.2f} m, from the bed on either side")
    below.values["drop"] = drop_m or 0
    if not drop_m:
        above.values |= levels
        below.values.pop("level", None)
        if structure.kind == "fall":
            model.assumed.append(f"{structure.row.place}: the bed shows no drop at this fall.")
    elif is_above:
        above.values |= {role: below.values.pop(role) for role in levels}
    elif bed_m is not None:
        above.values["bed"] = bed_m + drop_m
    if drop_m and bed_m is not None:
        structure.assumed.append(
            f"the bed level in its row is that {'above' if is_above else 'below'} it"
        )


def _fill_beds(stations: list[SurveyRow], model: ImportedModel) -> None:
    """A blank bed follows a given slope, or else lies on the line between its neighbours."""
    slope = None
    for above, station in pairwise(stations):
        slope, run_m = above.values.get("bed_slope", slope), station.chainage_m - above.chainage_m
        if "bed" in above.values and (slope is not None or not run_m):
            fall_m = (slope or 0) * run_m + station.values.get("drop", 0)
            station.values.setdefault("bed", above.values["bed"] - fall_m)
    for station in (stations[0], stations[-1]):
        if "bed" not in station.values:
            raise InputError(f"{station.place}: the first and last stations need a bed level")
    dropped_m = np.cumsum([station.values.get("drop", 0) for station in stations])
    pairs = list(zip(stations, dropped_m.tolist(), strict=True))
    known = np.array([(s.chainage_m, s.values["bed"] + d) for s, d in pairs if "bed" in s.values])
    for station, drop_m in pairs:
        station.values.setdefault("bed", float(np.interp(station.chainage_m, *known.T)) - drop_m)
    for above, station, below in zip(stations, stations[1:], stations[2:], strict=False):
        beside_m = above.values["bed"], below.values["bed"]
        off_m = max(station.values["bed"] - max(beside_m), min(beside_m) - station.values["bed"])
        if off_m > _SUSPECT_RISE_M:
            model.assumed.append(
                f"{station.place}: the bed is {off_m:.2f} m out of line with both its neighbours. "
                "It is taken as written. Check it."
            )


def _sections(name: str, stations: list[SurveyRow], model: ImportedModel) -> list[CrossSection]:
    """A blank width, side slope or roughness continues from the row above."""
    for station in stations:
        _derive(station)
    carried: dict[str, float] = {}
    for role in ("bed_width", "side_slope", "manning_n"):
        given = [station.values[role] for station in stations if role in station.values]
        carried |= {role: given[0]} if given else {}
    first_points = next((station.points for station in stations if station.points), None)
    if "bed_width" not in carried and not first_points:
        raise _lacking(name, "a bed width", model)
    if "side_slope" not in carried and "bed_width" in carried:
        model.assumed.append(f"No side slope is given for {shorten(name)}. It is {SIDE_SLOPE}.")
    if "manning_n" not in carried:
        linings = dict.fromkeys(s.texts["lining"] for s in stations if "lining" in s.texts)
        lined = [shorten(text) for text in linings if is_lined(text)]
        where = f", or {LINED_N} where the lining is {some_of(lined)}" if lined else ""
        model.assumed.append(
            f"No roughness is given for {shorten(name)}. Manning's n is {EARTH_N}{where}. "
            "`scadasim calibrate` can fit it."
        )
    heights = [
        (s.chainage_m, s.values["bank_height"]) for s in stations if "bank_height" in s.values
    ]
    if not heights:
        model.assumed.append(f"No bank is given for {shorten(name)}. It is 0.6 m above the water.")
    sections, lining = [], ""
    shape: Section | None = None
    with Faults() as faults:
        for station in stations:
            values, lining = station.values, station.texts.get("lining", lining)
            carried |= {role: values[role] for role in values.keys() & _CARRIED}
            with faults.collect(), error_context(station.place):
                if station.points or (shape is None and "bed_width" not in carried):
                    shape = surveyed(np.array(station.points or first_points))
                elif shape is None or ("bed_width" in carried and values.keys() & _SHAPING):
                    shape = trapezoid(carried["bed_width"], carried.get("side_slope", SIDE_SLOPE))
                manning_n = carried.get("manning_n", LINED_N if is_lined(lining) else EARTH_N)
                section = CrossSection(station.chainage_m, values["bed"], shape, manning_n)
                sections.append(_with_levels(section, values, heights))
    return sections


def _derive(station: SurveyRow) -> None:
    """Work out the bank's height, the water level, n and the side slope from other columns."""
    values = station.values
    if "depth" in values:
        values.setdefault("level", values["bed"] + values["depth"])
    if banks := [values[role] for role in ("bank", "left_bank", "right_bank") if role in values]:
        values["bank_height"] = min(banks) - values["bed"]
    elif "freeboard" in values and "level" in values:
        values.setdefault("bank_height", values["level"] + values["freeboard"] - values["bed"])
    if "strickler" in values:
        values.setdefault("manning_n", 1 / values["strickler"])
    if {"top_width", "bed_width"} <= values.keys() and values.get("bank_height", 0) > 0:
        run_m = (values["top_width"] - values["bed_width"]) / 2
        values.setdefault("side_slope", run_m / values["bank_height"])


def _with_levels(
    section: CrossSection, values: dict[str, float], heights: list[tuple[float, float]]
) -> CrossSection:
    bed_m, level_m = section.bed_m, values.get("level")
    if not 0.1 <= values.get("bank_height", 1) <= 80:
        bank_m = bed_m + values["bank_height"]
        raise InputError(
            f"the bank, {bank_m:.2f} m, must be 0.1 to 80 m above the bed, {bed_m:.2f} m"
        )
    if level_m is not None and not 0 < level_m - bed_m <= 50:
        raise InputError(
            f"the water, {level_m:.2f} m, must be up to 50 m above the bed, {bed_m:.2f} m"
        )
    if "bank_height" in values:
        section.bank_m = bed_m + values["bank_height"]
    elif heights:
        section.bank_m = bed_m + float(np.interp(section.chainage_m, *np.array(heights).T))
    section.level_m = level_m
    return section
