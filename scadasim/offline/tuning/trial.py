"""Trials of gains on one scenario, on the full plant."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plant.sections import Floats
from scadasim.engine.simulation import Simulation
from scadasim.engine.snapshot import Snapshot
from scadasim.inputs.formats.scenario import Scenario
from scadasim.offline.runs.metrics import LEAST_CHANGE, SETTLING_BAND, settling_time_s, travel
from scadasim.offline.sweeps.workers import Failure, attempt
from scadasim.offline.tuning.linear import SETTINGS, GainsByLoop, at_rest, without_noise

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
    swing_growth: float
    spill_m3: float
    shortfall_m3: float
    node_steps: int  # the solver's work
    time_s: Floats
    fastest_moves_per_min: Floats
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
    simulation.set(as_tags(gains, simulation.tags))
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
        swing_growth=_swing_growth(simulation, list(gains), flows, changes),
        spill_m3=simulation.balance().spill_m3,
        shortfall_m3=float(simulation.plant.deliveries_m3[:, 1].sum()),
        node_steps=simulation.plant.read_counts().steps * len(simulation.plant.layout.stations),
        time_s=time_s,
        fastest_moves_per_min=np.abs(np.diff(commands, axis=0)).max(axis=0, initial=0)
        * 60
        / _RECORD_EVERY_S,
        errors_m=errors_m,
        flows_m3s=flows,
    )


def _swing_growth(
    simulation: Simulation, loop_ids: list[str], flows: Floats, changes: Floats
) -> float:
    """By how much more than a neighbour's any loop's flow goes past its final value.

    Neighbours are the loops whose flows it makes up. It is a share of the greatest change.
    """
    greatest = np.abs(changes).max()
    if greatest < max(0.1 * np.ptp(flows, axis=0).max(), LEAST_CHANGE) or not _comes_to_rest(
        simulation.scenario
    ):
        return 0.0
    beyond = ((flows - flows[-1]) * np.sign(changes[np.abs(changes).argmax()])).max(axis=0)
    overshoots = dict(zip(loop_ids, beyond / greatest, strict=True))
    site, growths = simulation.site, [0.0]
    for spec in (spec for spec in site.loops if spec.id in loop_ids):
        seen = site.fed_flows(spec, simulation.plant).decoupler
        neighbours = {tag.partition(".")[0] for tag in seen} & overshoots.keys()
        growths += [overshoots[spec.id] - overshoots[name] for name in neighbours]
    return float(max(growths))


def as_tags(gains: GainsByLoop, tags: Collection[str]) -> dict[str, float]:
    """Each setting by its tag. A loop with no neighbour has no tag for a decoupler."""
    pairs = (
        (f"{n}.{q}", v) for n, own in gains.items() for q, v in zip(SETTINGS, own, strict=False)
    )
    return {tag: value for tag, value in pairs if tag in tags}


def noisy_day(
    scenario: Scenario, gains: GainsByLoop, noise_m: Sequence[float]
) -> dict[str, tuple[int, float]]:
    """For a day at rest with sensor noise: each actuator's reversals and standard deviation.

    The level starts at the edge of any deadband, which is where an upset leaves it.
    """
    simulation = at_rest(scenario)
    noise = {f"{name}.sensor_noise": value for name, value in zip(gains, noise_m, strict=True)}
    simulation.set(as_tags(gains, simulation.tags) | noise)
    edges = {
        f"{n}.setpoint": simulation[f"{n}.setpoint"] - simulation[f"{n}.deadband"] for n in gains
    }
    simulation.set(edges)
    loops, rows = [simulation.loops[name] for name in gains], []
    while simulation.time_s < 86_400:
        simulation.advance_to(loops[0].next_sample_s)
        rows.append([loop.record.obeyed for loop in loops])
    found = {}
    for name, positions in zip(gains, np.array(rows).T, strict=True):
        moves = np.diff(positions)
        reversals = np.count_nonzero(np.diff(np.sign(moves[np.abs(moves) > 1e-9])))
        found[name] = (round(reversals * 86_400 / simulation.time_s), float(positions.std()))
    return found


def _comes_to_rest(scenario: Scenario) -> bool:
    return not (scenario.series or scenario.schedule)


def _record(simulation: Simulation, loop_ids: Sequence[str], event_s: int) -> tuple[Floats, Floats]:
    scenario, names = simulation.scenario, list(simulation.tags)
    quantities = ("true_level", "setpoint", "flow", "command")
    columns = [
        names.index(simulation.tags.truth(f"{name}.{quantity}"))
        for quantity in quantities
        for name in loop_ids
    ]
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
