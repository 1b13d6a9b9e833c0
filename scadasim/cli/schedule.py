"""The `schedule` commands: check, preview and plan."""

import json
import os
import sys
from dataclasses import asdict, replace
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from scadasim.cli import options, terminal
from scadasim.inputs.files.dates import FIRST_YEAR, LAST_YEAR
from scadasim.inputs.files.locate import find
from scadasim.inputs.files.output import require_writable

if TYPE_CHECKING:
    from scadasim.inputs.formats.schedule import ParsedSchedule
    from scadasim.inputs.formats.sheets.calendar import DateOrder
    from scadasim.inputs.site.site import Site
    from scadasim.offline.scheduling.check import ScheduleCheck

app = typer.Typer(no_args_is_help=True, help="Check, preview and plan CBIO schedules.")


class DateOrderChoice(StrEnum):
    """The values of --dates."""

    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"


def _option(metavar: str, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, **more)


_File = Annotated[
    str, typer.Argument(metavar="FILE", help="CSV, TSV, xlsx, xls, ods or a bundled name.")
]
_Site = Annotated[str, _option("SITE", "A bundled site, or a site file.", "--site")]
_Year = Annotated[
    int | None,
    _option("Y", "Of the first period, if the dates have none.", min=FIRST_YEAR, max=LAST_YEAR),
]
_Dates = Annotated[DateOrderChoice | None, typer.Option(help="For dates like 01/05/2007.")]
_Sheet = Annotated[str | None, _option("NAME", "If a workbook has several schedules.")]
_Crops = Annotated[str | None, _option("FILE", "A cropping pattern, for the need.")]
_Climate = Annotated[str | None, _option("FILE", "In place of the cropping pattern's climate.")]
_Demand = Annotated[
    Path | None,
    _option("FILE", "A series of the flow needed, in place of crops. FILE:cfs states its unit."),
]
_Out = Annotated[Path | None, _option("FILE", "Write the schedule as .csv or .xlsx.")]


@app.command()
def check(
    file: _File,
    site: _Site = options.DEFAULT_SITE,
    year: _Year = None,
    dates: _Dates = None,
    sheet: _Sheet = None,
    crops: _Crops = None,
    climate: _Climate = None,
    demand: _Demand = None,
    out: _Out = None,
    as_json: options.Json = False,
) -> None:
    """Read a schedule, and show how it was read, what rules it breaks and what it supplies."""
    from scadasim.inputs.site.site import load_site
    from scadasim.offline.scheduling.check import check_schedule
    from scadasim.offline.scheduling.export import save_schedule
    from scadasim.offline.scheduling.request import NeedFiles
    from scadasim.offline.scheduling.rotation import rotation_under

    canal = load_site(site)
    reading = _read(file, canal, year, dates, sheet)
    offtakes = rotation_under(reading.schedule, canal).offtakes
    need = NeedFiles(crops, climate, demand).read(
        canal, offtakes, reading.schedule.periods[0].start
    )
    result = check_schedule(reading, canal, need)
    if out:
        save_schedule(reading.schedule, out)
    _show(result, as_json)


@app.command()
def preview(
    file: _File,
    site: Annotated[
        str, _option("SITE", "The site, or a scenario that gives the state to start in.", "--site")
    ] = options.DEFAULT_SITE,
    days: Annotated[int, typer.Option(min=1, max=370, help="How far to look ahead.")] = 14,
    stagger: Annotated[
        str | None, _option("TIME", "Spread changeovers over this, like 6h.")
    ] = None,
    year: _Year = None,
    dates: _Dates = None,
    sheet: _Sheet = None,
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Simulate a schedule: the release, level excursions, spill and shortfalls."""
    from scadasim.engine.simulation import Simulation
    from scadasim.inputs.files.units import parse_duration
    from scadasim.offline.scheduling.check import check_schedule
    from scadasim.offline.scheduling.commands import ScheduleCommands
    from scadasim.offline.scheduling.forecast import forecast
    from scadasim.offline.scheduling.tables import forecast_tables

    simulation = Simulation(options.load(site, settings))
    reading = _read(file, simulation.site, year, dates, sheet)
    ScheduleCommands(simulation).activate(
        reading.schedule, parse_duration(stagger) if stagger else None
    )
    with terminal.progress_bar("Running") as progress:
        result = forecast(simulation, days, progress)
    warnings = check_schedule(reading, simulation.site, None).warnings
    if result.failure:
        warnings.append(f"The forecast ends early: {result.failure}")
    if as_json:
        _print_json({"version": 1, **asdict(result), "warnings": warnings})
        return
    for table in forecast_tables(result):
        terminal.print_table(*table)
    _warn(warnings)


@app.command()
def plan(
    site: _Site = options.DEFAULT_SITE,
    crops: _Crops = None,
    climate: _Climate = None,
    demand: _Demand = None,
    like: Annotated[
        list[str] | None,
        _option("FILE", "Supply the weekly volumes of this schedule. May be repeated."),
    ] = None,
    start: Annotated[
        datetime | None,
        _option(
            "DATE", "By default the first of the demand, or next Monday.", formats=["%Y-%m-%d"]
        ),
    ] = None,
    weeks: Annotated[
        int | None, typer.Option(min=1, max=260, help="By default all of the demand, or 52.")
    ] = None,
    offtakes: Annotated[
        str | None, _option("A,B,...", "Those that take turns to meet --demand.")
    ] = None,
    full_supply: Annotated[
        list[str] | None, _option("DAYS", "Close nothing in, say, June-September. May be repeated.")
    ] = None,
    out: _Out = None,
    as_json: options.Json = False,
) -> None:
    """Plan a weekly rotation that obeys the rules, for crops or for a demand."""
    from scadasim.inputs.formats.schedule import ParsedSchedule
    from scadasim.inputs.site.site import load_site
    from scadasim.offline.scheduling import plan as planning
    from scadasim.offline.scheduling.check import check_schedule
    from scadasim.offline.scheduling.export import format_of, save_schedule
    from scadasim.offline.scheduling.request import NeedFiles, need_and_weeks

    if out:
        format_of(out)
    canal, full_days = load_site(site), [planning.read_days(text) for text in full_supply or ()]
    files, first = NeedFiles(crops, climate, demand), start.date() if start else None
    need, spans = need_and_weeks(canal, files, like or (), first, weeks, offtakes)
    if out:
        require_writable(out)
    _silence_the_optimiser()
    with terminal.progress_bar("Planning") as progress:
        schedule = planning.plan_schedule(canal, need, spans, full_days, progress)
    if out:
        save_schedule(schedule := replace(schedule, name=out.name), out)
    _show(check_schedule(ParsedSchedule(schedule, "planned"), canal, need), as_json)


def _read(
    file: str, site: "Site", year: int | None, dates: DateOrderChoice | None, sheet: str | None
) -> "ParsedSchedule":
    from scadasim.inputs.formats.schedule import ScheduleHints, read_schedule

    hints = ScheduleHints(year, cast("DateOrder | None", dates), sheet)
    return read_schedule(find("schedule", file), site, hints)


def _silence_the_optimiser() -> None:
    """HiGHS now and then prints a line of its own, from C, which would spoil --json."""
    sys.stdout.flush()
    ours = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    sys.stdout = os.fdopen(ours, "w", encoding=sys.stdout.encoding, errors="replace")


def _show(result: "ScheduleCheck", as_json: bool) -> None:
    from scadasim.offline.scheduling.tables import check_tables

    if as_json:
        _print_json(asdict(result))
        return
    for table in check_tables(result):
        terminal.print_table(*table)
    _warn(result.warnings)


def _warn(warnings: list[str]) -> None:
    print("\n".join(f"Warning: {warning}" for warning in warnings) or "No warnings.")


def _print_json(value: object) -> None:
    terminal.print_json(json.loads(json.dumps(value, default=lambda day: day.isoformat())))
