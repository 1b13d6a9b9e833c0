"""Finds the unit that a heading names, and refuses a heading that may name an unknown one."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from scadasim.errors import InputError, shorten
from scadasim.inputs.files.units import DAY_S, FACTORS

_FOOT, _INCH = FACTORS["m"]["ft"], FACTORS["m"]["ft"] / 12
_US_GALLON, _IMPERIAL_GALLON = 231 * _INCH**3, 4.54609e-3
_MAX_LENGTH = 300


class Unit(NamedTuple):
    """A unit: its name in notes, the SI unit of its kind, and its size in that SI unit."""

    name: str
    kind: str
    size: float

    def factor(self, wanted: str) -> float:
        """The number that converts from this unit to `wanted`, which is of the same kind."""
        return float(f"{self.size / _UNITS[words_of(wanted)].size:.15g}")


def words_of(text: str) -> tuple[str, ...]:
    """The words of a heading in lower case. A slash or a power of -1 becomes the word `per`."""
    text = re.sub(r"\^|\*\*", "", unicodedata.normalize("NFKC", text[:_MAX_LENGTH]))
    text = re.sub(r"(s|sec|min|h|hr|d|day|l|L)[-\u2212]1\b(?<![a-z]{2}[sdhl].1)", r"/\1", text)
    text = re.sub(r"(?i)(?<![^\W_])([ud])/s(?![^\W_])", r"\1s", text)  # upstream, downstream
    text = re.sub(r"(?<=[A-Z\d])per(?=[A-Z])|(?<=\d)per", "/", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text.replace("/", " per "))
    words = re.findall(r"[^\W_]+|[%\u00b0\u00d7*]", text.lower())
    return tuple(part for word in words for part in _GLUED.sub(r"\1 ", word).split())


_QUANTITIES = (
    "inflow|outflow|flowrate|flow|discharge|demand|release|level|stage|depth|height|elevation|"
    "opening|rainfall|rain|precip|value|q|h|wl|lvl"
)
# A quantity or tag with its unit run into it, as in flowcfs.
_GLUED = re.compile(
    rf"^({_QUANTITIES}|[a-z]+\d+)(?=(k?cfs|c[um][sm]?e?c?s|m3[shd]|ft|mm|cm|m[gl]d|lps|gpm)$)"
)
# Each entry has the spellings of a unit, with its name first.
_TIMES = {"s,sec,secs,second,seconds": 1, "min,mins,minute,minutes": 60}
_TIMES |= {"h,hr,hrs,hour,hours": 3600, "d,day,days": DAY_S}
_LENGTHS = {
    "m,metre,metres,meter,meters,mtr,mtrs,masl,mamsl,maod,mahd,msnm,mh2o,mwc": 1,
    "km,kilometres,kilometers": 1000,
    "cm,centimetres,centimeters": 0.01,
    "mm,millimetres,millimeters": 0.001,
    "ft,feet,foot,fth2o,ftmsl": _FOOT,
    "in,inch,inches,inh2o,in h2o": _INCH,
    "miles,mile": 5280 * _FOOT,
}
_VOLUMES = {
    "m3,cu m,cum,cubic m,cubic metre,cubic metres,cubic meter,cubic meters,kl": 1,
    "l,lt,ltr,litre,litres,liter,liters": 0.001,
    "ML,megalitres,megaliters,dam3": 1000,
    "hm3,mcm": 1e6,
    "ft3,cf,cft,cuft,cu ft,cubic ft,cubic feet,cubic foot": _FOOT**3,
    "acre-ft,af,acft,ac ft,acre feet,acre foot": FACTORS["m2"]["acre"] * _FOOT,
    "US gal,gal,gallons,us gallons,usgal": _US_GALLON,
    "imp gal,imperial gallons,uk gal,uk gallons": _IMPERIAL_GALLON,
}
_FLOWS = {
    "m3/s,m3s,m3sec,m3ps,cumecs,cumec,cms": 1,
    "cfs,cusecs,cusec,ft3s,second feet,sec ft": _FOOT**3,
    "kcfs": 1000 * _FOOT**3,
    "cfm": _FOOT**3 / 60,
    "m3/h,m3h,m3hr,m3ph,cmh": 1 / 3600,
    "m3/d,m3d,m3day": 1 / DAY_S,
    "l/s,lps": 0.001,
    "l/min,lpm": 0.001 / 60,
    "ML/d,mld": 1000 / DAY_S,
    "acre-ft/d,afd": FACTORS["m2"]["acre"] * _FOOT / DAY_S,
    "US gpm,gpm,usgpm": _US_GALLON / 60,
    "US mgd,mgd,mgal/d,mgal/day": 1e6 * _US_GALLON / DAY_S,
    "imp gpm,igpm": _IMPERIAL_GALLON / 60,
    "imp mgd,imgd,migd": 1e6 * _IMPERIAL_GALLON / DAY_S,
}
# Units that nothing here converts. A column in one of them is no level or flow.
_OTHERS = "%,percent,pct,\u00b0,deg,degc,degf,volts,volt,mv,ma,psi,kpa,mbar,hz,rpm,counts,ntu"


def _all_units() -> Iterator[tuple[str, Unit]]:
    for kind, tops in (("m3/s", _VOLUMES), ("m/s", _LENGTHS)):
        for top, size in tops.items():
            for bottom, seconds in _TIMES.items():
                unit = Unit(f"{top.split(',')[0]}/{bottom.split(',')[0]}", kind, size / seconds)
                for a in top.split(","):
                    for b in bottom.split(","):
                        yield f"{a}/{b}", unit
                        if b != "min":  # Level_ft_Min is a minimum
                            yield f"{a} {b}", unit
    yield "m3 min", Unit("m3/min", "m3/s", 1 / 60)
    yield "l min", Unit("l/min", "m3/s", 0.001 / 60)
    simple: dict[str, Mapping[str, float]] = {"s": _TIMES, "m": _LENGTHS, "m3/s": _FLOWS}
    simple |= {"m3": _VOLUMES, "m/s": {"fps": _FOOT}}
    simple |= {"m2": FACTORS["m2"], "kg/m3": FACTORS["kg/m3"] | {"g/m3": 0.001}}
    for kind, units in simple.items():
        for spellings, size in units.items():
            for spelling in spellings.split(","):
                unit = Unit(spellings.split(",")[0], kind, size)
                yield spelling, unit
                if kind == "kg/m3":
                    yield spelling.replace("/", " "), unit
    for spelling in _OTHERS.split(","):
        yield spelling, Unit(spelling, "other", 1)


_UNITS = {words_of(spelling): unit for spelling, unit in _all_units()}
_LONGEST = max(map(len, _UNITS))
_SCALE = re.compile(
    r"x ?10+|10+x|[\u00d7*]|0{3}s?|1e\d|(hundred|thousand|million|lakh|tenth)(th)?s?|scaled"
)
_SCALE_BEFORE = re.compile(r"10+|10[36]|k|m|kilo|mega|milli|miners?")
_UNIT_LIKE = re.compile(
    r".*(m3|ft3|cfs|cusec|cumec|gallon|lit(er|re)|gpm|mgd|mld|lps|feet|inch).*|.*[^aeio]ft|cubic|cu|"
    r"cs|[kmt]af|tmc|[gl]p[hd]|yard|yd|dm|sverdrup|barrel|tonne|fathom|percentage"
)
# Short words that follow a quantity without being its unit.
_PLAIN_WORD = re.compile(
    "av[ge]|mean|min|max|smp|tot|sum|std|inst|[pc]v|sp|val|in|out|up|down|[ud]s?|[abcsy]|at|of|to|"
    "the|for|and|from|per|no|rd|km|head|tail|gate|weir|pool|main|left|east|west|net|log|data|obs|"
    "sim|calc|meas|est|rate|set|low|high|top|end|dam|lake|pump|site|new|old|now|a?m?sl|aod|ahd|"
    "n[ga]vd|bed|bank|need|gates|works|status|(float|int|var)value|gauged|"
    "values|readings|series|peak|base|full|sill|fsl|dry|wet|test|plan|run|case|exit|side|bay|measured|daily"
)


class _Mention(NamedTuple):
    unit: Unit
    start: int
    stop: int


def converts(wanted: str) -> bool:
    """Whether other units can be converted to this one."""
    return bool(_kinds(wanted))


def convertible_to(unit: Unit, wanted: str) -> str:
    """The unit in `wanted`, such as `mm or mm/h`, that `unit` converts to, or an empty string."""
    return _kinds(wanted).get(unit.kind, "")


def exact_unit(text: str) -> Unit | None:
    """The unit that the whole text spells, if it spells one."""
    return _UNITS.get(("cfs",) if text.lower() == "cs" else words_of(text))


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
    heading = re.sub(r"\((LGR|SEN) S/N.*", "", heading[:_MAX_LENGTH])  # a HOBO's serial numbers
    words, kinds = words_of(heading), _kinds(wanted)
    brackets = [text.strip(" _") for text in re.findall(r"[(\[{]([^()\[\]{}]*)[)\]}]", heading)]
    mentions = [m for m in _mentions(words) if not _is_ordinary_word(m, words, wanted, brackets)]
    bracketed = {unit for text in brackets if (unit := exact_unit(text)) and unit.kind in kinds}
    fitting = bracketed or {m.unit for m in mentions if m.unit.kind in kinds}
    if len({unit.size for unit in fitting}) > 1:
        raise InputError(f"names the units {' and '.join(sorted(u.name for u in fitting))}")
    if fitting:
        unit = min(fitting)
        if _is_scaled(words, [m for m in mentions if m.unit == unit]):
            raise InputError(f"may hold a multiple of {unit.name}, or {unit.name} per something")
        if unit.name == "in" and wanted == "m" and not bracketed and words[-1] == "in":
            raise InputError("'in' may mean inches")
        return unit
    if mentions:
        raise _does_not_convert(" ".join(words[mentions[0].start : mentions[0].stop]), wanted)
    for text in brackets:
        if not all(map(_PLAIN_WORD.fullmatch, words_of(text))) and not text.isdecimal():
            raise _does_not_convert(text, wanted)
    last = re.search(r"""(?:, ?|[ _]in[ _])([^\W\d_]+)$|(['"\u2032\u2033])(?![a-zA-Z])""", heading)
    closing = [word for word in last.groups() if word] if last else []
    doubts = [
        *_doubtful_words(words),
        *(w for w in closing if not _PLAIN_WORD.fullmatch(w.lower())),
    ]
    if doubtful := next(iter(doubts), None):
        raise InputError(f"{shorten(doubtful)} may be a unit, but is not a known one")
    return None


def unit_in_title(title: str, wanted: str) -> Unit | None:
    """The unit that the text around a table names. A figure such as `500 cusecs` names none."""
    found = set()
    for line in title.split("\n"):
        words = words_of(line)
        for mention in _mentions(words):
            before = "".join(words[: mention.start][-1:])
            is_word = words[mention.start] in ("in", "km", "meter", "mile", "miles", "foot")
            if not convertible_to(mention.unit, wanted) or is_word or _is_tag(mention, words):
                continue
            if _is_scaled(words, [mention]) and re.search(r"\b(in|x) ", line):
                raise InputError(
                    f"names no unit, and the title has a multiple of {mention.unit.name}"
                )
            if not before.isdecimal() and before != "from":
                found.add(mention.unit)
    if len({unit.size for unit in found}) > 1:
        names = " and ".join(sorted(unit.name for unit in found))
        raise InputError(f"names no unit, and the text around the table mentions {names}")
    return min(found, default=None)


def units_in(text: str, wanted: str) -> set[Unit]:
    """Every unit in a text that converts to `wanted`."""
    words = tuple(word for part in text.split() for word in words_of(part))
    return {m.unit for m in _mentions(words) if convertible_to(m.unit, wanted)}


def split_heading(heading: str, wanted: str = "") -> tuple[str, str]:
    """A heading's name in lower case without its unit, and the name of that unit, if it has one."""
    words = words_of(heading)
    brackets = re.findall(r"[(\[]([^()\[\]]*)[)\]]", heading[:_MAX_LENGTH])
    for mention in reversed(list(_mentions(words))):
        if not _is_ordinary_word(mention, words, wanted, brackets):
            rest = words[: mention.start] + words[mention.stop :]
            return "_".join(rest).removesuffix("_in"), mention.unit.name
    return "_".join(words), ""


def _kinds(wanted: str) -> dict[str, str]:
    units = {name: _UNITS.get(words_of(name)) for name in wanted.split(" or ")}
    return {unit.kind: name for name, unit in units.items() if unit and unit.kind != "other"}


def _does_not_convert(unit: str, wanted: str) -> InputError:
    return InputError(f"its unit, {unit[:40]}, does not convert to {wanted}")


def _mentions(words: tuple[str, ...]) -> Iterator[_Mention]:
    """Each unit among the words, taking the longest spelling at each place."""
    start = 0
    while start < len(words):
        stops = range(min(start + _LONGEST, len(words)), start, -1)
        if stop := next((stop for stop in stops if words[start:stop] in _UNITS), 0):
            yield _Mention(_UNITS[words[start:stop]], start, stop)
        start = stop or start + 1


def _is_tag(mention: _Mention, words: tuple[str, ...]) -> bool:
    """Whether it is part of an instrument's tag, such as FT-101 or LT_4."""
    after = "".join(words[mention.stop : mention.stop + 1])
    follows_quantity = re.search("level|stage|depth|height|elev", " ".join(words[: mention.start]))
    return words[mention.start] in ("ft", "lt") and after[:1].isdecimal() and not follows_quantity


def _is_ordinary_word(
    mention: _Mention, words: tuple[str, ...], wanted: str, brackets: list[str]
) -> bool:
    """Whether what looks like a unit is something else, as in `flow in`, `Flow_Min` or `km 12`."""
    unit, start, stop = mention
    if stop - start > 1 or any(words_of(text) == words[start:stop] for text in brackets):
        return False
    word, is_last = words[start], stop == len(words)
    if unit.kind == "s":
        return wanted != "s"
    if word == "in":
        is_rain = "mm" in wanted and all(map(_PLAIN_WORD.fullmatch, words[stop:]))
        return not (is_rain or (is_last and wanted == "m"))
    if word in ("km", "mile", "miles"):
        return not is_last or "".join(words[:start][-1:]).isdecimal()
    if word == "cum":
        return "mm" in wanted
    return _is_tag(mention, words) or word in ("meter", "lt") or (start == 0 and len(word) == 1)


def _is_scaled(words: tuple[str, ...], mentions: list[_Mention]) -> bool:
    for _, start, stop in mentions:
        before, after = ("", "", *words[:start]), (*words[stop:], "", "")
        is_place = before[-2] in ("rd", "km", "ch", "gate", "station", "no")
        is_fraction = before[-2] == "0" and before[-1].isdecimal()
        if is_fraction or (_SCALE_BEFORE.fullmatch(before[-1]) and not is_place):
            return True
        if after[0] in ("per", "x") and (after[1][:1].isdecimal() or (after[1],) in _UNITS):
            return True
    return any(map(_SCALE.fullmatch, words))


def _doubtful_words(words: tuple[str, ...]) -> Iterator[str]:
    """Words that could be a unit: after the quantity, any abbreviation, plural or ratio."""
    quantities = (n for n, word in enumerate(words) if re.fullmatch(rf"({_QUANTITIES})\d*", word))
    quantity = max(quantities, default=None)
    # In a path such as PLC/AI/Head, only the last word is in the place of a unit.
    telling = [n for n, word in enumerate(words) if not _PLAIN_WORD.fullmatch(word)]
    first = max([1, *telling]) if quantity is None else quantity + 1
    for position, (before, word) in enumerate(pairwise(("", *words))):
        unit = _UNITS.get((word,))
        if _UNIT_LIKE.fullmatch(word) or _SCALE.fullmatch(word):
            yield word
        elif before == "per" and unit and unit.kind == "s":
            yield f"per {word}"
        elif position >= first and word.isalpha() and not _PLAIN_WORD.fullmatch(word):
            is_abbreviation = len(word) <= 4 or not re.search("[aeiouy]", word)
            is_ratio = quantity is not None and before == "per" and position > quantity + 1
            if (is_abbreviation or is_ratio or word.endswith("s")) and not _is_name(
                words, position
            ):
                yield word


def _is_name(words: tuple[str, ...], position: int) -> bool:
    """Whether a word names a place or an instrument, as in `flow at Baja` or `Canal/FT_101`."""
    after = "".join(words[position + 1 : position + 2])
    is_tag = bool(re.fullmatch("[flz]i?[tc]", words[position])) and after[:1].isdecimal()
    return is_tag or words[position - 1] in ("at", "of", "to", "from")
