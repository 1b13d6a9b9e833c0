"""drain: the design storm, its runoff, and the drain that carries it."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from scadasim.cli import options, terminal
from scadasim.cli.drain_options import Channel, Imperial, Land, Units, Years
from scadasim.cli.options import within
from scadasim.errors import InputError

VERSION = 1

app = typer.Typer(no_args_is_help=True, help="Design storms, runoff, and the size of a drain.")


@app.command()
def storm(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Each year's heaviest rain.")],
    years: Years = None,
    unit: Annotated[
        str | None, typer.Option(metavar="mm|in", help="For a table that names no unit.")
    ] = None,
    imperial: Imperial = False,
    as_json: options.Json = False,
) -> None:
    """The rain of each return period, by station-year ranking and by log-Pearson III."""
    from plant.runoff.frequency import by_log_pearson, by_ranking
    from scadasim.inputs.formats.rainfall import load_maxima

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
    if as_json:
        record = {"stations": list(stations), "station_years": len(maxima_mm)}
        terminal.print_json({"version": VERSION, **record, "storms": storms})
    else:
        title = f"From {len(maxima_mm)} station-years of {', '.join(stations)}"
        Units(imperial).print_rows(title, storms)


@app.command()
@options.grouped
def runoff(
    *,
    land: Land,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the hydrograph as CSV.")
    ] = None,
    imperial: Imperial = False,
    as_json: options.Json = False,
) -> None:
    """The runoff of a storm; with --area and --tc, its hydrograph too."""
    from scadasim.inputs.files.output import replacing

    units = Units(imperial)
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
    if as_json:
        terminal.print_json({"version": VERSION, **result, "days": rows})
    else:
        units.print_rows("By day", rows)
        units.print_rows("In all", [result])


@app.command()
@options.grouped
def capacity(
    *,
    land: Land,
    channel: Channel,
    coefficient: Annotated[
        list[float] | None,
        typer.Option(metavar="C", help="Of Q = C M^0.83: one, or one for each area and tributary."),
    ] = None,
    tributary: Annotated[
        list[str] | None, typer.Option(metavar="AREA", help="Land drained by a joining stream.")
    ] = None,
    fraction: Annotated[float | None, typer.Option(help="The share of rain that runs off.")] = None,
    period: Annotated[
        str | None, typer.Option(metavar="TIME", help="The critical period of the rain, like 48h.")
    ] = None,
    intensity: Annotated[
        str | None, typer.Option(metavar="RATE", help="Rain for the rational method, like 25mm/h.")
    ] = None,
    escape: Annotated[
        str, typer.Option(metavar="FLOW", help="What canal escapes add at the same time.")
    ] = "0",
    imperial: Imperial = False,
    as_json: options.Json = False,
) -> None:
    """The capacity and section of a drain, by each method whose figures are given."""
    from plant.runoff import sizing

    units = Units(imperial)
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
    escape_m3s = units.read("--escape", escape, "m3/s", 0, 1e5)
    methods = {
        method: {"runoff_m3s": flow_m3s, "capacity_m3s": flow_m3s + escape_m3s}
        | channel.section(flow_m3s + escape_m3s, units)
        for method, flow_m3s in flows_m3s.items()
    }
    if as_json:
        terminal.print_json({"version": VERSION, "escape_m3s": escape_m3s, "methods": methods})
    else:
        units.print_columns("Capacity, escapes included", methods)


@app.command()
@options.grouped
def section(
    *,
    flow: Annotated[str, typer.Option(metavar="FLOW", help="Such as 12m3/s or 400cusecs.")],
    channel: Channel,
    imperial: Imperial = False,
    as_json: options.Json = False,
) -> None:
    """The trapezoid that carries a flow, by Manning's formula, with a check of its velocity."""
    units = Units(imperial)
    flow_m3s = units.read("--flow", flow, "m3/s", 1e-4, 1e5)
    if channel.slope is None:
        raise InputError("give the drain's --slope, such as 0.0002")
    result = {"capacity_m3s": flow_m3s} | channel.section(flow_m3s, units)
    if as_json:
        terminal.print_json({"version": VERSION, **result})
    else:
        units.print_columns("Section", {"": result})
