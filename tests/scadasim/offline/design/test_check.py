import pytest

from scadasim import Simulation
from scadasim.inputs.files.locate import bundled
from scadasim.offline.design.check import check_design


def found(site, initial=None):
    return {(f.place, f.kind): f for f in check_design(Simulation(site, initial))}


@pytest.mark.parametrize("name", bundled("site"))
def test_bundled_sites_have_no_fault(name):
    assert [f for f in found(name).values() if f.severity == "fault"] == []


def test_the_canal_to_copy_has_no_warning():
    assert found("three-pools") == {}


@pytest.mark.parametrize(
    ("edits", "place", "kind", "words"),
    [
        (('"140/265"', '"56/106"', "decrement_m = 0.14", ""), "upper", "too_small", "wide open"),
        (("max_flow_m3s = 7.0", "max_flow_m3s = 4.0"), "head", "too_small", "passing 4.00"),
        (("setpoint_m = 101.5", "setpoint_m = 101.65"), "upper", "head_limit", "reaches 1.05 m"),
        (("setpoint_m = 101.5", "setpoint_m = 101.9"), "upper", "overtopped", "over the top"),
        (("decrement_m = 0.14", "decrement_m = 0.07"), "upper_pool", "wedge_storage", "hunting"),
        (("bank_level_m = 101.1", "freeboard_m = 0.2"), "upper_pool", "freeboard", "With no flow"),
        (
            ("sill_height_m = 0.3", "sill_height_m = 1.2\ndesign_head_m = 1"),
            "tail",
            "out_of_command",
            "needs 100.14",
        ),
    ],
)
def test_each_fault_is_explained(edited_site, edits, place, kind, words):
    assert words in found(edited_site(*edits))[place, kind].problem


def test_a_canal_that_nothing_enters_has_that_one_fault(edited_site):
    site = edited_site()
    site.write_text(site.read_text().partition("[[loops]]")[0])
    assert list(found(site)) == [("head", "no_supply")]


def test_a_pool_that_leaks_fill_is_told_of_an_escape(edited_site):
    site = edited_site("crest_level_m = 100.0", "crest_level_m = 105")
    assert "an escape" in found(site, {"tail.demand": 0})["lower_pool", "freeboard"].remedy


def test_a_mesh_that_is_too_coarse(write):
    site = write("coarse.toml", 'extends = "phlc-maira"\nsolver.cell_length_m = 8000')
    assert "coarse_mesh" in {kind for _, kind in found(site)}
