"""The step test and the relay test, on the simulated canal; and the same fit to a log."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, cast

import numpy as np

from plant.constants import OUTSIDE
from plant.sections import Floats
from plant.structures.base import StructureKind
from scadasim.engine.simulation import Simulation
from scadasim.errors import ArgumentError, InputError, require_known
from scadasim.inputs.files.text import TableSource
from scadasim.inputs.files.units import read_argument
from scadasim.inputs.formats.logs import PoolLog, load_log
from scadasim.inputs.formats.scenario import AnyScenario, Scenario, load_scenario
from scadasim.offline.tuning.limits import IDENTIFY_DEFAULTS
from scadasim.offline.tuning.linear import at_rest, linearise, on_fine_grid, open_loops
from scadasim.offline.tuning.margins import Margins
from scadasim.offline.tuning.pool_model import (
    LONGEST_DELAY_SHARE,
    PoolModel,
    RuleGains,
    fit_pool,
    measure_oscillation,
    pool_rules,
    relay_rules,
)
from scadasim.offline.tuning.problem import choose_loops

_RECORD_S, _LEAD_S = 60, 600
_SWITCHES, _LONGEST_RELAY_S = 13, 20 * 86_400
LEAST_FIT = 0.8
_LARGEST_AREA_M2 = 1e8


def identify(
    source: "AnyScenario | TableSource",
    initial: Mapping[str, object] | None = None,
    *,
    test: Literal["step", "relay", "log"] = "step",
    **options: Any,
) -> dict[str, Any]:
    """Fit a simple model of a pool, and give PI gains by the usual rules.

    Args:
        source: For the step and relay tests, a site or scenario. For a log, a CSV file or a
            DataFrame with a column of times.
        initial: Starting values by tag, for the step and relay tests.
        test: "step" moves the actuator once, and fits a delay and a storage area. "relay" makes
            the level oscillate, and finds the ultimate gain and period. "log" fits a delay and a
            storage area to records of a real canal.
        **options: For "step": `loop`, `size` as a share of the actuator's range, and `duration`
            in s. For "relay": `loop`, `size`, and `hysteresis` in m. For "log": the names of the
            columns `level`, `inflow` and `outflow`, and the controller's `sample_time` in s.
            A text may give its unit.

    Returns:
        The model's figures, such as `delay_s` and `storage_area_m2`, and the gains under `rules`.

    Example:
        >>> model = scadasim.identify("corning", loop="gate1", duration="6h")
        >>> sorted(model["rules"][0])
        ['gain_margin_db', 'kp', 'name', 'phase_margin_deg', 'stable', 'ti']
    """
    require_known("test", test, IDENTIFY_DEFAULTS)
    for name in options:
        require_known(f"option of the {test} test", name, IDENTIFY_DEFAULTS[test])
    given = IDENTIFY_DEFAULTS[test] | options
    if test == "log":
        if initial is not None:
            raise ArgumentError("initial", " is for the step and relay tests")
        period_s = read_argument("sample_time", given["sample_time"], "s", 1, 86_400)
        columns = (given["level"], given["inflow"], given["outflow"])
        return identify_log(load_log(cast(TableSource, source), *columns), period_s)
    if hasattr(source, "columns") or str(source).lower().endswith(".csv"):
        raise InputError(f"the {test} test needs a site; for a table, use the test 'log'")
    scenario = load_scenario(cast(AnyScenario, source), initial)
    loop_id = choose_loops(scenario, [given["loop"]] if given["loop"] else [])[0]
    share = read_argument("size", given["size"], "", 1e-3, 0.5)
    if test == "relay":
        band_m = read_argument("hysteresis", given["hysteresis"], "m", 0, 1)
        return relay_test(scenario, loop_id, share, band_m)
    duration_s = read_argument("duration", given["duration"], "s", 1200, 30 * 86_400)
    return step_test(scenario, loop_id, share, round(duration_s))


def _prepare(scenario: Scenario, loop_id: str, share: float) -> tuple[Simulation, float]:
    """The canal at rest with every loop in manual, and how far the actuator is to move."""
    simulation = at_rest(scenario)
    open_loops(simulation, [loop_id])
    simulation.set({f"{name}.auto": 0 for name in simulation.loops})
    s = simulation.loops[loop_id].inputs()
    size = min(
        share * (s.output_max - s.output_min), s.command - s.output_min, s.output_max - s.command
    )
    return simulation, size


def step_test(scenario: Scenario, loop_id: str, share: float, duration_s: int) -> dict[str, Any]:
    simulation, size = _prepare(scenario, loop_id, share)
    loop, rows = simulation.loops[loop_id], []
    settings, others = loop.inputs(), _other_ways(simulation, loop_id)
    plant = simulation.plant
    pool_of = plant.read_nodes().pool
    in_pool = pool_of == pool_of[simulation.site.level_node(f"{loop_id}.level", plant)]
    for time_s in range(0, _LEAD_S + duration_s + 1, _RECORD_S):
        simulation.advance_to(time_s)
        lost_m3s = plant.read_nodes().loss_m3s[in_pool].sum()
        other_m3s = float(others @ plant.device_flows_m3s - lost_m3s)
        rows.append((time_s, loop.inputs().level, simulation[f"{loop_id}.flow"], other_m3s))
        if time_s == _LEAD_S:
            simulation.set({loop.manual_tag: settings.command + size})
    times_s, level_m, flow_m3s, other = np.array(rows).T
    filling_m3s = flow_m3s if simulation.site.level_controls[loop_id].opens_to_raise else -flow_m3s
    model = _fit(times_s, level_m, filling_m3s, other if others.any() else None)

    # The rules give flow for each metre. A gate's gain is in opening, by its first effect on flow.
    flow_per_unit = float((settings.direction * (filling_m3s - filling_m3s[0])).max()) / size
    rules = pool_rules(model, settings.sample_time / 2 + settings.filter_time)
    rules = [rule._replace(kp=rule.kp / flow_per_unit) for rule in rules]
    return {"loop": loop_id, "step": size, **model._asdict(), **_judge(rules, scenario, loop_id)}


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
    simulation, size = _prepare(scenario, loop_id, share)
    loop = simulation.loops[loop_id]
    settings, side, rows = loop.inputs(), 0, []
    switches_s: list[int] = []
    while len(switches_s) < _SWITCHES:
        error_m = settings.direction * (settings.setpoint - loop.inputs().level)
        if side == 0 or side * error_m < -hysteresis_m:
            side = -side or 1
            switches_s.append(simulation.time_s)
            simulation.set({loop.manual_tag: settings.command + side * size})
        rows.append((simulation.time_s, error_m))
        if simulation.time_s > _LONGEST_RELAY_S:
            raise InputError("the level does not oscillate; raise the size or lower the hysteresis")
        simulation.advance(int(settings.sample_time))
    time_s, errors_m = np.array(rows).T
    oscillation = measure_oscillation(np.array(switches_s), time_s, errors_m, size)
    judged = _judge(relay_rules(oscillation), scenario, loop_id)
    return {"loop": loop_id, "step": size, **oscillation._asdict(), **judged}


def identify_log(log: PoolLog, sample_time_s: float) -> dict[str, Any]:
    other_m3s = None if log.outflow_m3s is None else -log.outflow_m3s
    model = _fit(log.time_s, log.level_m, log.inflow_m3s, other_m3s)
    rules = [_describe(rule) for rule in pool_rules(model, sample_time_s / 2)]
    return {**model._asdict(), "kp_unit": "m3/s per m", "rules": rules}


def _fit(time_s: Floats, level_m: Floats, flow_m3s: Floats, other_m3s: Floats | None) -> PoolModel:
    if np.ptp(flow_m3s) < 1e-6 or np.ptp(level_m) < 1e-6:
        raise InputError(
            "the flow and the level must both change, for one to be fitted to the other"
        )
    model = fit_pool(time_s, level_m, flow_m3s, other_m3s)
    if not 0 < model.storage_area_m2 < _LARGEST_AREA_M2 or model.fit < LEAST_FIT:
        raise InputError(
            "the level does not follow this flow as a pool's would (the best fit explains "
            f"{model.fit:.0%}, with an area of {model.storage_area_m2:,.0f} m2); "
            "try a longer or larger change of flow"
        )
    if model.delay_s > 0.98 * LONGEST_DELAY_SHARE * np.ptp(time_s):
        raise InputError("the record is too short: it must last over three times the delay")
    return model


def _describe(rule: RuleGains) -> dict[str, Any]:
    return {"name": rule.name, "kp": float(f"{rule.kp:.3g}"), "ti": float(f"{rule.ti_s:.3g}")}


def _judge(rules: Sequence[RuleGains], scenario: Scenario, loop_id: str) -> dict[str, Any]:
    """A rule knows nothing of waves, so each is shown with the margins that it really has."""
    fine = on_fine_grid(scenario, loop_id)
    grids = [scenario] if fine is scenario else [scenario, fine]
    points, described = (
        [linearise("", grid, [loop_id]) for grid in grids],
        list(map(_describe, rules)),
    )
    for rule in described:
        found = (point.margins({loop_id: (rule["kp"], rule["ti"])}) for point in points)
        rule.update(Margins(*map(min, zip(*found, strict=True)))._asdict())
    return {"kp_unit": scenario.tags[f"{loop_id}.kp"].unit, "rules": described}
