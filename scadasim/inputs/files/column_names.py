"""Finds the column that a user names, and the unit that may be stated after the name."""

import re
from collections.abc import Callable, Sequence

from scadasim.errors import InputError, shorten, suggest
from scadasim.inputs.files.heading_units import split_heading, without_serial_numbers
from scadasim.inputs.files.known_units import exact_unit, words_of

_STATISTIC = re.compile(r"(_(avg|average|mean|smp|inst|tot|pv|value|val))+$")
_QUANTITY = re.compile(
    r"(in|out)?flow|flowrate|discharge|demand|level|stage|elev(ation)?|height|opening|rain(fall)?"
)
# What may follow a name without making it another signal: a statistic, a datum or a number.
_SAME_SIGNAL = re.compile(
    r"avg|average|mean|smp|inst|tot|total|pv|cv|value|val|[xy]|in|\d+|a?m?sl|a?od|ahd|n[ga]vd\d*"
)
# With one of these before it, a name is that of another signal.
_OTHER_SIGNAL = re.compile(
    r"sp|setpoint|set|target|cmd|command|min|max|minimum|maximum|std|alarm|limit|trip|error|"
    r"delta|change|rate|design|cum|cumulative|hi|high|lo|low"
)


def bare_name(heading: str) -> str:
    """A heading in lower case, without its unit or a word such as Avg."""
    return _STATISTIC.sub("", split_heading(heading)[0])


def find_column(name: str, headings: Sequence[str], in_part: bool = True) -> list[int]:
    """The positions of the headings that fit a name best. There may be none, or several.

    The best fit is as written, then in any case, then without the heading's unit. If `in_part` is
    set, a heading may also start with a path or a place: `flow` fits `Head/Flow_cfs_Avg`, but not
    `flow_alarm`.
    """
    words = words_of(name)
    tests: tuple[Callable[[str], bool], ...] = (
        lambda heading: heading == name,
        lambda heading: words_of(heading) == words,
        lambda heading: bare_name(heading) == "_".join(words),
        lambda heading: in_part and _is_part(words, heading),
    )
    for test in tests if words else ():
        if found := [index for index, heading in enumerate(headings) if test(heading)]:
            return found
    return []


def require_one(name: str, found: Sequence[str], headings: Sequence[str]) -> None:
    """Raise an error with a remedy, unless just one of the headings was found for this name."""
    if len(found) > 1:
        raise InputError(f"say which column or tag to use: {', '.join(map(shorten, found[:20]))}")
    if not (found or name):
        raise InputError("there is no column of numbers")
    if not found:
        longer = [heading for heading in headings if name.lower() in heading.lower()]
        hint = f"; did you mean {shorten(longer[0])}?" if longer else suggest(name, headings)
        raise InputError(f"there is no column {shorten(name)}{hint}")


def split_stated_unit(text: str, headings: Sequence[str] | None = None) -> tuple[str, str | None]:
    """The name and the unit in a text such as `Flow_Avg:cfs`. The unit is None if there is none.

    A name may hold a colon itself. So a word that is not a known unit is split off only if
    `headings` are given, and the whole text fits none of them.
    """
    name, colon, unit = text.rpartition(":")
    if not colon or text in (headings or ()):
        return text, None
    if exact_unit(unit) or (headings is not None and not find_column(text, headings)):
        return name, unit.strip() or None
    return text, None


def _is_part(name: tuple[str, ...], heading: str) -> bool:
    words = words_of(without_serial_numbers(heading))
    names_quantity = any(map(_QUANTITY.fullmatch, name))
    for start in range(len(words)):
        if words[start : start + len(name)] != name:
            continue
        if re.fullmatch(r"\d{5}", " ".join(name)):
            return True  # a USGS parameter code, which its description follows
        rest = " ".join(words[start + len(name) :])
        after = () if exact_unit(rest) else words_of(split_heading(f"value {rest}")[0])
        if not any(map(_OTHER_SIGNAL.fullmatch, words[:start])) and all(
            _SAME_SIGNAL.fullmatch(word) or (_QUANTITY.fullmatch(word) and not names_quantity)
            for word in after
        ):
            return True
    return False
