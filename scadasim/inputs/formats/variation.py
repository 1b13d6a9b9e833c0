"""Varies a drill by its seed: the `[vary]` table, and the `{name}` placeholders that use it."""

import math
import re
from collections.abc import Iterator, Mapping
from random import Random
from typing import Any

from plant.spec import KeyPath
from scadasim.errors import InputError, shorten, suggest
from scadasim.inputs.files.document import Document
from scadasim.inputs.files.units import parse_duration

Value = str | int | float | list[str]
Chosen = dict[str, Value]

MAX_CHOICES = 200
MAX_FILLED = 100_000
_PLACEHOLDER = re.compile(r"\{(\w+)\}")
# Under these keys, an id is replaced by the name of its structure.
_PROSE_KEYS = {"briefing", "hints", "lesson", "say", "note", "text", "why"}
_STEPS = 100


class Variation:
    """The choices in a drill's `[vary]` table.

    Each key has a list of choices. A choice gives a value to one name or to several.
    """

    def __init__(self, table: Mapping[str, Any], document: Document) -> None:
        self._choices: dict[str, list[Chosen]] = {}
        self._ranges: set[str] = set()
        for key, given in table.items():
            with document.at("vary", key):
                if isinstance(given, dict):
                    self._ranges.add(key)
                    given = _between(given)  # noqa: PLW2901
                self._choices[key] = _choices(key, given)
                if (
                    sum(len(c) for k, c in self._choices.items() if k not in self._ranges)
                    > MAX_CHOICES
                ):
                    raise InputError(f"a drill has at most {MAX_CHOICES} choices")

    def draw(self, seed: int) -> Chosen:
        """The values for one seed.

        The choices are shuffled and used in turn, so consecutive seeds get different ones.
        """
        chosen: Chosen = {}
        for key, choices in self._choices.items():
            cycle, index = divmod(seed, len(choices))
            random = Random(f"{cycle} {key}")
            chosen |= sorted(choices, key=lambda _: random.random())[index]
        return chosen

    def samples(self) -> Iterator[Chosen]:
        """Sets of values that together include every choice, and both ends of every range."""
        lists = [[c[0], c[-1]] if key in self._ranges else c for key, c in self._choices.items()]
        for index in range(max(map(len, lists), default=1)):
            picked = (choices[min(index, len(choices) - 1)] for choices in lists)
            yield {name: value for choice in picked for name, value in choice.items()}


def _between(given: dict[str, Any]) -> list[Value]:
    match given:
        case {"between": [str(first), str(last)]} if len(given) == 1:
            low, high = (parse_duration(end) / 60 for end in (first, last))
            minutes = (round(low + (high - low) * step / _STEPS) for step in range(_STEPS + 1))
            return [f"{minute // 60} h {minute % 60} min" for minute in minutes]
        case {"between": [int() | float() as low, int() | float() as high]} if len(given) == 1:
            if abs(high - low) > 1e-6 and max(abs(low), abs(high)) < 1e9:
                digits = 2 - math.floor(math.log10(abs(high - low)))
                return [round(low + (high - low) * s / _STEPS, digits) for s in range(_STEPS + 1)]
    raise InputError('a range is like { between = [0.1, 0.3] } or { between = ["2h", "6h"] }')


def _choices(key: str, given: object) -> list[Chosen]:
    if not isinstance(given, list) or not given:
        raise InputError("should be a list of choices, or a range like { between = [1, 2] }")
    choices = [choice if isinstance(choice, dict) else {key: choice} for choice in given]
    for choice in choices:
        if choice.keys() != choices[0].keys():
            raise InputError("every choice must give the same names")
        for value in choice.values():
            is_ids = isinstance(value, list) and all(isinstance(item, str) for item in value)
            if not (is_ids or isinstance(value, str | int | float)) or len(str(value)) > 2000:
                raise InputError(f"{shorten(value)} is not a number, a short text or a list of ids")
    return choices


class Filler:
    """Replaces the `{name}` placeholders in a drill with the chosen values.

    A key whose placeholder stands for a list becomes one key for each item.
    """

    def __init__(self, chosen: Chosen, titles: Mapping[str, str], document: Document) -> None:
        self._chosen, self._titles, self._document = chosen, titles, document
        self._characters_left = MAX_FILLED

    def fill(self, data: Any, path: KeyPath) -> Any:
        if isinstance(data, dict):
            return {
                filled: self.fill(inner, (*path, key))
                for key, inner in data.items()
                for filled in self._keys(key, (*path, key))
            }
        if isinstance(data, list):
            return [self.fill(inner, (*path, index)) for index, inner in enumerate(data)]
        if not isinstance(data, str):
            return data
        is_prose = not _PROSE_KEYS.isdisjoint(path)
        if (whole := _PLACEHOLDER.fullmatch(data)) and not is_prose:
            return self._value(whole[1], path)
        return _PLACEHOLDER.sub(
            lambda placeholder: self._text(self._value(placeholder[1], path), is_prose), data
        )

    def _keys(self, key: str, path: KeyPath) -> list[str]:
        if not (placeholder := _PLACEHOLDER.search(key)):
            return [key]
        value = self._value(placeholder[1], path)
        items = value if isinstance(value, list) else [value]
        return [key.replace(placeholder[0], str(item)) for item in items]

    def _value(self, name: str, path: KeyPath) -> Value:
        if name not in self._chosen:
            hint = suggest(name, self._chosen)
            raise self._document.fault(path, f"{{{name[:40]}}} stands for nothing here{hint}")
        self._characters_left -= len(str(self._chosen[name]))
        if self._characters_left < 0:
            raise self._document.fault(path, f"more than {MAX_FILLED:,} characters are filled in")
        return self._chosen[name]

    def _text(self, value: Value, is_prose: bool) -> str:
        words = [str(item) for item in value] if isinstance(value, list) else [str(value)]
        *first, last = [self._titles.get(w, w) if is_prose else w for w in words] or [""]
        return f"{', '.join(first)} and {last}" if first else last
