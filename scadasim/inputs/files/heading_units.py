"""Finds the unit that a heading names, and refuses a heading that may name an unknown one."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from scadasim.errors import InputError, shorten
from scadasim.inputs.files.known_units import (
    MAX_LENGTH,
    QUANTITIES,
    UNITS,
    Unit,
    exact_unit,
    words_of,
)

_LONGEST = max(map(len, UNITS))
_SCALE = re.compile(
    r"x ?10+|10+x|[\u00d7*]|0{3}s?|1e\d|(hundred|thousand|million|lakh|tenth)(th)?s?"
)
_SCALE_BEFORE = re.compile(r"10+|10[36]|k|m|kilo|mega|milli|miners?")
_UNIT_LIKE = re.compile(
    r".*(m3|ft3|cfs|cusec|cumec|gallon|gpm|mgd|mld|lps|feet).*|(ac|acre|miners?)?inch.*|"
    r"[a-z]?[^aeio]ft|.*[ck]uft|"
    r"(mega|kilo|milli|hecto|[mk])?lit(er[ns]?|r(es?|os?|i))|"
    r"(centi|cent\u00ed|milli|mil[i\u00ed]|dec[i\u00ed]|kilo|zenti)m[e\u00e8]t.*|m[e\u00e8]tr(es|os|i)|"
    r"segundos?|second[eoi]s?|sekunden?|pies|pieds|piedi|pulgadas|c[u\u00fa]bic\w*|cube[ds]?|cu|cs|"
    r"[kmt]af|tmc|[kmtb]c[mf][sd]?|[kmg]gals?|[gl]p[hd]|ls|lts|bbls?|kg|"
    r"(sverdrup|tonne|fathom)s?|(yard|barrel|ton)s|yds?|percentage|[^\W\d_a-z]3"
)
# After a quantity, these look like units too. Most are an amount and a time, as in tph or cfd.
_UNIT_LIKE_LAST = re.compile(
    r"[a-z]{1,2}p[smhd]|[kmtb]?(c[fm]|af|[kmg]l|[lgt])[smhd]|v|[hm]?pa|bar|mi|gl|"
    r"(l|mc|cbm|cum|cu|q|gal)(sec|min|hr|day)s?|mc[shd]?|cbm[shd]?|sfd|dsf|csf|[kmt]?afy|acin|"
    r"cu[sm][sce]?[ec][csx]?|megs?|gals|ltrs|lits|lbs|fraction|pu|pc|zoll|fuss|ins|fts|mms|"
    r"(cm|mm|in|ft)(h2o|wc|a?m?sl|n[ga]vd\d*)|"
    r"(bucket|tip|pulse|click|unit)s|[^\W\d_a-z]{1,3}"
)
# These measure the opening of a gate. After a flow they are ordinary words.
_GATE_TRAVEL = re.compile(r"turns|notches|threads|steps")
# Words that follow a quantity without being its unit.
PLAIN_WORD = re.compile(
    "av[ge]|mean|min|max|smp|tot|sum|std|inst|[pc]v|sp|val|in|out|ups?|down|[ud]s?|[abcsy]|at|of|"
    "to|the|for|and|from|per|no|rd|km|head|tail|gate|weir|pool|main|left|east|west|net|log|data|obs|"
    "sim|calc|meas|est|rate|set|low|high|top|end|dam|lake|pump|site|new|old|now|a?m?sl|a?od|ahd|"
    "n[ga]vd|bed|bank|need|gates|works|status|(float|int|var)value|gauged|"
    "values|readings|series|peak|base|full|sill|fsl|dry|wet|test|plan|run|case|exit|side|bay|"
    "measured|daily|hourly|raw|ref|fcst|forecast|orders?|rl|[ht]wl?|wl|fsd|cbl|mod|adj|corr|"
    "observed|simulated|average|total|actual|canal|river|upstream|downstream|north|south|right"
)
# The device of a tag, as in ft_morgan.level. Its words are a name, whatever they look like.
_DEVICE = re.compile(
    r"(?i)\b[a-z]\w*\.(?=(level|flow|demand|opening|height|setpoint|rain|\w+_level)(?![a-z]))"
)
# As in `Flow, barrels` and `Flow in barrels`. `Flow in Maira` and `flow_in_maira` name a place.
_CLOSING_WORD = re.compile(r"(?:, ?| in (?![A-Z][a-z]))([^\W\d_]+)$")
_FOOT_OR_INCH_MARK = re.compile(r"""['"\u2032\u2033](?![a-zA-Z])""")
BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")


class DoubtfulWordError(InputError):
    """A word in a heading may be a unit or a name."""


class Mention(NamedTuple):
    """A unit, and the slice of a text's words that spells it."""

    unit: Unit
    start: int
    stop: int


def converts(wanted: str) -> bool:
    """Whether other units can be converted to this one."""
    return bool(_kinds(wanted))


def convertible_to(unit: Unit, wanted: str) -> str:
    """The unit in `wanted`, such as `mm or mm/h`, that `unit` converts to, or an empty string."""
    return _kinds(wanted).get(unit.kind, "")


def read_unit(text: str, wanted: str) -> Unit:
    """The unit in a text that holds nothing else, such as a cell in a row of units."""
    unit = exact_unit(text) or unit_in_heading(f"({text})", wanted)
    if unit is None or not convertible_to(unit, wanted):
        raise _does_not_convert(text, wanted)
    return unit


@lru_cache(maxsize=1024)
def unit_in_heading(heading: str, wanted: str) -> Unit | None:
    """The unit that a heading names, anywhere in it, or None if it clearly names none.

    It is an error if the unit does not convert to `wanted`, or if a part of the heading could be
    a unit or a multiplier that is not known.
    """
    devices = [words_of(match[0]) for match in _DEVICE.finditer(heading[:MAX_LENGTH])]
    heading = _DEVICE.sub(_unless_it_has_a_flow_unit, without_serial_numbers(heading))
    words, kinds = words_of(heading), _kinds(wanted)
    brackets = bracketed_in(heading)
    mentions = [m for m in mentions_in(words) if not _is_ordinary_word(m, words, wanted, brackets)]
    bracketed = {unit for text in brackets if (unit := exact_unit(text)) and unit.kind in kinds}
    fitting = bracketed or {m.unit for m in mentions if m.unit.kind in kinds}
    if len({unit.size for unit in fitting}) > 1:
        raise InputError(f"names the units {' and '.join(sorted(u.name for u in fitting))}")
    if fitting:
        unit = min(fitting)
        if is_scaled(words, [m for m in mentions if m.unit == unit], heading):
            raise InputError(f"may hold a multiple of {unit.name}, or {unit.name} per something")
        if unit.name.startswith("US") and {"imp", "imperial", "uk", "british"} & {*words}:
            raise InputError("may be in US or imperial gallons")
        if unit.name == "in" and wanted == "m" and not bracketed and words[-1] == "in":
            raise InputError("'in' may mean inches")
        return unit
    if mentions:
        raise _does_not_convert(" ".join(words[mentions[0].start : mentions[0].stop]), wanted)
    for *_, word in devices:
        if word != "meter" and (last_unit := UNITS.get((word,))) and last_unit.kind in kinds:
            raise DoubtfulWordError(f"{shorten(word)} may be a unit or a part of the name")
    for text in brackets:
        if not all(map(PLAIN_WORD.fullmatch, words_of(text))) and not text.isdecimal():
            raise _does_not_convert(text, wanted)
    if doubtful := next(_doubtful_words(heading, wanted), None):
        raise DoubtfulWordError(f"{shorten(doubtful)} may be a unit, but is not a known one")
    return None


def bracketed_in(text: str) -> list[str]:
    """Each part of the text that stands in brackets."""
    return [part.strip(" _") for part in BRACKETS.findall(text)]


def without_serial_numbers(heading: str) -> str:
    """A heading without the serial numbers that a HOBO logger adds to it."""
    return re.sub(r" ?\((LGR|SEN) S/N.*", "", heading[:MAX_LENGTH])


def without_name(heading: str, name: str) -> str:
    """A heading without a tag or a place that it is known to hold, and that is thus no unit."""
    if not name or exact_unit(name):
        return heading
    pattern = ".".join(map(re.escape, name.split("_")))
    return re.sub(rf"(?i)(?<![a-z]){pattern}(?![a-z])", "", heading)


def unknown_words(heading: str) -> list[str]:
    """The abbreviations and plurals after a heading's quantity, which are taken as names."""
    words = words_of(without_serial_numbers(heading))
    return [
        word
        for _, word in _words_in_place_of_unit(words)
        if word.isalpha() and (len(word) <= 4 or word[-1] == "s" or not re.search("[aeiouy]", word))
    ]


def _unless_it_has_a_flow_unit(device: re.Match[str]) -> str:
    return device[0] if units_in(device[0], "m3/s") else ""


def units_in(text: str, wanted: str) -> set[Unit]:
    """Every unit in a text that converts to `wanted`."""
    words = tuple(word for part in text.split() for word in words_of(part))
    return {m.unit for m in mentions_in(words) if convertible_to(m.unit, wanted)}


def split_heading(heading: str, wanted: str = "") -> tuple[str, str]:
    """A heading's name in lower case without its unit, and the name of that unit, if it has one."""
    words = words_of(heading)
    brackets = bracketed_in(heading[:MAX_LENGTH])
    device = _DEVICE.match(heading[:MAX_LENGTH])
    first = len(words_of(device[0])) if device else 0
    for mention in reversed(list(mentions_in(words))):
        if mention.start >= first and not _is_ordinary_word(mention, words, wanted, brackets):
            rest = words[: mention.start] + words[mention.stop :]
            return "_".join(rest).removesuffix("_in"), mention.unit.name
    return "_".join(words), ""


def _kinds(wanted: str) -> dict[str, str]:
    units = {name: UNITS.get(words_of(name)) for name in wanted.split(" or ")}
    return {unit.kind: name for name, unit in units.items() if unit and unit.kind != "other"}


def _does_not_convert(unit: str, wanted: str) -> InputError:
    return InputError(f"its unit, {unit[:40]}, does not convert to {wanted}")


def mentions_in(words: tuple[str, ...]) -> Iterator[Mention]:
    """Each unit among the words, taking the longest spelling at each place."""
    start = 0
    while start < len(words):
        stops = range(min(start + _LONGEST, len(words)), start, -1)
        if stop := next((stop for stop in stops if words[start:stop] in UNITS), 0):
            yield Mention(UNITS[words[start:stop]], start, stop)
        start = stop or start + 1


def is_instrument(mention: Mention, words: tuple[str, ...]) -> bool:
    """Whether it is part of an instrument's tag, such as FT-101 or LT_4."""
    after = "".join(words[mention.stop : mention.stop + 1])
    follows_quantity = re.search("level|stage|depth|height|elev", " ".join(words[: mention.start]))
    return words[mention.start] in ("ft", "lt") and after[:1].isdecimal() and not follows_quantity


def _is_ordinary_word(
    mention: Mention, words: tuple[str, ...], wanted: str, brackets: list[str]
) -> bool:
    """Whether what looks like a unit is something else, as in `flow in`, `Flow_Min` or `km 12`."""
    unit, start, stop = mention
    if stop - start > 1 or any(words_of(text) == words[start:stop] for text in brackets):
        return False
    word, is_last = words[start], stop == len(words)
    if unit.kind == "s":
        return wanted != "s"
    if word == "in":
        is_rain = "mm" in wanted and all(map(PLAIN_WORD.fullmatch, words[stop:]))
        return not (is_rain or (is_last and wanted == "m"))
    if word in ("km", "mile", "miles"):
        return not is_last or "".join(words[:start][-1:]).isdecimal()
    if word == "cum":
        return "mm" in wanted
    if word in ("ft", "foot", "acre") and _is_in_place_name(mention, words, wanted):
        return True
    is_letter = len(word) == 1 and (start == 0 or (word == "l" and wanted == "m"))  # L for left
    return is_letter or word in ("meter", "lt") or is_instrument(mention, words)


def _is_in_place_name(mention: Mention, words: tuple[str, ...], wanted: str) -> bool:
    """Whether it is part of a name such as Ft Morgan, Foot Bridge or Long Acre."""
    word, after = words[mention.start], "".join(words[mention.stop :][:1])
    if word == "ft" and mention.start and wanted != "m3/s":
        return False  # as in Gauge_ft_Swabi
    if re.fullmatch(f"{QUANTITIES}|", after):
        return word == "acre" and "per" not in words
    return after.isalpha() and not PLAIN_WORD.fullmatch(after)


def is_scaled(words: tuple[str, ...], mentions: list[Mention], text: str) -> bool:
    """Whether the text with these words has a multiple of the units mentioned, or a ratio."""
    for unit, start, stop in mentions:
        before, after = ("", "", *words[:start]), (*words[stop:], "", "")
        # The 10 of `Gate 10 cfs` and of `Pump 10 (cfs)` belongs to the name.
        is_alone = words[start:stop] in map(words_of, bracketed_in(text))
        is_place = before[-2] in ("rd", "km", "ch", "gate", "station", "no") or (
            is_alone and before[-1] in ("1", "10", "100", "k", "m")
        )
        is_fraction = re.fullmatch(r"0 \d+|1 10+", " ".join(before[-2:]))
        # In flow_10_cfs and canal_k_m3s the word is a label. But flow_k_cfs is in thousands.
        is_label = f"_{before[-1]}_" in text.lower() and (
            before[-1] in ("10", "100") or (unit.size == 1 and len(before[-1]) <= 3)
        )
        is_multiple = _SCALE_BEFORE.fullmatch(before[-1]) and not (is_place or is_label)
        if is_multiple or (is_fraction and not is_place):
            return True
        if after[0] in ("per", "x") and (after[1][:1].isdecimal() or (after[1],) in UNITS):
            return True
    return any(scale_words(words))


def scale_words(words: tuple[str, ...]) -> Iterator[str]:
    """The words that multiply a unit. The end of a chainage such as 242+000 is not one."""
    for place, before, word in zip(("", "", *words), ("", *words), words, strict=False):
        is_chainage = before.isdecimal() and (
            place in ("rd", "km", "ch") or before not in ("1", "10", "100")
        )
        is_footnote = word == "*" and not any(map(str.isdecimal, words))
        if _SCALE.fullmatch(word) and not (is_footnote or (word == "000" and is_chainage)):
            yield word


def _doubtful_words(heading: str, wanted: str) -> Iterator[str]:
    """Words that look like a unit, but are not a known one, or that stand where only one would."""
    words = words_of(heading)
    yield from scale_words(words)
    for before, word in pairwise(("", *words)):
        if _UNIT_LIKE.fullmatch(word):
            yield word
        elif before == "per" and (unit := UNITS.get((word,))) and unit.kind == "s":
            yield f"per {word}"
    quantity = _last_quantity(words)
    for position, word in _words_in_place_of_unit(words):
        is_ratio = quantity is not None and words[position - 1] == "per" and position > quantity + 2
        is_travel = wanted != "m3/s" and _GATE_TRAVEL.fullmatch(word)
        if (is_ratio and word.isalpha()) or is_travel or _UNIT_LIKE_LAST.fullmatch(word):
            yield word
    for word in _CLOSING_WORD.findall(heading) + _FOOT_OR_INCH_MARK.findall(heading):
        if not PLAIN_WORD.fullmatch(word.lower()):
            yield word


def _last_quantity(words: tuple[str, ...]) -> int | None:
    found = (n for n, word in enumerate(words) if re.fullmatch(rf"({QUANTITIES})\d*", word))
    return max(found, default=None)


def _words_in_place_of_unit(words: tuple[str, ...]) -> Iterator[tuple[int, str]]:
    """The unknown words after the quantity, with their positions."""
    quantity = _last_quantity(words)
    # In a path such as PLC/AI/Head, only the last word is in the place of a unit.
    telling = [n for n, word in enumerate(words) if not PLAIN_WORD.fullmatch(word)]
    first = max([1, *telling]) if quantity is None else quantity + 1
    for position in telling:
        if position >= first and words[position][0].isalpha() and not _is_name(words, position):
            yield position, words[position]


def _is_name(words: tuple[str, ...], position: int) -> bool:
    """Whether a word names a place or an instrument, as in `flow at Baja` or `Canal/FT_101`."""
    after = "".join(words[position + 1 : position + 2])
    is_tag = bool(re.fullmatch("[flz]i?[tc]", words[position])) and after[:1].isdecimal()
    return is_tag or words[position - 1] in ("at", "of", "to", "from")
