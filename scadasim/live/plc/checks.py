"""The acceptance checks, in the order in which they run.

Each returns a description of what it measured, or raises an error that says what was wrong.
"""

import asyncio

from scadasim.live.plc.bench import Bench
from scadasim.live.plc.outcomes import (
    CheckFailedError,
    FatalCheckError,
    NotApplicableError,
    format_duration,
)
from scadasim.live.runtime.handover import NOT_A_NUMBER

# Shares of the output's range.
MAX_BUMP, MAX_DRIFT, MIN_MOVE = 0.05, 0.02, 0.001
REFUSED_SHARE = 0.2
# Numbers of samples.
WATCH_SAMPLES, FAULT_SAMPLES, AT_LIMIT_SAMPLES = 5, 30, 20
REAL_TIME_FAULT_SAMPLES = 8
POLL_WALL_S = 1.0  # how long a PLC may take to read its inputs and answer


async def _check_bumpless_transfer(bench: Bench, occasion: str, is_first: bool = False) -> str:
    """Wait for the controller to take control, and check that its output does not jump."""
    start, level_m = bench.samples[0].command if is_first else bench["command"], bench.now.level_m
    await bench.await_control(is_first)
    samples = [await bench.next_sample() for _ in range(WATCH_SAMPLES)]
    move = max(abs(sample.command - start) for sample in samples) / bench.output_range
    finding = f"{occasion}, its output moved by {move:.1%} of its range"
    # Moving to a fail-safe position may have disturbed the level. A PI controller's response to
    # that does not count as a bump.
    pi_response_m = max(abs(sample.level_m - level_m) for sample in samples)
    estimate = bench.estimate
    kp, ti_s = (abs(estimate.kp), estimate.ti_s) if estimate else (bench["kp"], bench["ti"])
    if ti_s:
        errors_m = sum(abs(sample.level_m - sample.setpoint_m) for sample in samples)
        pi_response_m += errors_m * bench["sample_time"] / ti_s
    if move > MAX_BUMP + (0 if is_first else kp * pi_response_m / bench.output_range):
        if is_first and (holder := bench.handover.holder) and holder.lacks("enable"):
            raise NotApplicableError(f"{finding}; with plain I/O it cannot know when that happens")
        raise CheckFailedError(f"a bump: {finding}; start from the command in force")
    return finding


async def hand_over(bench: Bench) -> str:
    """The controller takes control without a bump."""
    return await _check_bumpless_transfer(bench, "on taking control", is_first=True)


async def _step(bench: Bench, rise_m: float) -> str:
    first = len(bench.samples)
    sign = 1 if rise_m > 0 else -1
    bench.ask_for_level(bench.wanted_level_m + rise_m)
    settling_s = await bench.settle(output_sign=sign * bench["direction"])
    over_m = max(sign * (s.level_m - s.setpoint_m) for s in bench.samples[first:])
    overshoot = max(over_m / abs(rise_m), 0)
    took = format_duration(settling_s)
    what = f"{100 * rise_m:+g} cm"
    if bench.has_own_setpoint:
        what = f"a disturbance of {-100 * rise_m:+g} cm on its sensor"
    return f"{what} settled in {took}, with {overshoot:.0%} overshoot"


async def setpoint_down(bench: Bench) -> str:
    return await _step(bench, -bench.limits.step_m)


async def setpoint_up(bench: Bench) -> str:
    return await _step(bench, bench.limits.step_m)


async def refusal(bench: Bench, *others: Bench) -> str:
    """Every level settles, with no extra spill, after every offtake cuts its demand."""
    values, start_s, benches = bench.plant.values(), bench.now.time_s, (bench, *others)
    demands = {name: v for name, v in values.items() if name.endswith(".demand") and v > 0}
    if not demands:
        raise NotApplicableError("no offtake takes any water")
    spill_m3s = bench.now.spill_m3s
    bench.plant.set({name: (1 - REFUSED_SHARE) * v for name, v in demands.items()}, "test")
    # The level stays in its band until the disturbance arrives, so wait at least half the time
    # taken so far. The two setpoint steps show how slow the canal is.
    await bench.settle(min_duration_s=start_s / 2 / len(benches))
    for other in others:
        await other.settle()
    samples = [sample for each in benches for sample in each.samples if sample.time_s > start_s]
    outside = (s.time_s for s in samples if abs(s.level_m - s.setpoint_m) > bench.limits.band_m)
    settling_s = max(outside, default=start_s) - start_s
    if settling_s > bench.limits.settle_s or (others and start_s + settling_s >= bench.now.time_s):
        raise CheckFailedError("the loops disturb each other: a level left its band again")
    peak_cm = 100 * max(abs(s.level_m - s.setpoint_m) for s in samples)
    if (spilt_m3s := max(s.spill_m3s for s in samples)) > spill_m3s + 1e-3:
        raise CheckFailedError(
            f"the canal spilled {spilt_m3s:.2f} m3/s, with an error of {peak_cm:.0f} cm"
        )
    took = format_duration(settling_s)
    return f"all refused {REFUSED_SHARE:.0%}: peak error {peak_cm:.1f} cm, settled in {took}"


async def saturation(bench: Bench) -> str:
    """The output leaves its limit promptly when the error reverses, so there is no windup.

    The actuator is stuck during this check. The error then lasts as long as needed, and the canal
    is not disturbed.
    """
    wanted_m = bench.wanted_level_m
    output_sign = 1 if bench["command"] > bench.output_middle else -1

    def offset_setpoint(steps: float) -> None:
        bench.ask_for_level(
            wanted_m + output_sign * bench["direction"] * steps * bench.limits.step_m
        )

    bench.set(actuator_stuck=1)
    offset_setpoint(5)
    start_s, limit = bench.now.time_s, await _run_to_limit(bench)
    if limit is not None:
        held_s = min(max(bench.now.time_s - start_s, 3 * bench["ti"]), bench.limits.settle_s)
        end_s = bench.now.time_s + held_s
        while (await bench.next_sample()).time_s < end_s:
            pass
        offset_setpoint(-1)
        allowed_s = WATCH_SAMPLES * bench["sample_time"] + bench["filter_time"]
        if not bench.in_lock_step:
            # The plant runs on while the PLC polls. Windup would last about five times `held_s`.
            allowed_s += min(POLL_WALL_S / bench.plant.wall_s(1), held_s)
        start_s = bench.now.time_s
        while (
            output_sign * (limit - (await bench.next_sample()).command)
            < MIN_MOVE * bench.output_range
        ):
            if (waited_s := bench.now.time_s - start_s) > bench.limits.settle_s:
                raise FatalCheckError(f"windup: its output never left its limit, {limit:.3f}")
            if waited_s > allowed_s:
                # The check has failed. Unwind the integral for the later checks.
                offset_setpoint(-5)
        waited_s = bench.now.time_s - start_s
    bench.set(actuator_stuck=0)
    offset_setpoint(0)
    settling_s = await bench.settle()
    if limit is None:
        raise NotApplicableError("its output never came to rest at a limit")
    held, waited, took = map(format_duration, (held_s, waited_s, settling_s))
    finding = f"after {held} at {limit:.3f}, its output left that limit {waited}"
    if waited_s > allowed_s:
        raise CheckFailedError(
            f"windup: {finding} after the error reversed; {format_duration(allowed_s)} is allowed"
        )
    return f"{finding} after the error reversed, and the level recovered in {took}"


async def _run_to_limit(bench: Bench) -> float | None:
    """Run until the output stops changing, and return it, or None if it never stops.

    The output may stop at a limit that is set in the controller itself.
    """
    start_s, last, unchanged = bench.now.time_s, bench["command"], 0
    while unchanged < AT_LIMIT_SAMPLES:
        now = await bench.next_sample()
        if now.time_s - start_s > bench.limits.settle_s:
            return None
        unchanged, last = unchanged + 1 if now.command == last else 0, now.command
    return last


async def failed_sensor(bench: Bench) -> str:
    """The controller holds its output while the level sensor has failed."""
    start = bench["command"]
    bench.set(sensor_failed=1)
    drift = 0.0
    for _ in range(REAL_TIME_FAULT_SAMPLES if bench.is_in_real_time else FAULT_SAMPLES):
        now = await bench.next_sample(needs_control=False)
        # The controller may also give up control. The plant then sets the command, so changes do
        # not count against the controller.
        if bench.handover.holder:
            drift = max(drift, abs(now.command - start) / bench.output_range)
        if drift > MAX_DRIFT:
            bench.set(sensor_failed=0)
            raise CheckFailedError(
                "it believed a failed sensor: "
                f"its output went from {start:.3f} to {now.command:.3f}"
            )
    bench.set(sensor_failed=0)
    return f"it held; {await _check_bumpless_transfer(bench, 'when the sensor was back')}"


async def lost_link(bench: Bench) -> str:
    """The controller reconnects and takes control without a bump after a link outage."""
    bench.set(link_down=1)
    for _ in range(WATCH_SAMPLES):
        await bench.next_sample(needs_control=False)
    bench.pause()
    await asyncio.sleep(bench.plant.rules.watchdog_s)  # let the controller's own timeouts expire
    bench.set(link_down=0)
    finding = await _check_bumpless_transfer(bench, "on taking control again")
    return f"it came back by itself; {finding}"


async def valid_outputs(bench: Bench) -> str:
    """Every output during the test was a number within its limits."""
    if faulty := [sample for sample in bench.samples if sample.command_fault]:
        what = "not a number" if faulty[0].command_fault == NOT_A_NUMBER else "beyond its limits"
        raise CheckFailedError(
            f"{len(faulty)} outputs were not valid; "
            f"the first, at {format_duration(faulty[0].time_s)}, was {what}"
        )
    return "every output was a number within its limits"
