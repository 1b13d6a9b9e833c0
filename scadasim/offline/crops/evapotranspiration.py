"""Crop water use, after R. G. Allen and others (1998), FAO Irrigation and Drainage Paper 56.

Numbers in brackets are its equations. Radiation is in MJ per m2 and day, and pressure in kPa.
"""

from collections.abc import Sequence
from math import acos, cos, exp, pi, radians, sin, sqrt, tan
from typing import NamedTuple

import numpy as np

YEAR_DAYS = 365
# The day of the year in the middle of each month.
MID_MONTH = tuple(int(30.4 * month - 15) for month in range(1, 13))
_ALBEDO = 0.23
_STEFAN_BOLTZMANN = 4.903e-9
_SOLAR_CONSTANT = 0.0820  # MJ per m2 and minute


class Weather(NamedTuple):
    """A day's weather, or a month's mean. The wind speed is at a height of 2 m."""

    tmax_c: float
    tmin_c: float
    vapour_pressure_kpa: float
    wind_ms: float
    sunshine_h: float


def saturation_pressure_kpa(temperature_c: float) -> float:
    return 0.6108 * exp(17.27 * temperature_c / (temperature_c + 237.3))  # (11)


def vapour_pressure_kpa(tmax_c: float, tmin_c: float, mean_humidity_percent: float) -> float:
    saturated = (saturation_pressure_kpa(tmax_c) + saturation_pressure_kpa(tmin_c)) / 2
    return mean_humidity_percent / 100 * saturated  # (19)


def radiation_and_daylight(latitude_deg: float, day_of_year: int) -> tuple[float, float]:
    """The extraterrestrial radiation and the hours of daylight."""
    latitude, year_angle = radians(latitude_deg), 2 * pi * day_of_year / YEAR_DAYS
    inverse_distance = 1 + 0.033 * cos(year_angle)  # (23)
    declination = 0.409 * sin(year_angle - 1.39)  # (24)
    sunset = acos(min(max(-tan(latitude) * tan(declination), -1), 1))  # (25)
    exposure = sunset * sin(latitude) * sin(declination)
    exposure += cos(latitude) * cos(declination) * sin(sunset)
    return (
        24 * 60 / pi * _SOLAR_CONSTANT * inverse_distance * exposure,
        24 / pi * sunset,
    )  # (21), (34)


def reference_et_mm(
    weather: Weather, latitude_deg: float, altitude_m: float, day_of_year: int
) -> float:
    """Daily ETo by Penman-Monteith. The soil heat flux over a day is taken as zero (42)."""
    tmax, tmin, vapour, wind, sunshine_h = weather
    mean = (tmax + tmin) / 2
    psychrometric = 0.665e-3 * 101.3 * ((293 - 0.0065 * altitude_m) / 293) ** 5.26  # (7), (8)
    slope = 4098 * saturation_pressure_kpa(mean) / (mean + 237.3) ** 2  # (13)
    deficit = vapour_pressure_kpa(tmax, tmin, 100) - vapour

    extraterrestrial, daylight_h = radiation_and_daylight(latitude_deg, day_of_year)
    transmitted = 0.25 + 0.5 * min(sunshine_h / daylight_h, 1)  # (35)
    clearness = min(transmitted / (0.75 + 2e-5 * altitude_m), 1)  # (37)
    emitted = _STEFAN_BOLTZMANN * ((tmax + 273.16) ** 4 + (tmin + 273.16) ** 4) / 2
    longwave = emitted * (0.34 - 0.14 * sqrt(vapour)) * (1.35 * clearness - 0.35)  # (39)
    net = (1 - _ALBEDO) * transmitted * extraterrestrial - longwave

    aerodynamic_term = psychrometric * 900 / (mean + 273) * wind * deficit
    radiation_term = 0.408 * slope * net
    return max(
        float((radiation_term + aerodynamic_term) / (slope + psychrometric * (1 + 0.34 * wind))), 0
    )  # (6)


def monthly_reference_et_mm(
    months: Sequence[Weather], latitude_deg: float, altitude_m: float
) -> list[float]:
    """ETo on a mean day in the middle of each of twelve months."""
    pairs = zip(months, MID_MONTH, strict=True)
    return [reference_et_mm(month, latitude_deg, altitude_m, day) for month, day in pairs]


def interpolate_monthly(monthly: Sequence[float], day_of_year: int) -> float:
    """Interpolate monthly means linearly to a day of the year."""
    return float(np.interp(day_of_year, MID_MONTH, monthly, period=YEAR_DAYS))


def crop_coefficient(age_days: int, stages_days: Sequence[int], kc: Sequence[float]) -> float:
    """Kc by (66): constant, rising, constant and falling in the four stages, and 0 outside them."""
    if not 0 <= age_days < sum(stages_days):
        return 0.0
    initial, middle, end = kc
    return float(np.interp(age_days + 1, np.cumsum(stages_days), (initial, middle, middle, end)))
