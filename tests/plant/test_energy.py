"""Steady levels against answers that are worked out here, by the energy equation alone."""

import math
from pathlib import Path

import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from scadasim import steady
from scadasim.inputs.site.site import Site

CASES = Path(__file__).parents[1] / "support" / "hydraulics"
# Flow, bed width and side slope.
SIZES = [(0.08, 0.4, 0), (3, 1.5, 1.5), (90, 14, 2)]


@pytest.mark.parametrize(
    ("name", "tag", "expected", "tolerance"),
    [
        ("rounded-survey", "head.level", 100.799, 0.002),
        ("lake-intake", "src.flow", 14.5, 0.05),
        ("fall", "g980.level", 98.99, 0.005),
        ("flumed-reach", "a.level", 101.91, 0.005),
        ("ramp-flume", "head.level", 101.30, 0.01),
        ("sluice-free", "gate.level_up", 102.1, 0.1),
        ("sluice-drowned", "gate.level_up", 102.05, 0.05),
        ("berms", "a.level", 101.36, 0.005),
        ("chute", "x500.level", 100.61, 0.005),
    ],
)
def test_cases_with_known_answers(name, tag, expected, tolerance):
    assert steady(CASES / f"{name}.toml")[tag] == pytest.approx(expected, abs=tolerance)


class TrapezoidalChannel:
    def __init__(self, flow, width, side, manning_n=0.016):
        self.flow, self.width, self.side, self.manning_n = flow, width, side, manning_n
        self.critical = brentq(lambda y: self.froude_squared(y) - 1, 1e-3, 30)

    def area(self, y):
        return y * (self.width + self.side * y)

    def froude_squared(self, y):
        return self.flow**2 * (self.width + 2 * self.side * y) / (9.81 * self.area(y) ** 3)

    def energy(self, y):
        return y + (self.flow / self.area(y)) ** 2 / (2 * 9.81)

    def friction(self, y):
        radius = self.area(y) / (self.width + 2 * y * math.hypot(1, self.side))
        return (self.manning_n * self.flow / self.area(y)) ** 2 / radius ** (4 / 3)

    def subcritical(self, energy):
        return brentq(lambda y: self.energy(y) - energy, self.critical, 100)

    def reach(self, start_m, end_m, bed_m, slope, depth_m):
        section = {"shape": "trapezoid", "bed_width_m": self.width, "side_slope": self.side}
        reach = {"start_m": start_m, "end_m": end_m, "bed_level_m": bed_m, "bed_slope": slope}
        reach |= {"manning_n": self.manning_n, "design_depth_m": depth_m, "freeboard_m": 10}
        return reach | {"section": section}

    def inflow(self):
        return structure_spec("head", "inflow", 0, flow_m3s=self.flow, max_flow_m3s=self.flow)


def structure_spec(name, kind, chainage_m, **keys):
    return {"id": name, "type": kind, "canal": "main", "chainage_m": chainage_m} | keys


def steady_values(reaches, *structures, **more_canals):
    canals = [
        {"id": name, "reaches": own} for name, own in {"main": reaches, **more_canals}.items()
    ]
    return steady(Site.model_validate({"canals": canals, "structures": list(structures)}))


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("downstream", ["fall", "drop", "chute", "open end"])
def test_the_drawdown_starts_from_critical_depth_at_any_brink(size, downstream):
    c = TrapezoidalChannel(*size)
    depth_m = 1.6 * c.critical
    slope, length_m, back_m = c.friction(depth_m), 1000 * depth_m, 20 * depth_m
    reaches = [c.reach(0, length_m, slope * length_m, slope, depth_m)]
    structures = [c.inflow(), structure_spec("staff", "gauge", length_m - back_m)]
    if downstream != "open end":
        bed_m, steep = (0, 0.06) if downstream == "chute" else (-3 * depth_m, slope)
        reaches.append(c.reach(length_m, 1.1 * length_m, bed_m, steep, depth_m))
    structures += [structure_spec("drop", "fall", length_m)] * (downstream == "fall")
    values = steady_values(
        reaches, *structures, structure_spec("end", "junction", reaches[-1]["end_m"])
    )

    def rise(_, energy):
        return c.friction(c.subcritical(max(energy[0], c.energy(c.critical) + 1e-12))) - slope

    energy = solve_ivp(rise, (0, back_m), [c.energy(c.critical)], rtol=1e-8, atol=1e-10).y[0, -1]
    assert values["staff.level"] - slope * back_m == pytest.approx(c.subcritical(energy), rel=0.004)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("loss", "is_steep"), [(None, True), (0, False), (0.5, False)])
def test_intake_flow_matches_the_energy_level_of_the_reservoir(size, loss, is_steep):
    c = TrapezoidalChannel(*size)
    depth_m = c.critical * (1 if is_steep else 1.5)
    reservoir_m = c.energy(depth_m) + (loss or 0) * (c.energy(depth_m) - depth_m)
    intake = structure_spec(
        "intake", "junction", 0, reservoir_level_m=reservoir_m, loss_coefficient=loss
    )
    reach = c.reach(0, 500, 0, 0.04 if is_steep else c.friction(depth_m), depth_m)
    values = steady_values([reach], intake, structure_spec("end", "normal_depth", 500))
    assert values["intake.flow"] == pytest.approx(c.flow, rel=1e-3)


@pytest.mark.parametrize("size", SIZES)
def test_rounded_survey_levels_add_no_head_loss(size):
    c = TrapezoidalChannel(*size)
    depth_m = 2 * c.critical
    slope, reaches = c.friction(depth_m), []
    for n in range(200):
        measured = TrapezoidalChannel(c.flow, c.width * (1 + 0.01 * math.sin(n * n)), c.side)
        reaches.append(
            measured.reach(20 * n, 20 * n + 20, round(-20 * n * slope, 2), slope, depth_m)
        )
    values = steady_values(reaches, c.inflow(), structure_spec("end", "normal_depth", 4000))
    assert values["head.level"] == pytest.approx(depth_m, abs=0.004 + 0.002 * depth_m)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("is_tapered", [False, True])
def test_a_throat_chokes_at_its_critical_energy(size, is_tapered):
    c = TrapezoidalChannel(*size, manning_n=0.001)
    throat, depth_m = TrapezoidalChannel(c.flow, c.width / 2, 0, 0.001), 2 * c.critical
    wide, narrow = (each.reach(0, 1, 0, 0, depth_m)["section"] for each in (c, throat))
    reaches = [
        each.reach(5 * n, 5 * n + 5, 0, 0, depth_m) for n, each in enumerate((c, c, throat, c))
    ]
    if is_tapered:
        reaches[1]["end_section"] = narrow
        reaches[3] |= {"section": narrow, "end_section": wide}
    values = steady_values(reaches, c.inflow(), structure_spec("end", "junction", 20))
    assert values["head.level"] == pytest.approx(c.subcritical(1.5 * throat.critical), rel=0.01)


def test_two_parallel_gates_equal_one_of_twice_the_width():
    c = TrapezoidalChannel(8, 6, 0)
    reaches = [c.reach(0, 100, 0, 0, 2)]
    gate = {"max_opening_m": 2, "opening_m": 0.7}
    rest = (c.inflow(), structure_spec("end", "junction", 100, tailwater_level_m=1.4))
    one = steady_values(reaches, structure_spec("a", "sluice", 50, width_m=6, **gate), *rest)
    two = steady_values(
        reaches, *(structure_spec(n, "sluice", 50, width_m=3, **gate) for n in "ab"), *rest
    )
    assert two["a.level_up"] == pytest.approx(one["a.level_up"], abs=1e-4)


def test_energy_is_conserved_past_an_offtake():
    c, rest = TrapezoidalChannel(10, 4, 0, 0.001), TrapezoidalChannel(6, 4, 0, 0.001)
    pump = structure_spec("pump", "pump", 50, design_flow_m3s=4)
    end = structure_spec("end", "junction", 100, tailwater_level_m=1.6)
    values = steady_values([c.reach(0, 100, 0, 0, 2)], c.inflow(), pump, end)
    assert c.energy(values["head.level"]) == pytest.approx(rest.energy(1.6), abs=0.001)


def test_energy_is_conserved_into_each_branch_of_a_bifurcation():
    c = TrapezoidalChannel(10, 5, 0, 0.001)
    branches = {
        "left": TrapezoidalChannel(1, 3, 0, 0.001),
        "right": TrapezoidalChannel(1, 1.5, 0, 0.001),
    }
    structures = [c.inflow()]
    for name in branches:
        structures.append(structure_spec(name, "junction", 50, to=name, loss_coefficient=0))
        structures.append(
            structure_spec(
                f"{name}_end", "weir", 50, crest_level_m=0.6, width_m=branches[name].width
            )
        )
        structures[-1]["canal"] = name
    more = {name: [each.reach(0, 50, 0, 0, 2)] for name, each in branches.items()}
    values = steady_values([c.reach(0, 50, 0, 0, 2)], *structures, **more)
    for name, each in branches.items():
        below = TrapezoidalChannel(values[f"{name}.flow"], each.width, 0).energy(
            values[f"{name}.level_down"]
        )
        assert below == pytest.approx(c.energy(values[f"{name}.level_up"]), abs=1e-4)


@pytest.mark.parametrize(("diameter_m", "length_m", "flow"), [(0.3, 10, 0.08), (1.5, 400, 4)])
def test_a_full_pipe_has_inlet_friction_and_outlet_losses(diameter_m, length_m, flow):
    c = TrapezoidalChannel(flow, 300, 0)
    pipe = structure_spec("pipe", "culvert", 10, diameter_m=diameter_m, length_m=length_m)
    values = steady_values(
        [c.reach(0, 20, 0, 0, 2)],
        c.inflow(),
        pipe,
        structure_spec("end", "junction", 20, tailwater_level_m=2),
    )
    speed = flow / (math.pi * diameter_m**2 / 4)
    loss_m = 1.5 * speed**2 / (2 * 9.81) + length_m * (0.013 * speed) ** 2 / (diameter_m / 4) ** (
        4 / 3
    )
    assert values["pipe.level_up"] - 2 == pytest.approx(loss_m, rel=0.005)


def test_a_long_part_full_box_culvert_runs_at_normal_depth():
    barrel, reservoir = TrapezoidalChannel(2, 1.5, 0, 0.013), TrapezoidalChannel(2, 300, 0)
    slope = barrel.friction(0.9)
    box = structure_spec("box", "culvert", 10, width_m=1.5, height_m=1.5, length_m=3000)
    values = steady_values(
        [reservoir.reach(0, 10, 0, 0, 2)],
        reservoir.inflow(),
        box | {"outlet_level_m": -3000 * slope},
    )
    assert values["box.level_up"] == pytest.approx(
        0.9 + 1.5 * (barrel.energy(0.9) - 0.9), abs=0.005
    )


def bermed_section(width_m):
    left = [[0, 4], [1, 2], [1 + width_m, 2], [4 + width_m, 0]]
    return {
        "shape": "surveyed",
        "points_m": left + [[2 * width_m + 13 - x, z] for x, z in left[::-1]],
    }


@pytest.mark.parametrize("width_m", [8, 30])
def test_the_level_above_a_fall_rises_with_the_flow_as_it_spreads_over_berms(width_m):
    levels = []
    for flow in range(44, 70, 2):
        c = TrapezoidalChannel(flow, 5, 1.5)
        reach = c.reach(0, 3000, 0.9, 0.0003, 3) | {
            "section": bermed_section(width_m),
            "freeboard_m": 1,
        }
        structures = (
            c.inflow(),
            structure_spec("staff", "gauge", 2980),
            structure_spec("end", "fall", 3000),
        )
        levels.append(steady_values([reach], *structures)["staff.level"])
    assert levels == sorted(levels)


def test_a_reservoir_just_above_the_berms_gives_critical_flow_in_the_main_channel():
    c = TrapezoidalChannel(46.1, 5, 1.5)
    reach = c.reach(0, 500, 0, 0.03, 3) | {"section": bermed_section(30), "freeboard_m": 1}
    intake = structure_spec("intake", "junction", 0, reservoir_level_m=c.energy(c.critical))
    values = steady_values([reach], intake, structure_spec("end", "junction", 500))
    assert values["intake.flow"] == pytest.approx(46.1, rel=0.005)


@pytest.mark.parametrize("size", SIZES)
def test_the_crest_of_a_raised_fall_spans_the_whole_section(size):
    c = TrapezoidalChannel(*size, manning_n=0.001)
    crest = TrapezoidalChannel(c.flow, c.width + 2 * c.side * c.critical, c.side)
    fall = structure_spec("drop", "fall", 5, crest_height_m=c.critical)
    values = steady_values([c.reach(0, 5, 0, 0, 2 * c.critical)], c.inflow(), fall)
    expected_m = c.subcritical(c.critical + crest.energy(crest.critical))
    assert values["head.level"] == pytest.approx(expected_m, rel=0.007)


def test_an_intake_with_a_large_loss():
    c = TrapezoidalChannel(3, 2, 0)
    intake = structure_spec(
        "intake", "junction", 0, reservoir_level_m=3 * c.critical, loss_coefficient=3
    )
    values = steady_values(
        [c.reach(0, 200, 0, 0.03, 1)], intake, structure_spec("end", "junction", 200)
    )
    assert values["intake.flow"] == pytest.approx(3, rel=1e-3)


def test_a_pipe_and_a_rating_below_the_bed_use_their_given_levels():
    c = TrapezoidalChannel(0.5, 50, 0)
    reaches, tail = (
        [c.reach(0, 20, 0, 0, 1)],
        structure_spec("end", "junction", 20, tailwater_level_m=0.4),
    )
    pipe = structure_spec(
        "it", "culvert", 10, diameter_m=0.8, length_m=10, inlet_level_m=-2, outlet_level_m=-2
    )
    speed = 0.5 / (math.pi * 0.16)
    loss_m = 1.5 * speed**2 / (2 * 9.81) + 10 * (0.013 * speed) ** 2 / 0.2 ** (4 / 3)
    assert steady_values(reaches, c.inflow(), pipe, tail)["it.level_up"] == pytest.approx(
        0.4 + loss_m, abs=1e-3
    )
    rating = structure_spec("it", "rating", 20, sill_level_m=-0.3, heads_m=[1], flows_m3s=[1])
    assert steady_values(reaches, c.inflow(), rating)["it.level_up"] == pytest.approx(0.2)
