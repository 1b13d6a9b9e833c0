"""Forecasts the coming days of a canal by simulating them."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from plant.plant import SolverError
from plant.sections import Floats
from scadasim.engine.simulation import Simulation

MAX_DAYS = 370
_SAMPLE_S = 600
_MAX_POINTS = 1000


@dataclass(frozen=True)
class LoopForecast:
    """The forecast release and level error of one loop.

    The error is the true level minus the setpoint. The lowest error, highest error and IAE count
    only the time in automatic mode.
    """

    id: str
    release_m3s: list[float]
    level_error_m: list[float]
    lowest_error_m: float
    highest_error_m: float
    iae_m_h: float


@dataclass(frozen=True)
class PoolForecast:
    """The lowest freeboard and the bank spill of one pool during a forecast."""

    id: str
    least_freeboard_m: float
    spill_m3: float


@dataclass(frozen=True)
class OfftakeForecast:
    """The volumes delivered and not delivered to one offtake during a forecast."""

    id: str
    delivered_m3: float
    shortfall_m3: float


@dataclass(frozen=True)
class Forecast:
    """The result of a forecast, for every loop, pool and offtake.

    `spill_m3` includes escapes as well as spill over the banks. If the solver fails, `failure` has
    its message and the forecast ends early.
    """

    start: datetime | None
    time_h: list[float]
    loops: list[LoopForecast]
    pools: list[PoolForecast]
    offtakes: list[OfftakeForecast]
    spill_m3: float
    shortfall_m3: float
    failure: str | None


def forecast(
    simulation: Simulation, days: int, progress: Callable[[float], object] = lambda _: None
) -> Forecast:
    """Simulate the next `days` days and summarise them.

    This advances `simulation`. Pass a copy if the original must not change.
    """
    start, start_s, failure = simulation.date, simulation.time_s, None
    pools, offtakes = [p.id for p in simulation.plant.layout.pools], simulation.site.offtakes
    quantities = ("flow", "true_level", "setpoint", "auto")
    tag_indices = {name: index for index, name in enumerate(simulation.tags)}
    loop_indices = [
        tag_indices[f"{loop}.{name}"] for loop in simulation.loops for name in quantities
    ]
    pool_indices = [tag_indices[f"{pool}.freeboard"] for pool in pools]
    deliveries_before, spills_before, spill_m3 = (
        simulation.plant.deliveries_m3,
        _spilled_by_pool_m3(simulation),
        simulation.balance().spill_m3,
    )
    rows, freeboards = [simulation.row()[loop_indices]], simulation.row()[pool_indices]
    samples = days * 86_400 // _SAMPLE_S
    try:
        for sample in range(1, samples + 1):
            simulation.advance_to(start_s + sample * _SAMPLE_S)
            row = simulation.row()
            rows.append(row[loop_indices])
            freeboards = np.minimum(freeboards, row[pool_indices])
            progress(sample / samples)
    except SolverError as error:
        failure = str(error)
    stride = len(rows) // _MAX_POINTS + 1
    series = np.array(rows).T.reshape(len(simulation.loops), len(quantities), len(rows))
    volumes = np.rint(simulation.plant.deliveries_m3 - deliveries_before)
    spilled = np.rint(_spilled_by_pool_m3(simulation) - spills_before)
    return Forecast(
        start,
        _rounded(np.arange(0, len(rows), stride) * _SAMPLE_S / 3600),
        [
            _loop_forecast(id_, values, stride)
            for id_, values in zip(simulation.loops, series, strict=True)
        ],
        [PoolForecast(*p) for p in zip(pools, _rounded(freeboards), spilled.tolist(), strict=True)],
        [OfftakeForecast(id_, *pair) for id_, pair in zip(offtakes, volumes.tolist(), strict=True)],
        round(simulation.balance().spill_m3 - spill_m3),
        float(volumes[:, 1].sum()),
        failure,
    )


def _loop_forecast(id_: str, values: Floats, stride: int) -> LoopForecast:
    release, level, setpoint, auto = values
    error = (level - setpoint) * auto
    figures = np.array([error.min(), error.max(), np.trapezoid(abs(error)) * _SAMPLE_S / 3600])
    shown = _rounded(release[::stride]), _rounded((level - setpoint)[::stride])
    return LoopForecast(id_, *shown, *_rounded(figures))


def _spilled_by_pool_m3(simulation: Simulation) -> Floats:
    spilled = simulation.plant.read_nodes().spilled_m3
    return np.array([spilled[list(pool.nodes)].sum() for pool in simulation.plant.layout.pools])


def _rounded(values: Floats) -> list[float]:
    return [float(value) for value in np.round(values, 4)]
