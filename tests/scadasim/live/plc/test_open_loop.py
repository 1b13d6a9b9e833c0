"""Tests of the real-time measurement of a PI program, on a clock that does not wait."""

from types import SimpleNamespace

import pytest

from scadasim import Simulation
from scadasim.live.plc import open_loop
from scadasim.live.plc.checks import hand_over
from scadasim.live.plc.limits import AcceptanceLimits
from scadasim.live.plc.outcomes import CheckFailedError, NotApplicableError, NoVerdictError
from scadasim.live.plc.prediction import OfflineBench
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.traffic import Owner
from tests.support.motor_canal import motor_canal
from tests.support.rack_plc import PlainPi

KP, TI_S = 1.6, 400


def wire(monkeypatch, setpoint_m=101.05, start=0.5, limits=(0, 1), scan_s=0.1, **options):
    """A bench whose loop is driven by a program with plain I/O, which scans during each sleep."""
    plant = LivePlant(Simulation(motor_canal(), external=True), 1, True, False)
    client, now = plant.traffic.add(Owner.TCP, "PLC"), SimpleNamespace(time_s=1.0, scan_s=1.0)
    bench = OfflineBench(plant, "gate", AcceptanceLimits())
    program = PlainPi(
        KP, TI_S, setpoint_m, start, limits, 99, clock=lambda _: now.scan_s, **options
    )

    def scan():
        program([round(1000 * (bench["level"] - 99))], outputs := [0])
        plant.write(client, {"gate.output": outputs[0] / 1e4}, ("gate.enable", "gate.heartbeat"))

    async def sleep(wall_s):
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


async def test_a_dead_band_is_not_taken_for_a_lower_gain(monkeypatch):
    bench = wire(monkeypatch, dead_band_m=0.02)
    with pytest.raises(NoVerdictError, match="dead band"):
        await open_loop.measure_gains(bench)
    assert bench.estimate is None


async def test_a_bump_at_the_start_is_not_held_against_plain_io(monkeypatch):
    with pytest.raises(NotApplicableError, match="plain I/O"):
        await hand_over(wire(monkeypatch, start=0.1))
