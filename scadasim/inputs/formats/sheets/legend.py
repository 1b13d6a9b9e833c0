"""Reads a sheet's legend, such as X = closed, which overrides the usual meaning of a mark."""

import re
from collections.abc import Iterator, Sequence

from scadasim.errors import shorten
from scadasim.inputs.files.notes import note
from scadasim.inputs.formats.sheets.grid import Cell, Grid
from scadasim.inputs.formats.sheets.marks import CellMark, state_of

_KEY = r"""["']?([^\s,;:=()"']{1,7})["']?"""
_IS = r" ?(?:=|\bmeans\b|\bindicates\b|\bdenotes\b) ?"
# The meaning is a few words, and stops short of the next key.
_DEFINITION = re.compile(rf"(?<![^\s,;:(#]){_KEY}{_IS}((?:[a-z]+\b(?! ?=) ?){{1,3}})")
# A colon or dash counts as a definition only if one word follows it. "Week 1: closed for desilting"
# is not a definition.
_LOOSE = re.compile(rf"(?:^|[,;:(#]) ?{_KEY} ?[:-] ?([a-z]+)(?= ?(?:[,;.)]|$))")
_REVERSED = re.compile(rf"\b(open|closed|shut) ?= ?{_KEY}")
_MENTION = re.compile(r"=|open|clos|shut|\bo(?:n|ff)\b|running")
_WATER = re.compile(r"water|suppl|flow|run|operat|open")
_REDUCTION = re.compile(r"(?i)clos|shut|reduc|\bcuts?\b|deficit|shortage")
_KEYS = {"blank": "", "empty": ""}
_USUAL = {"1": "open", "0": "closed"}
_OPPOSITES = {"1": "0", "0": "1", "o": "c", "c": "o"}
_MAX_TEXT_LENGTH = 300


def with_legend(marks: Sequence[CellMark], grid: Grid, titles: str) -> list[CellMark]:
    """The marks, with each one that the legend redefines replaced by `open` or `closed`."""
    used = {mark.cell.text.lower() for mark in marks}
    legend: dict[str, tuple[str, Cell]] = {}
    for key, words, cell in _definitions(grid):
        if key not in used:
            continue
        if (state := _meaning(words)) and legend.setdefault(key, (state, cell))[0] != state:
            raise cell.fault(f"{shorten(key)} is said to be both open and closed; keep one")
        if not state and key in _OPPOSITES:
            raise cell.fault(f"is {shorten(words)} open or closed? Write, say, {key} = closed")
    unusual = {
        key: definition for key, definition in legend.items() if definition[0] != _usual(key)
    }
    for key, (state, cell) in unusual.items():
        if (other := _OPPOSITES.get(key)) in used and other not in legend:
            raise cell.fault(f"{key} is {state} here; say what {other} is too, like {other} = open")
        cell.note(f"{shorten(key) if key else 'an empty cell'} was read as {state}")
    if not legend and "0" in used and not any(map(state_of, used)) and _REDUCTION.search(titles):
        note("Despite the title, the numbers were read as what is supplied: 0 is closed")
    return [
        mark._replace(cell=mark.cell._replace(text=definition[0]))
        if (definition := unusual.get(mark.cell.text.lower()))
        else mark
        for mark in marks
    ]


def _usual(key: str) -> str:
    return _USUAL.get(key) or state_of(key)


def _meaning(words: str) -> str:
    first, *rest = words.split()
    if first in ("no", "not", "non", "zero", "without"):
        return "closed" if rest and _WATER.match(rest[0]) else ""
    return next(filter(None, map(state_of, (first, *rest))), "open" if _WATER.match(first) else "")


def _definitions(grid: Grid) -> Iterator[tuple[str, str, Cell]]:
    """Each key and its meaning, from one cell or from two cells in a row."""
    for row in grid:
        cells = [cell for cell in row if cell.text]
        if len(cells) == 2 and len(cells[0].text) == 1 and state_of(cells[1].text):
            yield cells[0].text.lower(), state_of(cells[1].text), cells[0]
        for cell in cells:
            if _MENTION.search(text := cell.text[:_MAX_TEXT_LENGTH].lower()):
                pairs = [pair for pair in _LOOSE.findall(text) if state_of(pair[1])]
                pairs += [pair[::-1] for pair in _REVERSED.findall(text)]
                for key, words in pairs + _DEFINITION.findall(text):
                    yield _KEYS.get(key, key.rstrip(".") or key), words.strip(), cell
