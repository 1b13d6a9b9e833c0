"""Reads the cells that surveyors write in their own ways: chainages, slopes and structures."""

import re

from scadasim.errors import InputError, shorten
from scadasim.inputs.files.column import parse_number

_PREFIX = re.compile(r"(?i)^(chainage|station|sta|stn|ch|rd|r\.d|pk|kp|k(?=\d+ ?\+))[.:]? ?")
_PLUS = re.compile(r"(?i)(?:km ?)?(-?)(\d{1,7}) ?\+ ?(\d{1,3})([.,]\d+)?")
_STEEPEST_BED = 0.2
_NUMBER = r"(\d*[.,]?\d+)"
_RATIO = re.compile(rf"(?i){_NUMBER} ?([hv]?) ?(:|in|to|/) ?{_NUMBER} ?([hv]?)")
# The first that matches gives the type, so "gated offtake" is an offtake and "gated weir" a gate.
_KINDS = {
    "head": r"head ?(regulator|works?|gate|sluice|reg)|^h\.?/?r\b|^head$|intake|^source",
    "escape": r"escape|spill|waste ?way|side ?weir",
    "pump": r"pump|\blift\b",
    "gravity": r"off.?take|turn.?out|outlet|distribut|\bdisty|\bminor\b|lateral|mogha|branch",
    "inflow": r"inflow|inlet|feeder",
    "radial": r"radial|tainter",
    "overshot": r"over.?shot|tilting|flume ?gate",
    "float": r"\b(avis|avio|amil)\b",
    "gauge": r"ga?u[a]?ge|\bgage|staff|sensor",
    "sluice": r"regulator|\bcheck|gate|sluice|^[xc].?/?r(eg)?(\b|\d)",
    "parshall": r"parshall",
    "flume": r"flume",
    "weir": r"weir|duck.?bill",
    "fall": r"\bfall|\bdrop",
    "siphon": r"s[iy]phon",
    "culvert": r"culvert|\bpipe\b",
    "tail": r"\btail|^end\b|outfall",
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
    unit = re.sub(r"[\s_]", "", f"{heading}{text}".lower().replace("per", "/"))
    value = parse_number(re.sub(r"\s*(%|\u2030|c?m/km)$", "", text), decimal_commas)
    for spelling, factor in (
        ("cm/km", 1e-5),
        ("m/km|\u2030|/mill|/1000", 1e-3),
        ("%|/cent", 1e-2),
        ("ft/mi", 1 / 5280),
    ):
        if re.search(spelling, unit):
            return value * factor
    if value >= 20 or (value and re.search("1(in|:)", unit)):
        return 1 / value
    if abs(value) > 0.05 or re.search(r"[(\[](?!m/m|ft/ft|-)", unit):
        raise InputError(
            f"the unit of {shorten(text)} is not clear; write a bed slope as in 1 in 5000, "
            "and give a side slope the heading Side slope"
        )
    return value


def structure_kind(text: str) -> str | None:
    """The kind of structure that a description names, or None."""
    words = text[:200].lower().replace("_", " ")
    return next((kind for kind, pattern in _KINDS.items() if re.search(pattern, words)), None)


def drop_in(text: str) -> str | None:
    """The height, with its unit, in a description such as `Fall 1.2 m`."""
    match = re.search(r"(?i)(?<![\d.,])(\d+(?:\.\d+)?) ?(m|ft)\b", text[:200])
    return (
        f"{match[1]} {match[2]}" if match and not re.search(r"(?i)wid|long|\d ?x", text) else None
    )
