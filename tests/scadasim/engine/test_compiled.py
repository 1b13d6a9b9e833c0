"""The compiled loop gives what Python gives, to the bit."""

import math
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest

from controllers.pid import Pid
from scadasim import Simulation, load_scenario, load_site
from scadasim.engine.compiled.random_numbers import gauss, uniform

CORNING = load_site("corning")
FAULTS = {
    "sensor_noise": 0.005,
    "sensor_drift": 0.01,
    "sensor_frozen": 1,
    "sensor_failed": 1,
    "actuator_lag": 200,
    "actuator_deadband": 0.002,
    "actuator_stuck": 1,
    "link_delay": 1000,
    "link_loss": 0.3,
    "td": 300,
    "filter_time": 500,
    "sample_time": 170,
    "rate_limit": 0.001,
    "auto": 0,
}


def upset(seed):
    random = Random(seed)
    scenario = load_scenario(CORNING).with_event(1000, {"offtake5.demand": 0.2})
    for time_s in sorted(random.sample(range(20_000), 10)):
        faults = random.sample(sorted(FAULTS), 3)
        values = {f"gate{random.randint(1, 8)}.{name}": FAULTS[name] for name in faults}
        scenario = scenario.with_event(time_s, values)
    return scenario


@pytest.mark.parametrize("seed", range(6))
def test_the_built_in_pid_matches_the_same_law_in_python(seed):
    compiled = Simulation(upset(seed))
    in_python = Simulation(upset(seed), laws={name: Pid() for name in compiled.loops})
    for canal in (compiled, in_python):
        canal.advance("7h")
    assert compiled.values() == in_python.values()
    assert compiled["gate5.command"] != Simulation(CORNING)["gate5.command"]


@pytest.mark.parametrize("every_s", [7, 100, 120, 900, 5000])
@pytest.mark.parametrize("seed", range(3))
def test_recording_gives_the_rows_that_reading_does(seed, every_s):
    recorded, read = Simulation(upset(seed)), Simulation(upset(seed))
    times_s = range(0, min(25_000, 400 * every_s), every_s)
    rows = np.vstack([block.copy() for block in recorded.record(times_s)])
    assert len(rows) == len(times_s)
    for time_s, row in zip(times_s, rows, strict=True):
        read.advance_to(time_s)
        assert row.tolist() == read.row().tolist()
    assert (recorded.time_s, list(recorded.journal)) == (read.time_s, list(read.journal))


def test_a_python_controller_is_called_only_for_its_own_samples():
    class Counting(Pid):
        calls = 0

        def update(self, now):
            self.calls += 1
            return super().update(now)

    law = Counting()
    canal = Simulation(
        CORNING, {"gate1.sample_time": 3600, "gate2.sample_time": 10}, laws={"gate1": law}
    )
    canal.advance("10h")
    assert (law.calls, canal["gate2.sample"]) == (11, 3601)


@pytest.mark.parametrize("seed", ["0 head", "7 gandaf"])
def test_random_numbers_are_those_of_python(seed):
    random, loop = Random(seed), SimpleNamespace(spare_gauss=math.nan)
    words = list(random.getstate()[1])
    for draw in range(2000):
        assert gauss(loop, words) == random.gauss()
        if draw % 3 == 0:
            assert uniform(words) == random.random()
    assert tuple(words) == random.getstate()[1]
