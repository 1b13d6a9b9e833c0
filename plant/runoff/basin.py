"""A catchment through time: rain goes in minute by minute, and flow comes out."""

from typing import Any

from plant.runoff import curve_number, hydrograph
from plant.runoff.spec import Catchment

STEP_S = 60
_HOUR_S, _DAY_S = 3600, 86_400
_HOURS = 24 * curve_number.ANTECEDENT_DAYS
# Runoff is gathered into bursts, each with a triangle of its own. Shorter ones change nothing.
_BURSTS_PER_CONCENTRATION_TIME = 30
_TRACE_MM = 5.0

CatchmentState = dict[str, Any]


def dry_memory() -> CatchmentState:
    """All that a catchment remembers, in plain numbers and lists so that it can be stored."""
    return {
        "time_s": 0,
        "hourly_mm": [0.0] * (_HOURS + 1),  # the last is the hour that is running
        "storm_ends_s": 0,
        "dry_since_s": 0,
        "storm_curve_number": 0.0,
        "storm_rain_mm": 0.0,
        "gathered_m3": 0.0,
        "bursts": [],  # the start, the volume and the share that has arrived, of each
        "channel_m3": 0.0,
        "rain_mm": 0.0,
        "runoff_m3": 0.0,
    }


def antecedent_mm(state: CatchmentState) -> float:
    hourly = state["hourly_mm"]
    return float(sum(hourly) - hourly[0] * (state["time_s"] % _HOUR_S) / _HOUR_S)


def assume_antecedent(state: CatchmentState, rain_mm: float) -> None:
    """Take this much to have fallen evenly over the last five days."""
    hour_fraction = state["time_s"] % _HOUR_S / _HOUR_S
    state["hourly_mm"] = [rain_mm / _HOURS] * _HOURS + [rain_mm / _HOURS * hour_fraction]


def step(catchment: Catchment, state: CatchmentState, rain_mm: float) -> float:
    """Take in the rain of one step, and give the flow that leaves during the next."""
    if rain_mm > 0:
        _add_rain(catchment, state, rain_mm)
    now_s = state["time_s"] = state["time_s"] + STEP_S
    if now_s % _HOUR_S == 0:
        state["hourly_mm"] = [*state["hourly_mm"][1:], 0.0]

    concentration_s = catchment.concentration_time_s
    burst_s = STEP_S * max(round(concentration_s / _BURSTS_PER_CONCENTRATION_TIME / STEP_S), 1)
    if state["gathered_m3"] and now_s % burst_s == 0:
        state["bursts"].append([now_s - burst_s, state["gathered_m3"], 0.0])
        state["gathered_m3"] = 0.0
    arriving_m3, peak_time_s = 0.0, hydrograph.time_to_peak_s(burst_s, concentration_s)
    for burst in state["bursts"]:
        start_s, volume_m3, arrived = burst
        burst[2] = hydrograph.cumulative_fraction(now_s + STEP_S - start_s, peak_time_s)
        arriving_m3 += volume_m3 * (burst[2] - arrived)
    state["bursts"] = [burst for burst in state["bursts"] if burst[2] < 1]

    state["channel_m3"], flow_m3s = hydrograph.route(
        state["channel_m3"],
        arriving_m3 / STEP_S,
        STEP_S,
        catchment.travel_time_s,
        catchment.muskingum_x,
    )
    return flow_m3s


def _add_rain(catchment: Catchment, state: CatchmentState, rain_mm: float) -> None:
    """A storm begins with its first rain and lasts a day. Rain after that is the next storm."""
    if state["time_s"] >= state["storm_ends_s"]:
        moisture = curve_number.moisture_class(antecedent_mm(state))
        state["storm_curve_number"] = curve_number.for_moisture(catchment.curve_number, moisture)
        state["storm_ends_s"], state["storm_rain_mm"] = state["time_s"] + _DAY_S, 0.0
    elif state["storm_rain_mm"] < _TRACE_MM and state["time_s"] > state["dry_since_s"]:
        # Or a few drops, hours ahead, would have the day end in the middle of the real storm.
        state["storm_ends_s"] = state["time_s"] + _DAY_S
    state["dry_since_s"] = state["time_s"] + STEP_S
    before_mm, after_mm = (
        curve_number.runoff_mm(state["storm_rain_mm"] + more_mm, state["storm_curve_number"])
        for more_mm in (0.0, rain_mm)
    )
    runoff_m3 = (after_mm - before_mm) / 1000 * catchment.area_m2
    state["gathered_m3"] += runoff_m3
    state["runoff_m3"] += runoff_m3
    state["storm_rain_mm"] += rain_mm
    state["rain_mm"] += rain_mm
    state["hourly_mm"][-1] += rain_mm
