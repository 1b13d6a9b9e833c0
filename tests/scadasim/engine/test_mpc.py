"""The predictive controller, with orders and under faults. The validation tests have its scores."""

import json

import numpy as np
import pytest

import scadasim
from controllers.mpc import planner
from scadasim import Simulation, build_scenario, load_scenario
from scadasim.engine.checkpoints.checkpoint import capture, resume
from scadasim.offline.scheduling.forecast import forecast
from scadasim.offline.sweeps.parameters import varied
from tests.support.drills import begin, run_to
from tests.support.sites import three_gates
from tests.support.tools import scadasim as command

CHANGE = [{"at": "2h", "set": {"offtake3.demand": 5.0}}]


def errors_m(result, gates=("gate1", "gate2", "gate3")):
    return np.array([result[f"{g}.true_level"] - result[f"{g}.setpoint"] for g in gates])


def run(site=None, events=CHANGE, initial=None, **varying):
    scenario = build_scenario(site or three_gates(), duration="20h", events=events)
    return scadasim.run(varied(scenario, varying), initial)


@pytest.mark.slow
def test_it_keeps_the_rules_and_is_not_told_of_an_unannounced_change():
    scenario = load_scenario("asce-2-1")
    with_change, without = (
        Simulation(scenario),
        Simulation(scenario.changed(events=[scenario._keys["events"][0]])),
    )
    rows = np.vstack([block.copy() for block in with_change.record(range(0, 14 * 3600 + 1, 300))])
    without.advance("14h")
    gates = list(without.loops)
    assert [with_change[f"{g}.command"] for g in gates] == [without[f"{g}.command"] for g in gates]
    assert {tag.partition(".")[2] for tag in without.laws["gate1"].reads} <= {
        "opening",
        "least_move",
        "reservoir_level",
    }
    for gate in gates:
        moves = np.abs(np.diff(rows[:, list(without.tags).index(f"{gate}.opening")]))
        assert moves[moves > 1e-9].min() >= 0.005 * without.tags[f"{gate}.command"].highest - 1e-9
        assert set(np.flatnonzero(moves > 1e-9) % 3) == {0}


def test_an_order_lets_it_act_beforehand():
    told, untold = (run(events=[CHANGE[0] | {"announced": known}]) for known in (True, False))
    assert np.abs(errors_m(told)).sum() < 0.6 * np.abs(errors_m(untold)).sum()
    at_the_change = [
        result["gate1.flow"][12] - result["gate1.flow"][0] for result in (told, untold)
    ]
    assert at_the_change[0] > 0.5 > 0.01 > abs(at_the_change[1])


@pytest.mark.parametrize("roughness", [0.75, 1.3])
def test_no_offset_with_noise_a_wrong_roughness_and_an_unknown_change(roughness):
    site = three_gates(reads_demands=False)
    noise = {f"{loop.id}.sensor_noise": 0.003 for loop in site.loops}
    found = errors_m(run(site, initial=noise, roughness=roughness))
    assert np.abs(found[:, -24:].mean(axis=1)).max() < 0.005
    assert 0.02 < np.abs(found).max() < 0.2


@pytest.mark.parametrize(
    "fault", [{"gate2.sensor_failed": 1}, {"gate2.auto": 0}, {"gate2.link_down": 1}]
)
def test_the_other_pools_are_held_through_a_fault(fault):
    found = errors_m(
        run(events=[{"at": "1h", "set": fault}, {"at": "2h", "set": {"offtake3.demand": 4.3}}])
    )
    assert np.abs(found[[0, 2], -1]).max() < 0.02
    assert np.abs(found[1]).max() < 0.35


@pytest.mark.slow
def test_limits_on_flows_levels_and_moves():
    free = run()
    most_m3s = (free["gate1.flow"].max() + free["gate1.flow"][-1]) / 2
    limited = run(three_gates(limits={"gate1": {"max_flow_m3s": most_m3s}}))
    assert limited["gate1.flow"].max() < (most_m3s + free["gate1.flow"].max()) / 2

    floor_m = free["gate1.setpoint"][0] + errors_m(free)[0].min() / 3
    limited = run(three_gates(limits={"gate1": {"min_level_m": floor_m}}))
    assert errors_m(limited)[0].min() > 0.75 * errors_m(free)[0].min()

    slow = run(initial={"gate1.rate_limit": 0.001})
    assert (
        np.abs(np.diff(slow["gate1.command"])).max()
        <= 0.015 + 1e-6
        < np.abs(np.diff(free["gate1.command"])).max()
    )


def test_it_falls_back_on_pi_without_a_bump_and_comes_back(monkeypatch):
    canal = Simulation(three_gates())
    canal.advance("1h")
    before = canal["gate3.command"]
    with monkeypatch.context() as patch:
        patch.setattr(planner.daqp, "solve", lambda *_: (np.zeros(1), 0, -1, {}))
        canal.advance("15min")
        assert (canal.laws["gate1"].is_on_fallback, canal.laws["gate1"].plan) == (True, {})
        assert canal["gate3.command"] == pytest.approx(before, abs=1e-3)
        canal.set({"offtake3.demand": 4.5})
        canal.advance("3h")
        assert canal["gate3.command"] > before + 0.03
    canal.advance("12h")
    assert not canal.laws["gate1"].is_on_fallback
    assert canal["gate3.level"] == pytest.approx(canal["gate3.setpoint"], abs=0.01)


def test_a_snapshot_replays():
    canal = Simulation(three_gates(), {"gate1.sensor_noise": 0.002})
    canal.set({"offtake3.demand": 3})
    canal.advance("1h")
    saved = canal.snapshot()
    canal.advance("1h")
    first = canal.values()
    canal.restore(saved)
    canal.advance("1h")
    assert canal.values() == first


@pytest.mark.slow
def test_one_flag_builds_it_for_a_canal_of_float_gates(tmp_path, write):
    scenario = write(
        "s.toml",
        'site = "three-pools"\nduration = "12h"\nevents = [{at = 3600, set.north.demand = 0}]',
    )
    assert command("run", scenario, "--law", "mpc", "--out", tmp_path).returncode == 0
    peak_m = json.loads((tmp_path / "summary.json").read_text())["loops"]["head"]["peak_error_m"]
    assert peak_m < 0.7 * scadasim.run(scenario).summary["loops"]["head"]["peak_error_m"]


@pytest.mark.slow
def test_a_drill_runs_under_it(write, tmp_path):
    three_gates().save(tmp_path / "gates.toml")
    event = '[[events]]\nat = "2h"\nset = { "offtake3.demand" = 5.0 }\n'
    exercise, _ = begin(write, event, duration="20h", scenario="gates.toml")
    run_to(exercise, 20)
    canal = exercise.simulation
    assert canal.laws["gate1"].plan
    assert canal["offtake3.flow"] == pytest.approx(5, abs=0.05)
    assert np.abs(errors_m(canal)).max() < 0.01


@pytest.mark.slow
def test_a_forecast_from_a_checkpoint_runs_under_it():
    canal = Simulation(three_gates())
    canal.set({"offtake3.demand": 5.0})
    canal.advance("1h")
    twin = Simulation(canal.scenario)
    resume(twin, capture(canal))
    forecast(twin, 1)
    assert twin.laws["gate1"].plan
    assert twin["offtake3.flow"] == pytest.approx(5, abs=0.05)
    assert np.abs(errors_m(twin)).max() < 0.01
