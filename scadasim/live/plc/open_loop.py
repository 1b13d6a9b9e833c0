"""Measures a PI program in real time, from its response to steps of the level.

The actuator is held, so the loop is open. A step then makes the output jump by Kp times the step,
and ramp at Kp / Ti times the error.
"""

import asyncio
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scadasim.live.plc.bench import Bench
from scadasim.live.plc.outcomes import (
    CheckFailedError,
    FatalCheckError,
    NotApplicableError,
    format_duration,
)

# All times here are real seconds.
_POLL_S, _KICK_S = 0.01, 1.5  # a derivative's kick is over within the second
_SHORTEST_HOLD_S, _LONGEST_HOLD_S, _LONGEST_WINDUP_S = 4.0, 40.0, 60.0
_ENOUGH_CHANGES = 8
MAX_MISFIT = 0.1  # of the output's move
_NEAR_LIMIT = 0.02  # of the output's range
_LARGEST_ERROR_M = 1.5


@dataclass
class PiEstimate:
    """A program's gains as measured: output = kp * error + ki * the integral of the error.

    The error is setpoint - level, so both gains have the sign of the loop's `direction` if the
    program acts the right way. `period_s` is 0 unless it updates its output only now and then.
    """

    kp: float
    ki: float
    setpoint_m: float
    period_s: float
    has_anti_windup: bool | None = None

    @property
    def ti_s(self) -> float:
        """The integral time, or 0 if it has no integral action."""
        return abs(self.kp / self.ki) if self.ki else 0.0

    @property
    def sign(self) -> int:
        return 1 if self.kp + 60 * self.ki > 0 else -1


class _Response(NamedTuple):
    """The output during one step: when it first moved, and the straight line that it then kept."""

    moved_at: float
    delay_s: float
    value: float  # on the line, at `moved_at`
    slope: float
    misfit: float
    interval_s: float  # between its changes

    def at(self, moment: float) -> float:
        return self.value + self.slope * (moment - self.moved_at)


def _headroom(bench: Bench, output: float) -> float:
    return min(output - bench["output_min"], bench["output_max"] - output)


async def _step(bench: Bench, level_m: float, longest_s: float, wait_s: float) -> _Response:
    """Show a level until the output's ramp is clear. The first move may take up to `wait_s`."""
    bench.show_level(level_m)
    started, first = time.monotonic(), bench.output
    # The moments at which a ramp crosses a count give its slope far better than regular readings.
    changes: list[tuple[float, float]] = []
    ramp: list[tuple[float, float]] = []
    while True:
        await asyncio.sleep(_POLL_S)
        now, output = time.monotonic(), bench.output
        if output != (changes[-1][1] if changes else first):
            changes.append((now, output))
            if now - changes[0][0] > _KICK_S:
                if _headroom(bench, output) < _NEAR_LIMIT * bench.output_range:
                    break
                ramp.append((now, output))
        if not changes:
            if now - started > wait_s:
                return _Response(now, 0.0, first, 0.0, 0.0, 0.0)
            continue
        held_s = now - changes[0][0]
        is_clear = len(ramp) >= _ENOUGH_CHANGES and held_s > _SHORTEST_HOLD_S
        if is_clear or held_s > max(longest_s, 4 * (changes[0][0] - started)):
            break
    moved_at = changes[0][0]
    if len(ramp) < 2:
        return _Response(moved_at, moved_at - started, output, 0.0, 0.0, 0.0)
    times, outputs = np.array(ramp).T - [[moved_at], [0]]
    slope, value = np.polyfit(times, outputs, 1)
    misfit = np.abs(outputs - value - slope * times).mean()
    line = map(float, (value, slope, misfit, np.median(np.diff(times))))
    return _Response(moved_at, moved_at - started, *line)


async def _choose_step(bench: Bench, level_m: float) -> tuple[float, float]:
    """A step that uses much of the output's room, and how long to wait for a response to one."""
    step_m, wait_s = bench.limits.step_m, bench.limits.wait_s
    rest = await _step(bench, level_m, _KICK_S, _KICK_S)
    tried = await _step(bench, level_m - step_m, _KICK_S, wait_s)
    if not tried.delay_s:
        raise FatalCheckError(
            f"its output did not answer a {100 * step_m:g} cm fall of the level in {wait_s:g} s"
        )
    headroom, jump = _headroom(bench, rest.value), abs(tried.value - rest.value)
    if headroom < 2 * _NEAR_LIMIT * bench.output_range:
        raise FatalCheckError(f"at the setpoint its output is {rest.value:.3f}, too near a limit")
    # An output that reached a limit would have gone further.
    share = 0.1 if jump >= 0.9 * headroom else 0.4 * headroom / max(jump, 1e-9)
    room_m = min(abs(bench.within_canal(level_m + way) - level_m) for way in (-1e3, 1e3))
    return min(share * step_m, 5 * step_m, 0.9 * room_m), max(3 * tried.delay_s, _SHORTEST_HOLD_S)


async def estimate_pi(bench: Bench) -> PiEstimate:
    """Step the level down and up, and check the result against a third step that was not fitted."""
    level_m = bench["setpoint"]
    with bench.open_loop():
        step_m, wait_s = await _choose_step(bench, level_m)
        low, high, back = [
            await _step(bench, level_m + way * step_m, longest_s, max(wait_s, longest_s))
            for way, longest_s in (
                (-1, _LONGEST_HOLD_S),
                (1, _LONGEST_HOLD_S),
                (0, _SHORTEST_HOLD_S),
            )
        ]
        is_sampled = min(low.interval_s, high.interval_s) > 2 and wait_s > _SHORTEST_HOLD_S
        period_s = min(low.interval_s, high.interval_s) if is_sampled else 0.0
        stepped_at, back_at = high.moved_at - period_s, back.moved_at - period_s
        kp = (low.at(stepped_at) - high.at(stepped_at)) / (2 * step_m)
        ki = (low.slope - high.slope) / (2 * step_m)

        now, middle_slope = time.monotonic(), (low.slope + high.slope) / 2
        expected = high.at(back_at) + kp * step_m + middle_slope * (now - back_at)
        move = step_m * (abs(kp) + abs(ki) * _SHORTEST_HOLD_S)
        misfit = max(abs(bench.output - expected), 4 * low.misfit, 4 * high.misfit)
        if misfit > MAX_MISFIT * move + 1e-3 * bench.output_range or not move:
            raise FatalCheckError(
                "it does not respond as a plain PI does, so its closed loop cannot be predicted. "
                "It may have a filter, a rate limit or a slow derivative; scale its timers instead"
            )
        before = bench.output
        bench.set(setpoint=level_m + step_m)
        await _step(bench, level_m, _KICK_S, wait_s)
        unasked = before + middle_slope * (time.monotonic() - now)
        bench.has_own_setpoint = abs(bench.output - unasked) < 0.3 * move
    if bench.has_own_setpoint and ki:
        level_m = bench.within_canal(round(level_m + middle_slope / ki, 3))
        bench.set(setpoint=level_m)
    return PiEstimate(kp, ki, level_m, period_s)


async def check_windup(bench: Bench, estimate: PiEstimate) -> str:
    """Hold the output at a limit, and see whether the integral grows meanwhile."""
    if not estimate.ki:
        raise NotApplicableError("it has no integral action")
    kp, ki, setpoint_m = abs(estimate.kp), abs(estimate.ki), estimate.setpoint_m
    response_s = _KICK_S + 1.5 * estimate.period_s
    with bench.open_loop():
        bench.show_level(setpoint_m)
        await asyncio.sleep(response_s)
        before = bench.output
        headroom, way = (
            _headroom(bench, before),
            1 if before > bench["output_min"] + bench.output_range / 2 else -1,
        )
        wanted_m = min(1.5 * headroom / max(kp, 1e-9), _LARGEST_ERROR_M)
        level_m = bench.within_canal(setpoint_m - way * estimate.sign * wanted_m)
        error_m = abs(level_m - setpoint_m)
        ramp = ki * error_m
        reach_s = max(headroom - kp * error_m, 0) / ramp
        if reach_s > _LONGEST_WINDUP_S:
            raise NotApplicableError(
                f"its output would need {format_duration(reach_s)} to reach a limit"
            )
        # Some programs let the integral grow up to the limit, which does no harm. That can be told
        # from windup only if there is time for it to get there.
        can_fill = (held_s := 2.5 * headroom / ramp) <= _LONGEST_WINDUP_S
        if not can_fill:
            held_s = min(
                max(0.004 * bench.output_range / ramp, _SHORTEST_HOLD_S), _LONGEST_WINDUP_S
            )
        bench.show_level(level_m)
        await asyncio.sleep(reach_s + response_s + held_s)
        limit = bench.output
        if way * (limit - before) < headroom / 2:
            raise NotApplicableError(f"with an error of {error_m:.2f} m it went to no limit")
        back_m = can_fill * way * estimate.sign * min(error_m, bench.limits.step_m)
        bench.show_level(setpoint_m + back_m)
        await asyncio.sleep(response_s)
        if can_fill:
            estimate.has_anti_windup = way * (limit - bench.output) > 1e-3 * bench.output_range
        else:
            estimate.has_anti_windup = way * (bench.output - before) < ramp * (reach_s + held_s / 2)
        if not estimate.has_anti_windup:
            # Unwind it for the later checks.
            bench.show_level(bench.within_canal(2 * setpoint_m - level_m))
            await asyncio.sleep(reach_s + response_s + held_s)
        bench.show_level(setpoint_m)
        await asyncio.sleep(response_s)
    held = f"while its output stood at {limit:.3f} for {format_duration(held_s)}"
    if estimate.has_anti_windup:
        return f"its integral did not wind up {held}"
    caveat = "" if can_fill else ". This test is too short to see a limit on the integral itself"
    raise CheckFailedError(f"windup: its integral kept growing {held}{caveat}")
