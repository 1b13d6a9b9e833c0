import json
from dataclasses import replace

import pytest

from scadasim import run
from scadasim.inputs.formats.scenario import Event, load_scenario
from scadasim.offline.tuning.limits import TuningConditions
from scadasim.offline.tuning.problem import define_problem
from scadasim.offline.tuning.trial import try_gains
from tests.support.abuse import EVERY_STRUCTURE
from tests.support.tools import scadasim

A_DAY = """site = "three-pools"
duration = "24h"
events = [{ at = "1h", set = { "tail.demand" = 1.5 } }]
"""


@pytest.fixture
def short(write):
    return write("day.toml", A_DAY)


@pytest.mark.slow
def test_all_the_loops_of_corning_reject_a_change_together(tmp_path):
    tuning = json.loads(
        scadasim("tune", "corning", "--out", tmp_path, "--json", "--workers", 1).stdout
    )
    tuned, installed = tuning["compared"]["tuned"], tuning["compared"]["installed"]
    assert (len(tuning["loops"]), tuned["breaches"]) == (8, [])
    assert tuned["loops"] != installed["loops"]
    gains = {f"{name}.{q}": loop[q] for name, loop in tuning["loops"].items() for q in ("kp", "ti")}
    result = run("corning-change", gains)
    for name in tuning["loops"]:
        error_m = abs(result[f"{name}.level"] - result[f"{name}.setpoint"])
        assert error_m.max() < 0.15
        assert error_m[result.time_s > 60 * 3600].max() < 0.005


@pytest.mark.slow
def test_the_seed_decides_the_result_and_the_workers_do_not(tmp_path, short):
    first, second = (
        scadasim("tune", short, "--out", tmp_path, "--workers", count, "--json").stdout
        for count in (1, 2)
    )
    assert json.loads(first)["kp"] > 0
    assert first == second


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flag", "expected"),
    [
        ("--jitter=0", "fail on jitter"),
        ("--phase-margin=170", "fail on phase margin"),
        ("--gain-margin=41", "offset_m"),
    ],
)
def test_it_says_so_when_no_gains_will_do(tmp_path, short, flag, expected):
    done = scadasim("tune", short, flag, "--out", tmp_path, "--json", "--workers", 1)
    assert (done.returncode, json.loads(done.stdout)["kp"]) == (1, None)
    assert "No gains meet the limits" in done.stderr
    assert expected in done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "day.toml",
        "tuning.html",
        "tuning.json",
    ]


def test_margins_are_taken_where_the_events_lead_and_at_a_true_half_supply():
    scenario = replace(
        load_scenario(EVERY_STRUCTURE), name="storm", events=(Event(60, {"storm.inflow": 2}),)
    )
    points = define_problem([scenario], ["end_gate"], TuningConditions()).points
    assert points["after storm, supply 50%, roughness 85%"][0].initial["storm.inflow"] == 1


def test_a_trial_of_a_setpoint_step_does_not_depend_on_the_recording():
    step = replace(load_scenario("three-pools"), events=(Event(3600, {"head.setpoint": 101.6}),))
    often, seldom = (
        try_gains(replace(step, record_every_s=s), [{"head": (5, 4000)}])[0] for s in (60, 43_200)
    )
    assert often.settling_time_h == seldom.settling_time_h > 1
    assert often.undershoot_m == seldom.undershoot_m > 0.01
