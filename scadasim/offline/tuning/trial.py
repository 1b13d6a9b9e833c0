"""Trials of gains on one scenario, on the full plant."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from plant.sections import Floats
from scadasim.engine.simulation import Simulation, Snapshot
from scadasim.inputs.formats.scenario import Scenario
from scadasim.offline.runs.metrics import LEAST_CHANGE, SETTLING_BAND, settling_time_s, travel
from scadasim.offline.sweeps.workers import Failure, attempt
from scadasim.offline.tuning.linear import GainsByLoop, without_noise

# A trial ends early once, for a third of the time since the event, everything has stayed within
# this share of its greatest departure.
_STILL_SHARE = 0.005
_LEAST_WAIT_S = 6 * 3600
_RECORD_EVERY_S = 240
_QUICK_CELL_FACTOR, _QUICK_THETA = 2.5, 0.6


@dataclass(frozen=True)
class Trial:
    """The response to one scenario with some gains.

    Each figure is the worst loop's, but IAE is summed. Arrays are by record and loop.
    """

    settling_time_h: float
    peak_error_m: float
    iae_m_h: float
    undershoot_m: float
    offset_m: float
    travel: float
    spill_m3: float
    shortfall_m3: float
    time_s: Floats
    errors_m: Floats
    flows_m3s: Floats


def try_gains(scenario: Scenario, all_gains: Sequence[GainsByLoop]) -> list[Trial | Failure]:
    """An ensemble: the canal is built and settled once, and each set of gains starts from there."""
    simulation = Simulation(without_noise(scenario))
    start = simulation.snapshot()
    return [attempt(_run_trial, (simulation, start, gains)) for gains in all_gains]


def on_quick_grid(scenario: Scenario) -> Scenario:
    """With longer cells and fixed steps. It blurs waves, but mostly ranks gains as the true one."""
    if scenario.site.solver.model_dump(exclude_none=True):
        return scenario
    simulation = Simulation(scenario)
    cell_m = _QUICK_CELL_FACTOR * max(pool.cell_length_m for pool in simulation.plant.resolution)
    samples_s = [int(simulation[f"{name}.sample_time"]) for name in simulation.loops]
    solver = {"cell_length_m": cell_m, "step_s": min(simulation.plant.step_s, *samples_s)}
    return replace(scenario, site=scenario.site.changed(solver=solver | {"theta": _QUICK_THETA}))


def _run_trial(simulation: Simulation, start: Snapshot, gains: GainsByLoop) -> Trial:
    scenario = simulation.scenario
    simulation.restore(start)
    for name, (kp, ti) in gains.items():
        simulation.set({f"{name}.kp": kp, f"{name}.ti": ti})
    event_s = scenario.events[-1].time_s if scenario.events else 0
    time_s, rows = _record(simulation, list(gains), event_s)
    levels, setpoints, flows, commands = np.split(rows, 4, axis=1)
    errors_m, changes = (
        levels - setpoints,
        flows[-1] - flows[np.searchsorted(time_s, event_s, "right") - 1],
    )

    # A settling time means nothing for a loop whose release hardly changes.
    moved = np.abs(changes) > max(0.1 * np.ptp(flows, axis=0).max(), LEAST_CHANGE)
    # After its furthest point, how far any level goes the other way.
    peaks = np.abs(errors_m).argmax(axis=0)
    swings_back = (
        -np.sign(error[at]) * error[at:] for error, at in zip(errors_m.T, peaks, strict=True)
    )
    undershoot_m = max(swing.max(initial=0.0) for swing in swings_back)
    times_s = [settling_time_s(time_s, flow, event_s) for flow in flows.T[moved]]
    if not (settling_s := max(filter(None, times_s), default=0.0)):
        # After a step of the setpoint the release ends where it began, so the level must tell.
        astray = np.abs(errors_m).max(axis=1) > SETTLING_BAND * np.abs(errors_m).max()
        settling_s = float(time_s[astray].max(initial=event_s)) - event_s
    lowest, highest = (
        np.array([simulation[f"{n}.output_{end}"] for n in gains]) for end in ("min", "max")
    )
    # What is left at the end counts only if the canal is at rest and the loop has room to act.
    could_act = (lowest < commands[-1]) & (commands[-1] < highest) & _comes_to_rest(scenario)
    return Trial(
        settling_time_h=settling_s / 3600,
        peak_error_m=float(np.abs(errors_m).max()),
        iae_m_h=float(np.trapezoid(np.abs(errors_m).sum(axis=1), time_s)) / 3600,
        undershoot_m=float(undershoot_m),
        offset_m=float(np.abs(errors_m[-1, could_act]).max(initial=0.0)),
        travel=max(
            travel(command) / span
            for command, span in zip(commands.T, highest - lowest, strict=True)
        ),
        spill_m3=simulation.balance().spill_m3,
        shortfall_m3=float(simulation.plant.deliveries_m3[:, 1].sum()),
        time_s=time_s,
        errors_m=errors_m,
        flows_m3s=flows,
    )


def _comes_to_rest(scenario: Scenario) -> bool:
    return not (scenario.series or scenario.schedule)


def _record(simulation: Simulation, loop_ids: Sequence[str], event_s: int) -> tuple[Floats, Floats]:
    scenario, names = simulation.scenario, list(simulation.tags)
    quantities = ("true_level", "setpoint", "flow", "command")
    columns = [names.index(f"{name}.{quantity}") for quantity in quantities for name in loop_ids]
    own = len(columns)
    # Every level is watched, since a wave may still be on its way from the far end.
    columns += [index for index, name in enumerate(names) if ".level" in name]
    every_s, rows = _RECORD_EVERY_S, np.zeros((0, len(columns)))
    times_s = range(0, scenario.duration_s + 1, every_s)
    check_s = event_s + _LEAST_WAIT_S if _comes_to_rest(scenario) else times_s[-1]
    while next_times_s := times_s[len(rows) : max(math.ceil(check_s / every_s), len(rows)) + 1]:
        rows = np.vstack([rows, *map(np.copy, simulation.record(next_times_s, columns))])
        since_s = next_times_s[-1] - event_s
        check_s = next_times_s[-1] + math.ceil(since_s / 8)
        swing = np.ptp(rows, axis=0)
        swing[own:] = swing[own:].max()
        recent = rows[-max(since_s // every_s // 3, 2) :]
        if (np.ptp(recent, axis=0) <= _STILL_SHARE * swing + 1e-6).all():
            break
    return every_s * np.arange(len(rows), dtype=float), rows[:, :own]
