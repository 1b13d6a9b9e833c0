"""Tests of the FAO-56 equations."""

import pytest

from scadasim.offline.crops.evapotranspiration import (
    Weather,
    crop_coefficient,
    radiation_and_daylight,
    reference_et_mm,
)


def test_the_worked_example_of_fao_56():
    """Example 18: Uccle, at 50 degrees 48 minutes north and 100 m, on 6 July."""
    assert radiation_and_daylight(50.8, 187) == pytest.approx((41.09, 16.1), abs=0.01)
    weather = Weather(21.5, 12.3, vapour_pressure_kpa=1.409, wind_ms=2.078, sunshine_h=9.25)
    assert reference_et_mm(weather, 50.8, 100, 187) == pytest.approx(3.88, abs=0.01)


def test_the_crop_coefficient_through_its_stages():
    ages = (-1, 0, 9, 19, 29, 59, 69, 79, 80)
    found = [crop_coefficient(age, (10, 20, 30, 20), (0.4, 1.2, 0.6)) for age in ages]
    assert found == pytest.approx([0, 0.4, 0.4, 0.8, 1.2, 1.2, 0.9, 0.6, 0])
