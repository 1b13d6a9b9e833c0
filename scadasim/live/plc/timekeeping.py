"""Finds out whether a controller integrates in the plant's time, or by its own timers.

It is shown a steady error while the plant's clock runs, and then while the clock is stopped. Only a
program on its own timers goes on moving its output.
"""

import asyncio
import time
from enum import StrEnum
from itertools import pairwise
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
    """How far the output moved after its first response: with the clock running, and paused.

    `paused` is scaled to the real time that `running` took.
    """

    last_output: float
    running: float
    paused: float


async def find_timekeeping(bench: Bench) -> Timekeeping:
    """Probe with equal errors each way, so that the integral ends where it began."""
    level_m, error_m = bench["setpoint"], bench.limits.step_m
    with bench.open_loop():
        for _ in range(2):
            low, high = [await _drift(bench, level_m + sign * error_m) for sign in (-1, 1)]
            if not any(_is_at_limit(bench, each.last_output) for each in (low, high)):
                break
            error_m /= 5
        else:
            # An output at a limit stands still whatever its clock.
            return Timekeeping.SIMULATED if bench.in_lock_step else Timekeeping.UNKNOWN
        running, paused = abs(low.running - high.running), abs(low.paused - high.paused)
        least = _LEAST_DRIFT * bench.output_range
        if running <= least or paused > _MOST_DRIFT_PAUSED * running:
            return Timekeeping.OWN_TIMERS if paused > least else Timekeeping.UNKNOWN
    return Timekeeping.SIMULATED


async def ignores_setpoint(bench: Bench) -> bool:
    """Whether steps of the plant's setpoint move the output much less than steps of the level."""
    level_m, step_m = bench["setpoint"], bench.limits.step_m

    async def response(level_step_m: float, setpoint_step_m: float) -> float:
        bench.set(setpoint=level_m)
        bench.show_level(level_m)
        await _outputs(bench, _RESPONSE_SAMPLES)  # the answer to what it saw before must be over
        moves = []
        for sign in (1, -1):
            before = bench.output
            bench.set(setpoint=bench.within_canal(level_m + sign * setpoint_step_m))
            bench.show_level(level_m + sign * level_step_m)
            moves.append((await _outputs(bench, _RESPONSE_SAMPLES))[-1] - before)
        return abs(moves[0] - moves[1])

    with bench.open_loop():
        to_level, to_setpoint = await response(step_m, 0), await response(0, step_m)
        bench.set(setpoint=level_m)
        await _outputs(bench, _RESUMED_SAMPLES)
    return to_setpoint < _LEAST_SETPOINT_SHARE * to_level


async def _outputs(bench: Bench, samples: int) -> list[float]:
    """The output now, and at each sample. Without lock-step, the PLC gets time to poll and scan."""
    ready_at = time.monotonic() + (0 if bench.in_lock_step else samples * _LEAST_SAMPLE_WALL_S)
    outputs = [bench.output]
    while len(outputs) <= samples or time.monotonic() < ready_at:
        await bench.next_sample()
        outputs.append(bench.output)
    return outputs


def _is_at_limit(bench: Bench, output: float) -> bool:
    margin = 0.01 * bench.output_range
    return not bench["output_min"] + margin < output < bench["output_max"] - margin


async def _drift(bench: Bench, level_m: float) -> _Drift:
    bench.show_level(level_m)
    await _outputs(bench, _RESPONSE_SAMPLES)
    started, started_at_s = time.monotonic(), bench.now.time_s
    outputs, running_wall_s = await _outputs(bench, _RUNNING_SAMPLES), time.monotonic() - started
    # The two largest moves are left out. A late response to the step, or a program that acts every
    # few seconds by its own timer, would otherwise pass for a steady drift.
    moves = sorted((after - before for before, after in pairwise(outputs)), key=abs)
    running = sum(moves[:-2]) * len(moves) / (len(moves) - 2)
    pause_wall_s = min(max(running_wall_s, _SHORTEST_PAUSE_WALL_S), _LONGEST_PAUSE_WALL_S)
    paused_at_s = bench.now.time_s
    bench.pause()
    await asyncio.sleep(pause_wall_s)
    bench.pause(False)
    # A program in lock-step shows what it did meanwhile only when it answers the next sample.
    last = (await _outputs(bench, _RESUMED_SAMPLES))[-1]
    resumed_share = (bench.now.time_s - paused_at_s) / (paused_at_s - started_at_s)
    paused = last - outputs[-1] - running * resumed_share
    return _Drift(last, running, paused * max(running_wall_s / pause_wall_s, 1))
