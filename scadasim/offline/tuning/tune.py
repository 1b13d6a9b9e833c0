"""`tune` as a function: from scenarios and limits to gains and their report."""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scadasim.errors import ArgumentError, InputError
from scadasim.inputs.files.output import write_files
from scadasim.inputs.files.units import MAX_SEED, read_argument, read_count
from scadasim.inputs.formats.gains import gains_as_toml
from scadasim.inputs.formats.scenario import AnyScenario, Scenario, load_scenario
from scadasim.inputs.site.site import Site
from scadasim.offline.sweeps.workers import open_workers
from scadasim.offline.tuning.limits import TuningConditions, TuningLimits
from scadasim.offline.tuning.problem import INSTALLED, define_problem
from scadasim.offline.tuning.report import render_report
from scadasim.offline.tuning.summary import summarise, tuned_values
from scadasim.offline.tuning.tuner import STRUCTURED, TUNED, Tuning, find_gains


@dataclass(frozen=True, repr=False)
class TuningResult:
    """The gains that `tune` found, or the reason why it found none.

    Attributes:
        kp: The first loop's gain as plain PI, in its output's unit per m; or `None`.
        ti: Its integral time in s; or `None`.
        gains: The recommended settings of all tuned loops by tag, to give to `run` as `initial`.
            They may have a filter, feed-forward, decouplers, a least move and a deadband.
        pi_gains: The same for plain PI. It is empty if that cannot meet the limits.
        problem: Why no gains meet the limits; or `None`.
        summary: The margins and responses of the tuned and installed gains, as in tuning.json.

    Examples:
        >>> tuned = scadasim.tune("three-pools", {"head.sample_time": 240})
        >>> scadasim.steady("three-pools", tuned.pi_gains)["head.kp"] == tuned.kp
        True
    """

    kp: float | None
    ti: float | None
    gains: dict[str, float]
    pi_gains: dict[str, float]
    problem: str | None
    summary: dict[str, Any]
    _tuning: Tuning = field(compare=False)

    def __repr__(self) -> str:
        loops = self.summary["loops"].items()
        found = "; ".join(f"{name}: Kp {g['kp']:g}, Ti {g['ti']:g} s" for name, g in loops)
        return f"<TuningResult {found or self.problem}>"

    def save(self, folder: str | os.PathLike[str]) -> list[str]:
        """Write tuning.html, tuning.json, gains.toml and gains-pi.toml. Returns those written."""
        files = {
            "tuning.html": render_report(self._tuning, self.summary),
            "tuning.json": json.dumps(self.summary, indent=2),
        }
        for name, gains in (("gains.toml", self.gains), ("gains-pi.toml", self.pi_gains)):
            if gains:
                files[name] = gains_as_toml(gains)
        write_files(Path(folder), files)
        return list(files)

    def to_control(self, *, open_loop: bool = False) -> dict[str, Any]:
        """The linear model at each operating point, as python-control's frequency response data.

        It goes from each actuator to each level, signed so that a positive gain corrects.

        Args:
            open_loop: Give instead the open loop under `gains`, from actuators to outputs.
        """
        try:
            import control
        except ImportError:
            raise InputError("to_control needs python-control: pip install control") from None
        tuning, models = self._tuning, {}
        gains = tuning.compared[tuning.passed(STRUCTURED, TUNED) or INSTALLED].gains
        for point in tuning.region.points:
            response = point.open_loop(gains) if open_loop else point.plant
            models[point.name] = control.frd(
                response.transpose(1, 2, 0),
                point.frequencies_rad_s,
                dt=next(iter(point.settings.values())).sample_time,
                inputs=[f"{name}_command" for name in point.settings],
                outputs=[f"{name}_{'output' if open_loop else 'level'}" for name in point.settings],
            )
        return models


def tune(
    scenarios: AnyScenario | Iterable[AnyScenario],
    initial: Mapping[str, object] | None = None,
    *,
    loops: str | Iterable[str] = (),
    gain_margin: float = TuningLimits.gain_margin_db,
    phase_margin: float = TuningLimits.phase_margin_deg,
    undershoot: float | str | None = None,
    travel: float = TuningLimits.travel,
    jitter: float = TuningLimits.jitter,
    swing_growth: float = TuningLimits.swing_growth,
    reversals: float = TuningLimits.reversals,
    noise: float | str = TuningConditions.noise_m,
    supply: float = TuningConditions.supply,
    roughness: float = TuningConditions.roughness,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], object] | None = None,
) -> TuningResult:
    """Find the controller with the best response within limits on robustness, and plain PI too.

    Args:
        scenarios: One or several of the same site: bundled names, paths, or objects. In a scenario
            without events, every offtake cuts its demand by a fifth.
        initial: Starting values by tag, for each of them.
        loops: The ids of the loops to tune. By default, all.
        gain_margin: The least gain margin, in dB.
        phase_margin: The least phase margin, in degrees.
        undershoot: The greatest undershoot, in m. By default, that of the installed gains.
        travel: The most that an actuator may move in a run, as a share of its range.
        jitter: The greatest rms move that noise may cause, as a share of the range.
        swing_growth: How much more a loop's flow may overshoot than its neighbour's, as a share
            of the change of flow.
        reversals: The most times a day that noise may turn an actuator round.
        noise: The sensor's noise in m, unless the site gives more.
        supply: The least supply to allow for, as a share of each demand and inflow.
        roughness: The share by which Manning's n may be wrong, either way.
        seed: The same seed gives the same gains.
        workers: The number of processes. By default, one for each core.
        scheduler: The address of a Dask cluster to run on instead.
        progress: Called with the share that is done, from 0 to 1.

    Examples:
        >>> scadasim.tune("three-pools", {"head.sample_time": 240}, gain_margin=8)
        <TuningResult head: Kp ..., Ti ... s>
    """
    limits = TuningLimits(
        read_argument("gain_margin", gain_margin, "", 0, 60),
        read_argument("phase_margin", phase_margin, "", 0, 180),
        None if undershoot is None else read_argument("undershoot", undershoot, "m", 0, 100),
        read_argument("travel", travel, "", 0, 1e6),
        jitter=read_argument("jitter", jitter, "", 0, 1),
        swing_growth=read_argument("swing_growth", swing_growth, "", 0, 1e6),
        reversals=read_argument("reversals", reversals, "", 0, 1e6),
    )
    conditions = TuningConditions(
        read_argument("supply", supply, "", 0, 1),
        read_argument("roughness", roughness, "", 0, 0.5),
        read_argument("noise", noise, "m", 0, 1),
    )
    seed = read_count("seed", seed, 0, MAX_SEED)
    if isinstance(scenarios, str | os.PathLike | Scenario | Site):
        scenarios = [scenarios]
    if not isinstance(scenarios, Iterable) or not (given := list(scenarios)):
        raise ArgumentError("scenarios", " should be a scenario, or a list of them")
    loaded = [load_scenario(scenario, initial) for scenario in given]
    problem = define_problem(loaded, [loops] if isinstance(loops, str) else [*loops], conditions)
    with open_workers(workers, scheduler) as pool:
        tuning = find_gains(problem, limits, seed, pool, progress or (lambda _: None))
    summary = summarise(tuning)
    gains = tuned_values(tuning, tuning.passed(STRUCTURED, TUNED))
    pi_gains = tuned_values(tuning, TUNED if tuning.has_plain_pi and gains else None)
    return TuningResult(
        summary["kp"], summary["ti"], gains, pi_gains, tuning.shortcoming, summary, tuning
    )
