"""Tests of the MQTT topics, on the embedded broker and on Mosquitto, with Mosquitto's clients."""

import asyncio
import getpass
import json
import math
import socket
import subprocess
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest
from paho.mqtt import publish

from scadasim import Simulation
from scadasim.live.mqtt.address import BrokerAddress
from scadasim.live.mqtt.commands import MqttControllers, apply_command, parse_payload
from scadasim.live.mqtt.connection import stay_connected
from scadasim.live.runtime.plant import LivePlant
from tests.support.fuzz import fuzz
from tests.support.live import make_certificate
from tests.support.tools import eventually, execute, find_tool, tool
from tests.support.wired import free_port, process, wired

PASSWORD = "open sesame"


class MosquittoClient:
    """Publishes and subscribes with Mosquitto's command-line clients."""

    def __init__(self, port, *login, root="scadasim"):
        self._where, self._root = ("-h", "127.0.0.1", "-p", port, "-V", "311", *login), root

    def run(self, program, *arguments):
        return execute(tool(f"mosquitto_{program}"), *self._where, *arguments)

    def first(self, topic):
        return self.run("sub", "-t", f"{self._root}/{topic}", "-C", 1, "-W", 20).stdout.strip()

    def request(self, topic, reply, payload):
        topics = ("-t", f"{self._root}/{topic}", "-e", f"{self._root}/{reply}")
        return json.loads(self.run("rr", *topics, "-m", payload, "-W", 20).stdout)

    def command(self, path, payload):
        return self.request(f"set/{path}", f"ack/{path}", payload)

    def publish(self, topic, payload, *flags):
        self.run("pub", "-t", f"{self._root}/{topic}", "-m", payload, "-q", 1, *flags)


@pytest.fixture(scope="module")
def live():
    with wired(mqtt_password=PASSWORD, watchdog=60) as plant:
        yield plant


@pytest.fixture
def client(live):
    return MosquittoClient(live.mqtt_port, "-u", "anyone", "-P", PASSWORD)


def test_tags_and_status_are_retained(client):
    reading = json.loads(client.first("tag/head/level"))
    age = datetime.now(UTC) - datetime.fromisoformat(reading.pop("wall_time"))
    assert reading == {"value": 101.5, "unit": "m", "quality": "good", "time_s": 0}
    assert 0 <= age.total_seconds() < 600
    assert client.first("status") == "online"


def test_a_command_is_applied_acknowledged_and_published(live, client):
    assert client.command("north/demand", '{"value": 1.25, "id": "a1"}') == {"ok": True, "id": "a1"}
    assert (live["north.demand"], live.plant.simulation.journal[-1].source) == (1.25, "mqtt")
    assert client.command("head/sensor_failed", "on") == {"ok": True}
    eventually(lambda: '"bad"' in client.first("tag/head/level"))
    assert "1.25" in eventually(lambda: client.first("tag/north/demand"))


def test_no_command_is_lost_when_its_sender_disconnects_at_once(live):
    commands = [("scadasim/set/head/td", str(seconds), 1) for seconds in range(1, 31)]
    login = {"username": "anyone", "password": PASSWORD}
    publish.multiple(commands, "127.0.0.1", live.mqtt_port, auth=login)
    eventually(lambda: sum(line.startswith("head.td") for line in live.journal()) == 30, 20)


@pytest.mark.parametrize(
    ("path", "payload", "expected"),
    [
        ("head/kp", '{"value": NaN}', "not a finite number"),
        ("head/kp", "two", "not a number"),
        ("head/kp", '{"value":' + "[" * 4000, "not JSON"),
        ("head/kp", "{" + " " * 5000, "longer than 4096"),
        ("head/kp", "2" + " " * 5000, "longer than 4096"),
        ("head/kp", '{"val": 2}', "no 'value'"),
        ("head/kp", '{"value": 2, "unit": "cusecs"}', "unknown key 'unit'"),
        ("head/kp", '{"value": null}', "not a number"),
        ("head/pk", "2", "did you mean 'head.kp'"),
        ("head/level", "2", "read-only"),
        ("head/output", "2", "belongs to the controller"),
    ],
    ids=lambda value: value[:15],
)
def test_a_bad_command_is_rejected_with_its_reason(live, client, path, payload, expected):
    reply = client.command(path, payload)
    assert (reply["ok"], expected in reply["error"], live["head.kp"]) == (False, True, 5)


def test_a_retained_command_is_ignored(live, client):
    client.publish("set/head/kp", "9", "-r")
    eventually(lambda: "a retained command is ignored" in "".join(live.errors()))
    assert live["head.kp"] == 5


def test_only_the_controller_in_control_answers(live, client):
    def answer(name, heartbeat, output, **more):
        words = {"controller": name, "enable": 1, "heartbeat": heartbeat, "output": output}
        return json.dumps(words | more)

    def error_for(payload):
        return client.request("loop/head/answer", "ack/head/answer", payload)["error"]

    for heartbeat in (1, 2):
        client.publish("loop/head/answer", answer("mine", heartbeat, 4.5, answered=1))
    eventually(lambda: live["head.command"] == 4.5)
    sample = json.loads(client.first("loop/head/sample"))
    assert (sample["owner"], sample["link"], sample["answered"]) == ("MQTT mine", 1, 1)
    assert "MQTT mine is in control" in error_for(answer("yours", 3, 1))
    assert "not a number" in error_for(answer("mine", 3, None))
    assert "not a number" in error_for(answer("mine", 4, "1"))
    assert "did you mean 'answered'" in error_for(answer("mine", 5, 1, answer=1))
    assert "give your name" in error_for('{"output": 1}')
    assert (live["head.command"], live["head.command_fault"]) == (4.5, 2)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ((), "bad user name or password"),
        (("-u", "anyone", "-P", "wrong"), "bad user name or password"),
        (("-V", "5", "-u", "anyone", "-P", PASSWORD), "unsupported protocol version"),
    ],
)
def test_a_rejected_client_gets_the_reason_at_once(live, flags, expected):
    done = MosquittoClient(live.mqtt_port, *flags).run("sub", "-t", "#", "-C", 1, "-W", 20)
    assert (done.stdout, expected in done.stderr.lower()) == ("", True)


def text(value):
    return len(value).to_bytes(2) + value.encode()


def packet(kind, body):
    return bytes([kind, len(body)]) + body


def connect(name, will_topic, keepalive_s=60):
    """A CONNECT packet with a login and a retained will."""
    fields = map(text, (name, will_topic, "gone", "anyone", PASSWORD))
    return packet(0x10, text("MQTT") + bytes([4, 0xE6, 0, keepalive_s]) + b"".join(fields))


def test_a_frozen_client_is_dropped_and_its_will_is_sent(live, client):
    with socket.create_connection(("127.0.0.1", live.mqtt_port), 10) as frozen:
        frozen.sendall(connect("frozen", "scadasim/will", keepalive_s=1))
        assert frozen.recv(4) == bytes([0x20, 2, 0, 0])
        assert client.first("will") == "gone"


def test_a_client_that_connects_again_displaces_its_old_connection(live):
    address = ("127.0.0.1", live.mqtt_port)
    with socket.create_connection(address, 10) as old, socket.create_connection(address, 10) as new:
        for connection in (old, new):
            connection.sendall(connect("twin", "twin"))
            assert connection.recv(4) == bytes([0x20, 2, 0, 0])
        assert old.recv(4) == b""
        new.sendall(packet(0xC0, b""))
        assert new.recv(4) == packet(0xD0, b"")


@pytest.mark.parametrize(
    "sent",
    [
        connect("wild", "scadasim/set/+/kp"),
        connect("wild", "will") + packet(0x31, text("$SYS/mine") + b"1"),
    ],
    ids=["will", "reserved"],
)
def test_a_forbidden_topic_closes_only_its_own_connection(live, client, sent):
    with socket.create_connection(("127.0.0.1", live.mqtt_port), 10) as connection:
        connection.sendall(sent)
        while connection.recv(100):
            pass
    assert client.command("head/td", "0") == {"ok": True}
    assert "trying again" not in "".join(live.journal())


@pytest.mark.parametrize(
    "sample",
    [
        b'{"value": "20 cusecs", "id": 7}',
        b"1.25",
        b'{"controller": "mine", "enable": 1, "heartbeat": 58, "output": 4.4, "answered": 17}',
    ],
    ids=["command", "bare", "answer"],
)
def test_fuzz_payloads(sample):
    plant = LivePlant(Simulation("three-pools", external=True), 60, False, False)
    controllers = MqttControllers(plant)

    def receive(payload):
        fields = parse_payload(payload)
        if b"controller" in sample:
            controllers.apply_answer("head", controllers.client(fields.get("controller")), fields)
        else:
            apply_command(plant, "north.demand", fields)
        assert all(map(math.isfinite, plant.values().values()))

    fuzz(receive, sample, count=200)


@pytest.fixture
def broker(tmp_path):
    """Starts Mosquitto with a password and TLS, on the same port each time."""
    port, users, (certificate, key) = free_port(), tmp_path / "users", make_certificate(tmp_path)
    execute(tool("mosquitto_passwd"), "-b", "-c", users, "plant", PASSWORD)
    (tmp_path / "conf").write_text(
        f"user {getpass.getuser()}\nset_tcp_nodelay true\npassword_file {users}\n"
        f"listener {port} 127.0.0.1\ncertfile {certificate}\nkeyfile {key}\n"
    )
    login = ("-u", "plant", "-P", PASSWORD, "--cafile", certificate)
    client = MosquittoClient(port, *login, root="lab/canal")

    @contextmanager
    def start():
        program = find_tool("/usr/sbin/mosquitto") or tool("mosquitto")
        with process(program, "-c", tmp_path / "conf", stderr=subprocess.DEVNULL):
            eventually(lambda: client.run("pub", "-t", "up", "-n").returncode == 0)
            yield client

    start.url, start.certificate = f"mqtts://plant@127.0.0.1:{port}/lab/canal", certificate
    return start


def test_an_external_broker_that_restarts(broker):
    flags = {"broker": broker.url, "broker_ca": broker.certificate, "mqtt_password": PASSWORD}
    plant = wired(controller="mqtt", paused=False, watchdog=1, **flags)
    with broker() as client:
        client.publish("set/head/kp", "9", "-r")
        live = plant.__enter__()
        eventually(lambda: live["head.owner"] == 5)
        client.publish("set/head/ti", "9", "-r")
        assert client.command("head/td", "9") == {"ok": True}
        assert (live["head.kp"], live["head.ti"], live["head.td"]) == (5, 4000, 9)
    eventually(lambda: live.call(live.plant.quality, "head.output") == "stale")
    with broker() as client:
        eventually(lambda: live["head.owner"] == 5)
        assert (client.first("status"), '"good"' in client.first("tag/north/flow")) == (
            "online",
            True,
        )
        plant.__exit__(None, None, None)
        assert (client.first("status"), '"stale"' in client.first("tag/north/flow")) == (
            "offline",
            True,
        )


def test_a_wrong_password_and_an_unknown_certificate_are_reported(broker):
    with broker():
        for flags, expected in (
            ({"broker_ca": broker.certificate, "mqtt_password": "wrong"}, "Not authorized"),
            ({"mqtt_password": PASSWORD}, "certificate verify failed"),
        ):
            with wired(broker=broker.url, **flags) as live:
                assert expected in live.journal()[0]


async def test_a_rejected_subscription_is_reported():
    async def reject_subscription(reader, writer):
        await reader.read(1000)
        writer.write(packet(0x20, bytes(3)))
        number = (await reader.read(1000))[2:4]
        writer.write(packet(0x90, number + b"\0\x87"))  # MQTT 5's "not authorized"
        await reader.read(1000)
        writer.close()

    causes = asyncio.Queue()
    async with await asyncio.start_server(reject_subscription, "127.0.0.1", 0) as server:
        address = BrokerAddress(*server.sockets[0].getsockname())
        task = asyncio.create_task(stay_connected(address, ["a/+"], None, causes.put_nowait))
        assert await asyncio.wait_for(causes.get(), 30) == "it refuses a subscription to a/+"
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
