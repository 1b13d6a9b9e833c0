"""Sheets as offices keep them. Each says the same, or is refused for what it leaves open."""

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


def down(shut="C", runs="O", weeks=WEEKS, header="From,To,Dagai,Toru"):
    marks = [f"{shut},{runs}", f"{runs},{shut}", f"{shut},{runs}"]
    return "\n".join([header, *map(",".join, zip(weeks, marks, strict=True))])


def listed(header, rows=("Dagai", "Toru", "Dagai"), weeks=WEEKS):
    return "\n".join([header, *map(",".join, zip(weeks, rows, strict=True))])


def read(text, year=None):
    return parse_schedule(text.encode(), "week.csv", SITE, ScheduleHints(year))


@pytest.mark.parametrize(
    "text",
    [
        "1 = closed; 0 = open\n" + down("1", "0"),
        "# Closed = 1 Open = 0\n" + down("1", "0"),
        down("X", "") + "\nNote: X means closed",
        down("F", "O") + "\nF,Closed",
        down("No", "Yes") + "\n(Yes: open),(No: closed)",
        down("0", "1") + "\nWeek 1: closed for desilting",
        "1 = no water and 0 = supply\n" + down("1", "0"),
        "X = open; blank = closed\n" + down("", "X"),
        down("Annual closure", "Full supply"),
        "Kharif\nName,2027-04-26,2027-05-03\nDagai,C,O\nToru,O,C\n\nName,2027-05-10\nDagai,C\nToru,O",
        ACROSS.replace("Dagai", DATES + "Dagai").replace("Toru", DATES + "Toru"),
        listed("From,To,Closed 1,Closed 2", ["Dagai", ",Toru", "Dagai"]),
        listed("From,To,Closed", ["Dagai", "none,Toru", "Dagai"]),
        down("C*") + "\n* for desilting",
        down("Nil", "100%"),
        down("\u2717", "\u2713"),
        "Period,Period,Channels,Channels\n" + down(),
        "2027\n,April,May,\n,26,3,10\n" + ACROSS,
        "2027\n,April,May,May\n,26-02,03-09,10-16\n" + ACROSS,
        ",May 2027,,\n,26-02,03-09,10-16\n" + ACROSS,
        down(weeks=["Apr 2027,26-2", "May 2027,3-9", ",10-16"], header="Month,Days,Dagai,Toru"),
        "Name,Group,2027-04-26,2027-05-03,2027-05-10\nDagai,A,C,O,C\nToru,C,O,C,O",
        down(weeks=[f"{start},{start + timedelta(7)}" for start in STARTS]),
        listed("From,To,Open offtakes,Closed offtakes", ["Toru,Dagai", "Dagai,Toru", "Toru,Dagai"]),
        listed(
            "Date of closure,Date of opening,Channel",
            weeks=[f"{start},{start + timedelta(7)}" for start in STARTS],
        ),
    ],
)
def test_they_say_the_same(text):
    assert read(text).schedule.periods == PERIODS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (down("1", "0") + "\n1 = closed", "A5: 1 is closed here; say what 0 is"),
        (down("X") + "\nX = closed\nX = open", "A6: 'x' is said to be both"),
        ("Closure (1 = yes)\n" + down("1", "0"), "A1: is 'yes' open or closed"),
        (f"Name,From,To,From,To\nDagai,{WEEKS[0]},{WEEKS[2]}", "D1: a second set of dates"),
        (listed("From,To,Disty,Minor", ["Chauki,Toru"] * 3), "D1: offtakes are named both"),
        (DATES + ACROSS.replace("Toru", DATES.replace("26", "29") + "Toru"), "B3: .*other dates"),
        (down("X"), "C2: .*like X = closed"),
        (listed("From,To,Channels running"), "C1: these seem to be the open offtakes"),
        ("To remain open\n" + listed("From,To,Channels"), "C2: these seem to be the open"),
        (listed("Open from,To,Channel"), "C1: these seem to be the open"),
        (
            down(weeks=["26/04/2027", "2027-03-05", "2027-10-05"], header="Week,Dagai,Toru"),
            "A3: .*day and month swapped",
        ),
    ],
)
def test_what_could_turn_a_schedule_inside_out_is_refused(text, expected):
    with pytest.raises(InputError, match=expected):
        read(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (listed("From,To,Name,Remarks", ["Dagai", "Toru,Cancelled", "Dagai"]), "D3: says 'Cancel"),
        (down() + "\nAnnual closure from 24 May", "A5: says 'Annual closure"),
        ("Reduction in %\n" + down("0", "100"), "Despite the title"),
        ("Kharif 2026\nName,26 Apr,3 May,10 May\n" + ACROSS, "The title says 2026"),
    ],
)
def test_what_the_table_does_not_follow_is_pointed_out(text, expected):
    reading = read(text, 2027)
    assert reading.schedule.periods == PERIODS
    assert [expected in note for note in reading.notes] == [True]
