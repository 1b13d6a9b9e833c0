"""Runs a scenario in EPA SWMM, with scadasim's PID controller operating the structures."""

import tempfile
import time
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pyswmm

from controllers.pid import OPTIONAL_INPUTS, Pid, PidInputs
from plant.sections import Floats
from scadasim.engine.simulation import Simulation
from scadasim.inputs.formats.scenario import Scenario
from scadasim.offline.validation.swmm_input import SwmmModel, translate

_START = datetime(2000, 1, 1)
# SWMM has no steady-state solver, so it first runs this long to reach its own steady state.
SPIN_UP_S = 24 * 3600


@dataclass(frozen=True)
class SwmmRun:
    """The result of a run in SWMM.

    `levels_m` has the levels by scadasim tag, at the scenario's record times. `wall_s` excludes the
    spin-up and the time spent reading the levels.
    """

    levels_m: dict[str, Floats]
    wall_s: float
    node_count: int


def run_swmm(
    scenario: Scenario,
    cell_length_m: float,
    step_s: float,
    head_tolerance_m: float = 0.0015,
    fixed_gates: bool = False,
) -> SwmmRun:
    """Translate the scenario to a SWMM model and run it.

    Events and samples must fall on record times. Structures move instantly.
    """
    simulation = Simulation(scenario)
    model = translate(simulation, cell_length_m, fixed_gates)
    every_s = scenario.record_every_s
    end = _START + timedelta(seconds=SPIN_UP_S + scenario.duration_s + every_s)
    options: dict[str, object] = {
        "FLOW_UNITS": "CMS",
        "FLOW_ROUTING": "DYNWAVE",
        "INERTIAL_DAMPING": "NONE",
        "NORMAL_FLOW_LIMITED": "FROUDE",
        "START_DATE": f"{_START:%m/%d/%Y}",
        "END_DATE": f"{end:%m/%d/%Y}",
        "END_TIME": f"{end:%H:%M:%S}",
        **dict.fromkeys(("REPORT_STEP", "WET_STEP", "DRY_STEP"), timedelta(seconds=every_s)),
        "ROUTING_STEP": step_s,
        "VARIABLE_STEP": 0,
        "HEAD_TOLERANCE": head_tolerance_m,
        "THREADS": 1,
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "canal.inp"
        path.write_text(model.text(options))
        with pyswmm.Simulation(str(path)) as swmm:
            swmm.step_advance(every_s)
            return _run_steps(swmm, model, simulation)


def _run_steps(swmm: pyswmm.Simulation, model: SwmmModel, simulation: Simulation) -> SwmmRun:
    scenario, values = simulation.scenario, simulation.values()
    nodes, links = pyswmm.Nodes(swmm), pyswmm.Links(swmm)
    gauges = {tag: nodes[name] for tag, name in model.gauges.items()}
    laterals = {name: nodes[name] for shares in model.laterals.values() for name, _ in shares}
    flows = {name: values[f"{name}.flow"] for name in model.laterals}
    laws = {name: Pid() for name in simulation.loops}
    values = {f"{n}.{q}": value for n in laws for q, value in OPTIONAL_INPUTS.items()} | values

    def apply_command(tag: str, value: float) -> None:
        values[tag], device = value, tag.partition(".")[0]
        if tag != f"{device}.command" and device in laws:
            return
        if device in flows:
            flows[device] = value
            for node, _ in model.laterals[device]:
                total = (
                    w * flows[d]
                    for d, shares in model.laterals.items()
                    for n, w in shares
                    if n == node
                )
                laterals[node].generated_inflow(sum(total))
        else:
            links[device].target_setting = value / (simulation.tags[tag].highest or 1)

    swmm.start()
    for tag in simulation.tags.values():
        if tag.quantity in ("command", "demand", "inflow"):
            apply_command(tag.name, values[tag.name])
    events = {event.time_s: event.values for event in scenario.events}
    rows, wall_s = [], 0.0
    for time_s in range(-SPIN_UP_S, scenario.duration_s + 1, scenario.record_every_s):
        if time_s >= 0:
            rows.append([node.head for node in gauges.values()])
        started = time.perf_counter()
        for name, value in events.get(time_s, {}).items():
            apply_command(name, value)
        for name, law in laws.items():
            if time_s % values[f"{name}.sample_time"] == 0:
                values[f"{name}.level"] = gauges[f"{name}.level"].head
                inputs = PidInputs(
                    *(values[f"{name}.{quantity}"] for quantity in PidInputs._fields)
                )
                manual = values[simulation.loops[name].manual_tag]
                apply_command(f"{name}.command", law.update(inputs) if inputs.auto else manual)
        if time_s < scenario.duration_s:
            next(swmm)
            wall_s += (time.perf_counter() - started) * (time_s >= 0)
    return SwmmRun(dict(zip(gauges, np.array(rows).T, strict=True)), wall_s, len(model.inverts))
