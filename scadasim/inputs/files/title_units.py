"""Finds the unit that a title or comment gives to a table, as in `All flows are in cusecs`.

Such text also has names, history and other quantities. So only a clause that says what the
numbers are in counts.
"""

import re
from itertools import dropwhile, takewhile

from scadasim.errors import InputError
from scadasim.inputs.files.heading_units import (
    PLAIN_WORD,
    Mention,
    bracketed_in,
    convertible_to,
    is_instrument,
    is_scaled,
    mentions_in,
    scale_words,
)
from scadasim.inputs.files.known_units import Unit, words_of

Words = tuple[str, ...]
# By the unit wanted, the quantities that a clause may be about.
_SUBJECTS = {
    "m3/s": r"(in|out)?flows?|discharges?|demands?|releases?|suppl(y|ies)|orders?|q",
    "m": r"levels?|stages?|elevations?|heights?|depths?|rls?",
    "mm": r"rain(fall)?s?|precipitation|depths?|maxima|intensit(y|ies)",
    "kg/m3": r"silt|sediment|concentrations?|loads?",
}
_OTHER_LENGTH = re.compile(r"(opening|width|chainage|length|distance|offset|station)s?")
_ANY_QUANTITY = re.compile(r"values?|units?|data|figures|readings|numbers|dimensions|measurements")
_LINK = re.compile(r"are|is|given|shown|expressed|stated|measured|recorded|here|below|all")
_OPENING = re.compile(r"all|the|note|nb|these")
# A line with one of these tells what the numbers once were.
_HISTORY = re.compile(r"(?i)\b(conver[ts]\w*|original\w*|formerly|previously|entered|was|were)\b")
_CONVERSION = re.compile(r"(?i)\bconver[ts]")
_OTHER_FIGURE = re.compile(r"design|capacity|rated|sanctioned|authori[sz]ed|alarm")
# The end of a text whose last number is a year or a label, and so no amount of a unit.
_ENDS_IN_LABEL = re.compile(r"\b((19|20)\d\d( \d\d)?|(no|rd|week)( \d+)+)$")
# No name of a place or an office is spelt like these.
_PLAINLY_A_FLOW = re.compile(r"cusecs?|cumecs?|cfs|lps|m3s|.* per .*")


def unit_in_title(title: str, wanted: str, heading: str) -> Unit | None:
    """The unit that the text around a table gives to the column with this heading."""
    found = units_in_title(title, wanted, heading)
    if len({unit.size for unit in found}) > 1:
        names = " and ".join(sorted(unit.name for unit in found))
        raise InputError(f"names no unit, and the text around the table mentions {names}")
    return min(found, default=None)


def units_in_title(
    title: str, wanted: str, heading: str = "", only_flows: bool = False
) -> set[Unit]:
    """Every unit that a clause gives to a column. A multiple of a unit is an error.

    `only_flows` says that the table holds nothing else, so that a clause needs no subject.
    """
    found = set()
    for line in title.split("\n"):
        if not only_flows and _HISTORY.search(line):
            continue
        parts = re.split(r";|,(?!\d{3})|(?<=[a-z]{4})\. ", re.sub(r", *(?=in )", " ", line))
        for previous, clause in zip(("", *parts), parts, strict=False):
            # In `Discharge, cubic feet per second` the unit has its subject before the comma.
            subject = words_of(previous) if _is_only_a_unit(clause) else ()
            if not _CONVERSION.search(clause):
                found |= _units_in_clause(subject, clause, wanted, words_of(heading), only_flows)
    return found


def _is_only_a_unit(clause: str) -> bool:
    words = words_of(clause)
    return any((m.start, m.stop) == (0, len(words)) for m in mentions_in(words))


def _units_in_clause(
    subject: Words, clause: str, wanted: str, heading: Words, only_flows: bool
) -> set[Unit]:
    # A clause may be longer than the text that `words_of` takes.
    words = (
        *subject,
        *(word for part in re.findall(".{1,250}(?: |$)", clause) for word in words_of(part)),
    )
    bracketed = [words_of(text) for text in bracketed_in(clause)]
    found: set[Unit] = set()
    for mention in mentions_in(words):
        unit, start, stop = mention
        spelt = words[start:stop]
        if not convertible_to(unit, wanted) or _is_part_of_a_name(mention, words):
            continue
        scale = tuple(takewhile(_may_scale, reversed(words[:start])))[::-1]
        is_alone = spelt in bracketed and not any(scale_words(scale))
        if is_alone or _ENDS_IN_LABEL.search(" ".join(words[:start][-3:])):
            scale = ()
        before = words[: start - len(scale)]
        has_in = before[-1:] == ("in",)
        is_set_apart = has_in or (*scale, *spelt) in bracketed
        is_other_figure = not only_flows and any(map(_OTHER_FIGURE.fullmatch, before[-3:]))
        if is_other_figure or "not" in before[-3:]:
            continue
        if only_flows:
            counts = is_set_apart or bool(_PLAINLY_A_FLOW.fullmatch(" ".join(spelt)))
        else:
            counts = (has_in and len(before) == 1 and not subject) or words in bracketed
        counts |= bool(found) and before[-1:] == ("or",)
        if not counts and (is_set_apart or stop == len(words)):
            counts = _is_about(before[: len(before) - has_in], wanted, heading)
        if not counts:
            continue
        near = words[len(before) : stop + 2]
        if is_scaled(near, [Mention(unit, len(scale), len(scale) + len(spelt))], ""):
            if is_set_apart or any(scale_words(near)):
                raise InputError(f"names no unit, and the title has a multiple of {unit.name}")
        elif not scale:  # 500 cusecs is a figure
            found.add(unit)
    return found


def _may_scale(word: str) -> bool:
    return word.isdecimal() or word in ("x", "of", "k", "m") or any(scale_words((word,)))


def _is_part_of_a_name(mention: Mention, words: Words) -> bool:
    """Whether it is the word `in`, a tag, or the start of a name such as Ft. Morgan."""
    after = "".join(words[mention.stop : mention.stop + 1])
    if words[mention.start : mention.stop] == ("in",):
        return bool(after) or not mention.start
    goes_on = re.fullmatch("|above|below|over|or|x|\\d+|" + "|".join(_SUBJECTS.values()), after)
    is_name = mention.unit.kind == "m" and not (goes_on or PLAIN_WORD.fullmatch(after))
    return is_name or is_instrument(mention, words)


def _is_about(before: Words, wanted: str, heading: Words) -> bool:
    """Whether the words before a unit name this column's quantity, or all the numbers."""
    nearest = tuple(dropwhile(_LINK.fullmatch, reversed(before)))
    if not nearest:
        return "all" in before
    if _ANY_QUANTITY.fullmatch(nearest[0]):
        nearest = nearest[1:]
        if not nearest or _OPENING.fullmatch(nearest[0]):
            return True
    # `Levels and widths` names two quantities.
    subjects = nearest[:3:2] if nearest[1:2] == ("and",) else nearest[:1]
    if {word.rstrip("s") for word in subjects} & {word.rstrip("s") for word in heading}:
        return True
    if wanted == "m" and any(map(_OTHER_LENGTH.fullmatch, heading)):
        return False
    pattern = _SUBJECTS.get(wanted.split(maxsplit=1)[0], "")
    return any(re.fullmatch(pattern, word) for word in subjects)
