"""Tests of the ways in which offices write schedules.

Each sheet gives the same schedule, or is rejected as ambiguous.
"""

from datetime import date, timedelta

import pytest

from scadasim import InputError
from scadasim.inputs.formats.schedule import Period, ScheduleHints, parse_schedule
from scadasim.inputs.site.site import load_site

SITE = load_site("phlc-maira")
STARTS = [date(2027, 4, 26) + timedelta(weeks=n) for n in range(3)]
PERIODS = tuple(
    Period(start, start + timedelta(6), frozenset({closed}))
    for start, closed in zip(STARTS, ("dagai", "toru", "dagai"), strict=True)
)
WEEKS = ["2027-04-26,2027-05-02", "2027-05-03,2027-05-09", "2027-05-10,2027-05-16"]
DATES = "Name,2027-04-26,2027-05-03,2027-05-10\n"
ACROSS = "Dagai,C,O,C\nToru,O,C,O"


def weeks_down(shut="C", runs="O", weeks=WEEKS, header="From,To,Dagai,Toru"):
    marks = [f"{shut},{runs}", f"{runs},{shut}", f"{shut},{runs}"]
    return "\n".join([header, *map(",".join, zip(weeks, marks, strict=True))])


def closure_list(header, rows=("Dagai", "Toru", "Dagai"), weeks=WEEKS):
    return "\n".join([header, *map(",".join, zip(weeks, rows, strict=True))])


def read(text, year=None):
    return parse_schedule(text.encode(), "week.csv", SITE, ScheduleHints(year))


@pytest.mark.parametrize(
    "text",
    [
        "1 = closed; 0 = open\n" + weeks_down("1", "0"),
        "# Closed = 1 Open = 0\n" + weeks_down("1", "0"),
        weeks_down("X", "") + "\nNote: X means closed",
        weeks_down("F", "O") + "\nF,Closed",
        weeks_down("No", "Yes") + "\n(Yes: open),(No: closed)",
        weeks_down("0", "1") + "\nWeek 1: closed for desilting",
        "1 = no water and 0 = supply\n" + weeks_down("1", "0"),
        "X = open; blank = closed\n" + weeks_down("", "X"),
        weeks_down("Annual closure", "Full supply"),
        "Kharif\nName,2027-04-26,2027-05-03\nDagai,C,O\nToru,O,C\n\nName,2027-05-10\nDagai,C\nToru,O",
        ACROSS.replace("Dagai", DATES + "Dagai").replace("Toru", DATES + "Toru"),
        closure_list("From,To,Closed 1,Closed 2", ["Dagai", ",Toru", "Dagai"]),
        closure_list("From,To,Closed", ["Dagai", "none,Toru", "Dagai"]),
        weeks_down("C*") + "\n* for desilting",
        weeks_down("Nil", "100%"),
        weeks_down("\u2717", "\u2713"),
        "Period,Period,Channels,Channels\n" + weeks_down(),
        "2027\n,April,May,\n,26,3,10\n" + ACROSS,
        "2027\n,April,May,May\n,26-02,03-09,10-16\n" + ACROSS,
        "2027\n,April,May,Remarks,\n,26,3,,10\nDagai,C,O,seen,C\nToru,O,C,,O",
        ",May 2027,,\n,26-02,03-09,10-16\n" + ACROSS,
        weeks_down(
            weeks=["Apr 2027,26-2", "May 2027,3-9", ",10-16"], header="Month,Days,Dagai,Toru"
        ),
        "Name,Group,2027-04-26,2027-05-03,2027-05-10\nDagai,A,C,O,C\nToru,C,O,C,O",
        weeks_down(weeks=[f"{start},{start + timedelta(7)}" for start in STARTS]),
        closure_list(
            "From,To,Open offtakes,Closed offtakes", ["Toru,Dagai", "Dagai,Toru", "Toru,Dagai"]
        ),
        closure_list(
            "Date of closure,Date of opening,Channel",
            weeks=[f"{start},{start + timedelta(7)}" for start in STARTS],
        ),
    ],
)
def test_each_style_gives_the_same_periods(text):
    assert read(text).schedule.periods == PERIODS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (weeks_down("1", "0") + "\n1 = closed", "A5: 1 is closed here; say what 0 is"),
        (weeks_down("X") + "\nX = closed\nX = open", "A6: 'x' is said to be both"),
        ("Closure (1 = yes)\n" + weeks_down("1", "0"), "A1: is 'yes' open or closed"),
        (f"Name,From,To,From,To\nDagai,{WEEKS[0]},{WEEKS[2]}", "D1: a second set of dates"),
        (closure_list("From,To,Disty,Minor", ["Chauki,Toru"] * 3), "D1: offtakes are named both"),
        (DATES + ACROSS.replace("Toru", DATES.replace("26", "29") + "Toru"), "B3: .*other dates"),
        (weeks_down("X"), "C2: .*like X = closed"),
        (closure_list("From,To,Channels running"), "C1: these seem to be the open offtakes"),
        ("To remain open\n" + closure_list("From,To,Channels"), "C2: these seem to be the open"),
        (closure_list("Open from,To,Channel"), "C1: these seem to be the open"),
        (
            weeks_down(weeks=["26/04/2027", "2027-03-05", "2027-10-05"], header="Week,Dagai,Toru"),
            "A3: .*day and month swapped",
        ),
    ],
)
def test_a_sheet_that_could_be_misread_is_rejected(text, expected):
    with pytest.raises(InputError, match=expected):
        read(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            closure_list("From,To,Name,Remarks", ["Dagai", "Toru,Cancelled", "Dagai"]),
            "D3: says 'Cancel",
        ),
        (weeks_down() + "\nAnnual closure from 24 May", "A5: says 'Annual closure"),
        ("Reduction in %\n" + weeks_down("0", "100"), "Despite the title"),
        ("Kharif 2026\nName,26 Apr,3 May,10 May\n" + ACROSS, "The title says 2026"),
    ],
)
def test_a_remark_or_title_that_contradicts_the_table_is_noted(text, expected):
    parsed = read(text, 2027)
    assert parsed.schedule.periods == PERIODS
    assert [expected in note for note in parsed.notes] == [True]


def test_a_week_with_no_marks_and_a_bad_date_is_named():
    text = "Period,Dagai,Toru\n3-9 May 2027,C,\n10-16 May 2027,,C\n17-23,,"
    assert any("'17-23' is no period" in warning for warning in read(text).notes)
