import json
import math

import numpy as np
import pytest

from scadasim import InputError, Simulation, identify, load_site
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.offline.tuning import plant_tests
from scadasim.offline.tuning.linear import linearise
from scadasim.offline.tuning.plant_tests import relay_test, step_test
from scadasim.offline.validation.comparison import published
from tests.support.canal_logs import SUPPORT, gated_canal
from tests.support.tools import scadasim


@pytest.mark.parametrize(("pool", "delay_s"), [(1, 1823), (4, 1073), (8, 567)])
def test_a_step_finds_the_published_delay_and_area_of_a_corning_pool(pool, delay_s):
    """The delays are those of Litrico and Fromion (2004), at low flow."""
    table = published("corning")
    demands = -np.diff([*table["flow_m3s"], 0])
    low = load_scenario("corning").starting_with(
        {f"offtake{n}.demand": q for n, q in enumerate(demands, 1)}
    )
    found = step_test(low, f"gate{pool}", 0.01, 6 * 3600)
    assert found["storage_area_m2"] == pytest.approx(table["storage_area_m2"][pool - 1], rel=0.05)
    assert found["delay_s"] == pytest.approx(delay_s, rel=0.2)
    assert all(rule["stable"] for rule in found["rules"])


def test_the_relay_finds_the_plant_at_the_frequency_where_it_swings():
    scenario = load_scenario("corning")
    found = relay_test(scenario, "gate1", 0.05, 0.03)
    held = scenario.starting_with({f"gate{number}.auto": 0 for number in range(2, 9)})
    point = linearise("", held, ["gate1"])
    gain = np.interp(
        2 * math.pi / found["period_s"], point.frequencies_rad_s, abs(point.plant[:, 0, 0])
    )
    assert found["ultimate_gain"] == pytest.approx(1 / gain, rel=0.25)  # the swing is no sine
    assert found["rules"][0]["gain_margin_db"] > 6


@pytest.mark.parametrize("test", ["step", "relay"])
def test_the_commands_give_stable_gains_for_gandaf(test):
    """Its sensor stands at the valve, where the first jump of the level limits the gain."""
    rules = json.loads(scadasim("identify", test, "phlc-maira", "--json").stdout)["rules"]
    assert all(8 < rule["kp"] < 50 and rule["stable"] for rule in rules)


def test_a_step_in_a_pool_that_ends_in_a_weir():
    """Two steady states give the area and the weir's slope independently."""
    site = load_site(SUPPORT / "identify-weir-pool.toml")
    found = identify(site)
    states = [Simulation(site, {"head.setpoint": level_m}) for level_m in (101.8, 101.82)]
    volumes = [state.balance().end_storage_m3 for state in states]
    area_m2, slope = np.diff(volumes)[0] / 0.02, np.diff([s["head.flow"] for s in states])[0] / 0.02
    assert found["storage_area_m2"] == pytest.approx(area_m2, rel=0.08)
    assert found["time_constant_s"] == pytest.approx(area_m2 / slope, rel=0.08)
    assert found["held_out_fit"] > 0.99
    assert all(rule["stable"] for rule in found["rules"])


@pytest.mark.parametrize(("loop", "area_m2", "delay_s"), [("g4", 817, 793), ("g7", 674, 912)])
def test_a_step_in_a_steep_pool_finds_its_backwater(loop, area_m2, delay_s, monkeypatch):
    """The figures are published ones. Pool 8 has no outlet but an offtake, and would overflow."""
    monkeypatch.setattr(plant_tests, "_judge", lambda *_: {})  # the margins are slow here
    found = identify(SUPPORT / "identify-steep-canal.toml", loop=loop)
    assert found["storage_area_m2"] == pytest.approx(area_m2, rel=0.05)
    assert found["storage_area_error_m2"] < 0.15 * area_m2
    assert found["delay_s"] == pytest.approx(delay_s, rel=0.15)
    assert "step was cut" in found["notes"][0]


def test_the_other_loops_are_in_manual_whatever_their_gains_and_manual_values():
    site = gated_canal()
    wild = {"g0.kp": 500, "g2.kp": 500, "g2.manual_opening": 1.5}
    plain, found = identify(site, loop="g1"), identify(site, wild, loop="g1")
    assert found["storage_area_m2"] == pytest.approx(plain["storage_area_m2"], rel=1e-3)
    for key in ("kp", "gain_margin_db", "phase_margin_deg"):
        assert found["rules"][0][key] == pytest.approx(plain["rules"][0][key], rel=0.01)


def test_a_relay_that_cannot_reach_its_hysteresis_says_so():
    with pytest.raises(InputError, match=r"does not oscillate: it came to 0.05\d m"):
        identify(SUPPORT / "identify-weir-pool.toml", test="relay", hysteresis=0.2)


def test_a_noisy_log_with_dates_gaps_cusecs_and_an_unmeasured_loss(write):
    random, time_s = np.random.default_rng(0), np.arange(0, 86_400, 300)
    inflow = 10 + np.interp(time_s, np.arange(0, 86_401, 3600), random.uniform(-1, 1, 25))
    outflow = 9.7 + 0.5 * (time_s > 40_000)
    net = np.interp(time_s - 1500, time_s, inflow) - outflow - 0.1
    level = 50 + (np.cumsum(net) - net / 2) * 300 / 40_000 + random.normal(0, 0.002, len(net))
    rows = [
        f"15/03/2020;{t // 3600}:{t // 60 % 60:02};{z:.3f};{q / 0.3048**3:.2f};{out:.2f}"
        for t, z, q, out in zip(time_s, level, inflow, outflow, strict=True)
    ]
    rows[50] = "15/03/2020;4:10;;;"
    path = write("log.csv", "\n".join(["Date;Time;Level (m);Inflow (cusecs);Tail", *rows]))
    found = json.loads(scadasim("identify", "log", path, "--outflow", "tail", "--json").stdout)
    assert found["storage_area_m2"] == pytest.approx(40_000, rel=0.03)
    assert found["delay_s"] == pytest.approx(1500, abs=200)


def test_a_log_of_the_simulated_canal_under_control(write):
    canal, rows = Simulation("corning"), ["time_s,level,inflow,gate"]
    for minute in range(0, 1440, 5):
        if minute % 360 == 60:
            canal.set({"gate1.setpoint": 101.4 + 0.1 * (minute % 720 == 60)})
        canal.advance_to(60 * minute)
        out = canal["gate2.flow"] + canal["offtake1.flow"]
        rows.append(f"{60 * minute},{canal['gate1.level']},{canal['gate1.flow']},{out}")
    found = identify(write("log.csv", "\n".join(rows)), test="log", outflow="gate")
    stepped = step_test(load_scenario("corning"), "gate1", 0.02, 6 * 3600)
    assert found["storage_area_m2"] == pytest.approx(stepped["storage_area_m2"], rel=0.15)


@pytest.mark.parametrize(
    ("level", "expected"),
    [(lambda row: 50, "must both change"), (lambda row: row * 7919 % 13, "does not follow")],
)
def test_a_log_that_says_nothing_is_refused(write, level, expected):
    rows = (f"{row},{level(row)},{5 + (row > 20)}" for row in range(100))
    log = write("log.csv", "\n".join(["time_min,level,inflow", *rows]))
    with pytest.raises(InputError, match=expected):
        identify(log, test="log")
