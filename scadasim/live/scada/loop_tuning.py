"""Tunes a loop of the live plant in another process, for the state that the canal is in now."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np

from scadasim.engine.simulation import Simulation
from scadasim.errors import InputError, require_known
from scadasim.inputs.formats.scenario import Scenario
from scadasim.inputs.site.motor_tags import CONTACTS
from scadasim.inputs.site.site import Site
from scadasim.live.runtime.subprocess import run_with_progress
from scadasim.offline.sweeps.workers import Failure, Workers
from scadasim.offline.tuning.limits import TuningConditions, TuningLimits
from scadasim.offline.tuning.problem import define_problem
from scadasim.offline.tuning.summary import tuned_values
from scadasim.offline.tuning.tuner import STRUCTURED, TUNED, Tuning, find_gains

TIMEOUT_WALL_S = 1800
_MAX_POINTS = 600
# Of the simulated faults, gains must allow for these. The others are to be mended.
_LASTING_FAULTS = ("link_delay", "actuator_lag", "sensor_noise")
_TITLES = {STRUCTURED: "Proposed", TUNED: "Plain PI"}


@dataclass(frozen=True)
class LoopResponse:
    """How the loop behaves with some settings, which are by tag.

    The margins are those of the worst operating point, and null if it is unstable. The figures are
    null and the curves empty if the simulation failed. `breaches` names the limits that it breaks.
    """

    name: str
    settings: dict[str, float]
    breaches: list[str]
    gain_margin_db: float | None
    phase_margin_deg: float | None
    peak_error_m: float | None = None
    settling_time_h: float | None = None
    time_h: list[float] = field(default_factory=list)
    level_error_m: list[float] = field(default_factory=list)
    flow_m3s: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class TuningComparison:
    """The settings that the loop had when the tuning began, and the proposed ones, the best first.

    If there are none, `notes` says why.
    """

    present: LoopResponse
    proposed: list[LoopResponse]
    notes: list[str]


@dataclass
class LoopTuning:
    """The latest tuning of a loop. `progress` runs from 0 to 1."""

    state: Literal["idle", "running", "done", "failed"] = "idle"
    progress: float = 0.0
    error: str | None = None
    comparison: TuningComparison | None = None


class LoopTuner:
    """Runs one tuning at a time, and keeps the latest of each loop."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._tunings = {name: LoopTuning() for name in simulation.loops}
        self._task: asyncio.Task[None] | None = None

    def latest(self, loop_id: str) -> LoopTuning:
        require_known("loop", loop_id, self._tunings)
        return self._tunings[loop_id]

    def start(self, loop_id: str) -> None:
        """Begin to tune the loop, unless that is already under way."""
        if (tuning := self.latest(loop_id)).state == "running":
            return
        for name, other in self._tunings.items():
            if other.state == "running":
                title = self._simulation.site.structure(name).title
                raise InputError(f"{title} is being tuned; wait for that, or cancel it")
        # The last comparison stays until there is a new one, since it holds the way back.
        tuning = self._tunings[loop_id] = LoopTuning("running", comparison=tuning.comparison)
        settings = _present_settings(self._simulation, loop_id)
        job = partial(_tune, self._simulation.site, settings, loop_id)
        self._task = asyncio.create_task(_run(job, tuning))

    def cancel(self, loop_id: str) -> None:
        if (tuning := self.latest(loop_id)).state == "running" and self._task:
            self._task.cancel()
            tuning.state = "done" if tuning.comparison else "idle"


async def _run(job: Callable[..., TuningComparison], tuning: LoopTuning) -> None:
    try:
        on_progress = partial(setattr, tuning, "progress")
        tuning.comparison = await run_with_progress(job, "tuning", on_progress, TIMEOUT_WALL_S)
        tuning.state, tuning.progress = "done", 1.0
    except InputError as error:
        tuning.state, tuning.error = "failed", str(error)


def _present_settings(simulation: Simulation, loop_id: str) -> dict[str, float]:
    """What is set now, with this loop in automatic."""
    values = simulation.values() | {f"{loop_id}.auto": 1}
    return {
        name: values[name]
        for name, tag in simulation.tags.items()
        if tag.writable
        and not tag.cyclic
        and (not tag.hidden or tag.quantity in _LASTING_FAULTS)
        and tag.quantity not in (*CONTACTS, "tripped", "remote")
        and not (tag.quantity.startswith("manual_") and values[f"{tag.device}.auto"])
    }


def _tune(
    site: Site, settings: dict[str, float], loop_id: str, progress: Callable[[float], object]
) -> TuningComparison:
    problem = define_problem([Scenario(site, initial=settings)], [loop_id], TuningConditions())
    tuning = find_gains(problem, TuningLimits(), 0, Workers(), progress)
    as_set = (settings[f"{loop_id}.kp"], settings[f"{loop_id}.ti"])
    present = next(name for name, gains in problem.others.items() if gains[loop_id] == as_set)
    passed = [name for name in (STRUCTURED, TUNED) if tuning.passed(name)]
    titles = _TITLES if len(passed) > 1 else dict.fromkeys(passed, "Proposed")
    notes = [*tuning.notes, *filter(None, [tuning.shortcoming])]
    if site.mpc:
        notes.append("The predictive controller uses these gains only as its fallback.")
    return TuningComparison(
        _response(tuning, present, "Present"),
        [_response(tuning, name, titles[name]) for name in passed],
        notes,
    )


def _response(tuning: Tuning, name: str, title: str) -> LoopResponse:
    candidate = tuning.compared[name]
    margins, trial = (
        candidate.robustness.margins,
        candidate.trials[next(iter(tuning.problem.cases))],
    )
    head = (
        title,
        tuned_values(tuning, name),
        candidate.breaches(tuning.limits),
        margins.gain_margin_db if margins.stable else None,
        margins.phase_margin_deg if margins.stable else None,
    )
    if isinstance(trial, Failure):
        return LoopResponse(*head)
    stride = 1 + len(trial.time_s) // _MAX_POINTS
    curves = (trial.time_s / 3600, trial.errors_m[:, 0], trial.flows_m3s[:, 0])
    time_h, errors_m, flows_m3s = (np.round(curve[::stride], 4).tolist() for curve in curves)
    return LoopResponse(
        *head, trial.peak_error_m, trial.settling_time_h, time_h, errors_m, flows_m3s
    )
