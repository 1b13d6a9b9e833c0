"""Reads the sheets of an xlsx, xls or ods workbook as text.

A small file can unpack to any size, so every step has a limit.
"""

import io
import re
import sys
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

from scadasim.errors import InputError
from scadasim.inputs.files.rows import Row

MAX_PARTS = 500
MAX_SHEETS = 30
_UNPACKED_BYTES_PER_CELL = 100
# Cells that are only formatted cost time too, and a spreadsheet may leave a million rows of them.
_MAX_EMPTY_VISITS = 3_000_000
_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})""")
_UNCALCULATED = re.compile(rb"</(?:\w+:)?f>\s*(<(?:\w+:)?v\s*/>|<v></v>)?\s*</(?:\w+:)?c>")
_ODS_ELEMENT = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)(?![\w-])([^<>]*)")
_ODS_COUNT = re.compile(rb"""((?:rows|columns)-(?:repeated|spanned))\s*=\s*["']([^"']*)""")

Position = tuple[int, int]  # row and column, both from 1
_Range = tuple[Position, Position]


class Sheet(NamedTuple):
    """The rows of one worksheet as text, its struck-out cells, and the colours of its cells.

    A colour is RRGGBB, or the name of a theme colour. `fills` is None for xls and ods, whose
    formatting is not read.
    """

    rows: list[Row]
    struck: set[Position]
    fills: dict[Position, str] | None


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _XLS))


def unpacked_bytes(data: bytes) -> int:
    """An upper bound on the number of bytes to read from the file once it is unpacked.

    The size of an xls or ods file sets no such bound.
    """
    if data.startswith(_XLS):
        return sys.maxsize
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "content.xml" in archive.namelist():
                return sys.maxsize
            return max(len(data), sum(part.file_size for part in archive.infolist()))
    except Exception:  # text, or a damaged workbook that the reader will reject
        return len(data)


def read_workbook(data: bytes, max_cells: int) -> dict[str, Sheet]:
    """Each visible sheet that is not empty, by name. `max_cells` is the limit for one sheet."""
    sheets: dict[str, Sheet] = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            for title, sheet in _sheets(data, max_cells):
                if sheet.rows:
                    sheets[title] = sheet
                if sum(len(s.rows) * len(s.rows[0].cells) for s in sheets.values()) > 3 * max_cells:
                    raise _too_many(3 * max_cells)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:
        # A damaged workbook raises different errors in zipfile, zlib, the XML parser and openpyxl.
        # A panic in calamine is not even an Exception.
        raise InputError(
            "it is not a readable xlsx, xls or ods workbook, or it has a password; "
            "save it as plain xlsx or CSV"
        ) from None
    return sheets


def _too_many(max_cells: int) -> InputError:
    return InputError(f"it has more than the limit of {max_cells:,} cells")


def _sheets(data: bytes, max_cells: int) -> Iterator[tuple[str, Sheet]]:
    if data.startswith(_XLS):
        yield from _calamine_sheets(data, max_cells, {})
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_size(archive, max_cells * _UNPACKED_BYTES_PER_CELL)
        if "content.xml" in archive.namelist():
            merged = _scan_ods(archive.read("content.xml"), max_cells)
            yield from _calamine_sheets(data, max_cells, merged)
        else:
            yield from _xlsx_sheets(data, archive, max_cells)


def _check_size(archive: zipfile.ZipFile, max_bytes: int) -> None:
    parts = archive.infolist()
    if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > max_bytes:
        raise InputError(
            f"it unpacks to more than the limit of {max_bytes / 1e6:g} MB or "
            f"{MAX_PARTS} parts; copy the table to a workbook of its own"
        )
    for part in parts:
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile
        # The stated size may be false. A read of a given length unpacks no more than that, and a
        # truncated part fails its checksum.
        with archive.open(part) as file:
            content = file.read(part.file_size + 1)
        if b"<!ENTITY" in content.replace(b"\0", b""):
            raise InputError("it declares XML entities, which could unpack to any size")


def _check_sheet_count(count: int) -> None:
    if count > MAX_SHEETS:
        raise InputError(f"it has more than the limit of {MAX_SHEETS} sheets")


def _scan_ods(content: bytes, max_cells: int) -> dict[int, list[_Range]]:
    """The merged ranges of each sheet by its index, which calamine gives only for xls.

    It also checks the size: an ods file can repeat a row or a cell any number of times, and
    calamine builds them all.
    """
    merged: dict[int, list[_Range]] = {}
    top = rows = columns = width = 0
    for kind, attributes in _ODS_ELEMENT.findall(content):
        counts = {name: int(number) for name, number in _ODS_COUNT.findall(attributes)}
        if not kind:
            merged[len(merged)], rows, width = [], 0, 0
        elif kind == b"-row":
            top, rows, columns = rows + 1, rows + counts.get(b"rows-repeated", 1), 0
        else:
            left, columns = columns + 1, columns + counts.get(b"columns-repeated", 1)
            down, across = counts.get(b"rows-spanned", 1), counts.get(b"columns-spanned", 1)
            if down * across > 1:
                corners = (top, left), (rows + down - 1, columns + across - 1)
                merged[len(merged) - 1].append(corners)
            if b"value" in attributes and rows * (width := max(width, columns)) > 3 * max_cells:
                raise _too_many(max_cells)
    return merged


def _calamine_sheets(
    data: bytes, max_cells: int, ods_merged: dict[int, list[_Range]]
) -> Iterator[tuple[str, Sheet]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    _check_sheet_count(len(book.sheet_names))
    for index, entry in enumerate(book.sheets_metadata):
        if entry.visible != SheetVisibleEnum.Visible:
            continue
        sheet = book.get_sheet_by_name(entry.name)
        if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > max_cells:
            raise _too_many(max_cells)
        texts = {
            (line, column): _text(value, "")
            for line, row in enumerate(sheet.to_python(skip_empty_area=False), 1)
            for column, value in enumerate(row, 1)
        }
        merged = ods_merged.get(index) or [
            ((top + 1, left + 1), (bottom + 1, right + 1))
            for (top, left), (bottom, right) in sheet.merged_cell_ranges or ()
        ]
        yield entry.name, Sheet(_rows(texts, {}, merged, max_cells), set(), None)


def _xlsx_sheets(
    data: bytes, archive: zipfile.ZipFile, max_cells: int
) -> Iterator[tuple[str, Sheet]]:
    import openpyxl
    from openpyxl.utils import coordinate_to_tuple

    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only, keep_links=False)
        for only in (True, False)
    )
    _check_sheet_count(len(values.worksheets))
    visits = iter(range(_MAX_EMPTY_VISITS + max_cells))

    def cells(sheet: Any) -> Iterator[Any]:
        sheet.reset_dimensions()  # the dimensions stated in a file are often wrong
        for row in sheet.iter_rows():
            for cell in row or [None]:
                if next(visits, None) is None or len(texts) > max_cells:
                    raise _too_many(max_cells)
                if hasattr(cell, "row"):
                    yield cell

    for sheet in values.worksheets:
        if sheet.sheet_state != "visible":
            continue
        source = archive.read(sheet._worksheet_path)  # type: ignore[attr-defined]
        texts: dict[Position, str] = {}
        fills: dict[Position, str] = {}
        struck = set()
        for cell in cells(sheet):
            position = cell.row, cell.column
            if cell.value is not None or cell.data_type == "str":
                texts[position] = _text(cell.value, cell.number_format or "")
                if cell.has_style and cell.font.strike:
                    struck.add(position)
            if cell.has_style and len(fills) < max_cells and (colour := _colour(cell.fill)):
                fills[position] = colour
        if _UNCALCULATED.search(source):
            # A formula that was never calculated must not be read as an empty cell.
            for cell in cells(formulas[sheet.title]):
                if cell.data_type == "f":
                    texts.setdefault((cell.row, cell.column), _text(cell.value, ""))
        corners = (reference.decode().split(":") for reference in _MERGED.findall(source))
        merged = [(coordinate_to_tuple(a), coordinate_to_tuple(b)) for a, b in corners]
        yield sheet.title, Sheet(_rows(texts, fills, merged, max_cells), struck, fills)


def _colour(fill: Any) -> str:
    """The colour of a cell's background, or an empty string if it is white or has none."""
    from openpyxl.styles.colors import COLOR_INDEX

    if not getattr(fill, "patternType", None):
        return ""
    colour = fill.fgColor
    if colour.type == "theme":
        is_white = colour.theme == 0 and not colour.tint
        return "" if is_white else f"theme {colour.theme}{colour.tint:+.0%}".removesuffix("+0%")
    rgb = colour.rgb if colour.type == "rgb" else "000000"
    if colour.type == "indexed" and colour.indexed < len(COLOR_INDEX):
        rgb = COLOR_INDEX[colour.indexed]
    return "" if rgb[-6:].upper() == "FFFFFF" else str(rgb[-6:].upper())


def _text(value: object, number_format: str) -> str:
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat(" ")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        bare = re.sub(r'"[^"]*"|\\.', "", number_format)
        if "%" in bare:
            return f"{100 * value:.10g}%"
        return f"{value:.14g}{'%' if '%' in number_format else ''}"
    return "" if value is None else str(value).replace("\u200b", "").strip()


def _rows(
    texts: dict[Position, str], fills: dict[Position, str], merged: Iterable[_Range], max_cells: int
) -> list[Row]:
    """The rows that hold text. A merged range takes the text and colour of its first cell."""
    texts = {position: text for position, text in texts.items() if text}
    last_row = max((row for row, _ in texts), default=0)
    width = max((column for _, column in texts), default=0)
    filled = 0
    for (top, left), (bottom, right) in merged:
        rows, columns = range(top, min(bottom, last_row) + 1), range(left, min(right, width) + 1)
        for by_position in (texts, fills):
            if first := by_position.get((top, left)):
                if (filled := filled + len(rows) * len(columns)) > 2 * max_cells:
                    raise _too_many(max_cells)
                by_position.update({(row, column): first for row in rows for column in columns})
    lines = sorted({row for row, _ in texts})
    if len(lines) * width > max_cells:
        raise _too_many(max_cells)
    return [Row(line, [texts.get((line, c + 1), "") for c in range(width)]) for line in lines]
