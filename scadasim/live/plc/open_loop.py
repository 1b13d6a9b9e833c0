"""Measures a PI program in real time, from its response to steps of the level.

The actuator is held, so the loop is open. A step then makes the output jump by Kp times the step,
and ramp at Kp / Ti times the error.
"""

import asyncio
import math
import time
from typing import NamedTuple

import numpy as np

from scadasim.live.plc.bench import Bench
from scadasim.live.plc.estimate import PiEstimate
from scadasim.live.plc.outcomes import (
    CheckFailedError,
    FatalCheckError,
    NotApplicableError,
    NoVerdictError,
    format_duration,
)

# All times here are real seconds.
_POLL_S, _KICK_S = 0.01, 1.5  # a derivative's kick is over within the second
_SHORTEST_HOLD_S, _LONGEST_HOLD_S, _LONGEST_WINDUP_S = 4.0, 40.0, 60.0
_ENOUGH_CHANGES = 8
_MAX_MISFIT = 0.1  # of the output's move
_MAX_SCATTER = 0.01  # of a ramp's rise
# Shares of the output's range.
_NEAR_LIMIT, _AMPLE_HEADROOM, _CLEAR_MOVE = 0.02, 0.25, 0.005
_LARGEST_ERROR_M = 1.5
_SCALE_INSTEAD = "so its closed loop cannot be predicted. Scale its timers, and give --speed"


class _Response(NamedTuple):
    """The output during one step: when it first moved, and the straight line that it then kept."""

    moved_at: float
    delay_s: float
    value: float  # on the line, at `moved_at`
    slope: float
    misfit: float
    interval_s: float  # between its changes
    is_clear: bool = False  # whether it ramped long enough to give a good slope

    def at(self, moment: float) -> float:
        return self.value + self.slope * (moment - self.moved_at)


def _headroom(bench: Bench, output: float) -> float:
    return min(output - bench["output_min"], bench["output_max"] - output)


def _room_m(bench: Bench, level_m: float) -> float:
    """How far a level can be moved either way, within the canal."""
    return min(abs(bench.within_canal(level_m + way) - level_m) for way in (-1e3, 1e3))


def _fit_ramp(ramp: list[tuple[float, float]], moved_at: float, delay_s: float) -> _Response:
    times, outputs = np.array(ramp).T - [[moved_at], [0]]
    slope, value = np.polyfit(times, outputs, 1)
    misfit = np.abs(outputs - value - slope * times).mean()
    is_straight = misfit <= _MAX_SCATTER * np.ptp(outputs)
    is_clear = is_straight and len(ramp) >= _ENOUGH_CHANGES and times[-1] > _SHORTEST_HOLD_S
    interval_s = float(np.median(np.diff(times)))
    line = float(value), float(slope), float(misfit)
    return _Response(moved_at, delay_s, *line, interval_s, bool(is_clear))


async def _step(bench: Bench, level_m: float, longest_s: float, wait_s: float) -> _Response:
    """Show a level until the output's ramp is clear. The first move may take up to `wait_s`."""
    bench.show_level(level_m)
    started, first = time.monotonic(), bench.output
    # The moments at which a ramp crosses a count give its slope far better than regular readings.
    ramp: list[tuple[float, float]] = []
    while (output := bench.output) == first:
        if time.monotonic() - started > wait_s:
            return _Response(time.monotonic(), 0.0, first, 0.0, 0.0, 0.0)
        await asyncio.sleep(_POLL_S)
    moved_at = time.monotonic()
    delay_s, response = moved_at - started, None
    while time.monotonic() - moved_at <= max(longest_s, 4 * delay_s):
        await asyncio.sleep(_POLL_S)
        now, last, output = time.monotonic(), output, bench.output
        if output != last and now - moved_at > _KICK_S:
            if _headroom(bench, output) < _NEAR_LIMIT * bench.output_range:
                break
            ramp.append((now, output))
            if len(ramp) > 1 and (response := _fit_ramp(ramp, moved_at, delay_s)).is_clear:
                break
    return response or _Response(moved_at, delay_s, output, 0.0, 0.0, 0.0)


async def _choose_steps(bench: Bench) -> tuple[float, float, float]:
    """A level at which the output is clear of its limits, and a step that uses much of its room.

    The third value is how long to wait for the response to a step.
    """
    level_m, wait_s = bench["setpoint"], bench.limits.wait_s
    rest = await _step(bench, level_m, _KICK_S, _KICK_S)
    # An output that stands at a limit can answer only one way.
    to_middle = bench.output_middle - rest.value
    rise_m = -math.copysign(bench.limits.step_m, to_middle * bench["direction"])
    tried = await _step(bench, level_m + rise_m, _KICK_S, wait_s)
    if not tried.delay_s:
        raise FatalCheckError(
            f"its output stayed at {rest.value:.3f} for {wait_s:g} s after the level moved by "
            f"{100 * rise_m:+g} cm. If it holds another level than {level_m:.3f} m, give that as "
            f"--set {bench.loop_id}.setpoint=LEVEL"
        )
    wait_s = max(3 * tried.delay_s, _SHORTEST_HOLD_S)
    if (
        _headroom(bench, tried.value)
        < _NEAR_LIMIT * bench.output_range
        < abs(tried.value - rest.value)
    ):
        return level_m, 0.1 * abs(rise_m), wait_s  # it would have gone further
    gain, headroom = (tried.value - rest.value) / rise_m or 1e-9, _headroom(bench, rest.value)
    if headroom < _AMPLE_HEADROOM * bench.output_range:
        most_m = _room_m(bench, level_m) / 2
        shift_m = min(max(to_middle / gain, -most_m), most_m)
        level_m, headroom = level_m + shift_m, _headroom(bench, rest.value + gain * shift_m)
    if headroom < 2 * _NEAR_LIMIT * bench.output_range:
        raise NoVerdictError(
            f"its output stays near a limit, at {rest.value:.3f}, {_SCALE_INSTEAD}"
        )
    step_m = min(0.4 * headroom / abs(gain), 5 * abs(rise_m), 0.9 * _room_m(bench, level_m))
    return level_m, step_m, wait_s


async def _estimate_pi(bench: Bench) -> PiEstimate:
    """Step the level down and up, and check the result against a third step that was not fitted."""
    level_m, step_m, wait_s = await _choose_steps(bench)
    longest_wait_s = max(wait_s, _LONGEST_HOLD_S)
    for retries_left in (2, 1, 0):
        low = await _step(bench, level_m - step_m, _LONGEST_HOLD_S, longest_wait_s)
        longest_s = 3 * (time.monotonic() - low.moved_at) if low.is_clear else _LONGEST_HOLD_S
        high = await _step(bench, level_m + step_m, min(longest_s, _LONGEST_HOLD_S), longest_wait_s)
        if (low.slope or not high.is_clear) and (high.slope or not low.is_clear):
            break
        # Only one step gave a ramp. The other may have met a limit that the program sets itself.
        if not retries_left:
            raise NoVerdictError(f"its output ramps only one way, {_SCALE_INSTEAD}")
        step_m /= 2
        level_m += step_m if high.is_clear else -step_m
    interval_s = min(low.interval_s, high.interval_s)
    back = await _step(bench, level_m, _SHORTEST_HOLD_S, max(wait_s, 2 * interval_s))
    # A slow ramp also changes only now and then, but a program that scans answers a step at once.
    delay_s = max(each.delay_s for each in (low, high, back))
    period_s = interval_s if interval_s > 2 and max(wait_s, 3 * delay_s) > _SHORTEST_HOLD_S else 0.0
    stepped_at, back_at = high.moved_at - period_s, back.moved_at - period_s
    kp = (low.at(stepped_at) - high.at(stepped_at)) / (2 * step_m)
    ki = (low.slope - high.slope) / (2 * step_m)

    now, middle_slope = time.monotonic(), (low.slope + high.slope) / 2
    expected = high.at(back_at) + kp * step_m + middle_slope * (now - back_at)
    move = step_m * (abs(kp) + abs(ki) * _SHORTEST_HOLD_S)
    misfit = max(abs(bench.output - expected), 4 * low.misfit, 4 * high.misfit)
    if misfit > _MAX_MISFIT * move + 1e-3 * bench.output_range or not move:
        raise NoVerdictError(
            f"it is no plain PI: it may have a filter, a rate limit or a slow derivative, "
            f"{_SCALE_INSTEAD}"
        )
    estimate = PiEstimate(kp, ki, bench["setpoint"], period_s, max(delay_s, period_s))
    before = bench.output
    bench.set(setpoint=bench.within_canal(estimate.setpoint_m + step_m))
    after = await _output_at(bench, estimate, level_m)
    unasked = before + middle_slope * (time.monotonic() - now)
    bench.has_own_setpoint = abs(after - unasked) < 0.3 * move
    if bench.has_own_setpoint and ki:
        estimate.setpoint_m = bench.within_canal(round(level_m + middle_slope / ki, 3))
    bench.set(setpoint=estimate.setpoint_m)
    await _require_no_dead_band(bench, estimate)
    return estimate


async def _require_no_dead_band(bench: Bench, estimate: PiEstimate) -> None:
    """Errors as small as the settling band must move the output about as much as Kp says."""
    band_m = bench.limits.band_m
    if (expected := 2 * band_m * abs(estimate.kp)) < _CLEAR_MOVE * bench.output_range:
        return
    low = await _output_at(bench, estimate, estimate.setpoint_m - band_m)
    high = await _output_at(bench, estimate, estimate.setpoint_m + band_m)
    if abs(low - high) < 0.6 * expected and _headroom(bench, low) > expected:
        raise NoVerdictError(
            f"it barely answers an error of {100 * band_m:g} cm, as with a dead band, "
            f"{_SCALE_INSTEAD} and a --band wider than the dead band"
        )


async def _output_at(
    bench: Bench, estimate: PiEstimate, level_m: float, held_s: float = 0
) -> float:
    """Show a level for long enough that the program answers, and for `held_s` more.

    Its first move is not enough, since that may answer the level before.
    """
    bench.show_level(level_m)
    await asyncio.sleep(_KICK_S + 1.5 * estimate.delay_s + held_s)
    return bench.output


async def measure_gains(bench: Bench) -> str:
    """Open the loop, and measure the program. The loop stays open, at the program's setpoint."""
    bench.set(sensor_noise=0, actuator_stuck=1)
    estimate = bench.estimate = await _estimate_pi(bench)
    ti = f"Ti {estimate.ti_s:.4g} s" if estimate.ki else "no integral action"
    finding = f"Kp {abs(estimate.kp):.3g} and {ti}"
    if estimate.period_s:
        finding += f", updated every {format_duration(estimate.period_s)}"
    if estimate.sign != bench["direction"]:
        raise FatalCheckError(f"it acts in the wrong direction, with {finding}")
    await _output_at(bench, estimate, estimate.setpoint_m)
    own = f"; it holds a setpoint of its own, {estimate.setpoint_m:.3f} m"
    return f"{finding}, in the right direction{own * bench.has_own_setpoint}"


async def ramps_while_paused(bench: Bench) -> bool:
    """Whether a measured program goes on integrating while the plant's clock stops."""
    if not (estimate := bench.estimate) or not estimate.ki:
        return False
    way = math.copysign(1, bench.output_middle - bench.output)
    error_m = min(
        _AMPLE_HEADROOM * bench.output_range / (abs(estimate.kp) or 1e-9), _LARGEST_ERROR_M
    )
    level_m = bench.within_canal(estimate.setpoint_m - way * estimate.sign * error_m)
    bench.pause()
    response = await _step(bench, level_m, _LONGEST_HOLD_S, _SHORTEST_HOLD_S + 2 * estimate.delay_s)
    bench.pause(False)
    await _output_at(bench, estimate, estimate.setpoint_m)
    return abs(response.slope) > abs(estimate.ki * (level_m - estimate.setpoint_m)) / 2


async def check_windup(bench: Bench) -> str:
    """Hold the output at a limit, and see whether the integral grows meanwhile."""
    if not (estimate := bench.estimate) or not estimate.ki:
        raise NotApplicableError("it has no integral action")
    kp, ki, setpoint_m = abs(estimate.kp), abs(estimate.ki), estimate.setpoint_m
    before = bench.output
    headroom = _headroom(bench, before)
    way = 1 if before > bench.output_middle else -1
    if headroom < 2 * _NEAR_LIMIT * bench.output_range:
        way, headroom = -way, bench.output_range - headroom
    wanted_m = min(1.5 * headroom / max(kp, 1e-9), _LARGEST_ERROR_M)
    level_m = bench.within_canal(setpoint_m - way * estimate.sign * wanted_m)
    error_m = abs(level_m - setpoint_m)
    ramp = ki * error_m or 1e-12
    if (reach_s := max(headroom - kp * error_m, 0) / ramp) > _LONGEST_WINDUP_S:
        raise NotApplicableError(
            f"its output would need {format_duration(reach_s)} to reach a limit"
        )
    # Some programs let the integral grow up to the limit, which does no harm. That can be told
    # from windup only if there is time for it to get there.
    can_fill = (held_s := 2.5 * headroom / ramp) <= _LONGEST_WINDUP_S
    if not can_fill:
        held_s = min(max(0.004 * bench.output_range / ramp, _SHORTEST_HOLD_S), _LONGEST_WINDUP_S)
    limit = await _output_at(bench, estimate, level_m, reach_s + held_s)
    back_m = can_fill * way * estimate.sign * min(error_m, bench.limits.step_m)
    after = await _output_at(bench, estimate, setpoint_m + back_m)
    if way * (limit - before) < _NEAR_LIMIT * bench.output_range:
        await _output_at(bench, estimate, setpoint_m)
        raise NotApplicableError(f"with an error of {error_m:.2f} m it went to no limit")
    if can_fill:
        estimate.has_anti_windup = way * (limit - after) > 1e-3 * bench.output_range
    else:
        estimate.has_anti_windup = way * (after - before) < ramp * (reach_s + held_s / 2)
    if not estimate.has_anti_windup:
        # Unwind it for the later checks.
        opposite_m = bench.within_canal(2 * setpoint_m - level_m)
        await _output_at(bench, estimate, opposite_m, reach_s + held_s)
    await _output_at(bench, estimate, setpoint_m)
    held = f"while its output stood at {limit:.3f} for {format_duration(held_s)}"
    if estimate.has_anti_windup:
        return f"its integral did not wind up {held}"
    caveat = "" if can_fill else ". This test is too short to see a limit on the integral itself"
    raise CheckFailedError(f"windup: its integral kept growing {held}{caveat}")
