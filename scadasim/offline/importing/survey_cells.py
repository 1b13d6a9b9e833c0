"""Reads the cells that surveyors write in their own ways: chainages and slopes."""

import re

from scadasim.errors import InputError, shorten
from scadasim.inputs.files.column import parse_number
from scadasim.inputs.files.known_units import exact_unit, words_of

_PREFIX = re.compile(r"(?i)^(chainage|station|sta|stn|ch|rd|r\.d|pk|kp|k(?=\d+ ?\+))[.:]? ?")
_PLUS = re.compile(r"(?i)(?:km ?)?(-?)(\d{1,7}) ?\+ ?(\d{1,3})([.,]\d+)?")
_STEEPEST_BED = 0.2
_NUMBER = r"(\d*[.,]?\d+)"
_RATIO = re.compile(rf"(?i){_NUMBER} ?([hv]?) ?(:|in|to|/) ?{_NUMBER} ?([hv]?)")
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
SHORTEST_CANAL_M = 50
_SLOPE_WORDS = re.compile(
    r"bed|long|longitudinal|slope|gradient|grade|s|s0|so|canal|channel|existing|surveyed|actual|"
    r"measured|observed|design|designed|proposed|as|built"
)
# By the words of its unit, the size of a slope of 1. Zero stands for "1 in", which inverts it.
_SLOPE_UNITS = {
    r"%|pct|per ?cent(age)?|per 100": 1e-2,
    r"per ?mill?e?|promille|per (1000|thousand)|ppt": 1e-3,
    r"1( in| per)?( [nxh])?|h (per )?v|[nxh] 1": 0.0,
    r"v (per )?h|ratio|fraction|decimal": 1.0,
}


def plain_chainages(texts: list[str]) -> tuple[list[str], int]:
    """Each without a prefix such as RD, and with 12+500 as 12500.

    Also returns the number of digits after the plus: 3 for thousands, 2 for hundreds, 0 for none.
    """
    texts = [_PREFIX.sub("", text) for text in texts]
    matches = [_PLUS.fullmatch(text) for text in texts]
    digits = max((len(match[3]) for match in matches if match), default=0)
    return [
        f"{m[1]}{int(m[2]) * 10**digits + int(m[3])}{m[4] or ''}" if m else text
        for m, text in zip(matches, texts, strict=True)
    ], digits


def may_hold_thousands(texts: list[str]) -> str | None:
    """A chainage such as 1.000, if its column reads better with that as 1000 than as 1."""
    grouped = [text for text in texts if _GROUPED.fullmatch(text)]
    others = [text for text in texts if text and not _GROUPED.fullmatch(text)]
    if not grouped or not all(re.fullmatch(r"\d{1,3}|0[.,]0+|\D+", text) for text in others):
        return None
    is_short = all(int(text[:-4]) < SHORTEST_CANAL_M for text in grouped)
    is_padded = any(map(str.isdecimal, others)) and all(text[-1] == "0" for text in grouped)
    return grouped[0] if is_short or is_padded else None


def side_slope(text: str, heading: str, decimal_commas: bool) -> float:
    """Horizontal over vertical, from `1.5`, `1.5:1`, `1V:1.5H`, `1 in 1.5` or `vertical`."""
    if text.lower().startswith(("vert", "rect")):
        return 0.0
    order = re.search(r"(?i)\b([hv]) ?[:/] ?[hv]\b", heading)
    first_is = order[1].lower() if order else ""
    if re.search(r"(?i)deg|\u00b0|%", heading):
        raise InputError("give the side slope as horizontal over vertical, such as 1.5")
    if not (match := _RATIO.fullmatch(text)):
        if first_is == "v":
            raise InputError(f"{shorten(text)} could be either way up; write it as in 1V:1.5H")
        return parse_number(text, decimal_commas)
    first, second = (float(match[group].replace(",", ".")) for group in (1, 4))
    first_is = match[2].lower() or {"h": "v", "v": "h"}.get(match[5].lower()) or first_is
    if not first_is and 1 not in (first, second):
        if match[3] != "/":
            raise InputError(f"{shorten(text)} could be either way up; write it as in 3H:2V")
        first_is = "h"
    run, rise = (first, second) if (first_is or "vh"[second == 1]) == "h" else (second, first)
    if rise == 0:
        raise InputError(f"{shorten(text)} is flat, and so no side of a canal")
    return run / rise


def bed_slope(text: str, heading: str, decimal_commas: bool) -> float:
    """The fall for each metre, from `0.0002`, `1 in 5000`, `0.02%` or a unit such as m/km."""
    if (match := _RATIO.fullmatch(text)) and (run := parse_number(match[4], decimal_commas)):
        if (slope := parse_number(match[1], decimal_commas) / run) > _STEEPEST_BED:
            raise InputError(f"{shorten(text)} is too steep for a bed; is this the Side slope?")
        return slope
    number, own_unit = re.split(r"(?=[%\u2030a-df-zA-DF-Z])|$", text, maxsplit=1)
    sizes = {size for part in (heading, own_unit) if (size := _slope_unit(part)) is not None}
    value = parse_number(number.strip() or text, decimal_commas)
    if len(sizes) > 1:
        raise InputError(f"{shorten(text)} is not in the unit of its heading")
    size = sizes.pop() if sizes else None
    if size == 0 or (size is None and abs(value) >= 20):
        slope = 1 / value if value else 0.0
    else:
        slope = value * (size or 1)
    if abs(slope) > (0.05 if size is None else _STEEPEST_BED):
        raise InputError(
            f"the unit of {shorten(text)} is not clear; write a bed slope as in 1 in 5000, "
            "and give a side slope the heading Side slope"
        )
    return slope


def _slope_unit(text: str) -> float | None:
    """The size of the unit in a heading or after a number, or None if there is no unit."""
    words = words_of(text.replace("\u2030", " permille "))
    unit = " ".join(word for word in words if not _SLOPE_WORDS.fullmatch(word))
    if not (unit := re.sub(r"^in (?!per)", "", unit)):
        return None
    for spelling, size in _SLOPE_UNITS.items():
        if re.fullmatch(spelling, unit):
            return size
    if match := re.fullmatch(r"([a-z]+) (?:per )?(10{1,4})? ?([a-z]+)", unit):
        fall, run = (exact_unit("mile" if name == "mi" else name) for name in match.group(1, 3))
        if fall and run and fall.kind == run.kind == "m":
            return fall.size / run.size / int(match[2] or 1)
    raise InputError(f"{shorten(unit)} is no known unit of slope, such as m/m, m/km or %")
