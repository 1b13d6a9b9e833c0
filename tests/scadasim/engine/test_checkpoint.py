import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scadasim import InputError, Simulation
from scadasim.engine.checkpoints.checkpoint import capture, resume

COMMANDS = [
    {"north.demand": 0},
    {"head.kp": 9, "head.td": 100},
    {"head.sensor_noise": 0.01, "head.link_loss": 0.2},
    {"head.sensor_frozen": 1},
    {"head.actuator_lag": 300, "head.setpoint": 101.6},
    {"head.link_delay": 400},
    {"head.auto": 0},
    {"head.manual_flow": 3},
]


def stored(simulation):
    return json.loads(json.dumps(capture(simulation), allow_nan=False))


@settings(max_examples=20)
@given(st.lists(st.tuples(st.sampled_from(COMMANDS), st.integers(0, 2000)), max_size=5))
def test_a_resumed_run_goes_on_exactly_as_the_original(history):
    original, copy = Simulation("three-pools"), Simulation("three-pools", {"head.ti": 99})
    for command, seconds in history:
        original.set(command)
        original.advance(seconds)
    assert resume(copy, stored(original))
    for _ in range(2):
        assert copy.values() == original.values()
        for simulation in (original, copy):
            simulation.advance("3h")


def test_the_schedule_and_a_jam_come_back():
    original, copy = Simulation("phlc-maira"), Simulation("phlc-maira")
    original.advance("5h")
    original.load_schedule("cbio-kharif-2007")
    original.set({"xr3.jammed": 1})
    resume(copy, stored(original))
    for simulation in (original, copy):
        simulation.advance("8d")
    assert (copy.date, copy.values()) == (original.date, original.values())


def test_another_length_of_cell_keeps_the_water():
    original = Simulation("three-pools")
    original.set({"north.demand": 0.5, "head.kp": 2})
    original.advance("1h")
    copy = Simulation(original.site.changed(solver={"cell_length_m": 150}))
    assert resume(copy, stored(original))
    assert copy.values() == original.values()


def test_a_reshaped_site_keeps_time_and_settings(edited_site):
    original = Simulation("three-pools")
    original.set({"north.demand": 0.5, "head.kp": 2})
    original.advance("2h")
    copy = Simulation(edited_site("chainage_m = 2800", "chainage_m = 2700"))
    assert not resume(copy, stored(original))
    assert (copy.time_s, copy["head.kp"], copy["north.flow"]) == (7200, 2, 0.5)
    copy.advance("2h")
    assert copy["head.level"] == pytest.approx(copy["head.setpoint"], abs=1e-6)


@pytest.mark.parametrize(
    ("change", "message"), [({"version": 3}, "newer scadasim"), ({"tags": None}, "damaged")]
)
def test_a_checkpoint_that_cannot_be_read_changes_nothing(change, message):
    original, copy = Simulation("three-pools"), Simulation("three-pools")
    original.advance("1h")
    with pytest.raises(InputError, match=message):
        resume(copy, stored(original) | change)
    assert copy.time_s == 0


def test_an_edited_site_has_its_say_where_nobody_set_anything_and_its_limits_everywhere(
    edited_site,
):
    original = Simulation("three-pools")
    original.set({"north.demand": 0.5, "head.auto": 0, "head.manual_flow": 6.5})
    original.advance("1h")
    edits = (
        "max_flow_m3s = 7",
        "max_flow_m3s = 5",
        "design_flow_m3s = 2.0",
        "design_flow_m3s = 1.8",
    )
    copy = Simulation(edited_site(*edits))
    assert resume(copy, stored(original))
    copy.advance("1h")
    assert (copy["north.demand"], copy["tail.demand"], copy["head.flow"]) == (0.5, 1.8, 5)
