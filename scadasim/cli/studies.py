"""tune and sweep."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from scadasim.cli import options, terminal
from scadasim.errors import InputError
from scadasim.inputs.files.output import make_folder, replacing, write_files
from scadasim.offline.tuning.limits import TuningConditions, TuningLimits


def _limit(most: float, purpose: str) -> Any:
    return typer.Option(min=0, max=most, callback=_finite, help=purpose, rich_help_panel="Limits")


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("is not a number")
    return value


def tune(
    scenarios: Annotated[list[str], typer.Argument(metavar="SCENARIO...", help="Of one site.")],
    out: options.Out = options.OUT,
    loops: Annotated[
        list[str] | None, typer.Option("--loop", help="Tune only this; by default all.")
    ] = None,
    settings: options.Settings = None,
    gain_margin: Annotated[float, _limit(60, "In dB.")] = TuningLimits.gain_margin_db,
    phase_margin: Annotated[float, _limit(180, "In degrees.")] = TuningLimits.phase_margin_deg,
    undershoot: Annotated[
        float | None, _limit(100, "In m; by default, that of the installed gains.")
    ] = None,
    travel: Annotated[
        float, _limit(1e6, "Of the actuator in a run, as a share of its range.")
    ] = TuningLimits.travel,
    jitter: Annotated[
        float, _limit(1, "The rms move that noise causes, as a share of the range.")
    ] = TuningLimits.jitter,
    noise: Annotated[
        float, _limit(1, "Sensor noise in m, unless the site gives more.")
    ] = TuningConditions.noise_m,
    supply: Annotated[
        float, _limit(1, "The least supply, as a share of each demand and inflow.")
    ] = TuningConditions.supply,
    roughness: Annotated[
        float, _limit(0.5, "How far Manning's n may be out, either way.")
    ] = TuningConditions.roughness,
    seed: options.Seed = 0,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Find Kp and Ti, and write gains.toml and tuning.html. Exits with 1 if none will do."""
    from scadasim.inputs.formats.gains import gains_as_toml
    from scadasim.offline.sweeps.workers import open_workers
    from scadasim.offline.tuning import summary as figures
    from scadasim.offline.tuning import tuner
    from scadasim.offline.tuning.problem import define_problem
    from scadasim.offline.tuning.report import render_report

    loaded = [options.load(scenario, settings) for scenario in scenarios]
    problem = define_problem(loaded, loops or (), TuningConditions(supply, roughness, noise))
    limits = TuningLimits(gain_margin, phase_margin, undershoot, travel, jitter=jitter)
    make_folder(out)
    with open_workers(workers, scheduler) as pool, terminal.progress_bar("Tuning") as progress:
        tuning = tuner.tune(problem, limits, seed, pool, progress)

    summary = figures.summarise(tuning)
    files = {
        "tuning.html": render_report(tuning, summary),
        "tuning.json": json.dumps(summary, indent=2),
    }
    if not tuning.shortcoming:
        files["gains.toml"] = gains_as_toml(figures.tuned_values(tuning))
    write_files(out, files)
    if as_json:
        terminal.print_json(summary)
    else:
        first_case = figures.case_table(summary, next(iter(problem.cases)))
        brief = (first_case.title, first_case.headings[:5], [row[:5] for row in first_case.rows])
        for table in (figures.gains_table(summary), figures.margins_table(summary), brief):
            terminal.print_table(*table)
        print(f"Written to {out}: {', '.join(files)}")
        if not tuning.shortcoming:
            print(f"To try them: scadasim serve {scenarios[0]} --gains {out / 'gains.toml'}")
    for note in filter(None, [*tuning.notes, tuning.shortcoming]):
        terminal.messages.print(note)
    if tuning.shortcoming:
        if (out / "gains.toml").exists():
            terminal.messages.print(f"{out / 'gains.toml'} is from an earlier tune.")
        raise typer.Exit(options.NOT_PASSED)


def sweep(
    scenario: options.ScenarioArgument,
    grids: Annotated[
        list[str] | None,
        typer.Option("--grid", metavar="NAME=VALUES", help="1,2,5 or FIRST:LAST:COUNT."),
    ] = None,
    draws: Annotated[
        list[str] | None,
        typer.Option(
            "--random", metavar="NAME=DRAW", help="uniform(A,B), loguniform(A,B) or normal(M,S)."
        ),
    ] = None,
    cases: Annotated[
        int, typer.Option(min=1, help="Random draws at each point of the grid.")
    ] = 100,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The table.")] = Path("out/sweep.csv"),
    settings: options.Settings = None,
    gains: options.GainsOption = None,
    laws: options.Laws = None,
    seed: options.Seed = 0,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Run a grid or a Monte Carlo study into one table. Exits with 1 if any case failed."""
    from scadasim.engine.simulation import Simulation
    from scadasim.engine.user_laws import load_laws
    from scadasim.offline.sweeps import sweep as study
    from scadasim.offline.sweeps.workers import open_workers

    loaded = options.load(scenario, settings, gains)
    axes, drawn = options.split_pairs("--grid", grids), options.split_pairs("--random", draws)
    planned = study.plan_cases(loaded, axes, drawn, cases, seed)
    load_laws(laws or (), loaded.site)
    if out.suffix.lower() != ".csv":
        raise InputError(f"--out {out}: the table is CSV, so its name should end in .csv")
    Simulation(loaded)  # compiles the solver, if need be, once for all the workers
    with replacing(out) as (file,), open_workers(workers, scheduler) as pool:
        with terminal.progress_bar(f"{len(planned)} cases") as progress:
            rows = study.sweep(loaded, planned, laws or (), pool, progress)
        study.write_table(rows, file)
    failed = [row for row in rows if row["error"]]
    if as_json:
        terminal.print_json(rows)
    else:
        print(f"{len(rows)} cases written to {out}")
    if failed:
        terminal.messages.print(
            f"{len(failed)} failed, first case {failed[0]['case']}: {failed[0]['error']}"
        )
        raise typer.Exit(options.NOT_PASSED)
