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


def standard_step_ft(tail_ft):
    """With mean conveyance, and coefficients of 0.1 for contraction and 0.3 for expansion."""

    def state(index, level):
        width, depth = WIDTHS_FT[index], level - BEDS_FT[index]
        parts = [(width * depth, width + 8, 0.025), *[(40 * (depth - 4), 36 + depth, 0.05)] * 2]
        carried = [1.486 / n * area * (area / wetted) ** (2 / 3) for area, wetted, n in parts]
        cubes = sum(k**3 / part[0] ** 2 for k, part in zip(carried, parts, strict=True))
        return sum(carried), FLOW_CFS**2 * cubes / sum(carried) ** 3 / 64.35

    def imbalance(level, index):
        (k1, head1), (k2, head2) = state(index, level), state(index + 1, levels[0])
        local = (0.1 if head2 > head1 else 0.3) * abs(head2 - head1)
        return (
            level + head1 - levels[0] - head2 - LENGTH_FT * (2 * FLOW_CFS / (k1 + k2)) ** 2 - local
        )

    levels = [tail_ft]
    for index in reversed(range(len(BEDS_FT) - 1)):
        levels.insert(0, brentq(imbalance, BEDS_FT[index] + 4.2, 1011, (index,)))
    return levels


def write_hdf(path):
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
        results["Cross Sections/Water Surface"] = [standard_step_ft(1004.5)]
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


def test_levels_are_those_of_the_standard_step(tmp_path):
    result = import_site([write_hdf(tmp_path / "canal.p01.hdf")])
    expected_m = standard_step_ft(1004.5)[0] * FOOT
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


def test_fuzz(tmp_path):
    for name, sample in (
        ("a.g01", NETWORK.encode()),
        ("a.hdf", write_hdf(tmp_path / "b").read_bytes()),
    ):
        fuzz(lambda path: read_model([path], units="ft"), sample, tmp_path / name, count=10)
