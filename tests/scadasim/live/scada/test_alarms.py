import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scadasim import InputError
from scadasim.inputs.files.locate import bundled
from scadasim.live.scada.alarm_rule import AlarmLimits, AlarmRule
from scadasim.live.scada.alarms import Alarms
from scadasim.live.scada.plant_session import PlantSession
from tests.support.drills import begin, run_to
from tests.support.plant_session import raised, session_of, work

RULE = AlarmRule(
    "a.high", "A: high", lambda v: v["x"], AlarmLimits("medium", 10, 2, 120), "", "", "X", "m"
)


class Rig:
    def __init__(self):
        self.entries, self.time_s = [], 0
        self.alarms = Alarms([RULE], self.entries.append)

    def feed(self, *values):
        for value in values:
            self.time_s += 60
            self.alarms.scan({"x": value}, self.time_s)
        return [(alarm.active, alarm.acknowledged) for alarm in self.alarms.listed()]


def test_delay_deadband_and_acknowledgement():
    rig = Rig()
    assert rig.feed(11, 11, 9, 11, 11) == []
    assert rig.feed(11) == [(True, False)]
    assert rig.feed(8.1, float("nan")) == [(True, False)]
    assert rig.feed(8) == [(False, False)]
    rig.alarms.acknowledge(["a.high"], rig.time_s, "http", "sara")
    assert rig.feed(0) == []
    assert [(e.message.split()[0], e.user) for e in rig.entries] == [
        ("Raised", ""),
        ("Cleared", ""),
        ("Acknowledged:", "sara"),
    ]


def test_a_shelved_alarm_is_quiet_and_comes_back_by_itself():
    rig = Rig()
    rig.alarms.shelve("a.high", 600, 0, "http", reason="being mended")
    assert rig.feed(*[11] * 4, 0, *[11] * 4) == [(True, True)]
    assert len(rig.entries) == 1
    assert rig.feed(11) == [(True, False)]
    for seconds in (0, 8 * 86_400):
        with pytest.raises(InputError, match="up to 7 days"):
            rig.alarms.shelve("a.high", seconds, 0, "http")


@given(st.lists(st.floats(5, 15), max_size=30), st.lists(st.floats(5, 15), max_size=10))
def test_restored_alarms_go_on_as_the_originals(before, after):
    rig, copy = Rig(), Rig()
    rig.alarms.set_limits("a.high", {"limit": 9}, 0, "http")
    rig.feed(*before)
    copy.alarms.restore(json.loads(json.dumps(rig.alarms.as_data())))
    copy.time_s = rig.time_s
    assert copy.feed(*after) == rig.feed(*after)


@pytest.mark.parametrize("site", bundled("site"))
def test_a_canal_at_rest_is_quiet(site):
    session = session_of(site)
    work(session, 1.5)
    assert raised(session) == []


@pytest.mark.slow
def test_the_changeovers_of_a_published_schedule_raise_nothing():
    session = session_of("phlc-maira")
    session.simulation.load_schedule("cbio-kharif-2007")
    work(session, 17 * 24)
    assert raised(session) == []
    assert sum(e["source"] == "schedule" for e in session.journal.newest(100)) > 10


@pytest.mark.parametrize(
    ("command", "hours", "expected"),
    [
        ({"head.link_down": 1}, 12, ["head.link"]),
        ({"head.sensor_failed": 1}, 12, ["head.sensor"]),
        ({"upper.chained": 1, "upper.chain_opening": 0.02}, 0.5, ["upper.low"]),
        ({"lower.chained": 1}, 1, ["lower.high", "relief.spill"]),
    ],
)
def test_a_fault_raises_its_own_alarm_and_no_flood(command, hours, expected):
    session = session_of("three-pools")
    session.simulation.set(command)
    work(session, hours)
    assert raised(session) == expected


def test_a_canal_that_runs_dry_raises_its_cause_and_holds_back_the_rest():
    session = session_of("phlc-maira")
    session.simulation.set({"xr6.chained": 1, "xr6.chain_opening": 0, "gandaf.feedforward_gain": 1})
    work(session, 24)
    assert [alarm for alarm in raised(session) if alarm.endswith((".low", ".short"))] == ["xr6.low"]
    assert {"xr13.low", "chauki.short"} <= {
        alarm.rule.id for alarm in session.alarms.held_back(86_400)
    }
    session.simulation.set({"xr6.chained": 0})
    work(session, 20)
    assert [alarm for alarm in raised(session) if alarm.endswith((".low", ".short"))] == ["xr6.low"]


def test_shelving_a_cause_does_not_silence_its_consequences():
    session = session_of("three-pools")
    session.alarms.shelve("head.low", 86_400, 0, "http")
    session.simulation.set({"head.auto": 0, "head.manual_flow": 0})
    work(session, 10)
    assert "upper.low" in raised(session)


def test_one_controller_lost_by_eight_loops_is_one_alarm():
    session = session_of("corning")
    session.simulation.set({f"{loop}.link_down": 1 for loop in session.simulation.loops})
    work(session, 1)
    assert raised(session) == ["sim.link"]


@pytest.mark.parametrize(("setpoint_m", "alarm"), [(381.2, "gandaf.low"), (382.9, "gandaf.high")])
def test_a_setpoint_that_is_far_out_is_no_excuse(setpoint_m, alarm):
    session = session_of("phlc-maira", {"gandaf.setpoint": setpoint_m})
    work(session, 0.2)
    assert raised(session) == [alarm]


def test_too_much_water_and_too_little():
    session = session_of("three-pools")
    session.simulation.set({"head.auto": 0, "upper.chained": 1, "upper.chain_opening": 0})
    work(session, 12)
    assert {"head_pool.freeboard", "head_pool.spill"} <= set(raised(session))

    session = session_of("phlc-maira")
    session.simulation.set({"machai.inflow": 0, "gandaf.kp": 10})
    work(session, 30)
    assert "xr4.limit" in raised(session)


def test_a_loop_that_can_give_no_more(edited_site):
    session = session_of(edited_site("ti_s = 4000", "ti_s = 4000\noutput_max = 4.9"))
    work(session, 1)
    assert "head.saturated" in raised(session)


def test_an_offtake_that_asks_for_more_than_its_head_allows(edited_site):
    session = session_of(edited_site('id = "north"', 'id = "north"\ndesign_head_m = 3'))
    work(session, 1)
    assert raised(session) == ["north.short"]


def test_a_drain_over_its_capacity():
    session = session_of("monsoon")
    work(session, 15)
    assert {"upper_drain.load", "lower_drain.load", "upper_escape.spill"} <= set(raised(session))


def test_a_shortage_below_a_held_gate_is_not_blamed_on_the_head():
    session = session_of("phlc-maira")
    session.simulation.set({"xr9.chained": 1, "xr9.chain_opening": 0.1})
    work(session, 3)
    assert [alarm for alarm in raised(session) if alarm.endswith(".supply")] == ["xr10.supply"]


def test_a_lost_inflow_is_announced_at_once_and_the_shortage_with_it():
    session = session_of("phlc-maira")
    session.simulation.set({"machai.inflow": 0})
    work(session, 1)
    assert raised(session) == ["machai.lost", "gandaf_pool.supply"]
    assert "demand exceeds supply (time left: 1" in session.journal.newest(1)[0]["message"]
    session.alarms.restore(json.loads(json.dumps(session.alarms.as_data())))
    work(session, 1)
    assert session.alarms.find("machai.lost").value == 100
    session.simulation.set({"machai.inflow": 8})
    work(session, 1)
    assert not any(alarm.active for alarm in session.alarms.listed())


def test_a_loss_that_the_loop_can_make_up_is_no_shortage_and_a_low_start_is_no_loss():
    session = session_of("phlc-maira")
    session.simulation.set({"machai.inflow": 3})
    work(session, 12)
    assert raised(session) == ["machai.lost"]
    work(session := session_of("phlc-maira", {"machai.inflow": 3}), 1)
    assert raised(session) == []


def test_the_time_left_is_about_when_the_levels_reach_their_limits():
    session = session_of("three-pools")
    session.simulation.set({"head.auto": 0, "head.manual_flow": 4})
    work(session, 1)
    due_h = 1 + session.alarms.find("head_pool.supply").value
    work(session, 7)
    # The head pool is drawn down first, and the others after it.
    assert 0.6 * due_h < session.alarms.find("head.low").raised_s / 3600 < due_h


def test_a_reservoir_that_falls_is_a_lost_supply():
    session = session_of("corning")
    session.simulation.set({"gate1.reservoir_level": session.simulation["gate1.level_down"] - 0.5})
    work(session, 1)
    assert raised(session) == ["gate1.lost"]


def test_the_alarms_of_a_motor():
    session = session_of("corning")
    session.simulation.set({"gate2.tripped": 1, "gate3.remote": 0})
    session.simulation.set({"gate4.raise": 1, "gate4.lower": 1, "gate5.max_starts": 2})
    for on in (1, 0) * 3:
        session.simulation.set({"gate5.raise": on})
        session.simulation.advance(5)
    work(session, 0.05)
    assert raised(session) == [
        "gate2.tripped",
        "gate3.local",
        "gate4.both_contacts",
        "gate5.starts",
    ]
    session.simulation.set(
        {"gate2.tripped": 0, "gate3.remote": 1, "gate4.raise": 0, "gate4.lower": 0}
    )
    work(session, 1.3)
    assert not any(alarm.active for alarm in session.alarms.listed())


def test_a_trainee_is_warned_of_a_lost_supply(write):
    exercise, view = begin(write, '[[events]]\nat = "1h"\nset = { "machai.inflow" = 0 }')
    session = PlantSession(view)
    run_to(exercise, 2)
    assert raised(session) == ["machai.lost", "gandaf_pool.supply"]
