"""Tests of the operator's schedule commands, and of forecasts."""

import json
from datetime import date, datetime

import pytest

from scadasim import InputError, Simulation
from scadasim.engine.checkpoints.checkpoint import capture, resume
from scadasim.engine.timeline import Timeline
from scadasim.inputs.formats.schedule import parse_schedule
from scadasim.inputs.formats.series import Series
from scadasim.inputs.site.site import load_site
from scadasim.offline.scheduling.commands import ScheduleCommands
from scadasim.offline.scheduling.forecast import forecast
from tests.support.crests import CRESTS

SITE = load_site("three-pools")


def daily(name, first, *days):
    rows = [f"{first + n} May 2020,{first + n} May 2020,{marks}" for n, marks in enumerate(days)]
    return parse_schedule("\n".join(["start,end,north,south", *rows]).encode(), name, SITE).schedule


TURNS = daily("turns", 1, "C,O", "O,C", "50%,O")
LATER = daily("later", 20, "O,C", "C,C")


def demands(simulation):
    return simulation["north.demand"], simulation["south.demand"]


@pytest.fixture
def canal():
    simulation = Simulation(SITE)
    simulation.load_schedule(TURNS)
    return simulation


def test_an_override_outlasts_changeovers_until_it_is_released(canal):
    ScheduleCommands(canal, "http", "amna").override("south", "500 l/s")
    canal.advance("25h")
    assert demands(canal) == (1.5, 0.5)
    ScheduleCommands(canal).release("south")
    assert demands(canal) == (1.5, 0)
    assert [e.user for e in canal.journal if "overridden to 0.5" in e.message] == ["amna"]
    canal.advance("1d")
    assert demands(canal) == (0.75, 1.5)


def test_a_timed_override_ends_at_what_is_scheduled_by_then(canal):
    ScheduleCommands(canal).override("north", 1, 30 * 3600)
    canal.advance(30 * 3600 - 1)
    assert demands(canal) == (1, 0)
    canal.advance(1)
    assert demands(canal) == (1.5, 0)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [(("tail", 0), "does not run 'tail'"), (("north", 9), "range"), (("north", 0, 0), "longer")],
)
def test_a_rejected_override_changes_nothing(canal, arguments, expected):
    before = canal.timeline
    with pytest.raises(InputError, match=expected):
        ScheduleCommands(canal).override(*arguments)
    assert canal.timeline is before


def test_going_back_restores_the_schedule_and_its_calendar(canal):
    with pytest.raises(InputError, match="no previous schedule"):
        ScheduleCommands(canal).go_back()
    canal.load_schedule(LATER)
    canal.advance("25h")
    assert (canal.date, demands(canal)) == (datetime(2020, 5, 21, 1), (0, 0))
    ScheduleCommands(canal).go_back()
    assert (canal.date, demands(canal)) == (datetime(2020, 5, 2, 1), (1.5, 0))
    assert canal.timeline.previous == LATER
    ScheduleCommands(canal).stop()
    ScheduleCommands(canal).go_back()
    assert (canal.timeline.schedule, canal.timeline.previous) == (TURNS, None)


def test_a_stagger_spreads_a_changeover_and_can_be_cut_short(canal):
    ScheduleCommands(canal).stagger(12 * 3600)
    canal.advance("25h")
    assert demands(canal) == (1.5, 1.5)
    midway = canal.snapshot()
    canal.advance("5h")
    assert demands(canal) == (1.5, 0)
    canal.restore(midway)
    ScheduleCommands(canal).stagger(0)
    assert demands(canal) == (1.5, 0)


def test_a_stagger_mixes_openings_with_closings(write):
    text = 'site = "phlc-maira"\nduration = "8d"\nschedules = ["cbio-kharif-2007"]\nstagger = "9h"'
    simulation = Simulation(write("staggered.toml", text))
    times = range(7 * 86_400 - 3600, 7 * 86_400 + 9 * 3600, 3600)
    totals = [sum(simulation.timeline.scheduled_at(time_s).values()) for time_s in times]
    assert (totals[0], totals[-1]) == pytest.approx((19.2 - 6.1, 19.2 - 6.9))
    assert len(set(totals)) > 6
    # To close first and open afterwards would swing it by 6.9, and Chauki alone draws 3.1.
    assert max(totals) - min(totals) < 4


def test_schedule_stagger_and_overrides_survive_a_checkpoint(canal):
    commands = ScheduleCommands(canal)
    commands.activate(LATER, 7200)
    commands.go_back()
    commands.override("south", 0.25, 40 * 3600)
    canal.advance("3h")
    again = Simulation(SITE)
    resume(again, json.loads(json.dumps(capture(canal))))
    assert again.timeline == canal.timeline
    again.advance("2d")
    assert (again.date.date(), demands(again)) == (date(2020, 5, 3), (0.75, 1.5))
    with pytest.raises(InputError, match="newer scadasim"):
        canal.timeline.with_data(canal.timeline.as_data() | {"version": 2}, SITE)


def test_a_saved_schedule_adapts_to_an_edited_site(canal, edited_site):
    ScheduleCommands(canal).override("north", 1)
    site = load_site(edited_site('id = "north"', 'id = "east"'))
    timeline = Simulation(site).timeline.with_data(canal.timeline.as_data(), site)
    assert timeline.scheduled_at(86_400) == {"south.demand": 0}
    assert timeline.overrides == {}


def test_a_checkpoint_excludes_only_the_series_that_were_overridden():
    north, south = (Series(f"{id_}.demand", (0,), (1.0,)) for id_ in ("north", "south"))
    saved = Timeline((), (north,), None).without_series(north.tag).as_data()
    edited = Timeline((), (north, south), None).with_data(saved, SITE)
    assert edited.series == (south,)
    assert edited.as_data() == saved


def test_a_forecast_counts_spill_and_shortfall_from_now():
    starved = Simulation(SITE, {"head.auto": 0, "head.manual_flow": 0})
    starved.advance("5h")
    starved.load_schedule(TURNS)
    short = {each.id: each.shortfall_m3 for each in forecast(starved, 1).offtakes}
    assert (short["north"], short["south"]) == pytest.approx((0, 1.5 * 86_400), abs=500)

    flooded = Simulation("phlc-maira", {"machai.inflow": 31.9})
    flooded.advance("5h")
    spilling_m3s = sum(v for tag, v in flooded.values().items() if tag.endswith("_pool.spill"))
    result = forecast(flooded, 1)
    assert result.spill_m3 == pytest.approx(spilling_m3s * 86_400, rel=0.01)
    assert max(result.pools, key=lambda pool: pool.spill_m3).least_freeboard_m < 0


def test_a_forecast_on_a_canal_with_crests_and_a_pond():
    simulation = Simulation(CRESTS)
    text = b"start,end,farm\n1 May 2020,1 May 2020,O\n2 May 2020,2 May 2020,C"
    simulation.load_schedule(parse_schedule(text, "turns", simulation.site).schedule)
    result = forecast(simulation, 2)
    assert result.failure is None
    assert not any(pool.spill_m3 for pool in result.pools)
    check = result.loops[0]
    assert check.release_m3s[-1] - check.release_m3s[0] == pytest.approx(0.5, abs=0.02)
    assert check.level_error_m[-1] == pytest.approx(0, abs=0.005)
