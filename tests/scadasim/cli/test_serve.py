import asyncio
import socket
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from scadasim import Simulation, run
from scadasim.live.runtime.plant import LivePlant
from tests.support.live import serving, started
from tests.support.tools import eventually, scadasim

SCENARIO = """site = "phlc-maira"
duration = "16h"
record_every = "1min"
initial = { "gandaf.kp" = 2.5, "gandaf.td" = 120 }
events = [
  { at = "30min", set = { "pehur.demand" = 0, "dagai.demand" = 0, "gandaf.setpoint" = 382.2 } },
  { at = "6h 7s", set = { "gandaf.kp" = 6 } },
  { at = "9h", set = { "gandaf.auto" = 0 } },
  { at = "10h", set = { "gandaf.auto" = 1 } },
]
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wire", "speed", "tolerance_m3s"),
    # A float32 resolves these levels to 3e-5 m, which the greatest gain, 6 (1 + 2), multiplies.
    # The loop's own response to that rounding is allowed as much again, twice.
    [("modbus", 14_400, 1.6e-3), ("modbus", 100_000, 1.6e-3), ("mqtt", 14_400, 0)],
)
def test_live_gives_the_release_of_an_offline_run(tmp_path, write, wire, speed, tolerance_m3s):
    path = write("s.toml", SCENARIO)
    offline = run(path)["gandaf.flow"]
    with serving(tmp_path, path, "--controller", wire, "--speed", speed) as live:
        live.wait_until(16 * 3600)
        release = live.http.get("/api/trend", params={"tags": "gandaf.flow"}).json()["gandaf.flow"]
    assert np.ptp(offline) > 3
    assert np.abs(release[: len(offline)] - offline).max() <= tolerance_m3s


@pytest.mark.slow
@pytest.mark.parametrize("wire", ["modbus", "mqtt"])
def test_the_controller_as_a_process_of_its_own(tmp_path, wire):
    with serving(
        tmp_path, "three-pools", "--controller", "external", "--speed", 7200, "--watchdog", 1.5
    ) as live:
        flow = live["head.flow"]
        live.put("head.setpoint", 101.55)
        live.wait_until(live["sim.time_s"] + 600)
        assert (live["head.flow"], live["head.link"]) == (flow, 0)

        port = getattr(live, f"{wire}_port")
        with started("controller", "three-pools", "--via", wire, "--port", port):
            eventually(lambda: live["head.level"] > 101.54)
            assert live["head.link"] == 1
        eventually(lambda: live["head.link"] == 0)
        assert any("No heartbeat from" in event["message"] for event in live.events())
        eventually(lambda: "head.link" in [a["id"] for a in live.http.get("/api/alarms").json()])
        assert live.http.get("/api/tags/head.output").json()["quality"] == "stale"

        live.http.put("/api/tags", json={"head.auto": 0, "head.manual_flow": 4})
        eventually(lambda: live["head.flow"] == 4)


def test_the_clock_pauses_and_resumes(tmp_path):
    with serving(tmp_path, "three-pools", "--paused", "--speed", 3600) as live:
        assert {live["sim.time_s"] for _ in range(20)} == {0}
        live.put("sim.paused", 0)
        live.wait_until(600)
        live.put("sim.paused", 1)
        assert len({live["sim.time_s"] for _ in range(20)}) == 1


@pytest.mark.parametrize("busy", ["http", "modbus", "mqtt"])
def test_a_busy_port_names_its_flag(tmp_path, busy):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        ports = {"http": 0, "modbus": 0, "mqtt": 0, busy: holder.getsockname()[1]}
        done = scadasim(
            "serve", *(f"--{name}-port={port}" for name, port in ports.items()), cwd=tmp_path
        )
    assert done.returncode == 2
    assert f"--{busy}-port: cannot listen on port {ports[busy]}: it is in use" in done.stderr


def test_ctrl_c_with_clients_connected_and_the_journal_kept(tmp_path):
    with serving(tmp_path, "three-pools") as live:
        live.put("head.kp", 3)
        idle = [
            socket.create_connection(("127.0.0.1", p)) for p in (live.modbus_port, live.mqtt_port)
        ]
    for connection in idle:
        connection.close()
    with serving(tmp_path, "three-pools") as live:
        said = [e["message"] for e in live.events() if e["source"] != "modbus"]
        assert [text[:7] for text in said if "cannot keep up" not in text] == [
            "Resumed",
            "Stopped",
            "head.kp",
            "Started",
        ]


def test_a_newer_data_folder_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "scadasim.db")) as database:
        database.execute("PRAGMA user_version = 99")
    before = (tmp_path / "scadasim.db").read_bytes()
    done = scadasim(
        "serve", "--data-dir", tmp_path, "--http-port=0", "--modbus-port=0", "--mqtt-port=0"
    )
    assert (done.returncode, "newer scadasim" in done.stderr) == (2, True)
    assert (tmp_path / "scadasim.db").read_bytes() == before


async def test_a_solver_failure_pauses_the_plant_with_its_state_intact():
    async def until(condition):
        async with asyncio.timeout(60):
            while not condition():  # noqa: ASYNC110
                await asyncio.sleep(0.01)

    simulation = Simulation("three-pools", external=True)
    plant = LivePlant(simulation, 3600, paused=False, expects_controller=False)
    running = asyncio.create_task(plant.run())
    await until(lambda: simulation.time_s > 100)
    levels_m = simulation.plant.levels_m
    simulation.set({"north.demand": 0})
    smoothness = simulation.plant.model.cells["smoothness"]
    smoothness[3] = np.nan
    await until(lambda: plant.fault)
    assert "on 'main'" in plant.fault
    assert plant.values()["sim.paused"] == 1
    assert simulation.plant.levels_m == pytest.approx(levels_m, abs=1e-6)
    assert np.isfinite(list(plant.values().values())).all()

    paused_s, smoothness[3] = simulation.time_s, smoothness[2]
    plant.set({"sim.paused": 0}, "python")
    await until(lambda: simulation.time_s > paused_s)
    assert plant.fault is None
    running.cancel()
