"""The acceptance checks of a program that drives a gate by its contacts.

The program may hold a position or a level. Each check returns what it measured, or raises an error
that says what was wrong.
"""

import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from scadasim.live.plc.bench import why_no_commands
from scadasim.live.plc.gate_bench import REST_WALL_S, GateBench
from scadasim.live.plc.outcomes import CheckFailedError, FatalCheckError, NotApplicableError
from scadasim.live.runtime.tags import PAUSED, SPEED

RELEASE_WALL_S = 1.0  # how long a program may take to open a contact
# A PLC that polls slowly needs this many writes to read an input, scan, and send the result.
_RELEASE_WRITES = 3
_CONTACT = {1: "raise", -1: "lower"}


async def hand_over(bench: GateBench) -> str:
    if not await bench.wait_for(lambda: bench.contacts.last_client, bench.limits.wait_s):
        raise FatalCheckError(f"it never wrote a contact, since {why_no_commands(bench.plant)}")
    bench.controller = getattr(bench.contacts.last_client, "name", "")
    bench.plant.set({SPEED: bench.limits.speed or 1, PAUSED: 0}, "test")
    return f"{bench.controller} writes the contacts"


async def comes_to_rest(bench: GateBench) -> str:
    start_m = bench.motor.position_m
    bench.home_m = await bench.come_to_rest()
    if bench["both_contacts"]:
        raise FatalCheckError("raise and lower are on together, so the gate cannot move")
    return f"the gate started at {start_m:.3f} m, and stands at {bench.home_m:.3f} m"


def _displace(bench: GateBench, direction: int) -> float:
    """Move the gate so that it has to come back in this direction. Returns how far it went."""
    bench.place_at(bench.home_m - direction * bench.limits.step_m)
    return abs(bench.motor.position_m - bench.home_m)


def _show_error(bench: GateBench, direction: int, steps: int) -> None:
    """Show a level that calls for the gate to move in this direction."""
    assert bench.loop
    sign = direction * bench.plant.simulation.site.level_controls[bench.loop_id].direction
    wanted_m = bench["setpoint"] - sign * steps * bench.limits.step_m
    bench.loop.show_level(bench.loop.within_canal(wanted_m))


async def holds_position(bench: GateBench) -> str:
    """The program brings the gate back after it has been wound away by hand."""
    if not bench.is_wired("opening", "height"):
        raise NotApplicableError("the gate's position is not wired")
    errors_m: list[float] = []
    with bench.level_held():
        for direction in (1, -1):
            if (moved_m := _displace(bench, direction)) < bench.limits.step_m / 2:
                continue  # it stands at the end of its travel
            if not await bench.wait_for(lambda: bench.motor.direction, 2 * REST_WALL_S):
                bench.place_at(bench.home_m)
                if bench.loop or not errors_m:
                    raise NotApplicableError("it does not hold a position")
                raise CheckFailedError(f"it did not {_CONTACT[direction]} the gate back")
            if bench.motor.direction != direction:
                raise FatalCheckError(f"it drives the wrong way: it should {_CONTACT[direction]}")
            bench.holds_position = True
            errors_m.append(abs(await bench.come_to_rest() - bench.home_m))
            if errors_m[-1] > 0.75 * moved_m and not bench.loop:
                raise CheckFailedError(f"it left the gate {100 * errors_m[-1]:.1f} cm away")
    worst_cm, step_cm = 100 * max(errors_m, default=0), 100 * bench.limits.step_m
    return f"moved by {step_cm:g} cm, the gate came back to within {worst_cm:.1f} cm"


async def answers_level(bench: GateBench) -> str:
    """A level that is too low or too high moves the gate the right way."""
    if not bench.loop:
        if not bench.holds_position:
            raise FatalCheckError(
                "it holds no position. If it holds a level, give the gate a loop in the site file "
                "that measures that level. If its contacts only pulse, add "
                f"--set {bench.loop_id}.latching=1"
            )
        raise NotApplicableError("the level of the gate's loop is not wired")
    with bench.level_held():
        # A gate that stands at one end of its travel can only leave it.
        for direction in (-1, 1) if bench.home_m > bench.motor.setting.highest / 2 else (1, -1):
            first = len(bench.samples)
            if not await _drives(bench, direction):
                wrong = any(sample.direction == -direction for sample in bench.samples[first:])
                what = "moved the gate the wrong way" if wrong else "did nothing"
                raise FatalCheckError(f"with a level that needs {_CONTACT[direction]}, it {what}")
    return "a low level and a high one each move the gate the right way"


async def _drives(bench: GateBench, direction: int) -> bool:
    """Wait for the program to move the gate this way, showing it a growing error of the level."""
    for steps, wall_s in ((3, REST_WALL_S), (6, REST_WALL_S), (9, bench.limits.wait_s)):
        if bench.loop:
            _show_error(bench, direction, steps)
        if await bench.wait_for(lambda: bench.motor.direction == direction, wall_s):
            return True
    return False


@asynccontextmanager
async def _driving(bench: GateBench, direction: int) -> AsyncIterator[None]:
    """Within the block, the program wants the gate to move in this direction."""
    with bench.level_held():
        if bench.holds_position:
            _displace(bench, direction)
        if not await _drives(bench, direction):
            raise CheckFailedError(f"it no longer answers when it should {_CONTACT[direction]}")
        try:
            yield
        finally:
            bench.place_at(bench.home_m)


async def _releases(bench: GateBench, direction: int, **cause: float) -> bool:
    """Whether the contact opens, and stays open, while these tags are set."""
    async with _driving(bench, direction):
        before, position_m = {name: bench[name] for name in cause}, bench.motor.position_m

        def is_on() -> float:
            bench.place_at(position_m)  # so that it is not released for having arrived
            return bench[_CONTACT[direction]]

        # A program that pulses opens the contact anyway, so it is watched for a whole cycle.
        started, watch_s = time.monotonic(), RELEASE_WALL_S
        if await bench.wait_for(lambda: not is_on(), 2 * RELEASE_WALL_S):
            if bench["latching"]:
                raise NotApplicableError("its contacts only pulse, so the starter stops the motor")
            await bench.wait_for(is_on, bench.limits.wait_s)
            watch_s += time.monotonic() - started + 2 * RELEASE_WALL_S
        bench.set(**cause)
        counts, contact = bench.contacts.write_counts, _CONTACT[direction]
        due_count = counts[contact] + _RELEASE_WRITES
        await bench.wait_for(lambda: not is_on(), RELEASE_WALL_S)
        polls_s = _RELEASE_WRITES * bench.plant.rules.watchdog_s
        await bench.wait_for(lambda: not is_on() or counts[contact] >= due_count, polls_s)
        stays_on = await bench.wait_for(is_on, watch_s)
        bench.set(**before)
    bench.require_writes()
    return not stays_on


async def limit_switches(bench: GateBench) -> str:
    """Each limit switch opens the contact that drives toward it."""
    opens = bench.motor.setting.sign
    switches = {"fully_open": opens, "fully_closed": -opens}
    if not (wired := [name for name in switches if bench.is_wired(name)]):
        raise NotApplicableError("no limit switch is wired")
    for name in wired:
        if not await _releases(bench, switches[name], **{f"{name}_fault": 1}):
            raise CheckFailedError(f"it kept {_CONTACT[switches[name]]} on against {name}")
    return f"it stops at {' and at '.join(wired)}"


async def trip_and_local(bench: GateBench) -> str:
    """The contacts open while the motor has tripped, and while the gate is in local."""
    causes = {"tripped": ("while tripped", 1), "remote": ("in local", 0)}
    if not (wired := [name for name in causes if bench.is_wired(name)]):
        raise NotApplicableError("neither tripped nor remote is wired")
    direction = 1 if bench.home_m - bench.motor.setting.lowest > bench.limits.step_m else -1
    for name in wired:
        if not await _releases(bench, direction, **{name: causes[name][1]}):
            raise CheckFailedError(f"it kept {_CONTACT[direction]} on {causes[name][0]}")
    return f"its contacts are off {' and '.join(causes[name][0] for name in wired)}"


async def one_contact_at_a_time(bench: GateBench) -> str:
    if both := [sample for sample in bench.samples if sample.has_both_contacts]:
        raise CheckFailedError(f"raise and lower were on together, first at {both[0].time_s} s")
    return "raise and lower were never on together"


async def starts(bench: GateBench) -> str:
    limit = f"{bench['max_starts']:g} an hour"
    if over := [sample for sample in bench.samples if sample.has_too_many_starts]:
        raise CheckFailedError(f"the motor's starts went over {limit}, at {over[0].time_s} s")
    return f"the motor's starts stayed within {limit}"
