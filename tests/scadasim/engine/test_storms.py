"""Rain on a running canal."""

import json
from dataclasses import replace

import numpy as np
import pytest

import scadasim
from plant.runoff.curve_number import runoff_mm
from scadasim import InputError, Simulation
from scadasim.inputs.formats.scenario import Event, load_scenario

SITE = """
extends = "three-pools"

[[structures]]
id = "inlet"
type = "inlet"
canal = "main"
chainage_m = 6000
max_flow_m3s = 3

[[catchments]]
id = "hill"
to = "inlet"
area_ha = 80
curve_number = 80
concentration_time_h = 1
travel_time_min = 20

[[drains]]
id = "river"
capacity_m3s = 50

[[drains]]
id = "ditch"
capacity_m3s = 2
base_flow_m3s = 0.5
receives = ["inlet", "relief"]
to = "river"
travel_time_min = 30
"""
SCENARIO = """
site = "wet.toml"
duration = "16h"
record_every = "1min"
start = 2007-07-20
initial = { "hill.antecedent_rain" = "1.8 in" }
series = [{ tag = "hill.rain", file = "rain.csv" }]
"""


@pytest.fixture
def storm(write):
    def scenario(rain="time_h,rain_mm\n1,20\n2,70\n3,30\n", *changes):
        write("wet.toml", SITE.replace(*changes) if changes else SITE)
        write("rain.csv", rain)
        return write("storm.toml", SCENARIO)

    return scenario


def test_every_drop_of_runoff_reaches_the_canal_or_the_drain(storm):
    result = scadasim.run(storm())
    volume = {tag: 60 * result[tag][1:].sum() for tag in result.tags}
    runoff_m3 = runoff_mm(120, 80) * 800
    assert result.summary["catchments"]["hill"]["rain_mm"] == pytest.approx(120)
    assert result.summary["catchments"]["hill"]["runoff_m3"] == pytest.approx(runoff_m3)
    assert volume["hill.flow"] == pytest.approx(runoff_m3)
    assert result["inlet.flow"].max() == 3 < result["hill.flow"].max()
    drained_m3 = volume["ditch.flow"] - 0.5 * 16 * 3600 - volume["relief.flow"]
    assert volume["relief.flow"] > 1000
    assert volume["inlet.flow"] + drained_m3 == pytest.approx(runoff_m3)
    assert volume["river.flow"] == pytest.approx(volume["ditch.flow"])
    assert result.summary["balance_error"] < 1e-6
    assert result["ditch.load"] == pytest.approx(result["ditch.flow"] / 2)
    assert result.summary["drains"]["ditch"]["over_capacity_h"] > 1


def test_a_snapshot_holds_the_storm_and_looking_changes_nothing(storm):
    canal = Simulation(storm())
    canal.advance("150min")
    saved = canal.snapshot()
    canal.advance("2h")
    expected = canal.values()
    canal.restore(replace(saved, components=tuple(json.loads(json.dumps(saved.components)))))
    for _ in range(160):
        canal.advance(45)
    assert canal.values() == expected


def test_anyone_can_make_it_rain(storm):
    canal = Simulation(storm().with_name("wet.toml"))
    assert (canal["ditch.flow"], canal["river.flow"]) == pytest.approx((0.5, 0.5))
    canal.set({"hill.rain": "2 in/h", "hill.antecedent_rain": 60})
    canal.advance("1h")
    assert canal["hill.antecedent_rain"] == pytest.approx(60 * 119 / 120 + 50.8)
    assert canal["inlet.flow"] > 0.5


@pytest.mark.parametrize(
    ("rain", "total_mm"),
    [
        ("time_h,rain_in\n0,1\n1,0.5\n", 38.1),
        ("time_h;Rain (mm/h)\n0;0\n1;10,5\n2;0\n", 10.5),
        ("time_min,rain_in_per_hr\n0,0\n30,2\n60,0\n", 25.4),
        ("date,time,rain_mm\n2007-07-20,01:00,3\n2007-07-20,01:15,4\n2007-07-20,03:00,5\n", 12),
        ("time_s,rain_mm\n30,1\n120,2\n210,3\n", 6),
    ],
)
def test_rain_as_gauges_give_it(storm, rain, total_mm):
    scenario = replace(load_scenario(storm(rain)), duration_s=4 * 3600)
    assert scadasim.run(scenario).summary["catchments"]["hill"]["rain_mm"] == pytest.approx(
        total_mm
    )


@pytest.mark.parametrize(
    ("rain", "message"),
    [
        ("time_h,rain\n0,1\n1,2\n", "depths or rates"),
        ("time_h,rain_mm\n0,1\n", "two rows"),
        ("time_h,rain_mm\n0,1\n1,-99\n", "line 3.*outside its range"),
    ],
)
def test_unclear_rain_is_refused(storm, rain, message):
    with pytest.raises(InputError, match=message):
        load_scenario(storm(rain))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('to = "inlet"', 'to = "inlte"', r"line 13: catchments\[hill\].to: .*mean 'inlet'"),
        ('"relief"]', '"tail"]', "'tail' is no inlet"),
        ('"relief"]', '"inlet"]', "already pours"),
        ("capacity_m3s = 50", 'capacity_m3s = 50\nto = "ditch"', "leads round"),
        ('id = "hill"', 'id = "north"', "is taken"),
        ("curve_number = 80", "curve_number = 8", "greater than or equal to 30"),
    ],
)
def test_faults_in_the_site(storm, old, new, message):
    with pytest.raises(InputError, match=message):
        load_scenario(storm("time_h,rain_mm\n0,1\n1,1\n", old, new))


def test_the_monsoon_overloads_the_drains_unless_the_operator_acts():
    alone = replace(load_scenario("monsoon"), duration_s=24 * 3600)
    orders = {"machai.inflow": 0, "tail_escape.command": 0.8, "gandaf.feedforward_gain": 1}
    tended = replace(alone, events=(*alone.events[:2], Event(7 * 3600, orders)))
    results = [scadasim.run(scenario) for scenario in (alone, tended)]
    for drain in ("upper_drain", "lower_drain"):
        before, after = (result.summary["drains"][drain]["peak_load"] for result in results)
        assert before > 1.1 > 1 > after
    assert [np.any(result["gandaf_pool.spill"]) for result in results] == [True, False]


def test_days_of_rain_before_the_start_wet_the_ground(storm, write):
    path = storm("date,rain_mm\n2007-07-10,90\n2007-07-17,48\n2007-07-20,72\n")
    assert Simulation(path)["hill.antecedent_rain"] == pytest.approx(1.8 * 25.4)
    canal = Simulation(write("bare.toml", SCENARIO.replace("initial", "# initial")))
    assert canal["hill.antecedent_rain"] == pytest.approx(48)
    canal.advance("1h")
    assert canal["hill.rain"] == pytest.approx(72 / 24)  # though the rows lie days apart


def test_a_drain_never_moves_against_the_one_that_feeds_it(storm):
    canal = Simulation(storm().with_name("wet.toml"), {"hill.antecedent_rain": 60})
    canal.set({"hill.rain": 200})
    flows = []
    for _ in range(60):
        canal.advance(60)
        flows.append(canal["river.flow"])
    assert np.diff(flows).min() > -1e-9
    assert flows[-1] > 2
