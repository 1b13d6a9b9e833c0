"""Measures of a response. Times between two records are found by straight lines."""

import numpy as np

from plant.sections import Floats

SETTLING_BAND = 0.05
REACTION_SHARE = 0.02
# A total change that is smaller than this, or lost in the band around its own swing, has no times.
LEAST_CHANGE = 1e-4


def _progress(time_s: Floats, values: Floats, event_s: float) -> tuple[Floats, Floats] | None:
    """Time since the event, and the share of the total change made by then."""
    before = values[np.searchsorted(time_s, event_s, side="right") - 1]
    later = time_s > event_s
    swing = np.abs(values[later] - before).max(initial=0.0)
    if abs(values[-1] - before) < max(LEAST_CHANGE, SETTLING_BAND * swing):
        return None
    share = (values[later] - before) / (values[-1] - before)
    return np.append(0.0, time_s[later] - event_s), np.append(0.0, share)


def _crossing(time_s: Floats, values: Floats, index: int, level: float) -> float:
    share = (level - values[index]) / (values[index + 1] - values[index])
    return float(time_s[index] + share * (time_s[index + 1] - time_s[index]))


def settling_time_s(time_s: Floats, values: Floats, event_s: float) -> float | None:
    """From the event until the value stays within 5% of its total change from its final value."""
    if (progress := _progress(time_s, values, event_s)) is None:
        return None
    since_s, offset = progress[0], progress[1] - 1
    last = int(np.flatnonzero(np.abs(offset) > SETTLING_BAND)[-1])
    return _crossing(since_s, offset, last, np.copysign(SETTLING_BAND, offset[last]))


def reaction_time_s(time_s: Floats, values: Floats, event_s: float) -> float | None:
    """From the event until the value has first moved by 2% of its total change."""
    if (progress := _progress(time_s, values, event_s)) is None:
        return None
    since_s, share = progress
    first = int(np.flatnonzero(np.abs(share) >= REACTION_SHARE)[0])
    return _crossing(since_s, share, first - 1, np.copysign(REACTION_SHARE, share[first]))


def travel(values: Floats) -> float:
    return float(np.abs(np.diff(values)).sum())
