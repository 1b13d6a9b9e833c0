"""Opens a table's source as rows of text: a delimited file, a workbook or a DataFrame."""

import codecs
import csv
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from scadasim.errors import InputError, error_context, shorten
from scadasim.inputs.files.rows import DELIMITERS, Row, split_rows
from scadasim.inputs.files.text import TableSource, decode, encoding_of, read_bytes, too_large
from scadasim.inputs.files.workbook import Position, is_workbook, read_workbook

MAX_WORKBOOK_CELLS = 2_000_000
# A larger text file is read line by line, and a larger workbook is refused.
_IN_MEMORY_BYTES = 20_000_000
_MAX_LINE = 1_000_000
_SAMPLE_ROWS = 200


class RowSource(NamedTuple):
    """One way to read a source: with one delimiter, or from one sheet.

    `name` is for messages. Each call of `rows` starts again at the top. The other fields are
    those of a worksheet, as in `Sheet`.
    """

    name: str
    rows: Callable[[], Iterator[Row]]
    sheet: str = ""
    struck: Set[Position] = frozenset()
    fills: Mapping[Position, str] | None = None


def open_source(source: TableSource, max_bytes: int) -> list[RowSource]:
    """The readings to try in turn. `book.xlsx#Sheet2` names one sheet of a workbook."""
    if not isinstance(source, str | os.PathLike):
        return text_readings(_frame_text(source, max_bytes), "the DataFrame")
    name, sheet = os.fspath(source), None
    if "#" in Path(name).name and not os.path.isfile(name):
        name, _, sheet = name.rpartition("#")
    path = Path(name)
    size = os.path.getsize(path) if os.path.isfile(path) else 0
    if size > max_bytes:
        raise too_large(name, max_bytes)
    if size > _IN_MEMORY_BYTES:
        return _readings(partial(_stream_lines, path), name)
    data = read_bytes(path, min(max_bytes, _IN_MEMORY_BYTES))
    if sheet is not None and not is_workbook(data):
        raise InputError(f"{name}: is no workbook, so it has no sheet {shorten(sheet)}")
    return open_data(data, name, sheet, min(max_bytes // 5, MAX_WORKBOOK_CELLS))


def open_data(data: bytes, name: str, sheet: str | None, max_cells: int) -> list[RowSource]:
    """The readings of a file's bytes. `sheet` and `max_cells` apply to a workbook."""
    if not is_workbook(data):
        return text_readings(decode(data, name, len(data), any_code_page=True), name)
    with error_context(name):
        sheets = read_workbook(data, max_cells)
        if sheet is not None and sheet not in sheets:
            raise InputError(f"it has no sheet {shorten(sheet)}, but {shorten(list(sheets))}")
    return [
        RowSource(f"{name}, sheet {shorten(title)}", rows.__iter__, title, struck, fills)
        for title, (rows, struck, fills) in sheets.items()
        if sheet in (None, title)
    ]


def likeliest_reading(readings: Sequence[RowSource]) -> RowSource:
    """Of the readings of a text, the one that splits the most rows, and most consistently.

    This is for a table with no known heading. The first, with commas, loses a tie, because they may
    be decimal commas.
    """

    def score(reading: RowSource) -> tuple[int, int, bool]:
        widths = [len(row.cells) for row in islice(reading.rows(), _SAMPLE_ROWS)]
        split = [width for width in widths if width > 1]
        return len(split), max(map(split.count, split), default=0), reading is not readings[0]

    return max(readings, key=score)


def text_readings(text: str, name: str) -> list[RowSource]:
    """The readings of delimited text, one for each delimiter."""
    return _readings(lambda: text, name)


def _readings(lines: Callable[[], Iterable[str]], name: str) -> list[RowSource]:
    def rows(delimiter: str) -> Iterator[Row]:
        try:
            yield from split_rows(lines(), delimiter)
        except csv.Error as error:
            raise InputError(f"{name}: not a readable table: {error}") from None

    return [RowSource(name, partial(rows, delimiter)) for delimiter in DELIMITERS]


def _stream_lines(path: Path) -> Iterator[str]:
    try:
        with path.open("rb") as file:
            head = file.read(_MAX_LINE)
        if is_workbook(head):
            raise too_large(f"{path}, a workbook", _IN_MEMORY_BYTES)
        encoding = encoding_of(head)
        try:
            codecs.getincrementaldecoder(encoding)().decode(head)
        except UnicodeDecodeError:
            encoding = "cp1252"
        with path.open(encoding=encoding.replace("utf-8", "utf-8-sig"), errors="replace") as text:
            while line := text.readline(_MAX_LINE):
                if len(line) == _MAX_LINE:
                    raise InputError(f"{path}: has a line of over {_MAX_LINE:,} characters")
                yield line
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _frame_text(frame: TableSource, max_bytes: int) -> str:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"a table is a file or a DataFrame, not {shorten(frame)}")
    if isinstance(index := frame.index, pd.TimedeltaIndex):
        frame = frame.set_axis(index.total_seconds().rename("time_s"))
    elif isinstance(index, pd.DatetimeIndex):
        frame = frame.set_axis(index.rename("date"))
    text = frame.to_csv(index=frame.index.name is not None, lineterminator="\n")
    if len(text) > max_bytes:
        raise too_large("the DataFrame", max_bytes)
    return text
