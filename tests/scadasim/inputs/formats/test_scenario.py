from contextlib import suppress
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scadasim import InputError, run
from scadasim.inputs.files.locate import bundled
from scadasim.inputs.files.units import parse_duration, parse_quantity
from scadasim.inputs.formats.gains import load_gains
from scadasim.inputs.formats.scenario import Event, load_scenario

SMALLEST = """site = "phlc-maira"
duration = "150h"
record_every = "10min"

[initial]
"gandaf.kp" = 2.5

[[events]]
at = "2h"
set = { "dagai.demand" = 0, "yaqubi.demand" = 0 }
"""
WITH_SERIES = """site = "phlc-maira"
duration = "4h"
record_every = "30min"
start = 2007-04-16
series = [{ tag = "machai.inflow", file = "inflow.csv" }]
"""


def test_the_smallest_scenario(write):
    scenario = load_scenario(write("s.toml", SMALLEST))
    assert (scenario.duration_s, scenario.record_every_s) == (540_000, 600)
    assert scenario.initial == {"gandaf.kp": 2.5}
    assert scenario.events == (Event(7200, {"dagai.demand": 0, "yaqubi.demand": 0}),)


def test_bare_keys_units_and_switches(write):
    initial = 'gandaf.ti = "50min"\ngandaf.auto = false\ndagai.demand = "35 cusecs"'
    scenario = load_scenario(write("s.toml", SMALLEST.replace('"gandaf.kp" = 2.5', initial)))
    expected = {"gandaf.ti": 3000, "gandaf.auto": 0, "dagai.demand": 0.99109}
    assert scenario.initial == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("old", "new", "line", "expected"),
    [
        ("phlc-maira", "phlc-miara", 1, "did you mean 'phlc-maira'?"),
        ("duration", "durration", 2, "did you mean 'duration'?"),
        ("150h", "150 hours", 2, "did you mean 'h'?"),
        ("150h", "150m", 2, "did you mean 'min'?"),
        ("10min", "0s", 3, "longer than zero"),
        ("gandaf.kp", "gandalf.kp", 6, "did you mean 'gandaf.kp'?"),
        ("gandaf.kp", "dagai.flow", 6, "read-only; did you mean 'dagai.demand'?"),
        ("2.5", "-1", 6, "outside its range"),
        ("2.5", "inf", 6, "not a finite number"),
        ("2.5", "true", 6, "not a number"),
        ('"2h"', '"200h"', 9, "outside the run"),
        ('"2h"', "2007-05-01", 9, "needs `start`"),
        ('"dagai.demand" = 0', '"dagai.demand" = "3 ft"', 10, "not a unit that converts to m3/s"),
        ('"dagai.demand" = 0', '"dagai.demand" = 19', 10, "0 to 2.375 m3/s"),
    ],
)
def test_a_mistake_is_refused_with_its_line(write, old, new, line, expected):
    with pytest.raises(InputError) as refusal:
        load_scenario(write("s.toml", SMALLEST.replace(old, new)))
    assert f"s.toml, line {line}: " in str(refusal.value)
    assert expected in str(refusal.value)


def test_files_are_found_beside_the_scenario(write, edited_site):
    edited_site("Three pools", "Mine")
    assert load_scenario(write("s.toml", 'site = "site.toml"\nduration = 60')).site.name == "Mine"


@pytest.mark.parametrize("name", [name for name in bundled("scenario") if "refusal" in name])
def test_the_refusals_keep_their_published_form(name):
    scenario = load_scenario(name)
    assert scenario.duration_s >= 150 * 3600
    assert [event.time_s for event in scenario.events] == [7200]


def test_seasons_are_joined_and_set_the_start():
    scenario = load_scenario("cbio-year")
    assert scenario.start == datetime(2007, 4, 16)
    assert len(scenario.schedule.periods) == 25 + 22 - 1


@pytest.mark.parametrize(
    "table",
    [
        "time_h,flow,read by\n1,8,Ali\n3,4.5,\n",
        "Time (h),cusecs at RD 242\n1,282.51733\n3,158.9160\n",
        "Gauged at RD 242\n\nTime min;Flow\n60;8,0\n180;4,5\n",
        "date\tFlow (cusecs)\n16/04/2007 01:00\t282.51733\n16/04/2007 03:00\t158.9160\n",
    ],
)
def test_an_inflow_follows_its_series(write, table):
    write("inflow.csv", table)
    result = run(write("s.toml", WITH_SERIES))
    expected = [8, 8, 8, 7.125, 6.25, 5.375, 4.5, 4.5, 4.5]
    assert result["machai.flow"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("time_h,flow\n1,8\n1,4\n", r"a time stands twice with different values \(line 3\)"),
        ("time_h,flow\n1,8\n2,4.O\n", "line 3, column 'flow': .*takes no unit"),
        ("time_h,flow\n1,80\n", "line 2, column 'flow': 80 is outside its range"),
        ("time_s;flow\n1,800;8\n", "decimals or thousands"),
        ("time_s;flow\n0;8,5\n3.600;7\n", "line 3, column 'time_s': .*decimals or thousands"),
        ("time_h,flow (gallons)\n1,8\n", "its unit, gallons, does not convert"),
        ("date,flow\n2001-01-01,8\n", "outside the run"),
        ("time,flow\n1,8\n", "name it one of time_s"),
        ("time_h,a,b\n1,8,7\n", "say which column"),
        ("time_h,flow\n1,8,5\n", "no heading"),
        ("time_h,flow_ft\n1,8\n", "does not convert to m3/s"),
    ],
)
def test_a_bad_series_is_refused(write, table, expected):
    write("inflow.csv", table)
    with pytest.raises(InputError, match=expected):
        load_scenario(write("s.toml", WITH_SERIES))


@given(st.integers(0, 300), st.integers(0, 23), st.integers(0, 59))
def test_durations_add_up(days, hours, minutes):
    assert (
        parse_duration(f"{days}d {hours}h{minutes} min")
        == ((days * 24 + hours) * 60 + minutes) * 60
    )


@given(st.text("0123456789.,+-e hmincusf/", max_size=12) | st.text(max_size=5))
def test_any_text_is_a_quantity_or_is_refused(text):
    with suppress(InputError):
        assert 0 <= parse_duration(text) == round(parse_quantity(text, "s"))


def test_a_starting_value_ends_a_series(write):
    write("inflow.csv", "time_h,flow\n1,8\n3,4\n")
    assert set(run(write("s.toml", WITH_SERIES), {"machai.inflow": 7})["machai.flow"]) == {7}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[gains]\n'gandaf.setpoint' = 382", "line 2: .*sets only kp"),
        ("version = 2", "newer"),
        ("kp = 1", "unknown"),
    ],
)
def test_a_bad_gains_file_is_refused(write, text, expected):
    with pytest.raises(InputError, match=expected):
        load_gains(write("gains.toml", text), load_scenario("phlc-maira").tags)
