"""The figures that sum up a run."""

from dataclasses import asdict
from typing import Any

import numpy as np

from plant.sections import Floats
from scadasim.engine.simulation import Simulation
from scadasim.engine.storm import Storm
from scadasim.inputs.site.tags import TIME
from scadasim.offline.runs.accuracy import accuracy_warnings
from scadasim.offline.runs.indicators import worst_indicators
from scadasim.offline.runs.metrics import reaction_time_s, settling_time_s, travel
from scadasim.offline.runs.recording import Recording

VERSION = 1
# A response that is still leaving its band this late in the run has no final value to speak of.
_LATEST_SETTLING = 0.8


def summarise(simulation: Simulation, recording: Recording) -> dict[str, Any]:
    """The contents of summary.json.

    Response times are from the scenario's last event. Errors are of the water's true level, so a
    faulty sensor cannot hide one.
    """
    scenario, column = simulation.scenario, recording.column
    time_s = column(TIME)
    event_s = scenario.events[-1].time_s if scenario.events else None

    def response(values: Floats) -> dict[str, Any]:
        if event_s is None or (settling_s := settling_time_s(time_s, values, event_s)) is None:
            return {"reaction_time_h": None, "settling_time_h": None, "settled": None}
        return {
            "reaction_time_h": (reaction_time_s(time_s, values, event_s) or 0) / 3600,
            "settling_time_h": settling_s / 3600,
            "settled": bool(settling_s < _LATEST_SETTLING * (time_s[-1] - event_s)),
        }

    loops = {}
    for name in simulation.loops:
        flow = column(simulation.tags.truth(f"{name}.flow"))
        error = np.abs(column(f"{name}.true_level") - column(f"{name}.setpoint"))
        loops[name] = response(flow) | {
            "first_flow_m3s": float(flow[0]),
            "final_flow_m3s": float(flow[-1]),
            "peak_error_m": float(error.max()),
            "iae_m_h": float(np.trapezoid(error, time_s)) / 3600,
            "travel": travel(column(f"{name}.command")),
        }
    openings = (tag for tag in simulation.tags.values() if tag.quantity in ("opening", "height"))
    gates = {tag.device: response(column(simulation.tags.truth(tag.name))) for tag in openings}
    deliveries = zip(scenario.site.offtakes, simulation.plant.deliveries_m3.tolist(), strict=True)
    offtakes = {
        name: {"delivered_m3": delivered, "shortfall_m3": short}
        for name, (delivered, short) in deliveries
    }
    balance = simulation.balance()
    return {
        "version": VERSION,
        "scenario": scenario.name,
        "site": scenario.site.name,
        "duration_h": simulation.time_s / 3600,
        "event_h": None if event_s is None else event_s / 3600,
        "balance_error": balance.error,
        "balance": asdict(balance),
        "loops": loops,
        "indicators": worst_indicators(simulation, column),
        "gates": gates,
        "offtakes": offtakes,
        **_storms(simulation, recording),
        "spills": [asdict(spill) for spill in simulation.plant.spills()],
        "warnings": [asdict(warning) for warning in accuracy_warnings(simulation, column)],
        "solver": {
            "nodes": len(simulation.plant.layout.stations),
            **simulation.plant.read_counts()._asdict(),
        },
    }


def _storms(simulation: Simulation, recording: Recording) -> dict[str, Any]:
    time_s, column = recording.column(TIME), recording.column
    basin_states = {
        name: component.state[name]
        for component in simulation.components
        if isinstance(component, Storm)
        for name in component.devices
    }
    catchments = {
        name: {
            "rain_mm": state["rain_mm"],
            "runoff_m3": state["runoff_m3"],
            "peak_m3s": float(column(f"{name}.flow").max()),
        }
        for name, state in basin_states.items()
    }
    drains = {}
    for name in (drain.id for drain in simulation.site.drains):
        load = column(f"{name}.load")
        drains[name] = {
            "peak_m3s": float(column(f"{name}.flow").max()),
            "peak_load": float(load.max()),
            "over_capacity_h": float(np.trapezoid(1.0 * (load > 1), time_s)) / 3600,
        }
    return {"catchments": catchments, "drains": drains}
