"""The commands `tune` and `sweep`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import scadasim
from scadasim.cli import options, terminal
from scadasim.errors import InputError
from scadasim.inputs.files.output import require_writable
from scadasim.offline.tuning.limits import TuningConditions, TuningLimits

_GAINS_FILES = ("gains.toml", "gains-pi.toml")


def _limit(purpose: str) -> Any:
    return typer.Option(help=purpose, rich_help_panel="Limits")


def tune(
    scenarios: Annotated[list[str], typer.Argument(metavar="SCENARIO...", help="Of one site.")],
    out: options.Out = options.OUT,
    loops: Annotated[
        list[str] | None, typer.Option("--loop", help="Tune only this; by default all.")
    ] = None,
    settings: options.Settings = None,
    gain_margin: Annotated[float, _limit("In dB.")] = TuningLimits.gain_margin_db,
    phase_margin: Annotated[float, _limit("In degrees.")] = TuningLimits.phase_margin_deg,
    undershoot: Annotated[
        float | None, _limit("In m; by default, that of the installed gains.")
    ] = None,
    travel: Annotated[
        float, _limit("Of the actuator in a run, as a share of its range.")
    ] = TuningLimits.travel,
    jitter: Annotated[
        float, _limit("The rms move that noise causes, as a share of the range.")
    ] = TuningLimits.jitter,
    swing_growth: Annotated[
        float, _limit("Of a flow's overshoot from one loop to the next, as a share of the change.")
    ] = TuningLimits.swing_growth,
    reversals: Annotated[
        float, _limit("Of an actuator in a day of sensor noise.")
    ] = TuningLimits.reversals,
    noise: Annotated[
        float, _limit("Sensor noise in m, unless the site gives more.")
    ] = TuningConditions.noise_m,
    supply: Annotated[
        float, _limit("The least supply, as a share of each demand and inflow.")
    ] = TuningConditions.supply,
    roughness: Annotated[
        float, _limit("How far Manning's n may be out, either way.")
    ] = TuningConditions.roughness,
    seed: options.Seed = 0,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Find a controller, and write gains.toml and tuning.html. Exits with 1 if none will do."""
    from scadasim.offline.tuning import summary as figures

    loaded = [options.load(scenario, settings) for scenario in scenarios]
    require_writable(*(out / name for name in ("tuning.json", "tuning.html", *_GAINS_FILES)))
    with terminal.progress_bar("Tuning") as progress:
        result = scadasim.tune(
            loaded,
            loops=loops or (),
            gain_margin=gain_margin,
            phase_margin=phase_margin,
            undershoot=undershoot,
            travel=travel,
            jitter=jitter,
            swing_growth=swing_growth,
            reversals=reversals,
            noise=noise,
            supply=supply,
            roughness=roughness,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    files, summary = result.save(out), result.summary
    if as_json:
        terminal.print_json(summary)
    else:
        if not result.problem:
            print(summary["verdict"], end="\n\n")
        for table in figures.brief_tables(summary):
            terminal.print_table(*table)
        print(f"Written to {out}: {', '.join(files)}")
        if result.gains:
            print(f"To try them: scadasim serve {scenarios[0]} --gains {out / 'gains.toml'}")
    for note in filter(None, [*summary["notes"], result.problem]):
        terminal.messages.print(note)
    for name in _GAINS_FILES:
        if name not in files and (out / name).exists():
            terminal.messages.print(f"{out / name} is from an earlier tune.")
    if result.problem:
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
    from scadasim.engine.user_laws import load_laws

    loaded = options.load(scenario, settings, gains)
    if out.suffix.lower() != ".csv":
        raise InputError(f"--out {out}: the table is CSV, so its name should end in .csv")
    require_writable(out)
    with terminal.progress_bar("Running") as progress:
        result = scadasim.sweep(
            loaded,
            grid=options.split_pairs("--grid", grids),
            random=options.split_pairs("--random", draws),
            cases=cases,
            seed=seed,
            laws=partial(load_laws, laws or (), loaded.site),
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    result.save(out)
    if as_json:
        terminal.print_json(result.rows)
    else:
        print(f"{len(result.rows)} cases written to {out}")
    if failed := result.failed:
        terminal.messages.print(
            f"{len(failed)} failed, first case {failed[0]['case']}: {failed[0]['error']}"
        )
        raise typer.Exit(options.NOT_PASSED)
