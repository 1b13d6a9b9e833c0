"""The checks, in order. Each returns what it measured, or raises what was wrong."""

import asyncio
from collections.abc import Awaitable, Callable

from scadasim.live.plc.bench import Bench, FailedError, FatalError, hours
from scadasim.live.runtime.handover import NOT_A_NUMBER

# Shares of the output's range.
MOST_BUMP, MOST_CREEP, LEAST_MOVE = 0.05, 0.02, 0.001
REFUSED_SHARE = 0.2
# In samples.
WATCHED, FAULT_LASTS, STILL_AT_LIMIT = 5, 30, 20


class NotApplicableError(Exception):
    pass


async def _rejoin(bench: Bench, occasion: str, is_first: bool = False) -> str:
    start, level_m = bench["command"], bench.now.level_m
    await bench.await_control(is_first)
    readings = [await bench.sample() for _ in range(WATCHED)]
    move = max(abs(reading.command - start) for reading in readings) / bench.travel
    finding = f"{occasion}, its output moved by {move:.1%} of its range"
    # A position to fail to may have upset the level, and a PI's answer to that is no bump.
    due_m = max(abs(reading.level_m - level_m) for reading in readings)
    if bench["ti"]:
        errors_m = sum(abs(reading.level_m - reading.setpoint_m) for reading in readings)
        due_m += errors_m * bench["sample_time"] / bench["ti"]
    if move > MOST_BUMP + (0 if is_first else bench["kp"] * due_m / bench.travel):
        raise FailedError(f"a bump: {finding}; start from the command in force")
    return finding


async def hand_over(bench: Bench) -> str:
    return await _rejoin(bench, "on taking control", is_first=True)


async def _step(bench: Bench, rise_m: float) -> str:
    first = len(bench.readings)
    sign = 1 if rise_m > 0 else -1
    bench.set(setpoint=bench["setpoint"] + rise_m)
    took_s = await bench.settle(opens=sign * bench["direction"])
    over_m = max(sign * (r.level_m - r.setpoint_m) for r in bench.readings[first:])
    overshoot = max(over_m / abs(rise_m), 0)
    return f"{100 * rise_m:+g} cm settled in {hours(took_s)}, with {overshoot:.0%} overshoot"


async def setpoint_down(bench: Bench) -> str:
    return await _step(bench, -bench.limits.step_m)


async def setpoint_up(bench: Bench) -> str:
    return await _step(bench, bench.limits.step_m)


async def refusal(bench: Bench) -> str:
    values, first = bench.plant.values(), len(bench.readings)
    demands = {name: v for name, v in values.items() if name.endswith(".demand") and v > 0}
    if not demands:
        raise NotApplicableError("no offtake takes any water")
    spill_m3s = bench.now.spill_m3s
    bench.plant.set({name: (1 - REFUSED_SHARE) * v for name, v in demands.items()}, "test")
    # The level stays in its band until the refusal arrives. The two steps show how slow it is.
    took_s = await bench.settle(least_s=bench.now.time_s / 2)
    readings = bench.readings[first:]
    peak_cm = 100 * max(abs(r.level_m - r.setpoint_m) for r in readings)
    if (spilt_m3s := max(r.spill_m3s for r in readings)) > spill_m3s + 1e-3:
        raise FailedError(
            f"the canal spilled {spilt_m3s:.2f} m3/s, with an error of {peak_cm:.0f} cm"
        )
    return (
        f"all refused {REFUSED_SHARE:.0%}: peak error {peak_cm:.1f} cm, settled in {hours(took_s)}"
    )


async def saturation(bench: Bench) -> str:
    """With the actuator stuck, an error lasts for as long as we like and the canal is spared."""
    setpoint_m, tag = bench["setpoint"], bench.plant.tags[f"{bench.loop_id}.setpoint"]
    opens = 1 if bench["command"] > bench["output_min"] + bench.travel / 2 else -1

    def push(steps: float) -> None:
        pushed_m = setpoint_m + opens * bench["direction"] * steps * bench.limits.step_m
        bench.set(setpoint=min(max(pushed_m, tag.lowest or 0), tag.highest or 0))

    bench.set(actuator_stuck=1)
    push(5)
    start_s, limit = bench.now.time_s, await _run_to_limit(bench)
    if limit is not None:
        held_s = min(max(bench.now.time_s - start_s, 3 * bench["ti"]), bench.limits.settle_s)
        end_s = bench.now.time_s + held_s
        while (await bench.sample()).time_s < end_s:
            pass
        push(-1)
        allowed_s = WATCHED * bench["sample_time"] + bench["filter_time"]
        start_s = bench.now.time_s
        while opens * (limit - (await bench.sample()).command) < LEAST_MOVE * bench.travel:
            if (waited_s := bench.now.time_s - start_s) > bench.limits.settle_s:
                raise FatalError(f"windup: its output never left its limit, {limit:.3f}")
            if waited_s > allowed_s:
                push(-5)  # it has failed; unwind it, for the sake of the other checks
        waited_s = bench.now.time_s - start_s
    bench.set(actuator_stuck=0, setpoint=setpoint_m)
    took_s = await bench.settle()
    if limit is None:
        raise NotApplicableError("its output never came to rest at a limit")
    finding = f"after {hours(held_s)} at {limit:.3f}, its output left that limit {hours(waited_s)}"
    if waited_s > allowed_s:
        raise FailedError(
            f"windup: {finding} after the error reversed; {hours(allowed_s)} is allowed"
        )
    return f"{finding} after the error reversed, and the level recovered in {hours(took_s)}"


async def _run_to_limit(bench: Bench) -> float | None:
    """Where the output stops, which may be a limit of the controller's own."""
    start_s, last, still = bench.now.time_s, bench["command"], 0
    while still < STILL_AT_LIMIT:
        now = await bench.sample()
        if now.time_s - start_s > bench.limits.settle_s:
            return None
        still, last = still + 1 if now.command == last else 0, now.command
    return last


async def failed_sensor(bench: Bench) -> str:
    start = bench["command"]
    bench.set(sensor_failed=1)
    creep = 0.0
    for _ in range(FAULT_LASTS):
        now = await bench.sample(needs_control=False)
        # Giving up control is a sound answer too, and what follows from that is the plant's doing.
        if bench.handover.holder:
            creep = max(creep, abs(now.command - start) / bench.travel)
        if creep > MOST_CREEP:
            bench.set(sensor_failed=0)
            raise FailedError(
                "it believed a failed sensor: "
                f"its output went from {start:.3f} to {now.command:.3f}"
            )
    bench.set(sensor_failed=0)
    return f"it held; {await _rejoin(bench, 'when the sensor was back')}"


async def lost_link(bench: Bench) -> str:
    bench.set(link_down=1)
    for _ in range(WATCHED):
        await bench.sample(needs_control=False)
    bench.pause()
    await asyncio.sleep(bench.plant.rules.watchdog_s)  # for the controller's own timeouts
    bench.set(link_down=0)
    return f"it came back by itself; {await _rejoin(bench, 'on taking control again')}"


async def valid_outputs(bench: Bench) -> str:
    if faulty := [reading for reading in bench.readings if reading.command_fault]:
        what = "not a number" if faulty[0].command_fault == NOT_A_NUMBER else "beyond its limits"
        raise FailedError(
            f"{len(faulty)} outputs were not valid; "
            f"the first, at {hours(faulty[0].time_s)}, was {what}"
        )
    return "every output was a number within its limits"


CHECKS: dict[str, Callable[[Bench], Awaitable[str]]] = {
    "hand-over": hand_over,
    "setpoint down": setpoint_down,
    "setpoint up": setpoint_up,
    "refusal": refusal,
    "saturation": saturation,
    "failed sensor": failed_sensor,
    "lost link": lost_link,
    "valid outputs": valid_outputs,
}
