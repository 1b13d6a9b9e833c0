"""The commands `check`, `calibrate` and `validate`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import scadasim
from scadasim.cli import options, terminal
from scadasim.errors import InputError

_REPORT = options.OUT / "calibration.html"


def check(
    site: options.SiteArgument, settings: options.Settings = None, as_json: options.Json = False
) -> None:
    """Explain the faults in a design. Exits with 1 on a fault, but not on a warning."""
    scenario = options.load(site, settings)
    findings = scadasim.check(scenario)
    faults = sum(finding.severity == "fault" for finding in findings)
    if as_json:
        terminal.print_json({"findings": [asdict(finding) for finding in findings]})
    else:
        for finding in findings:
            print(
                f"{finding.severity.title()} at {finding.place}: {finding.kind.replace('_', ' ')}"
            )
            print(f"  {finding.problem}\n  {finding.remedy}")
        print(f"{scenario.site.name}. Faults: {faults}. Warnings: {len(findings) - faults}.")
    if faults:
        raise typer.Exit(options.NOT_PASSED)


def calibrate(
    site: options.SiteArgument,
    gaugings: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A log, or a row for each steady state. A column a tag."
        ),
    ],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the fitted site.")] = None,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help=f"Write an HTML report. For a log, {_REPORT} by default."
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="TAG=COLUMN", help="A log's column for a tag. May be repeated."),
    ] = None,
    min_n: Annotated[float, typer.Option(help="The least Manning's n allowed.")] = 0.010,
    max_n: Annotated[float, typer.Option(help="The greatest Manning's n allowed.")] = 0.060,
    as_json: options.Json = False,
) -> None:
    """Fit roughness to gauged levels. From a log, also gate coefficients, seepage and offsets."""
    from scadasim.inputs.files.output import require_writable
    from scadasim.offline.calibration.calibrate import read_inputs
    from scadasim.offline.calibration.report import result_tables

    if out and report and out.resolve() == report.resolve():
        raise InputError(f"--out and --report both name {out}")
    columns = options.split_pairs("--column", column)
    terminal.announce_compiling()
    inputs = read_inputs(site, gaugings, min_n, max_n, columns)
    report = report or (_REPORT if inputs.is_log else None)
    require_writable(*filter(None, (out, report)))
    with terminal.progress_bar("Fitting") as progress:
        result = inputs.fit(progress)
    if out:
        result.site.save(out)
    if report:
        result.save_report(report)
        terminal.messages.print(f"Wrote {report}")
    if as_json:
        terminal.print_json(result.as_data())
        return
    for table in result_tables(result):
        terminal.print_table(*table)
    for note in result.notes:
        print(note)


def validate(as_json: options.Json = False) -> None:
    """Compare the solver and the bundled sites with independent answers, as Markdown."""
    from scadasim.offline.validation import page

    terminal.announce_compiling()
    with terminal.progress_bar("Validating") as progress:
        groups = page.validate(progress)
    if as_json:
        terminal.print_json(
            [
                {"group": group.title, **asdict(comparison), "holds": comparison.holds}
                for group in groups
                for comparison in group.comparisons
            ]
        )
    else:
        print(page.render(groups), end="")
