"""A sheet as a grid of cells with their locations, read from text or from a workbook."""

import csv
from collections.abc import Iterable
from typing import NamedTuple

from scadasim.errors import InputError
from scadasim.inputs.files.rows import Row, likeliest_delimiter, split_rows
from scadasim.inputs.files.workbook import Sheet

MAX_ROWS = 5000
MAX_CELLS = 100_000
MAX_CELL_LENGTH = 2000


class Cell(NamedTuple):
    """The text of one cell, and its position. `line` counts from 1 and `column` from 0."""

    text: str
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

    def with_location(self, message: str) -> str:
        return f"{self.location}: {message}"

    def fault(self, message: str) -> "SheetError":
        return SheetError(self.with_location(message))


class SheetError(InputError):
    """An error in a sheet. The caller adds the file name to the message."""


Grid = list[list[Cell]]


def grid_of(rows: Iterable[Row]) -> Grid:
    """Make a grid of the rows, padded to the length of the longest."""
    trimmed: list[Row] = []
    width = 0
    for line, texts in rows:
        width = max(width, *(column + 1 for column, text in enumerate(texts) if text))
        trimmed.append(Row(line, texts[:width]))
        if len(trimmed) > MAX_ROWS or len(trimmed) * width > MAX_CELLS:
            raise SheetError(
                f"line {line}: past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
            )
    grid = [
        [
            Cell(text, line, column)
            for column, text in enumerate(texts + [""] * (width - len(texts)))
        ]
        for line, texts in trimmed
    ]
    for row in grid:
        for cell in row:
            if len(cell.text) > MAX_CELL_LENGTH:
                raise cell.fault(f"holds more than {MAX_CELL_LENGTH:,} characters")
    return grid


def sheet_grid(sheet: Sheet) -> Grid:
    """Make a grid from a worksheet, with the formatting of its cells."""

    def formatted(cell: Cell) -> Cell:
        position = cell.line, cell.column + 1
        return Cell(
            cell.text,
            cell.line,
            cell.column,
            (sheet.fills or {}).get(position, ""),
            position in sheet.struck,
        )

    return [list(map(formatted, row)) for row in grid_of(sheet.rows)]


def text_grid(text: str) -> Grid:
    """Make a grid from delimited text, detecting the delimiter."""
    try:
        return grid_of(split_rows(text, likeliest_delimiter(text)))
    except csv.Error as error:
        raise SheetError(f"its text is not a readable table: {error}") from None


def transposed(grid: Grid) -> Grid:
    return [list(column) for column in zip(*grid, strict=True) if any(c.text for c in column)]
