from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scadasim import InputError, Simulation, steady
from scadasim.inputs.files.locate import bundled
from scadasim.inputs.formats.scenario import Event, Scenario
from scadasim.inputs.site.site import load_site
from tests.support.abuse import EVERY_STRUCTURE

SMALL = load_site("three-pools")
NOISY = SMALL.changed(loops=[SMALL.loops[0].model_dump() | {"sensor_noise_m": 0.01}])
UPSET = Scenario(
    NOISY, events=(Event(100, {"north.demand": 0}), Event(1500, {"head.setpoint": 101.6}))
)


@pytest.mark.parametrize(
    "site",
    [
        pytest.param(site, marks=[pytest.mark.slow] * str(site).startswith("corning-asce"))
        for site in (*bundled("site"), EVERY_STRUCTURE)
    ],
)
def test_a_steady_start_stays_still(site):
    simulation = Simulation(site)
    levels_m = simulation.plant.levels_m
    for _ in range(24):
        simulation.advance("61min")
        assert simulation.plant.levels_m == pytest.approx(levels_m, abs=1e-5)
    assert simulation.balance().error < 1e-8


@settings(max_examples=20)
@given(st.lists(st.integers(1, 3599), max_size=20))
def test_looking_changes_nothing(times_s):
    watched, unwatched = Simulation(UPSET), Simulation(UPSET)
    for time_s in sorted(times_s):
        watched.advance_to(time_s)
        assert watched["sim.time_s"] == time_s
    watched.advance_to(3600)
    unwatched.advance_to(3600)
    assert watched.values() == unwatched.values()


def test_values_move_between_two_steps():
    simulation = Simulation(SMALL)
    simulation.set({"north.demand": 0})
    simulation.advance(16)
    assert simulation["north.flow"] == pytest.approx(1.5 - 16 * 1.875 / 300)


def test_a_snapshot_replays_identically():
    simulation = Simulation(UPSET)
    simulation.advance(777)
    snapshot = simulation.snapshot()
    simulation.advance("3h")
    expected = simulation.values()
    simulation.set({"head.auto": 0, "head.kp": 1})
    for target in (simulation, Simulation(UPSET), simulation):
        target.restore(snapshot)
        target.advance("3h")
        assert target.values() == expected


def test_a_snapshot_of_another_site_is_refused():
    with pytest.raises(InputError, match="another site"):
        Simulation("corning").restore(Simulation(SMALL).snapshot())


def test_the_sensor_is_apart_from_the_water_and_follows_the_seed():
    first, again, other = (Simulation(replace(UPSET, seed=seed)) for seed in (1, 1, 2))
    assert first["head.level"] == again["head.level"] != other["head.level"]
    assert first.plant.levels_m[0] == pytest.approx(101.5, abs=1e-9)


def test_a_command_is_applied_whole_or_not_at_all():
    simulation = Simulation(SMALL)
    with pytest.raises(InputError, match=r"south\.demand: 9 is outside its range"):
        simulation.set({"north.demand": 0, "south.demand": 9})
    assert (simulation["north.demand"], list(simulation.journal)) == (1.5, [])
    simulation.set({"north.demand": 0})
    (entry,) = simulation.journal
    assert (entry.source, entry.tag, entry.old, entry.new) == ("python", "north.demand", 1.5, 0)


def test_changes_of_mode_give_no_bump():
    simulation = Simulation(SMALL)
    simulation.set({"north.demand": 0})
    simulation.advance("1h")
    command = simulation["head.command"]
    simulation.set({"head.auto": 0})
    simulation.advance("1h")
    assert simulation["head.flow"] == command < 4.9
    simulation.set({"head.auto": 1})
    simulation.advance("1min")
    assert simulation["head.command"] == pytest.approx(command, abs=0.03)


@pytest.mark.parametrize("order", [1, -1])
def test_a_manual_release_holds_whichever_is_written_first(order):
    simulation = Simulation("phlc-maira")
    for command in [{"gandaf.manual_flow": 10}, {"gandaf.auto": 0}][::order]:
        simulation.advance("5min")
        simulation.set(command)
    before = simulation["gandaf.flow"]
    simulation.advance("4min")
    assert simulation["gandaf.flow"] == pytest.approx(before - 28.3 * 240 / 1200)
    simulation.advance("10min")
    assert simulation["gandaf.flow"] == 10


def test_the_sample_time_is_the_controllers_own():
    simulation = Simulation(SMALL, {"head.sample_time": 450})
    simulation.set({"head.setpoint": 101.6})
    commands = []
    for _ in range(1000):
        simulation.advance(1)
        commands.append(simulation["head.command"])
    assert (np.flatnonzero(np.diff(commands)) + 2).tolist() == [450, 900]


def test_an_event_at_time_zero_acts_like_any_other():
    simulation = Simulation(Scenario(SMALL, events=(Event(0, {"head.setpoint": 101.6}),)))
    before = simulation["head.command"]
    simulation.advance(60)
    assert simulation["head.command"] - before == pytest.approx(5 * 0.1 * (1 + 60 / 4000))


def test_steady_states_at_the_limits():
    assert steady(SMALL, {"head.auto": 0, "head.manual_flow": 3})["tail.flow"] < 1
    starved = steady(SMALL, {"north.demand": 1.875, "south.demand": 1.875, "head.setpoint": 100.3})
    assert starved["north.flow"] < 1
    flooded = steady("phlc-maira", {"machai.inflow": 31.9})
    assert flooded["xr5_pool.spill"] > 1
    dry = steady("phlc-maira", {"machai.inflow": 0, "gandaf.auto": 0, "gandaf.manual_flow": 0})
    assert dry["gandaf.level"] == pytest.approx(378.62, abs=0.01)


def test_offtakes_follow_a_schedule():
    def closed():
        return {
            name.split(".")[0]
            for name, v in simulation.values().items()
            if "demand" in name and not v
        }

    simulation = Simulation("phlc-maira")
    simulation.advance(1234)
    simulation.load_schedule("cbio-kharif-2007")
    assert (simulation.date, closed()) == (datetime(2007, 4, 16), {"old_indus", "daulat", "chauki"})
    simulation.advance(7 * 86_400 - 1)
    assert "chauki" in closed()
    simulation.advance(1)
    assert closed() == {"ghazi_kot", "yaqubi", "gumbat1", "gumbat2", "toru", "pir_sabaq"}
    simulation.load_schedule(None)
    simulation.advance("8d")
    assert "toru" in closed()


def test_offtakes_reopen_when_a_schedule_ends(write):
    simulation = Simulation(SMALL)
    simulation.load_schedule(write("day.csv", "start,end,north\n2020-01-01,2020-01-01,C\n"))
    simulation.advance("25h")
    assert simulation["north.flow"] == 1.5
