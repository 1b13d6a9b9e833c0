"""sediment."""

import json
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from scadasim.cli import options, terminal
from scadasim.errors import InputError, error_context
from scadasim.inputs.files.output import make_folder, write_files
from scadasim.inputs.files.units import parse_duration

if TYPE_CHECKING:
    from scadasim.inputs.formats.scenario import Scenario
    from scadasim.offline.sediment.season import Season


def sediment(
    scenarios: Annotated[
        list[str], typer.Argument(metavar="SCENARIO...", help="Several are shown side by side.")
    ],
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=A,B",
            help="Options to compare: schedule, full_supply, decrement, d50_mm, a tag, and more.",
        ),
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="Run for this long instead, like 140d.")
    ] = None,
    out: options.Out = options.OUT,
    settings: options.Settings = None,
    gains: options.GainsOption = None,
    workers: options.WorkerCount = None,
    as_json: options.Json = False,
) -> None:
    """Run seasons with their silt, and write a report and a site with the silted bed."""
    from scadasim.offline.sediment import report
    from scadasim.offline.sediment.options import plan_options
    from scadasim.offline.sediment.summary import VERSION, summarise

    loaded = [options.load(name, settings, gains) for name in scenarios]
    if duration is not None:
        loaded = [replace(scenario, duration_s=_duration_s(duration)) for scenario in loaded]
    planned = plan_options(loaded, options.split_pairs("--vary", vary))
    make_folder(out)
    seasons, failures = _simulate_all(planned, workers)
    summaries = [summarise(season) for season in seasons]
    several = {"version": VERSION, "options": summaries, "failures": failures}
    result = summaries[0] if len(planned) == 1 else several
    files = {}
    if seasons:
        files["sediment.html"] = report.render_report(seasons, summaries)
        files["sediment.json"] = json.dumps(result, indent=2) + "\n"
    for number, season in enumerate(seasons, start=1):
        suffix = f"-{number}" * (len(planned) > 1)
        files[f"bed{suffix}.csv"] = report.bed_csv(season)
        files[f"silted{suffix}.toml"] = season.silted_site.as_toml()
    write_files(out, files)
    if as_json:
        terminal.print_json(result)
    elif seasons:
        for table in (report.key_table(summaries), *report.tables(summaries)[:2]):
            terminal.print_table(*table)
        print(f"Written to {out}: {', '.join(files)}")
    if failures:
        terminal.messages.print("\n".join(failures))
        raise typer.Exit(options.NOT_PASSED)


def _duration_s(text: str) -> int:
    with error_context("--duration"):
        if (seconds := parse_duration(text)) < 3600:
            raise InputError("must be an hour or more; give its unit, as in 140d")
    return seconds


def _simulate_all(
    planned: "list[Scenario]", workers: int | None
) -> "tuple[list[Season], list[str]]":
    from scadasim.offline.sediment.season import simulate
    from scadasim.offline.sweeps.workers import Failure, open_workers

    with terminal.progress_bar("Running") as progress:
        if len(planned) == 1:
            return [simulate(planned[0], progress)], []
        with open_workers(workers) as pool:
            outcomes = pool.map(simulate, [(option,) for option in planned], progress)
    failures = [
        f"{option.name} failed: {outcome.reason}"
        for option, outcome in zip(planned, outcomes, strict=True)
        if isinstance(outcome, Failure)
    ]
    return [outcome for outcome in outcomes if not isinstance(outcome, Failure)], failures
