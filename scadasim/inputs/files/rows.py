"""Splits delimited text into rows of cells, and tells comments from data."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from scadasim.errors import InputError, shorten

MAX_COLUMNS = 2000
DELIMITERS = ",;\t|"
# What a spreadsheet shows for a broken formula, or in a column that is too narrow.
_SPREADSHEET_ERROR = re.compile(r"#(#+|[A-Z/0]+[!?]|N/A)")
_FIGURE = re.compile(r"\d[-\d.,:/+ T]*|\d[-\d]*[-/ ][A-Za-z]{3}.*")  # a number or a date
_LABEL_HEADING = re.compile(r"(?i)#|(name|label|id|no\.?|ref|run|case|turn|note|remark|comment)s?")


class Row(NamedTuple):
    """The cell texts of one row, and its line number in the file."""

    line: int
    cells: list[str]

    def padded(self, width: int) -> "Row":
        """The row with empty cells added, up to this width."""
        return Row(self.line, self.cells + [""] * (width - len(self.cells)))


def split_rows(text: str | Iterable[str], delimiter: str) -> Iterator[Row]:
    """Every row that is not blank, including comments, from a text or from its lines."""
    lines = io.StringIO(text) if isinstance(text, str) else text
    visible = (line.replace("\u200b", "") for line in lines)
    reader = csv.reader(visible, delimiter=delimiter, skipinitialspace=True)
    last = 0
    for raw in reader:
        first, last = last + 1, reader.line_num
        if len(raw) > MAX_COLUMNS:
            raise csv.Error(f"line {last} has more than {MAX_COLUMNS} columns")
        if last > first and _swallows_rows(raw, delimiter):
            raise csv.Error(f"line {first} opens a quotation mark that takes in the rows below it")
        cells = list(map(str.strip, raw))
        if any(cells):
            yield Row(last, cells)


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what look like rows of the table."""
    return any(
        line.count(delimiter) >= max(len(cells) - 1, 1) and re.search(rf"(^|[{delimiter}])\d", line)
        for cell in cells
        for line in cell.split("\n")[1:]
    )


def reject_spreadsheet_error(text: str) -> None:
    if _SPREADSHEET_ERROR.fullmatch(text):
        raise InputError(f"{shorten(text)} is a spreadsheet error; correct the cell")


def split_comments(rows: Sequence[Row], heading: str = "") -> tuple[list[Row], list[int]]:
    """The rows that are no comments, and the lines of comments that look like rows of data.

    `heading` is that of the first column.
    """
    is_numeric = any(_FIGURE.fullmatch(cells[0]) and looks_like_data(cells) for _, cells in rows)
    data, commented_out = [], []
    for row in rows:
        if not is_comment(row.cells) or is_labelled_row(row.cells, heading, is_numeric):
            data.append(row)
        elif looks_like_data(row.cells):
            commented_out.append(row.line)
    return data, commented_out


def is_comment(cells: list[str]) -> bool:
    """Whether a row starts with #. A lone # heads a column of numbers, and #REF! is a fault."""
    first = cells[0]
    if not first.startswith("#"):
        return False
    return not (any(cells[1:]) and (first == "#" or _SPREADSHEET_ERROR.fullmatch(first)))


def looks_like_data(cells: list[str]) -> bool:
    """Whether a comment has the form of a row: figures or single letters in its other cells."""
    if re.match(r"#\d", cells[0]) and any(cells[1:]):
        return True
    return any(re.match(r"[-+.]?\d|\w$|(open|closed)$", cell, re.I) for cell in cells[1:])


def is_labelled_row(cells: list[str], heading: str, is_numeric: bool) -> bool:
    """Whether a row that starts with # is data with a label such as `#1`, and no comment.

    `heading` is that of the first column. `is_numeric` says that other rows hold numbers or dates
    there, so that `#1` is a row that was commented out.
    """
    if is_numeric or not looks_like_data(cells):
        return False
    if re.match(r"#\d{1,3}($|[ a-zA-Z])|# \d{1,3}$", cells[0]):
        return True
    return bool(_LABEL_HEADING.fullmatch(heading) and re.match(r"#\S", cells[0]))
