"""Every format that is a table gets the same reading: units, comments, workbooks and colours."""

import io
import json
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import CoveredTableCell, Table, TableCell, TableRow
from odf.text import P
from openpyxl import Workbook
from openpyxl.styles import Font, PatternFill

from scadasim import InputError, build_scenario, load_scenario
from scadasim.inputs.files.log_file import LogFile
from scadasim.inputs.files.notes import collect_notes
from scadasim.inputs.files.table import parse_table
from scadasim.inputs.formats.gate_gaugings import load_gate_gaugings
from scadasim.inputs.formats.gaugings import load_gaugings
from scadasim.inputs.formats.rainfall import load_maxima
from scadasim.inputs.formats.schedule import parse_schedule, read_schedule
from scadasim.inputs.site.site import load_site
from scadasim.offline.scheduling.need import series_need
from tests.support.fuzz import fuzz
from tests.support.tools import scadasim

CASES = Path(__file__).parent / "cases"
POOLS, MAIRA = load_site("three-pools"), load_site("phlc-maira")
MONSOON = load_scenario("monsoon")
CUSEC = 0.028316846592
TOTALISER = [100, 102, 105, 109, 114, 113.9, 120, 125, 128, 130]
WEEKS = [
    ["start", "north", "south"],
    ["2026-04-06", "", ""],
    ["2026-04-13", "", ""],
    ["2026-04-20", "", ""],
]


def save(path, rows, fills=None, repeat=1):
    """Write rows as the workbook that the suffix names."""
    if path.suffix == ".xlsx":
        book = Workbook()
        for row in rows:
            book.active.append(row)
        for cell, colour in (fills or {}).items():
            book.active[cell].fill = PatternFill("solid", fgColor=colour)
    elif path.suffix == ".xls":
        sheet = (book := xlwt.Workbook()).add_sheet("Sheet")
        for line, row in enumerate(rows):
            for column, value in enumerate(row):
                style = "yyyy-mm-dd hh:mm" if isinstance(value, datetime) else "General"
                sheet.write(line, column, value, xlwt.easyxf(num_format_str=style))
    else:
        book = OpenDocumentSpreadsheet()
        book.spreadsheet.addElement(table := Table(name="Sheet"))
        for row in rows:
            table.addElement(line := TableRow(numberrowsrepeated=repeat))
            for value in row:
                line.addElement(cell := TableCell(valuetype="string", numbercolumnsrepeated=repeat))
                cell.addElement(P(text=str(value)))
    book.save(str(path))
    return path


def series(path, site=POOLS, tag="north.demand", start="2026-04-11", **keys):
    entry = {"tag": tag, "file": str(path), **keys}
    return build_scenario(site, duration="12h", start=start, series=[entry]).series[0]


def closed(path, site=POOLS):
    parsed = read_schedule(path, site)
    return [sorted(period.closed) for period in parsed.schedule.periods], " ".join(parsed.notes)


@pytest.mark.slow
def test_the_command_line_prints_notes_apart_from_its_json(write):
    entry = f"{{ tag = 'north.demand', file = '{CASES / 'toa5.dat'}' }}"
    text = f'site = "three-pools"\nduration = "10min"\nstart = 2026-04-11\nseries = [{entry}]'
    path = write("s.toml", text)
    done = scadasim("run", path, "--out", path.parent / "out", "--json")
    assert "balance_error" in json.loads(done.stdout)
    assert done.stderr.count("read 'Flow_Avg' in cfs (from the row of units), 3 rows of 3") == 1


def test_a_scenario_states_a_unit_and_a_zone(write):
    found = series(CASES / "iso-offset.csv", unit="cfs", start="2026-04-10T18:00:00Z")
    assert found.times_s == (3600, 7200)
    assert found.values == pytest.approx((1.2 * CUSEC, 1.1 * CUSEC))
    assert series(write("q.csv", "time_h,flow_baja\n0,0.1"), MAIRA, "baja.demand").values == (0.1,)


def test_a_demand_states_its_unit_after_the_file(write):
    path = write("q.csv", "date,q_xyz\n2027-04-26,950")
    need = series_need(Path(f"{path}:l/s"), MAIRA, ("dagai",), None)
    assert need.share(need.first) == pytest.approx(0.5)


def rain_mm(path, **keys):
    found = series(path, MONSOON.site, MONSOON.series[0].tag, **keys)
    return np.interp(np.arange(-86_400, 86_400, 60), found.times_s, found.values).sum() / 60


@pytest.mark.parametrize(
    ("heading", "depths", "keys", "total_mm"),
    [
        ("Cumulative rain (mm)", [5, 15, 14.9, 25, 0, 4], {}, 24),
        ("rain since last reading (mm)", [5, 8, 10, 9, 6, 2], {}, 40),
        ("1h accumulation (mm)", [5, 8, 10, 9, 6, 2], {}, 40),
        ("cumra_mm", [5, 8, 10, 9, 6, 2], {}, 40),
        ("rain_today_mm", [0, 2, 5, 9, 14, 20, 25, 28, 30, 0, 0], {}, 30),
        ("totaliser_mm", TOTALISER, {}, 30),
        ("rain_mm", [0, 1, 2, 3, 4, 5], {"cumulative": True}, 5),
        ("rain_mm", [2, 2, 2, 5, 5, 5, 9, 9, 9, 3, 3, 3], {}, 57),
        ("rain_mm", [0, 1, 2, 3, 4, 5], {"cumulative": False}, 15),
        ("Rain_in_Tot", [0, 1, 0.5, 0], {}, 38.1),
    ],
)
def test_rain_as_a_running_total_or_not(write, heading, depths, keys, total_mm):
    rows = [f"time_h,{heading}", *(f"{hour},{depth}" for hour, depth in enumerate(depths))]
    assert rain_mm(write("rain.csv", "\n".join(rows)), **keys) == pytest.approx(total_mm)


@pytest.mark.parametrize(
    ("heading", "depths"),
    [
        ("rain_mm", range(8)),
        ("rain_mm", [1, 2, 4, 8, 8, 8]),
        ("rain_mm", TOTALISER),
        ("Accumulated rain (mm)", [5, 8, 10, 9, 6, 2]),
        ("rain_today_mm", [0, 5, 0, 3, 0, 2, 0]),
    ],
)
def test_rain_whose_heading_and_shape_disagree_needs_a_word(write, heading, depths):
    rows = [f"time_h,{heading}", *(f"{hour},{depth}" for hour, depth in enumerate(depths))]
    with pytest.raises(InputError, match="cumulative = true"):
        rain_mm(write("rain.csv", "\n".join(rows)))


def test_a_loggers_totals_are_of_each_interval(write):
    assert rain_mm(CASES / "rain-cumulative.csv") == pytest.approx(30)
    rows = [f"2026-04-11 0{hour}:00,{mm}" for hour, mm in enumerate([1, 2, 4, 8, 8, 8])]
    text = "\n".join(["TOA5,x", "TIMESTAMP,Rain_mm_Tot", "TS,mm", ",Tot", *rows])
    assert rain_mm(write("rain.dat", text)) == pytest.approx(31)


def test_a_series_names_its_own_remedy_and_its_bridges(write):
    with pytest.raises(InputError, match='unit = "m3/s"'):
        series(write("q.csv", "time_h,flow_tph\n0,1"))
    with collect_notes() as notes:
        series(write("q.csv", "time_h,flow\n0,1\n1,\n2,1"))
    assert "by straight lines" in notes[-1]


@pytest.mark.parametrize(
    ("top", "row", "clocks", "is_held"),
    [
        ("TagName,DateTime,Value", "FT1,{},{}", ("00:00:00", "01:00:00", "09:00:00"), True),
        ("t_stamp,flow", "{},{}", ("00:00:13", "01:00:27", "09:00:41"), True),
        ("date,flow", "{},{}", ("00:00:00", "01:00:00", "09:00:00"), False),
        ("date,flow", "{},{}", ("00:00:00", "00:00:01", "08:59:59"), False),
    ],
)
def test_a_historians_setting_steps_and_a_persons_table_ramps(write, top, row, clocks, is_held):
    rows = map(row.format, (f"2026-04-11 {clock}" for clock in clocks), (0.2, 0.4, 0.8))
    with collect_notes() as notes:
        found = series(write("q.csv", "\n".join([top, *rows])))
    at_5h = np.interp(5 * 3600, found.times_s, found.values)
    assert (at_5h == 0.4, 0.55 < at_5h < 0.65) == (is_held, not is_held)
    assert np.interp(9 * 3600 + 41, found.times_s, found.values) == 0.8
    assert ("each value holds" if is_held else "straight lines, of up to") in notes[-1]


def test_a_long_export_holds_a_demand_but_not_even_samples(write):
    found = series(CASES / "long-onchange.csv", column="FT101")
    assert (found.times_s, found.values) == ((0, 3599, 3600), (1.2, 1.2, 1.1))
    rows = "".join(f"FT1,2026-04-11 0{hour}:00:07,0.{hour}\n" for hour in range(4))
    assert series(write("q.csv", f"tag,time,value\n{rows}")).values == (0, 0.1, 0.2, 0.3)


def test_gaugings_leave_out_means_and_states_with_a_failed_setting(write):
    rows = "2026-04-01,0.9,101\n2026-04-02,-9999,101.1\n2026-04-03,,101.2\nMean,0.9,101.1"
    path = write("g.csv", f"date,tail.demand,upper.level_up\n{rows}")
    assert [g.line for g in load_gaugings(path, load_scenario("three-pools").tags)] == [2, 4]


@pytest.mark.parametrize("name", ["xr6.float_leak", "gandaf.ti", "big_foot.level", "x_1_l.demand"])
def test_no_unit_is_looked_for_in_a_tag(name):
    table = parse_table(f"{name},{name} (ft)\n1,1", "g.csv", any, "")
    assert [table.measured(c, "m", tag=name)[0][1] for c in (0, 1)] == [1, 0.3048]


def test_gaugings_keep_labelled_rows_and_heed_units_and_quality(write):
    tags = load_scenario("three-pools").tags
    assert [gauging.line for gauging in load_gaugings(CASES / "gaugings-hash.csv", tags)] == [2, 3]
    assert (
        len(load_gaugings(write("g.csv", "state,upper.level_up\nno 1,101\nno 2,101.1"), tags)) == 2
    )
    text = "tail.demand (l/s),upper.level_up (ft),quality\n900,332,ok\n800,333,bad\n#700,334,ok"
    with collect_notes() as notes:
        (gauging,) = load_gaugings(write("g.csv", text), tags)
    assert gauging.settings == pytest.approx({"tail.demand": 0.9})
    assert gauging.levels_m == pytest.approx({"upper.level_up": 101.1936})
    assert "commented out with # (line 4)" in notes[0]
    assert "quality 'bad' (line 3)" in notes[1]


def test_maxima_heed_a_column_of_units(write):
    rows = "".join(f"{2000 + n},2,in\n" for n in range(5))
    assert load_maxima(write("m.csv", f"year,a,unit\n{rows}"), "mm") == {"a": [50.8] * 5}


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_workbooks(tmp_path, suffix):
    rows = [["Head"], ["date", "Flow (l/s)"], *([datetime(2026, 4, 11, h), 500] for h in (0, 1))]
    found = series(f"{save(tmp_path / f'q.{suffix}', rows)}#Sheet")
    assert (found.times_s, found.values) == ((0, 3600), (0.5, 0.5))
    rows = [WEEKS[0], ["2026-04-06", "C", "O"], ["2026-04-13", "O", "C"]]
    periods, notes = closed(save(tmp_path / f"s.{suffix}", rows))
    assert periods == [["north"], ["south"]]
    assert ("Colours" in notes) == (suffix != "xlsx")


def test_a_merged_closure_in_an_ods_file_covers_all_its_cells(tmp_path):
    book = OpenDocumentSpreadsheet()
    book.spreadsheet.addElement(Table(name="Empty"))
    book.spreadsheet.addElement(table := Table(name="Sheet"))
    for row in [WEEKS[0], ["2026-04-06", "C", None], ["2026-04-13", None, None], WEEKS[3][:1]]:
        table.addElement(line := TableRow())
        for text in row:
            span = 2 if text == "C" else 1
            cell = TableCell(valuetype="string", numbercolumnsspanned=span, numberrowsspanned=span)
            cell.addElement(P(text=text))
            line.addElement(cell if text else CoveredTableCell())
    book.save(str(path := tmp_path / "s.ods"))
    assert closed(path)[0] == [["north", "south"], ["north", "south"], []]


def test_an_ods_file_cannot_repeat_its_cells_without_limit(tmp_path):
    with pytest.raises(InputError, match="more than the limit"):
        read_schedule(save(tmp_path / "s.ods", [["C"]], repeat=16_000), POOLS)


def test_formatting_in_a_log_is_named(tmp_path):
    path = save(tmp_path / "q.xlsx", [["time_h", "flow"], [0, 1], [1, 2]], {"B3": "FF0000"})
    with collect_notes() as notes:
        LogFile(path).read([(None, "m3/s")])
    assert "colours are not read, so line 3" in notes[0]
    (book := Workbook()).active.append(["time_h", "flow"])
    book.active.append([0, 1])
    book.active["B2"].font = Font(strike=True)
    book.save(path)
    with pytest.raises(InputError, match="line 2: struck out"):
        LogFile(path)


def test_an_office_schedule_and_its_coloured_twin_have_34_closures():
    office, coloured = (
        closed(CASES / f"schedule-{n}.xlsx", MAIRA)[0] for n in ("office", "colours")
    )
    assert sum(map(len, office)) == 34
    assert coloured == office


def test_a_legend_gives_colours_their_meaning_and_an_unknown_colour_is_refused(tmp_path):
    path, fills = tmp_path / "s.xlsx", {"B2": "FFFF00", "C3": "FFFF00"}
    with pytest.raises(
        InputError, match="cell B2: the meaning of its colour, yellow, is not known"
    ):
        closed(save(path, WEEKS, fills))
    expected = [["north"], ["south"], []]
    assert closed(save(path, [*WEEKS, [], ["", "Closed"]], fills | {"A6": "FFFF00"}))[0] == expected
    assert (
        closed(save(path, [["Yellow = closed"], *WEEKS], {"B3": "FFFF00", "C4": "FFFF00"}))[0]
        == expected
    )


@pytest.mark.parametrize("colour", ["DDDDDD", "FFC7CE", "C6EFCE"])
def test_shaded_rows_close_nothing(tmp_path, colour):
    rows = [WEEKS[0], ["2026-04-06", "C", ""], ["2026-04-13", "", "C"], WEEKS[3]]
    fills = {f"{column}{line}": colour for column in "ABC" for line in (2, 4)}
    assert closed(save(tmp_path / "s.xlsx", rows, fills))[0] == [["north"], ["south"], []]


def test_schedule_rows_that_start_with_a_hash(write):
    assert closed(CASES / "schedule-hash.csv")[0] == [["north"], ["south"], ["south"]]
    periods, notes = closed(write("s.csv", "start,north\n2026-04-06,C\n#2026-04-13,O"))
    assert (periods, notes.split(",")[0]) == ([["north"]], "line 3: commented out with #")


def test_a_schedule_in_megalitres_a_day():
    parsed = parse_schedule(b"Flows in ML/d\nstart,dagai\n2026-04-06,1.728", "s.csv", MAIRA)
    assert parsed.schedule.periods[0].flows_m3s == {"dagai": 0.02}


@pytest.mark.parametrize(
    ("title", "flow_m3s"),
    [
        ("MLD Irrigation district", 0.5),
        ("AFD project rotation", 0.5),
        ("Design flow 500 cusecs", 0.5),
        ("Rotation (Cs)", 0.5 * CUSEC),
        ("Kharif 2026 cusecs", 0.5 * CUSEC),
        ("Rotation in MLD", 0.5 / 86.4),
        ("Rabi 2007-08 cusecs", 0.5 * CUSEC),
        ("Rotation 5\nCusecs", 0.5 * CUSEC),
        ("Minor 10 (cusecs)", 0.5 * CUSEC),
        ("Sanctioned discharge (cusecs)", 0.5 * CUSEC),
        ("Original programme, in cusecs", 0.5 * CUSEC),
    ],
)
def test_a_name_in_a_schedules_title_is_no_unit(title, flow_m3s):
    parsed = parse_schedule(f"{title}\nstart,dagai\n2026-04-06,0.5".encode(), "s.csv", MAIRA)
    assert parsed.schedule.periods[0].flows_m3s["dagai"] == pytest.approx(flow_m3s, abs=1e-6)


@pytest.mark.parametrize(
    "top", ["Flow in thousand m3/day\nstart,dagai", "start,dagai (1000 m3/day)"]
)
def test_a_schedule_in_a_multiple_of_a_unit_is_refused(top):
    with pytest.raises(InputError, match="multiple of a unit"):
        parse_schedule(f"{top}\n2026-04-06,0.5".encode(), "s.csv", MAIRA)


def test_a_schedule_names_all_its_faults_at_once():
    text = b"start,north,south,wets\n2026-04-06,C,X,O\n2026-04-13,9 m3/s,O,C\n2026-04-2O,O,C,O"
    with pytest.raises(InputError) as refusal:
        parse_schedule(text, "s.csv", POOLS)
    assert all(f"cell {cell}:" in str(refusal.value) for cell in ("D1", "C2", "B3", "A4"))


def test_a_coloured_week_or_a_numbered_offtake_is_not_passed_over(tmp_path):
    rows = [*WEEKS[:3], ["20 Avril", "", ""]]
    with pytest.raises(InputError, match="cell A4: '20 Avril' is not a date"):
        closed(save(tmp_path / "s.xlsx", rows, {"B2": "FF0000", "C4": "FF0000"}))
    with pytest.raises(InputError, match="'Kalpani No 2' names no single offtake"):
        parse_schedule(b"start,north,Kalpani No 2\n2026-04-06,50%,0%", "s.csv", POOLS)


def test_fuzz_gate_gaugings(tmp_path):
    def read(path):
        gaugings = load_gate_gaugings(path, "opening", None, "flow", needs_dates=True)
        assert np.isfinite(gaugings[2:]).all()

    sample = b"date,opening (ft),hw,tw,Q (cfs)\n2018-01-10,1.5,9,8.1,370\n2018-02-14,2,9,8,455\n"
    fuzz(read, sample, tmp_path / "g.csv", 60)


def test_fuzz_xls(tmp_path):
    path = save(tmp_path / "q.xls", [["date", "flow"], [datetime(2026, 4, 11), 1.5]])
    fuzz(lambda path: LogFile(path).read([(None, "m3/s")]), path.read_bytes(), path, 40)


@pytest.mark.parametrize(("suffix", "part"), [("ods", "content.xml"), ("xlsx", "xl/styles.xml")])
def test_fuzz_ods_and_colours(tmp_path, suffix, part):
    rows = [["Yellow = closed"], *WEEKS, ["2026-04-27", "C", ""]]
    path = save(tmp_path / f"s.{suffix}", rows, {"B3": "FFFF00", "C4": "FF0000"})
    with zipfile.ZipFile(path) as source:
        parts = {name: source.read(name) for name in source.namelist()}

    def read(damaged):
        with zipfile.ZipFile(content := io.BytesIO(), "w") as target:
            for name, data in (parts | {part: damaged}).items():
                target.writestr(name, data)
        assert parse_schedule(content.getvalue(), path.name, POOLS).schedule.periods

    read(parts[part])
    fuzz(read, parts[part], count=20)
