"""Finds out whether a controller integrates in the plant's time, or by its own timers.

It is shown a steady error while the plant's clock runs, and then while the clock is stopped. Only a
program on its own timers goes on moving its output.
"""

import asyncio
import time
from enum import StrEnum
from typing import NamedTuple

from scadasim.live.plc.bench import Bench

_RESPONSE_SAMPLES, _RUNNING_SAMPLES, _RESUMED_SAMPLES = 3, 10, 2
_SHORTEST_PAUSE_WALL_S, _LONGEST_PAUSE_WALL_S = 1.0, 3.0
# Shares of the output's range, and of the drift while the clock runs.
_LEAST_DRIFT, _MOST_DRIFT_PAUSED = 2e-4, 0.3
_LEAST_SETPOINT_SHARE = 0.25
_LEAST_SAMPLE_WALL_S = 0.15


class Timekeeping(StrEnum):
    """By which clock a controller integrates. It is unknown if no integral action was seen."""

    SIMULATED = "simulated time"
    OWN_TIMERS = "own timers"
    UNKNOWN = "unknown"


class _Drift(NamedTuple):
    """The output after its first response, and how far it moved afterwards.

    `paused` is scaled to the real time that `running` took.
    """

    output: float
    running: float
    paused: float


async def find_timekeeping(bench: Bench) -> Timekeeping:
    """Probe with equal errors each way, so that the integral ends where it began."""
    level_m, error_m = bench["setpoint"], bench.limits.step_m
    with bench.open_loop():
        for _ in range(2):
            low, high = [await _drift(bench, level_m + sign * error_m) for sign in (-1, 1)]
            if not any(_is_at_limit(bench, each.output + each.running) for each in (low, high)):
                break
            error_m /= 5
        running, paused = abs(low.running - high.running), abs(low.paused - high.paused)
        least = _LEAST_DRIFT * bench.output_range
        if running <= least or paused > _MOST_DRIFT_PAUSED * running:
            return Timekeeping.OWN_TIMERS if paused > least else Timekeeping.UNKNOWN
    return Timekeeping.SIMULATED


async def ignores_setpoint(bench: Bench) -> bool:
    """Whether steps of the plant's setpoint move the output much less than steps of the level."""
    level_m, step_m = bench["setpoint"], bench.limits.step_m

    async def response(level_step_m: float, setpoint_step_m: float) -> float:
        moves = []
        for sign in (1, -1):
            before = bench.output
            bench.set(setpoint=bench.within_canal(level_m + sign * setpoint_step_m))
            bench.show_level(level_m + sign * level_step_m)
            moves.append(await _output_after(bench, _RESPONSE_SAMPLES) - before)
        bench.set(setpoint=level_m)
        bench.show_level(level_m)
        await _output_after(bench, _RESUMED_SAMPLES)
        return abs(moves[0] - moves[1])

    with bench.open_loop():
        return await response(0, step_m) < _LEAST_SETPOINT_SHARE * await response(step_m, 0)


async def _output_after(bench: Bench, samples: int) -> float:
    """Without lock-step, also leave the PLC time to poll, scan and write at any speed."""
    ready_at = time.monotonic() + (0 if bench.in_lock_step else samples * _LEAST_SAMPLE_WALL_S)
    for _ in range(samples):
        await bench.next_sample()
    while time.monotonic() < ready_at:
        await bench.next_sample()
    return bench.output


def _is_at_limit(bench: Bench, output: float) -> bool:
    margin = 0.01 * bench.output_range
    return not bench["output_min"] + margin < output < bench["output_max"] - margin


async def _drift(bench: Bench, level_m: float) -> _Drift:
    bench.show_level(level_m)
    first, started = await _output_after(bench, _RESPONSE_SAMPLES), time.monotonic()
    second, running_wall_s = (
        await _output_after(bench, _RUNNING_SAMPLES),
        time.monotonic() - started,
    )
    pause_wall_s = min(max(running_wall_s, _SHORTEST_PAUSE_WALL_S), _LONGEST_PAUSE_WALL_S)
    bench.pause()
    await asyncio.sleep(pause_wall_s)
    bench.pause(False)
    # A program in lock-step shows what it did meanwhile only when it answers the next sample.
    paused = await _output_after(bench, _RESUMED_SAMPLES) - second
    paused -= (second - first) * _RESUMED_SAMPLES / _RUNNING_SAMPLES
    return _Drift(first, second - first, paused * max(running_wall_s / pause_wall_s, 1))
