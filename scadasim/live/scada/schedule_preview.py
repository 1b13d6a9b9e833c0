"""A forecast for a live plant, which does not wait for it."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from scadasim.engine.checkpoints.checkpoint import capture, resume
from scadasim.engine.simulation import Simulation
from scadasim.inputs.formats.scenario import Scenario
from scadasim.inputs.formats.schedule import Schedule
from scadasim.live.runtime.subprocess import _Condition, run_in_subprocess
from scadasim.offline.scheduling.commands import ScheduleCommands
from scadasim.offline.scheduling.forecast import Forecast, forecast


async def preview(
    simulation: Simulation,
    schedule: Schedule,
    stagger_s: int | None,
    days: int,
    is_unwanted: _Condition,
) -> Forecast:
    """As if the schedule were activated now, with the built-in law at the present gains."""
    job = partial(_forecast, simulation.scenario, capture(simulation), schedule, stagger_s, days)
    return await run_in_subprocess(job, "forecast", is_unwanted)


def _forecast(
    scenario: Scenario,
    state: Mapping[str, Any],
    schedule: Schedule,
    stagger_s: int | None,
    days: int,
) -> Forecast:
    twin = Simulation(scenario)
    resume(twin, state)
    ScheduleCommands(twin).activate(schedule, stagger_s)
    return forecast(twin, days)
