"""The `drain` commands: the design storm, its runoff, and the drain that carries it."""

from pathlib import Path
from typing import Annotated

import typer

from scadasim.cli import options, terminal
from scadasim.cli.drain_options import (
    ChannelFlags,
    Imperial,
    LandFlags,
    Years,
    print_columns,
    print_rows,
)
from scadasim.offline.drainage.units import Units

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
    from scadasim.offline.drainage import methods

    result = methods.design_storms(file, years, unit)
    if as_json:
        terminal.print_json(result)
    else:
        title = f"From {result['station_years']} station-years of {', '.join(result['stations'])}"
        print_rows(Units(imperial), title, result["storms"])


@app.command()
@options.grouped
def runoff(
    *,
    land: LandFlags,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the hydrograph as CSV.")
    ] = None,
    imperial: Imperial = False,
    as_json: options.Json = False,
) -> None:
    """The runoff of a storm; with --area and --tc, its hydrograph too."""
    from scadasim.offline.drainage import methods
    from scadasim.offline.drainage.given import Land

    result = methods.runoff(Land(**vars(land)), units := Units(imperial), out)
    if as_json:
        terminal.print_json(result)
    else:
        print_rows(units, "By day", result["days"])
        print_rows(
            units, "In all", [{k: v for k, v in result.items() if k not in ("version", "days")}]
        )


@app.command()
@options.grouped
def capacity(
    *,
    land: LandFlags,
    channel: ChannelFlags,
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
    from scadasim.offline.drainage import methods
    from scadasim.offline.drainage.given import Channel, Land

    units = Units(imperial)
    flows_m3s = methods.design_flows(
        Land(**vars(land)), units, coefficient, tributary, fraction, period, intensity
    )
    result = methods.capacities(flows_m3s, escape, Channel(**vars(channel)), units)
    if as_json:
        terminal.print_json(result)
    else:
        print_columns(units, "Capacity, escapes included", result["methods"])


@app.command()
@options.grouped
def section(
    *,
    flow: Annotated[str, typer.Option(metavar="FLOW", help="Such as 12m3/s or 400cusecs.")],
    channel: ChannelFlags,
    imperial: Imperial = False,
    as_json: options.Json = False,
) -> None:
    """The trapezoid that carries a flow, by Manning's formula, with a check of its velocity."""
    from scadasim.offline.drainage import methods
    from scadasim.offline.drainage.given import Channel

    result = methods.section(flow, Channel(**vars(channel)), units := Units(imperial))
    if as_json:
        terminal.print_json(result)
    else:
        print_columns(units, "Section", {"": {k: v for k, v in result.items() if k != "version"}})
