"""The `sediment` command."""

from typing import Annotated

import typer

from scadasim.cli import options, terminal
from scadasim.inputs.files.output import require_writable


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
    from scadasim.offline.sediment.study import plan_study, run_study

    loaded = [options.load(name, settings, gains) for name in scenarios]
    planned = plan_study(loaded, options.split_pairs("--vary", vary), duration)
    suffixes = [f"-{n + 1}" for n in range(len(planned))] if len(planned) > 1 else [""]
    names = [name for suffix in suffixes for name in (f"bed{suffix}.csv", f"silted{suffix}.toml")]
    require_writable(*(out / name for name in ("sediment.html", "sediment.json", *names)))
    with terminal.progress_bar("Running") as progress:
        study = run_study(planned, workers, progress)
    files = study.save(out)
    if as_json:
        terminal.print_json(study.as_data())
    elif study.seasons:
        for table in (report.key_table(study.summaries), *report.tables(study.summaries)[:2]):
            terminal.print_table(*table)
        print(f"Written to {out}: {', '.join(files)}")
    if study.failures:
        terminal.messages.print("\n".join(study.failures))
        raise typer.Exit(options.NOT_PASSED)
