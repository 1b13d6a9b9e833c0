"""The predictive controller, live over real sockets."""

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

import scadasim
from controllers.mpc import planner
from tests.support.sites import three_gates
from tests.support.tools import eventually

EVENTS = [{"at": "2h", "set": {"offtake3.demand": 5}, "announced": True}]


@pytest.mark.parametrize("protocol", ["modbus", "mqtt"])
def test_it_does_what_it_does_offline_and_its_failure_is_an_alarm(protocol, monkeypatch):
    site = three_gates().changed(meters=[{"tag": "gate2.opening"}])
    scenario = scadasim.build_scenario(site, duration="1d", events=EVENTS)
    with scadasim.serve(scenario, speed=20_000, controller=protocol) as plant:
        plant.wait("3h")
        plant.set({"sim.paused": 1})
        eventually(
            lambda: all(plant[f"{p.id}.sample"] == plant[f"{p.id}.answered"] for p in site.loops)
        )
        offline = scadasim.Simulation(scenario)
        offline.advance_to(int(plant["sim.time_s"]))
        for tag in ("gate1.command", "gate3.command", "gate3.level"):
            assert plant[tag] == pytest.approx(offline[tag], abs=3e-3)
        plan = httpx.get(f"{plant.url}/api/plan").json()["gate3"]
        assert plan["level_m"][-1] == pytest.approx(plant["gate3.setpoint"], abs=0.02)

        def is_alarmed():
            return "sim.fallback" in httpx.get(f"{plant.url}/api/alarms").text

        assert not is_alarmed()
        monkeypatch.setattr(planner.daqp, "solve", lambda *_: (np.zeros(1), 0, -1, {}))
        plant.set({"sim.paused": 0, "gate2.link_down": 1})
        eventually(is_alarmed)
        assert plant["gate1.link"] == 1


@pytest.mark.slow
def test_the_plan_is_on_the_faceplate(page):
    scenario = scadasim.build_scenario(three_gates(), duration="1d", events=EVENTS)
    with scadasim.serve(scenario, speed=600) as plant:
        plant.wait("20min")
        page.goto(f"{plant.url}/#/pool/gate3_pool")
        for label in ("Planned level", "Planned command"):
            expect(page.get_by_label(label).locator("path.js-line").first).to_be_attached()
