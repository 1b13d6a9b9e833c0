"""The default resolution against a far finer one, and that against a finite-volume solver."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from scadasim import Simulation
from scadasim.offline.validation import finite_volume
from tests.support.loop_canal import loop_canal

DECIBEL, WIDEST_DB = 10 ** (1 / 20), 6
_FINER = 2.5
_CROSSINGS, _LEAST_SAMPLES = 40, 120


class Trial(NamedTuple):
    """A canal, its fine twin, and the gain at which the twin's loops turn unstable together."""

    site: object
    fine: object
    limit: float
    samples: int


def _refined(site):
    pools = site.build_plant().resolution
    sample_s = site.loops[0].sample_time_s
    longest_s = max(min(pool.finest_step_s for pool in pools) / _FINER, 1)
    step_s = max(s for s in range(1, int(longest_s) + 1) if sample_s % s == 0)
    cell_m = min(pool.cell_length_m for pool in pools) / _FINER
    steep_m = 0.075 * site.canals[0].reaches[0].design_depth_m / site.canals[0].reaches[0].bed_slope
    return site.changed(solver={"cell_length_m": min(cell_m, steep_m), "step_s": step_s})


def _crossing_s(site):
    reach = site.canals[0].reaches[0]
    area, width, _ = np.ravel(reach.geometry(0, np.array([reach.design_depth_m])))
    return max(r.length_m for r in site.canals[0].reaches) / math.sqrt(9.81 * area / width)


def _watch(simulation, tags, samples, commands):
    """The tags at each sample. `commands` are by the number of the sample that they follow."""
    columns = [list(simulation.tags).index(tag) for tag in tags]
    rows = []
    for sample in range(samples):
        if sample in commands:
            simulation.set(commands[sample])
        simulation.advance(simulation.site.loops[0].sample_time_s)
        rows.append(simulation.row()[columns])
    return np.array(rows)


def is_unstable(levels):
    """Whether the swing grows from the second quarter to the last, or ends larger than it began."""
    first, second, _, last = (
        part.std(axis=0).max() for part in np.array_split(np.diff(levels, axis=0), 4)
    )
    return bool(last > max(second, 0.03 * first) or last > first) or not np.isfinite(last)


def _pulse_responses(fine, samples):
    """By sample, level and actuator: what a unit of output, held for one sample, does."""
    simulation, responses = Simulation(fine), []
    tags = [f"{loop.id}.level" for loop in fine.loops]
    simulation.set({f"{loop.id}.auto": 0 for loop in fine.loops})
    start, before = simulation.snapshot(), np.array([simulation[tag] for tag in tags])
    for name, loop in simulation.loops.items():
        simulation.restore(start)
        command, size = simulation[f"{name}.command"], 0.005 * fine.level_controls[name].highest
        size *= 1 if command + size < fine.level_controls[name].highest else -1
        commands = {0: {loop.manual_tag: command + size}, 1: {loop.manual_tag: command}}
        responses.append((_watch(simulation, tags, samples, commands) - before) / size)
    return np.stack(responses, axis=2)


def _linear_run(site, responses, gain):
    """The loops closed round the pulse responses, after one knock at every actuator."""
    kp = gain * np.array([loop.kp * site.level_controls[loop.id].direction for loop in site.loops])
    ki = kp * [loop.sample_time_s / loop.ti_s for loop in site.loops]
    levels, total, output = np.zeros(responses.shape[:2]), 0, np.ones(len(kp))
    with np.errstate(all="ignore"):
        for sample in range(len(levels)):
            levels[sample:] += responses[: len(levels) - sample] @ output
            total = total + levels[sample]
            output = -kp * levels[sample] - ki * total
        return is_unstable(levels)


def trial(seed):
    site = loop_canal(seed)
    fine, sample_s = _refined(site), site.loops[0].sample_time_s
    samples = max(round(_CROSSINGS * _crossing_s(site) / sample_s), _LEAST_SAMPLES)
    responses = _pulse_responses(fine, samples)
    low = 64.0
    while low > 0.01 and _linear_run(site, responses, low):
        low /= 1.5
    high = 1.5 * low
    for _ in range(6):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if _linear_run(site, responses, middle) else (middle, high)
    return Trial(site, fine, high, samples)


def _start(site, gain):
    return Simulation(site, {f"{loop.id}.kp": gain * loop.kp for loop in site.loops})


def _last_pump(site):
    return list(site.offtakes.values())[-1]


def swings_after_a_knock(site, gain, samples):
    """Whether it is unstable, after the last pump takes 2% of the flow less for one sample."""
    pump, simulation = _last_pump(site), _start(site, gain)
    less = pump.design_flow_m3s - 0.02 * simulation[f"{site.structures[1].id}.flow"]
    commands = {1: {f"{pump.id}.demand": less}, 2: {f"{pump.id}.demand": pump.design_flow_m3s}}
    tags = [f"{loop.id}.level" for loop in site.loops]
    return is_unstable(_watch(simulation, tags, samples, commands))


def _gates(site):
    """Those between two pools."""
    return [s for s in site.structures if s.type in ("sluice", "overshot")][
        : len(site.offtakes) - 1
    ]


def levels_after_a_refusal(site, gain, samples):
    """At the head of each pool, and then at the tail of each. The last pump takes 40% less."""
    tags = ["staff.level", *(f"{gate.id}.level_down" for gate in _gates(site))]
    tags += [f"{name}.level" for name in site.offtakes]
    pump = _last_pump(site)
    commands = {1: {f"{pump.id}.demand": 0.6 * pump.design_flow_m3s}}
    return _watch(_start(site, gain), tags, samples, commands)


def level_error(levels, right):
    """The worst error, over what is allowed: 1 cm, or 5% of that level's swing."""
    allowed = np.maximum(0.01, 0.05 * np.ptp(right, axis=0))
    return float((np.abs(levels - right).max(axis=0) / allowed).max())


def suits_finite_volumes(site, levels):
    """That solver knows a valve, pumps, and orifice gates that stay well drowned, but no banks."""
    reaches = site.canals[0].reaches
    banks_m = [r.bank_at(r.start_m) for r in reaches] + [r.bank_at(r.end_m) for r in reaches]
    if site.structures[1].type != "valve" or (levels.max(axis=0) > banks_m).any():
        return False
    steady = Simulation(site)
    return all(
        lowest_m - reach.bed_at(reach.end_m) > 0.75 * steady[f"{gate.id}.opening"]
        for gate, reach, lowest_m in zip(
            _gates(site), site.canals[0].reaches, levels.min(axis=0)[1:], strict=False
        )
    )


def refusal_by_finite_volumes(site, gain, samples, cells=150):
    """`levels_after_a_refusal`, with a PI law that is written out again here."""
    steady, Drive = Simulation(site), finite_volume.Drive  # noqa: N806
    valve, *gates = (site.structure(loop.id) for loop in site.loops)
    pumps = list(site.offtakes.values())
    canal = finite_volume.FiniteVolumeCanal(
        Drive(valve.max_flow_m3s, valve.travel_time_s),
        [
            finite_volume.FiniteVolumePool(
                *(reach.length_m, reach.bed_level_m, reach.bed_slope, reach.manning_n),
                *(reach.section.bed_width_m, reach.section.side_slope),
                cells=max(
                    cells, round(reach.length_m * reach.bed_slope / reach.design_depth_m * 12)
                ),
                pump=Drive(pump.setting.highest, pump.travel_time_s),
            )
            for reach, pump in zip(site.canals[0].reaches, pumps, strict=True)
        ],
        [
            finite_volume.FiniteVolumeGate(
                g.width_m, g.discharge_coefficient, Drive(g.max_opening_m, g.travel_time_s)
            )
            for g in gates
        ],
    )
    canal.settle([p.design_flow_m3s for p in pumps], [steady[f"{p.id}.level"] for p in pumps])
    pools = range(len(pumps))
    read = canal.tail_level_m if site.loops[0].measures.startswith("pump") else canal.head_level_m
    outputs = [canal.flow_m3s(0), *(canal.opening_m(n) for n in range(len(gates)))]
    errors, rows = [loop.setpoint_m - read(n) for n, loop in enumerate(site.loops)], []
    for sample in range(samples):
        if sample == 1:
            canal.command_pump(pools[-1], 0.6 * pumps[-1].design_flow_m3s)
        canal.advance(site.loops[0].sample_time_s)
        rows.append([*map(canal.head_level_m, pools), *map(canal.tail_level_m, pools)])
        for n, loop in enumerate(site.loops):
            before, errors[n] = errors[n], loop.setpoint_m - read(n)
            change = errors[n] - before + errors[n] * loop.sample_time_s / loop.ti_s
            outputs[n] = min(
                max(outputs[n] + gain * loop.kp * change, 0), site.level_controls[loop.id].highest
            )
            canal.command_gate(n - 1, outputs[n]) if n else canal.command_valve(outputs[n])
    return np.array(rows)


class Outcome(NamedTuple):
    """`gap_db` is how far on each side of the fine twin's limit the verdicts are first right.

    It is 1 at best, and None if the twin's own runs do not bear out its limit. The errors are as
    `level_error` gives them; that of finite volumes is None where they cannot run.
    """

    gap_db: int | None
    level_error: float
    finite_volume_error: float | None


def compare(seed):
    site, fine, limit, samples = trial(seed)

    def is_right(canal, gap_db):
        gains = (limit / DECIBEL**gap_db, limit * DECIBEL**gap_db)
        return [swings_after_a_knock(canal, gain, samples) for gain in gains] == [False, True]

    # The limit is the twin's own, so its slow runs are needed only to settle a doubt.
    gap_db = 1 if is_right(site, 1) else None
    if gap_db is None and is_right(fine, 1):
        gap_db = next((db for db in range(2, WIDEST_DB) if is_right(site, db)), WIDEST_DB)
    refusal = (limit / 2, samples // 2)
    right, referee_error = levels_after_a_refusal(fine, *refusal), None
    if suits_finite_volumes(site, right):
        with suppress(ValueError):  # it solves only wet, subcritical flow
            referee_error = level_error(right, refusal_by_finite_volumes(site, *refusal))
    error = level_error(levels_after_a_refusal(site, *refusal), right)
    return Outcome(gap_db, error, referee_error)
