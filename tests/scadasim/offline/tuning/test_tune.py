import json
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from scadasim import Simulation, run
from scadasim.inputs.formats.scenario import Event, load_scenario
from scadasim.offline.sweeps.parameters import varied
from scadasim.offline.tuning.linear import linearise
from tests.support.live import serving
from tests.support.tools import scadasim

PUBLISHED = {"gandaf.kp": 2.5, "gandaf.ti": 3000}

# One worker runs them all, since they share a long study.
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("tuning")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tuned")


@pytest.fixture(scope="module")
def tuning(folder):
    """Only refusal-head is seen by the tuner."""
    return json.loads(scadasim("tune", "refusal-head", "--out", folder, "--json").stdout)


@pytest.fixture
def gains(tuning):
    return {"gandaf.kp": tuning["kp"], "gandaf.ti": tuning["ti"]}


def gandaf(scenario, gains):
    return run(replace(scenario, duration_s=150 * 3600), gains).summary["loops"]["gandaf"]


@pytest.mark.parametrize(("name", "sooner"), [("head", 2.5), ("tail", 2), ("mixed", 2.2)])
def test_it_beats_the_published_gains(gains, name, sooner):
    scenario = load_scenario(f"refusal-{name}")
    published, tuned = gandaf(scenario, PUBLISHED), gandaf(scenario, gains)
    assert published["settling_time_h"] >= sooner * tuned["settling_time_h"]
    assert published["peak_error_m"] >= 1.6 * tuned["peak_error_m"]


@pytest.mark.parametrize("seed", range(4))
def test_the_gains_hold_on_other_refusals_and_reopenings(gains, seed):
    scenario, random = load_scenario("refusal-head"), np.random.default_rng(seed)
    usual = {
        n: v for n, v in Simulation(scenario).values().items() if n.endswith(".demand") and v > 0.5
    }
    chosen = {str(name): usual[name] for name in random.choice(list(usual), 5, replace=False)}
    shut = dict.fromkeys(chosen, 0.0)
    before, after = (shut, chosen) if seed % 2 else (chosen, shut)
    scenario = replace(scenario, initial=before, events=(Event(7200, after),))
    published, tuned = gandaf(scenario, PUBLISHED), gandaf(scenario, gains)
    # A reopening settles no sooner than the pools can refill, whatever the gains.
    assert published["settling_time_h"] >= (1 if seed % 2 else 2) * tuned["settling_time_h"]
    assert published["peak_error_m"] >= 1.6 * tuned["peak_error_m"]


def test_the_stated_figures_keep_the_limits_and_are_those_of_a_whole_run(tuning, gains):
    tuned = tuning["compared"]["tuned"]
    assert (tuned["gain_margin_db"] >= 6, tuned["phase_margin_deg"] >= 45) == (True, True)
    assert (len(tuned["points"]), tuned["breaches"]) == (11, [])
    trial = tuned["cases"]["refusal-head, supply 100%, roughness 100%"]
    whole = gandaf(load_scenario("refusal-head"), gains)
    for figure in ("settling_time_h", "peak_error_m", "iae_m_h"):
        assert trial[figure] == pytest.approx(whole[figure], rel=0.02)


@pytest.mark.parametrize(("beyond_db", "oscillates"), [(-0.5, False), (0.5, True)])
def test_the_gain_margin_is_where_the_simulation_starts_to_oscillate(tuning, beyond_db, oscillates):
    margin_db = tuning["compared"]["tuned"]["points"]["supply 50%, roughness 85%"]["gain_margin_db"]
    gains = {
        "gandaf.kp": tuning["kp"] * 10 ** ((margin_db + beyond_db) / 20),
        "gandaf.ti": tuning["ti"],
    }
    canal = Simulation(
        varied(load_scenario("phlc-maira"), {"supply": 0.5, "roughness": 0.85}), gains
    )
    canal.set({"gandaf.setpoint": 382.155})
    commands = []
    for _ in range(18 * 60):
        canal.advance(60)
        commands.append(canal["gandaf.command"])
    _, early, late = (part.std() for part in np.array_split(np.diff(commands, 2), 3))
    assert (late > early) == oscillates


def test_the_margins_hold_on_a_finer_grid_than_the_tuner_used(tuning):
    point = {"supply": 0.5, "roughness": 0.85, "solver.cell_length_m": 60, "solver.step_s": 6}
    fine = linearise("", varied(load_scenario("phlc-maira"), point), ["gandaf"])
    found = fine.margins({"gandaf": (tuning["kp"], tuning["ti"])})
    assert (found.gain_margin_db > 6, found.phase_margin_deg > 45) == (True, True)


def test_jitter_is_what_noise_does_to_the_valve():
    settings = {"head.kp": 10, "head.filter_time": 120, "head.sensor_noise_m": 0.002}
    scenario = varied(
        replace(load_scenario("three-pools"), record_every_s=60, duration_s=200_000), settings
    )
    predicted = linearise("", scenario, ["head"]).close({"head": (10, 4000)}).jitter([0.002])
    assert np.diff(run(scenario)["head.command"]).std() / 7 == pytest.approx(predicted, rel=0.05)


def test_run_and_serve_accept_the_gains_file(tuning, folder, tmp_path):
    flags = ("--gains", folder / "gains-pi.toml", "--set", "gandaf.ti=5000")
    done = scadasim("run", "refusal-head", "--out", tmp_path, *flags, "--json")
    assert json.loads(done.stdout)["loops"]["gandaf"]["settling_time_h"] < 20
    with serving(tmp_path, *flags) as live:
        assert (live["gandaf.kp"], live["gandaf.ti"]) == (tuning["kp"], 5000)


def test_the_report(tuning, folder, page):
    page.goto((folder / "tuning.html").as_uri())
    expect(page.locator(".js-plotly-plot")).to_have_count(5)
    for name in ("installed", "published", "tuned"):
        expect(page.locator("#plot-0 text", has_text=name)).to_be_visible()
    expect(page.get_by_role("row", name=f"gandaf, tuned {tuning['kp']:g} m3/s")).to_be_visible()
    gain_map = page.evaluate("plots.find(([kind]) => kind === 'gainMap')[1]")
    assert {zone for row in gain_map["zones"] for zone in row} == {0, 1, 2}
    for mark in gain_map["marks"]:
        assert all(gain_map[axis][0] < mark[axis] < gain_map[axis][-1] for axis in "xy")
