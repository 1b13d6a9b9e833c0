"""Logs are read as loggers and historians save them, and every row is accounted for."""

import random
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from scadasim import InputError
from scadasim.inputs.files import log_layout, source
from scadasim.inputs.files.log_file import LogFile
from scadasim.inputs.files.notes import collect_notes
from tests.support.fuzz import fuzz

CASES = Path(__file__).parent / "cases"
CUSEC = 0.028316846592


def read(path, name=None, unit="m3/s"):
    with collect_notes() as notes:
        (signal,) = LogFile(path).read([(name, unit)])
    return signal, "\n".join(notes)


@pytest.mark.parametrize(
    ("file", "name", "times_s", "values", "factor", "said"),
    [
        ("toa5.dat", None, [0, 900, 1800], [1.2, 1.1, 1], CUSEC, "'Flow_Avg' in cfs"),
        ("usgs.rdb", "discharge", [0, 900], [1.2, 1.1], CUSEC, "in zone MDT"),
        ("ignition.csv", None, [0, 60.008], [1.2, 1.1], 1, "assumed"),
        ("ignition.csv", "FT101:l/s", [0, 60.008], [1.2, 1.1], 0.001, "as stated"),
        ("iso-offset.csv", ":cfs", [0, 3600], [1.2, 1.1], CUSEC, "+05:00"),
        ("unit-cfs-avg.csv", None, [0, 10_800], [20, 10], CUSEC, "from the heading"),
        ("unit-col.csv", None, [0, 3600], [1.2, 1.1], CUSEC, "from its rows"),
        ("long-onchange.csv", "FT101", [0, 3600], [1.2, 1.1], 1, "2 rows"),
        ("newest-first.csv", None, [0, 3600, 7200], [1, 1.1, 1.2], 1, "newest row is first"),
        ("blank.csv", None, [0, 7200], [1.2, 1], 1, "no value (line 3)"),
        ("dst-repeat.csv", None, [0, 1800, 3600, 5400], [1.2, 1.1, 1.1, 1], 1, "went back 1 h"),
    ],
)
def test_exports_are_read_as_saved(file, name, times_s, values, factor, said):
    signal, notes = read(CASES / file, name)
    assert signal.time_s == pytest.approx(times_s)
    assert signal.values == pytest.approx(np.multiply(values, factor))
    assert said in notes


def test_a_hobo_file():
    log = LogFile(CASES / "hobo.csv")
    (level,) = log.read([(None, "m")])
    assert level.values == pytest.approx([101.52888, 101.55936])
    assert (log.start, level.time_s[1]) == (datetime(2026, 4, 13, 11, 30), 1800)
    assert log.seconds_of(datetime(2026, 4, 13, 19, tzinfo=UTC)) == 1800


@pytest.mark.parametrize("file", ["ft-avg", "mld", "bad-quality", "9999"])
def test_a_log_in_other_units_or_with_a_bad_row_agrees_with_the_clean_one(file):
    wanted = [("level", "m"), ("inflow", "m3/s"), ("outflow", "m3/s")]
    with collect_notes() as notes:
        signals = LogFile(CASES / f"log-{file}.csv").read(wanted)
    for signal, good in zip(signals, LogFile(CASES / "log-good.csv").read(wanted), strict=True):
        assert signal.values == pytest.approx(good.at(signal.time_s), abs=1e-3)
    assert ("(line 72)" in notes[0]) == (file in ("bad-quality", "9999"))


A, B, C = "2026-04-13 00:00", "2026-04-13 00:01", "2026-04-13 00:02"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (f"Flows in l/s\ndate,q\n{A},1000\n{C},2000", None),
        (f"date,flow\n{A},1000 l/s\n{C},2 m3/s", None),
        (f"date,flow\n{A},1\n{B},NAN\n{B},-9999\n{B},I/O Timeout\n{B},99999\n{C},2\n{C},2", None),
        (f"date,flow\n{A},1\n#{B},7\ndate,flow\n{C},2\nTotal,3\nEnd of report", None),
        (f"date,flow,quality\n{A},1,192\n{B},7,0\n{B},7,24\n{C},2,216", None),
        (f"date,flow,status\n{A},1,Auto\n{C},2,Manual", None),
        (f"date,a,a_qc,b,b_qc\n{A},5,Bad,1,Good\n{B},5,Good,7,Bad\n{C},5,Bad,2,Good", "b"),
        (f"date,a,Quality,b,Quality\n{A},5,Bad,1,Good\n{B},5,Good,7,Bad\n{C},5,Bad,2,Good", "b"),
        (f"date,level,level unit,flow,flow unit\n{A},5,ft,1000,l/s\n{C},5,ft,2,m3/s", "flow"),
        (f"Tag,Time,Value,UOM\nL,{A},9,ft\nL,{C},9,ft\nF,{A},1000,l/s\nF,{C},2000,l/s", "F"),
        (f"Messstelle,date,value\nF_1,{A},1\nF_2,{B},9\nF_1,{C},2", "F_1"),
        (f"station,date,flow,level_m\nBaja,{A},1,5\nToru,{A},7,5\nBaja,{C},2,5", "Baja"),
        (f"L Time;L ValueY;F Time;F ValueY\n{A};9;{A};1\n{B};9;{C};2,0\n{C};9;;", "F"),
        (f"Exported,{C}\nTime zone,UTC\nSample Time,flow\n{A},1\n{C},2", None),
        (f",flow\n{A},1\n{C},2", None),
        ("Date,Time,flow\n13-Apr-26,11:59:00 PM,1\n14-Apr-26,12:01:00 AM,2", None),
        ("date,flow\n04/11/2026 23:59,1\n04/11/2026 23:59,1\n04/11/2026 23:59,1\n"
         "04/12/2026 00:01,2\n04/12/2026 00:01,2\n04/12/2026 00:01,2\n04/12/2026 00:01,2", None),
        ("Date (dd/mm/yyyy),flow\n01/05/2007 00:00,1\n01/05/2007 00:02,2", None),
        ("t_stamp,flow\n1776038400000,1\n1776038520000,2", None),
        ("time,flow\n2026-04-13T00:00:00Z,1\n2026-04-13 05:32:00.0000000 +0530,2", None),
        ("time_min;flow (l/s)\n0;1.000,0\n2;2 000,00", None),
        (f"date,flow,time of peak\n{A},1,12:30\n{C},2,09:00", None),
        (f"date,flow_m3s,level,unit\n{A},1,5,ft\n{C},2,5,ft", "flow"),
        (f"Design flow 500 cusecs\ndate,flow\n{A},1\n{C},2", None),
        (f"date,flow\n{A},1000\n{C},2000\nAll flows in l/s", None),
        (f"Units,m,l/s\ndate,L,F\n{A},5,1000\n{C},5,2000", None),
        (f"date,F,Einheit\n{A},1000,l/s\n{C},2000,l/s", None),
        (f"date,flow,good\n{A},1,1\n{B},7,0\n{B},7,0\n{B},7,0\n{C},2,1", None),
        (f"TOA5,x\nTIMESTAMP,Q,R\nTS,,\n,Min,Min\n{A},1,5\n{C},2,5", "Q"),
        (f"TagName,DateTime,Value,vValue,Quality\nF,{A},1,1,0\nF,{B},7,7,1\nF,{C},2,2,0", None),
        (f"VarName;TimeString;VarValue;Validity;Time_ms\nF;{A};1;1;5\nF;{C};2;1;6", None),
        (f"date,flow,quality\n{A},1,Good\n{B},Link Lost,Bad\n{C},2,Good", None),
        ("Elapsed (min),flow\n0,1\n2,2", None),
        ("time_s,time_h,flow\n0,0,1\n120,0.033,2", None),
        ("time_min,flow,location\n0,1,head\n2,2,bridge", None),
        ("time_min,station\n0,1\n2,2", None),
        ("time_min,flow,pump_units\n0,1,one\n2,2,both", None),
        ("time_min,qa,qb\n0,1,5\n2,2,6", "qa"),
        ("time_min,qa,qb\n0,5,1\n2,6,2", "qb"),
        ("time_min,flow,flow_qc\n0,1,0\n1,7,3\n2,2,0", None),
        ("time_min,flow,qc\n0,1,good\n1,7,sensor fault\n2,2,good", None),
        ("time_min,flow,status\n0,1,no flow\n2,2,pump failure", None),
        ("time_min,flow,status\n0,1,ok\n2,2,no wind", None),
        ("time_min,flow,gate status\n0,1,OK\n2,2,Fault", None),
        ("time_min,gate flow,gate status\n0,1,OK\n2,2,Fault", None),
        ("time_min,flow,level,level_quality\n0,1,5,Good\n2,2,5,Bad", "flow"),
        ("time_min,F.Value,F.Status\n0,1,Good\n1,7,Bad\n2,2,Good", "F"),
        ("time_min,flow,flag\n0,1,0\n2,2,0\n3,7,1\n4,7,1\n5,7,1", None),
        ("time_min,flow,flag\n0,1,\n2,2,\n3,7,1\n4,7,1\n5,7,1", None),
        ("date (yy/mm/dd),flow\n26-03-01 00:00,1\n26-03-01 00:02,2", None),
        ("time_min,flow\n0 min,1\n120 s,2", None),
        ("time_min;flow (l/s)\n0;1 000\n2;2\xa0000", None),
        (f"date,flow,zone\n{A},1,north\n{C},2,south", None),
        ("time_min,value,note\n0,1,step_1\n2,2,step_2", None),
        ("date,flow\n13th Marzo 2026 00:00,1\n13th Marzo 2026 00:02,2", None),
        (f"{'x' * 90},flow\n{A},1\n{C},2", None),
    ],
)  # fmt: skip
def test_layouts(write, text, name):
    signal, _ = read(write("log.csv", text), name)
    assert (signal.time_s.tolist(), signal.values.tolist()) == ([0, 120], [1, 2])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            (CASES / "ref.csv").read_text(),
            "line 3, column 'time_h': '#REF!' is a spreadsheet error",
        ),
        ((CASES / "long-onchange.csv").read_text(), "say which column or tag .*'FT101', 'LT101'"),
        ("time_h,flow_tph\n0,1", "'tph' may be a unit.*'flow_tph:m3/s'"),
        ("time_h,flow\n0,5\n1,dry\n2,5", "line 3.*write 0"),
        ("date,flow\n26-03-01,1\n26-03-02,1\n26-03-03,1", r"its year first; add \(yy/mm/dd\)"),
        ("Flow in thousand m3/day\ntime_h,flow\n0,1", "a multiple of m3/d"),
        ("In cusecs or l/s\ntime_h,flow\n0,1", "around the table mentions cfs and l/s"),
        ("Flows in 1000 cusecs\ntime_h,flow\n0,1", "a multiple of cfs"),
        ("Units,bbl/d\ntime_h,flow\n0,1", "bbl/d, does not convert"),
        ("time_h,flow_m3s,unit\n0,1,cfs", "'cfs' is not the column's unit"),
        ("time_h,flow,unit\n0,1,buckets", "buckets, does not convert"),
        ('time_h,flow,note\n0,1,"6 inch\n1,2,\n2,3,', "line 2 opens a quotation mark"),
        ("date,flow\n01/05/2007,1\n02/05/2007,2", r"add \(dd/mm/yyyy\)"),
        ("date,flow\n2026-06-10 01:00,1\n2026-06-10 01:30,2\n2026-06-10 01:00,3", "add offsets"),
        (f"date,flow\n{A}Z,1\n{B},2", "there is no zone"),
        ("time_h,flow\n0,NAN\n1,-9999", "no usable value"),
        ("time_h;flow (l/s)\n0;1.250,5\n1;1.100", "'1.100' could mark decimals or thousands"),
        ("time_h,flow\n0,1\n1,1.11.1\n2,2026-04-13\n3,2", "line 3.*not a number"),
        (f"date,flow\n{A},1\n0001-01-01,2", "'0001-01-01' is not a date"),
        (f"date,a\n{A},1\ndate,b\n{A},2", "line 3: a second table"),
        (f'date,"Flow, Lux (LGR S/N: 1)"\n{A},1', "'Lux' may be a unit"),
    ],
)
def test_what_is_ambiguous_is_refused_with_a_remedy(write, text, expected):
    with pytest.raises(InputError, match=expected):
        read(write("log.csv", text))


def test_all_faults_come_at_once_and_a_common_one_hides_no_other(write):
    rows = [f"{hour},1..{hour},2" for hour in range(50)]
    path = write("log.csv", "\n".join(["time_h,a,b", *rows, "x,1,2", "51,1,#DIV/0!", "52,1,2,3"]))
    with pytest.raises(InputError) as refusal:
        LogFile(path).read([("a", "m"), ("b", "m"), ("c", "m")])
    for part in ("no column 'c'", "line 2,", "line 52,", "line 53,", "line 54:", "and 45 more"):
        assert part in str(refusal.value)


@pytest.mark.parametrize(
    ("zone", "form", "minutes"),
    [
        ("America/Denver", "", 60),
        ("Europe/London", "", 30),
        ("Europe/Berlin", "", 60),
        ("Australia/Sydney", "", 60),
        ("Australia/Adelaide", "%z", 60),
        ("America/Denver", " %Z", 60),
    ],
)
def test_a_year_of_local_time_runs_evenly(write, zone, form, minutes):
    """The time zone database gives the clock's readings."""
    start = datetime(2025, 1, 1, tzinfo=UTC)
    moments = [start + timedelta(minutes=m) for m in range(0, 310 * 1440, minutes)]
    local = [moment.astimezone(ZoneInfo(zone)) for moment in moments]
    rows = [f"{moment:%Y-%m-%d %H:%M{form}},{n / 1e5}" for n, moment in enumerate(local)]
    log = LogFile(write("log.csv", "\n".join(["date,flow", *rows[:: 1 if minutes == 60 else -1]])))
    (signal,) = log.read([(None, "m3/s")])
    assert signal.time_s == pytest.approx(signal.values * 1e5 * minutes * 60)
    assert len(signal.values) == len(rows)
    assert log.seconds_of(local[4000].replace(tzinfo=None)) == 4000 * minutes * 60


def test_gaps_are_not_interpolated_unless_bridged(write):
    rows = [f"{minute},{'' if minute == 3 else minute}" for minute in (*range(20), *range(50, 60))]
    signal, notes = read(write("log.csv", "\n".join(["time_min,flow", *rows])))
    assert signal.gaps == [(120, 240), (1140, 3000)]
    assert "2 gaps" in notes
    times_s = [-1, 90, 120, 180, 2000, 3000, 9000]
    np.testing.assert_array_equal(signal.at(times_s), [np.nan, 1.5, 2, np.nan, np.nan, 50, np.nan])
    np.testing.assert_array_equal(signal.at(times_s[1:5], 120), [1.5, 2, 3, np.nan])


@pytest.mark.parametrize("seed", range(5))
def test_every_row_is_used_or_counted_in_a_note(write, seed):
    rng = random.Random(seed)
    cells = [
        rng.choice(["1.5,Good", "1.5,Good", ",Good", "-9999,Good", "3,Bad"]) for _ in range(60)
    ]
    rows = [f"{rng.choice(['', '', '', '#'])}{n},{cell}" for n, cell in enumerate(cells)]
    rows += rng.sample(rows, 10)
    rng.shuffle(rows)
    signal, notes = read(write("log.csv", "\n".join(["time_min,flow,quality", *rows])))
    left_out = [int(part.split()[0]) for part in notes.split("left out ")[1:]]
    assert len(signal.values) + sum(left_out) == len(rows)
    assert set(signal.values) == {1.5}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_large_file_is_streamed_up_to_the_limit(write, monkeypatch, encoding):
    monkeypatch.setattr(source, "_IN_MEMORY_BYTES", 10)
    path = write("log.csv", "time_h,Débit (m³/h)\r\n0,3600\r\n1,7200\r\n".encode(encoding))
    assert read(path, "débit")[0].values == pytest.approx([1, 2])
    monkeypatch.setattr(log_layout, "MAX_ROWS", 1)
    with pytest.raises(InputError, match="more than the limit of 1 rows"):
        read(path)


def test_a_signal_that_is_sampled_less_often_has_no_gaps(write):
    rows = [f"{minute},1,{'' if minute % 5 else 2}" for minute in range(100)]
    signal, _ = read(write("log.csv", "\n".join(["time_min,level,flow", *rows])), "flow")
    assert (len(signal.values), signal.gaps) == (20, [])


def test_a_loggers_event_between_two_readings_is_no_gap(write):
    rows = [*(f"{minute},1," for minute in range(20)), "7.5,,Logged"]
    assert read(write("log.csv", "\n".join(["time_min,flow,event", *rows])))[0].gaps == []


def test_usgs_remarks_are_known_and_a_temperature_is_no_flow(write):
    text = (
        "# 1 00010 Temperature, water, degrees Celsius\n"
        "datetime\t1_00010\t2_00060\t2_00060_cd\n20d\t14n\t14n\t10s\n"
        f"{A}\t5\t1\tP:~\n{B}\t5\t2\tA:[91]\n{C}\t5\tPr\tP"
    )
    signal, notes = read(write("log.rdb", text))
    assert signal.values == pytest.approx([CUSEC, 2 * CUSEC])
    assert "not known" not in notes


def test_level_in_beside_level_out_is_not_in_inches(write):
    assert (
        read(write("log.csv", "time_h,level_in,level_out\n0,2,1"), "level_in", "m")[0].values == 2
    )


def test_a_name_does_not_stand_for_another_quantity(write):
    log = LogFile(write("log.csv", "time_h,Level_SP,gate.level_up (ft),Flow_cfs_Avg\n0,1,2,3"))
    assert [log.find(name) for name in ("gate.level", "flow")] == [None, "Flow_cfs_Avg"]
    assert log.read([("level_up", "m")])[0].name == "gate.level_up (ft)"


@pytest.mark.parametrize("heading", ["level_alarm", "level_rate_of_change", "Alarm level (m)"])
def test_a_name_is_not_taken_for_a_longer_one(write, heading):
    with pytest.raises(InputError, match="no column 'level'; did you mean"):
        read(write("log.csv", f"time_h,{heading}\n0,1"), "level", "m")


@pytest.mark.parametrize("heading", ["Pool 3/Level_m_Avg", "Head level (m AOD)", "PLC:Level.PV"])
def test_a_name_may_lack_its_path_unit_and_statistic(write, heading):
    assert read(write("log.csv", f"time_h,{heading},b\n0,1,2"), "level", "m")[0].name == heading


@pytest.mark.parametrize(
    ("title", "heading", "unit", "factor"),
    [
        ("# times are hh:mm", "level", "m", 1),
        ("# rain in mm", "level", "m", 1),
        ("# rain values are in mm", "level", "m", 1),
        ("Prepared by MM Pakistan", "level", "m", 1),
        ("Ft. Morgan Canal", "level", "m", 1),
        ("Levels in Ft. Morgan Canal", "level", "m", 1),
        ("# read with a staff in cm, entered as RL", "level", "m", 1),
        ("Gate openings in cm", "level", "m", 1),
        ("Levels in ft", "opening", "m", 1),
        ("# original data were in cusecs, converted to SI", "flow", "m3/s", 1),
        ("# flows in cusecs; converted to SI", "flow", "m3/s", 1),
        ("# pump rated in gpm", "flow", "m3/s", 1),
        ("MLD Irrigation district", "flow", "m3/s", 1),
        ("Gate openings in cm", "opening", "m", 0.01),
        ("# All levels are in feet above MSL; rain in mm", "stage", "m", 0.3048),
        ("# levels in ft, flows in cfs", "level", "m", 0.3048),
        ("# levels in ft and flows in cfs", "q", "m3/s", CUSEC),
        ("Maira Branch daily discharge (cusecs)", "q", "m3/s", CUSEC),
        ("# Discharge, cubic feet per second", "q", "m3/s", CUSEC),
        ("# Units: l/s", "q", "m3/s", 0.001),
        ("# all values are in l/s", "q", "m3/s", 0.001),
        ("Rainfall in inches", "gauge", "mm", 25.4),
    ],
)
def test_only_a_clause_about_the_column_gives_it_a_unit(write, title, heading, unit, factor):
    signal, notes = read(write("log.csv", f"{title}\ntime_h,{heading}\n0,1"), None, unit)
    assert signal.values == pytest.approx([factor])
    assert ("assumed" in notes) == (factor == 1)


def test_an_unknown_short_word_is_named_in_the_note(write):
    assert "if 'swabi' is" not in read(write("log.csv", "time_h,flow_swabi\n0,1"))[1]
    assert "if 'swat' is a name" in read(write("log.csv", "time_h,flow_swat\n0,1"))[1]


def test_si_is_not_assumed_silently_beside_cusecs(write, caplog):
    log = LogFile(write("log.csv", "time_h,level,inflow_cfs,outflow\n0,1,2,3"))
    with pytest.raises(InputError, match=r"'outflow': names no unit.*in cfs.*'outflow:m3/s'"):
        log.read([("outflow", "m3/s"), ("inflow", "m3/s")])
    assert log.read([("level", "m"), ("inflow", "m3/s")])[0].values == [1]
    assert "WARNING: 'level' names no unit, and another signal is in cfs" in caplog.text


def test_a_missing_hour_alone_is_a_gap_and_not_summer_time(write):
    rows = [f"2026-03-08 {hour:02}:00,1" for hour in (0, 1, 3, 4, 5)]
    signal, notes = read(write("log.csv", "\n".join(["date,flow", *rows])))
    assert (signal.time_s / 3600).tolist() == [0, 1, 3, 4, 5]
    assert "missing hour from 2026-03-08 02:00 as a gap" in notes


def test_a_data_frame_with_a_zone():
    index = pd.date_range("2025-10-26", periods=5, freq="h", tz="Europe/Berlin")
    signal, _ = read(pd.DataFrame({"flow": [1, 2, None, 4, 5]}, index))
    assert signal.time_s.tolist() == [0, 3600, 10_800, 14_400]


@pytest.mark.parametrize("file", ["toa5.dat", "usgs.rdb", "hobo.csv", "long-onchange.csv"])
def test_fuzz(tmp_path, file):
    name, unit = "FT101" * (file == "long-onchange.csv"), "m" if file == "hobo.csv" else "m3/s"
    fuzz(lambda path: read(path, name, unit), (CASES / file).read_bytes(), tmp_path / file, 30)
