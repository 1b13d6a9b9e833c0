"""A live plant that is started from Python."""

import asyncio
import socket

import httpx
import pytest
from pymodbus.client import ModbusTcpClient

import scadasim
from scadasim import InputError


def test_python_modbus_and_http_see_one_plant(write):
    rack = write("map.csv", "tag,table,address,type,scale\nnorth.demand,holding,60000,uint16,0.001")
    with (
        scadasim.serve("three-pools", paused=True, controller="external", map_file=rack) as plant,
        ModbusTcpClient("127.0.0.1", port=plant.modbus_port) as client,
    ):
        plant.set({"north.demand": "750 l/s"})
        assert client.read_holding_registers(60_000).registers == [750]
        client.write_register(60_000, 250)
        assert plant["north.demand"] == 0.25
        assert (
            httpx.get(f"{plant.url}/api/tags/north.demand", trust_env=False).json()["value"] == 0.25
        )
        with pytest.raises(InputError, match="outside its range"):
            plant.set({"north.demand": 99})
        with pytest.raises(RuntimeError, match="paused"):
            plant.wait(60)
    with pytest.raises(RuntimeError, match="stopped"):
        plant.values()
    for port in (plant.modbus_port, plant.mqtt_port):
        socket.create_server(("127.0.0.1", port)).close()


@pytest.mark.parametrize("protocol", ["modbus", "mqtt"])
def test_it_runs_as_it_does_offline(protocol):
    scenario = scadasim.load_scenario("three-pools").with_event("10min", {"north.demand": 0})
    with scadasim.serve(scenario, speed=20_000, controller=protocol) as plant:
        plant.wait("2h")
        plant.set({"sim.paused": 1})
        live = plant.values()
    offline = scadasim.Simulation(scenario)
    offline.advance_to(int(live["sim.time_s"]))
    assert live["head.level"] == pytest.approx(offline["head.level"], abs=1e-3)


async def test_two_run_at_once_beside_a_notebooks_event_loop():
    with scadasim.serve("three-pools") as first, scadasim.serve("corning") as second:
        await asyncio.sleep(0)
        assert ("north.flow" in first, "north.flow" in second) == (True, False)
        with pytest.raises(TimeoutError):
            first.wait("1d", timeout=0.05)


def test_a_data_folder_resumes_and_is_not_shared(tmp_path):
    with scadasim.serve("three-pools", data_dir=tmp_path) as plant:
        plant.set({"head.kp": 3})
        with pytest.raises(InputError, match="another scadasim"):
            scadasim.serve("three-pools", data_dir=tmp_path)
        with pytest.raises(InputError, match=r"^modbus_port: cannot listen"):
            scadasim.serve("three-pools", modbus_port=plant.modbus_port)
    with scadasim.serve("three-pools", data_dir=tmp_path) as plant:
        assert plant["head.kp"] == 3


def test_a_law_that_fails_is_raised_in_the_callers_thread():
    class Broken:
        def update(self, sample):
            return sample.command / (sample.kp - 1)

    plant = scadasim.serve("three-pools", speed=10_000, laws={"head": Broken()})
    plant.set({"head.kp": 1})
    for call in (lambda: plant.wait("30d"), plant.stop):
        with pytest.raises(InputError, match="ZeroDivisionError"):
            call()
