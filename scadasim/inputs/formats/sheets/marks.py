"""Interprets the marks in a schedule's cells: open, closed, a flow or a percentage."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from plant.structures.offtake import Offtake
from scadasim.errors import InputError, shorten
from scadasim.inputs.files.faults import Faults
from scadasim.inputs.files.heading_units import unit_in_heading, units_in
from scadasim.inputs.files.known_units import exact_unit
from scadasim.inputs.files.notes import note
from scadasim.inputs.files.text import to_latin
from scadasim.inputs.files.title_units import units_in_title
from scadasim.inputs.formats.sheets.grid import Cell

PERCENT, _SHARE = "%", "shares of full supply"
# Stands for a unit such as `thousand m3/day`. It is an error only if a number needs it.
_UNCLEAR = "?"
_OPEN = (
    *("o", "open", "opened", "on", "full", "running"),
    *("all open", "full supply", "\u2713", "\u2714"),
)
_CLOSED = (
    *("c", "closed", "close", "closure", "shut", "off", "nil"),
    *("all closed", "annual closure", "canal closure", "\u2717", "\u2718"),
)
SAYS_CLOSED = re.compile(r"(?i)clos|shut")
_BLANK = ("", "-", "\u2013", "\u2014")
# A Cyrillic C that was saved in its own code page and read in the Western one.
_CYRILLIC_PAGE = {"\xd1": "C", "\xf1": "c"}
_NUMBER = re.compile(r"\+?(\d{1,9}(?:[.,]\d{0,20})?|[.,]\d{1,20})(e[+-]?\d\d?)? ?(%|[a-z].*)?")
# The relative tolerance within which a rounded flow counts as full supply, or as the offtake's
# maximum.
_ROUNDING = 0.005
_REMEDY = "O for open, C for closed, a flow or a percentage"


class CellMark(NamedTuple):
    """One offtake's cell in one period.

    `unit` is the unit that a heading or title gives to a number without one.
    """

    cell: Cell
    offtake: Offtake
    unit: str = ""


class _Token(NamedTuple):
    word: str
    number: float | None = None
    unit: str = ""


def unit_in(text: str, is_heading: bool = False) -> str:
    """The unit that a heading or title names, if it names exactly one. 80% does not name a unit."""
    plain = re.sub(r"(?i)\bcs\b", "cusecs", re.sub(r"\d ?%", "", to_latin(text)))
    try:
        if is_heading and units_in(plain, "m3/s"):
            units = {unit_in_heading(plain, "m3/s")}
        else:
            units = {*units_in_title(plain, "m3/s", only_flows=True)}
    except InputError:
        return _UNCLEAR
    found = {unit.size: unit.name for unit in units if unit}
    if re.search("(?i)%|percent", plain):
        found[0] = PERCENT
    return found.popitem()[1] if len(found) == 1 else ""


def _size_m3s(unit: str) -> float:
    """The size of a unit of flow, or 0 if it is not one."""
    found = exact_unit(unit)
    return found.size if found and found.kind == "m3/s" else 0


def state_of(text: str) -> str:
    """`open` or `closed` if the text means one of these, or else an empty string."""
    word = _token(text).word
    return "open" if word in _OPEN else "closed" if word in _CLOSED else ""


def is_state(text: str) -> bool:
    return bool(state_of(text))


def is_zero(text: str) -> bool:
    return _token(text).number == 0


def is_mark(text: str) -> bool:
    return is_state(text) or _token(text).number is not None


def are_mostly_marks(cells: Iterable[Cell]) -> bool:
    """Whether over half of the cells that are not empty hold a state or a number."""
    texts = [cell.text for cell in cells if cell.text]
    return 2 * sum(map(is_mark, texts)) > len(texts)


@lru_cache(maxsize=4096)
def _token(text: str) -> _Token:
    word = to_latin(_CYRILLIC_PAGE.get(text, text)).lower().strip().lstrip("'")
    word = word.rstrip("* ") or word  # an asterisk refers to a footnote
    if (match := _NUMBER.fullmatch(word)) and (match[3] in (None, PERCENT) or _size_m3s(match[3])):
        return _Token(word, float(match[1].replace(",", ".") + (match[2] or "")), match[3] or "")
    return _Token(word.removesuffix("."))


def read_marks(marks: Sequence[CellMark]) -> list[float]:
    """The flow in m3/s of each mark. The meaning of 0, 1 or a blank depends on the whole sheet."""
    tokens = [_token(mark.cell.text) for mark in marks]
    pairs, flows = [], []
    with Faults() as faults:
        for mark, token in zip(marks, tokens, strict=True):
            if token.number is not None or token.word in _OPEN + _CLOSED + _BLANK:
                pairs.append((mark, token))
                continue
            remedy = f"{_REMEDY}; or explain it above the table, like X = closed"
            if token.word.startswith("="):
                remedy = "calculated: open and save the workbook"
            faults.add(_fault(mark, f"{shorten(mark.cell.text)} should be {remedy}"))
        _note_lookalikes(marks)
        open_words = {*_OPEN, *_blanks_as_open(pairs, faults), *_zeros_as_open(pairs)}
        bare = [(m, t.number) for m, t in pairs if t.number and not (t.unit or m.unit)]
        bare_unit = _unit_of_bare_numbers(bare)
        for mark, token in pairs:
            with faults.collect():
                unit, is_open = token.unit or mark.unit or bare_unit, token.word in open_words
                flows.append(mark.offtake.full_supply_m3s if is_open else _flow(mark, token, unit))
    return flows


def _fault(mark: CellMark, message: str) -> InputError:
    return mark.cell.fault(f"for {mark.offtake.id}, {message}")


def _note_lookalikes(marks: Sequence[CellMark]) -> None:
    non_latin = [m.cell for m in marks if not m.cell.text.isascii() and is_state(m.cell.text)]
    non_latin = [cell for cell in non_latin if _token(cell.text).word.isalpha()]
    first = {cell.text: cell for cell in reversed(non_latin)}
    for text, count in Counter(cell.text for cell in non_latin).items():
        code = next(f"U+{ord(letter):04X}" for letter in text if not letter.isascii())
        meaning = "O, open" if _token(text).word in _OPEN else "C, closed"
        message = f"{shorten(text)} ({code}) is not a plain Latin letter, and was read as {meaning}"
        first[text].note(message + and_others(count))


def and_others(count: int) -> str:
    return f", here and in {count - 1} more cells" if count > 1 else ""


def _blanks_as_open(pairs: list[tuple[CellMark, _Token]], faults: Faults) -> tuple[str, ...]:
    """The blank marks that mean open. Blanks are allowed only if all other marks are closures."""
    blanks = [(mark, token) for mark, token in pairs if token.word in _BLANK]
    if not blanks:
        return ()
    others = [token.word for _, token in pairs if token.word not in _BLANK]
    if not others or not {*others} <= {*_CLOSED} or len({t.word for _, t in blanks}) > 1:
        for mark, _ in blanks:
            what = (
                f"{shorten(mark.cell.text)} is unclear" if mark.cell.text else "the cell is empty"
            )
            faults.add(_fault(mark, f"{what}; write {_REMEDY}"))
        return _BLANK
    mark = blanks[0][0]
    mark.cell.note(f"an empty cell was read as open{and_others(len(blanks))}")
    return _BLANK


def _zeros_as_open(pairs: list[tuple[CellMark, _Token]]) -> tuple[str, ...]:
    """Return `("0",)` if 0 means open, because scanning turned the letter O into it.

    That is assumed when the sheet has the letter C, no other number, and more zeros than marks for
    open.
    """
    words = Counter(token.word for _, token in pairs)
    if not (zeros := words["0"]) or not (words["c"] or words["o"]):
        return ()
    mark = next(mark for mark, token in pairs if token.word == "0")
    numbers = sum(bool(token.number) for _, token in pairs)
    opens = sum(words[word] for word in _OPEN)
    if words["c"] and not numbers and zeros > opens:
        message = f"0 (zero) stands beside C, and was read as the letter O, open{and_others(zeros)}"
        mark.cell.note(message)
        return ("0",)
    if numbers and (not words["c"] or numbers + opens >= zeros):
        mark.cell.note(f"0 was read as no flow, closed{and_others(zeros)}")
        return ()
    raise _fault(mark, "0 could be the letter O or no flow; write O for open and C for closed")


def _unit_of_bare_numbers(bare: list[tuple[CellMark, float]]) -> str:
    numbers = [number for _, number in bare]
    if {*numbers} <= {1}:
        return _SHARE
    over_maximum = [m for m, n in bare if n > m.offtake.setting.highest * (1 + _ROUNDING)]
    commonest = Counter(numbers).most_common(1)[0][0]
    could_be_shares = max(numbers) <= 1.25 and any(
        number == 1 != mark.offtake.full_supply_m3s for mark, number in bare
    )
    if over_maximum and (commonest == 100 or could_be_shares):
        unit = _SHARE if could_be_shares else PERCENT
    elif not over_maximum and not could_be_shares:
        unit = "m3/s"
    else:
        mark = (over_maximum or [mark for mark, number in bare if number != 1])[0]
        raise _fault(
            mark,
            f"{shorten(mark.cell.text)} has no unit, and the sheet does not show one; "
            "write m3/s, cusecs, l/s or % in the cell, its heading or the title",
        )
    note(f"The numbers have no unit, and were read as {unit}")
    return unit


def _flow(mark: CellMark, token: _Token, unit: str) -> float:
    if not token.number:
        return 0.0
    if unit == _UNCLEAR:
        message = "the unit in the heading or title is unclear, or a multiple of a unit"
        raise _fault(mark, f"{message}; write the flows in a unit such as m3/s, cusecs or ML/d")
    if 0 < _size_m3s(unit) < 0.002 and re.match(r"[1-9]\d{0,2}[.,]\d{3}(?!\d|e[-+\d])", token.word):
        message = f"the separator in {shorten(mark.cell.text)} could mark decimals or thousands"
        raise _fault(mark, f"{message}; write whole numbers, with no separator")
    full, highest = mark.offtake.full_supply_m3s, mark.offtake.setting.highest
    flow = token.number * {PERCENT: full / 100, _SHARE: full}.get(unit, _size_m3s(unit))
    if flow > highest * (1 + _ROUNDING):
        raise _fault(
            mark,
            f"{shorten(mark.cell.text)} is {flow:.3g} m3/s, more than its {highest:g}; "
            "correct the number or its unit",
        )
    return full if abs(flow - full) <= _ROUNDING * full else min(round(flow, 6), highest)
