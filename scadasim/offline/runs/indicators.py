"""The indicators of the ASCE canal control tests, as we have reconstructed them."""

from collections.abc import Callable

import numpy as np

from plant.sections import Floats
from scadasim.engine.simulation import Simulation
from scadasim.inputs.site.tags import TIME
from scadasim.offline.runs.metrics import travel

PERIOD_S, _STEADY_S, _MOST_PERIODS = 12 * 3600, 2 * 3600, 4
INDICATORS = {"mae_percent": "MAE", "iae_percent": "IAE", "ste_percent": "StE", "iaq_m3s": "IAQ"}
Indicators = dict[str, float]


def indicators(
    simulation: Simulation, column: Callable[[str], Floats], loop_id: str, start_s: int
) -> Indicators:
    """Those of one loop over one period. `column` gives a tag's record.

    Errors are shares of the target depth: the greatest, the mean, and that of the mean level of the
    last two hours. IAQ is the sum of the changes of flow from sample to sample, less the net one.
    """
    time_s, setpoint_m, end_s = column(TIME), column(f"{loop_id}.setpoint"), start_s + PERIOD_S
    depth_m = np.maximum(setpoint_m - (simulation.tags[f"{loop_id}.setpoint"].lowest or 0), 1e-3)
    errors = 100 * (column(f"{loop_id}.true_level") - setpoint_m) / depth_m
    within = (start_s < time_s) & (time_s <= end_s)
    samples_s = np.arange(start_s, end_s + 1, simulation[f"{loop_id}.sample_time"])
    flows_m3s = np.interp(samples_s, time_s, column(simulation.tags.truth(f"{loop_id}.flow")))
    return {
        "mae_percent": float(np.abs(errors[within]).max()),
        "iae_percent": float(np.abs(errors[within]).mean()),
        "ste_percent": abs(float(errors[within & (time_s > end_s - _STEADY_S)].mean())),
        "iaq_m3s": travel(flows_m3s) - abs(float(flows_m3s[-1] - flows_m3s[0])),
    }


def worst_indicators(simulation: Simulation, column: Callable[[str], Floats]) -> list[Indicators]:
    """Each indicator of the worst loop, for each whole 12 h of the first two days.

    There are none without a loop, or if the records are more than an hour apart.
    """
    periods: list[Indicators] = []
    if not simulation.loops or simulation.scenario.record_every_s > _STEADY_S / 2:
        return periods
    for start_s in range(
        0, min(simulation.time_s, _MOST_PERIODS * PERIOD_S) - PERIOD_S + 1, PERIOD_S
    ):
        each = [indicators(simulation, column, name, start_s) for name in simulation.loops]
        periods.append({key: max(figures[key] for figures in each) for key in INDICATORS})
    return periods
