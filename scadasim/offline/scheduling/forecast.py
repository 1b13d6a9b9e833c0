"""What a canal will do in the days ahead, found by running it."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from plant.plant import SolverError
from plant.sections import Floats
from scadasim.engine.simulation import Simulation

MAX_DAYS = 370
_SAMPLE_S = 600
_MOST_POINTS = 1000


@dataclass(frozen=True)
class LoopForecast:
    """The error is the true level less the setpoint. Its figures count only time in automatic."""

    id: str
    release_m3s: list[float]
    level_error_m: list[float]
    lowest_error_m: float
    highest_error_m: float
    iae_m_h: float


@dataclass(frozen=True)
class PoolForecast:
    id: str
    least_freeboard_m: float
    spill_m3: float


@dataclass(frozen=True)
class OfftakeForecast:
    id: str
    delivered_m3: float
    shortfall_m3: float


@dataclass(frozen=True)
class Forecast:
    """`spill_m3` has escapes as well as banks. After a `failure` it ends early."""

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
    """This advances the simulation, so give it a copy of one that matters."""
    start, start_s, failure = simulation.date, simulation.time_s, None
    pools, offtakes = [p.id for p in simulation.plant.layout.pools], simulation.site.offtakes
    quantities = ("flow", "true_level", "setpoint", "auto")
    places = {name: index for index, name in enumerate(simulation.tags)}
    of_loops = [places[f"{loop}.{name}"] for loop in simulation.loops for name in quantities]
    of_pools = [places[f"{pool}.freeboard"] for pool in pools]
    meters, spills, spill_m3 = (
        simulation.plant.deliveries_m3,
        _spills(simulation),
        simulation.balance().spill_m3,
    )
    rows, freeboards = [simulation.row()[of_loops]], simulation.row()[of_pools]
    samples = days * 86_400 // _SAMPLE_S
    try:
        for sample in range(1, samples + 1):
            simulation.advance_to(start_s + sample * _SAMPLE_S)
            row = simulation.row()
            rows.append(row[of_loops])
            freeboards = np.minimum(freeboards, row[of_pools])
            progress(sample / samples)
    except SolverError as error:
        failure = str(error)
    every = len(rows) // _MOST_POINTS + 1
    series = np.array(rows).T.reshape(len(simulation.loops), len(quantities), len(rows))
    volumes = np.rint(simulation.plant.deliveries_m3 - meters)
    spilled = np.rint(_spills(simulation) - spills)
    return Forecast(
        start,
        _rounded(np.arange(0, len(rows), every) * _SAMPLE_S / 3600),
        [_loop(id_, values, every) for id_, values in zip(simulation.loops, series, strict=True)],
        [PoolForecast(*p) for p in zip(pools, _rounded(freeboards), spilled.tolist(), strict=True)],
        [OfftakeForecast(id_, *pair) for id_, pair in zip(offtakes, volumes.tolist(), strict=True)],
        round(simulation.balance().spill_m3 - spill_m3),
        float(volumes[:, 1].sum()),
        failure,
    )


def _loop(id_: str, values: Floats, every: int) -> LoopForecast:
    release, level, setpoint, auto = values
    error = (level - setpoint) * auto
    figures = np.array([error.min(), error.max(), np.trapezoid(abs(error)) * _SAMPLE_S / 3600])
    shown = _rounded(release[::every]), _rounded((level - setpoint)[::every])
    return LoopForecast(id_, *shown, *_rounded(figures))


def _spills(simulation: Simulation) -> Floats:
    spilled = simulation.plant.read_nodes().spilled_m3
    return np.array([spilled[list(pool.nodes)].sum() for pool in simulation.plant.layout.pools])


def _rounded(values: Floats) -> list[float]:
    return [float(value) for value in np.round(values, 4)]
