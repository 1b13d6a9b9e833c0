"""Tests of reading schedules from xlsx workbooks."""

import io
import struct
import zipfile
from datetime import datetime

import pytest
from openpyxl import Workbook
from openpyxl.styles import Font, PatternFill

from scadasim import InputError
from scadasim.inputs.formats.schedule import ScheduleHints, parse_schedule
from scadasim.inputs.site.site import load_site
from tests.support.fuzz import fuzz

SITE = load_site("phlc-maira")
SHEET = "xl/worksheets/sheet1.xml"
WEEKS = [datetime(2007, 4, 16), datetime(2007, 4, 23), datetime(2007, 4, 30)]
ROWS = [["Kharif"], [], [None, "Offtake", *WEEKS], [1, "Dagi Disty", "C", "O", "O"]]


def workbook(rows=ROWS, edit=lambda book: None):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    edit(book)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def rewritten(old, new):
    content = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook())) as source,
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as target,
    ):
        for name in sorted(source.namelist(), key=lambda name: name == SHEET):
            part = source.read(name)
            assert name != SHEET or old in part
            target.writestr(name, part.replace(old, new) if name == SHEET else part)
    return content.getvalue()


def flows(data, **hints):
    periods = parse_schedule(data, "book.xlsx", SITE, ScheduleHints(**hints)).schedule.periods
    assert [period.start for period in periods] == [week.date() for week in WEEKS]
    return [period.flow_m3s("dagai", 1.9) for period in periods]


def test_dates_merged_cells_and_percentages():
    def edit(book):
        book.active.merge_cells("A1:E1")
        book.active.merge_cells("C4:D4")
        book.active["E4"] = 0.5
        book.active["E4"].number_format = "0%"

    assert flows(workbook()) == [0, 1.9, 1.9]
    assert flows(workbook(edit=edit)) == [0, 0, 0.95]


def test_the_sheet_that_holds_the_schedule_is_found_or_asked_for():
    def edit(book, state="visible"):
        book.create_sheet("Notes", 0).append(["Ask the SDO about", "Dagai"])
        draft = book.copy_worksheet(book["Sheet"])
        draft.title, draft["D4"], draft.sheet_state = "Draft", "C", state

    assert flows(workbook(edit=lambda book: edit(book, "hidden"))) == [0, 1.9, 1.9]
    assert flows(workbook(edit=edit), sheet="Draft") == [0, 0, 1.9]
    with pytest.raises(InputError, match=r"'Sheet', 'Draft' each hold a schedule.*--sheet"):
        flows(workbook(edit=edit))


def test_a_formula_that_was_never_calculated_is_not_an_empty_cell():
    with pytest.raises(InputError, match=r"sheet 'Sheet', line 4, cell D4: .*calculated"):
        flows(workbook([*ROWS[:3], [1, "Dagai", "C", '=IF(1,"C","")']]))


def test_wrong_dimensions_and_a_huge_merged_range_lose_no_data():
    assert flows(rewritten(b'ref="A1:E4"', b'ref="A1"')) == [0, 1.9, 1.9]
    merge = b'</sheetData><mergeCells><mergeCell ref="E4:XFD1048576"/></mergeCells>'
    assert flows(rewritten(b"</sheetData>", merge)) == [0, 1.9, 1.9]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (b"<sheetData>", b"<sheetData>" + b" " * 11_000_000, "unpacks to more than .* 10 MB"),
        (b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "aa">]><worksheet', "XML entities"),
        (b'<row r="4"', b'<row r="999999999"', "limit of 100,000 cells"),
        (b"</sheetData>", b"", "not a readable xlsx"),
    ],
    ids=["padding", "entities", "far row", "broken"],
)
def test_limits(old, new, expected):
    with pytest.raises(InputError, match=f"^book.xlsx: .*{expected}"):
        flows(rewritten(old, new))


def test_a_workbook_with_a_false_size_is_rejected():
    data = bytearray(rewritten(b"<sheetData>", b"<sheetData>" + b" " * 20_000_000))
    unpacked_size_at = data.rindex(b"PK\x01\x02") + 24
    struct.pack_into("<I", data, unpacked_size_at, 1000)
    with pytest.raises(InputError, match="not a readable xlsx"):
        flows(bytes(data))


def test_a_struck_out_cell_is_rejected_and_colours_alone_get_a_note():
    def strike(book):
        book.active["D4"].font = Font(strike=True)

    def paint(book):
        book.active["C4"] = "O"
        book.active["C4"].fill = PatternFill("solid", fgColor="FF0000")

    with pytest.raises(InputError, match="cell D4: is struck out"):
        flows(workbook(edit=strike))
    assert "not its colour, red" in parse_schedule(workbook(edit=paint), "b", SITE).notes[0]


@pytest.mark.parametrize("part", [SHEET, "xl/styles.xml", "xl/workbook.xml"])
def test_fuzz_a_part(part):
    with zipfile.ZipFile(io.BytesIO(workbook())) as source:
        parts = {name: source.read(name) for name in source.namelist()}

    def read(damaged):
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as target:
            for name, data in (parts | {part: damaged}).items():
                target.writestr(name, data)
        parse_schedule(content.getvalue(), "book.xlsx", SITE)

    fuzz(read, parts[part], count=12)
