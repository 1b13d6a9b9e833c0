"""Matches the offtake names in a sheet to the offtakes of the site."""

import re
from collections import defaultdict
from collections.abc import Sequence
from difflib import get_close_matches
from typing import NamedTuple

from plant.structures.offtake import Offtake
from scadasim.errors import shorten
from scadasim.inputs.files.heading_units import BRACKETS, units_in
from scadasim.inputs.files.text import to_latin

EXACT, SHORTENED, NEAR_SPELLING = "exactly", "by its name and number", "by a near spelling"
_MAX_NAME_LENGTH = 600
# Shorter names must be spelt exactly, because one changed letter could make another word.
_MIN_NEAR_SPELLING_LENGTH = 5

_KINDS = {
    **dict.fromkeys(("distributary", "disty", "distry", "dist", "dy"), "distributary"),
    **dict.fromkeys(("minor", "mnr", "mr"), "minor"),
    **dict.fromkeys(("branch", "br"), "branch"),
    **dict.fromkeys(("offtake", "canal", "channel", "outlet", "demand", "no"), ""),
}
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
# Alternative Latin spellings of the same sound.
_TRANSLITERATIONS = (("q", "k"), ("ow|ou|aw", "au"), ("ee|y", "i"), ("oo", "u"), (r"(.)\1", r"\1"))


class OfftakeMatch(NamedTuple):
    """A name in the sheet, the id of the offtake that it matched, and how it matched."""

    text: str
    offtake: str
    how: str


class _NameParts(NamedTuple):
    """A name split into parts. Gumbat-II Minor has stem gumbat, numbers (2,) and kind minor."""

    stem: str
    numbers: tuple[str, ...]
    kind: str


class OfftakeMatcher:
    """Finds the offtake that a name refers to, allowing for small differences in spelling.

    Numbers and single letters must match exactly, because they alone distinguish names like
    Gumbat-I and Gumbat-II.
    """

    def __init__(self, offtakes: Sequence[Offtake]) -> None:
        self.offtakes = {offtake.id: offtake for offtake in offtakes}
        self._exact: dict[str, set[str]] = defaultdict(set)
        self._parsed: dict[_NameParts, set[str]] = defaultdict(set)
        self._near: dict[tuple[str, tuple[str, ...]], set[tuple[str, str]]] = defaultdict(set)
        for offtake in offtakes:
            for text in filter(None, (offtake.id, offtake.name)):
                name = _parse(text)
                self._exact[_plain(text)].add(offtake.id)
                self._parsed[name].add(offtake.id)
                self._parsed[name._replace(kind="any")].add(offtake.id)
                if len(name.stem) >= _MIN_NEAR_SPELLING_LENGTH:
                    sound = _phonetic(name.stem)
                    self._near[sound[0], name.numbers].add((sound, offtake.id))
        self._cache: dict[str, OfftakeMatch | None] = {}

    def match(self, text: str) -> OfftakeMatch | None:
        """The match for `text`, or None unless exactly one offtake matches."""
        if text not in self._cache:
            ids, how = self._candidates(text[:_MAX_NAME_LENGTH])
            self._cache[text] = OfftakeMatch(text, min(ids), how) if len(ids) == 1 else None
        return self._cache[text]

    def _candidates(self, text: str) -> tuple[set[str], str]:
        if text in self.offtakes:
            return {text}, EXACT
        if ids := self._exact.get(_plain(text)):
            return ids, EXACT
        name = _parse(BRACKETS.sub(_unless_it_is_a_unit, to_latin(text)))
        if not name.stem:
            return set(), ""
        if ids := self._parsed.get(name) or self._parsed.get(name._replace(kind="any")):
            return ids, SHORTENED
        sound = _phonetic(name.stem)
        near = self._near.get((sound[0], name.numbers), set()) if name.stem != "main" else set()
        return {id_ for known, id_ in near if _within_one_letter(sound, known)}, NEAR_SPELLING

    def resembling(self, text: str, cutoff: float = 0.75) -> list[str]:
        """The offtakes that an unmatched text might mean."""
        stems = get_close_matches(
            _parse(text[:100]).stem, {n.stem for n in self._parsed}, 1, cutoff
        )
        return sorted({id_ for n, ids in self._parsed.items() if n.stem in stems for id_ in ids})

    def no_match_message(self, text: str) -> str:
        if near := self.resembling(text, cutoff=0.55):
            remedy = f"did you mean {' or '.join(map(repr, near[:5]))}? Write that, or remove it"
        else:
            remedy = f"remove it, or write one of {', '.join(list(self.offtakes)[:25])}"
        return f"{shorten(text)} names no single offtake of the site; {remedy}"


def _unless_it_is_a_unit(brackets: re.Match[str]) -> str:
    is_unit = units_in(brackets[1], "m3/s") or re.search(r"(?i)%|m3|\bcs\b", brackets[1])
    return "" if is_unit else brackets[0]


def _plain(text: str) -> str:
    return " ".join(text.casefold().replace("_", " ").split())


def _parse(text: str) -> _NameParts:
    # A numeral may be run into its name, as in GumbatII.
    spaced = re.sub(r"(?<=[a-z])(?=I{1,3}\b)", " ", to_latin(text))
    stem, numbers, kind = "", [], ""
    for word in re.findall(r"\d+|[^\W\d_]+", spaced.casefold()):
        if word in _KINDS:
            kind = _KINDS[word] or kind
        elif word in _ROMAN:
            numbers.append(str(_ROMAN.index(word) + 1))
        elif word.isdecimal() or len(word) == 1 or word in ("ll", "il", "li"):
            numbers.append(word.lstrip("0"))
        else:
            stem += word
    return _NameParts(stem, tuple(numbers), kind)


def _phonetic(stem: str) -> str:
    for pattern, sound in _TRANSLITERATIONS:
        stem = re.sub(pattern, sound, stem)
    return stem


def _within_one_letter(first: str, second: str) -> bool:
    """Whether the words differ by at most one added, dropped or changed letter, or one swap."""
    while first and second and first[0] == second[0]:
        first, second = first[1:], second[1:]
    swapped = first[1:2] + first[:1] + first[2:]
    return first[1:] in (second, second[1:]) or second in (swapped, second[:1] + first)
