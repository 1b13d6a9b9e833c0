"""Tests of reading schedules from text files."""

import csv
import io
import re
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import pytest

from scadasim import InputError
from scadasim.inputs.files.locate import bundled
from scadasim.inputs.formats.schedule import (
    Period,
    ScheduleHints,
    load_schedule,
    parse_schedule,
    read_schedule,
)
from scadasim.inputs.formats.sheets.names import OfftakeMatcher
from scadasim.inputs.site.site import load_site
from tests.support.fuzz import fuzz

SITE = load_site("phlc-maira")
# Table E.4 of S. Munir (2011), Wageningen University and UNESCO-IHE, as a scanner read it.
AS_PRINTED = Path(__file__).parents[3] / "support/kharif-as-printed.tsv"
PLAIN = "start,end,dagai,yar_hussain\n2007-04-30,2007-05-06,C,O\n2007-05-07,2007-05-13,O,C\n"
PERIODS = (
    Period(date(2007, 4, 30), date(2007, 5, 6), frozenset({"dagai"})),
    Period(date(2007, 5, 7), date(2007, 5, 13), frozenset({"yar_hussain"})),
)


def read(content, **hints):
    data = content if isinstance(content, bytes) else content.encode()
    return parse_schedule(data, "week.csv", SITE, ScheduleHints(**hints))


def periods(content, **hints):
    return read(content, **hints).schedule.periods


def marked(closed, opened, heading=""):
    text = PLAIN.replace(",", ";").replace("dagai;yar_hussain", f"dagai{heading};toru{heading}")
    return text.replace("C;O", f"{closed};{opened}").replace("O;C", f"{opened};{closed}")


def test_the_bundled_season():
    schedule = load_schedule("cbio-kharif-2007.csv", SITE)
    assert (len(schedule.periods), len(schedule.offtakes)) == (25, 18)
    assert schedule.periods[0].closed == {"old_indus", "daulat", "chauki"}


def test_the_scanned_table_gives_the_closures_of_the_clean_one():
    parsed = read_schedule(AS_PRINTED, SITE, ScheduleHints(year=2007))
    clean = load_schedule("cbio-kharif-2007", SITE)
    assert parsed.schedule.offtakes == clean.offtakes
    # It prints a gap on 8 and 9 September, which the clean one fills. All are open in both.
    gapped = [replace(p, end=date(2007, 9, 7)) if p.days == 21 else p for p in clean.periods]
    assert list(parsed.schedule.periods) == gapped
    notes = "\n".join(parsed.notes)
    for expected in (
        "0 (zero)",
        "U+0421",
        "U+00D2",
        "10-16/Sep/05",
        "15-22/Oct",
        "'Dagi Disty' was",
    ):
        assert expected in notes
    assert {match.text: match[1:] for match in parsed.matches}["Gumbat-II Minor"] == (
        "gumbat2",
        "by its name and number",
    )


def test_the_scanned_table_contradicts_its_title_so_it_needs_the_year():
    with pytest.raises(InputError, match=r"cell A23: '10-16/Sep/05'.*--year"):
        read_schedule(AS_PRINTED, SITE)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.replace("hussain", "hussain,why").replace(",C\n", ",C,Récolte\n").encode("cp1252"),
        PLAIN.replace("C", "\u0421").encode("cp1251"),
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        "Kharif, 2007\n,,\n" + PLAIN.replace(",", "; ") + ";;;\n\n",
        "# scadasim schedule version 1\n" + PLAIN.replace("\n", ",\n"),
        PLAIN + "Total closed,,1,1\nPrepared by the SDO\n",
        PLAIN.replace("C,O\n", "C,O\nPage 2\nstart,end,dagai,yar_hussain\n"),
        PLAIN + "2007-05-07,2007-05-13,O,C\n",
        PLAIN.replace(",O", ","),
        PLAIN.replace("C", "0").replace("O", "1"),
        "Start,End,Dagai,Yar Hussain\n30/04/2007,06/05/2007,closed,open\n7/5/2007,13/5/2007,o,c",
        "start,end,dagai,yar_hussain\n5/7/2007,5/13/2007,O,C\n4/30/2007,5/6/2007 0:00,C,O",
        'start,end,dagai,yar_hussain\n30-Apr-2007,"May 6, 2007",C,O\n7 May 2007,2007/05/13,O,C',
        "#,Week,To,From,dagai,yar_hussain\n1,18,6-May-07,30-Apr-07,C,O\n2,19,13-May-07,7-May-07,O,C",
        "start,end,dagai,yar_hussain\n39202,39208,C,O\n39209,39215,O,C",
        "Week starting,dagai,yar_hussain\n2007-04-30,C,O\n2007-05-07,O,C",
        "Week ending,dagai,yar_hussain\n2007-05-06,C,O\n2007-05-13,O,C",
        "Kharif 2007\nDays,dagai,yar_hussain\n30/April-06/May,C,O\n07-13/May,O,C",
        "Offtake,RD,30 Apr - 6 May 2007,7-13 May 2007\nDagai,25910,C,O\nYar Hussain,26800,O,C",
        "start,2007-04-30,2007-05-07\nend,2007-05-06,2007-05-13\ndagai,C,O\nyar_hussain,O,C",
        "Title\n,Week 1,Week 2\n,2007-04-30,2007-05-07\nDagai,C,O\nYar Hussain,O,C\nTotal,1,1",
        "offtake,start,end\nYar Hussain Minor,2007-05-07,2007-05-13\nDagi,2007-04-30,2007-05-06",
        "Canal,Name,Closed from,Days,Why\nMaira,dagai,2007-04-30,7,a\nMaira,yar hussain,"
        "2007-05-07,7",
        "Week,Closed\n30 Apr-6 May 2007,Dagai\n7-13 May 2007,Yar Hussain",
        "from,to,offtake,status\n2007-04-30,2007-05-06,dagai,C\n2007-04-30,2007-05-06,yar_hussain,O\n"
        "2007-05-07,2007-05-13,yar_hussain,shut\nTotal,,,3",
    ],
    ids=lambda value: ascii(value)[-30:],
)
def test_common_formats_give_the_same_periods(content):
    assert periods(content) == PERIODS


@pytest.mark.parametrize(
    "span",
    [
        "16-22/April",
        "16\u201322 Apr.",
        "April 16-22",
        "16th to 22nd April 2007",
        "Mon 16 Apr - Sun 22 Apr",
        "Week 1 (16-22 Apr)",
        "16/04-22/04",
        "16-22/04",
        "16.-22.04.2007",
        "4/16/2007 - 4/22/2007",
        "2007-04-16/2007-04-22",
        "2007-04-16T00:00:00Z",
        "20070416",
    ],
)
def test_spans(span):
    (period,) = periods(f"week;dagai\n{span};C", year=2007)
    assert (period.start, period.end) == (date(2007, 4, 16), date(2007, 4, 22))


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_a_season_runs_over_new_year(order):
    rows = ["24-30/Dec,C\n", "31/Dec-06/Jan,O\n", "07-13/Jan,C\n"]
    found = periods("Days,dagai\n" + "".join(rows[index] for index in order), year=2007)
    assert [(str(p.start), str(p.end)) for p in found] == [
        ("2007-12-24", "2007-12-30"),
        ("2007-12-31", "2008-01-06"),
        ("2008-01-07", "2008-01-13"),
    ]


def test_the_order_of_day_and_month_may_be_given():
    text = "start,end,dagai\n01/05/2007,07/05/2007,C"
    assert periods(text, dates="day-first")[0].end == date(2007, 5, 7)
    assert periods(text, dates="month-first")[0].end == date(2007, 7, 5)


@pytest.mark.parametrize(
    ("content", "toru_m3s"),
    [
        (marked("0", "0,45"), 0.45),
        (marked("C", "50%"), 0.45),
        (marked("0", "50", " (%)"), 0.45),
        (marked("0", "450 l/s"), 0.45),
        (marked("0", "20", " (cusecs)"), 0.5663),
        ("Flows in cusecs\n" + marked("0", "20"), 0.5663),
        (marked("0", "100"), 0.9),
        (marked("0", "1"), 0.9),
        (marked("0", "1", " (m³/s)"), 1.0),
    ],
)
def test_flows_and_percentages(content, toru_m3s):
    first = periods(content)[0]
    assert first.closed == {"dagai"}
    assert first.flow_m3s("toru", 0.9) == pytest.approx(toru_m3s, abs=1e-4)


def test_a_list_may_overlap_and_leave_days_open():
    found = periods(
        "offtake,start,end\ndagai,2007-05-01,2007-05-10\ntoru,2007-05-08,2007-05-14\n"
        '"sadri, dagai",2007-06-01,2007-06-07'
    )
    assert [(p.start.day, p.end.day, sorted(p.closed)) for p in found] == [
        (1, 7, ["dagai"]),
        (8, 10, ["dagai", "toru"]),
        (11, 14, ["toru"]),
        (15, 31, []),
        (1, 7, ["dagai", "sadri"]),
    ]


@pytest.mark.parametrize("season", ["cbio-kharif-2007", "cbio-rabi-2007-08"])
def test_a_published_season_reads_the_same_transposed_or_as_a_list(season):
    def closed_days(found):
        days = ((p, p.start + timedelta(n)) for p in found for n in range(p.days))
        return {(offtake, day) for p, day in days for offtake in p.closed}

    header, *rows = csv.reader(io.StringIO(bundled("schedule")[season].read_text()))
    clean = load_schedule(season, SITE).periods
    assert periods("\n".join(map(",".join, zip(header, *rows, strict=True)))) == clean
    closures = [
        f"{name},{row[0]},{row[1]}"
        for column, name in enumerate(header)
        for row in rows
        if row[column] == "C"
    ]
    assert closed_days(periods("\n".join(["offtake,from,to", *closures]))) == closed_days(clean)


@pytest.mark.parametrize(
    ("text", "offtake"),
    [
        ("Gumbat-I Minor", "gumbat1"),
        ("Gumbat-II Minor", "gumbat2"),
        ("GUMBAT \u2161", "gumbat2"),
        ("GumbatII", "gumbat2"),
        ("Gumbath No. 2 Mr", "gumbat2"),
        ("Kasim-I", "qasim1"),
        ("Pirsabaq Disty", "pir_sabaq"),
        ("Chowki Disty", "chauki"),
        ("dagai.demand", "dagai"),
        *[
            (text, None)
            for text in ("Gumbat", "Gumbat-III", "Gumbat-11", "Gumbat-ll", "Gumbat I+II")
        ],
        *[(text, None) for text in ("Bamkhel North", "Main Canal", "Days", "Total", "Dagai 2")],
    ],
)
def test_names(text, offtake):
    match = OfftakeMatcher(list(SITE.offtakes.values())).match(text)
    assert (match and match.offtake) == offtake


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (PLAIN.replace("dagai", "Gumbat"), "cell C1: .*did you mean 'gumbat1' or 'gumbat2'"),
        (PLAIN.replace("dagai", "Mardan Minor"), "cell C1: 'Mardan Minor' names no single"),
        (marked(0, 1).replace("dagai", "Mardan"), "cell C1: 'Mardan' names no single"),
        ("start,end,east,west\n2007-04-30,2007-05-06,C,O", "cell C1: 'east' names no single"),
        ("Offtake,16-22 April 2007\ndagai,C\nMardan,O", "cell A3: 'Mardan' names no single"),
        ("offtake,start,end\nMardan,2007-04-30,2007-05-06", "cell A2: 'Mardan' names no single"),
        (PLAIN.replace("O,C", "O,X"), "line 3, cell D3: for yar_hussain, 'X' should be O"),
        (PLAIN.replace(",O,C", ",O"), "cell D3: for yar_hussain, the cell is empty"),
        (PLAIN.replace("O,C", "O,C,C"), "cell E3: 'C' belongs to no offtake"),
        (PLAIN.replace("O,C", "O,0"), "cell D3: .*0 could be the letter O or no flow"),
        (marked("0", "20"), "has no unit.*cusecs"),
        (marked("0.5", "1").replace("toru", "chauki"), "has no unit"),
        (marked("0", "1,250 l/s"), "decimals or thousands"),
        (marked("C", "200%"), "cell D2: for toru, '200%' is 1.8 m3/s, more than its 1.125"),
        (marked("C", "-1"), "'-1' should be O"),
        (PLAIN.replace("05-07", "05-06"), "cell A3: .*overlaps the period at line 2.*for dagai"),
        (PLAIN.replace("05-13", "05-01"), "cell B3: .*before the start"),
        (PLAIN.replace("04-30", "04-31"), "cell A2: '2007-04-31' is not a date"),
        (PLAIN.replace("2007-05-07,2007-05-13", "#REF!,#REF!"), "cell A3: '#REF!' is not a date"),
        (PLAIN.replace("2007-05-07,2007-05-13", ","), "cell A3: the date is missing"),
        (PLAIN.replace("05-07", "05-07 06:00"), "whole days"),
        (PLAIN.replace("2007-05-13", "2107-05-13"), "over 50 years"),
        (PLAIN.replace("yar_hussain", "Dagi Disty"), "stands twice"),
        (PLAIN + "start,end,toru,sadri\n2007-04-30,2007-05-06,C,O", "a second table"),
        ("start,end,dagai\n01/05/2007,07/05/2007,C", "cell A2: .*day or its month first.*--dates"),
        ("start,end,dagai\n13/05/2007,05/19/2007,C", "cell B2: .*month first, but"),
        ("week,dagai\n16-22/April,C", "cell A2: '16-22/April' has no year.*--year"),
        ("Rabi 2007-08\nweek,dagai\n4-10/Feb,C", "has no year"),
        ("2007\nweek,dagai\n23-29/Feb,C", "2007 has no 29 February"),
        ("offtake,start,end,closed\ndagai,2007-04-30,2007-05-06,1", "open or closed here"),
        ("offtake,start,end,Discharge\ndagai,2007-04-30,2007-05-06,1.9", "D1: if they are to run"),
        ("offtake,start,end,Q\ndagai,2007-04-30,2007-05-06,0.9", "D1: if these are states"),
        ("start,end,dagai\n", "found no schedule"),
        ("week,dagai\nfirst,C", "cell A2: 'first' is not a date"),
        ("# scadasim schedule version 2\n" + PLAIN, "newer scadasim"),
        ("", "found no schedule"),
        (b"PK\x03\x04", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "save it as plain xlsx"),
        (PLAIN * 20_000, "limit of 1 MB"),
        (PLAIN * 2000, "limit of 5,000 rows"),
        (("x," * 1000 + "\n") * 200, "100,000 cells"),
        (PLAIN + "x" * 3000, "more than 2,000 characters"),
        ("date,toru\n" + "".join(f"{39_000 + n},O\n" for n in range(2001)), "2,000 periods"),
    ],
    ids=lambda value: ascii(value)[-25:],
)
def test_invalid_schedules_are_rejected(content, expected):
    with pytest.raises(InputError, match=f"^week.csv.*{expected}"):
        read(content)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "2007\nOfftake,30/Apr-6/May,7-13/May\nDagi,50%,0\nToru,1,1",
        "offtake,from,days,flow\ndagai,30/04/07,7,0\ntoru,7/5/07,3,0.5",
        "closed from,opening,offtake\n30/04/2007,2007-05-07,dagai\n14/05/2007,21/05/2007,toru",
        "X = closed\nmonth,days,dagai\nApr 2007,23-30,X\n,30-7,O\nMay 2007,7-14,X",
    ],
)
def test_fuzz_gives_a_valid_schedule_or_an_error(text):
    def check_schedule_is_ordered(data):
        days = [day for period in periods(data) for day in (period.start, period.end)]
        assert days
        assert days == sorted(days)

    fuzz(check_schedule_is_ordered, text.encode(), count=50)


def test_the_three_layouts_in_the_docs_give_the_same_schedule():
    manual = (Path(__file__).parents[4] / "docs/schedules.md").read_text("utf-8")
    parsed_layouts = [read(text) for text in re.findall(r"```csv\n(.*?)```", manual, re.DOTALL)]
    assert len({parsed.layout for parsed in parsed_layouts}) == 3
    assert len({parsed.schedule for parsed in parsed_layouts}) == 1
