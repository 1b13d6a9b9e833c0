"""A heading is read in its own unit or refused. It is never taken as SI by mistake."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scadasim import InputError
from scadasim.inputs.files.heading_units import split_heading, unit_in_heading
from scadasim.inputs.files.units import parse_quantity

# The sizes are from NIST Special Publication 811, appendix B.
CUSEC, US_GALLON, ACRE_FOOT = 2.831685e-2, 3.785412e-3, 1233.489
FLOWS = {
    CUSEC: "Flow_cfs_Avg|FlowCFS|Qcfs|Flow (cfs) avg|Discharge (Cs)|Flow in cusecs|flow_ft^3/s|"
    "Flow cu.ft/s|FT101_cfs|cusecs at RD 242|Discharge, cubic feet per second (Mean)",
    4.54609e3 / 86_400: "Flow (UK mgd)",
    4.54609e-3 / 60: "Flow Imp. gallons/min",
    0.001 / 60: "flow_lpm",
    1: "Pump 10 (m3/s)|Flow K (m3/s)|"
    "RD 242+000 flow m3/s|flow_10_m3s|canal_k_m3s|"
    "gate_1_2_m3s|Q (m3/s)*|Q [m³/s]|Q m3 s-1|Q m³·s⁻¹|gate_m3s|Flow_cms|Flow m3/s avg 10 min",
    0.001: "Q L/sec|flow_l_s|Débit (l/s)|flowlps|Q l s-1",
    1 / 3600: "Flow m3/hr|flow_m3_h|FlowM3H",
    1000 / 86_400: "inflow ML/d|Flow_Ml_d|FlowMLD|Q_MLperDay",
    US_GALLON / 60: "Flow, GPM|FlowGPM_Avg|Flow gal/min|FIT101GPM",
    1e6 * US_GALLON / 86_400: "flow_mgd|inflowMgd",
    ACRE_FOOT / 86_400: "flow ac-ft/day|Flow AFD",
    1000 * CUSEC: "Q_kcfs",
}
LEVELS = {
    0.3048: "Gauge_ft_Swabi|"
    "Level_ft_Avg|LevelFt|Level (ft.)|level_ft_Min|Level km 12 (ft)|Level ft d/s|"
    "Water Level, feet (LGR S/N: 1, LBL: m)",
    0.0254: "Level (in)|level inches|Level inH2O",
    0.01: "level centimetre|Level_cm|Pegel [cm]",
    0.001: "Level millimeter",
    0.1: "Level decimetre|depth dm",
    1: "Level mOD|ft_morgan.level_m|Level in m|Level (m AOD)|Level mAHD",
}


@pytest.mark.parametrize(("wanted", "headings"), [("m3/s", FLOWS), ("m", LEVELS)])
def test_a_unit_is_found_anywhere_in_a_heading(wanted, headings):
    sizes = {heading: size for size, texts in headings.items() for heading in texts.split("|")}
    found = {heading: unit_in_heading(heading, wanted).factor(wanted) for heading in sizes}
    assert found == pytest.approx(sizes, rel=1e-5)


@pytest.mark.parametrize(
    ("wanted", "headings"),
    [
        (
            "m3/s",
            "Flow (1000 cfs)|Flow cfs x100|Flow 10^3 m3/d|Flow '000 cusecs|Mm3/d|Flow cfs/acre",
        ),
        ("m3/s", "Flow_AF|Flow %|Flow mA|flow_kg_s|flow bbl/d|Caudal_lts|Расход м3/ч|flow_cfs_m3s"),
        ("m3/s", "flow miners inches|Flow buckets|Flow (whatever)|Flow, anything|flow_tph"),
        (
            "m3/s",
            "Caudal litros por segundo|Portata litri al secondo|ls|flow_ls|Flow TCM|Flow Mgal",
        ),
        ("m3/s", "Flow gpm (imperial)|Flow (mL/s)|flow_ml_s|Flow mL/h|flow_k_cfs|flow_1000_m3s"),
        ("m3/s", "Flow 1,000 cfs|flow_cfd|flow_bpd|flow_mcm|Flow (10 m3/s)|Thousands of cfs"),
        ("m3/s", "flow_lsec|flow_mcs|flow_cusces|flow_sfd|flow_afy|flow_gals|Flow cfs*10"),
        ("m", "level_cmh2o|level_ftasl|level_ins"),
        ("m", "gauge_ft.level|Nivel pies|Nivel centimetros|level_1_100_ft"),
        ("m", "Level_in|Level psi|Level (')|Level 1/100 ft|Level tenths ft|Level_V"),
        ("m", "opening_turns|Level in cubits|Level 1000 (mm)"),
        ("m3/s", "flow_in_barrels|flow_per_acre|flow_acre_in|Flow thousand (cfs)"),
        ("mm or mm/h", "Rain (0.1 mm)|Rain (mm/15min)|rain_tips"),
    ],
)
def test_a_heading_that_may_hold_an_unknown_unit_is_refused(wanted, headings):
    accepted = []
    for heading in headings.split("|"):
        with suppress(InputError):
            accepted.append((heading, unit_in_heading(heading, wanted)))
    assert not accepted


def test_names_and_statistics_are_no_units():
    headings = "flow in|Flow_Min|FT101|FT_101.PV|Canal/FT101|flow_north|flow at Baja|Flow u/s"
    assert {unit_in_heading(heading, "m3/s") for heading in headings.split("|")} == {None}
    assert unit_in_heading("Level at km 12", "m") is None
    assert split_heading("Bed level (ft)") == ("bed_level", "ft")


@pytest.mark.parametrize(
    ("wanted", "headings"),
    [
        ("m3/s", "flow_indus|flow_swat|flow_raw|flow_ref|flow_fcst|flow_orders|flowmeter|meter"),
        ("m3/s", "minor_3_l.demand|flow RD 242+000|flow_lift|flow_left|flow_phlc"),
        ("m", "level_rl|level_tw|ft_morgan.level|foot_bridge.level|xr_12_000.level_up"),
        ("m3/s", "flow_in_maira|Flow in Maira|flow_per_offtake|flow_ft_morgan|long_acre_flow"),
        ("m3/s", "flow_steps|flow_turns|flow_scaled|flow_ups|finch_flow|flow_barrel_1"),
        ("m", "level_foot_bridge|ft_morgan_level|level_l|level_yard"),
    ],
)
def test_places_and_tags_are_no_units(wanted, headings):
    assert {unit_in_heading(heading, wanted) for heading in headings.split("|")} == {None}


def test_a_quantity_may_have_any_unit_that_a_heading_may():
    assert parse_quantity("86.4 ML/d", "m3/s") == pytest.approx(1)
    assert parse_quantity("10 feet", "m") == pytest.approx(3.048)


@settings(derandomize=True, max_examples=200)
@given(
    st.sampled_from(["Flow", "Q", "inflow", "Head gate", "FT101", "Débit"]),
    st.sampled_from(["cfs", "l/s", "ML/d", "m3/h", "gpm", "MGD", "cusecs", "ac-ft/d", "bbl/d"]),
    st.sampled_from([" {}", "_{}", " ({})", "[{}]", ", {}", " in {}", ".{}", "-{}"]),
    st.sampled_from(["", "_Avg", " max", " 15min", "_2", " (PV)"]),
    st.sampled_from([str, str.upper, str.lower]),
)
def test_no_heading_with_another_unit_is_taken_as_si(name, unit, form, ending, case):
    with suppress(InputError):
        found = unit_in_heading(case(name + form.format(unit) + ending), "m3/s")
        assert found is not None
        assert found.size == pytest.approx(unit_in_heading(unit, "m3/s").size)
