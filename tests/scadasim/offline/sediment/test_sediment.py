"""Tests of sediment runs, from the scenario file to the silted site."""

import csv
import json
from dataclasses import replace
from datetime import date, timedelta

import pytest
import typer
from typer.testing import CliRunner

from scadasim import InputError, Simulation
from scadasim.cli.sediment import sediment
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.inputs.site.site import load_site
from scadasim.offline.sediment.options import plan_options
from scadasim.offline.sediment.season import simulate
from scadasim.offline.sediment.summary import summarise

SITE = 'extends = "three-pools"\nname = "<b>Three</b>"\nsolver = { step_s = 400 }\n'
SCENARIO = """
site = "site.toml"
start = 2007-06-25
duration = "30d"
initial = { "head.sample_time" = 400 }

[sediment]

[[sediment.loads]]
source = "head"
d50_mm = 0.1
kg_m3 = 1.5
"""


@pytest.fixture
def silt_scenario(write):
    def scenario(*changes, more=""):
        write("site.toml", SITE)
        return write("silty.toml", (SCENARIO.replace(*changes) if changes else SCENARIO) + more)

    return scenario


def command(*arguments):
    app = typer.Typer()
    app.command()(sediment)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_silt_reduces_the_release_and_the_silted_site_starts_another_run(silt_scenario, tmp_path):
    summary = json.loads(command(silt_scenario(), "--json", "--out", tmp_path))
    assert summary["balance_error"] < 1e-6
    assert summary["deposit_m3"] == pytest.approx(summary["balance"]["bed_gain_kg"] / 1600)
    assert summary["dredge_m3"] == pytest.approx(
        sum(p["dredge_m3"] for p in summary["pools"].values())
    )
    release = summary["loops"]["head"]
    assert release["final_flow_m3s"] < 0.9 * release["first_flow_m3s"]
    assert summary["first_short_offtake"] == "tail"
    assert 1 < summary["short_from_day"] < 28
    first_day = date(2007, 6, 24) + timedelta(summary["short_from_day"])
    assert summary["short_from_date"] == first_day.isoformat()

    silted = Simulation(tmp_path / "silted.toml")
    assert silted["head.level"] == pytest.approx(silted["head.setpoint"])
    assert silted["head.flow"] == pytest.approx(release["final_flow_m3s"], rel=0.03)
    rows = list(csv.DictReader((tmp_path / "bed.csv").read_text().splitlines()[1:]))
    depths_m = [float(row["day_30"]) for row in rows]
    # The saved site has the scenario's sample time, and so another mesh.
    on_first_mesh = silted.site.changed(loops=load_site("three-pools").as_data()["loops"])
    assert on_first_mesh.build_plant().model.nodes["silt"] == pytest.approx(depths_m, abs=1e-4)

    again = summarise(simulate(load_scenario(silt_scenario("site.toml", "silted.toml"))))
    assert again["dredge_m3"] - again["deposit_m3"] == pytest.approx(summary["dredge_m3"], rel=3e-3)
    assert again["short_from_day"] == 1


def test_desilting_restores_the_supply(silt_scenario):
    jobs = '[[sediment.desilting]]\nat = 2007-07-22T06:30:00\npools = ["head_pool"]\n'
    season = simulate(load_scenario(silt_scenario(more=jobs)))
    summary, release = summarise(season), season.daily["head.flow"]
    assert summary["pools"]["head_pool"]["desilted_m3"] == summary["desilted_m3"] > 1000
    assert summary["deposit_m3"] == pytest.approx(summary["desilted_m3"] + summary["dredge_m3"])
    assert summary["peak_m3"] > season.volume_m3.max()
    assert release[27] < 0.9 * release[0] < release[30]
    assert max(summary["balance_error"], summary["water_balance_error"]) < 1e-6


def test_options_side_by_side_in_the_report(silt_scenario, tmp_path, page):
    vary = ("--vary", "head.setpoint=101.5,101.7", "--vary", "decrement=0.05,0.1")
    printed = command(
        silt_scenario(), *vary, "--duration", "20d", "--workers", 1, "--out", tmp_path
    )
    assert "head.setpoint=101.7 decrement=0.05" in printed
    options = json.loads((tmp_path / "sediment.json").read_text())["options"]
    assert options[2]["shortfall_m3"] < options[0]["shortfall_m3"]
    assert load_site(tmp_path / "silted-1.toml").structure("upper").decrement_m == pytest.approx(
        0.07
    )
    assert Simulation(tmp_path / "silted-3.toml")["head.setpoint"] == 101.7
    page.goto((tmp_path / "sediment.html").as_uri())
    assert "<b>Three</b>" in page.inner_text("h1")
    assert (
        page.locator(".plot .main-svg .scatterlayer").count() == page.locator(".plot").count() == 7
    )
    assert f"{options[3]['pools']['head_pool']['dredge_m3']:,.0f}" in page.inner_text("body")


@pytest.mark.parametrize(
    ("load", "mean_kg_m3"),
    [
        ("kg_m3 = [0, 0, 0, 0, 0, 0.1, 0.02, 0, 0, 0, 0, 0]", (6 * 0.1 + 2 * 0.02) / 8),
        ('file = "gauged.csv"', 0.04),
    ],
)
def test_loads_by_month_and_from_gaugings(silt_scenario, write, load, mean_kg_m3):
    write("gauged.csv", "Date;Silt (mg/l)\n25.06.2007;20\n03.07.2007;60\n")
    (option,) = plan_options([load_scenario(silt_scenario("kg_m3 = 1.5", load))], {})
    season = simulate(replace(option, duration_s=8 * 86_400))
    water_m3 = season.daily["head.flow"][0] * 8 * 86_400
    assert season.silt_balance.inflow_kg == pytest.approx(mean_kg_m3 * water_m3, rel=0.005)


def test_a_full_supply_season_is_cut_to_the_day():
    cbio, summer = load_scenario("silt-cbio"), load_scenario("silt-cbio-full-summer")
    (option,) = plan_options([cbio], {"full_supply": "2007-06-01..2007-09-30"})
    assert option.schedule == summer.schedule

    def closed(scenario, day):
        (period,) = (p for p in scenario.schedule.periods if p.start <= day <= p.end)
        return period.closed

    for day in (date(2007, 2, 1) + timedelta(days) for days in range(330)):
        assert closed(summer, day) == (set() if 6 <= day.month <= 9 else closed(cbio, day))


def test_a_higher_target_feeds_the_tail_of_the_bundled_silted_canal():
    assert Simulation("silted-canal")["chauki.flow"] < 0.95 * 3.1
    assert Simulation("silted-canal", {"gandaf.setpoint": 382.5})["chauki.flow"] == pytest.approx(
        3.1
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"head"\n',
            '"tail"\n',
            "line 10: sediment.loads.1..source: there is no source of water 'tail'",
        ),
        ("d50_mm = 0.1", "", "either d50_mm, or sizes_mm"),
        ("d50_mm = 0.1", "sizes_mm = [0.1, 0.2]\nshares = [0.5, 0.2]", "add up to 0.7"),
        ("d50_mm = 0.1", "d50_mm = 44", "less than or equal to 20"),
        ("1.5", "[1, 2]", "or twelve"),
        ("1.5", "1500", "kg_m3: should be a number from 0 to 100"),
        ("kg_m3 = 1.5", 'file = "bare.csv"', "names no unit"),
        ("[sediment]", '[sediment]\nformula = "bagnold"', "'van-rijn'"),
        ("[sediment]", "[sediment]\ndraws = { nort = 0.5 }", "did you mean 'north'"),
        ("[sediment]", '[sediment]\ndesilting = [{ at = "31d" }]', "outside the run"),
        ("[sediment]", '[sediment]\ndesilting = [{ at = 0, pools = ["head"] }]', "'head_pool'"),
        (
            "start =",
            "full_supply = [{ start = 2007-06-01, end = 2007-07-01 }]\nstart =",
            "needs a sch",
        ),
    ],
)
def test_errors_in_the_scenario(silt_scenario, write, old, new, message):
    write("bare.csv", "time_d,silt\n0,1\n")
    with pytest.raises(InputError, match=message):
        load_scenario(silt_scenario(old, new))


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("decrment", "0.05", "did you mean 'decrement'"),
        ("decrement", "0.14", "from 0.05 to 0.1"),
        ("formula", "yang", "'ackers-white'"),
        ("full_supply", "summer", "2007-06-01..2007-09-30"),
        ("head.setpoint", "1", "outside its range"),
        ("d50_mm", ",".join("1" * 25), "more than 24"),
    ],
)
def test_bad_options(silt_scenario, name, values, message):
    with pytest.raises(InputError, match=message):
        plan_options([load_scenario(silt_scenario())], {name: values})


def test_a_scenario_without_sediment_is_an_error():
    with pytest.raises(InputError, match=r"no \[sediment\] table"):
        command("three-pools")


def test_a_canal_almost_blocked_by_silt_still_starts(silt_scenario, write):
    scenario = replace(load_scenario(silt_scenario("1.5", "6")), duration_s=45 * 86_400)
    site = simulate(scenario).silted_site
    canal = Simulation(write("dammed.toml", site.as_toml()))
    canal.advance("6h")
    assert canal["tail.flow"] < 0.5
    assert canal.balance().error < 1e-5


def test_a_target_may_lie_under_the_silt(write):
    canal = Simulation(surveyed(write, "chainage_m = [0, 3000]\ndepth_m = [1.6, 1.6]"))
    assert canal["head.flow"] == 0


def surveyed(write, profile):
    return load_site(write("site.toml", f'{SITE}[[silt]]\ncanal = "main"\n{profile}'))


def test_a_survey_may_jump_at_a_gate_and_be_in_other_units(write):
    plant = surveyed(
        write, "chainage_km = [1.4, 3, 3, 5.5]\ndepth_cm = [0, 40, 10, 10]"
    ).build_plant()
    sides = [
        plant.node(gate, side) for gate in ("upper", "lower") for side in ("level_up", "level_down")
    ]
    assert plant.model.nodes["silt"][[0, *sides]] == pytest.approx([0, 0.4, 0.1, 0.1, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ("chainage_m = [0, 900]\ndepth_m = [0.1]", "1 values for 2 chainages"),
        ("chainage_m = [900, 0]\ndepth_m = [0, 0]", "must not decrease"),
        ("chainage_m = [0, 9000]\ndepth_m = [0, 0]", "not on canal"),
        ("chainage_m = [0, 900]\ndepth_m = [99.9, 99.7]", "line 7.*depth above the design bed"),
        ("chainage_m = [0, 900]\ndepth_m = [-0.1, 0]", "room for 0.00 to"),
    ],
)
def test_errors_in_a_survey(write, profile, message):
    with pytest.raises(InputError, match=message):
        surveyed(write, profile)
