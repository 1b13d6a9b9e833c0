"""Sites and scenarios that are built or edited in Python, and saved."""

import dataclasses
import re
import shutil
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scadasim
from scadasim import InputError, build_scenario, build_site, load_scenario, load_site
from scadasim.inputs.files.locate import bundled

SMALL = load_site("three-pools")


def ditch(**reach):
    section = {"shape": "trapezoid", "bed_width_m": np.float64(2), "side_slope": 0}
    usual = {"start_m": np.int64(0), "end_km": 2, "bed_level_m": 100, "bed_slope": 5e-4}
    usual |= {"manning_n": 0.02, "section": section, "design_depth_m": 1}
    ends = pd.DataFrame(
        [
            {"id": "head", "type": "inflow", "chainage_m": 0, "flow_m3s": 1.0, "max_flow_m3s": 2},
            {"id": "tail", "type": "normal_depth", "chainage_m": 2000},
        ]
    ).assign(canal="ditch")
    return build_site(canals=({"id": "ditch", "reaches": [usual | reach]},), structures=ends)


def test_a_site_from_arrays_and_tables_obeys_manning():
    depth = scadasim.steady(ditch())["tail.level_up"] - 99
    area = 2 * depth
    flow = area * (area / (2 + 2 * depth)) ** (2 / 3) * 5e-4**0.5 / 0.02
    assert flow == pytest.approx(1, rel=1e-3)


def test_an_edit_in_python_is_the_same_as_one_in_the_file(edited_site):
    by_hand = edited_site("decrement_m = 0.14", "decrement_cm = 9", "kp = 5.0", "kp = 3")
    assert SMALL.with_values({"upper.decrement_cm": 9, "head.kp": 3}) == load_site(by_hand)
    assert load_site("three-pools") == SMALL


def test_entries_are_added_replaced_and_removed():
    gauge = {"id": "staff", "type": "gauge", "canal": "main", "chainage_m": 500}
    site = build_site(extends=SMALL, structures=[gauge, gauge | {"id": "north"}])
    assert (site.name, site.structure("north").type) == ("Three pools", "gauge")
    assert site.without("staff", "north") == SMALL.without("north")
    assert SMALL.changed(structures=[*SMALL.structures, gauge]).without("staff") == SMALL


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda: ditch(manning_n=-1), r"site: canals\[ditch\].reaches\[1\].manning_n: should be"),
        (lambda: SMALL.with_values({"upper.decrement": 1}), "did you mean 'upper.decrement_m'"),
        (lambda: SMALL.with_values({"upper.decrement_m": -1}), r"structures\[upper\].decrement_m"),
        (lambda: SMALL.with_values(["upper.decrement_m"]), "give values by name"),
        (lambda: SMALL.without("nort"), "did you mean 'north'"),
        (lambda: SMALL.changed(loop=[]), "did you mean 'loops'"),
        (lambda: load_site(7), "by its name or path"),
        (lambda: build_scenario(SMALL), "scenario: duration: is required"),
        (lambda: build_scenario(SMALL, duration="1h").with_event("2h", {}), "outside the run"),
        (lambda: load_scenario(SMALL).with_event(0, {"nrth.demand": 0}), "'north.demand'"),
        (lambda: load_scenario("refusal-head").changed(site=SMALL), "there is no tag"),
        (lambda: scadasim.Scenario("three-pools"), "build_scenario"),
        (lambda: scadasim.run(SMALL, 2.5), "give values by tag"),
    ],
)
def test_a_mistake_is_explained(edit, message):
    with pytest.raises(InputError, match=message):
        edit()


def test_a_site_says_how_to_change_it():
    with pytest.raises(AttributeError, match="with_values"):
        SMALL.structure("upper").decrement_m = 0.2


def test_keys_that_contain_themselves_are_rejected():
    canals = []
    canals.append(canals)
    with pytest.raises(InputError, match="nested"):
        build_site(canals=canals)


@pytest.mark.parametrize("name", bundled("site"))
def test_a_saved_site_loads_the_same(name, tmp_path):
    (site := load_site(name)).save(tmp_path / "new" / "site.toml")
    assert load_site(tmp_path / "new" / "site.toml") == site


@pytest.mark.parametrize("name", [*bundled("scenario"), "three-pools"])
def test_a_saved_scenario_loads_the_same(name, tmp_path):
    (scenario := load_scenario(name)).save(path := tmp_path / "copy.toml")
    loaded = load_scenario(path)
    unstored = {key: getattr(scenario, key) for key in ("name", "site_file", "sediment")}
    assert dataclasses.replace(loaded, **unstored) == scenario
    if scenario.sediment:
        gauged = [[load.gauged for load in s.sediment.loads] for s in (loaded, scenario)]
        assert (loaded.sediment.rules, gauged[0]) == (scenario.sediment.rules, gauged[1])
    assert "configs" not in path.read_text()


def test_a_scenario_is_saved_with_its_edited_site_and_still_finds_its_series(tmp_path, monkeypatch):
    (project := tmp_path / "project").mkdir()
    (project / "tail.csv").write_text("time_h,flow\n0,2\n6,1\n")
    monkeypatch.chdir(project)
    points = zip(np.array([0, 7200]), ["1500 l/s", 0.5], strict=True)
    scenario = build_scenario(
        SMALL.with_values({"main.manning_n": 0.022}),
        duration=timedelta(hours=12),
        start=date(2007, 4, 16),
        series=[
            {"tag": "tail.demand", "file": "tail.csv"},
            {"tag": "south.demand", "points": points},
        ],
    )
    monkeypatch.chdir(tmp_path)
    scenario = load_scenario(
        scenario.with_event("2007-04-16 03:00", {"north.demand": 0}), {"head.kp": 4}
    )
    scenario.save(project / "studies" / "wet.toml")
    shutil.move(project, tmp_path / "moved")

    saved, before = scadasim.run("moved/studies/wet.toml"), scadasim.run(scenario)
    assert saved.to_pandas().equals(before.to_pandas())
    at_1h = saved.to_pandas().loc[3600]
    assert (at_1h["south.demand"], at_1h["head.kp"], saved["north.demand"][-1]) == (1, 4, 0)


def test_a_site_file_that_has_changed_since_is_not_relied_on(edited_site, tmp_path):
    scenario = load_scenario(edited_site())
    edited_site("kp = 5.0", "kp = 1")
    scenario.save(tmp_path / "day.toml")
    assert load_scenario(tmp_path / "day.toml").site == SMALL


def test_a_scenario_is_not_saved_over_its_site(edited_site):
    with pytest.raises(InputError, match="needs that file"):
        load_scenario(path := edited_site()).save(path)
    assert load_site(path) == SMALL


def test_a_scenario_that_its_keys_no_longer_describe_is_not_saved(tmp_path):
    with pytest.raises(InputError, match="load_scenario or build_scenario"):
        dataclasses.replace(load_scenario(SMALL), duration_s=60).save(tmp_path / "a.toml")


def test_a_file_too_large_to_load_is_not_saved(tmp_path):
    series = [{"tag": "tail.demand", "points": [(t, 1.2345678) for t in range(60_000)]}]
    with pytest.raises(InputError, match="limit of 1 MB"):
        build_scenario(SMALL, duration="1d", series=series).save(tmp_path / "a.toml")
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"points": [[0, 1], [0, 2]]}, "points: point 2: must be at least a second later"),
        ({"points": [1, 2]}, "point 1: should be a time and a value"),
        ({"points": [[0, 99]]}, "point 1: 99 is outside its range"),
        ({"points": [[0, 1]], "file": "a.csv"}, "take the place of file"),
        ({}, "file: is required"),
    ],
)
def test_bad_points(entry, message):
    with pytest.raises(InputError, match=re.escape(message)):
        build_scenario(SMALL, duration="1h", series=[{"tag": "tail.demand", **entry}])


_ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.dates(),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)
_SITE_KEYS = [f"{id_}.{k}" for id_, spec, _ in SMALL.tables(SMALL.as_data()) for k, _ in spec]


@given(st.sampled_from(_SITE_KEYS), _ANYTHING)
def test_any_value_gives_a_site_or_an_input_error(key, value):
    try:
        site = SMALL.with_values({key: value})
    except InputError:
        return
    assert build_site(**site.as_data()) == site


@given(st.sampled_from(["site", "duration", "start", "initial", "events", "series"]), _ANYTHING)
def test_any_value_gives_a_scenario_or_an_input_error(key, value):
    try:
        scenario = load_scenario(SMALL).changed(**{key: value})
    except InputError:
        return
    assert scenario.changed() == scenario
