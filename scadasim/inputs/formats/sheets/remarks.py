"""Detects changes to a schedule that are made by a remark or by striking out a cell."""

import re

from scadasim.errors import shorten
from scadasim.inputs.files.dates import MONTHS
from scadasim.inputs.files.faults import Faults
from scadasim.inputs.formats.sheets.grid import Grid
from scadasim.inputs.formats.sheets.marks import SAYS_CLOSED
from scadasim.inputs.formats.sheets.matrix import SheetTable

_CANCELLED = re.compile(r"(?i)\b(cancel|postpon|withdrawn|supersed)")
_MONTH = "|".join(month[:3] for month in MONTHS)
_DATE = re.compile(
    rf"(?i)\d(st|nd|rd|th)?[ /-]?({_MONTH})|\b({_MONTH})\w* \d\d?\b|\d[/.-]\d\d?[/.-]\d"
)
_MAX_NOTES = 10


def check_remarks(found: SheetTable, grid: Grid, faults: Faults) -> None:
    """Reject struck-out cells, and add a note for each remark that seems to change the schedule."""
    for entry in found.entries:
        for cell in (entry.date_cells.first, *(mark.cell for mark in entry.marks)):
            if cell.is_struck:
                faults.add(cell.fault("is struck out; delete it, or take the line off it"))
    # Dates of closures above the table are ignored, because a title often gives them.
    top = min(entry.date_cells.first.line for entry in found.entries)
    remarks = {
        cell.text: cell
        for row in grid
        for cell in row[::-1]
        if _CANCELLED.search(cell.text)
        or (cell.line >= top and SAYS_CLOSED.search(cell.text) and _DATE.search(cell.text))
    }
    for text, cell in list(remarks.items())[:_MAX_NOTES]:
        cell.note(f"says {shorten(text)}, but remarks change nothing; put it in the table")
