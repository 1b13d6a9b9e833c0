"""The built-in controller over its wires, against the clock, faults and restarts."""

import asyncio
import time

import numpy as np
import pytest

from scadasim import run
from scadasim.cli.modbus_flags import WordOrder
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.live.modbus.controller import control_by_modbus
from scadasim.live.modbus.line import Host
from scadasim.live.modbus.register_map import register_map
from scadasim.live.mqtt.address import BrokerAddress
from scadasim.live.mqtt.client import control_by_mqtt
from scadasim.live.runtime.controller import remote_loops
from scadasim.live.runtime.tags import live_tags
from tests.support.plc import soft_plc
from tests.support.tools import eventually
from tests.support.wired import Master, free_port, wired

FAULTS = """site = "three-pools"
duration = "5h"
record_every = "1min"
initial = { "head.sensor_noise" = 0.002 }
events = [
  { at = "10min", set = { "north.demand" = 0, "head.link_delay" = "7min" } },
  { at = "1h", set = { "head.link_loss" = 0.4, "head.actuator_lag" = 300 } },
  { at = "2h", set = { "head.link_down" = 1, "north.demand" = 1.5 } },
  { at = "150min", set = { "head.link_down" = 0, "head.link_delay" = 0, "head.link_loss" = 0 } },
  { at = "3h", set = { "head.sensor_failed" = 1, "south.demand" = 0.5 } },
  { at = "4h", set = { "head.sensor_failed" = 0 } },
]
"""


@pytest.mark.parametrize(("wire", "tolerance_m3s"), [("modbus", 2e-4), ("mqtt", 0)])
def test_field_faults_on_the_wire_act_as_they_do_offline(write, wire, tolerance_m3s):
    path, release = write("s.toml", FAULTS), []

    def record(plant):
        plant.on_row.append(lambda: release.append(plant.simulation["head.flow"]))

    with wired(path, None, 100_000, False, record, controller=wire, watchdog=10) as live:
        eventually(lambda: len(release) >= 300)
        assert sum("No heartbeat" in message for message in live.journal()) == 1
    offline = run(path)["head.flow"][1:]
    assert np.ptp(offline) > 0.5
    assert np.abs(release[:300] - offline).max() <= tolerance_m3s


def controller(site, wire, port):
    scenario = load_scenario(site)
    tags, loops = live_tags(scenario.tags), remote_loops(scenario, {})
    if wire == "mqtt":
        return control_by_mqtt(loops, BrokerAddress("127.0.0.1", port))
    return control_by_modbus(register_map(tags), loops, Host("127.0.0.1", port))


@pytest.mark.parametrize("wire", ["modbus", "mqtt"])
async def test_the_controller_finds_a_plant_that_restarts(wire):
    port = free_port()
    task = asyncio.create_task(controller("three-pools", wire, port))

    def serve(order):
        with wired(speed=100_000, word_order=order, **{f"{wire}_port": port}) as live:
            start = live["head.command"]
            eventually(lambda: live["head.link"])
            assert live["head.command"] == pytest.approx(start, abs=1e-3)
            live.set({"head.setpoint": 101.6, "sim.paused": 0})
            eventually(lambda: live["head.level"] > 101.55)

    for order in WordOrder:
        await asyncio.to_thread(serve, order)
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)


@pytest.mark.parametrize("wire", ["modbus", "mqtt"])
async def test_a_controller_of_another_site_is_told_and_moves_nothing(wire, caplog):
    with wired("corning") as live:
        task = asyncio.create_task(controller("three-pools", wire, getattr(live, f"{wire}_port")))
        await asyncio.to_thread(eventually, lambda: "give the site that is served" in caplog.text)
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
        assert live.journal() == []


def test_lock_step_waits_for_a_slow_plc_and_says_so_and_a_restart_gives_no_bump():
    with wired(speed=100_000, watchdog=0.7, fail_output=["head=4"]) as live:
        inputs = live.address("head.sample", "head inputs")
        with soft_plc(live.modbus_port, inputs, period_s=0.02):
            eventually(lambda: live["head.link"])
            live.set({"sim.paused": 0})
            eventually(lambda: live["sim.behind"])
            values = live.call(live.plant.values)
            assert values["head.sample"] - values["head.answered"] <= 1
            eventually(lambda: "The controller cannot keep up" in "".join(live.journal()))
            live.set({"sim.paused": 1})
        eventually(lambda: not live["head.link"])
        with soft_plc(live.modbus_port, inputs):
            eventually(lambda: live["head.link"])
            assert live["head.command"] == 4


def test_the_clock_is_in_a_register_and_a_slow_machine_says_so():
    def slow_down(plant):
        plant.on_row.append(lambda: time.sleep(0.005))

    with wired(speed=100_000, paused=False, prepare=slow_down) as live:
        eventually(lambda: "This machine cannot keep up with a speed of 100000" in live.journal())
        assert live["sim.behind"] == 1
        live.set({"sim.paused": 1})
        with Master(live.modbus_port) as master:
            clock = master.read(live.address("sim.time_s", "head inputs"), "I")
        assert (clock, live["sim.behind"]) == ((live["sim.time_s"],), 0)
