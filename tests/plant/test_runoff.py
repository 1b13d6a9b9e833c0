"""Runoff against closed forms. The manuals' worked answers are on the validation page."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plant.runoff import basin, curve_number, frequency, sizing
from plant.runoff.hydrograph import route
from plant.runoff.spec import Catchment


def make_catchment(**changes):
    defaults = {"area_m2": 1e6, "curve_number": 100, "concentration_time_s": 7200}
    return Catchment(id="land", to="inlet", **defaults | changes)


def flows(catchment, minute_rain_mm, minutes, state=None):
    state = state or basin.dry_memory()
    rain = [*minute_rain_mm, *[0.0] * (minutes - len(minute_rain_mm))]
    return np.array([basin.step(catchment, state, mm) for mm in rain])


def test_the_table_of_moisture_classes_lies_near_the_formulas_of_chow():
    for cn in range(30, 101):
        dry, wet = 4.2 * cn / (10 - 0.058 * cn), 23 * cn / (10 + 0.13 * cn)
        assert curve_number.for_moisture(cn, "I") == pytest.approx(dry, abs=2.2)
        assert curve_number.for_moisture(cn, "III") == pytest.approx(wet, abs=1.6)


@pytest.mark.parametrize(("inches", "name"), [(1.39, "I"), (1.4, "II"), (2.1, "II"), (2.11, "III")])
def test_the_limits_of_the_moisture_classes(inches, name):
    assert curve_number.moisture_class(inches * 25.4) == name


def test_a_short_burst_gives_the_triangular_unit_hydrograph():
    flow = flows(make_catchment(), [2.5] * 4, 300)
    to_peak_h = 4 / 60 / 2 + 0.6 * 2
    cusecs = 484 * (1e6 / 1609.344**2) * (10 / 25.4) / to_peak_h
    assert flow.max() == pytest.approx(cusecs * 0.3048**3, rel=0.01)
    assert (flow.argmax() + 1.5) / 60 == pytest.approx(to_peak_h, abs=0.02)
    assert (np.flatnonzero(flow)[-1] + 1.5) / 60 == pytest.approx(2.67 * to_peak_h, abs=0.02)


def test_steady_rain_on_impervious_ground_all_runs_off():
    flow = flows(make_catchment(), [0.6] * 400, 400)[-40:]
    assert flow.mean() == pytest.approx(36 / 3.6)
    assert np.ptp(flow) < 0.01 * flow.mean()  # the ripple of the bursts


@pytest.mark.parametrize(("gap_days", "second_cn"), [(1, 88), (4, 88), (6, 55)])
def test_a_storm_wets_the_ground_for_five_days(gap_days, second_cn):
    state, storm = basin.dry_memory(), [1.0] * 80
    flows(make_catchment(curve_number=74), storm, gap_days * 1440, state)
    flows(make_catchment(curve_number=74), storm, 80, state)
    depths = [curve_number.runoff_mm(80, cn) for cn in (55, second_cn)]
    assert state["runoff_m3"] == pytest.approx(1000 * sum(depths))


@settings(max_examples=20)
@given(
    rain=st.lists(st.floats(0, 8), min_size=1, max_size=100),
    cn=st.floats(30, 100),
    concentration_s=st.floats(600, 20_000),
    travel_s=st.floats(0, 3000),
    x=st.floats(0, 0.5),
)
def test_the_volume_of_any_hydrograph_is_the_runoff(rain, cn, concentration_s, travel_s, x):
    catchment = make_catchment(
        curve_number=cn, concentration_time_s=concentration_s, travel_time_s=travel_s, muskingum_x=x
    )
    flow = flows(catchment, rain, 2000)
    expected_mm = curve_number.runoff_mm(sum(rain), curve_number.for_moisture(cn, "I"))
    assert flow.min() >= 0
    assert 60 * flow.sum() == pytest.approx(1000 * expected_mm, rel=1e-8, abs=1e-6)


def test_routing_matches_the_three_muskingum_coefficients():
    k, x, step = 2.3, 0.15, 1.0
    inflow = 90 + 600 * np.sin(np.linspace(0, np.pi, 20)) ** 2
    c = np.array([step - 2 * k * x, step + 2 * k * x, 2 * k * (1 - x) - step])
    outflow, stored = 90.0, k * 90
    for before, after in pairwise(inflow):
        expected = c @ [after, before, outflow] / c.sum()
        stored, mean = route(stored, (before + after) / 2, step, k, x)
        assert mean == pytest.approx((outflow + expected) / 2)
        outflow = expected


def test_ranking_does_not_extrapolate_beyond_the_record():
    # Of 39 years, the heaviest returns in 40 years, the fourth in 10 and the eighth in 5.
    record = [8.2, 7, 6.5, 6.0, 5.6, 5.2, 5, 4.7, *np.linspace(1, 4.5, 31)]
    assert [frequency.by_ranking(record, t) for t in (5, 10, 40)] == pytest.approx([4.7, 6, 8.2])
    assert frequency.by_ranking(record, 41) is None


def test_log_pearson_agrees_with_the_frequency_factor_of_wilson_and_hilferty():
    logs = np.random.default_rng(1).gamma(16, 0.1, 60) + 3
    mean, deviation, n = logs.mean(), logs.std(ddof=1), len(logs)
    skew = n * ((logs - mean) ** 3).sum() / ((n - 1) * (n - 2) * deviation**3)
    for years, z in ((10, 1.2816), (100, 2.3263)):
        factor = 2 / skew * ((1 + skew * z / 6 - skew**2 / 36) ** 3 - 1)
        expected = np.exp(mean + factor * deviation)
        assert frequency.by_log_pearson(np.exp(logs), years) == pytest.approx(expected, rel=0.003)
    assert frequency.by_log_pearson([50.0] * 6, 100) == 50


@given(st.floats(1e-4, 1e5), st.floats(1e-6, 0.2), st.floats(0, 5), st.none() | st.floats(0.01, 99))
def test_a_section_carries_its_flow(flow, slope, side, width):
    bed, depth, _, velocity = sizing.section_for(flow, slope, 0.03, side, width)
    area, perimeter = depth * (bed + side * depth), bed + 2 * depth * (1 + side**2) ** 0.5
    assert area ** (5 / 3) / perimeter ** (2 / 3) * slope**0.5 / 0.03 == pytest.approx(flow)
    assert velocity * area == pytest.approx(flow)


def test_a_trace_of_rain_does_not_split_the_next_storm():
    state = basin.dry_memory()
    basin.assume_antecedent(state, 45)
    flows(make_catchment(curve_number=80), [0.1, *[0.0] * 1380, *[1.0] * 120], 1501, state)
    assert state["runoff_m3"] == pytest.approx(1000 * curve_number.runoff_mm(120.1, 80))
