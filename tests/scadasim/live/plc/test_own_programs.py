"""Tests of the verdict on programs that know nothing of the plant's handshake.

Most run in real time and mostly wait, so they run side by side in threads.
"""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import pytest

from scadasim import Simulation
from scadasim.errors import InputError
from scadasim.live.plc.bench_selection import make_benches, wiring_of
from scadasim.live.plc.limits import AcceptanceLimits
from scadasim.live.plc.report import as_data, render_junit, render_page
from scadasim.live.plc.verdict import Verdict
from tests.support.motor_canal import motor_canal
from tests.support.plc import CONFIGS
from tests.support.rack_plc import CASES, PlainPi, rack_plc
from tests.support.structured_text import StructuredTextProgram
from tests.support.wired import wired

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("own programs")]

SITE = motor_canal()
START = Simulation(SITE)["gate.command"]
PLAIN_MAP = """tag,reference,type,scale,offset,if_bad
gate.level,30001,int16,0.001,99,0
sim.time_s,30002,uint16,,,
gate.output,40001,int16,0.0001,,
"""
GATE_MAP = (CONFIGS / "gate-contacts.csv").read_text().replace("gate1", "gate")
POSITION_MAP = (CASES / "raise-lower.csv").read_text().replace("gate1", "gate")
PULSE_MAP = POSITION_MAP.replace("scale", "scale,offset").replace(
    "gate.opening,30001,int16,0.001", "tail.level_up,30001,int16,0.001,99"
)
POSITIONER = (CASES / "raise-lower.st").read_text().replace("1190", "570").replace("1210", "630")
LEVEL_PROGRAM = (CONFIGS / "gate_contacts.st").read_text().replace(":= 12.0", ":= 25.0")


def plain_pi(kp=2.0, ti_s=150, **options):
    return PlainPi(kp, ti_s, 101.05, START, (0, 1), 99, **options)


def plant_clock():
    """Follows the low word of the plant's time, which wraps round."""
    total = [1, None]

    def clock(inputs):
        total[0] += (inputs[1] - (inputs[1] if total[1] is None else total[1])) % 2**16
        total[1] = inputs[1]
        return total[0]

    return clock


def every(period_s, scan):
    """A program that acts only now and then, by its own timer."""
    due = [0]

    def slow_scan(inputs, *others):
        if time.monotonic() >= due[0] or not inputs[0]:
            due[0] = time.monotonic() + period_s * bool(inputs[0])
            scan(inputs, *others)

    return slow_scan


def pulse_scan(inputs, outputs, input_bits, output_bits):
    """Moves the gate for half of every 3 s. It heeds fully_open, but not fully_closed."""
    is_pulse = inputs[0] and time.monotonic() % 3 < 1.5
    output_bits[0] = is_pulse and inputs[0] < 2030 and not input_bits[0]
    output_bits[1] = is_pulse and inputs[0] > 2070


def scan_of(text, *replacement):
    assert not replacement or replacement[0] in text
    return StructuredTextProgram(text.replace(*replacement) if replacement else text).scan


CASES_BY_NAME = {
    "own timers": (PLAIN_MAP, plain_pi(kp=0.8, ti_s=400), {}),
    "windup": (PLAIN_MAP, plain_pi(kp=0.8, ti_s=200, has_anti_windup=False), {}),
    "slow cycle": (PLAIN_MAP, every(2.5, plain_pi(kp=-0.8, ti_s=100)), {}),
    "wrong sign": (PLAIN_MAP, plain_pi(kp=-0.8), {}),
    "rate limit": (PLAIN_MAP, plain_pi(rate=0.01), {}),
    "scaled timers": (PLAIN_MAP, plain_pi(kp=0.8, ti_s=900 / 1500), {"speed": 1500}),
    "plant's clock": (PLAIN_MAP, plain_pi(0.8, 900, clock=plant_clock()), {"speed": 1500}),
    "positioner": (POSITION_MAP, scan_of(POSITIONER), {}),
    "no limit switch": (POSITION_MAP, scan_of(POSITIONER, " AND NOT zso", ""), {}),
    "both contacts": (POSITION_MAP, scan_of(POSITIONER, "zt > 630", "zt > 300"), {}),
    "pulses past a switch": (PULSE_MAP, pulse_scan, {}),
    "level by contacts": (GATE_MAP, scan_of(LEVEL_PROGRAM), {}),
    "slow gate": (GATE_MAP, scan_of(LEVEL_PROGRAM), {"speed": 600, "band_m": 0.02, "step_m": 0.05}),
    "level ignores a trip": (GATE_MAP, scan_of(LEVEL_PROGRAM, " OR in_tripped", ""), {}),
}


FLAWLESS = [
    "own timers",
    "scaled timers",
    "plant's clock",
    "positioner",
    "level by contacts",
    "slow gate",
]
STARTING = threading.Lock()  # two plants that start together could choose the same port


def reach_verdict(folder, name, all_started):
    text, scan, flags = CASES_BY_NAME[name]
    site = SITE.with_values({"gate.travel_time_s": 6000}) if name == "slow gate" else SITE
    (path := folder / f"{len(name)}{abs(hash(name))}.csv").write_text(text)
    limits = AcceptanceLimits(wait_s=20, settle_s=20 * 3600, **flags)
    with ExitStack() as stack:
        with STARTING:
            live = stack.enter_context(wired(site, map_file=path, watchdog=3))
        wiring = wiring_of(live.layout)
        verdict = Verdict(*live.call(make_benches, live.plant, (), wiring, lambda _: limits))
        all_started.wait(300)  # a plant that starts would stall those under test
        period_s = 0.7 if name == "positioner" else 0.02 if flags else 0.08
        with rack_plc(live.modbus_port, scan, period_s):
            live.wait_for(verdict.reach())
    return verdict


@pytest.fixture(scope="module")
def verdicts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("maps")

    def reach_all(names):
        reach = partial(reach_verdict, folder, all_started=threading.Barrier(len(names) or 1))
        with ThreadPoolExecutor(len(CASES_BY_NAME)) as pool:
            return {name: pool.submit(reach, name) for name in names}

    found = reach_all(CASES_BY_NAME)
    # As the verdict asks of a user whose computer was too busy.
    return found | reach_all([name for name in FLAWLESS if found[name].result().is_inconclusive])


def messages(verdict, result):
    return {each.name: each.message for each in verdict.outcomes if each.result == result}


def test_a_program_on_its_own_timers_is_measured_and_predicted(verdicts):
    verdict = verdicts["own timers"].result()
    data, passed = as_data(verdict), messages(verdict, "passed")
    assert (messages(verdict, "failed"), data["timekeeping"]) == ({}, {"gate": "own timers"})
    assert data["estimates"]["gate"] == {
        "kp": pytest.approx(0.8, rel=0.03),
        "ti": pytest.approx(400, rel=0.08),
        "setpoint_m": pytest.approx(101.05, abs=0.01),
        "is_direction_right": True,
        "has_anti_windup": True,
    }
    # The built-in law with the true gains gives the answer that the prediction should.
    canal = Simulation(SITE, {"gate.kp": 0.8, "gate.ti": 400, "gate.sample_time": 10})
    canal.set({"gate.setpoint": 100.95})
    lowest_m = min(canal.advance(10) or canal["gate.level"] for _ in range(1000))
    predicted = float(passed["setpoint down"].split("with ")[1].partition("%")[0])
    assert predicted == pytest.approx(1000 * (100.95 - lowest_m), abs=4)
    assert predicted > 5
    assert "tested in real time" in render_page(verdict)


@pytest.mark.parametrize(
    ("name", "check", "reason"),
    [
        ("windup", "saturation", "windup"),
        ("wrong sign", "open-loop steps", "wrong direction"),
        ("slow cycle", "open-loop steps", "wrong direction, with Kp"),
        ("rate limit", "open-loop steps", "cannot be predicted"),
        ("no limit switch", "limit switches", "kept raise on against fully_open"),
        ("pulses past a switch", "limit switches", "kept lower on against fully_closed"),
        ("both contacts", "comes to rest", "on together"),
        ("level ignores a trip", "trip and local", "while tripped"),
    ],
)
def test_each_flaw_fails_for_its_own_reason(verdicts, name, check, reason):
    assert reason in messages(verdicts[name].result(), "failed").get(check, "")


def test_a_program_that_cannot_be_predicted_is_not_said_to_have_failed(verdicts):
    assert "<h1>Could not be judged" in render_page(verdicts["rate limit"].result())


@pytest.mark.parametrize("name", ["scaled timers", "plant's clock"])
def test_a_program_with_its_own_setpoint_is_disturbed_in_closed_loop(verdicts, name):
    verdict = verdicts[name].result()
    assert messages(verdict, "failed") == {}
    assert "a disturbance of +10 cm" in messages(verdict, "passed")["setpoint down"]
    assert ("by 1500" in render_junit(verdict)) == (name == "scaled timers")


def test_gates_with_contacts_pass(verdicts):
    position, level = (verdicts[name].result() for name in ("positioner", "level by contacts"))
    assert messages(position, "failed") == messages(level, "failed") == {}
    assert list(messages(position, "skipped")) == ["direction", "trip and local"]
    assert {"direction", "limit switches", "trip and local"} <= messages(level, "passed").keys()
    assert "was not tested" in level.notes[0]
    assert "Position, m" in render_page(position)


def test_a_gate_with_contacts_holds_its_level_at_speed(verdicts):
    verdict = verdicts["slow gate"].result()
    assert messages(verdict, "failed") == {}
    assert "refusal" in messages(verdict, "passed")
    assert "600 times real time" in verdict.warnings[0]


def test_several_loops_are_tested_together():
    check = {"id": "check", "type": "sluice", "canal": "main", "chainage_m": 300, "width_m": 3}
    check |= {"max_opening_m": 1.2}
    (loop,) = SITE.as_data()["loops"]
    upper = loop | {"measures": "check.level_up", "setpoint_m": 101.3, "sample_time_s": 120}
    site = SITE.changed(
        structures=[*SITE.as_data()["structures"], check],
        loops=[upper, loop | {"id": "check", "sample_time_s": 120, "kp": 0.4}],
    )
    with wired(site, controller="modbus") as live:
        limits = AcceptanceLimits(step_m=0.04, settle_s=20 * 3600)
        benches = live.call(
            make_benches, live.plant, ["all"], wiring_of(live.layout), lambda _: limits
        )
        verdict = Verdict(*benches, keeps_simulated_time=True)
        del verdict.checks[7:]  # the faults of each loop alone are tested elsewhere
        live.wait_for(verdict.reach())
    assert list(messages(verdict, "passed")) == [
        *("gate: hand-over", "check: hand-over", "gate: setpoint down", "gate: setpoint up"),
        *("check: setpoint down", "check: setpoint up", "refusal"),
    ]


def test_contacts_and_outputs_are_tested_apart(write):
    path = write("m.csv", "tag,reference\ngate1.raise,1\ngate2.output,40001\n")
    with wired("corning", map_file=path) as live, pytest.raises(InputError, match="tested apart"):
        make_benches(live.plant, (), wiring_of(live.layout), lambda _: AcceptanceLimits())
