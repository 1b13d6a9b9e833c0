"""Forecasts the next day of a canal with a command, and without it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scadasim.engine.checkpoints.checkpoint import resume
from scadasim.engine.simulation import Simulation
from scadasim.inputs.formats.scenario import Scenario
from scadasim.live.scada.pools import watched_pools
from scadasim.offline.scheduling.forecast import Forecast, forecast

DAYS = 1


@dataclass(frozen=True)
class Outcome:
    """One forecast. `levels_m` has each pool's watched level, at the times of the forecast."""

    forecast: Forecast
    levels_m: dict[str, list[float]]


@dataclass(frozen=True)
class CommandForecast:
    """The next day if a command is given at `time_s`, and if it is not."""

    time_s: int
    with_command: Outcome
    without_command: Outcome


def forecast_command(
    scenario: Scenario, checkpoint: Mapping[str, Any], values: Mapping[str, float]
) -> CommandForecast:
    """Run two copies of a canal from a checkpoint. One of them gets the command `values`."""
    commanded, untouched = Simulation(scenario), Simulation(scenario)
    for twin in (commanded, untouched):
        resume(twin, checkpoint)
    commanded.set(values)
    return CommandForecast(commanded.time_s, _outcome(commanded), _outcome(untouched))


def _outcome(twin: Simulation) -> Outcome:
    pools = watched_pools(twin, twin.tags)
    levels_m: dict[str, list[float]] = {pool.id: [] for pool in pools}

    def take_levels(_share_done: float) -> None:
        surface_m = twin.plant.levels_m
        for pool in pools:
            true_m = twin[twin.tags.truth(pool.level)] if pool.level else surface_m[pool.node]
            levels_m[pool.id].append(round(float(true_m), 4))

    take_levels(0)
    return Outcome(forecast(twin, DAYS, take_levels), levels_m)
