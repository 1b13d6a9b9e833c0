"""Tests of the acceptance test, on the built-in controller and on good and faulty PLC programs."""

import json
from contextlib import contextmanager
from xml.etree import ElementTree

import pytest

from scadasim.live.plc.bench import Bench
from scadasim.live.plc.checks import failed_sensor, hand_over, valid_outputs
from scadasim.live.plc.limits import AcceptanceLimits
from scadasim.live.plc.outcomes import CheckFailedError
from scadasim.live.plc.report import progress_line, write_reports
from scadasim.live.plc.verdict import Verdict
from tests.support.plc import PROGRAM, modified_program, soft_plc
from tests.support.tools import scadasim
from tests.support.wired import wired

# Few samples, and a quick loop.
FAST_LOOP = {"head.sample_time": 600, "head.kp": 4, "head.ti": 6000}
FREE_PORTS = ("--modbus-port", 0, "--mqtt-port", 0)
ANTI_WINDUP = "wanted := MIN(wanted, MAX(integral_part, highest - direct));"


@contextmanager
def on_bench(program, **flags):
    with wired(initial=FAST_LOOP, watchdog=1.5, **flags) as live:
        bench = live.call(Bench, live.plant, "head", AcceptanceLimits(wait_s=30))
        with soft_plc(live.modbus_port, live.address("head.sample", "head inputs"), program):
            yield live, bench


def run_checks(program):
    with on_bench(program) as (live, bench):
        verdict = Verdict(bench)
        live.wait_for(verdict.reach())
    return verdict


@pytest.mark.slow
def test_the_bundled_program_passes(tmp_path, request):
    verdict = run_checks(PROGRAM)
    assert [o.message for o in verdict.outcomes if o.result != "passed"] == []
    assert verdict.bench.in_lock_step

    write_reports(verdict, tmp_path)
    page = request.getfixturevalue("page")
    page.goto((tmp_path / "report.html").as_uri())
    assert page.inner_text("h1") == "Passed: the controller of head, Three pools"
    assert page.locator(".plot .main-svg .scatterlayer").count() == 14


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "check", "reason"),
    [
        (ANTI_WINDUP, "", "saturation", "windup"),
        ("in_setpoint - in_level", "in_level - in_setpoint", "setpoint down", "wrong direction"),
        ("(out_heartbeat + 1) MOD 30000", "1", "hand-over", "no heartbeat"),
    ],
    ids=["windup", "sign", "heartbeat"],
)
def test_each_flaw_fails_for_its_own_reason(tmp_path, old, new, check, reason):
    (failure,) = run_checks(modified_program(tmp_path, old, new)).failures
    assert (failure.name, reason in failure.message) == (check, True)


def test_a_bump_fails_the_hand_over(tmp_path):
    program = modified_program(
        tmp_path, "integral_part := command - direct;", "integral_part := 0.0;"
    )
    with on_bench(program) as (live, bench), pytest.raises(CheckFailedError, match="a bump"):
        live.wait_for(hand_over(bench))


def test_a_controller_that_acts_on_a_failed_sensor_fails(tmp_path):
    async def run_two_checks(bench):
        await hand_over(bench)
        await failed_sensor(bench)

    program = modified_program(tmp_path, " OR in_level_ok = 0", "")
    with (
        on_bench(program) as (live, bench),
        pytest.raises(CheckFailedError, match="believed a failed"),
    ):
        live.wait_for(run_two_checks(bench))


def test_an_output_beyond_its_limits_fails(tmp_path):
    with on_bench(modified_program(tmp_path, "release * 1000.0", "9000.0")) as (live, bench):
        with pytest.raises(CheckFailedError, match="a bump"):
            live.wait_for(hand_over(bench))
        with pytest.raises(CheckFailedError, match="beyond its limits"):
            live.wait_for(valid_outputs(bench))


def test_without_lock_step_the_controller_gets_time_for_each_sample():
    with on_bench(PROGRAM, lock_step=False) as (live, bench):
        assert progress_line(Verdict(bench)) == ""
        live.wait_for(bench.await_control(is_first=True))
        assert (bench.in_lock_step, live["sim.speed"]) == (False, 4 * 600)
        assert progress_line(Verdict(bench)).endswith(" so far, 0.0 cm from the setpoint")


@pytest.mark.slow
def test_the_built_in_controller_passes_from_the_command_line(tmp_path):
    settings = [f"--set={tag}={value}" for tag, value in FAST_LOOP.items()]
    flags = ("--controller", "modbus", "--watchdog", 1.6, "--json", "--out", tmp_path)
    done = scadasim("plc", "test", "three-pools", *settings, *FREE_PORTS, *flags)
    assert (done.returncode, json.loads(done.stdout)["passed"]) == (0, True), done.stderr
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "skipped")] == ["8", "0", "0"]


def test_no_controller_is_a_failure(tmp_path):
    done = scadasim("plc", "test", "three-pools", *FREE_PORTS, "--wait", 0.1, "--out", tmp_path)
    assert (done.returncode, "nothing connected" in done.stdout) == (1, True)
    cases = ElementTree.parse(tmp_path / "junit.xml").findall("testsuite/testcase")
    assert [case[0].tag for case in cases] == ["failure"] + ["skipped"] * 7
    assert "<h1>FAILED" in (tmp_path / "report.html").read_text("utf-8")
