"""Checks of each structure against a published rating.

The sources are credited in configs/published/ratings.toml.
"""

import csv
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from plant.constants import GRAVITY
from scadasim.inputs.files.locate import CONFIGS
from scadasim.offline.validation import rig
from scadasim.offline.validation.comparison import Comparison, ComparisonGroup, Evidence, published
from scadasim.offline.validation.rig import trapezoid, upstream_level_m

_FOOT_M = 0.3048
_CUSEC_M3S = _FOOT_M**3
_ROOT_2G = math.sqrt(2 * GRAVITY)
_WIDE_CHANNEL = trapezoid(500)


def _flow_ratio(
    what: str, ours: float, rated: float, tolerance_percent: float | None
) -> Comparison:
    return Comparison(what, 100 * ours / rated, 100, tolerance_percent, "% of rated flow", 1)


def gates() -> ComparisonGroup:
    """Sluice gates against Swamee's curves, a chart and field gaugings."""
    tables = published("ratings")
    return ComparisonGroup(
        "Ratings: gates",
        "A structure stands in a short smooth channel and is given a flow. Its rating, entered "
        "with the level that results, should give that flow back. "
        "The sluice is as wide as its channel. "
        "Swamee's curves are a fit to Henry's measurements. When deeply drowned they fall well "
        "below the plain orifice law too, and are 7% under the chart at its drowned point. "
        "For the gaugings, one coefficient is fitted up to 2021 and the later ones "
        "are predicted. We found no published rating of a radial gate.",
        [*_sluice(tables["swamee"], tables["sluice_worked"]), _gaugings(tables["gaugings"])],
    )


def _sluice(fit: dict[str, float], chart: dict[str, float]) -> Iterator[Comparison]:
    def depth_m(flow_m3s: float, opening_m: float, tailwater_m: float) -> float:
        gate = {"type": "sluice", "width_m": 1, "max_opening_m": 1, "opening_m": opening_m}
        return upstream_level_m(gate, flow_m3s, trapezoid(1), tailwater_m)

    a = 0.25
    cases = ((0.5, 0.3), (0.8, 0.6), (1.1, 1.0), (0.5, 1.0), (0.7, 1.5), (0.4, 2.0))
    for flow, tailwater_m in cases:
        y = depth_m(flow, a, tailwater_m)
        cd = fit["cd"] * ((y - a) / (y + fit["openings"] * a)) ** fit["power"]
        limit = fit["limit_factor"] * tailwater_m * (tailwater_m / a) ** fit["limit_power"]
        if is_drowned := y < limit:
            drop, below_limit = (x ** fit["drowned_power"] for x in (y - tailwater_m, limit - y))
            cd *= drop / (drop + fit["drowned_factor"] * below_limit)
        what = f"Sluice, {'drowned' if is_drowned else 'free'}, {y / a:.1f} openings deep: Swamee"
        yield _flow_ratio(what, flow, cd * a * _ROOT_2G * math.sqrt(y), 10 if is_drowned else 5)
    a, y = chart["opening_m"], chart["upstream_m"]
    ours_m = depth_m(chart["cd"] * a * _ROOT_2G * math.sqrt(y), a, chart["tailwater_m"])
    yield Comparison("Sluice, drowned: depth above it, by the chart", ours_m, y, 0.05 * y, "m")


def _gaugings(table: dict[str, Any]) -> Comparison:
    text = (CONFIGS / "published" / table["file"]).read_text("utf-8")
    errors = []
    depth_m, width_m = 4.0, 10.0  # assumed: any sizes that keep the gate drowned will do
    rows = [(int(row[0][:4]), *map(float, row[1:])) for row in csv.reader(text.splitlines()[1:])]
    year, opening_m, drop_m, flow_m3s = np.array(rows).T
    is_fitted = year <= table["fitted_up_to"]
    ideal_m3s = width_m * opening_m * _ROOT_2G * drop_m**0.5
    coefficient = float(np.mean((flow_m3s / ideal_m3s)[is_fitted]))
    for opening, drop, flow in np.column_stack([opening_m, drop_m, flow_m3s])[~is_fitted].tolist():
        gate = {"id": "it", "type": "sluice", "chainage_m": 0, "reservoir_level_m": depth_m + drop}
        gate |= {"width_m": width_m, "max_opening_m": 3, "opening_m": opening}
        tail = {"id": "tail", "type": "junction", "chainage_m": 1, "tailwater_level_m": depth_m}
        structures = [gate | {"discharge_coefficient": coefficient}, tail]
        plant = rig.steady_plant([rig.reach(0, trapezoid(width_m))], structures)
        errors.append(plant.read_device("it").flow_m3s / flow - 1)
    what = f"Orifice law: rms error of {len(errors)} field gaugings"
    rms_percent = 100 * float(np.sqrt(np.mean(np.square(errors))))
    return Comparison(what, rms_percent, table["rms_percent"], 0.5, "%", 1)


def crests() -> ComparisonGroup:
    """Weirs, overshot gates and flumes against their published ratings."""
    tables = published("ratings")
    rows = [
        *_thin_plate_weirs(tables),
        *_broad_crest(tables["approach_velocity"]),
        *_flumes(tables),
    ]
    own_formulas = ("Kindsvater", "Parshall")
    return ComparisonGroup(
        "Ratings: crests and flumes",
        "In the same way. Our sharp crest was fitted to Kindsvater and Carter, it drowns by "
        "Villemonte's law, and our Parshall flume uses the standard constants, so those rows check "
        "only the code. Rehbock, Hulsing, Bos and the RBC flume are independent. The RBC flume's "
        "sill is assumed half as high as its throat is wide.",
        [
            replace(row, evidence=Evidence.CODE)
            if any(n in row.what for n in own_formulas)
            else row
            for row in rows
        ],
    )


def _thin_plate_weirs(tables: dict[str, Any]) -> Iterator[Comparison]:
    def weir(height_m: float, width_m: float = 1) -> dict[str, Any]:
        return {"type": "weir", "crest": "sharp", "crest_level_m": height_m, "width_m": width_m}

    for name, author in (("kindsvater_carter", "Kindsvater and Carter"), ("rehbock", "Rehbock")):
        head_m, height_m, width_m, flow = tables[name]["worked"].values()
        ours_m = upstream_level_m(weir(height_m, width_m), flow, trapezoid(width_m)) - height_m
        yield _flow_ratio(f"Sharp crest: {author}", head_m**1.5, ours_m**1.5, 2)

    def total_head_m(structure: dict[str, Any], flow: float, tail_m: float | None = None) -> float:
        depth_m = upstream_level_m(structure, flow, trapezoid(1), tail_m)
        return depth_m - 1 + (flow / depth_m) ** 2 / (2 * GRAVITY)

    plates, drowned = tables["inclined_plate"], tables["drowned_plate"]

    def hulsing_m3s(head_m: float, curve: int) -> float:
        c = float(np.interp(head_m, plates["h_over_p"], plates["curves"][curve]["c"]))
        return float(c * _FOOT_M**0.5 * head_m**1.5)

    for flow, tail_m in ((0.6, 1.3), (0.45, 1.4)):
        head_m = total_head_m(weir(1), flow, tail_m)
        share = (tail_m - 1) / head_m
        factors = [np.interp(share, drowned["submergence"], c["factor"]) for c in drowned["curves"]]
        factor = float(np.interp(head_m, [c["h_over_p"] for c in drowned["curves"]], factors))
        what = f"Sharp crest, {share:.0%} drowned: Hulsing"
        yield _flow_ratio(what, flow, factor * hulsing_m3s(head_m, 0), 10)
    for curve in (2, 3):
        lean = plates["curves"][curve]["lean"]
        gate = {"type": "overshot", "width_m": 1, "max_height_m": 1, "height_m": 1}
        head_m = total_head_m(gate | {"leaf_length_m": math.hypot(1, lean)}, 0.5)
        what = f"Overshot gate at {math.degrees(math.atan2(1, lean)):.0f} degrees: Hulsing"
        yield _flow_ratio(what, 0.5, hulsing_m3s(head_m, curve), 5)


def _broad_crest(table: dict[str, Any]) -> Iterator[Comparison]:
    for flow in (0.3, 1.5, 4.0):
        depth_m = upstream_level_m(
            {"type": "weir", "crest_level_m": 0.5, "width_m": 1}, flow, trapezoid(1)
        )
        head_m = depth_m - 0.5
        cv = float(np.interp(head_m / depth_m, table["area_ratio"], table["cv"]))
        what = f"Broad crest, with {head_m / depth_m:.0%} of the approach area: Bos"
        yield _flow_ratio(what, flow, cv * (2 / 3) ** 1.5 * GRAVITY**0.5 * head_m**1.5, 2)


def _flumes(tables: dict[str, Any]) -> Iterator[Comparison]:
    rbc = tables["rbc"]
    size, slope = rbc["sizes"][-1], rbc["side_slope"]
    throat_m = size["throat_mm"] / 1000
    flume = {"type": "flume", "throat_width_m": throat_m, "side_slope": slope}
    for flow in (0.01, 0.04):
        approach = trapezoid(throat_m - slope * throat_m, slope)
        depth_m = upstream_level_m(
            flume | {"sill_height_m": throat_m / 2}, flow, approach, depth_m=0.3
        )
        rated = (
            size["k"] * (1000 * (depth_m - throat_m / 2) + size["offset_mm"]) ** size["n"] / 1000
        )
        yield _flow_ratio(f"Ramp flume at {1000 * flow:.0f} l/s: RBC", flow, rated, 5)
    table = tables["parshall_one_foot"]
    for row in (1, -1):
        flow = table["flow_cfs"][row] * _CUSEC_M3S
        head_ft = (
            upstream_level_m({"type": "parshall", "throat_width_m": _FOOT_M}, flow, _WIDE_CHANNEL)
            / _FOOT_M
        )
        what = f"1 ft Parshall flume at {table['head_ft'][row]} ft: ASABE table"
        yield _flow_ratio(what, flow, table["k"] * head_ft ** table["n"] * _CUSEC_M3S, 5)


def conduits() -> ComparisonGroup:
    """Culverts, a flap gate, a sudden widening and a compound channel against worked examples."""
    tables = published("ratings")
    return ComparisonGroup(
        "Ratings: culverts and channels",
        "Culverts against the worked examples of FHWA HDS-5, which are read off its charts; their "
        "inlet constants are ours too. The flap gate is set beside Armco's loss added to a plain "
        "pipe. The berm is a textbook example of divided conveyance, with two roughnesses.",
        [*_culverts(tables), _flap_gate(tables["flap_gate"]), *_channels(tables)],
    )


def _culverts(tables: dict[str, Any]) -> Iterator[Comparison]:
    inlets = {
        "concrete_square_headwall": "headwall",
        "concrete_groove_headwall": "groove",
        "metal_mitered": "mitered",
        "metal_projecting": "projecting",
    }
    for case in tables["culvert_charts"]["worked"]:
        if inlet := inlets.get(case["inlet"]):
            size_m = case["diameter_in"] * _FOOT_M / 12
            pipe = {"type": "culvert", "diameter_m": size_m, "length_m": 5, "inlet": inlet}
            head_m = upstream_level_m(
                pipe | {"outlet_level_m": -0.1}, case["flow_cfs"] * _CUSEC_M3S, _WIDE_CHANNEL
            )
            what = f"Pipe, {inlet} inlet: headwater"
            yield Comparison(what, head_m / size_m, case["hw_over_d"], 0.15, "diameters")
    table = tables["culvert_box"]
    box = {"type": "culvert", "width_m": table["span_m"], "height_m": table["rise_m"]}
    box |= {"length_m": table["length_m"], "outlet_level_m": -table["slope"] * table["length_m"]}
    for row in (0, 2, 4):
        flow, rated_m = (
            table["flow_m3s"][row],
            table["headwater_level_m"][row] - table["inlet_invert_m"],
        )
        what = f"Box at {flow:.1f} m3/s: headwater"
        yield Comparison(
            what, upstream_level_m(box, flow, _WIDE_CHANNEL), rated_m, 0.15 * table["rise_m"], "m"
        )


def _flap_gate(table: dict[str, float]) -> Comparison:
    size, flow, tailwater_m = {"diameter_m": 0.6, "length_m": 1}, 0.3, 1.0
    flap_m, pipe_m = (
        upstream_level_m({"type": kind, **size}, flow, _WIDE_CHANNEL, tailwater_m) - tailwater_m
        for kind in ("flap_gate", "culvert")
    )
    speed_ft_s = flow / (math.pi * 0.3**2) / _FOOT_M
    loss_ft = table["factor"] * speed_ft_s**2 / (GRAVITY / _FOOT_M)
    loss_ft *= math.exp(-table["decay"] * speed_ft_s / math.sqrt(pipe_m / _FOOT_M))
    return Comparison(
        "Flap gate: drop", 100 * flap_m, 100 * (pipe_m + loss_ft * _FOOT_M), 1, "cm", 1
    )


def _channels(tables: dict[str, Any]) -> Iterator[Comparison]:
    flow, tailwater_m, expansion = 3.0, 2.0, tables["sudden_change"]["expansion"]
    depth_m = upstream_level_m(
        {"type": "junction"}, flow, trapezoid(1.5), tailwater_m, trapezoid(4)
    )
    before, after = flow / (1.5 * depth_m), flow / (4 * tailwater_m)
    lost = ((depth_m - tailwater_m) * 2 * GRAVITY + before**2 - after**2) / before**2
    rated = expansion["factor"] * (1 - after / before) ** expansion["power"]
    yield Comparison("Sudden widening: loss, Idelchik", lost, rated, 0.01, "velocity heads", 3)

    table = tables["compound"]
    channel, berm = (part["n"] for part in table["parts"])
    section = {
        "shape": "surveyed",
        "points_m": [[0, 3], [3, 0], [6, 3], [14, 3]],
        "n_factors": [1, 1, berm / channel],
    }
    canal = rig.reach(0, section, depth_m=5) | {"bed_slope": table["slope"], "manning_n": channel}
    tail = {"id": "tail", "type": "normal_depth", "chainage_m": 1}
    plant = rig.steady_plant([canal], [rig.inflow(table["flow_m3s"]), tail])
    depth_m = float(plant.read_nodes().depth_m[0])
    yield Comparison("Channel with a berm: normal depth", depth_m, 5, 0.01, "m", 3)
