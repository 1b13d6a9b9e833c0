"""SWMM models give sites whose steady levels are those of EPA SWMM itself."""

import sys

import numpy as np
import pytest

from benchmarks.imports import swmm_levels_m
from scadasim import InputError, steady
from scadasim.offline.importing.assemble import steady_levels_m
from scadasim.offline.importing.importer import import_site, read_model
from scadasim.offline.importing.swmm import node_places
from tests.support.fuzz import fuzz

pytest.importorskip("swmm_api")
pytestmark = pytest.mark.filterwarnings("ignore:Could not convert Data")

# An invented canal in feet: a gate, a branch behind a weir, a culvert, and a surveyed reach.
MODEL = """[TITLE]
Invented
[OPTIONS]
FLOW_UNITS CFS
FLOW_ROUTING DYNWAVE
[JUNCTIONS]
Top 330 10
Mid 329.5 10
Above 329 10
Below 329 10
Fork 328.6 10
Side 328 10
[OUTFALLS]
Lake 328 FIXED 332 NO
Field 327 NORMAL NO
[CONDUITS]
C1 top Mid 1500 0.02 0 0
C2 Mid Above 1500 0.025 0 0 ; rougher
C3 Below Fork 1200 0.02 0 0
C4 Fork Lake 1800 0.02 0 0
C5 Side Field 1000 0.02 0 0
[ORIFICES]
Gate Above Below SIDE 0 0.65 NO 0
[WEIRS]
Spill Fork Side TRANSVERSE 2.4 3.33 NO 0 0
[XSECTIONS]
C1 TRAPEZOIDAL 9 10 1.5 1.5 1
C2 TRAPEZOIDAL 9 10 1 2 1
C3 IRREGULAR Shape
C4 IRREGULAR Shape
C5 RECT_OPEN 6 6 0 0 1
Gate RECT_CLOSED 2 10 0 0
Spill RECT_OPEN 5 4 0 0
[TRANSECTS]
NC 0.04 0.04 0.022
X1 Shape 6 5 17 0 0 0 2 50
GR 9 0 2 1 2 5 0 7 0 13 9 17
[LOSSES]
C1 4 4 0 NO 0
[INFLOWS]
Top FLOW Supply FLOW 1 2 20
[TIMESERIES]
Supply 0 10 ; at first
Supply 1 50
"""


def test_levels_are_swmms(write):
    path = write("model.inp", MODEL)
    result = import_site([path])
    assert steady(result.site)["top.flow"] == pytest.approx(120 * 0.3048**3, abs=1e-5)
    theirs_m, errors_m = swmm_levels_m(path, result, most_pieces=3), {}
    for node, (canal, at_m) in node_places(path).items():
        ours_m = steady_levels_m(result.simulation, canal, [at_m, at_m])[int(node != "ABOVE")]
        errors_m[node] = ours_m - theirs_m[node]
    assert len(errors_m) == 6
    assert np.abs(list(errors_m.values())).max() < 0.02, errors_m
    assert "at their peak: Top" in " ".join(result.model.assumed)


def test_levels_as_offsets_and_metric_units(write):
    text = MODEL.replace("CFS", "LPS\nLINK_OFFSETS ELEVATION").replace(
        "0.02 0 0", "0.02 330.2 *", 1
    )
    model = read_model([write("model.inp", text)])
    assert [s.bed_m for s in model.canals[0].sections[:2]] == [330.2, 329.5]
    assert next(s.keys["flow_m3s"] for s in model.structures if s.id == "top") == 0.12


def test_pipes_pumps_storage_and_what_is_left_out(write):
    more = """[STORAGE]
Tank 325 9 0 FUNCTIONAL 0 0 10000
[PUMPS]
Lift Tank Mid Curve ON 0 0
[CURVES]
Curve PUMP2 1 1
Curve 3 2
[CONTROLS]
RULE Shut
IF NODE Mid DEPTH > 5
THEN PUMP Lift STATUS = OFF
"""
    text = MODEL.replace("[ORIFICES]", "Pipe Side Tank 30 0.013 0 0\n[ORIFICES]")
    result = import_site(
        [write("m.inp", text.replace("Gate RECT", "Pipe CIRCULAR 2\nGate RECT") + more)]
    )
    values = steady(result.site)
    assert (values["lift.flow"], values["pipe.flow"]) == pytest.approx(
        [2 * 0.3048**3] * 2, rel=1e-3
    )
    assert result.site.structure("tank").area_m2 == 929
    assert result.model.left_out[0].startswith("Control rules")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("C1 top", "C1 Nowhere", "link 'C1': there is no node 'NOWHERE'"),
        ("CFS", "PINTS", "FLOW_UNITS is 'PINTS'"),
        ("Mid 1500", "Mid long", "not a readable SWMM input file"),
        ("[CONDUITS]", "[LABELS]", "has no open channel"),
    ],
)
def test_faults(write, old, new, message):
    with pytest.raises(InputError, match=message):
        read_model([write("model.inp", MODEL.replace(old, new))])


def test_a_missing_extra_is_named(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "swmm_api", None)
    with pytest.raises(InputError, match=r"pip install 'scadasim\[swmm\]'"):
        read_model([write("model.inp", MODEL)])


def test_fuzz(tmp_path):
    fuzz(lambda path: import_site([path]), MODEL.encode(), tmp_path / "m.inp", count=25)
