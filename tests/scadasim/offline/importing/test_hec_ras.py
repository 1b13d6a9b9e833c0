"""HEC-RAS geometry, as text and as HDF, gives the levels of the standard step method.

The files are invented, and written here in the layouts that HEC-RAS 6 uses.
"""

import logging
import sys

import h5py
import numpy as np
import pytest
from scipy.optimize import brentq

from scadasim import InputError, steady
from scadasim.offline.importing.importer import import_site, read_model
from tests.support.fuzz import fuzz

FOOT, FLOW_CFS, LENGTH_FT = 0.3048, 900, 500
# A channel 4 ft deep between two flat overbanks, which are rougher. Its width varies.
WIDTHS_FT = (30, 30, 22, 22, 34, 30, 30)
BEDS_FT = [1000 - 0.3 * index for index in range(len(WIDTHS_FT))]


def points(index):
    width, bed = WIDTHS_FT[index], BEDS_FT[index]
    offsets = (0, 0, 40, 40, 40 + width, 40 + width, 80 + width, 80 + width)
    return list(zip(offsets, bed + np.array([12, 4, 4, 0, 0, 4, 4, 12]), strict=True))


def roughness(index):
    return [(0, 0.05), (40, 0.025), (40 + WIDTHS_FT[index], 0.05)]


def standard_step_ft(tail_ft, bridge_loss_ft=0.0):
    """Each section's level, energy and friction slope.

    It uses mean conveyance, and coefficients of 0.1 for contraction and 0.3 for expansion.
    """

    def state(index, level):
        width, depth = WIDTHS_FT[index], level - BEDS_FT[index]
        parts = [(width * depth, width + 8, 0.025), *[(40 * (depth - 4), 36 + depth, 0.05)] * 2]
        carried = [1.486 / n * area * (area / wetted) ** (2 / 3) for area, wetted, n in parts]
        cubes = sum(k**3 / part[0] ** 2 for k, part in zip(carried, parts, strict=True))
        return sum(carried), FLOW_CFS**2 * cubes / sum(carried) ** 3 / 64.35

    def imbalance(level, index):
        (k1, head1), (k2, head2) = state(index, level), state(index + 1, levels[0])
        local = (0.1 if head2 > head1 else 0.3) * abs(head2 - head1) + bridge_loss_ft * (index == 2)
        return (
            level + head1 - levels[0] - head2 - LENGTH_FT * (2 * FLOW_CFS / (k1 + k2)) ** 2 - local
        )

    levels = [tail_ft]
    for index in reversed(range(len(BEDS_FT) - 1)):
        levels.insert(0, brentq(imbalance, BEDS_FT[index] + 4.2, 1011, (index,)))
    states = [state(index, level) for index, level in enumerate(levels)]
    return [(y, y + head, (FLOW_CFS / k) ** 2) for y, (k, head) in zip(levels, states, strict=True)]


def write_hdf(path, bridge_loss_ft=0.0):
    """With a loss, there is a bridge below the third section."""
    count = len(BEDS_FT)
    fields = [(name, "S16") for name in ("River", "Reach", "RS")]
    numbers = ("Len Left", "Len Channel", "Len Right", "Left Bank", "Right Bank", "Contr", "Expan")
    rows = [
        ("Canal", "Upper", str(count - i), *[LENGTH_FT] * 3, 40, 40 + WIDTHS_FT[i], 0.1, 0.3)
        for i in range(count)
    ]
    with h5py.File(path, "w") as file:
        file.attrs["Units System"] = np.bytes_("US Customary")
        sections = file.create_group("Geometry/Cross Sections")
        sections["Attributes"] = np.array(rows, fields + [(name, "f4") for name in numbers])
        for name, values in (("Station Elevation", points), ("Manning's n", roughness)):
            size = len(values(0))
            sections[f"{name} Info"] = [(size * i, size) for i in range(count)]
            sections[f"{name} Values"] = np.concatenate([values(i) for i in range(count)])
        results = file.create_group(
            "Results/Steady/Output/Output Blocks/Base Output/Steady Profiles"
        )
        results["Profile Names"] = np.array([b"Design"])
        levels = standard_step_ft(1004.5, bridge_loss_ft)
        results["Cross Sections/Water Surface"] = [[level for level, _, _ in levels]]
        results["Cross Sections/Energy Grade"] = [[energy for _, energy, _ in levels]]
        results["Cross Sections/Additional Variables/Friction Slope"] = [[s for *_, s in levels]]
        if bridge_loss_ft:
            names = ("Type", "River", "Reach", "RS", "US RS")
            bridge = ("Bridge", "Canal", "Upper", "4.5", "5")
            file["Geometry/Structures/Attributes"] = np.array([bridge], [(n, "S16") for n in names])
        results["Cross Sections/Flow"] = [[FLOW_CFS] * count]
    return path


def columns(values, per_line):
    cells = [f"{value:8g}" for value in values]
    return "\n".join("".join(cells[i : i + per_line]) for i in range(0, len(cells), per_line))


def reach_text(name, indices, after=None):
    text = f"River Reach={'Canal':16},{name:16}\n\n"
    for i in indices:
        text += f"""Type RM Length L Ch R = 1 ,{7 - i:<8},{LENGTH_FT},{LENGTH_FT},{LENGTH_FT}
#Sta/Elev= 8
{columns(np.ravel(points(i)), 10)}
#Mann= 3 ,0,0
{columns([value for pair in roughness(i) for value in (*pair, 0)], 9)}
Bank Sta=40,{40 + WIDTHS_FT[i]}
Exp/Cntr=0.3,0.1

{(after or {}).get(i, "")}"""
    return text


TITLE = "Geom Title=Invented\nProgram Version=6.50\n\n"
GATED_WEIR = """Type RM Length L Ch R = 5 ,5.5     ,,,
Node Name=Check
IW Pilot Flow=0
#Inline Weir SE= 4
       0    1011      30    1008      80    1008     110    1011
IW Dist,WD,Coef,Skew,MaxSub,Min_El,Is_Ogee,SpillHt,DesHd
10,5,2.6,0,0.95,, 0 ,,,
IW Gate Name Wd,H,Inv,GCoef,Exp_T,Exp_O,Exp_H,Type,WCoef,Is_Ogee,SpillHt,DesHd,#Openings
Gate #1     ,10,5,1000,0.6,0,1,0.5, 0 ,3, 0 ,,, 2 ,0,0.8, 0
      48      62

"""
BRIDGE = "Type RM Length L Ch R = 3 ,1.5     ,,,\n\n"
JUNCTION = f"""Junct Name=Join
Up River,Reach={"Canal":16},{"Upper":16}
Dn River,Reach={"Canal":16},{"Lower":16}
Junc L&A=500,0

"""
NETWORK = TITLE + JUNCTION + reach_text("Upper", range(4), {1: GATED_WEIR})
NETWORK += reach_text("Lower", range(4, 7), {5: BRIDGE})


@pytest.mark.parametrize("bridge_loss_ft", [0, 1])
def test_levels_are_those_of_the_standard_step(tmp_path, bridge_loss_ft):
    result = import_site([write_hdf(tmp_path / "canal.p01.hdf", bridge_loss_ft)])
    expected_m = standard_step_ft(1004.5, bridge_loss_ft)[0][0] * FOOT
    assert result.model.left_out == []
    assert steady(result.site)["head.level"] == pytest.approx(expected_m, abs=0.03)
    assert "differ from HEC-RAS's" in result.checks[1]


def test_text_and_hdf_give_the_same_sections(write, tmp_path):
    write("canal.prj", "Proj Title=Invented\nEnglish Units\n")
    handlers = logging.getLogger().handlers[:]
    text = read_model([write("canal.g01", TITLE + reach_text("Upper", range(7)))])
    hdf = read_model([write_hdf(tmp_path / "canal.p01.hdf")])
    for ours, other in zip(text.canals[0].sections, hdf.canals[0].sections, strict=True):
        assert (ours.chainage_m, ours.shape) == (other.chainage_m, other.shape)
        assert (ours.bed_m, *ours.losses) == pytest.approx((other.bed_m, *other.losses))
    assert logging.getLogger().handlers == handlers


def test_junctions_gates_and_bridges(write):
    result = import_site([write("canal.g01", NETWORK)], units="ft", flow="500 cusecs")
    gate, weir = result.site.structure("check_5_5_2"), result.site.structure("check_5_5")
    assert (gate.width_m, gate.max_opening_m, gate.sill_level_m) == (6.096, 1.524, 304.8)
    assert (weir.width_m, weir.crest_level_m) == (15.24, 307.238)
    assert steady(result.site)["canal_lower_tail.flow"] == pytest.approx(500 * FOOT**3, abs=1e-3)
    assert result.model.left_out == ["Bridges: 1.5."]


TURNOUT = """Type RM Length L Ch R = 6 ,3.5     ,,,
Node Name=Turnout
Lateral Weir End=                ,                ,        ,
Lateral Weir Distance=100
Lateral Weir Coef=2
Lateral Weir SE= 4
       0    1011       0    1009      40    1009      40    1011
LW Gate Name Wd,H,Inv,GCoef,Exp_T,Exp_O,Exp_H,Type,WCoef,Is_Ogee,SpillHt,DesHd,#Openings
Farm        ,3,2,1000,0.6,0,1,0.5, 0 ,3, 0 ,,, 1 ,0,0.8, 0
      30
LW Culv=1,5,,40,0.013,0.4,1,1,1,1000,1000, 1 ,Culvert #1  , 0 ,
      35      35

"""
FLOWS = """Flow Title=Invented
Number of Profiles= 2
Profile Names=Summer,Winter
River Rch & RM=Canal,Upper           ,7
     300     100
River Rch & RM=Canal,Upper           ,3
     350     120
Boundary for River Rch & Prof#=Canal,Upper           , 1
Up Type= 0
{tail}
Gate Openings=Canal           ,Upper           ,5.5     ,Gate #1         ,
       3       1       1       2
Gate Openings=Canal           ,Upper           ,3.5     ,Farm            ,
      .5       1       0       0
"""


@pytest.fixture
def project(write):
    """Writes a project as Windows leaves it, with capitals in some names. Returns its geometry."""

    def written(tail="Dn Type= 1\nDn Known WS=1003", check=GATED_WEIR):
        write("CANAL.PRJ", "Proj Title=Invented\nCurrent Plan=p02\nEnglish Units\n")
        write("canal.p01", "Plan Title=Other flows\nGeom File=g01\nFlow File=f01\n")
        write("canal.f01", FLOWS.format(tail=tail).replace("300", "999"))
        write("CANAL.P02", "Plan Title=Current\nGeom File=g01\nFlow File=f02\n")
        write("canal.F02", FLOWS.format(tail=tail))
        return write("canal.g01", TITLE + reach_text("Upper", range(7), {1: check, 3: TURNOUT}))

    return written


def test_the_current_plan_gives_flows_gate_openings_and_the_tail(project):
    result = import_site([project()])
    site, values = result.site, steady(result.site)
    open_gate, shut_gate = site.structure("check_5_5_2"), site.structure("check_5_5_3")
    assert (open_gate.width_m, open_gate.opening_m) == (3.048, 0.914)
    assert (shut_gate.width_m, shut_gate.opening_m) == (3.048, 0)
    assert values["head.flow"] == pytest.approx(300 * FOOT**3, abs=1e-3)
    assert values["tail.level_up"] == pytest.approx(1003 * FOOT, abs=0.01)
    # The turnout is a free orifice of 3 ft by 0.5 ft, 130 ft below the fourth section.
    turnout, taken_m3s = site.structure("turnout_3_5_2"), values["turnout_3_5_2.flow"]
    assert turnout.chainage_m == pytest.approx((3 * LENGTH_FT + 130) * FOOT, abs=0.01)
    head_m = values["turnout_3_5_2.level_up"] - 1000.15 * FOOT
    assert taken_m3s == pytest.approx(0.6 * 1.5 * FOOT**2 * (19.62 * head_m) ** 0.5, rel=0.05)
    assert values["tail.flow"] == pytest.approx(350 * FOOT**3 - taken_m3s, abs=1e-3)
    assert site.structure("turnout_3_5").width_m == pytest.approx(40 * FOOT, abs=0.01)
    assert result.model.left_out == ["Culverts and rated outlets in weirs: 3.5."]


@pytest.mark.parametrize(
    ("tail", "keys"),
    [
        ("Dn Type= 2", {"type": "fall"}),
        ("Dn Type= 3\nDn Slope=0.0004", {"type": "normal_depth", "slope": 0.0004}),
        (
            "Dn Type= 4\nDn Rating Curve # Pts= 2\n     100    1000    1000    1005",
            {"type": "rating", "levels_m": [304.8, 306.324], "flows_m3s": [2.8317, 28.3168]},
        ),
    ],
)
def test_each_kind_of_downstream_boundary(project, tail, keys):
    assert keys.items() <= read_model([project(tail)]).structures[-1].keys.items()


def test_an_overflow_gate_opens_from_its_top(project):
    model = read_model([project(check=GATED_WEIR.replace("0.5, 0 ,3,", "0.5, 3 ,3,"))])
    crests = [s.keys for s in model.structures if s.keys["type"] == "movable_weir"]
    assert [crest["height_m"] for crest in crests] == pytest.approx([2 * FOOT, 5 * FOOT], abs=1e-3)


def test_a_plan_takes_its_structures_from_the_geometry_beside_it(project, tmp_path):
    project()
    model = read_model([write_hdf(tmp_path / "canal.p02.hdf")])
    assert {"weir", "sluice", "escape"} < {structure.keys["type"] for structure in model.structures}
    assert model.canals[0].sections[-1].level_m == pytest.approx(1004.5 * FOOT)


def test_a_damaged_flow_file_is_named(project):
    model = read_model([project("Dn Type= 1")])
    assert "canal.F02: not a readable HEC-RAS steady flow file" in model.left_out[0]
    assert "No flow is given" in model.assumed[0]


def test_blank_columns_and_open_sides_keep_their_places(write):
    text = TITLE + reach_text("Upper", range(7))
    plain = read_model([write("plain.g01", text)], units="ft").canals[0].sections[0].shape
    # The right overbank is blocked from its edge on, and the left one has no n of its own.
    blocked = "#Block Obstruct= 2 , 0\n" + " " * 24 + "      70       0    1012\nBank Sta="
    text = text.replace("Bank Sta=", blocked, 1).replace("       0    0.05", f"{0:8}{'':8}", 1)
    shape = read_model([write("canal.g01", text)], units="ft").canals[0].sections[0].shape
    depth_m = np.array([6 * FOOT])
    lost_m2 = plain.geometry(depth_m).area_m2 - shape.geometry(depth_m).area_m2
    assert lost_m2 == pytest.approx(40 * 2 * FOOT**2, abs=0.02)
    assert shape.n_factors[1] == 1


def test_a_culvert_just_above_the_tail(write):
    culvert = """Type RM Length L Ch R = 2 ,1.5     ,,,
Bridge Culvert--1,0,-1,-1, 0
Culvert=2,6,10,40,0.013,0.5,1,8,1,998.5,55,998.2,55,Culvert #1  , 0 ,5

"""
    text = TITLE + reach_text("Upper", range(7), {5: culvert})
    site = import_site([write("canal.g01", text)], units="ft", flow="200 cusecs").site
    box, values = site.structure("culvert_1_5"), steady(site)
    assert (box.height_m, box.width_m, box.length_m) == (1.829, 3.048, 12.19)
    assert values["culvert_1_5.level_up"] > values["culvert_1_5.level_down"] > 304.5


def test_units_are_never_guessed(write):
    with pytest.raises(InputError, match="does not say its units"):
        read_model([write("canal.g01", NETWORK)])
    write("canal.prj", "SI Units\n")
    with pytest.raises(InputError, match="is in m, but --units says ft"):
        read_model([write("canal.g01", NETWORK)], units="ft")


def test_a_missing_extra_is_named(write, tmp_path, monkeypatch):
    files = write_hdf(tmp_path / "a.hdf"), write("canal.g01", NETWORK)
    for library, file in zip(("h5py", "ras_commander"), files, strict=True):
        monkeypatch.setitem(sys.modules, library, None)
        with pytest.raises(InputError, match=r"pip install 'scadasim\[hecras\]'"):
            read_model([file], units="ft")


def test_fuzz(project, tmp_path):
    geometry = project()
    fuzz(lambda path: read_model([path]), geometry.read_bytes(), geometry, count=10)
    for name, sample in (
        ("a.g01", NETWORK.encode()),
        ("a.hdf", write_hdf(tmp_path / "b").read_bytes()),
    ):
        fuzz(lambda path: read_model([path], units="ft"), sample, tmp_path / name, count=10)
