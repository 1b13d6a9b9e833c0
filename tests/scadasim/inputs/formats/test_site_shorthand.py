"""Short forms in a site file mean the same as the full ones."""

import pytest

from scadasim import InputError, build_site, load_site, steady

WIDE = {"shape": "trapezoid", "bed_width_m": 4, "side_slope": 1.5}
NARROW = WIDE | {"bed_width_m": 3}
FIRST = {"start_m": 0, "end_m": 1000, "bed_level_m": 100, "bed_slope": 0.0003, "manning_n": 0.02}
FIRST |= {"section": WIDE, "end_section": NARROW, "design_depth_m": 1.5}


def site(*reaches, **loop):
    gate = {"type": "sluice", "chainage_m": 1000, "width_m": 3, "max_opening_m": 1.5}
    structures = [
        {"id": "head", "type": "inflow", "chainage_m": 0, "flow_m3s": 2, "max_flow_m3s": 4},
        {"id": "gate", **gate},
        {"id": "tail", "type": "normal_depth", "chainage_m": 2000},
    ]
    return build_site(
        canals=[{"id": "main", "reaches": [FIRST, *(reaches or [{"end_m": 2000}])]}],
        structures=[structure | {"canal": "main"} for structure in structures],
        loops=[{"id": "gate", "measures": "gate.level_up", **loop}] if loop else [],
    )


def test_a_reach_continues_the_one_before():
    full = FIRST | {"start_m": 1000, "end_m": 2000, "bed_level_m": 99.7}
    assert site({"end_km": 2}) == site(full | {"section": NARROW, "end_section": None})


def test_the_bed_at_the_end_stands_for_a_slope():
    reaches = site({"end_m": 1500, "end_bed_level_ft": 99.2 / 0.3048}, {"end_m": 2000})
    assert reaches.canals[0].reaches[1].bed_slope == pytest.approx(0.001)
    assert reaches.canals[0].reaches[2].bed_at(2000) == pytest.approx(98.7)


def test_a_depth_is_above_the_bed_at_the_sensor():
    dropped = {"end_m": 2000, "bed_level_m": 99}
    above = site(dropped, setpoint_depth_cm=140)
    assert steady(above)["gate.level_up"] == pytest.approx(99.7 + 1.4, abs=1e-4)
    below = site(dropped, measures="gate.level_down", setpoint_depth_m=1)
    assert below.loops[0].setpoint_m == pytest.approx(100)
    both = site(dropped, also_measures="head.level", setpoint_depth_m=1)
    assert both.loops[0].setpoint_m == pytest.approx(100.85)
    assert above.with_values({"gate.setpoint_depth_m": 1}).loops[0].setpoint_m == 100.7


@pytest.mark.parametrize(
    ("reach", "loop", "message"),
    [
        ({"end_bed_level_m": 99, "bed_slope": 0}, {}, "or bed_slope, but not both"),
        ({"end_bed_level_m": 999}, {}, "end_bed_level_m: gives a slope of -0.899"),
        ({"end_bed_level_m": "low"}, {}, "end_bed_level_m: should be a plain number"),
        ({}, {"setpoint_depth_m": 1, "setpoint_m": 101}, "or setpoint_m, but not both"),
        ({}, {"setpoint_depth_m": 101}, "setpoint_depth_m: must be above 0, and within"),
        ({}, {"setpoint_depth_m": 1, "measures": "gate.levl"}, "there is no level 'gate.levl'"),
        ({}, {"setpoint_m": 1.2}, "For a depth, write setpoint_depth_m"),
    ],
)
def test_faults(reach, loop, message):
    with pytest.raises(InputError, match=message):
        site({"end_m": 2000} | reach, **loop)


def test_a_fault_names_its_line(write):
    text = 'extends = "three-pools"\n[[loops]]\nid = "head"\nmeasures = "head.level"\n'
    with pytest.raises(InputError, match=r"line 5: loops\[head\].setpoint_depth_ft"):
        load_site(write("site.toml", f"{text}setpoint_depth_ft = 50"))
