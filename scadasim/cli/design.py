"""The commands `check`, `calibrate` and `validate`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import scadasim
from scadasim.cli import options, terminal
from scadasim.errors import InputError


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
        Path, typer.Argument(help="CSV: a row for each steady state, a column a tag.")
    ],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the fitted site.")] = None,
    min_n: Annotated[float, typer.Option(help="The least Manning's n allowed.")] = 0.010,
    max_n: Annotated[float, typer.Option(help="The greatest Manning's n allowed.")] = 0.060,
    as_json: options.Json = False,
) -> None:
    """Fit the roughness of each reach to gauged levels."""
    if out and out.exists() and any(Path(p).exists() and out.samefile(p) for p in (site, gaugings)):
        raise InputError(f"--out {out} would overwrite an input; choose another name")
    terminal.announce_compiling()
    result = scadasim.calibrate(site, gaugings, min_n, max_n)
    if out:
        result.site.save(out)
    fits = {"before": result.before, "after": result.after}
    if as_json:
        reaches = {"reaches": [asdict(reach) for reach in result.reaches]}
        terminal.print_json(reaches | {when: asdict(fit) for when, fit in fits.items()})
        return
    terminal.print_table(
        "Manning's n",
        ("Canal", "Reach, m", "Before", "After", ""),
        [
            (
                r.canal,
                f"{r.start_m:,.0f} to {r.end_m:,.0f}",
                f"{r.before:.4f}",
                f"{r.after:.4f}",
                r.note,
            )
            for r in result.reaches
        ],
    )
    terminal.print_table(
        "Model less gauge",
        ("", "Maximum error, m", "RMSE, m", "Efficiency", "Bias, m"),
        [
            (
                when,
                *("-" if figure is None else f"{figure:z.3f}" for figure in asdict(fit).values()),
            )
            for when, fit in fits.items()
        ],
    )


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
