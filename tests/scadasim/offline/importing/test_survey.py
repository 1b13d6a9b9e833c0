"""Survey tables, as surveyors write them, give the canal that they describe."""

import random
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.integrate import solve_ivp

from scadasim import InputError, steady
from scadasim.offline.importing.importer import import_site, read_model
from tests.support.fuzz import fuzz

SURVEY = Path(__file__).with_name("survey.csv")  # invented
TEMPLATE = Path(import_site.__code__.co_filename).with_name("template.csv")
FOOT = 0.3048
HEADER = "Chainage (m),Bed level (m),Bed width (m),Side slope,n,Structure,Discharge (m3/s)"


@pytest.fixture
def read(write):
    return lambda text, **options: read_model([write("s.csv", text)], **options)


@pytest.fixture
def imported(write):
    return lambda text, **options: import_site([write("s.csv", text)], **options)


def outline(model):
    return [(s.chainage_m, round(s.bed_m, 3)) for s in model.canals[0].sections]


def by_id(model):
    return {structure.id: structure.keys for structure in model.structures}


def test_the_levels_are_those_of_a_backwater_curve():
    def slope(x, depth):
        flow, area = 4 if x < 1000 else 3.5, depth * (3 + 1.5 * depth)
        friction = (0.02 * flow / area) ** 2 / (area / (3 + 2 * depth * 3.25**0.5)) ** (4 / 3)
        return (0.0003 - friction) / (1 - flow**2 * (3 + 3 * depth) / (9.81 * area**3))

    normal_m = min(np.arange(0.5, 2, 1e-4), key=lambda depth: abs(slope(2000, depth)))
    expected_m = solve_ivp(slope, (2000, 0), [normal_m], max_step=10).y[0, -1]
    result = import_site([SURVEY])
    assert steady(result.site)["head_regulator.level"] - 100 == pytest.approx(expected_m, abs=0.01)
    assert (len(result.site.canals[0].reaches), result.findings) == (1, [])
    assert "# Assumed: the canal goes on at a slope of 0.0003" in result.text
    assert len(result.text.splitlines()) < 60


# Each is a canal 1,500 m long that falls from 100 to 99.7 m, 3 m wide, with sides of 1.5.
SAME_CANAL = {
    "plus": "RD,CBL,B,Side slope\nRD 0+000,100,3,1.5:1\nRD 1+500,99.7,,",
    "km": "Km;Invert RL (m);Bottom width (m);SS\n0,0;100,00;3,0;1:1,5\n1,5;99,70;3,0;1V:1,5H",
    "km with plus": "PK (km),Bed level,Bed width,Side slope (V:H)\n0+000,100,3,2:3\n1+500,99.7,,",
    "unit row": "Chainage,Bed level,Bed width,z\nkm,m,cm,H:V\n0,100,300,1.5\n1.5,99.7,300,1.5",
    "tail first": "Station,Bed elevation,Width,Side slope\n1500,99.7,3,1.5\n0,100,3,1.5",
    "river stations": "River station (m),Invert,Bed width,m\n1500,100,3,1.5\n0,99.7,3,1.5",
    "slope": "Chainage,Bed level,Bed slope,Bed width\n0,100,1 in 5000,3\n1500,,,",
    "per km": "Chainage,Bed level,Slope (m/km),Bed width\n0,100,0.2,3\n1500,,,",
    "reaches": "From RD,To RD,U/S bed level,D/S bed level,Bed width\n0,1500,100,99.7,3",
    "full supply": "RD,FSL,FSD,Bed width\n0,101.2,1.2,3\n1500,100.9,1.2,3",
    "dots": "R.D.,N.S.L,B.L.,F.S.L,B.W.\n0,103,100,101.2,3\n1500,102,99.7,100.9,3",
    "thousands": 'Chainage,Bed level,Bed width\n0,100.00,3\n"1,500",99.70,3',
    "spaces": "Chainage;Bed level;Bed width\n0;100,0;3\n1\u00a0500;99,7;3",
    "labels": "Station,Distance (m),Bed level,Bed width\n1,0,100,3\n2,1500,99.7,3",
    "level book": "Station,Distance,RL\n0,0,102\n0,3,100\n0,6,100\n0,9,102\n"
    "1500,0,101.7\n1500,3,99.7\n1500,6,99.7\n1500,9,101.7",
    "two beds": "Ch,Design bed level,Existing bed level,BW\n0,99,100,3\n1500,98,99.7,3",
    "text rows": "Canal survey\nS.No,Chainage,Bed level,Bed width\nReach A,,,\n1,0,100,3\n"
    "2,1500,99.7,3\nSurveyed by the district office,,,",
    "top width": "Chainage,Bed level,Bed width,Top width,Bank height\n0,100,3,9,2\n1500,99.7,3,9,2",
    "hundreds of feet": "Sta,Invert elev (ft),Bottom width (ft)\n"
    f"0+00,{100 / FOOT},{3 / FOOT}\n49+21.26,{99.7 / FOOT},",
    "feet in the title": "All dimensions in feet\nRD,Bed level,Bed width\n"
    f"0+000,{100 / FOOT},{3 / FOOT}\n4+921.26,{99.7 / FOOT},",
    "points": "Chainage,Offset,Elevation\n0,-4.5,102\n,-1.5,100\n,1.5,100\n,4.5,102\n"
    "1500,4.5 L,101.7\n,1.5 L,99.7\n,1.5 R,99.7\n,4.5 R,101.7",
    "points in fill": "RS,Station,Elevation\n"
    + "".join(
        f"{at},{x},{bed + z}\n"
        for at, bed in ((0, 100), (1500, 99.7))
        for x, z in ((0, -1), (5, 2), (7, 2), (10, 0), (13, 0), (16, 2), (18, 2), (23, -1))
    ),
    "points across": "Chainage,-4.5,-1.5,CL,1.5,4.5\n0,102,100,100,100,102\n"
    "1500,101.7,99.7,99.7,99.7,101.7",
}


@pytest.mark.parametrize("layout", SAME_CANAL)
def test_layouts(read, layout):
    model = read(SAME_CANAL[layout])
    assert outline(model) == [(0, 100), (1500, 99.7)]
    for section in model.canals[0].sections:
        assert section.shape.geometry(np.array([1.0])).area_m2[0] == pytest.approx(4.5, abs=1e-3)


def test_units_and_flow_can_be_stated(read):
    model = read("RD,Bed level,Bed width,Q\n0,1000,10,100\n5000,999,,", units="ft")
    assert outline(model) == [(0, 304.8), (1524, 304.495)]
    assert by_id(model)["head"]["flow_m3s"] == pytest.approx(100 * FOOT**3, abs=1e-6)
    assert by_id(read(SAME_CANAL["plus"], flow="500 l/s"))["head"]["flow_m3s"] == 0.5


def test_all_that_is_assumed_or_left_out_is_named(read):
    model = read("RD,Bed level,Bed width,Soil,Remarks\n0,100,3,silt,\n900,99.8,,clay,Road bridge")
    assumed, left_out = " ".join(model.assumed), " ".join(model.left_out)
    for words in ("no unit are in m", "No side slope", "No roughness", "No bank", "No flow"):
        assert words in assumed
    assert "Soil" in left_out
    assert "'Road bridge' at 900 m" in left_out


@pytest.mark.parametrize(
    "rows",
    [
        "1000,99.8,,,,Fall,\n1000,98.8,,,,,",
        "1000,99.8,,,,Fall 1.0 m,",
        "1000,98.8,,,,Drop,",
        "1000,99.8,,,,Fall,",
        "1000,,,,,Fall,",
    ],
)
def test_a_fall_is_a_step_however_it_is_written(read, rows):
    above, below = "0,100,3,1.5,0.02,,2\n500,99.9,,,,,", "1500,98.7,,,,,\n2000,98.6,,,,,"
    model = read(f"{HEADER}\n{above}\n{rows}\n{below}")
    assert outline(model)[2:4] == [(1000, 99.8), (1000, 98.8)]


@pytest.mark.parametrize(
    "flows",
    [
        ("4", "", "0.5", "", "1", ""),
        ("4", "4", "0.5", "3.5", "1", "2.5"),
        ("4", "4", "3.5", "3.5", "2.5", "2.5"),
        ("4", "4", "4", "3.5", "3.5", "2.5"),
        ("4", "4", "", "3.5", "", "2.5"),
        ("4", "", "3.5", "", "2.5", ""),
    ],
)
def test_a_discharge_is_the_offtakes_or_the_canals(read, flows):
    names = ("", "", "Outlet A", "", "Minor B", "")
    rows = [f"{500 * i},{100 - i / 10},3,1.5,0.02,{names[i]},{q}" for i, q in enumerate(flows)]
    keys = by_id(read("\n".join([HEADER, *rows])))
    assert list(keys) == ["head", "outlet_a", "minor_b", "tail"]
    assert [keys[name]["design_flow_m3s"] for name in ("outlet_a", "minor_b")] == [0.5, 1]


def test_a_workbook_with_sections_and_structures_on_sheets_of_their_own(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Surveyed in spring"])
    sheets = {
        "Sections": [line.split(",") for line in SAME_CANAL["points"].splitlines()],
        "Works": [
            ["RD (m)", "Type", "Name", "Width (m)", "Discharge (l/s)"],
            [900, "X-Reg", "Mid", 2],
            [0, "Head regulator", "Head", None, 2000],
            [850, "Turnout", "Farm", None, 300],
        ],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "survey.xlsx")
    result = import_site([tmp_path / "survey.xlsx"])
    values = steady(result.site)
    assert (values["farm.flow"], values["mid.flow"]) == pytest.approx((0.3, 1.7), abs=1e-3)
    assert result.site.structure("mid").width_m == 2
    assert result.model.left_out == ["Sheets with no column of chainages: Sheet."]


def test_an_offtake_feeds_the_canal_of_its_name(imported):
    rows = (
        "Main,0,100,3,,,3\n,800,,,Offtake,East,1\n,1500,99.7,,,,\nEast,0,99.2,1,,,\n,900,98.9,,,,"
    )
    site = imported(f"Canal,Chainage,Bed level,Bed width,Structure,Name,Flow\n{rows}").site
    values = steady(site)
    assert (values["tail.flow"], values["east_tail.flow"]) == pytest.approx((2, 1), abs=1e-3)


def test_every_kind_of_structure_gives_a_sound_site(imported):
    kinds = (
        "Cross regulator,Offtake,Radial gate,Escape,Overshot gate,Lift pump,Duckbill weir,Syphon"
    )
    kinds += ",Culvert,Flume,Staff gauge,Drain inlet,AVIS gate,Tail"
    rows = [f"{800 * i},{100 - 0.4 * i:.1f},,,,{k}," for i, k in enumerate(kinds.split(","), 1)]
    result = imported("\n".join([HEADER, "0,100,3,1.5,0.02,Head regulator,3", *rows]))
    assert [structure.type for structure in result.site.structures] == [
        *("valve", "sluice", "gravity", "radial", "escape", "overshot", "pump", "weir", "siphon"),
        *("culvert", "flume", "gauge", "inflow", "sluice", "normal_depth"),
    ]
    assert [finding.kind for finding in result.findings] == ["drowned_flume"]
    values = steady(result.site)
    for gate in ("cross_regulator", "radial_gate", "overshot_gate"):
        assert values[f"{gate}.level_up"] - values[f"{gate}.level_down"] > 0.1


def test_offtakes_that_take_all_the_water_are_in_command(imported):
    rows = "0,100,3,1.5,0.02,,2\n1000,99.8,,,,Outlet,1.2\n2000,99.6,,,,Tail outlet,0.8"
    result = imported(f"{HEADER}\n{rows}")
    assert result.findings == []
    assert steady(result.site)["tail_outlet.flow"] == pytest.approx(0.8, abs=1e-3)


def test_a_gate_holds_the_full_supply_level(imported):
    rows = "0,100,3,101.3,2,\n1000,99.8,,101.25,,Check\n2000,99.6,,100.6,,"
    result = imported(f"RD,Bed level,Bed width,FSL,Q,Structure\n{rows}")
    assert steady(result.site)["check.level_up"] == pytest.approx(101.25, abs=0.002)
    assert "differ from the water levels in the survey" in result.checks[1]


def test_setpoints_and_two_structures_in_a_row(imported):
    rows = "0,100,3,2,Head gate,2,1.3\n1000,99.8,,0.5,Check and offtake,2,1.4\n2000,99.6,,,,,"
    result = imported(f"RD,Bed level,Bed width,Q,Structure,Gate width,Target depth\n{rows}")
    assert [(loop.measures, loop.setpoint_m) for loop in result.site.loops] == [
        ("head_gate.level", 101.3),
        ("check.level_up", 101.2),
    ]
    assert result.site.structure("offtake").design_flow_m3s == 0.5
    assert "the sizes of the gate at the head" in result.model.left_out[0]
    levels = rows.replace(",1.3", ",101.3").replace(",1.4", ",101.2")
    same = imported(f"RD,Bed level,Bed width,Q,Structure,Gate width,Target WSE\n{levels}")
    assert same.site.loops == result.site.loops


def test_a_long_rough_survey_gives_few_reaches_and_the_same_levels(imported):
    rng = random.Random(1)
    rows = [
        f"{x},{100 - 0.0002 * x - 0.0003 * max(x - 4000, 0) + rng.gauss(0, 0.015):.2f},"
        f"{3 + rng.gauss(0, 0.04):.2f},1.5,{0.02 if x < 6000 else 0.03},,{'' if x else 3}"
        for x in range(0, 8001, 50)
    ]
    result = imported("\n".join([HEADER, *rows]))
    reaches = result.site.canals[0].reaches
    assert 3 <= len(reaches) <= 40
    assert {reach.manning_n for reach in reaches} == {0.02, 0.03}
    assert float(result.checks[0].split()[-2]) <= 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2", "found no header row; it needs a chainage"),
        ("RD,Bed level\n0,100\n900,99", "needs a bed width"),
        ("RD,Bed level,Bed width\n0,100,3", "needs bed levels at two chainages"),
        ("RD,Bed level (yd),Bed width\n0,100,3\n900,99,3", "does not convert to m"),
        ("RD,Bed level,B,Q (cusecs)\n0,100,3,50\n900,99,3,", "could be metric or in feet"),
        ("RD (ft),Bed level (m),B\n0,100,3\n900,99,3", "could be metric or in feet"),
        ("Sta,Bed level,B\n0+00,100,3\n12+50,99,3", "usually in feet"),
        ("RD,Bed level,B\n0,100,3\n2.5,99,3", "would be 2.5 m long"),
        ("RD,Bed level,B\n0,100,3\n9000,99.9,3\n1000,99.8,3", "line 3 and line 4: the chainages"),
        ("RD,Bed level,B\n0,100,3\n,99.9,3\n1000,99.8,3", "line 3: the row has no chainage"),
        ("RD,Bed level,B,Slope\n0,100,3,2:1\n900,99,3,", "is this the Side slope"),
        ("RD,Bed level,B,SS\n0,100,3,3:2\n900,99,3,", "either way up"),
        ("RD,Bed level,B,Bank level\n0,100,3,2\n900,99,3,2", "line 2: the bank, 2.00 m, must be"),
        ("RD,Bed level,B,n\n0,100,-3,40\n900,x,3,", "(?s)line 3.*negative.*no Manning's n"),
        ("RD,Bed level,B,Structure\n0,100,3,\n900,99,3,\n950,,,Weir", "line 4: 950 m is beyond"),
        ("RD,Bed level,B,Structure,Crest\n0,100,3,,\n900,99,,Weir,0.5", "a level, not a height"),
        ("RD,Bed level,B,Type,Setpoint\n0,100,3,,\n900,99,,Gate,1.2", "line 3: the level to hold"),
        ("RD,Offset,Level\n0,0,9\n0,1,8\n0,2,7\n900,0,9\n900,1,8\n900,2,9", "make no channel"),
    ],
)
def test_faults(imported, text, message):
    with pytest.raises(InputError, match=message):
        imported(text)


def test_names_stay_text(imported):
    name = 'نہر "1"\\ \x07</script>\n[[loops]]'
    cell = name.replace('"', '""')
    result = imported(f'RD,Bed level,B,Type,Name\n0,100,3,,\n900,99.8,,Outlet,"{cell}"')
    assert (result.site.structures[1].name, result.site.loops) == (name, [])


@pytest.mark.parametrize(
    "sample",
    [TEMPLATE.read_bytes().split(b"\n", 4)[4], SAME_CANAL["points"].encode()],
    ids=["template", "points"],
)
def test_fuzz(sample, tmp_path):
    fuzz(lambda path: read_model([path]), sample, tmp_path / "s.csv", count=60)
    fuzz(lambda path: import_site([path]), sample, tmp_path / "s.csv", count=6)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Slope (mm/km)", "150"),
        ("Slope (cm/km)", "15"),
        ("Slope (m/km)", "0.15"),
        ("Slope (m per 100 m)", "0.015"),
        ("Slope (ft/mi)", "0.792"),
        ("Slope pct", "0.015"),
        ("Slope (\u2030)", "0.15"),
        ("Bed slope (m/m)", "1.5e-4"),
        ("Slope (1 in)", "6667"),
        ("Slope", "150 mm/km"),
        ("Slope", "0.015%"),
        ("Slope", "-0.00015"),
    ],
)
def test_a_slope_is_read_in_its_unit_and_reported(read, heading, cell):
    model = read(f"Chainage (m),Bed level,Bed width,{heading}\n0,100,3,{cell}\n1000,,,")
    assert outline(model) == [(0, 100), (1000, 99.85)]
    assert "a fall of 0.15 m in 1 km" in " ".join(model.assumed)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Chainage (m),Bed level,B,Slope (deg)\n0,100,3,0.01\n1000,,,", "no known unit of slope"),
        ("Chainage (m),Bed level,B,Slope (mm)\n0,100,3,150\n1000,,,", "no known unit of slope"),
        ("Chainage (m),Bed level,B,Slope (%)\n0,100,3,1 m/km\n1000,,,", "unit of its heading"),
        ("Chainage (m);Bed level;B\n0;100;3\n1.000;99;3\n2.000;98;3", "1.000 could be 1000"),
        ("Chainage (m);Bed level;B\n0;100;3\n1,000;99;3\n60,000;98;3", "1,000 could be 1000"),
        ("Chainage (km),Bed level,B\n0+00,100,3\n1+50,99,3", "three digits after the plus"),
    ],
)
def test_a_slope_or_chainage_that_could_be_misread_is_refused(read, text, expected):
    with pytest.raises(InputError, match=expected):
        read(text)


@pytest.mark.parametrize("top", ["ks (mm)", "ks_mm", "Roughness (mm)", "ks\nm,m,m,mm"])
def test_a_roughness_height_is_not_taken_for_stricklers_k(read, top):
    model = read(f"Chainage,Bed level,Bed width,{top}\n0,100,3,10\n1000,99.8,3,10")
    assert model.canals[0].sections[0].manning_n == 0.025
    assert top.split("\n")[0] in model.left_out[0]


def test_a_remark_that_makes_no_structure_is_listed(read):
    model = read("Chainage (m),Bed level,B,Remarks\n0,100,3,\n500,,,No offtake here\n900,99.8,,")
    assert list(by_id(model)) == ["head", "tail"]
    assert "No offtake here" in model.left_out[0]


@pytest.mark.parametrize("width_m", [2, 6])
def test_the_width_of_several_gates_is_each_ones_only_if_they_fit(read, width_m):
    model = read(
        "Chainage (m),Bed level,Bed width,Structure,No. of gates,Width\n"
        f"0,100,6,,,\n500,,,Gate,3,{width_m}\n1000,99.8,,,,"
    )
    assert by_id(model)["gate"]["width_m"] == 6


def test_only_a_large_import_names_its_stages(imported):
    for canals, count in ((1, 0), (11, 4)):
        rows = "".join(f"c{n},0,100,3\nc{n},200,99.95,3\n" for n in range(canals))
        said = []
        imported(f"Canal,Chainage (m),Bed level,Bed width\n{rows}", say=said.append)
        assert len(said) == count
    assert said[0].startswith("Read 11 canals")


def test_any_known_unit_shows_whether_a_survey_is_metric(tmp_path):
    path = tmp_path / "s.csv"
    path.write_text("Chainage,Bed level,Bed width (dm)\n0,100,30\n900,99.8,30")
    (canal,) = read_model([path]).canals
    assert (canal.end_m, canal.sections[0].shape.bed_width_m) == (900, pytest.approx(3))
    path.write_text("Chainage,Bed level,Bed width,Q (ft3/sec)\n0,100,30,50\n900,99.8,30,")
    with pytest.raises(InputError, match="could be metric or in feet"):
        read_model([path])
