"""Tests of a gate's motor: contacts, limit switches, trips and their faults."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scadasim import Simulation, build_site, load_site
from scadasim.engine.checkpoints.checkpoint import capture, resume
from tests.support.motor_canal import RATE_M_S, motor_canal

SITE = motor_canal(with_loop=False)


def operate(canal, duration, **quantities):
    canal.set({f"gate.{name.rstrip('_')}": value for name, value in quantities.items()})
    canal.advance(duration)
    return canal["gate.opening"]


def signals(canal, *names):
    return [canal[f"gate.{name}"] for name in names]


def test_a_held_contact_moves_the_gate_at_its_rated_speed():
    canal = Simulation(SITE)
    assert operate(canal, 7, raise_=1) == pytest.approx(0.5 + 7 * RATE_M_S)
    assert canal["gate.running"] == 1
    assert operate(canal, 100, raise_=0) == pytest.approx(0.5 + 7 * RATE_M_S)
    assert signals(canal, "running", "command") == [0, canal["gate.opening"]]
    assert operate(canal, 100, lower=1) == 0
    assert signals(canal, "fully_closed", "fully_open", "running", "starts") == [1, 0, 0, 2]


def test_a_latched_pulse_lasts_until_stop_or_the_end_of_travel():
    canal = Simulation(SITE, {"gate.latching": 1})
    operate(canal, 1, raise_=1)
    assert operate(canal, 9, raise_=0) == pytest.approx(0.5 + 10 * RATE_M_S)
    operate(canal, 1, stop=1)
    assert operate(canal, 9, stop=0) == pytest.approx(0.5 + 10 * RATE_M_S)
    operate(canal, 1, raise_=1)
    assert operate(canal, 100, raise_=0) == 1
    assert operate(canal, 100, command=0.8) == pytest.approx(0.8)


def test_both_contacts_stop_the_gate_and_are_flagged_for_a_minute():
    canal = Simulation(SITE)
    assert operate(canal, 200, raise_=1, lower=1) == 0.5
    assert canal["gate.both_contacts"] == 1
    operate(canal, 59, raise_=0, lower=0)
    assert canal["gate.both_contacts"] == 1
    canal.advance(1)
    assert canal["gate.both_contacts"] == 0


def test_too_many_starts_are_flagged_until_the_hour_has_passed():
    canal = Simulation(SITE, {"gate.max_starts": 2})
    for flagged in (0, 0, 1):
        operate(canal, 1, raise_=1)
        operate(canal, 9, raise_=0)
        assert canal["gate.too_many_starts"] == flagged
    canal.advance_to(3600)
    assert signals(canal, "starts", "too_many_starts") == [2, 0]


@pytest.mark.parametrize("state", [{"tripped": 1}, {"remote": 0}])
@pytest.mark.parametrize("order", [{"raise_": 1}, {"command": 0.9}])
def test_a_gate_that_is_tripped_or_in_local_obeys_nothing(state, order):
    canal = Simulation(SITE)
    assert operate(canal, 60, **state, **order) == 0.5
    assert canal["gate.running"] == 0
    assert operate(canal, 10, tripped=0, remote=1) == pytest.approx(0.5 + 10 * RATE_M_S)


def test_faults_of_the_contacts_the_switches_and_the_leaf():
    canal = Simulation(SITE)
    assert operate(canal, 10, raise_=1, raise_fault=-1) == 0.5
    assert operate(canal, 100, raise_=0, lower_fault=1, fully_closed_fault=-1) == 0
    operate(canal, 1, lower_fault=0, raise_fault=0, fully_open_fault=1)
    assert signals(canal, "fully_closed", "fully_open") == [0, 1]
    assert operate(canal, 60, leaf_jammed=1) == canal["gate.tripped"] == 0
    assert operate(canal, 5, raise_=1) == 0
    assert signals(canal, "tripped", "running") == [1, 0]


def test_contacts_overrule_a_loop_which_then_carries_on_without_a_bump():
    canal = Simulation(motor_canal(), {"gate.sample_time": 5})
    start_m = canal["gate.opening"]
    stopped_m = operate(canal, 21, raise_=1)
    assert stopped_m == pytest.approx(start_m + 21 * RATE_M_S)
    assert operate(canal, 5, raise_=0) == pytest.approx(stopped_m, abs=0.01)
    canal.advance("6h")
    assert canal["gate.opening"] == pytest.approx(start_m, abs=0.002)


def test_contacts_overrule_a_flow_loop():
    loop = {"id": "gate", "setpoint_m3s": 1, "max_setpoint_m3s": 2, "scan_time_s": 5}
    canal = Simulation(SITE.changed(flow_loops=[loop]))
    start_m = canal["gate.opening"]
    assert operate(canal, 21, raise_=1) == pytest.approx(start_m + 21 * RATE_M_S)


def test_a_crest_is_fully_closed_when_it_is_raised():
    crest = {"id": "gate", "type": "movable_weir", "canal": "main", "chainage_m": 4000}
    crest |= {"width_m": 6, "max_height_m": 0.6, "height_m": 0.3, "travel_time_s": 60}
    canal = Simulation(build_site(extends=load_site("three-pools"), structures=[crest]))
    canal.set({"gate.raise": 1})
    canal.advance(60)
    assert signals(canal, "height", "fully_closed", "fully_open") == [0.6, 1, 0]


def test_a_record_shows_the_signals():
    canal = Simulation(SITE, {"gate.raise": 1})
    columns = [list(canal.tags).index(f"gate.{name}") for name in ("running", "fully_open")]
    rows = np.vstack([rows.copy() for rows in canal.record(range(0, 121, 20), columns)])
    assert rows.tolist() == [[1, 0]] * 3 + [[0, 1]] * 4


_WRITES = st.tuples(
    st.sampled_from(["raise", "lower", "stop", "latching", "remote", "tripped", "leaf_jammed"]),
    st.integers(0, 1),
    st.integers(0, 40),
)


@settings(max_examples=15)
@given(st.lists(_WRITES, min_size=4, max_size=12))
def test_a_copy_and_a_checkpoint_carry_on_alike(writes):
    canal = Simulation(SITE)
    for name, value, duration_s in writes:
        before_m = canal["gate.opening"]
        assert abs(operate(canal, duration_s, **{name: value}) - before_m) <= (
            duration_s * RATE_M_S + 1e-9
        )
    copy, resumed = pickle.loads(pickle.dumps(canal)), Simulation(SITE)
    resume(resumed, json.loads(json.dumps(capture(canal))))
    for each in (canal, copy, resumed):
        each.advance(30)
    assert copy.values() == canal.values()
    assert resumed.values() == pytest.approx(canal.values())
