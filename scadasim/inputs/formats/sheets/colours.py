"""Reads the cell colours of a schedule: by its legend, or else red as closed and green as open."""

import colorsys
import re
from collections import defaultdict
from collections.abc import Sequence

from scadasim.errors import shorten
from scadasim.inputs.files.faults import Faults
from scadasim.inputs.formats.sheets.grid import Cell, Grid
from scadasim.inputs.formats.sheets.marks import CellMark, and_others, is_zero, state_of

# The hue, in degrees, below which each name applies.
_HUES = {"red": 15, "orange": 40, "yellow": 70, "green": 170, "blue": 260, "purple": 335}
_USUAL = {"red": "closed", "green": "open"}
_LEGEND_TITLE = re.compile(r"(?i)(legend|key|colou?rs?( code)?)\W*")
_IN_WORDS = re.compile(
    rf"(?i)\b({'|'.join(_HUES)}|grey)( cells?| colou?r)? ?(?:[=:-]|means) ?(\w+)"
)


def split_legend(grid: Grid) -> tuple[Grid, dict[str, str]]:
    """The grid without the rows of a colour legend, and the state that each colour stands for.

    Such a row has no dates, and only states, each in a coloured cell or just after one.
    """
    body = []
    legend: dict[str, str] = {}
    for row in grid:
        texts = [cell for cell in row if cell.text and not _LEGEND_TITLE.fullmatch(cell.text)]
        pairs = {
            cell.colour or row[cell.column - 1].colour: state_of(cell.text)
            for cell in texts
            if cell.colour or (cell.column and not row[cell.column - 1].text)
        }
        if len(pairs) == len(texts) == len({*pairs.values()}) and all([*pairs, *pairs.values()]):
            legend |= pairs
        else:
            body.append(row)
        for cell in texts:
            said = (
                (name.lower(), state_of(word)) for name, _, word in _IN_WORDS.findall(cell.text)
            )
            legend |= {name: state for name, state in said if state}
    return body, legend


def with_colours(marks: Sequence[CellMark], grid: Grid, legend: dict[str, str]) -> list[CellMark]:
    """The marks, with each empty cell given the state of its colour.

    A colour that may mean something is an error in an empty cell, and gets a note in any other.
    """
    by_colour: dict[str, list[Cell]] = defaultdict(list)
    for mark in marks:
        by_colour[mark.cell.colour].append(mark.cell)
    states = {}
    written_closed = {mark.cell.colour for mark in marks if _state(mark.cell) == "closed"}
    with Faults() as faults:
        for colour, cells in by_colour.items():
            name = _name_of(colour)
            stated = legend.get(colour) or legend.get(name)
            # A red row may be a closure of the whole canal, unless closures are marked otherwise.
            may_close = name == "red" and written_closed <= {colour}
            is_decoration = len(by_colour) == 1 or (_is_banding(cells, grid) and not may_close)
            if not colour or (is_decoration and not stated):
                continue
            state = stated or _USUAL.get(name, "")
            empty = [cell for cell in cells if not cell.text]
            others = [cell for cell in cells if cell.text and _state(cell) != state]
            if others and (stated or (state and empty)):
                message = (
                    f"its colour, {name}, means {state}, but it says {shorten(others[0].text)}"
                )
                faults.add(others[0].fault(f"{message}{and_others(len(others))}; correct one"))
            elif empty and not state:
                message = f"the meaning of its colour, {name}, is not known{and_others(len(empty))}"
                faults.add(empty[0].fault(f"{message}; write O or C, or add a legend"))
            elif empty:
                states[colour] = state
                message = f"the colour {name} was read as {state}{and_others(len(empty))}"
                empty[0].note(message)
            elif others and (state or not all(_state(cell) == "closed" for cell in others)):
                message = f"its text was read, and not its colour, {name}{and_others(len(others))}"
                others[0].note(message)
    return [
        mark._replace(cell=mark.cell._replace(text=mark.cell.text or states[mark.cell.colour]))
        if mark.cell.colour in states
        else mark
        for mark in marks
    ]


def _state(cell: Cell) -> str:
    """What a cell's text says. Any flow but zero is open."""
    return state_of(cell.text) or ("closed" if is_zero(cell.text) else "open")


def _is_banding(cells: list[Cell], grid: Grid) -> bool:
    """Whether the colour shades whole rows or columns, including their names or dates."""
    own = {(cell.line, cell.column) for cell in cells}
    colour, rows = cells[0].colour, {row[0].line: row for row in grid}
    labels = [
        c for row in grid for c in row if c.colour == colour and (c.line, c.column) not in own
    ]
    lines = {
        line
        for line in {cell.line for cell in labels}
        if all(cell.colour == colour for cell in rows[line] if cell.text)
    }
    plain = {
        c.column for row in grid for c in row if c.colour != colour and c.line >= cells[0].line
    }
    columns = {cell.column for cell in labels if cell.text} - plain
    return all(cell.line in lines or cell.column in columns for cell in cells)


def _name_of(colour: str) -> str:
    if not re.fullmatch(r"[0-9A-F]{6}", colour):
        return colour
    hue, saturation, _ = colorsys.rgb_to_hsv(*(part / 255 for part in bytes.fromhex(colour)))
    if saturation < 0.1:
        return "grey"
    return next((name for name, below in _HUES.items() if 360 * hue < below), "red")
