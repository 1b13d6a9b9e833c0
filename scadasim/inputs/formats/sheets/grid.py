"""A sheet as a grid of cells with their locations."""

from typing import NamedTuple

from scadasim.errors import InputError
from scadasim.inputs.files.notes import note
from scadasim.inputs.files.rows import Row
from scadasim.inputs.files.source import RowSource

MAX_ROWS = 5000
MAX_CELLS = 100_000
MAX_CELL_LENGTH = 2000


class Cell(NamedTuple):
    """The text of one cell, and its position. `line` counts from 1 and `column` from 0."""

    text: str
    file: str
    line: int
    column: int
    colour: str = ""
    is_struck: bool = False

    @property
    def location(self) -> str:
        """The line number and the spreadsheet reference, such as `line 3, cell D3`."""
        letters, rest = "", self.column + 1
        while rest:
            rest, index = divmod(rest - 1, 26)
            letters = chr(ord("A") + index) + letters
        return f"line {self.line}, cell {letters}{self.line}"

    def note(self, message: str) -> None:
        note(f"{self.location}: {message}")

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.file}, {self.location}: {message}")


Grid = list[list[Cell]]


def grid_of(reading: RowSource) -> Grid:
    """Make a grid of the rows, padded to the length of the longest."""
    rows: list[Row] = []
    width, fills = 0, reading.fills or {}
    for line, texts in reading.rows():
        width = max(width, *(column + 1 for column, text in enumerate(texts) if text))
        rows.append(Row(line, texts[:width]))
        if len(rows) > MAX_ROWS or len(rows) * width > MAX_CELLS:
            limit = f"{MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
            raise InputError(f"{reading.name}, line {line}: past the limit of {limit}")

    def cell_at(line: int, column: int, text: str) -> Cell:
        at = line, column + 1
        cell = Cell(text, reading.name, line, column, fills.get(at, ""), at in reading.struck)
        if len(text) > MAX_CELL_LENGTH:
            raise cell.fault(f"holds more than {MAX_CELL_LENGTH:,} characters")
        return cell

    return [
        [cell_at(row.line, *each) for each in enumerate(row.padded(width).cells)] for row in rows
    ]


def text_of(rows: Grid) -> str:
    """A line for each row, with the distinct texts of its cells."""
    return "\n".join(" ".join(dict.fromkeys(cell.text for cell in row)) for row in rows)


def transposed(grid: Grid) -> Grid:
    return [list(column) for column in zip(*grid, strict=True) if any(c.text for c in column)]
