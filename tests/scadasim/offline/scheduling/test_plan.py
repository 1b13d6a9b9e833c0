"""Tests of crop water needs, and of planning a schedule to meet them."""

import csv
import json
from dataclasses import replace
from datetime import date, datetime

import pytest

from scadasim import InputError, Simulation
from scadasim.inputs.files.locate import bundled
from scadasim.inputs.formats.scenario import Scenario
from scadasim.inputs.formats.schedule import ParsedSchedule, load_schedule
from scadasim.inputs.site.site import load_site
from scadasim.offline.crops.climate import load_climate
from scadasim.offline.crops.cropping import load_cropping
from scadasim.offline.scheduling.check import check_schedule
from scadasim.offline.scheduling.forecast import forecast
from scadasim.offline.scheduling.need import scheduled_need, usual_need
from scadasim.offline.scheduling.plan import plan_schedule, read_days, weeks_like, whole_weeks
from tests.support.tools import scadasim

SITE = load_site("phlc-maira")
CLIMATE = bundled("climate")["phlc-climate"]
ONE_CROP = """climate = "flat.csv"
latitude_deg = 34
altitude_m = 350
area_ha = 8640
efficiency = 0.5
crops = [{ name = "a", share = 1, planted = "1 Dec", stages_days = [1, 1, 59, 1], kc = [1, 1, 1] }]
"""
CONSTANT_CLIMATE = "Month;ETo mm day;rain_mm\n" + "".join(
    f"{month};5,0;36,5\n" for month in range(12, 0, -1)
)


def test_eto_from_the_weather_matches_the_published_column():
    rows = csv.DictReader(line for line in CLIMATE.read_text().splitlines() if line[0] != "#")
    published = [float(row["eto_mm_day"]) for row in rows]
    computed = load_climate(CLIMATE, 34, 350).eto_mm_day
    assert computed == pytest.approx(published, rel=0.1, abs=0.2)
    assert load_climate(CLIMATE, -34, 350).eto_mm_day != pytest.approx(published, rel=0.1, abs=0.2)


def test_the_need_of_a_crop_that_grows_over_new_year(write):
    write("flat.csv", CONSTANT_CLIMATE + "Year;5,0;438\n")
    need_m3s = load_cropping(write("lawn.toml", ONE_CROP), SITE).need_m3s
    # A millimetre a day on 8,640 ha is 1 m3/s, and 0.8 of the rain's 1.2 mm a day is of use.
    assert [need_m3s[day] for day in (333, 334, 30, 31)] == pytest.approx([0, 8.08, 8.08, 0])


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("1 Dec", "31 Feb", r"line 6: crops\[1\].planted: '31 Feb' is not a day"),
        ("59", "400", "on 01 January they cover 200%"),
        ("area_ha", 'offtakes = ["dagi"]\narea_ha', "line 4.*did you mean 'dagai'"),
        ("7;5,0;36,5\n", "", "no row for month 7"),
        ("7;5,0", "8;5,0", "line 7.*month 8 stands twice"),
        ("7;5,0", "7;150", "line 7.*150 is not from 0 to 20"),
        ("rain_mm", "rain", "did you mean 'rain_mm'"),
        ("ETo mm day", "tmax_c", "needs the column eto_mm_day, or else tmin_c"),
    ],
)
def test_invalid_cropping_and_climate_files_are_rejected(write, old, new, expected):
    write("flat.csv", CONSTANT_CLIMATE.replace(old, new))
    with pytest.raises(InputError, match=expected):
        load_cropping(write("lawn.toml", ONE_CROP.replace(old, new)), SITE)


def test_days_of_full_supply():
    days = [date(2007, 5, 31), date(2007, 6, 1), date(2007, 9, 30), date(2008, 6, 1)]
    for text, expected in {
        "June-September": [False, True, True, True],
        "1 June to 30 Sep": [False, True, True, True],
        "2007-06-01/2007-09-30": [False, True, True, False],
        "Sep to May": [True, False, True, False],
    }.items():
        assert list(map(read_days(text), days)) == expected
    with pytest.raises(InputError, match="no span of days"):
        read_days("summer")


def test_a_plan_for_crops_keeps_the_closure_and_a_full_supply_period():
    need = usual_need(SITE)
    schedule = plan_schedule(
        SITE, need, whole_weeks(date(2007, 12, 24), 9), [read_days("18-24 Feb")]
    )
    check = check_schedule(ParsedSchedule(schedule), SITE, need)
    assert check.warnings == []
    assert "assumed" in check.volumes.need_from
    assert [p.supply for p in check.periods] == pytest.approx([0.5, 0, 0.5, 0.75, 1], abs=0.03)
    assert (schedule.periods[1].start, schedule.periods[1].days) == (date(2007, 12, 31), 35)


@pytest.mark.slow
def test_the_published_volumes_are_met_with_no_rule_broken_and_a_steadier_level():
    """This covers three weeks. benchmarks/cbio_plan.py covers the whole year."""
    published = load_schedule("cbio-kharif-2007", SITE)
    published = replace(published, periods=published.periods[1:4])
    need = scheduled_need(published, SITE)
    planned = plan_schedule(SITE, need, weeks_like(published))
    old, new = (check_schedule(ParsedSchedule(each), SITE, need) for each in (published, planned))
    assert (len(old.breaches), new.breaches) == (1, [])
    assert [p.supply for p in new.periods] == pytest.approx(
        [p.need for p in old.periods], abs=0.021
    )

    start = Scenario(SITE, start=datetime(2007, 4, 23), initial={"gandaf.kp": 2.5})
    was, now = (forecast(Simulation(replace(start, schedule=s)), 21) for s in (published, planned))
    assert now.loops[0].iae_m_h < was.loops[0].iae_m_h
    assert now.shortfall_m3 == was.shortfall_m3 == 0


def test_plan_then_check_and_preview_by_command(write, tmp_path):
    demand = write("demand.csv", "Date;Demand (cusecs)\n2020-05-04;110\n2020-05-25;110\n")
    site, out = ("--site", "three-pools", "--json"), tmp_path / "plan.xlsx"
    planned = json.loads(
        scadasim("schedule", "plan", "--demand", demand, "--out", out, *site).stdout
    )
    assert (len(planned["periods"]), planned["warnings"]) == (6, [])
    assert [each["closed_days"] for each in planned["offtakes"]] == [14, 14, 14]

    checked = json.loads(scadasim("schedule", "check", out, *site).stdout)
    assert [(p["start"], p["end"], p["closed"]) for p in checked["periods"]] == [
        (p["start"], p["end"], p["closed"]) for p in planned["periods"]
    ]
    shown = scadasim("schedule", "preview", out, "--days", 1, *site[:2]).stdout
    assert "from 2020-05-04" in shown
    assert "Least freeboard" in shown
