"""Tests of checking a schedule against the rotation rules, and of exporting it."""

from datetime import date, timedelta
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scadasim.inputs.formats.schedule import (
    ParsedSchedule,
    Period,
    Schedule,
    ScheduleHints,
    load_schedule,
    parse_schedule,
    read_schedule,
)
from scadasim.inputs.site.site import load_site
from scadasim.offline.scheduling.check import check_schedule
from scadasim.offline.scheduling.export import export_schedule
from scadasim.offline.scheduling.need import series_need

SITE = load_site("phlc-maira")
FULL = SITE.full_supplies_m3s
ROTATED = load_schedule("cbio-kharif-2007", SITE).offtakes
WEEK_S = 7 * 86_400


def weekly(*weeks, start=date(2007, 4, 16)):
    """A schedule in which each week is given as the closed offtakes' names, or as flows by name."""
    flows = [week if isinstance(week, dict) else dict.fromkeys(week.split(), 0) for week in weeks]
    periods = (
        Period.of(start + timedelta(weeks=n), start + timedelta(6, weeks=n), given, FULL)
        for n, given in enumerate(flows)
    )
    return Schedule("weeks", ROTATED, tuple(periods))


def breaches(schedule):
    found = check_schedule(ParsedSchedule(schedule), SITE, None).breaches
    return [(breach.rule, str(breach.start)) for breach in found]


@pytest.mark.parametrize(
    ("weeks", "expected"),
    [
        (["dagai toru", "", "dagai toru"], []),
        (["dagai", "dagai"], [("closed_running", "2007-04-16")]),
        (["old_indus dagai yaqubi daulat gumbat1 chauki"], [("low_supply", "2007-04-16")]),
        (["gumbat2 qasim1 qasim2 toru pir_sabaq"], [("tail_heavy", "2007-04-16")]),
        (["", "dagai chauki"], [("large_step", "2007-04-23")]),
        ([{"dagai": 2.09}, {"dagai": 2.2}], [("above_design", "2007-04-23")]),
        ([" ".join(ROTATED)], [("low_supply", "2007-04-16")]),
    ],
)
def test_each_rule(weeks, expected):
    assert breaches(weekly(*weeks)) == expected


def test_the_january_closure_breaks_no_rule():
    shut = [" ".join(ROTATED)] * 6
    assert breaches(weekly("dagai", *shut, "dagai", start=date(2007, 12, 24))) == []


def test_a_schedule_of_one_offtake_is_judged_with_its_canal():
    parsed = parse_schedule(b"offtake,start,end\ndagai,2007-05-01,2007-05-07", "a.csv", SITE)
    check = check_schedule(parsed, SITE, None)
    assert check.warnings == []
    assert check.periods[0].supply == pytest.approx(1 - 1.9 / 18.9)


def test_the_published_winter_schedule_breaks_some_rules():
    found = breaches(load_schedule("cbio-rabi-2007-08", SITE))
    assert [start for rule, start in found if rule == "low_supply"] == [
        *("2007-12-10", "2007-12-24", "2008-02-04", "2008-02-18", "2008-03-04")
    ]
    assert ("closed_running", "2007-10-15") in found


def test_the_scanned_table_has_a_gap_in_september():
    parsed = read_schedule(
        Path(__file__).parents[3] / "support/kharif-as-printed.tsv", SITE, ScheduleHints(2007)
    )
    warnings = check_schedule(parsed, SITE, None).warnings
    assert [text[:31] for text in warnings if "gap" in text] == ["2007-09-08 to 2007-09-09: a gap"]


def test_volumes_and_shares(write):
    demand = write("demand.csv", "date,flow_m3s\n2007-04-16,18\n2007-04-23,10\n")
    need = series_need(demand, SITE, ROTATED, None)
    check = check_schedule(ParsedSchedule(weekly("dagai", {"toru": 0.45})), SITE, need)
    volumes = check.volumes
    assert (volumes.supplied_m3, volumes.full_supply_m3, volumes.need_m3, volumes.unmet_m3) == (
        pytest.approx([flow_m3s * WEEK_S for flow_m3s in (17.3 + 18.75, 2 * 19.2, 28, 0.7)])
    )
    shares = {each.id: (each.share_of_full, each.closed_days) for each in check.offtakes}
    assert [shares[id_] for id_ in ("dagai", "toru", "sadri")] == [(0.5, 7), (0.75, 0), (1, 0)]
    assert sum(each.share_of_total for each in check.offtakes) == pytest.approx(1)
    longer = check_schedule(ParsedSchedule(weekly("", "", "")), SITE, need)
    assert longer.volumes.need_m3 is None
    assert "covers 2007-04-16 to 2007-04-29" in longer.warnings[0]


@settings(max_examples=15)
@given(
    st.lists(
        st.dictionaries(st.sampled_from(ROTATED), st.sampled_from([0, 0.001, 0.125, 0.25])),
        min_size=1,
        max_size=4,
    ),
    st.sampled_from(["csv", "xlsx"]),
)
def test_an_export_reads_back_the_same(weeks, form):
    schedule = weekly(*weeks)
    parsed = parse_schedule(export_schedule(schedule, form), schedule.name, SITE)
    assert (parsed.schedule, parsed.notes) == (schedule, ())
