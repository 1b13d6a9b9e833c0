"""The figures that are given of a catchment and of its drain, and what follows from each."""

from dataclasses import dataclass
from typing import Any

from plant.runoff.curve_number import BUNDED_FIELDS, LOWEST_CURVE_NUMBER, SOIL_GROUPS
from plant.runoff.design_storm import (
    DAY_S,
    USUAL_ANTECEDENT_MM,
    Day,
    Hydrograph,
    daily_runoff,
    superpose,
)
from plant.runoff.hydrograph import MUSKINGUM_X, WAVE_SPEED_M_S, time_to_peak_s
from plant.runoff.sizing import section_for
from plant.runoff.spec import MAX_DELAY_S
from scadasim.errors import InputError, shorten, suggest
from scadasim.inputs.files.units import within
from scadasim.offline.drainage.units import USUAL, Units

MAX_DAYS = 60


@dataclass(frozen=True)
class Land:
    """A catchment and the rain on it. A text is a number that may have a unit."""

    rain: list[str] | None
    cn: float | None
    cover: str | None
    soil: str | None
    antecedent: str | None
    area: list[str] | None
    tc: str | None
    duration: str
    travel_time: str | None
    reach: str | None
    muskingum_x: float | None

    @property
    def shapes_a_hydrograph(self) -> bool:
        given = (self.tc, self.travel_time, self.reach, self.muskingum_x)
        return any(value is not None for value in given) or self.duration != USUAL["duration"]

    def rain_mm(self, units: Units) -> list[float]:
        if not self.rain or len(self.rain) > MAX_DAYS:
            raise InputError(f"give --rain, such as 120mm, for each of up to {MAX_DAYS} days")
        return [units.read("--rain", depth, "mm", 0, 5000) for depth in self.rain]

    def areas_m2(self, units: Units) -> list[float]:
        if not self.area:
            raise InputError("give the catchment's --area, such as 12km2")
        return [units.read("--area", area, "m2", 100, 1e11) for area in self.area]

    def days(self, units: Units) -> list[Day]:
        antecedent_mm = USUAL_ANTECEDENT_MM
        if self.antecedent is not None:
            antecedent_mm = units.read("--antecedent", self.antecedent, "mm", 0, 5000)
        return daily_runoff(self.rain_mm(units), self._curve_number(), antecedent_mm)

    def _curve_number(self) -> float:
        if self.cn is not None and not (self.cover or self.soil):
            return within("--cn", self.cn, LOWEST_CURVE_NUMBER, 100)
        if self.cn is not None or not (self.cover and self.soil):
            raise InputError("give either --cn, or --cover and --soil")
        if (cover := self.cover.lower()) not in BUNDED_FIELDS:
            raise InputError(f"unknown --cover {shorten(cover)}{suggest(cover, BUNDED_FIELDS)}")
        if self.soil.upper() not in list(SOIL_GROUPS):
            raise InputError(f"--soil is one of {', '.join(SOIL_GROUPS)}")
        return BUNDED_FIELDS[cover][SOIL_GROUPS.index(self.soil.upper())]

    def hydrograph(self, units: Units, more_m2: float = 0.0) -> Hydrograph:
        if self.tc is None:
            raise InputError("a hydrograph needs --tc, the time of concentration")
        if self.travel_time and self.reach:
            raise InputError("give either --travel-time or --reach")
        travel_time_s = units.time_s("--travel-time", self.travel_time or "0", 0, MAX_DELAY_S)
        if self.reach:
            travel_time_s = units.read("--reach", self.reach, "m", 0, 5e5) / WAVE_SPEED_M_S
        to_peak_s = time_to_peak_s(
            units.time_s("--duration", self.duration, 60, DAY_S),
            units.time_s("--tc", self.tc, 600, MAX_DELAY_S),
        )
        x = MUSKINGUM_X if self.muskingum_x is None else self.muskingum_x
        area_m2, x = sum(self.areas_m2(units)) + more_m2, within("--muskingum-x", x, 0, 0.5)
        return superpose(self.days(units), area_m2, to_peak_s, travel_time_s, x)


@dataclass(frozen=True)
class Channel:
    """The slope, roughness and shape of a drain, and the velocities that it should keep within."""

    slope: float | None
    manning_n: float
    side_slope: float
    bed_width: str | None
    min_velocity: str
    max_velocity: str

    def section(self, flow_m3s: float, units: Units) -> dict[str, Any]:
        """Nothing, if there is no slope to work from or no flow to carry."""
        if self.slope is None and any(v != USUAL.get(k) for k, v in vars(self).items()):
            raise InputError("a section needs the drain's --slope, such as 0.0002")
        if self.slope is None or flow_m3s < 1e-9:
            return {}
        width = self.bed_width
        section = section_for(
            flow_m3s,
            within("--slope", self.slope, 1e-6, 0.2),
            within("--manning-n", self.manning_n, 0.005, 0.2),
            within("--side-slope", self.side_slope, 0, 100),
            None if width is None else units.read("--bed-width", width, "m", 0.01, 1e4),
        )
        least = units.read("--min-velocity", self.min_velocity, "m/s", 0, 10)
        most = units.read("--max-velocity", self.max_velocity, "m/s", least, 10)
        speed = section.velocity_m_s
        verdict = "silts" if speed < least else "scours" if speed > most else "ok"
        return section._asdict() | {"velocity_check": verdict}
