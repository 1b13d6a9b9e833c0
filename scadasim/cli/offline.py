"""The commands `run`, `steady` and `show`."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Annotated

import typer

from scadasim.cli import options, terminal
from scadasim.inputs.files.locate import bundled_by_kind, find_bundled
from scadasim.inputs.files.output import require_writable


def run(
    scenario: options.ScenarioArgument,
    out: options.Out = options.OUT,
    settings: options.Settings = None,
    gains: options.GainsOption = None,
    laws: options.Laws = None,
    as_json: options.Json = False,
) -> None:
    """Run a scenario at full speed, and write series.csv, summary.json and report.html."""
    from scadasim.engine.user_laws import load_laws
    from scadasim.offline.runs import runner
    from scadasim.offline.runs.result import FILES
    from scadasim.offline.runs.tables import HEADLINES, summary_tables

    loaded = options.load(scenario, settings, gains)
    own_laws = load_laws(laws or (), loaded.site)
    if loaded.sediment:
        terminal.messages.print("The bed stays as it is in this run; `scadasim sediment` moves it.")
    require_writable(*(out / name for name in FILES))
    with terminal.progress_bar("Running") as progress:
        result = runner.run(loaded, laws=own_laws, progress=progress)
    result.save(out)
    _warn(result.summary["warnings"])
    if as_json:
        terminal.print_json(result.summary)
        return
    for table in summary_tables(result.summary)[:HEADLINES]:
        terminal.print_table(*table)
    print(f"Report: {out / 'report.html'}")


def steady(
    site: options.SiteArgument, settings: options.Settings = None, as_json: options.Json = False
) -> None:
    """Print every tag in the steady state."""
    from scadasim.engine.simulation import Simulation
    from scadasim.offline.runs.accuracy import accuracy_warnings

    simulation = Simulation(options.load(site, settings))
    values = simulation.values()
    _warn(asdict(w) for w in accuracy_warnings(simulation) if not w.kind.startswith("coarse"))
    if as_json:
        terminal.print_json(values)
        return
    rows = [(name, f"{value:.3f}", simulation.tags[name].unit) for name, value in values.items()]
    terminal.print_table(simulation.site.name, ("Tag", "Value", "Unit"), rows)


def _warn(warnings: Iterable[Mapping[str, str]]) -> None:
    for warning in warnings:
        text = "Warning at {place}: {problem} {remedy}".format_map(warning)
        terminal.messages.print(text, markup=False, soft_wrap=True)


def show(name: Annotated[str | None, typer.Argument(metavar="NAME")] = None) -> None:
    """List the bundled files, or print one of them to copy."""
    if name is not None:
        print(find_bundled(name).read_text("utf-8"), end="")
        return
    for kind, files in bundled_by_kind().items():
        print(f"{kind[0].upper()}{kind[1:]}s: {', '.join(files)}")
