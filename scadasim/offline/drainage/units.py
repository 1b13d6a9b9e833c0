"""The units of drainage figures, which users give and read as metric or imperial."""

from dataclasses import dataclass
from typing import Any

from scadasim.errors import error_context, shorten
from scadasim.inputs.files.units import FACTORS, parse_quantity, within

# The figures that have a default.
USUAL: dict[str, Any] = {
    "duration": "24h",
    "manning_n": 0.035,
    "side_slope": 2.0,
    "min_velocity": "0.3m/s",
    "max_velocity": "1m/s",
}
# By the unit used inside: what a bare number is in, metric and imperial.
_BARE = {
    "mm": ("mm", "in"),
    "mm/h": ("mm/h", "in/h"),
    "m": ("m", "ft"),
    "m2": ("km2", "mi2"),
    "m/s": ("m/s", "ft/s"),
    "m3/s": ("m3/s", "cusecs"),
}
KEY_ENDINGS = {"m_s": "m/s", "m3s": "m3/s", "mm": "mm", "m3": "m3", "m": "m", "h": "h"}
_ACRE_FOOT_M3 = FACTORS["m2"]["acre"] * FACTORS["m"]["ft"]


@dataclass(frozen=True)
class Units:
    """Reads figures into SI, and chooses the units to print them in."""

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
        unit = KEY_ENDINGS[ending]
        if unit == "m3" and self.imperial:
            return "acre-ft", _ACRE_FOOT_M3
        name = _BARE[unit][self.imperial] if unit in _BARE else unit
        return name, FACTORS.get(unit, {}).get(name, 1.0)


def _is_bare(text: str) -> bool:
    return not text.strip().strip("0123456789.+-eE")


def _parse(flag: str, text: str, assumed_unit: str, unit: str) -> float:
    with error_context(f"{flag} {shorten(text)}"):
        return parse_quantity(f"{text} {assumed_unit}".strip(), unit)
