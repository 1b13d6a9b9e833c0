"""Reads the sheets of an xlsx workbook as text.

A small file can unpack to any size, so every step has a limit.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from typing import Any, NamedTuple

from scadasim.inputs.files.table import Row
from scadasim.inputs.formats.sheets.grid import MAX_CELLS, SheetError

MAX_UNPACKED_BYTES = 10_000_000
MAX_PARTS = 500
MAX_SHEETS = 30
# Cells that are only formatted cost time too, and a spreadsheet may leave a million rows of them.
_MAX_VISITS = 3_000_000
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})""")
_UNCALCULATED = re.compile(rb"</(?:\w+:)?f>\s*(<(?:\w+:)?v\s*/>|<v></v>)?\s*</(?:\w+:)?c>")

Texts = dict[tuple[int, int], str]  # by row and column, both from 1


class Sheet(NamedTuple):
    """The rows of one worksheet, as text.

    `struck` has the row and column, both from 1, of each cell that is struck out.
    """

    rows: list[Row]
    struck: set[tuple[int, int]]


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def unpacked_bytes(data: bytes) -> int:
    """An upper bound on the number of bytes to read from the file once it is unpacked."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return max(len(data), sum(part.file_size for part in archive.infolist()))
    except Exception:  # text, or a damaged workbook that the reader will reject
        return len(data)


def read_workbook(data: bytes) -> dict[str, Sheet]:
    """Each visible sheet that is not empty, by name."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that are not needed
            _check_size(archive)
            return dict(_sheets(data, archive))
    except SheetError:
        raise
    except Exception:
        # A damaged workbook raises different errors in zipfile, zlib, the XML parser and openpyxl.
        raise SheetError("it is not a readable xlsx workbook; save it as xlsx or CSV") from None


def _check_size(archive: zipfile.ZipFile) -> None:
    parts = archive.infolist()
    if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
        raise SheetError(
            f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB or "
            f"{MAX_PARTS} parts; copy the schedule to a workbook of its own"
        )
    for part in parts:
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile
        # The stated size may be false. A read of a given length unpacks no more than that, and a
        # truncated part fails its checksum.
        with archive.open(part) as file:
            content = file.read(part.file_size + 1)
        if b"<!ENTITY" in content.replace(b"\0", b""):
            raise SheetError("it declares XML entities, which could unpack to any size")


def _sheets(data: bytes, archive: zipfile.ZipFile) -> Iterator[tuple[str, Sheet]]:
    import openpyxl

    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only, keep_links=False)
        for only in (True, False)
    )
    if len(values.worksheets) > MAX_SHEETS:
        raise SheetError(f"it has more than the limit of {MAX_SHEETS} sheets")
    visits, cells = iter(range(_MAX_VISITS)), 0
    for sheet in values.worksheets:
        if sheet.sheet_state != "visible":
            continue
        source = archive.read(sheet._worksheet_path)  # type: ignore[attr-defined]
        struck: set[tuple[int, int]] = set()
        texts = _texts(sheet, visits, struck)
        if _UNCALCULATED.search(source):
            # A formula that was never calculated must not be read as an empty cell.
            texts = _texts(formulas[sheet.title], visits, struck, kinds="f") | texts
        _fill_merged(texts, source)
        if rows := _rows({position: text for position, text in texts.items() if text}):
            if (cells := cells + len(rows) * len(rows[0].cells)) > 3 * MAX_CELLS:
                raise SheetError(f"its sheets have more than the limit of {3 * MAX_CELLS:,} cells")
            yield sheet.title, Sheet(rows, struck)


def _texts(
    sheet: Any, visits: Iterator[int], struck: set[tuple[int, int]], kinds: str = ""
) -> Texts:
    sheet.reset_dimensions()  # the dimensions stated in a file are often wrong
    texts: Texts = {}
    for row in sheet.iter_rows():
        for cell in row or [None]:
            if next(visits, None) is None or len(texts) > MAX_CELLS:
                raise SheetError(f"it has more than the limit of {MAX_CELLS:,} cells")
            if cell is None or (kinds and cell.data_type not in kinds):
                continue
            if cell.value is not None or cell.data_type == "str":
                texts[cell.row, cell.column] = _text(cell.value, cell.number_format or "")
                if cell.has_style and cell.font.strike:
                    struck.add((cell.row, cell.column))
    return texts


def _text(value: object, number_format: str) -> str:
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat(" ")
    if isinstance(value, int | float) and not isinstance(value, bool):
        bare = re.sub(r'"[^"]*"|\\.', "", number_format)
        if "%" in bare:
            return f"{100 * value:.10g}%"
        return f"{value:.10g}{'%' if '%' in number_format else ''}"
    return "" if value is None else str(value).replace("\u200b", "").strip()


def _fill_merged(texts: Texts, source: bytes) -> None:
    """Copy the first cell of each merged range to its other cells, within the used area."""
    from openpyxl.utils import range_boundaries

    last_row = max((row for row, _ in texts), default=0)
    last_column = max((column for _, column in texts), default=0)
    filled = 0
    for reference in _MERGED.findall(source):
        left, top, right, bottom = (edge or 0 for edge in range_boundaries(reference.decode()))
        if text := texts.get((top, left)):
            rows = range(top, min(bottom, last_row) + 1)
            columns = range(left, min(right, last_column) + 1)
            if (filled := filled + len(rows) * len(columns)) > MAX_CELLS:
                raise SheetError(f"it merges more than the limit of {MAX_CELLS:,} cells")
            texts.update({(row, column): text for row in rows for column in columns})


def _rows(texts: Texts) -> list[Row]:
    lines = sorted({row for row, _ in texts})
    width = max((column for _, column in texts), default=0)
    if len(lines) * width > MAX_CELLS:
        raise SheetError(f"it has more than the limit of {MAX_CELLS:,} cells")
    return [Row(line, [texts.get((line, c + 1), "") for c in range(width)]) for line in lines]
