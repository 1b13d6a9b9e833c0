"""What outlives a crash, a full disk and a second start."""

import random
import resource
import sqlite3
import threading
import time
from contextlib import closing, suppress

import httpx
import numpy as np

from scadasim.live.scada.store import VERSION, open_store
from tests.support.live import FREE_PORTS, serving
from tests.support.tools import eventually, scadasim

WEEK = "start,end,south\n2020-01-01,2020-12-31,C"


def alarms(live):
    return {alarm["id"]: alarm for alarm in live.http.get("/api/alarms").json()}


def command_until_killed(live, acknowledged):
    with suppress(httpx.TransportError):
        while True:
            value = round(acknowledged[-1] + 0.001, 3)
            live.put("head.kp", value).raise_for_status()
            acknowledged.append(value)


def test_kill_9_at_random_moments(tmp_path):
    line = ("three-pools", "--speed", 20_000, "--set", "head.kp=4")
    chance, acknowledged, seen_s = random.Random(7), [4.0], 0
    for turn in range(4):
        with serving(tmp_path, *line, killed=True) as live:
            if turn == 0:
                live.http.put("/api/schedule?name=year.csv", content=WEEK).raise_for_status()
                live.http.put("/api/tags", json={"head.setpoint": 101.45, "head.sensor_failed": 1})
                eventually(lambda: "head.sensor" in alarms(live))
                live.http.post("/api/alarms/acknowledge", json={"ids": ["head.sensor"]})
                live.http.put("/api/alarms/lower.low/shelf", json={"duration": "7d"})
                live.http.patch("/api/alarms/head.low", json={"limit": 101.1})
            # The last command may have been carried out, and killed before its reply.
            assert round(live["head.kp"] - acknowledged[-1], 3) in (0, 0.001)
            acknowledged.append(live["head.kp"])
            state = live.http.get("/api/state").json()
            assert state["values"]["sim.time_s"] >= seen_s
            assert (state["schedule"], state["limits"]["head.low"]) == ("year.csv", 101.1)
            assert (live["head.setpoint"], live["south.demand"]) == (101.45, 0)
            assert alarms(live)["head.sensor"]["acknowledged"]
            assert alarms(live)["lower.low"]["shelved_until_s"]
            seen_s = state["values"]["sim.time_s"]
            trend = live.http.get(
                "/api/trend", params={"tags": "head.kp", "until_s": 86_400}
            ).json()
            assert trend["time_s"][0] == 0
            assert set(np.diff(trend["time_s"])) <= {60}

            writer = threading.Thread(target=command_until_killed, args=(live, acknowledged))
            writer.start()
            count = len(acknowledged)
            eventually(lambda count=count: len(acknowledged) > count)
            time.sleep(chance.uniform(0, 0.4))
            live.process.kill()
            writer.join()
    with closing(sqlite3.connect(tmp_path / "scadasim.db")) as database:
        assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        journalled = {new for (new,) in database.execute("SELECT new FROM journal")}
    assert set(acknowledged[2:]) <= journalled


def test_a_full_disk_a_second_instance_and_a_fresh_run(tmp_path):
    with serving(tmp_path, "three-pools", "--speed", 3600) as live:
        second = scadasim("serve", "three-pools", "--data-dir", tmp_path, *FREE_PORTS)
        assert (second.returncode, "another scadasim is using" in second.stderr) == (2, True)

        scada = resource.prlimit(live.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(live.process.pid, resource.RLIMIT_FSIZE, (4096, scada[1]))
        eventually(lambda: "sim.store" in alarms(live))
        assert live.put("head.setpoint", 101.55).status_code == 200
        eventually(lambda: live["head.level"] > 101.53)
        assert "head.setpoint" in [event["tag"] for event in live.events()]
        resource.prlimit(live.process.pid, resource.RLIMIT_FSIZE, scada)
        eventually(lambda: not alarms(live)["sim.store"]["active"])

    with serving(tmp_path, "three-pools", "--fresh", "--paused") as live:
        assert (live["sim.time_s"], live["head.setpoint"]) == (0, 101.5)
        assert "head.setpoint" in [event["tag"] for event in live.events()]
        _, earlier = live.http.get("/api/runs").json()
        query = {"tags": "head.setpoint", "run": earlier["id"]}
        trend = live.http.get("/api/trend", params=query).json()
        assert trend["head.setpoint"][-1] == 101.55
        assert set(np.diff(trend["time_s"])) == {60}


def test_a_database_of_version_1_keeps_its_journal(tmp_path):
    with closing(sqlite3.connect(tmp_path / "scadasim.db")) as database:
        database.executescript("""
            CREATE TABLE journal (id INTEGER PRIMARY KEY, wall_time TEXT NOT NULL,
                time_s INTEGER NOT NULL, source TEXT NOT NULL, message TEXT NOT NULL,
                tag TEXT, old REAL, new REAL);
            INSERT INTO journal VALUES (1, '2026-01-01', 5, 'http', 'kept', NULL, NULL, NULL);
            PRAGMA user_version = 1;
        """)
    with open_store(tmp_path) as database:
        assert database.execute("PRAGMA user_version").fetchone()[0] == VERSION
        assert tuple(database.execute("SELECT message, user FROM journal").fetchone()) == (
            "kept",
            "",
        )
