"""Finds the changes to and from summer time in a log, so that its times can run evenly."""

from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scadasim.inputs.files.timestamps import EPOCH

Seconds = NDArray[np.float64]
HOUR_S = 3600


class ClockChange(NamedTuple):
    """At `at_s` on the old clock, the clock was put forward by `jump_s`, or back if negative."""

    at_s: float
    jump_s: float

    def __str__(self) -> str:
        direction = "forward" if self.jump_s > 0 else "back"
        day = (EPOCH + timedelta(seconds=self.at_s)).date()
        return f"the clock went {direction} {abs(self.jump_s) / HOUR_S:g} h on {day}"


def from_offsets(clock_s: Seconds, offsets_s: Seconds) -> list[ClockChange]:
    """The changes in a log whose rows give their zone."""
    order = np.argsort(clock_s - offsets_s, kind="stable")
    jumps = np.diff(offsets_s[order])
    return [
        ClockChange(float(clock_s[order[row + 1]] - jumps[row]), float(jumps[row]))
        for row in np.flatnonzero(jumps)
    ]


def from_steps(clock_s: Seconds) -> list[ClockChange]:
    """The changes in a log that has no zones, given its times from the oldest row to the newest.

    An hour must repeat, or exactly one hour be missing, in the small hours of a Sunday on which
    clocks change in Europe, North America, Australia or New Zealand.
    """
    steps = np.diff(clock_s)
    if not (steps > 0).any() or (usual := float(np.median(steps[steps > 0]))) > HOUR_S + 1:
        return []
    changes = []
    is_hourly = usual > HOUR_S - 2
    for row in np.flatnonzero((steps > -HOUR_S) & (steps < (1 if is_hourly else 0))):
        at_s = (clock_s[row] // HOUR_S + 1) * HOUR_S
        if clock_s[row + 1] >= at_s - HOUR_S and _is_change_time(at_s, forward=False):
            changes.append(ClockChange(float(at_s), -HOUR_S))
    for row in np.flatnonzero(np.abs(steps - HOUR_S - usual) < usual / 2):
        at_s = (clock_s[row] // HOUR_S + 1) * HOUR_S
        if clock_s[row + 1] >= at_s + HOUR_S and _is_change_time(at_s, forward=True):
            changes.append(ClockChange(float(at_s), HOUR_S))
    return changes


def _is_change_time(at_s: float, forward: bool) -> bool:
    moment = EPOCH + timedelta(seconds=at_s)
    if moment.weekday() != 6 or not 1 <= moment.hour + forward - 1 <= 3:
        return False
    is_first, is_last = moment.day <= 7, (moment + timedelta(days=7)).month != moment.month
    if forward:
        is_second = 7 < moment.day <= 14
        days = {3: is_second or is_last, 4: is_first, 9: is_last, 10: is_first}
    else:
        days = {4: is_first, 10: is_last, 11: is_first}
    return days.get(moment.month, False)


def on_first_clock(clock_s: Seconds, changes: Sequence[ClockChange]) -> Seconds:
    """Times, from the oldest row to the newest, as the clock before the changes would show them."""
    even = clock_s.copy() if changes else clock_s
    for at_s, jump_s in changes:
        is_after = clock_s >= at_s
        repeated = np.flatnonzero((clock_s >= at_s + jump_s) & ~is_after)
        steps = np.diff(clock_s[repeated])
        if (back := np.flatnonzero(steps < 0 if (steps < 0).any() else steps == 0)).size:
            is_after[repeated[back[0] + 1 :]] = True
        even[is_after] -= jump_s
    return even
