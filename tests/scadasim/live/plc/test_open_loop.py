"""Tests of the real-time measurement of a PI program, on a clock that does not wait."""

import asyncio
import random
from collections import deque
from types import SimpleNamespace

import pytest

from scadasim import Simulation
from scadasim.live.plc import open_loop, stall_watch
from scadasim.live.plc.checks import hand_over
from scadasim.live.plc.limits import AcceptanceLimits
from scadasim.live.plc.outcomes import CheckFailedError, NotApplicableError, NoVerdictError
from scadasim.live.plc.prediction import OfflineBench
from scadasim.live.plc.report import result_in_words
from scadasim.live.plc.timekeeping import ignores_setpoint
from scadasim.live.plc.verdict import Verdict
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.traffic import Owner
from tests.support.motor_canal import motor_canal
from tests.support.rack_plc import PlainPi

KP, TI_S = 1.6, 400


def wire(monkeypatch, setpoint_m=101.05, start=0.5, limits=(0, 1), scan_s=0.1, late_s=0, **options):
    """A bench whose loop is driven by a program with plain I/O, which scans during each sleep.

    The program sees the level as it was `late_s` ago, since it polls.
    """
    plant = LivePlant(Simulation(motor_canal(), external=True), 1, True, False)
    client, now = plant.traffic.add(Owner.TCP, "PLC"), SimpleNamespace(time_s=1.0, scan_s=1.0)
    bench = OfflineBench(plant, "gate", AcceptanceLimits())
    program = PlainPi(
        KP, TI_S, setpoint_m, start, limits, 99, clock=lambda _: now.scan_s, **options
    )

    levels = deque([(0, bench["level"])])

    def scan():
        while len(levels) > 1 and levels[1][0] <= now.scan_s - late_s:
            levels.popleft()
        program([round(1000 * (levels[0][1] - 99))], outputs := [0])
        plant.write(client, {"gate.output": outputs[0] / 1e4}, ("gate.enable", "gate.heartbeat"))

    async def sleep(wall_s):
        levels.append((now.time_s, bench["level"]))
        now.time_s += wall_s
        while now.scan_s + scan_s <= now.time_s:
            now.scan_s += scan_s
            scan()

    scan()
    scan()
    bench.handover.pass_wall_time(1)
    monkeypatch.setattr(open_loop, "time", SimpleNamespace(monotonic=lambda: now.time_s))
    monkeypatch.setattr(open_loop, "asyncio", SimpleNamespace(sleep=sleep))
    return bench


@pytest.mark.parametrize("has_anti_windup", [True, False])
@pytest.mark.parametrize(
    "program",
    [
        {"start": 0},
        {"start": 1},
        {"limits": (0.4, 0.9)},
        {"limits": (0.1, 0.6)},
        {"setpoint_m": 101.3},
        {"scan_s": 5},
        {"scan_s": 8},
    ],
    ids=str,
)
async def test_a_program_is_measured_wherever_its_output_stands(
    monkeypatch, program, has_anti_windup
):
    bench = wire(monkeypatch, **program, has_anti_windup=has_anti_windup)
    await open_loop.measure_gains(bench)
    estimate = bench.estimate
    assert (estimate.kp, estimate.ti_s) == pytest.approx((KP, TI_S), rel=0.03)
    assert estimate.setpoint_m == pytest.approx(program.get("setpoint_m", 101.05), abs=0.005)
    assert estimate.period_s == pytest.approx(program.get("scan_s", 0), abs=0.1)
    if has_anti_windup:
        await open_loop.check_windup(bench)
    else:
        with pytest.raises(CheckFailedError, match="windup"):
            await open_loop.check_windup(bench)
    # The checks that follow would take any other level for a bump.
    assert bench["level"] == pytest.approx(estimate.setpoint_m)


@pytest.mark.parametrize("seed", range(12))
async def test_a_program_that_scans_slowly_and_polls_late_is_judged_rightly(monkeypatch, seed):
    draw = random.Random(seed).uniform
    bench = wire(monkeypatch, scan_s=draw(1.2, 4), late_s=draw(0.1, 0.5))
    await open_loop.measure_gains(bench)
    assert (bench.estimate.kp, bench.estimate.ti_s) == pytest.approx((KP, TI_S), rel=0.05)
    assert "did not wind up" in await open_loop.check_windup(bench)


async def test_a_slow_integral_shows_its_own_clock(monkeypatch):
    bench = wire(monkeypatch, start=0)
    await open_loop.measure_gains(bench)
    assert await open_loop.ramps_while_paused(bench)


async def test_an_answer_to_an_earlier_level_is_not_taken_for_one_to_the_setpoint(monkeypatch):
    bench = wire(monkeypatch)
    bench.in_lock_step = True
    bench.next_sample = lambda: open_loop.asyncio.sleep(0.1)
    with bench.open_loop():
        bench.show_level(101.15)
        await bench.next_sample()
        await bench.next_sample()
    assert await ignores_setpoint(bench)


@pytest.mark.parametrize("stall_s", [0, 0.6])
async def test_a_failure_on_a_stalled_computer_is_no_verdict(monkeypatch, stall_s):
    async def fail():
        for pause_s in (0, stall_s):
            clock.time_s += pause_s
            await asyncio.sleep(0.05)
        raise CheckFailedError("late")

    clock, verdict = SimpleNamespace(time_s=0), Verdict(wire(monkeypatch))
    monkeypatch.setattr(stall_watch, "time", SimpleNamespace(monotonic=lambda: clock.time_s))
    verdict.bench.controller, verdict.checks[0].run = "PLC", fail
    del verdict.checks[1:]
    await verdict.reach()
    assert result_in_words(verdict) == ("could not be judged" if stall_s else "FAILED")


async def test_a_dead_band_is_not_taken_for_a_lower_gain(monkeypatch):
    bench = wire(monkeypatch, dead_band_m=0.02)
    with pytest.raises(NoVerdictError, match="dead band"):
        await open_loop.measure_gains(bench)
    assert bench.estimate is None


async def test_a_bump_at_the_start_is_not_held_against_plain_io(monkeypatch):
    with pytest.raises(NotApplicableError, match="plain I/O"):
        await hand_over(wire(monkeypatch, start=0.1))
