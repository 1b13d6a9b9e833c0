"""When runoff arrives: the triangular unit hydrograph, and Muskingum routing."""

# The base is printed as 2.67 times to peak. With 8/3, the peak factor of 484 encloses the runoff.
BASE_TO_PEAK_RATIO = 8 / 3
# As Barkat Ali, Mashhadi and Malik took them for the Sukh Beas drain.
MUSKINGUM_X, WAVE_SPEED_M_S = 0.23, 2.87 * 0.3048


def time_to_peak_s(duration_s: float, concentration_time_s: float) -> float:
    return duration_s / 2 + 0.6 * concentration_time_s


def cumulative_fraction(since_s: float, peak_time_s: float) -> float:
    """The area under the triangle, from the start of a burst of rain."""
    time = min(max(since_s / peak_time_s, 0.0), BASE_TO_PEAK_RATIO)
    if time < 1:
        return time**2 / BASE_TO_PEAK_RATIO
    return 1 - (BASE_TO_PEAK_RATIO - time) ** 2 / (BASE_TO_PEAK_RATIO * (BASE_TO_PEAK_RATIO - 1))


def route(
    storage_m3: float, inflow_m3s: float, step_s: float, travel_time_s: float, x: float
) -> tuple[float, float]:
    """One step of storage = K (X inflow + (1 - X) outflow): the new storage, and the mean outflow.

    The method dips below zero ahead of a steep wave. The outflow is held at zero then, and since
    the storage is carried from step to step, no water is made or lost by that.
    """
    volume_m3 = inflow_m3s * step_s
    outflow_m3s = (storage_m3 + volume_m3 / 2 - travel_time_s * x * inflow_m3s) / (
        travel_time_s * (1 - x) + step_s / 2
    )
    outflow_m3s = min(max(outflow_m3s, 0.0), (storage_m3 + volume_m3) / step_s)
    return max(storage_m3 + volume_m3 - outflow_m3s * step_s, 0.0), outflow_m3s
