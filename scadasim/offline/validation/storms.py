"""Checks of runoff against the drainage manuals' worked answers, and of hydrograph volumes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from plant.runoff import basin, curve_number, sizing
from plant.runoff.design_storm import Day, daily_runoff, superpose
from plant.runoff.spec import Catchment
from scadasim.inputs.files.units import FACTORS
from scadasim.offline.validation.comparison import Comparison, ComparisonGroup, published

_INCH_MM, _MILE_M2, _CUSEC_M3S = FACTORS["mm"]["in"], FACTORS["m2"]["mi2"], FACTORS["m3/s"]["cusec"]


def worked_answers() -> ComparisonGroup:
    sources = published("drainage")
    return ComparisonGroup(
        "Runoff and drains",
        "Worked answers from the Surface Drainage Manual for Pakistan (1993), the design of the "
        "Sukh Beas drain (Barkat Ali, Mashhadi and Malik) and that of the Sillanwali drain "
        "(Khangar and Gulhati). The tolerance is half of the last printed digit, or 0.1 in for "
        "an answer read off a chart. Two printed figures cannot be worked again, for want of "
        "their data: the design storms of Upper Rechna, and Muskingum's X of 0.23.",
        [*_manual(sources["manual"]), *_papers(sources), *_volumes()],
    )


def _to_printed_precision(
    what: str, ours: float, answer: float, unit: str, decimals: int
) -> Comparison:
    return Comparison(what, ours, answer, 0.5 * 10**-decimals, unit, decimals + 1)


def _manual(manual: dict[str, Any]) -> Iterator[Comparison]:
    for case in manual["runoff"]:
        inches = curve_number.runoff_mm(case["rain"] * _INCH_MM, case["cn"]) / _INCH_MM
        what = f"Runoff of {case['rain']} in at CN {case['cn']}"
        yield Comparison(what, inches, case["answer"], 0.1, "in")
    for case in manual["coefficient"]:
        flow_m3s = sizing.by_coefficient((area * _MILE_M2, c) for area, c in case["parts"])
        what = " with ".join(f"{area} sq mi at C = {c}" for area, c in case["parts"])
        yield _to_printed_precision(
            what, flow_m3s / _CUSEC_M3S, case["answer"], "cusecs", case["decimals"]
        )
    case = manual["junction"]
    streams = ([(case[stream] * _MILE_M2, case["c"])] for stream in ("main", "tributary"))
    what = f"20-40 rule: {case['tributary']} sq mi joining {case['main']}"
    yield _to_printed_precision(
        what, sizing.below_junction(*streams) / _CUSEC_M3S, case["answer"], "cusecs", 1
    )


def _papers(sources: dict[str, Any]) -> Iterator[Comparison]:
    sukh_beas, sillanwali = sources["sukh_beas"], sources["sillanwali"]
    for case in sillanwali["square_root"]:
        ours = sizing.square_root_coefficient(
            case["rain"] * _INCH_MM, case["hours"] * 3600, sillanwali["fraction"]
        )
        what = f"Square-root law: C for {case['rain']} in over {case['hours']} h"
        yield _to_printed_precision(what, ours, case["answer"], "", 1)
    for case in sukh_beas["moisture"]:
        for moisture in ("I", "III"):
            ours = curve_number.for_moisture(case["II"], moisture)
            yield _to_printed_precision(
                f"CN {case['II']} in class {moisture}", ours, case[moisture], "", 0
            )

    # The rising limb is straight, so the peak lies on the line through the first step's mean.
    flood = superpose([Day(_INCH_MM, "II", 100, _INCH_MM)], _MILE_M2, 3600, 0, 0)
    peak = flood.flow_m3s[0] * 3600 / flood.time_s[0] / _CUSEC_M3S
    base = flood.time_s[np.flatnonzero(flood.flow_m3s > 1e-9)[-1]] / 3600
    what = "Unit hydrograph: peak of 1 in on 1 sq mi, 1 h to peak"
    yield _to_printed_precision(what, peak, sukh_beas["peak_factor"], "cusecs", 0)
    yield _to_printed_precision("Unit hydrograph: base", base, sukh_beas["base_ratio"], "h", 2)


def _volumes() -> Iterator[Comparison]:
    rain_mm, area_m2, travel_time_s = (30.0, 120.0, 45.0), 20e6, 3 * 3600
    days = daily_runoff(rain_mm, 74, antecedent_mm=0)
    runoff_m3 = sum(day.runoff_mm for day in days) / 1000 * area_m2
    design_m3 = superpose(days, area_m2, 15 * 3600, travel_time_s, 0.23).volume_m3

    land = Catchment(
        id="land",
        to="inlet",
        area_m2=area_m2,
        curve_number=74,
        concentration_time_s=5 * 3600,
        travel_time_s=travel_time_s,
    )
    memory, steps = basin.dry_memory(), 86_400 // basin.STEP_S
    falls_mm = np.repeat([*rain_mm, 0, 0, 0], steps) / steps
    running_m3 = basin.STEP_S * sum(basin.step(land, memory, mm) for mm in falls_mm.tolist())
    for what, volume_m3 in (("of `drain runoff`", design_m3), ("of a catchment", running_m3)):
        yield Comparison(f"Three days' hydrograph {what}, routed", volume_m3, runoff_m3, 1, "m3", 0)
