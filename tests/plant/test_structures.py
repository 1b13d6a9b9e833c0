import math
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plant.constants import OUT_OF_REACH_M
from plant.network import Network
from plant.plant import Plant
from plant.records import DEVICE
from plant.solver.sides import read_channels, read_levels
from plant.solver.tables import update_geometry
from plant.spec import SpecError
from plant.structures import Amil, Avio, Avis, GravityOfftake, Pump, Sluice, Weir
from plant.structures.base import AdjacentChannel, FlowLaw
from plant.structures.conduit import begin_conduit
from plant.structures.laws import device_flow, formula_flow
from scadasim.inputs.site.site import load_site
from scadasim.offline.validation.comparison import published

ROOT_2G = math.sqrt(2 * 9.81)


def fields_of(record):
    """A copy that kernels, run as Python, read far more quickly than a record of numpy."""
    return SimpleNamespace(**{name: record[name] for name in record.dtype.names})


def flow_between_reservoirs(kind, position=0.0, bed_m=0.0, **fields):
    """The flow of a structure between two lakes, as a function of their levels."""
    device = np.zeros(1, DEVICE)
    device["top"] = OUT_OF_REACH_M
    structure = kind(id="it", canal="canal", chainage_m=0, **fields)
    structure.configure(device.view(np.recarray)[0], AdjacentChannel(bed_m, 5.0, 0.5, 2.0))
    device = fields_of(device[0])
    return lambda up, down: formula_flow(device, float(up), float(down), position)


def network(structure, side_slope=1.0):
    section = {"shape": "trapezoid", "bed_width_m": 4, "side_slope": side_slope}
    reach = {"start_m": 0, "end_m": 20, "bed_level_m": 0, "bed_slope": 0, "manning_n": 0.02}
    reach |= {"section": section, "design_depth_m": 2, "freeboard_m": 3}
    structures = [
        {"id": "it", "chainage_m": 10, **structure},
        {"id": "head", "type": "inflow", "chainage_m": 0, "max_flow_m3s": 1},
    ]
    return Network.model_validate(
        {
            "canals": [{"id": "canal", "reaches": [reach]}],
            "structures": [each | {"canal": "canal"} for each in structures],
        }
    )


def flow_in_canal(kind, side_slope=1.0, **fields):
    """The same, across a level canal whose bed is at 0."""
    model = Plant(network({"type": kind, **fields}, side_slope)).model
    device, nodes = fields_of(model.devices[0]), model.nodes

    def flow(up, down):
        for node, level in ((device.up, up), (device.down, down)):
            nodes["depth"][node] = max(level, 1e-9)
            update_geometry(model.tables, nodes[node])
        read_levels(device, nodes)
        read_channels(device, nodes, model.tables)
        if device.law in (FlowLaw.JUNCTION, FlowLaw.SIPHON):
            begin_conduit(device, 0.0, 0.0)
        levels = device.level_up, device.level_down
        return device_flow(model.tables, device, *levels, device.position)

    return flow


SLUICE = {"width_m": 3, "max_opening_m": 2, "opening_m": 0.8}
CREST = {"width_m": 4, "max_height_m": 2, "height_m": 0.9}
LINKS = {
    "sluice": flow_in_canal("sluice", top_level_m=2.5, **SLUICE),
    "sluice as wide as its canal": flow_in_canal("sluice", 0, **SLUICE | {"width_m": 4}),
    "orifice": flow_in_canal("sluice", discharge_coefficient=0.65, **SLUICE),
    "radial": flow_in_canal("radial", **SLUICE),
    "weir": flow_in_canal("weir", crest_level_m=1, width_m=4),
    "low weir": flow_in_canal("weir", 0, crest_level_m=0.1, width_m=4),
    "sharp weir": flow_in_canal("weir", crest_level_m=1, width_m=4, crest="sharp"),
    "movable weir": flow_in_canal("movable_weir", **CREST),
    "overshot": flow_in_canal("overshot", **CREST),
    "siphon": flow_in_canal("siphon", design_flow_m3s=10, head_loss_m=0.5),
    "junction": flow_in_canal("junction"),
    "flume": flow_in_canal("flume", throat_width_m=1.5, side_slope=1, sill_height_m=0.3),
    "parshall": flow_in_canal("parshall", throat_width_m=1.22),
    "rating": flow_in_canal("rating", heads_m=[0.5, 2], flows_m3s=[1, 9]),
    "rated gate": flow_in_canal(
        "rated_gate", drops_m=[0.1, 1], openings_m=[1, 2], flows_m3s=[[1, 3], [2, 6]]
    ),
    "pipe": flow_in_canal("culvert", diameter_m=1.2, length_m=30, barrels=2),
    "box": flow_in_canal("culvert", width_m=2, height_m=1.5, length_m=200, inlet="wingwalls"),
}
AUTOMATIC_GATES = {
    "avis": flow_between_reservoirs(Avis, size="180/335", axis_level_m=1.8),
    "avio": flow_between_reservoirs(Avio, size="90/125", axis_level_m=1.8),
    "amil": flow_between_reservoirs(Amil, width_m=3, max_opening_m=1, axis_level_m=1.8),
    "flap": flow_in_canal("flap_gate", diameter_m=1, opening_head_m=0.05),
}


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9, 1.0])
def test_avis_follows_the_published_law(share):
    radius, decrement, head = 2.0 / 0.64, 0.15, 0.4
    pivot, lift = 0.64 * radius, 0.56 * radius
    widest = math.asin(pivot / radius) - math.asin((pivot - lift) / radius)
    angle = math.asin(share * math.sin(widest))
    opening = (
        math.sqrt(radius**2 - pivot**2) * math.sin(angle) + pivot * (1 - math.cos(angle))
    ) / lift
    flow = flow_between_reservoirs(
        Avis, size="200/375", gates=2, axis_level_m=2, decrement_m=decrement
    )
    down = 2 - share * decrement
    assert flow(down + head, down) == pytest.approx(
        2 * 4.1 * opening * radius**2 * head**0.5, rel=1e-4
    )


@pytest.mark.parametrize("number", range(1, 14))
def test_each_regulator_passes_its_design_flow(number):
    gate = load_site("phlc-maira").structure(f"xr{number}")
    flow_m3s, up_m, down_m = published("munir-2011")["design"][gate.id]
    opening = {11: 1.20 / 1.4, 12: 1.02 / 1.4, 13: 0.80 / 1.4}.get(number, 1)
    computed = opening * gate.flow_per_root_head * math.sqrt(up_m - down_m)
    assert computed == pytest.approx(flow_m3s, rel=0.06)


def test_a_float_gate_never_seals_and_can_be_overtopped():
    leak, topped = AUTOMATIC_GATES["avis"](2.5, 1.9), AUTOMATIC_GATES["avis"](3.6, 1.9)
    assert 0 < leak < 0.1
    assert topped > 1


def test_amil_opens_as_the_level_above_rises():
    assert [AUTOMATIC_GATES["amil"](up, 1.2) > 0 for up in (1.74, 1.76)] == [False, True]
    assert AUTOMATIC_GATES["amil"](1.8, 1.2) == pytest.approx(
        0.7 * 3 * ROOT_2G * (0.6 / 1.05) ** 0.5, rel=1e-4
    )


def test_textbook_flows():
    weir = flow_between_reservoirs(Weir, crest_level_m=1, width_m=4)
    assert weir(1.5, 0) == pytest.approx(1.705 * 4 * 0.5**1.5, rel=1e-3)
    orifice, jet = LINKS["orifice"], 0.65 * 0.8
    assert orifice(2, 1.5) == pytest.approx(3 * jet * ROOT_2G * 0.5**0.5, rel=1e-4)
    assert orifice(1, 0.9) == pytest.approx(3 * jet * ROOT_2G * 0.1**0.5, rel=1e-4)
    assert orifice(2, 0) == pytest.approx(3 * jet * ROOT_2G * (2 - jet) ** 0.5, rel=1e-4)
    assert orifice(0.6, 0) == pytest.approx(1.705 * 3 * 0.6**1.5, rel=1e-3)


@pytest.mark.parametrize(("depth_m", "opening_m"), [(2, 0.4), (3, 0.3), (1.5, 0.6)])
def test_a_gate_is_submerged_only_above_the_conjugate_depth(depth_m, opening_m):
    """The tailwater must reach the depth that is conjugate to the jet, by Belanger's equation."""
    flow = flow_in_canal("sluice", 0, **SLUICE | {"width_m": 4, "opening_m": opening_m})
    free, jet = flow(depth_m, 0), 0.61 * opening_m
    froude_squared = (free / 4) ** 2 / (9.81 * jet**3)
    conjugate_m = jet / 2 * (math.sqrt(1 + 8 * froude_squared) - 1)
    assert flow(depth_m, 0.99 * conjugate_m) == pytest.approx(free)
    assert flow(depth_m, 1.02 * conjugate_m) < 0.99 * free


def test_a_flap_gate_blocks_reverse_flow_and_needs_its_opening_head():
    flap = AUTOMATIC_GATES["flap"]
    assert (flap(1, 3), flap(2.04, 2)) == (0, 0)
    assert flap(2.25, 2) == pytest.approx(
        flow_in_canal("culvert", diameter_m=1, length_m=1)(2.2, 2)
    )


def test_a_rating_is_interpolated_in_head_and_opening():
    assert [LINKS["rating"](head, 0) for head in (0.25, 0.5, 1.25, 2.3)] == pytest.approx(
        [0.5, 1, 5, 10.6]
    )
    assert LINKS["rated gate"](3, 2.45) == pytest.approx(2)  # half open


def test_a_law_that_is_not_registered_is_an_error(monkeypatch):
    device = np.zeros(1, DEVICE)
    device["law"] = 99
    assert np.isnan(formula_flow(device[0], 1.0, 0.0, 0.5))
    for configure in (lambda *_: None, lambda _, device, __: setattr(device, "law", 99)):
        monkeypatch.setattr(Sluice, "configure", configure)
        with pytest.raises(SpecError, match="Sluice has no registered law"):
            Plant(network({"type": "sluice", **SLUICE}))


@pytest.mark.parametrize("number", list(FlowLaw))
def test_every_registered_law_has_an_equation(number):
    model = Plant(network({"type": "culvert", "diameter_m": 1, "length_m": 5})).model
    device = model.devices[0]
    device.law, device.design_head, device.decrement, device.radius = number, 1, 1, 2
    device.linear_resistance = device.smoothing_time = 1
    assert np.isfinite(device_flow(model.tables, device, 1.0, 0.5, 0.5))


@given(st.sampled_from(list(LINKS)), st.floats(0, 4), st.floats(0, 4))
def test_flow_reverses_with_the_levels(name, one, other):
    assert LINKS[name](one, other) == pytest.approx(-LINKS[name](other, one), abs=1e-9)
    assert LINKS[name](one, other) * (one - other) >= 0


@pytest.mark.parametrize(
    "name", sorted(LINKS.keys() - {"sluice as wide as its canal", "siphon", "junction"})
)
def test_flow_never_decreases_with_head(name):
    """A gate that fills its canal does pass less as its lip meets the water, as real ones do."""
    levels = np.linspace(0.01, 4, 80)
    flows = np.array([[LINKS[name](up, down) for down in levels] for up in levels])
    assert np.diff(flows, axis=0).min() > -1e-9
    assert np.diff(flows, axis=1).max() < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("name", [*LINKS, *AUTOMATIC_GATES])
@pytest.mark.parametrize("fixed_m", [-0.2, 0.3, 0.75, 1.2, 1.7, 2.7])
def test_laws_are_continuous_between_regimes(name, fixed_m):
    """Bisect each steepest interval: across a jump, the difference would not shrink."""
    flow = cache((LINKS | AUTOMATIC_GATES)[name])
    for along in (lambda level: flow(level, fixed_m), lambda level: flow(fixed_m, level)):
        levels = np.linspace(-0.5, 4, 451)
        for index in np.argsort(np.abs(np.diff([along(level) for level in levels], 2)))[-12:]:
            low, high = levels[index], levels[index + 2]
            for _ in range(30):
                middle = (low + high) / 2
                lower_half = abs(along(middle) - along(low)) > abs(along(high) - along(middle))
                low, high = (low, middle) if lower_half else (middle, high)
            assert abs(along(high) - along(low)) < 1e-4


def test_an_offtake_delivers_only_what_the_level_allows():
    fields = {"design_flow_m3s": 2, "sill_height_m": 0.5, "design_head_m": 1}
    tended, fixed = (
        flow_between_reservoirs(GravityOfftake, 2.0, **fields),
        flow_between_reservoirs(GravityOfftake, 2.0, tended=False, **fields),
    )
    assert [tended(level, -99) for level in (0.4, 1.0, 1.5, 2.5)] == pytest.approx(
        [0, 2.5 * 0.5**0.5, 2, 2]
    )
    assert [fixed(level, -99) for level in (0.4, 1.5, 2.5)] == pytest.approx([0, 2, 2 * 2**0.5])
    assert tended(1.5, 1.6) == 0


def test_a_pump_lifts_until_its_intake_runs_dry():
    pump = flow_between_reservoirs(Pump, 1.0, design_flow_m3s=1)
    assert [pump(level, 50) for level in (0.03, 0.165, 2)] == pytest.approx([0, 0.5, 1])


def test_a_motorised_gate_starts_half_open_by_default():
    gate = Sluice(id="gate", canal="main", chainage_m=0, width_m=2, max_opening_m=3)
    assert gate.setting.initial == 1.5
