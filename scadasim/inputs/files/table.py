"""Reads tables from delimited text, such as CSV saved by a spreadsheet."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from scadasim.errors import InputError, shorten
from scadasim.inputs.files.units import parse_quantity

VERSION = 1
MAX_TITLE_ROWS = 30
MAX_COLUMNS = 2000
DELIMITERS = ",;\t|"
_REMARKS = ("name", "note", "remark", "comment")
_TOTAL = re.compile(r"(?i)(grand )?(total|sum|average|mean|year(ly)?|annual)s?\b\D*")
_DECIMAL_COMMA = re.compile(r"[+-]?(0,\d|\d{4,},\d|\d+,(?!\d{3}\b)\d)")


class Row(NamedTuple):
    """The cell texts of one row, and its line number in the file."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """A header and the rows below it, each with one cell for each heading.

    Headings are in lower case, with _ for spaces.
    """

    name: str
    header: Row
    rows: list[Row]

    def fault(self, row: Row, column: int, message: str) -> InputError:
        """An error that names the file, line and column."""
        heading = shorten(self.header.cells[column])
        return InputError(f"{self.name}, line {row.line}, column {heading}: {message}")

    @contextmanager
    def cell(self, row: Row, column: int) -> Iterator[str]:
        """Yield a cell's text. An InputError raised in the block gets the cell's location."""
        try:
            yield row.cells[column]
        except InputError as error:
            raise self.fault(row, column, str(error)) from None

    def is_remark(self, column: int) -> bool:
        """Whether the column is free text, which can be ignored."""
        if self.header.cells[column].rstrip("s") in _REMARKS:
            return True
        texts = [text for row in self.rows if (text := row.cells[column])]
        return bool(texts) and all(re.match(r"(?!open$|closed$)[^\W\d]{2}", t, re.I) for t in texts)

    def split_units(self) -> tuple[Row, "Table"]:
        """The row of units under the header, blank if there is none, and the table without it."""
        line, cells = self.rows[0]
        if len(self.rows) == 1 or any(re.search(r"(?<![a-zA-Z^])\d", text) for text in cells):
            return Row(line, [""] * len(cells)), self
        return Row(line, [text.strip("()[] -") for text in cells]), replace(
            self, rows=self.rows[1:]
        )

    def without_totals(self, column: int) -> "Table":
        """The table without the rows that this column labels as a total or a mean."""
        rows = [row for row in self.rows if not _TOTAL.fullmatch(row.cells[column])]
        return replace(self, rows=rows or self.rows)

    @cached_property
    def _has_decimal_commas(self) -> bool:
        """Whether some number clearly has a decimal comma. 1,250 could be 1.25 or 1250."""
        return any(_DECIMAL_COMMA.match(text) for row in self.rows for text in row.cells)

    def quantities(
        self, column: int, unit: str, blanks: bool = False, factor: float = 1
    ) -> list[tuple[Row, float]]:
        """Parse a column of numbers, with decimal points or decimal commas.

        Empty cells are skipped if `blanks` is set. `factor` converts from a unit named in the
        heading. The cells must then have no unit, or the conversion would be applied twice.
        """
        unit = unit if factor == 1 else ""
        numbers = []
        for row in self.rows:
            with self.cell(row, column) as text:
                if re.search(r"[1-9]\d{0,2}\.\d{3}\b" if self._has_decimal_commas else ",", text):
                    raise InputError(
                        f"the separator in {shorten(text)} could mark decimals or thousands; "
                        "use decimal points throughout, and no thousands separator"
                    )
                if text or not blanks:
                    numbers.append((row, factor * parse_quantity(text.replace(",", "."), unit)))
        return numbers


def as_heading(text: str) -> str:
    """The text in lower case, with _ for spaces and hyphens."""
    return re.sub(r"[\s-]+", "_", text.lower())


def check_version(text: str, name: str) -> None:
    """Reject a file whose `# scadasim ... version N` line is newer than this release."""
    mark = re.search(r'^"?#\s*scadasim\b[\w ]{0,40} version (\d{1,9})', text[:2000], re.MULTILINE)
    if mark and int(mark[1]) > VERSION:
        raise InputError(f"{name}: version {mark[1]} needs a newer scadasim")


def parse_table(text: str, name: str, is_header: Callable[[list[str]], bool], needs: str) -> Table:
    """Parse a table, skipping title rows, blank rows and # comments.

    `is_header` recognises the header row. `needs` describes it in the error message if there is
    none.
    """
    check_version(text, name)
    for delimiter in DELIMITERS:
        rows = (row for row in split_rows(text, delimiter) if not row.cells[0].startswith("#"))
        try:
            for _, row in zip(range(MAX_TITLE_ROWS), rows, strict=False):
                headings = [as_heading(cell) for cell in row.cells]
                if is_header(headings):
                    return _trim(name, Row(row.line, headings), list(rows))
        except csv.Error as error:
            raise InputError(f"{name}: not a readable table: {error}") from None
    raise InputError(f"{name}: found no header row; it needs {needs}")


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Every row that is not blank, including comments."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for raw in reader:
        if len(raw) > MAX_COLUMNS:
            raise csv.Error(f"line {reader.line_num} has more than {MAX_COLUMNS} columns")
        cells = [cell.replace("\u200b", "").strip() for cell in raw]
        if any(cells):
            yield Row(reader.line_num, cells)


def _trim(name: str, header: Row, rows: list[Row]) -> Table:
    """Drop the columns that have no heading. A value in such a column is an error."""
    headed = [index for index, heading in enumerate(header.cells) if heading]
    headings = [header.cells[index] for index in headed]
    for index, heading in enumerate(headings):
        if heading in headings[:index]:
            raise InputError(f"{name}, line {header.line}: column {shorten(heading)} stands twice")
    if not rows:
        raise InputError(f"{name}: there are no rows below the header")
    trimmed = []
    for line, cells in rows:
        chosen = [cells[index] if index < len(cells) else "" for index in headed]
        if sum(map(bool, chosen)) != sum(map(bool, cells)):
            raise InputError(f"{name}, line {line}: there is a value in a column with no heading")
        if sum(map(bool, chosen)) * 10 < len(chosen):
            raise InputError(f"{name}, line {line}: the row is all but empty")
        trimmed.append(Row(line, chosen))
    return Table(name, Row(header.line, headings), trimmed)
