"""The flags of `drain`, and their units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scadasim.cli import terminal
from scadasim.cli.options import within
from scadasim.errors import InputError, error_context, shorten, suggest
from scadasim.inputs.files.units import FACTORS, parse_quantity

if TYPE_CHECKING:
    from plant.runoff.design_storm import Day, Hydrograph

MAX_DAYS = 60

Imperial = Annotated[
    bool, typer.Option("--imperial", help="Print in, and read bare numbers as, imperial units.")
]
Years = Annotated[list[float] | None, typer.Option(help="A return period. May be repeated.")]

# By the unit used inside: what a bare number is in, metric and imperial.
_BARE = {
    "mm": ("mm", "in"),
    "mm/h": ("mm/h", "in/h"),
    "m": ("m", "ft"),
    "m2": ("km2", "mi2"),
    "m/s": ("m/s", "ft/s"),
    "m3/s": ("m3/s", "cusecs"),
}
_KEY_ENDINGS = {"m_s": "m/s", "m3s": "m3/s", "mm": "mm", "m3": "m3", "m": "m", "h": "h"}
_ACRE_FOOT_M3 = FACTORS["m2"]["acre"] * FACTORS["m"]["ft"]


@dataclass(frozen=True)
class Units:
    imperial: bool

    def read(self, flag: str, text: str, unit: str, lowest: float, highest: float) -> float:
        bare = _BARE[unit][self.imperial]
        factor = FACTORS[unit][bare]
        value = _parse(flag, text, bare if _is_bare(text) else "", unit)
        return factor * within(flag, value / factor, lowest / factor, highest / factor, bare)

    def time_s(self, flag: str, text: str, lowest: float, highest: float) -> float:
        """A bare time is in hours."""
        seconds = _parse(flag, text, "h" if _is_bare(text) else "", "s")
        within(flag, seconds / 3600, lowest / 3600, highest / 3600, "h")
        return seconds

    def shown(self, ending: str) -> tuple[str, float]:
        """The unit in which to print a key with this ending, and its size."""
        unit = _KEY_ENDINGS[ending]
        if unit == "m3" and self.imperial:
            return "acre-ft", _ACRE_FOOT_M3
        name = _BARE[unit][self.imperial] if unit in _BARE else unit
        return name, FACTORS.get(unit, {}).get(name, 1.0)

    def print_rows(self, title: str, rows: Sequence[Mapping[str, Any]]) -> None:
        cells = [dict(self._describe(*item) for item in row.items()) for row in rows]
        terminal.print_table(title, list(cells[0]), [list(row.values()) for row in cells])

    def print_columns(self, title: str, columns: Mapping[str, Mapping[str, Any]]) -> None:
        cells = [dict(self._describe(*item) for item in c.items()) for c in columns.values()]
        labels = dict.fromkeys(label for column in cells for label in column)
        rows = [[label, *(column.get(label, "-") for column in cells)] for label in labels]
        terminal.print_table(title, ["", *map(_label, columns)], rows)

    def _describe(self, key: str, value: Any) -> tuple[str, str]:
        ending = next((ending for ending in _KEY_ENDINGS if key.endswith(f"_{ending}")), None)
        if ending is None:
            return _label(key), value if isinstance(value, str) else f"{value:g}"
        name, factor = self.shown(ending)
        decimals = {"mm": 1, "cusecs": 1, "h": 1, "m3": 0, "acre-ft": 1}.get(name, 2)
        text = "-" if value is None else f"{value / factor:,.{decimals}f}"
        return f"{_label(key.removesuffix(f'_{ending}'))}, {name}", text


def _label(key: str) -> str:
    return key.replace("_", " ").capitalize().replace(" pearson", "-Pearson")


def _is_bare(text: str) -> bool:
    return not text.strip().strip("0123456789.+-eE")


def _parse(flag: str, text: str, assumed_unit: str, unit: str) -> float:
    with error_context(f"{flag} {shorten(text)}"):
        return parse_quantity(f"{text} {assumed_unit}".strip(), unit)


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@dataclass(frozen=True)
class Land:
    """A catchment and the rain on it."""

    rain: Annotated[list[str] | None, _flag("DEPTH", "Like 120mm or 4.7in; one for each day.")] = (
        None
    )
    cn: Annotated[float | None, _flag("NUMBER", "The curve number in moisture class II.")] = None
    cover: Annotated[str | None, _flag("CROP", "For --cn: rice, grain or row-crops.")] = None
    soil: Annotated[str | None, _flag("GROUP", "With --cover: A, B, C or D.")] = None
    antecedent: Annotated[str | None, _flag("DEPTH", "The rain of the five days before.")] = None
    area: Annotated[list[str] | None, _flag("AREA", "Like 12km2 or 3.5mi2; parts add up.")] = None
    tc: Annotated[str | None, _flag("TIME", "The time of concentration, like 6h.")] = None
    duration: Annotated[str, _flag("TIME", "How long each day's rain lasts.")] = "24h"
    travel_time: Annotated[str | None, _flag("TIME", "Muskingum's K, to route the flood.")] = None
    reach: Annotated[str | None, _flag("LENGTH", "For K: a length, run at 2.87 ft/s.")] = None
    muskingum_x: Annotated[float | None, _flag("X", "By default 0.23.")] = None

    @property
    def shapes_a_hydrograph(self) -> bool:
        given = (self.tc, self.travel_time, self.reach, self.muskingum_x)
        return any(value is not None for value in given) or self.duration != Land.duration

    def rain_mm(self, units: Units) -> list[float]:
        if not self.rain or len(self.rain) > MAX_DAYS:
            raise InputError(f"give --rain, such as 120mm, for each of up to {MAX_DAYS} days")
        return [units.read("--rain", depth, "mm", 0, 5000) for depth in self.rain]

    def areas_m2(self, units: Units) -> list[float]:
        if not self.area:
            raise InputError("give the catchment's --area, such as 12km2")
        return [units.read("--area", area, "m2", 100, 1e11) for area in self.area]

    def days(self, units: Units) -> "list[Day]":
        from plant.runoff.design_storm import USUAL_ANTECEDENT_MM, daily_runoff

        antecedent_mm = USUAL_ANTECEDENT_MM
        if self.antecedent is not None:
            antecedent_mm = units.read("--antecedent", self.antecedent, "mm", 0, 5000)
        return daily_runoff(self.rain_mm(units), self._curve_number(), antecedent_mm)

    def _curve_number(self) -> float:
        from plant.runoff.curve_number import BUNDED_FIELDS, LOWEST_CURVE_NUMBER, SOIL_GROUPS

        if self.cn is not None and not (self.cover or self.soil):
            return within("--cn", self.cn, LOWEST_CURVE_NUMBER, 100)
        if self.cn is not None or not (self.cover and self.soil):
            raise InputError("give either --cn, or --cover and --soil")
        if (cover := self.cover.lower()) not in BUNDED_FIELDS:
            raise InputError(f"unknown --cover {shorten(cover)}{suggest(cover, BUNDED_FIELDS)}")
        if self.soil.upper() not in list(SOIL_GROUPS):
            raise InputError(f"--soil is one of {', '.join(SOIL_GROUPS)}")
        return BUNDED_FIELDS[cover][SOIL_GROUPS.index(self.soil.upper())]

    def hydrograph(self, units: Units, more_m2: float = 0.0) -> "Hydrograph":
        from plant.runoff.design_storm import DAY_S, superpose
        from plant.runoff.hydrograph import MUSKINGUM_X, WAVE_SPEED_M_S, time_to_peak_s
        from plant.runoff.spec import MAX_DELAY_S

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
    slope: Annotated[float | None, _flag("SLOPE", "Of the drain's bed, for its section.")] = None
    manning_n: Annotated[float, _flag("N", "Usually 0.025 to 0.045.")] = 0.035
    side_slope: Annotated[float, _flag("SLOPE", "Horizontal over vertical.")] = 2.0
    bed_width: Annotated[str | None, _flag("LENGTH", "By default, three times the depth.")] = None
    min_velocity: Annotated[str, _flag("SPEED", "Below this, the drain silts.")] = "0.3m/s"
    max_velocity: Annotated[str, _flag("SPEED", "Above this, it scours.")] = "1m/s"

    def section(self, flow_m3s: float, units: Units) -> dict[str, Any]:
        """Nothing, if there is no slope to work from or no flow to carry."""
        from plant.runoff.sizing import section_for

        if self.slope is None and self != Channel():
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
