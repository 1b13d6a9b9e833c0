"""The `drill` commands: list, run, check and results."""

import csv
import sys
from contextlib import closing
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scadasim.cli import options, terminal
from scadasim.errors import InputError

if TYPE_CHECKING:
    from scadasim.live.training.catalogue import DrillCatalogue
    from scadasim.live.training.drill import Drill
    from scadasim.live.training.drill_check import DrillCheck
    from scadasim.live.training.score import ObjectiveScore

app = typer.Typer(no_args_is_help=True, help="Training drills. Trainees play them in the HMI.")

_Name = Annotated[str, typer.Argument(metavar="NAME", help="A drill on the list, or a drill file.")]
_DataDir = Annotated[
    Path, typer.Option(metavar="DIR", help="Keeps the results, and your own drills in drills/.")
]
_Site = Annotated[
    str | None,
    typer.Option("--site", metavar="SITE", help="Add the drills made for this site or scenario."),
]


class _Actions(StrEnum):
    NONE = "none"
    REFERENCE = "reference"
    RANDOM = "random"


def _catalogue(data_dir: Path, site: str | None) -> "DrillCatalogue":
    from scadasim.inputs.formats.scenario import load_scenario
    from scadasim.live.training.catalogue import DrillCatalogue

    terminal.announce_compiling()
    return DrillCatalogue(data_dir, None if site is None else load_scenario(site))


def _open(name: str, data_dir: Path, site: str | None) -> "Drill":
    from scadasim.live.training.drill import Drill

    catalogue = _catalogue(data_dir, site)
    return (catalogue.open(name) if name in catalogue else Drill(name)).check()


@app.command("list")
def list_drills(
    site: _Site = None, data_dir: _DataDir = options.DATA_DIR, as_json: options.Json = False
) -> None:
    """The drills, easiest first."""
    drills, faults = _catalogue(data_dir, site).summaries()
    for fault in faults:
        terminal.messages.print(f"Left out: {fault}")
    if as_json:
        terminal.print_json([asdict(drill) for drill in drills])
        return
    width = max(len(drill.name) for drill in drills)
    for drill in drills:
        print(f"{drill.name:{width}} {drill.duration_s / 3600:4.0f} h  {drill.title}")


@app.command()
def run(
    name: _Name,
    actions: Annotated[_Actions, typer.Option(help="Who is at the controls.")] = _Actions.REFERENCE,
    seed: Annotated[int, typer.Option(min=0, max=2**53, help="Varies place and time.")] = 0,
    site: _Site = None,
    data_dir: _DataDir = options.DATA_DIR,
    as_json: options.Json = False,
) -> None:
    """Play a drill without a trainee, and score it."""
    from scadasim.live.training.players import play
    from scadasim.live.training.score import PASS_MARK

    drill = _open(name, data_dir, site)
    exercise = play(drill.case(seed), actions.value)
    score, history = exercise.score(), exercise.history
    if as_json:
        lines = {"events": sorted(history.true_events), "commands": history.commands}
        told = {key: [line._asdict() for line in some] for key, some in lines.items()}
        asked = {"name": drill.name, "seed": seed, "actions": actions.value}
        terminal.print_json(asked | asdict(score) | {"passed": score.score >= PASS_MARK} | told)
        return
    commands = [(time_s, f"> {text}") for time_s, text in history.commands]
    for time_s, text in sorted([*history.true_events, *commands], key=lambda line: line[0]):
        terminal.results.print(f"{time_s // 3600:4}:{time_s // 60 % 60:02}  {text}")
    rows = [
        (m.text + " (main)" * m.is_main, _measured(m), f"{m.points:.0f} of {m.most:.0f}")
        for m in score.marks
    ]
    verdict = "passed" if score.score >= PASS_MARK else "failed"
    title = f"\n{drill.heading.title}: {score.score:.0f} of 100, {verdict}"
    terminal.print_table(title, ("Objective", "Measured", "Points"), rows)
    for mark in score.marks:
        if mark.fails_drill:
            terminal.results.print(f"A main objective was missed: {mark.text}.")


def _measured(mark: "ObjectiveScore") -> str:
    if mark.value is None:
        return "never"
    if mark.unit == "s":
        return f"{mark.value / 3600:.1f} h"
    return f"{mark.value:.1f}%" if mark.unit == "%" else f"{mark.value:,.0f} {mark.unit}".strip()


@app.command()
def check(
    name: _Name,
    seeds: Annotated[int, typer.Option(min=1, max=1000, help="How many to try.")] = 5,
    thorough: Annotated[
        bool, typer.Option("--thorough", help="Try every single action at every time.")
    ] = False,
    site: _Site = None,
    data_dir: _DataDir = options.DATA_DIR,
    as_json: options.Json = False,
) -> None:
    """Whether a drill can be passed, and not by idleness, luck or a trick. Exits with 1 if not."""
    from scadasim.live.training.drill_check import check_text
    from scadasim.offline.sweeps.workers import Failure, open_workers, process_count

    drill, checks = _open(name, data_dir, site), []
    jobs = [(drill.path, drill.text, seed, thorough) for seed in range(seeds)]
    count = min(seeds, process_count(None))
    with open_workers(count) as workers, terminal.progress_bar("Playing") as show:
        for seed, outcome in enumerate(workers.map(check_text, jobs, show)):
            if isinstance(outcome, Failure):
                raise InputError(f"{drill.name}, seed {seed}: {outcome.reason}")
            checks.append(outcome)
    if as_json:
        terminal.print_json([asdict(checked) for checked in checks])
    else:
        _print_checks(drill, checks)
    if any(checked.faults for checked in checks):
        raise typer.Exit(options.NOT_PASSED)


def _print_checks(drill: "Drill", checks: list["DrillCheck"]) -> None:
    rows = [
        (
            *map(str, (check.seed, check.none, check.reference, check.random)),
            f"{sum(not trick.is_lesson for trick in check.tricks)} of {check.trials}"
            if check.trials
            else "",
            f"{check.lucky_guesses} of {check.guesses}" if check.guesses else "",
            "not fit" if check.faults else "fit",
        )
        for check in checks
    ]
    headings = ("Seed", "Nothing", "Reference", "Random", "Tricks", "Guesses", "Verdict")
    terminal.print_table(drill.heading.title, headings, rows)
    terminal.results.print("Tricks: single actions that pass and are not the lesson.")
    if any(check.guesses for check in checks):
        terminal.results.print("Guesses: answers to other seeds that pass when given blindly.")
    lessons = {trick.action: None for c in checks for trick in c.tricks if trick.is_lesson}
    if lessons:
        terminal.results.print(f"These pass alone, and are the lesson: {'; '.join(lessons)}.")
    for check in checks:
        for fault in check.faults:
            terminal.results.print(f"Seed {check.seed}: {fault}.")


@app.command()
def results(
    trainee: Annotated[str | None, typer.Option(metavar="NAME", help="Only this one's.")] = None,
    data_dir: _DataDir = options.DATA_DIR,
    as_json: options.Json = False,
) -> None:
    """Trainees' results as CSV, newest first."""
    from scadasim.inputs.files.output import escape_formula
    from scadasim.live.scada.accounts import normalise_name
    from scadasim.live.training.store import FILE_NAME, TrainingStore, as_rows

    if not (data_dir / FILE_NAME).is_file():
        raise InputError(f"{data_dir} holds no results; give the --data-dir that serve was given")
    with closing(TrainingStore(data_dir)) as records:
        found = records.results(trainee and normalise_name(trainee))
    if as_json:
        terminal.print_json([asdict(result) for result in found])
    else:
        rows = (map(escape_formula, row) for row in as_rows(found))
        csv.writer(sys.stdout, lineterminator="\n").writerows(rows)
