"""Units, which are converted to SI as they come in."""

import math
import re
from datetime import timedelta
from numbers import Integral, Real

from scadasim.errors import ArgumentError, InputError, shorten, suggest
from scadasim.inputs.files.known_units import DAY_S as DAY_S
from scadasim.inputs.files.known_units import MINUTE_S as MINUTE_S
from scadasim.inputs.files.known_units import UNITS, exact_unit, words_of

# By SI unit, the short names that may end a key, and that an error suggests.
_SHORT_NAMES = {
    "m": "m,km,cm,mm,ft",
    "m3/s": "m3/s,m3s,cumecs,l/s,lps,cusecs,cusec,cfs,ft3/s",
    "s": "s,min,h,d",
    "m2": "m2,ha,km2,acres,acre,mi2,sqmi,sq mi",
    # Rain and grains are in millimetres, as everyone gives them.
    "mm": "mm,cm,m,in,inch,inches",
    "mm/h": "mm/h,mm/hr,in/h,in/hr,mm/d,mm/day,in/d,in/day",
    "m/s": "m/s,ft/s,fps",
    "kg/m3": "kg/m3,g/l,mg/l,ppm",
}
FACTORS = {
    unit: {name: UNITS[words_of(name)].factor(unit) for name in names.split(",")}
    for unit, names in _SHORT_NAMES.items()
}
_NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_QUANTITY = re.compile(rf"({_NUMBER})\s*([a-z].*)?")
_TIME_PART = re.compile(r"(\d+(?:\.\d+)?)\s*([a-z]+)\s*")
_PLAIN = str.maketrans("²³\u2212", "23-")
MAX_DURATION_S = 50 * 366 * 86_400
MAX_SEED = 2**128


def parse_quantity(given: object, unit: str) -> float:
    """A number, which is taken to be in `unit`, or a text like "67 cusecs" or "1d 6h"."""
    if isinstance(given, str):
        text = given[:100].strip().lower().translate(_PLAIN)
        parts = _TIME_PART.findall(text) if unit == "s" and not _TIME_PART.sub("", text) else []
        if len(given) > 100 or not (match := _QUANTITY.fullmatch(text)):
            raise InputError(f"{shorten(given)} is not a number")
        pairs = parts if len(parts) > 1 else [(match[1], match[2] or unit)]
        number = sum(float(amount) * _factor(name, unit) for amount, name in pairs)
    elif isinstance(given, timedelta) and unit == "s":
        number = given.total_seconds()
    elif isinstance(given, Real) and not isinstance(given, bool):
        number = math.inf if isinstance(given, int) and abs(given) > 1e300 else float(given)
    else:
        raise InputError(f"{shorten(given)} is not a number")
    if not math.isfinite(number):
        raise InputError("the value is not a finite number")
    return number


def parse_duration(given: object) -> int:
    """Whole seconds, from a number of them or a text with units."""
    seconds = parse_quantity(given, "s")
    if not 0 <= seconds <= MAX_DURATION_S:
        raise InputError(f"{shorten(given)} is not between 0 and 50 years")
    if abs(seconds - round(seconds)) > 1e-6:
        raise InputError(f"{shorten(given)} is not a whole number of seconds")
    return round(seconds)


def read_argument(name: str, given: object, unit: str, lowest: float, highest: float) -> float:
    """The value of a function's argument, which may be text with a unit, within its limits."""
    try:
        value = parse_quantity(given, unit)
    except InputError as error:
        raise ArgumentError(name, f": {error}") from None
    return within(name, value, lowest, highest, unit)


def within(name: str, value: float, lowest: float, highest: float, unit: str = "") -> float:
    """The value of an argument, if it is within these limits."""
    if not lowest <= value <= highest:
        limits = f"{lowest:,.10g} to {highest:,.10g} {unit}".strip()
        raise ArgumentError(name, f" must be from {limits}")
    return value


def read_count(name: str, given: object, lowest: int, highest: int) -> int:
    """The value of an argument that must be a whole number within these limits."""
    if not isinstance(given, Integral) or not lowest <= int(given) <= highest:
        raise ArgumentError(name, f" must be a whole number from {lowest:,} to {highest:,}")
    return int(given)


def _factor(given: str, unit: str) -> float:
    factors = FACTORS.get(unit, {unit: 1.0})
    if given not in factors:
        known = exact_unit(given) if unit in FACTORS and given[-1].isalnum() else None
        if known and unit != "s" and known.kind == UNITS[words_of(unit)].kind:
            return known.factor(unit)
        if not unit:
            raise InputError(f"takes no unit, but has {shorten(given)}")
        spelt_out = [name for name in factors if given.startswith(name)]
        hint = f"; did you mean '{spelt_out[-1]}'?" if spelt_out else suggest(given, factors)
        raise InputError(f"{shorten(given)} is not a unit that converts to {unit}{hint}")
    return factors[given]
