"""Writes a schedule as CSV or XLSX, with a row for each period and a column for each offtake id.

Reading the file back gives the same schedule.
"""

import csv
import io
from datetime import date
from pathlib import Path
from typing import Literal

from scadasim.errors import InputError
from scadasim.inputs.files.output import replacing
from scadasim.inputs.files.table import VERSION
from scadasim.inputs.formats.schedule import Period, Schedule

Format = Literal["csv", "xlsx"]
_VERSION_LINE = f"# scadasim schedule version {VERSION}"


def export_schedule(schedule: Schedule, file_format: Format) -> bytes:
    """The content of the file.

    It contains no text written by a user, so a spreadsheet cannot take any cell for a formula.
    """
    rows: list[list[str | date]] = [[_VERSION_LINE], ["start", "end", *schedule.offtakes]]
    rows += [
        [p.start, p.end, *(_cell_text(p, id_) for id_ in schedule.offtakes)]
        for p in schedule.periods
    ]
    if file_format == "xlsx":
        return _workbook(rows)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def format_of(path: Path) -> Format:
    if (suffix := path.suffix.lower()) not in (".csv", ".xlsx"):
        raise InputError(f"{path}: a schedule is written as .csv or .xlsx")
    return "csv" if suffix == ".csv" else "xlsx"


def save_schedule(schedule: Schedule, path: Path) -> None:
    content = export_schedule(schedule, format_of(path))
    with replacing(path) as (file,):
        file.buffer.write(content)


def _cell_text(period: Period, offtake: str) -> str:
    if offtake in period.flows_m3s:
        return f"{period.flows_m3s[offtake]:.10g} m3/s"
    return "C" if offtake in period.closed else "O"


def _workbook(rows: list[list[str | date]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    book = Workbook()
    sheet = book.worksheets[0]
    sheet.title, sheet.freeze_panes = "Schedule", "C3"
    for row in rows:
        sheet.append(row)
    centred, shaded = Alignment(horizontal="center"), PatternFill("solid", fgColor="C8C8C8")
    for column, (heading, *cells) in enumerate(sheet.iter_cols(min_row=2), start=1):
        heading.font, heading.alignment = Font(bold=True), centred
        sheet.column_dimensions[get_column_letter(column)].width = max(
            len(str(heading.value)) + 2, 12
        )
        for cell in cells:
            cell.alignment = centred
            if cell.value == "C":
                cell.fill = shaded
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
