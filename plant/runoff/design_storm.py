"""The runoff of a design storm of one day or several, and its hydrograph."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from plant.runoff import curve_number as scs
from plant.runoff import hydrograph
from plant.sections import Floats

DAY_S = 86_400
# With nothing known of the days before, they lie in the middle of class II.
USUAL_ANTECEDENT_MM = (scs.DRY_BELOW_MM + scs.WET_ABOVE_MM) / 2
_STEPS_TO_PEAK, _MAX_STEPS = 200, 20_000
# After this many travel times, a reach holds less than a billionth of a wave.
_RECESSION_TRAVEL_TIMES = 21


class Day(NamedTuple):
    """The rain and runoff of one day of a design storm."""

    rain_mm: float
    moisture_class: str
    curve_number: float
    runoff_mm: float


class Hydrograph(NamedTuple):
    """The runoff of a storm against time.

    Each flow is the mean of a step, and stands at its middle.
    """

    time_s: Floats
    flow_m3s: Floats
    volume_m3: float


def daily_runoff(rain_mm: Sequence[float], curve_number: float, antecedent_mm: float) -> list[Day]:
    """The moisture class is judged afresh each day, from the five days before it."""
    fallen_mm = [antecedent_mm / scs.ANTECEDENT_DAYS] * scs.ANTECEDENT_DAYS
    days = []
    for depth_mm in rain_mm:
        moisture = scs.moisture_class(sum(fallen_mm[-scs.ANTECEDENT_DAYS :]))
        adjusted = scs.for_moisture(curve_number, moisture)
        days.append(Day(depth_mm, moisture, adjusted, scs.runoff_mm(depth_mm, adjusted)))
        fallen_mm.append(depth_mm)
    return days


def superpose(
    days: Sequence[Day], area_m2: float, peak_time_s: float, travel_time_s: float, x: float
) -> Hydrograph:
    """A triangle for each day, added up and routed."""
    span_s = (
        (len(days) - 1) * DAY_S
        + hydrograph.BASE_TO_PEAK_RATIO * peak_time_s
        + _RECESSION_TRAVEL_TIMES * travel_time_s
    )
    step_s = 2 * math.ceil(max(peak_time_s / _STEPS_TO_PEAK, span_s / _MAX_STEPS) / 2)
    ends_s = step_s * np.arange(math.ceil(span_s / step_s) + 2, dtype=float)
    arrived_m3 = np.zeros(len(ends_s))
    for index, day in enumerate(days):
        shares = [
            hydrograph.cumulative_fraction(t - index * DAY_S, peak_time_s) for t in ends_s.tolist()
        ]
        arrived_m3 += day.runoff_mm / 1000 * area_m2 * np.array(shares)
    stored_m3, flows_m3s = 0.0, []
    for inflow_m3s in (np.diff(arrived_m3) / step_s).tolist():
        stored_m3, flow_m3s = hydrograph.route(stored_m3, inflow_m3s, step_s, travel_time_s, x)
        flows_m3s.append(flow_m3s)
    return Hydrograph(ends_s[1:] - step_s / 2, np.array(flows_m3s), sum(flows_m3s) * step_s)
