"""The methods of drain design. Each returns its results in SI units, ready for JSON."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from plant.runoff import sizing
from plant.runoff.frequency import by_log_pearson, by_ranking
from scadasim.errors import InputError
from scadasim.inputs.files.output import replacing
from scadasim.inputs.files.units import within
from scadasim.inputs.formats.rainfall import load_maxima
from scadasim.offline.drainage.given import Channel, Land
from scadasim.offline.drainage.units import Units

VERSION = 1


def design_storms(file: Path, years: Sequence[float] | None, unit: str | None) -> dict[str, Any]:
    """The rain of each return period, from a table of each year's heaviest."""
    if unit not in (None, "mm", "in"):
        raise InputError("--unit is mm or in")
    stations = load_maxima(file, unit)
    maxima_mm = [depth_mm for station in stations.values() for depth_mm in station]
    storms = [
        {
            "years": within("--years", period, 1.01, 10_000),
            "ranking_mm": by_ranking(maxima_mm, period),
            "log_pearson_mm": by_log_pearson(maxima_mm, period),
        }
        for period in years or (2, 5, 10, 25, 40, 100)
    ]
    record = {"stations": list(stations), "station_years": len(maxima_mm)}
    return {"version": VERSION, **record, "storms": storms}


def runoff(land: Land, units: Units, out: Path | None) -> dict[str, Any]:
    """The runoff of a storm. Its hydrograph is written to `out`, if that is given."""
    days = land.days(units)
    result: dict[str, Any] = {
        "rain_mm": sum(day.rain_mm for day in days),
        "runoff_mm": sum(day.runoff_mm for day in days),
    }
    if land.area:
        result["runoff_m3"] = result["runoff_mm"] / 1000 * sum(land.areas_m2(units))
    if out or land.shapes_a_hydrograph:
        flood = land.hydrograph(units)
        result |= {
            "peak_m3s": float(flood.flow_m3s.max()),
            "peak_at_h": float(flood.time_s[flood.flow_m3s.argmax()]) / 3600,
            "hydrograph_m3": flood.volume_m3,
        }
        if out:
            name, factor = units.shown("m3s")
            with replacing(out) as (file,):
                file.write(f"# scadasim series version 1\ntime_s,flow ({name})\n0,0\n")
                for time_s, flow_m3s in zip(flood.time_s, flood.flow_m3s, strict=True):
                    file.write(f"{time_s:.0f},{flow_m3s / factor:.6f}\n")
    rows = [{"day": index + 1, **day._asdict()} for index, day in enumerate(days)]
    return {"version": VERSION, **result, "days": rows}


def design_flows(
    land: Land,
    units: Units,
    coefficient: list[float] | None,
    tributary: Sequence[str] | None,
    fraction: float | None,
    period: str | None,
    intensity: str | None,
) -> dict[str, float]:
    """The peak runoff in m3/s, by each method whose figures are given."""
    main_m2 = land.areas_m2(units)
    side_m2 = [units.read("--tributary", area, "m2", 100, 1e11) for area in tributary or ()]
    area_m2, flows_m3s = sum(main_m2 + side_m2), {}
    if coefficient:
        count = len(main_m2 + side_m2)
        if len(coefficient) not in (1, count):
            raise InputError(f"give --coefficient once, or for each of the {count} areas in turn")
        factors = [within("--coefficient", c, 0.1, 1000) for c in coefficient]
        parts = list(zip(main_m2 + side_m2, factors * count, strict=False))
        flows_m3s["coefficient"] = sizing.below_junction(
            parts[: len(main_m2)], parts[len(main_m2) :]
        )
    if period or intensity or fraction is not None:
        if fraction is None or not (period or intensity):
            raise InputError("--fraction goes with --period, --intensity or both")
        within("--fraction", fraction, 0.001, 1)
        if period:
            period_s = units.time_s("--period", period, 600, 100 * 86_400)
            if len(rain_mm := land.rain_mm(units)) > math.ceil(period_s / 86_400):
                raise InputError(f"{len(rain_mm)} days of --rain do not fit in that --period")
            factor = sizing.square_root_coefficient(sum(rain_mm), period_s, fraction)
            flows_m3s["square_root"] = sizing.by_square_root(area_m2, factor)
        if intensity:
            rate_mm_h = units.read("--intensity", intensity, "mm/h", 0, 500)
            flows_m3s["rational"] = sizing.by_rational_method(area_m2, rate_mm_h, fraction)
    if land.shapes_a_hydrograph or land.cn is not None or land.cover or land.antecedent:
        flows_m3s["hydrograph"] = float(land.hydrograph(units, sum(side_m2)).flow_m3s.max())
    if not flows_m3s:
        raise InputError(
            "give the figures of a method: --coefficient; --rain, --period and --fraction; "
            "--intensity and --fraction; or --rain, --cn and --tc"
        )
    return flows_m3s


def capacities(
    flows_m3s: Mapping[str, float], escape: str, channel: Channel, units: Units
) -> dict[str, Any]:
    """For each method's runoff, the capacity with the canal's escapes added, and its section."""
    escape_m3s = units.read("--escape", escape, "m3/s", 0, 1e5)
    methods = {
        method: {"runoff_m3s": flow_m3s, "capacity_m3s": flow_m3s + escape_m3s}
        | channel.section(flow_m3s + escape_m3s, units)
        for method, flow_m3s in flows_m3s.items()
    }
    return {"version": VERSION, "escape_m3s": escape_m3s, "methods": methods}


def section(flow: str, channel: Channel, units: Units) -> dict[str, Any]:
    """The trapezoid that carries a flow."""
    flow_m3s = units.read("--flow", flow, "m3/s", 1e-4, 1e5)
    if channel.slope is None:
        raise InputError("give the drain's --slope, such as 0.0002")
    return {"version": VERSION, "capacity_m3s": flow_m3s} | channel.section(flow_m3s, units)
