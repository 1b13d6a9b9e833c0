import re
import tomllib
from contextlib import suppress

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from scadasim import InputError, SolverError, steady
from scadasim.inputs.files.locate import bundled
from scadasim.inputs.site.site import load_site
from tests.support.abuse import EVERY_STRUCTURE


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            "manning_n",
            "maning_n",
            "canals[main].reaches[1].maning_n: unknown key; did you mean 'manning_n'?",
        ),
        ("end_m = 3000", "end_miles = 3", "did you mean 'end_m'?"),
        ("end_m = 3000", 'end_m = "3 km"', "should be a plain number"),
        ("end_m = 3000", "end_km = -3", "end_km: should be greater than or equal to 0"),
        ("manning_n = 0.02", "manning_n = nan", "finite"),
        ("manning_n = 0.02", "manning_n = 2", "less than or equal to 0.2 (it is 2)"),
        ("manning_n = 0.02", "manning_n = true", "plain number"),
        (
            'type = "avis"',
            'type = "avs"',
            "structures[upper].type: unknown type 'avs'; did you mean 'avis'?",
        ),
        ('"trapezoid"', '"trapezium"', "did you mean 'trapezoid'?"),
        ("side_slope", "sideslope", "section.sideslope: unknown key; did you mean 'side_slope'?"),
        ('"140/265"', '"140/256"', "did you mean '140/265'?"),
        ("decrement_m = 0.14", "decrement_m = 0.5", "adjustable from 0.070 to 0.140 m"),
        ('canal = "main"', 'canal = "mian"', "there is no canal 'mian'; did you mean 'main'?"),
        ("chainage_m = 2800", "chainage_m = 28000", "runs from 0 to 7500 m"),
        ("start_m = 5500", "start_m = 5600", "must be 5500"),
        ('id = "south"', 'id = "north"', "the id 'north' is taken"),
        ('id = "south"', 'id = "South Minor"', "small letters"),
        ("axis_level_m = 99.9", "axis_level_m = 9.9", "must be above the bed"),
        ("bank_level_m = 102.2", "bank_level_m = 2.2", "must be above the bed"),
        ("crest_level_m = 100.0", "crest_level_m = 1.7", "it is a level, not a height"),
        ('"head.level"', '"head.levle"', "did you mean 'head.level'?"),
        ("setpoint_m = 101.5", "setpoint_m = 1.5", "between the bed and the bank"),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_a_remedy(edited_site, old, new, expected):
    original = bundled("site")["three-pools"].read_text()
    line = original[: original.index(old)].count("\n") + 1
    path = edited_site(old, new)
    with pytest.raises(InputError) as refusal:
        load_site(path)
    assert f"{path}, line {line}: " in str(refusal.value)
    assert expected in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("version = 2", "needs a newer scadasim"),
        ("name = ", "not valid TOML"),
        ("", "canals: is required"),
        ("a = " + "[" * 5000, "nested more than"),
        ("a." * 50_000 + "a = 1", "nested more than"),
        ("#" * 1_000_001, "limit of 1 MB"),
        ("\0\1\2", "not a text file"),
        ('extends = "site.toml"', "chain of at most 5"),
        ('extends = "three-pools"\nsolver.cell_length_m = 0.01', "cell_length_m"),
        ('extends = "phlc-maira"\nsolver.cell_length_m = 0.1', "more than 100,000 nodes"),
    ],
    ids=lambda value: value[:20],
)
def test_limits(write, text, expected):
    with pytest.raises(InputError, match=expected):
        load_site(write("site.toml", text))


def test_a_canal_that_nothing_feeds(edited_site):
    path = edited_site('type = "valve"', 'type = "gauge"', "max_flow_m3s = 7.0", "")
    path.write_text(path.read_text().partition("[[loops]]")[0])
    with pytest.raises(InputError, match="nothing feeds canal 'main'"):
        load_site(path)


def test_keys_may_end_in_other_units(edited_site):
    path = edited_site(
        "end_m = 3000", "end_km = 3", "design_flow_m3s = 1.5", "design_flow_cusecs = 50"
    )
    site = load_site(path)
    assert site.canals[0].reaches[0].end_m == 3000
    assert site.structure("north").design_flow_m3s == pytest.approx(1.41584, rel=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_windows_saves_it(write, encoding):
    text = bundled("site")["three-pools"].read_text().replace("Three pools", "Trois biefs à l'aval")
    site = load_site(write("site.toml", text.replace("\n", "\r\n").encode(encoding)))
    assert site.name == "Trois biefs à l'aval"


def test_a_code_page_is_not_guessed(write):
    with pytest.raises(InputError, match="line 2: not UTF-8"):
        load_site(write("site.toml", 'version = 1\nname = "Канал"'.encode("cp1251")))


def test_extends_replaces_by_id_and_adds_the_rest(write):
    own = """extends = "three-pools"
structures = [
  { id = "north", type = "pump", canal = "main", chainage_m = 100, design_flow_m3s = 0.5 },
  { id = "staff", type = "gauge", canal = "main", chainage_m = 200 },
]"""
    values = steady(write("site.toml", own))
    assert (values["north.flow"], values["south.flow"]) == (0.5, 1.5)
    assert values["staff.level"] < values["north.level"]
    with pytest.raises(InputError, match=r"line 2: structures\[staff\].chainage_m"):
        load_site(write("site.toml", own.replace("200", "9000")))


@pytest.mark.parametrize("name", [*bundled("site"), EVERY_STRUCTURE])
def test_a_site_survives_being_written_out(write, name):
    site = load_site(name)
    assert load_site(write("copy.toml", site.as_toml())).as_data() == site.as_data()


@pytest.mark.parametrize("name", ["phlc-maira", "usc-phlc", "corning"])
def test_every_figure_of_a_real_site_says_where_it_came_from(name):
    lines = bundled("site")[name].read_text().splitlines()
    figures = [line for line in lines if re.match(r"(?!version)\w+ = [\d{]", line)]
    assert len(figures) > 100
    assert [
        f for f in figures if not re.search("# (published|inferred|calibrated|assumed)", f)
    ] == []


def test_the_reference_site_is_the_published_canal():
    site, values = load_site("phlc-maira"), steady("phlc-maira")
    assert sum(name.endswith(".freeboard") for name in values) == 14
    assert sum(structure.type in ("avis", "avio") for structure in site.structures) == 13
    assert sum(name.endswith(".demand") for name in values) == 25
    assert sum(canal.end_m - canal.start_m for canal in site.canals) == 73_520
    assert values["confluence.flow"] + values["machai.flow"] == pytest.approx(25.5, abs=0.02)
    assert all(values[n] == values[n.replace("demand", "flow")] for n in values if "demand" in n)


ODD_VALUES = st.sampled_from(
    [0, -1, 0.05, 1, 3000, 1e9, 10**30, "", "main", "drain", True, [], [[1]], {}]
)


@given(st.data())
def test_any_one_change_gives_a_canal_or_a_clear_refusal(tmp_path_factory, data):
    parent = site = tomllib.loads(EVERY_STRUCTURE.read_text())
    while True:
        key = data.draw(
            st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent)))
        )
        if not isinstance(parent[key], dict | list) or data.draw(st.integers(0, 9)) == 9:
            break
        parent = parent[key]
    parent[key] = data.draw(ODD_VALUES)
    path = tmp_path_factory.getbasetemp() / "changed.toml"
    path.write_text(tomli_w.dumps(site))
    with suppress(InputError, SolverError):
        assert all(abs(value) < 1e9 for value in steady(path).values())
