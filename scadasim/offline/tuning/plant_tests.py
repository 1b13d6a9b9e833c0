"""The step test and the relay test, on the simulated canal with every loop in manual."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from plant.constants import OUTSIDE
from plant.sections import Floats
from plant.structures.base import StructureKind
from scadasim.engine.simulation import Simulation
from scadasim.errors import InputError
from scadasim.inputs.formats.scenario import Scenario
from scadasim.offline.tuning.linear import at_rest, linearise, on_fine_grid, open_loops
from scadasim.offline.tuning.margins import Margins
from scadasim.offline.tuning.pool_equation import PoolRecord
from scadasim.offline.tuning.pool_estimate import estimate_pool
from scadasim.offline.tuning.pool_model import RuleGains, measure_oscillation, relay_rules

_STEP_ROWS, _LEAD_ROWS = 1080, 10
# The level may move by this share of the depth. Beyond it the pool is no longer the same.
_LARGEST_RISE = 0.06
_SWITCHES, _LONGEST_HALF_CYCLE_S, _LEAST_SAMPLES_A_CYCLE = 13, 3 * 86_400, 3
_LARGE_HYSTERESIS = 0.7  # of the amplitude
_LARGEST_RELAY_ERROR = 0.25


def _others_in_manual(scenario: Scenario, loop_id: str) -> Scenario:
    """The same starting state, in which no other loop will move its actuator."""
    start = at_rest(scenario)
    held: dict[str, float] = {}
    for name, loop in start.loops.items():
        if name != loop_id and loop.is_automatic:
            held[f"{name}.auto"] = 0
            if loop.manual_tag in start.scenario.initial:
                held[loop.manual_tag] = loop.inputs().command
    for name in (spec.id for spec in scenario.site.flow_loops if spec.id not in start.loops):
        position = start.plant.state[start.plant.device_slot(name, "position")]
        held |= {f"{name}.flow_auto": 0, f"{name}.command": float(position)}
    return replace(start.scenario, initial={**start.scenario.initial, **held})


def _prepare(scenario: Scenario, loop_id: str, share: float) -> tuple[Simulation, float]:
    """The canal at rest with this loop in manual too, and how far its actuator is to move."""
    simulation = at_rest(scenario)
    open_loops(simulation, [loop_id])
    s = simulation.loops[loop_id].inputs()
    size = min(
        share * (s.output_max - s.output_min), s.command - s.output_min, s.output_max - s.command
    )
    return simulation, size


class _StepResponse(NamedTuple):
    record: PoolRecord
    rise_over_depth: float


def step_test(scenario: Scenario, loop_id: str, share: float, duration_s: int) -> dict[str, Any]:
    """Fit the answer to a step up, and score the model on a step down."""
    scenario = _others_in_manual(scenario, loop_id)
    simulation, size = _prepare(scenario, loop_id, share)
    settings, notes = simulation.loops[loop_id].inputs(), []
    up = _step(simulation, loop_id, size, duration_s)
    for _ in range(3):
        if up.rise_over_depth > _LARGEST_RISE:
            size *= 0.7 * _LARGEST_RISE / up.rise_over_depth
            up = _step(simulation, loop_id, size, duration_s)
            notes = [
                f"The step was cut to {size:.2g}, to move the level by a small part of the depth."
            ]
    down = _step(simulation, loop_id, -size, duration_s)
    remedy = "try another size or duration, or use the relay test or tune"
    estimate = estimate_pool(up.record, remedy, down.record)

    # The rules give flow for each metre. A gate's gain is in opening, by its first effect on flow.
    filling_m3s = up.record.inflow - up.record.inflow[0]
    flow_per_unit = float((settings.direction * filling_m3s).max()) / size
    rules = estimate.rules(settings.sample_time / 2 + settings.filter_time)
    rules = [rule._replace(kp=rule.kp / flow_per_unit) for rule in rules]
    judged = _judge(rules, scenario, loop_id)
    return {"loop": loop_id, "step": size, **estimate.figures(), **judged, "notes": notes}


def _step(simulation: Simulation, loop_id: str, size: float, duration_s: int) -> _StepResponse:
    """Move the actuator, record the answer, and put the simulation back as it was."""
    start, plant, loop = simulation.snapshot(), simulation.plant, simulation.loops[loop_id]
    nodes, sensor = plant.read_nodes(), simulation.site.level_node(f"{loop_id}.level", plant)
    in_pool, others = nodes.pool == nodes.pool[sensor], _other_ways(simulation, loop_id)
    step_s, rows = max(round(duration_s / _STEP_ROWS), 1), []
    for row in range(_LEAD_ROWS + duration_s // step_s + 1):
        simulation.advance_to(row * step_s)
        lost_m3s = plant.read_nodes().loss_m3s[in_pool].sum()
        outflow_m3s = float(lost_m3s - others @ plant.device_flows_m3s)
        rows.append((loop.inputs().level, simulation[f"{loop_id}.flow"], outflow_m3s))
        if row == _LEAD_ROWS:
            simulation.set({loop.manual_tag: loop.inputs().command + size})
            plant.follow_closely(loop_id)
    simulation.restore(start)
    level_m, flow_m3s, outflow = np.array(rows).T
    filling_m3s = flow_m3s if simulation.site.level_controls[loop_id].opens_to_raise else -flow_m3s
    outflows = {"outflow": outflow} if others.any() else {}
    record = PoolRecord(step_s, level_m, filling_m3s, outflows, np.full(len(rows), True), True)
    return _StepResponse(record, float(np.ptp(level_m) / max(nodes.depth_m[sensor], 0.01)))


def _other_ways(simulation: Simulation, loop_id: str) -> Floats:
    """For each other device, 1 if it fills the measured pool and -1 if it drains it."""
    plant = simulation.plant
    pool_of = plant.read_nodes().pool
    pool = pool_of[simulation.site.level_node(f"{loop_id}.level", plant)]
    signs = {
        index: float(p.down != OUTSIDE and pool_of[p.down] == pool)
        - (p.up != OUTSIDE and pool_of[p.up] == pool)
        for index, p in enumerate(plant.layout.placements)
    }
    # A pond is part of the storage that is to be found.
    signs |= {
        n: 0.0 for n, s in enumerate(simulation.site.structures) if s.kind == StructureKind.POND
    }
    own = [structure.id for structure in simulation.site.structures].index(loop_id)
    # If other pools lie between the actuator and the level, the accounts of one are no help.
    return np.array([sign * bool(signs[own]) * (index != own) for index, sign in signs.items()])


def relay_test(
    scenario: Scenario, loop_id: str, share: float, hysteresis_m: float
) -> dict[str, Any]:
    """Measure the last two cycles. The two before them give the errors."""
    scenario = _others_in_manual(scenario, loop_id)
    simulation, size = _prepare(scenario, loop_id, share)
    loop = simulation.loops[loop_id]
    settings, side, rows = loop.inputs(), 0, []
    period_s = int(settings.sample_time)
    switches_s: list[int] = []
    # The relay turns about the level at rest, which may not be the setpoint of a loop in manual.
    while len(switches_s) < _SWITCHES:
        now_s, error_m = (
            simulation.time_s,
            settings.direction * (settings.level - loop.inputs().level),
        )
        rows.append((now_s, error_m))
        if side == 0 or side * error_m < -hysteresis_m:
            side = -side or 1
            switches_s.append(now_s)
            simulation.set({loop.manual_tag: settings.command + side * size})
        if now_s - switches_s[-1] > _LONGEST_HALF_CYCLE_S:
            raise InputError(
                f"the level does not oscillate: it came to {abs(error_m):.3f} m from its start, "
                f"and the relay turns at {hysteresis_m:g} m; raise the size or lower the hysteresis"
            )
        simulation.advance(period_s)
    time_s, errors_m = np.array(rows).T
    earlier, found = (
        measure_oscillation(np.array(switches_s[:end]), time_s, errors_m, size)
        for end in (-4, None)
    )
    if found.period_s < _LEAST_SAMPLES_A_CYCLE * period_s:
        raise InputError(
            f"the relay only chatters, with a period of {found.period_s:.0f} s; "
            "raise the hysteresis"
        )
    gain_error = abs(found.ultimate_gain - earlier.ultimate_gain)
    period_error_s = abs(found.period_s - earlier.period_s)
    if (
        max(gain_error / found.ultimate_gain, period_error_s / found.period_s)
        > _LARGEST_RELAY_ERROR
    ):
        raise InputError(
            f"the oscillation does not settle: its period went from {earlier.period_s:.0f} to "
            f"{found.period_s:.0f} s, and its amplitude from {earlier.amplitude_m:.3f} to "
            f"{found.amplitude_m:.3f} m; try another size or hysteresis"
        )
    notes = []
    if hysteresis_m > _LARGE_HYSTERESIS * found.amplitude_m:
        notes.append(
            "The hysteresis makes up most of the swing, so the true ultimate gain is higher and "
            "these gains are cautious. A larger size comes closer."
        )
    errors = {"ultimate_gain_error": gain_error, "period_error_s": max(period_error_s, period_s)}
    judged = _judge(relay_rules(found), scenario, loop_id)
    return {"loop": loop_id, "step": size, **found._asdict(), **errors, **judged, "notes": notes}


def _judge(rules: Sequence[RuleGains], scenario: Scenario, loop_id: str) -> dict[str, Any]:
    """A rule knows nothing of waves, so each is shown with the margins that it really has."""
    fine = on_fine_grid(scenario, loop_id)
    grids = [scenario] if fine is scenario else [scenario, fine]
    points, described = (
        [linearise("", grid, [loop_id]) for grid in grids],
        [rule.rounded() for rule in rules],
    )
    for rule in described:
        found = (point.margins({loop_id: (rule["kp"], rule["ti"])}) for point in points)
        rule.update(Margins(*map(min, zip(*found, strict=True)))._asdict())
    return {"kp_unit": scenario.tags[f"{loop_id}.kp"].unit, "rules": described}
