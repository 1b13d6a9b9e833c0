"""Controllers that the user gives as objects, or runs outside the simulation."""

import copy

import pytest

import scadasim
from controllers.pid import Pid
from scadasim import InputError, Simulation


class Counter:
    def __init__(self, simulation=None):
        self.calls, self.simulation = 0, simulation

    def update(self, sample):
        self.calls += 1
        return sample.command


def test_a_controller_that_loops_share_stays_one_object():
    shared = Counter()
    canal = shared.simulation = Simulation(
        "corning", laws=dict.fromkeys(("gate1", "gate2"), shared)
    )
    snapshot = canal.snapshot()
    canal.advance("1h")
    after_an_hour = shared.calls
    canal.restore(snapshot)
    for simulation in (copy.deepcopy(canal), canal):
        simulation.advance("1h")
        law = simulation.laws["gate1"]
        assert law is simulation.laws["gate2"]
        assert (law.calls, law.simulation) == (after_an_hour, simulation)


def test_laws_run_beside_an_external_controller():
    canal = Simulation("corning", laws={"gate1": (law := Counter())}, external=True)
    canal.set({"gate2.output": 0.5})
    canal.advance("1h")
    assert (law.calls > 1, canal["gate2.command"]) == (True, 0.5)
    with pytest.raises(InputError, match="belongs to the controller"):
        canal.set({"gate1.output": 0.5})


@pytest.mark.parametrize("fault", [{"link_delay": 600}, {"link_loss": 0.5}, {"link_down": 1}])
def test_link_faults_act_on_an_external_controller_as_on_the_built_in_one(fault):
    built_in, external = Simulation("three-pools"), Simulation("three-pools", external=True)
    pid, inputs = Pid(), external.loops["head"].inputs()
    pid.update(inputs)
    for canal in (built_in, external):
        canal.set({"north.demand": 0, **{f"head.{key}": value for key, value in fault.items()}})
    for _ in range(240):
        built_in.advance(60)
        external.advance(60)
        if external.quality("head.level") == "good":
            now = inputs._replace(level=external["head.level"], command=external["head.command"])
            external.set({"head.output": pid.update(now)})
        else:
            external.set({"head.output": 0})  # it must not arrive
    assert external["head.command"] == pytest.approx(built_in["head.command"], abs=1e-9)
    assert external["head.true_level"] == pytest.approx(built_in["head.true_level"], abs=1e-9)


def test_errors_are_those_of_the_water_and_not_of_the_sensor():
    loop = scadasim.run("three-pools", {"head.sensor_offset": 0.1}).summary["loops"]["head"]
    assert (loop["peak_error_m"], loop["iae_m_h"]) == pytest.approx((0.1, 2.4), rel=1e-3)
    loop = scadasim.run("three-pools", {"head.sensor_noise": 0.05, "head.auto": 0}).summary[
        "loops"
    ]["head"]
    assert loop["peak_error_m"] < 1e-4
