"""One pair of gains on one scenario, on the full plant."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plant.sections import Floats
from scadasim.engine.simulation import Simulation
from scadasim.inputs.formats.scenario import Scenario
from scadasim.offline.runs.metrics import LEAST_CHANGE, SETTLING_BAND, settling_time_s, travel
from scadasim.offline.tuning.linear import GainsByLoop, without_noise

# A trial ends early once, for a third of the time since the event, everything has stayed within
# this share of its greatest departure.
_STILL_SHARE = 0.005
_LEAST_WAIT_S = 6 * 3600
_RECORD_EVERY_S = 240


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


def try_gains(scenario: Scenario, gains: GainsByLoop) -> Trial:
    initial = {
        f"{n}.{q}": v for n, pair in gains.items() for q, v in zip(("kp", "ti"), pair, strict=True)
    }
    simulation = Simulation(without_noise(scenario), initial)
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
