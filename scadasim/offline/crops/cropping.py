"""Reads a cropping pattern, and computes its daily water need at the offtakes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated

from pydantic import Field

from plant.spec import Level, Spec, Text
from scadasim.errors import InputError, require_known, shorten
from scadasim.inputs.files.dates import parse_span
from scadasim.inputs.files.document import Document
from scadasim.inputs.files.locate import NameOrPath, bundled, find
from scadasim.inputs.files.schema import validate
from scadasim.inputs.site.site import Site
from scadasim.offline.crops.climate import Climate, load_climate
from scadasim.offline.crops.evapotranspiration import (
    YEAR_DAYS,
    crop_coefficient,
    interpolate_monthly,
)

VERSION = 1
_COMMON_YEAR = 2001
_M3S_FOR_MM_HA = 10 / 86_400

_Share = Annotated[float, Field(ge=0, le=1)]


class _Crop(Spec):
    name: Text
    share: _Share
    planted: Text
    stages_days: Annotated[
        list[Annotated[int, Field(ge=1, le=730)]], Field(min_length=4, max_length=4)
    ]
    kc: Annotated[list[Annotated[float, Field(ge=0, le=2)]], Field(min_length=3, max_length=3)]


class _CroppingFile(Spec):
    assumed: bool = False
    climate: Text
    latitude_deg: Annotated[float, Field(ge=-65, le=65)]
    altitude_m: Level
    closure: Annotated[list[Text], Field(min_length=2, max_length=2)] | None = None
    offtakes: Annotated[list[Text], Field(min_length=1, max_length=1000)] | None = None
    area_ha: Annotated[float, Field(gt=0, le=1e7)]
    efficiency: Annotated[float, Field(ge=0.1, le=1)]
    effective_rain: _Share = 0.8
    crops: Annotated[list[_Crop], Field(min_length=1, max_length=100)]


@dataclass(frozen=True)
class Cropping:
    """A cropping pattern's water need and canal closure through the year.

    `need_m3s` and `closure` use the day of a 365-day year, counted from 0.
    """

    name: str
    is_assumed: bool
    offtakes: tuple[str, ...]
    climate: Climate
    need_m3s: tuple[float, ...]
    closure: frozenset[int]


def day_of_year(day: date) -> int:
    """The day of a 365-day year, counted from 0. 29 February counts as 28 February."""
    number = min(day.day, 28) if day.month == 2 else day.day
    return date(_COMMON_YEAR, day.month, number).timetuple().tm_yday - 1


def bundled_cropping(site: Site) -> str | None:
    """The bundled pattern that was written for this site's offtakes, if there is one."""
    for name, path in bundled("crop").items():
        if {*Document(path, VERSION).data["offtakes"]} <= {*site.full_supplies_m3s}:
            return name
    return None


def load_cropping(reference: NameOrPath, site: Site, climate: NameOrPath | None = None) -> Cropping:
    """Read a cropping pattern. `climate` replaces the climate that the file names."""
    document = Document(find("crop", reference), VERSION)
    entries = validate(_CroppingFile, document.data, document.fault)
    known = site.full_supplies_m3s
    for index, offtake in enumerate(entries.offtakes or ()):
        with document.at("offtakes", index):
            require_known("offtake", offtake, known)
    if climate is None:
        with document.at("climate"):
            climate = find("climate", entries.climate, document.path)
    months = load_climate(find("climate", climate), entries.latitude_deg, entries.altitude_m)
    planted = []
    for index, crop in enumerate(entries.crops):
        with document.at("crops", index, "planted"):
            planted.append(_read_day(crop.planted))
    closure: frozenset[int] = frozenset()
    if entries.closure:
        with document.at("closure"):
            first, last = map(_read_day, entries.closure)
        closure = frozenset((first + n) % YEAR_DAYS for n in range((last - first) % YEAR_DAYS + 1))
    with document.at("crops"):
        need = tuple(_need_m3s(entries, planted, months, day) for day in range(YEAR_DAYS))
    offtakes = tuple(dict.fromkeys(entries.offtakes or known))
    return Cropping(document.name, entries.assumed, offtakes, months, need, closure)


def _read_day(text: str) -> int:
    span = parse_span(text)
    if span and not (span.end or span.start.is_ambiguous or span.start.year):
        try:
            return day_of_year(date(2000, span.start.month, span.start.day))
        except ValueError:
            pass
    raise InputError(f"{shorten(text)} is not a day of the year, like '15 April'")


def _need_m3s(entries: _CroppingFile, planted: Sequence[int], climate: Climate, day: int) -> float:
    eto_mm = interpolate_monthly(climate.eto_mm_day, day + 1)
    rain_mm = (
        entries.effective_rain * interpolate_monthly(climate.rain_mm, day + 1) * 12 / YEAR_DAYS
    )
    cropped = depth_mm = 0.0
    for crop, first in zip(entries.crops, planted, strict=True):
        # A crop that grows for more than a year overlaps the previous year's planting.
        for age in range((day - first) % YEAR_DAYS, sum(crop.stages_days), YEAR_DAYS):
            cropped += crop.share
            use_mm = eto_mm * crop_coefficient(age, crop.stages_days, crop.kc)
            depth_mm += crop.share * max(use_mm - rain_mm, 0)
    if cropped > 1 + 1e-6:
        when = date.fromordinal(date(_COMMON_YEAR, 1, 1).toordinal() + day)
        raise InputError(f"on {when:%d %B} they cover {cropped:.0%} of the area; lower a share")
    return depth_mm * entries.area_ha * _M3S_FOR_MM_HA / entries.efficiency
