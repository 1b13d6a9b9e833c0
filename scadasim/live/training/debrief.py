"""The debrief: a trainee's run beside doing nothing and the reference response."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from plant.plant import SolverError
from scadasim.errors import InputError
from scadasim.live.training.exercise import Exercise, TimedText
from scadasim.live.training.players import PlayerName, PlayerRun
from scadasim.live.training.score import Band, ObjectiveScore

_COMPARISONS: dict[PlayerName, str] = {
    "none": "Doing nothing",
    "reference": "The reference response",
}


@dataclass(frozen=True)
class Chart:
    """The title and unit of one chart of a debrief."""

    name: str
    unit: str


@dataclass(frozen=True)
class Trends:
    """The true course of a run so far.

    `values` has a list for each of the `charts`, and `levels_m` one for each held level.
    """

    times_s: list[int]
    charts: list[Chart]
    values: list[list[float]]
    levels_m: list[list[float]]


@dataclass(frozen=True)
class Replay:
    """One of the runs that a debrief compares.

    `charts` and `levels_m` have a list for each of the debrief's charts and bands.
    """

    score: float
    marks: list[ObjectiveScore]
    actions: list[TimedText]
    reasons: list[TimedText]
    charts: list[list[float]]
    levels_m: list[list[float]]


@dataclass(frozen=True)
class Debrief:
    """The review of a finished drill.

    All values are true ones. `runs` has `trainee`, and those of `none` and `reference` that could
    be played to the end.
    """

    lesson: str
    truths: list[TimedText]
    times_s: list[int]
    charts: list[Chart]
    bands: list[Band]
    runs: dict[str, Replay]


def prepare(exercise: Exercise) -> Generator[None, None, Debrief]:
    """It yields often, so that other canals can run meanwhile."""
    case, history = exercise.case, exercise.history
    runs = {"trainee": _replay(exercise, [])}
    injections = [action for action in history.actions if action.kind == "injection"]
    truths = sorted(history.true_events, key=lambda line: line.time_s)
    for name, title in _COMPARISONS.items():
        if name == "reference" and not case.drill.rules:
            continue
        try:
            playing = PlayerRun(case, name, injections)
            yield from playing.minutes()
        except (InputError, SolverError) as error:  # it is no fault of the trainee's
            truths.append(
                TimedText(exercise.time_s, f"{title} is left out of this debrief: {error}")
            )
            continue
        runs[name] = _replay(playing.exercise, playing.player.reasons if playing.player else [])
    own = trends_of(exercise)
    return Debrief(case.lesson, truths, own.times_s, own.charts, exercise.meters.bands, runs)


def trends_of(exercise: Exercise) -> Trends:
    case = exercise.case
    charts = [Chart("Short at the offtakes", "m3/s"), Chart("Spilt or not wanted", "m3/s")]
    for tag in map(case.drill.tags.find, case.watch):
        what = "True level" if tag.quantity == "true_level" else tag.description
        charts.append(Chart(f"{exercise.staff.name(tag.device)}: {what}", tag.unit))
    times_s, *columns = np.round(exercise.history.frames, 3).T.tolist()
    return Trends([*map(round, times_s)], charts, columns[: len(charts)], columns[len(charts) :])


def _replay(exercise: Exercise, reasons: list[TimedText]) -> Replay:
    score, trends, actions = exercise.score(), trends_of(exercise), [*exercise.history.commands]
    return Replay(score.score, score.marks, actions, reasons, trends.values, trends.levels_m)
