"""Movable crests under a loop, ponds, outside levels, and float gates that lag or fail."""

import json
from pathlib import Path

import numpy as np
import pytest

from scadasim import Simulation, run
from scadasim.errors import InputError
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.inputs.site.site import load_site
from scadasim.offline.sweeps.parameters import varied
from scadasim.offline.tuning.plant_tests import step_test

SITE = Path(__file__).parents[2] / "support" / "crests-and-culverts.toml"


@pytest.mark.parametrize("crest", ["check", "romijn"])
def test_a_loop_lowers_its_crest_to_hold_the_level_against_more_flow(crest):
    canal = Simulation(SITE)
    height_m = canal[f"{crest}.height"]
    canal.set({"intake.command": 0.65})
    canal.advance("12h")
    assert canal[f"{crest}.level_up"] == pytest.approx(canal[f"{crest}.setpoint"], abs=1e-3)
    assert canal[f"{crest}.height"] < height_m - 0.05
    assert canal[f"{crest}.direction"] == 1


def test_a_crest_can_hold_the_level_below_it_too():
    site = load_site(SITE)
    loop = {"id": "check", "measures": "road.level_up", "setpoint_m": 99.8, "kp": 1, "ti_s": 900}
    assert Simulation(site.changed(loops=[loop]))["check.direction"] == -1


def test_a_step_of_a_crest_finds_the_pool_above_it():
    found = step_test(load_scenario(SITE), "check", 0.02, 3 * 3600)
    assert 2000 < found["storage_area_m2"] < 1300 * 6.2  # the whole surface of the pool
    assert found["rules"][0]["kp"] > 0


def test_a_pond_stores_what_flows_into_it_and_the_balance_counts_it():
    canal = Simulation(SITE)
    floor_m, growth = 98.2, 2000 / 2.3
    canal.set({"romijn.setpoint": 99.6})
    canal.advance("6h")
    depth_m = canal["night_store.level"] - floor_m
    assert depth_m > 1.4
    assert canal["night_store.volume"] == pytest.approx(depth_m * (4000 + growth * depth_m / 2))
    balance = canal.balance()
    assert balance.error < 1e-8
    assert balance.end_storage_m3 > canal["night_store.volume"]


def test_outside_levels_follow_a_series_and_a_flap_keeps_the_flood_out(write):
    write("levels.csv", "time_s,lake,river\n0,102.2,99\n7200,102.6,101\n")
    series = "".join(
        f'[[series]]\ntag = "{tag}"\nfile = "levels.csv"\ncolumn = "{column}"\n'
        for tag, column in (
            ("intake.reservoir_level", "lake"),
            ("storm_flap.tailwater_level", "river"),
        )
    )
    head = f'site = {json.dumps(str(SITE))}\nduration = "2h"\nrecord_every = "1min"\n'
    result = run(write("rising.toml", head + series))
    assert result["intake.reservoir_level"][[0, 60, -1]] == pytest.approx([102.2, 102.4, 102.6])
    assert result["intake.flow"][-1] > 1.1 * result["intake.flow"][0]
    assert np.diff(result["intake.flow"]).min() > 0  # a ramp, and no staircase
    assert result["storm_flap.flow"].min() == 0
    assert result.summary["balance_error"] < 1e-8


def opening_after_a_refusal(minutes, keys=(), faults=()):
    canal = Simulation(varied(load_scenario("three-pools"), dict(keys)))
    before = canal["lower.opening"]
    canal.set({"tail.demand": 0, **dict(faults)})
    canal.advance(60 * minutes)
    return canal["lower.opening"] / before


def test_a_dashpot_is_a_first_order_lag():
    """With a level that is held, the leaf goes 63% of its way in one time constant."""
    section = {"shape": "trapezoid", "bed_width_m": 20, "side_slope": 0}
    reach = {"start_m": 0, "end_m": 5, "bed_level_m": 0, "bed_slope": 0, "manning_n": 0.001}
    gate = {"id": "gate", "type": "avis", "chainage_m": 0, "size": "140/265", "axis_level_m": 2}
    gate |= {"reservoir_level_m": 2.4, "decrement_m": 0.1, "damping_time_s": 600}
    tail = {"id": "tail", "type": "junction", "chainage_m": 5, "tailwater_level_m": 1.98}
    site = load_site("three-pools").changed(
        canals=[{"id": "main", "reaches": [reach | {"section": section, "design_depth_m": 2}]}],
        structures=[each | {"canal": "main"} for each in (gate, tail)],
        loops=[],
    )
    canal, ends = Simulation(site), Simulation(site, {"tail.tailwater_level": 1.97})
    first_m = canal["gate.opening"]
    canal.set({"tail.tailwater_level": 1.97})
    canal.advance(600)
    gone = (canal["gate.opening"] - first_m) / (ends["gate.opening"] - first_m)
    assert gone == pytest.approx(0.632, abs=0.03)


def test_friction_ignores_a_small_error_and_not_a_large_one():
    assert opening_after_a_refusal(600, {"lower.friction_m": 0.01}, {"tail.demand": 1.99}) == 1
    assert opening_after_a_refusal(600, (), {"tail.demand": 1.99}) < 0.999
    assert opening_after_a_refusal(600, {"lower.friction_m": 0.01}) < 0.7


def test_a_blocked_damper_slows_the_leaf_and_at_last_stops_it():
    free, slow, stopped = (
        opening_after_a_refusal(30, (), {"lower.damper_blocked": share}) for share in (0, 0.8, 1)
    )
    assert free < slow - 0.05
    assert slow < stopped == 1


def test_a_leaking_float_holds_its_pool_that_much_higher():
    sound, leaking = (Simulation("three-pools", {"upper.float_leak": m}) for m in (0, 0.08))
    assert leaking["upper.level_down"] - sound["upper.level_down"] == pytest.approx(0.08, abs=0.01)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("drops_m = [0.05, 0.2,", "drops_m = [0.2, 0.2,", "drops_m.*must be above the 0.2 before"),
        ("[0.9, 1.8, 3.6, 7.2]", "[0.9, 1.8, 3.6]", "needs 4 values"),
        ("[2.2, 4.4,", "[0.2, 4.4,", "those of a smaller opening"),
        ("levels_m = [98.8,", "heads_m = [1], levels_m = [98.8,", "needs one of"),
        ("[98.8, 99.0, 99.5, 100.2]", "[0.1, 0.3, 0.8, 1.5]", "a level, not a height"),
        ("[0, 0.05, 0.3, 1.0]", "[0, 0.5, 0.3, 1.0]", "must be at least the 0.5"),
        ("diameter_m = 1.2,", "diameter_m = 1.2, width_m = 1,", "diameter_m for a pipe"),
        ("barrels = 2,", 'inlet = "wingwalls",', "a pipe has no 'wingwalls' inlet"),
        ("outlet_level_m = 99.4", "outlet_level_m = 95", "too short to go from 99.50 to 95.00"),
        ("max_height_m = 1.3", "max_height_m = 1.3, leaf_length_m = 1", "exceeds leaf_length_m"),
        ("max_height_m = 1.2", "max_height_m = 1.2, height_m = 2", "exceeds max_height_m"),
        ("chainage_m = 4000", "chainage_m = 3900", "must be the tail"),
        ("bed_slope = 0.0005", "bed_slope = 0", "needs a `slope`"),
        ("bank_area_m2 = 6000", "bank_area_m2 = 600", "at least area_m2"),
        ("n_factors = [2, 2, 1,", "n_factors = [2, 1,", "needs 6 values"),
        ("n_factors =", "dividers_m = [4], n_factors =", "offset of one of points_m"),
    ],
)  # fmt: skip
def test_a_slip_is_named(write, old, new, words):
    text = SITE.read_text()
    assert old in text
    with pytest.raises(InputError, match=f"(?s)site.toml.*{words}"):
        load_site(write("site.toml", text.replace(old, new)))
