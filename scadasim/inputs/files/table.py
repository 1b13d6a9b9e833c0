"""Reads tables from delimited text, workbooks and DataFrames. Every table format starts here."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import TypeVar

from scadasim.errors import InputError, counted, shorten
from scadasim.inputs.files.column import (
    DECIMAL_COMMA,
    NO_VALUE,
    Column,
    ColumnReader,
    UnitRowError,
    parse_number,
)
from scadasim.inputs.files.column_names import bare_name
from scadasim.inputs.files.faults import Faults
from scadasim.inputs.files.heading_units import split_heading, without_name
from scadasim.inputs.files.known_units import exact_unit
from scadasim.inputs.files.notes import left_out, name_lines, note, note_about
from scadasim.inputs.files.quality import (
    are_codes,
    good_code_in,
    is_bad_code,
    is_known_code,
    is_quality_word,
)
from scadasim.inputs.files.rows import Row, is_comment, split_comments
from scadasim.inputs.files.source import RowSource, open_source, text_readings
from scadasim.inputs.files.text import TableSource

__all__ = ["Row", "Table", "parse_table", "read_table"]

VERSION = 1
MAX_TITLE_ROWS = 30
TOTAL = re.compile(r"(?i)(grand )?(total|sum|average|mean|year(ly)?|annual)s?\b\D*")
_MAX_COMMENT_ROWS = 2000
_REMARKS = ("name", "note", "remark", "comment")
_UNIT_HEADING = re.compile(
    r"(?:(.*?)[_.]?)??(?:(?:eng(?:ineering)?_?)?units?|uom|units?_of_measure(?:ment)?)"
)
_QUALITY_HEADING = re.compile(
    r"(?:(?P<stem>.*?)[_./]?)??(?:(?:data_?|opc_?)?quality(?:_?(?:code|flag))?|"
    r"(?<![a-z])(?:qual|dataintegrity|(?P<short>q[ac]|cd))(?:_?(?:code|flag))?|(?P<status>status)|"
    r"flags?|valid(?:ity)?(?:_?flag)?|(?:is_?)?good)"
)
# These start the heading of a quality column that is about the whole row.
_WHOLE_ROW = re.compile(r"data|row|record|sample|reading|measurement|value|tag|point|signal|opc")

IsHeader = Callable[[list[str]], bool]
_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Table:
    """A header and the rows below it, each with one cell for each heading.

    Headings are in lower case, with _ for spaces. `written` has them as they are in the file,
    `titles` the text around the table, and `units` the row of units, once it is split off.
    """

    name: str
    header: Row
    rows: list[Row]
    written: list[str]
    titles: str = ""
    units: Row | None = None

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

    def read_rows(self, column: int, read: Callable[[Row], _Value]) -> list[_Value]:
        """What `read` returns for each row. One error names all its faults, in this column."""
        values = []
        with Faults() as faults:
            for row in self.rows:
                with faults.collect(), self.cell(row, column):
                    values.append(read(row))
        return values

    def stray_value(self, line: int) -> InputError:
        return InputError(f"{self.name}, line {line}: there is a value in a column with no heading")

    def note(self, text: str) -> None:
        """Tell the user how the table was read."""
        note_about(self.name, text)

    def note_left_out(self, lines: Sequence[int], reason: str) -> None:
        if lines:
            self.note(left_out(lines, reason))

    def is_remark(self, column: int) -> bool:
        """Whether the column is free text, which can be ignored."""
        if self.header.cells[column].rstrip("s") in _REMARKS:
            return True
        texts = [text for row in self.rows if (text := row.cells[column])]
        is_text = (re.match(r"(?!open$|closed$)[^\W\d]{2}|#\w+( |$)", t, re.I) for t in texts)
        return all(is_text) and not all(map(NO_VALUE.fullmatch, texts))

    def with_units(self, row: Row) -> "Table":
        """The table with this as its row of units, and not as a row of data."""
        units = Row(row.line, [text.strip("()[] -") for text in row.cells])
        return replace(self, rows=[each for each in self.rows if each is not row], units=units)

    def split_units(self) -> "Table":
        """The table with its first row as the row of units, if that row has no number."""
        has_number = any(re.search(r"(?<![a-zA-Z^])\d", text) for text in self.rows[0].cells)
        return self if has_number or len(self.rows) == 1 else self.with_units(self.rows[0])

    def unit_below(self, column: int) -> str:
        """The column's cell in the row of units, if there is one."""
        return self.units.cells[column] if self.units else ""

    def without(self, is_left_out: Callable[[Row], object], reason: str = "") -> "Table":
        """The table without some rows. If there is a `reason`, a note names them."""
        if reason:
            self.note_left_out([row.line for row in self.rows if is_left_out(row)], reason)
        return replace(self, rows=[row for row in self.rows if not is_left_out(row)])

    def without_totals(self, column: int) -> "Table":
        """The table without the rows that this column labels as a total or a mean."""
        if all(TOTAL.fullmatch(row.cells[column]) for row in self.rows):
            return self
        return self.without(lambda row: TOTAL.fullmatch(row.cells[column]), "of totals or means")

    @property
    def describing_columns(self) -> set[int]:
        """The columns of units and of quality codes, which hold no values of their own."""
        return {*self.unit_columns, *self.quality_columns}

    @cached_property
    def has_decimal_commas(self) -> bool:
        """Whether some number clearly has a decimal comma. 1,250 could be 1.25 or 1250."""
        return any(DECIMAL_COMMA.match(text) for row in self.rows for text in row.cells)

    @cached_property
    def unit_columns(self) -> dict[int, str]:
        """The columns that hold each row's unit, with the name that their heading starts with."""
        found = {}
        for column, heading in enumerate(self.header.cells):
            texts = {row.cells[column] for row in self.rows} - {""}
            match = _UNIT_HEADING.fullmatch(heading)
            # The cells of a column such as `pump_units` show whether it holds units.
            is_named = match and (not match[1] or self._is_stem(match[1], column))
            if match and any(
                exact_unit(text) or (is_named and re.match(r"[^-+.\d]", text)) for text in texts
            ):
                found[column] = match[1] or ""
            elif texts and all((unit := exact_unit(t)) and unit.kind != "s" for t in texts):
                found[column] = ""
        return found

    @cached_property
    def quality_columns(self) -> dict[int, str]:
        """The columns that hold each row's quality, with the name that their heading starts with.

        A heading like `status` or `qa` counts only if the cells hold known codes.
        """
        found = {}
        for column, heading in enumerate(self.header.cells):
            texts = {row.cells[column] for row in self.rows} - {""}
            match = _QUALITY_HEADING.fullmatch(heading)
            if match is None:
                if texts and all(map(is_quality_word, texts)):
                    found[column] = ""
                continue
            stem = "" if _WHOLE_ROW.fullmatch(match["stem"] or "") else match["stem"] or ""
            is_owned = bool(stem) and self._is_stem(stem, column, whole=True)
            is_whole = not any(re.search(r"\d[.,]\d*[1-9]", text) for text in texts)
            if match["short"] and texts and not (are_codes(texts) or (is_owned and is_whole)):
                continue
            if match["status"] and not any(map(is_known_code, texts)):
                continue
            if not stem or is_owned or (self._is_stem(stem, column) and not match["status"]):
                found[column] = stem
            elif any(map(is_bad_code, texts)):
                self.note(f"{shorten(heading)} is not named after a column, so it is not heeded")
        return found

    def _is_stem(self, stem: str, column: int, whole: bool = False) -> bool:
        """Whether a heading other than this column's has this name, or starts with it."""
        name = bare_name(stem) or stem
        others = (bare_name(h) or h for c, h in enumerate(self.header.cells) if c != column)
        return any(h == name or (not whole and h.startswith(f"{name}_")) for h in others)

    def column(self, index: int) -> Column:
        """A column of numbers, with the columns and rows that describe it."""
        own = f"{split_heading(self.header.cells[index])[0]}_"
        suited = {
            column: stem
            for column, stem in self.quality_columns.items()
            if not stem or own.startswith(f"{bare_name(stem) or stem}_")
        }
        quality = self._describing(index, suited)
        named = "" if quality is None else self.header.cells[quality]
        heading, plain = self.written[index], self.header.cells[index]
        if plain.endswith("_in") and f"{plain[:-2]}out" in self.header.cells:
            heading = heading[:-3]  # beside level_out, level_in is not in inches
        return Column(
            index,
            heading,
            self.unit_below(index),
            self.titles,
            self._unit_column_of(index),
            quality,
            self.has_decimal_commas,
            good_code_in(named),
        )

    def _unit_column_of(self, index: int) -> int | None:
        """A column's column of units. One of flows does not apply to `level_m`."""
        column = self._describing(index, self.unit_columns)
        own = exact_unit(split_heading(self.header.cells[index])[1])
        if column is None or own is None:
            return column
        given = {exact_unit(text) for text in {row.cells[column] for row in self.rows} if text}
        return None if all(unit and unit.kind != own.kind for unit in given) else column

    def _describing(self, index: int, columns: dict[int, str]) -> int | None:
        """Which of the unit or quality columns belongs to a column of numbers.

        It is the one named after it, or a lone one for the whole row, or else the next one.
        """
        heading = self.header.cells[index]
        words = f"{split_heading(heading)[0]}_"
        owners = {c: f"{split_heading(stem)[0]}_" for c, stem in columns.items() if stem}
        if named := [column for column, stem in owners.items() if words.startswith(stem)]:
            return max(named, key=lambda column: (len(owners[column]), -abs(column - index - 1)))
        all_words = [f"{split_heading(other)[0]}_" for other in self.header.cells]
        general = [
            column
            for column in columns
            if column not in owners or sum(w.startswith(owners[column]) for w in all_words) < 2
        ]
        if len(general) == 1:
            return general[0]
        return next((column for column in general if 0 < column - index <= 2), None)

    def quantities(self, column: int, unit: str, blanks: bool = False) -> list[tuple[Row, float]]:
        """Parse a column of numbers whose unit is fixed. `blanks` skips the empty cells."""
        commas = self.has_decimal_commas
        return self.without(lambda row: blanks and not row.cells[column]).read_rows(
            column, lambda row: (row, parse_number(row.cells[column], commas, unit))
        )

    def measured(
        self,
        column: int,
        unit: str,
        blanks: bool = False,
        stated: str | None = None,
        assume: str | None = "",
        tag: str = "",
    ) -> list[tuple[Row, float]]:
        """Parse a column of numbers, convert it to `unit`, and print how it was read.

        Args:
            blanks: Leave out the cells that are empty, hold a no-data code or have bad quality.
            stated: A unit from the user, which overrides the table's.
            assume: The unit if the table names none. It is `unit` by default, and None refuses.
            tag: A tag in the heading. No unit is looked for in it.
        """
        described = self.column(column)
        with self.unit_faults(column, "write a known unit in the heading, in brackets"):
            unnamed = replace(described, heading=without_name(described.heading, tag))
            reader = ColumnReader(unnamed, unit, stated, unit if assume == "" else assume, blanks)
        self.read_rows(column, reader.add)
        with self.cell(self.header, column):
            numbers = reader.finish()
        pairs = zip(self.rows, numbers.values.tolist(), strict=True)
        found = [(row, value) for row, value in pairs if not math.isnan(value)]
        rows = f"{counted(len(found), 'row')} of {len(self.rows):,}"
        parts = [f"read {shorten(described.heading)} {numbers.unit_note}, {rows}", *numbers.notes]
        self.note("; ".join(parts))
        return found

    @contextmanager
    def unit_faults(self, column: int, remedy: str) -> Iterator[None]:
        """Give an error about a column's unit its location and a remedy."""
        try:
            yield
        except InputError as error:
            row = self.units if self.units and isinstance(error, UnitRowError) else self.header
            raise self.fault(row, column, f"{error}; {remedy}") from None


@dataclass(frozen=True)
class Header:
    """The header row that was found in a source, and the rows above it."""

    reading: RowSource
    row: Row
    above: list[Row]

    def body(self) -> Iterator[Row]:
        """The rows below the header, read afresh from the source."""
        return islice(self.reading.rows(), len(self.above) + 1, None)

    def table(self, rows: list[Row]) -> Table:
        """A table with this header, of rows that already have one cell for each heading."""
        titles = "\n".join(" ".join(row.cells) for row in self.above)
        headings = Row(self.row.line, [as_heading(text) for text in self.row.cells])
        return Table(self.reading.name, headings, rows, self.row.cells, titles)

    def read(self) -> Table:
        """The whole table, without its comments. A row that was commented out gets a note."""
        rows, commented_out = split_comments(list(self.body()), self.row.cells[0])
        table = _trim(self.table(rows))
        table.note_left_out(commented_out, "commented out with #")
        self.check_formatting(table)
        return table

    def check_formatting(self, table: Table) -> None:
        """Refuse struck-out cells, and name coloured ones, since a colour may carry a meaning."""
        top, width = self.row.line, len(self.row.cells)
        if struck := sorted({line for line, _ in self.reading.struck if line > top}):
            raise InputError(
                f"{table.name}, {name_lines(struck)}: struck out; delete it, or take the line off"
            )
        fills = self.reading.fills or {}
        lines = {row.line for row in self.body()} if fills else set()
        coloured = {line for line, column in fills if column <= width} & lines
        if coloured and coloured != lines:
            listed = name_lines(sorted(coloured))
            table.note(f"cell colours are not read, so {listed} counted like the others")


def as_heading(text: str) -> str:
    """The text in lower case, with _ for spaces and hyphens."""
    return re.sub(r"[\s-]+", "_", text.lower())


def check_version(text: str, name: str) -> None:
    """Reject a file whose `# scadasim ... version N` line is newer than this release."""
    mark = re.search(r'^"?#\s*scadasim\b[\w ]{0,40} version (\d{1,9})', text[:2000], re.MULTILINE)
    if mark and int(mark[1]) > VERSION:
        raise InputError(f"{name}: version {mark[1]} needs a newer scadasim")


def find_headers(readings: Sequence[RowSource], is_header: IsHeader) -> list[Header]:
    """The first header row of a text, or of each sheet that has one."""
    found: dict[str, Header] = {}
    for reading in readings:
        above: list[Row] = []
        titles = 0
        for row in islice(reading.rows(), 0 if reading.name in found else _MAX_COMMENT_ROWS):
            if is_comment(row.cells):
                check_version(row.cells[0], reading.name)
            elif is_header([as_heading(cell) for cell in row.cells]):
                found[reading.name] = Header(reading, row, above)
                break
            elif (titles := titles + 1) == MAX_TITLE_ROWS:
                break
            above.append(row)
    return list(found.values())


def find_header(readings: Sequence[RowSource], is_header: IsHeader) -> Header | None:
    """The first header row in any of the readings. A note names other sheets that have one."""
    headers = find_headers(readings, is_header)
    for name in (header.reading.name for header in headers[1:]):
        note(f"{name}: not read; to read it, add # and the sheet's name to the file's name")
    return next(iter(headers), None)


def no_header(source: TableSource, needs: str) -> InputError:
    name = "the DataFrame" if hasattr(source, "columns") else source
    return InputError(f"{name}: found no header row; it needs {needs}")


def read_table(
    source: TableSource, is_header: IsHeader, needs: str, max_bytes: int = 10_000_000
) -> Table:
    """Read a table from a file or a DataFrame, skipping title rows, blank rows and comments.

    `is_header` recognises the header row. `needs` describes it in the error message if there is
    none. A row such as `#1 high, 2.0` is data.
    """
    if (header := find_header(open_source(source, max_bytes), is_header)) is None:
        raise no_header(source, needs)
    return header.read()


def parse_table(text: str, name: str, is_header: IsHeader, needs: str) -> Table:
    """Like `read_table`, for a text in which every line that starts with # is a comment."""
    if (header := find_header(text_readings(text, name), is_header)) is None:
        raise no_header(name, needs)
    return _trim(header.table([row for row in header.body() if not row.cells[0].startswith("#")]))


def _trim(table: Table) -> Table:
    """Drop the columns that have no heading. A value in such a column is an error."""
    name, header = table.name, table.header
    headed = [index for index, heading in enumerate(header.cells) if heading]
    headings = [header.cells[index] for index in headed]
    if not table.rows:
        raise InputError(f"{name}: there are no rows below the header")
    rows = []
    with Faults() as faults:
        for heading in dict.fromkeys(h for i, h in enumerate(headings) if h in headings[:i]):
            message = f"column {shorten(heading)} stands twice"
            faults.add(InputError(f"{name}, line {header.line}: {message}"))
        for line, cells in table.rows:
            chosen = [cells[index] if index < len(cells) else "" for index in headed]
            if sum(map(bool, chosen)) != sum(map(bool, cells)):
                faults.add(table.stray_value(line))
            elif sum(map(bool, chosen)) * 10 < len(chosen):
                raise InputError(f"{name}, line {line}: the row is all but empty")
            rows.append(Row(line, chosen))
    written = [table.written[index] for index in headed]
    return replace(table, header=Row(header.line, headings), rows=rows, written=written)
