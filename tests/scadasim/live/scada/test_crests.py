"""A desk on the canal with movable crests, a pond and outside levels."""

import pytest

from scadasim.live.scada.alarm_rules import alarm_rules
from scadasim.live.scada.historian import TIERS
from scadasim.live.scada.roles import Role
from tests.support.crests import CRESTS
from tests.support.plant_session import raised, session_of, work


def test_outside_levels_are_not_an_operators_to_set():
    view = session_of(CRESTS).view
    names = ("check.manual_height", "intake.reservoir_level", "storm_flap.tailwater_level")
    roles = [view.role_to_set(view.tags[name]) for name in names]
    assert roles == [Role.OPERATOR, Role.ENGINEER, Role.ENGINEER]


def test_a_crest_that_is_left_high_raises_an_alarm_that_says_to_lower_it():
    session = session_of(CRESTS)
    work(session, 2)
    assert raised(session) == []
    session.view.set({"check.auto": 0, "check.manual_height": 1.3}, "test", "")
    work(session, 2)
    assert {"check.high", "ramp_pool.freeboard"} & set(raised(session))
    actions = {rule.id: rule.action for rule in alarm_rules(session.simulation, session.view.tags)}
    assert "lowering the crest" in actions["check.high"]
    assert "raising the crest" in actions["check.low"]
    assert actions["check.saturated"].startswith("If fully raised, close some offtakes.")


def test_a_pond_has_a_history_and_is_no_delivery():
    session = session_of(CRESTS)
    session.view.set({"romijn.setpoint": 99.5}, "test", "")
    work(session, 3)
    trace = session.historian.trace(session.run_id, TIERS[0], ["night_store.volume"], 0, 3 * 3600)
    assert trace.mean[-1, 0] == session.simulation["night_store.volume"] > trace.mean[0, 0] + 100
    (delivery,) = session.water.days(session.run_id, 1)
    assert (delivery.offtake, delivery.asked_m3) == ("farm", pytest.approx(0.5 * 3 * 3600, abs=1))
