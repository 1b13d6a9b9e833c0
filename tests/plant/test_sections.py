import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from plant.compiler.columns import Columns
from plant.records import NODE
from plant.sections import Parabola, Surveyed, Trapezoid
from plant.solver.tables import NO_ROW, ROWS, tabulate, update_geometry

BERMED = Surveyed(points_m=[[0, 3], [1, 2], [6, 2], [8, 0], [12, 0], [15, 3]])


def node_at_depth(section, depth_m, top_m=4.0):
    node = Columns(NODE, 1)
    node["table_row"] = NO_ROW
    node["depth"], node["table_scale"] = depth_m, ROWS / top_m**0.5
    update_geometry(tabulate(section.geometry, top_m).ravel(), node[0])
    return node[0]


def test_trapezoid_matches_a_gauged_section():
    # Below RD 242, from Appendix H of Munir (2011): 44 m2, 22.9 m wide, 24.4 m round.
    geometry = Trapezoid(bed_width_m=16.1, side_slope=1.5).geometry(np.array([2.26]))
    assert np.ravel(geometry) == pytest.approx([44, 22.9, 24.4], rel=0.01)


def test_parabola_matches_numerical_integration():
    area, width, perimeter = Parabola(top_width_m=8, at_depth_m=2).geometry(np.array([4.5]))
    assert width == pytest.approx(12)  # the bed is y = x^2 / 8
    assert area == pytest.approx(quad(lambda x: 4.5 - x**2 / 8, -6, 6)[0])
    assert perimeter == pytest.approx(quad(lambda x: np.hypot(1, x / 4), -6, 6)[0])


def test_a_surveyed_trapezoid_is_a_trapezoid():
    depths = np.linspace(0, 2, 9)
    surveyed = Surveyed(points_m=[[0, 102], [3, 100], [8, 100], [11, 102]]).geometry(depths)
    exact = Trapezoid(bed_width_m=5, side_slope=1.5).geometry(depths)
    assert np.array(surveyed) == pytest.approx(np.array(exact))


def test_a_surveyed_section_has_vertical_walls_above_its_end_points():
    geometry = Surveyed(points_m=[[0, 1], [1, 0], [2, 1]]).geometry(np.array([3.0]))
    assert np.ravel(geometry) == pytest.approx([5, 2, 4 + 2 * 2**0.5])


@given(st.floats(0.05, 4))
@pytest.mark.parametrize(
    "section", [Trapezoid(bed_width_m=5, side_slope=1.5), Parabola(top_width_m=8, at_depth_m=2)]
)
def test_tables_reproduce_the_section(section, depth_m):
    area, width, perimeter = np.ravel(section.geometry(np.array([depth_m])))
    node = node_at_depth(section, depth_m)
    assert (node["area"], node["width"]) == pytest.approx((area, width), rel=1e-5)
    assert node["conveyance"] == pytest.approx(area * (area / perimeter) ** (2 / 3), rel=1e-3)


@given(st.floats(1e-9, 6))
def test_area_and_conveyance_never_decrease_with_depth_even_over_a_berm(depth_m):
    node = node_at_depth(BERMED, depth_m)
    assert node["width"] > 0
    assert node["conveyance_slope"] >= 0


BERMS = [[0, 3], [1.5, 2], [9.5, 2], [12.5, 0], [17.5, 0], [20.5, 2], [28.5, 2], [30, 3]]


def conveyance(section, depth_m):
    depth = np.array([depth_m])
    area, _, perimeter = section.geometry(depth)
    return float((area * (area / perimeter) ** (2 / 3) * section.conveyance_factor(depth))[0])


@pytest.mark.parametrize("dividers_m", [None, [9.5, 20.5]])
def test_berms_carry_their_own_flow_at_their_own_roughness(dividers_m):
    section = Surveyed(points_m=BERMS, dividers_m=dividers_m, n_factors=[2, 2, 1, 1, 1, 2, 2])
    channel = 21.5 * (21.5 / (5 + 2 * 13**0.5)) ** (2 / 3)
    berm = 4.1875 * (4.1875 / (8 + 0.8125**0.5)) ** (2 / 3) / 2
    assert conveyance(section, 2.5) == pytest.approx(channel + 2 * berm)


def test_a_rough_survey_of_a_plain_channel_is_not_divided():
    random = np.random.default_rng(0)
    offsets = np.linspace(0, 12, 25)
    heights = np.interp(offsets, [0, 3, 9, 12], [2, 0, 0, 2]) + random.normal(0, 0.03, 25)
    section = Surveyed(points_m=np.column_stack([offsets, heights]).tolist())
    assert section.conveyance_factor(np.linspace(0.1, 3, 20)) == pytest.approx(1)


def test_a_lining_on_part_of_the_perimeter_gives_hortons_mean():
    section = Surveyed(points_m=[[0, 2], [0, 0], [4, 0], [4, 2]], n_factors=[1, 2, 1])
    mean = ((2 + 4 * 2**1.5) / 6) ** (2 / 3)
    assert section.conveyance_factor(np.array([1.0]))[0] == pytest.approx(1 / mean)
