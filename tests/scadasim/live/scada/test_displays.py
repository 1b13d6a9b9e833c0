"""What the displays are computed from: the flow balance, normal levels and a command's forecast."""

from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest

import tests.support
from scadasim import Simulation
from scadasim.engine.checkpoints.checkpoint import capture
from scadasim.inputs.site.site import load_site
from scadasim.live.scada.command_forecast import forecast_command
from scadasim.live.scada.flow_balance import flow_balance
from scadasim.live.scada.normal_levels import normal_levels_m
from scadasim.live.scada.trends import recent_history
from tests.support.plant_session import session_of, work

SUPPORT = Path(tests.support.__file__).parent


def balance_of(session):
    return flow_balance(session.view, session.view.values())


def test_a_gate_to_a_drain_is_an_escape_and_a_steady_canal_stores_nothing():
    session = session_of("usc-phlc")
    balance = balance_of(session)
    assert balance.escapes_m3s == session.simulation["machai_escape.flow"] > 20
    assert balance.storing_m3s == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("site", "command"),
    [
        ("three-pools", {"head.auto": 0, "head.manual_flow": 7, "tail.demand": 0}),
        (SUPPORT / "every-structure.toml", {"farm.demand": 0, "storm.inflow": 2}),
        (SUPPORT / "crests-and-culverts.toml", {"intake.reservoir_level": 101.6}),
    ],
    ids=["spilling", "every-structure", "pond"],
)
def test_the_flows_add_up_to_the_volumes_of_the_solver(site, command):
    """The solver's storage comes from the levels, and not from any flow."""
    session = session_of(site)
    simulation, step_s, flows = session.simulation, 10, []
    simulation.set(command)
    for _ in range(3 * 3600 // step_s):
        simulation.advance(step_s)
        flows.append(astuple(balance_of(session)))
    supply, delivered, outlets, seepage, escapes, spill, outflow, stored = step_s * np.sum(flows, 0)
    volumes = simulation.balance()
    expected = (*astuple(volumes)[:6], volumes.end_storage_m3 - volumes.start_storage_m3)
    found = (supply, delivered, outlets, seepage, escapes + spill, outflow, stored)
    assert found == pytest.approx(expected, abs=1e-3 * supply)
    assert abs(stored) > 5e-3 * supply


def test_normal_levels_are_those_of_the_site_whatever_the_start():
    site = load_site("three-pools")
    disturbed = Simulation(site, {"tail.demand": 0, "head.setpoint": 101.7})
    assert normal_levels_m(disturbed) == pytest.approx(Simulation(site).plant.levels_m, abs=1e-6)


def test_a_forecast_is_what_then_happens():
    simulation, command = Simulation("three-pools"), {"north.demand": 0.2}
    simulation.set({"south.demand": 1.0})
    simulation.advance(1800)
    ahead = forecast_command(simulation.scenario, capture(simulation), command)
    assert simulation["north.demand"] == 1.5
    simulation.set(command)
    simulation.advance(2 * 3600)
    row = ahead.with_command.forecast.time_h.index(2)
    happened = simulation["head.level"]
    assert ahead.with_command.levels_m["head_pool"][row] == pytest.approx(happened, abs=1e-3)
    assert ahead.without_command.levels_m["head_pool"][row] < happened - 0.05


def test_recent_history_is_thinned_and_ends_now():
    session = session_of("three-pools")
    session.simulation.set({"tail.demand": 0})
    work(session, 3 + 7 / 60)
    recent = recent_history(session, ["head.level"], 7200, 24)
    assert recent["time_s"] == [*range(4200, 11_101, 300), 11_220]
    assert recent["head.level"][-1] == round(session.simulation["head.level"], 4)
