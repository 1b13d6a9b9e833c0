"""Tests of what the embedded broker refuses, and of how it behaves under load."""

import json
import time
from contextlib import contextmanager

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from tests.support.tools import eventually, execute, tool
from tests.support.wired import wired


@pytest.fixture(scope="module")
def live():
    with wired() as plant:
        yield plant


@contextmanager
def paho(live, topic, will=None):
    client, received = Client(CallbackAPIVersion.VERSION2), []
    client.on_message = lambda _, __, message: received.append(message)
    if will:
        client.will_set(will, "offline", retain=True)
    client.connect("127.0.0.1", live.mqtt_port)
    client.subscribe(topic)
    client.loop_start()
    try:
        yield client, received
    finally:
        client.disconnect()
        client.loop_stop()


def test_every_topic_under_set_is_answered(live):
    with paho(live, "scadasim/ack/#") as (client, acks):
        for path in ("north.demand", "north", "north/demand/now"):
            client.publish(f"scadasim/set/{path}", "0.75")
        eventually(lambda: len(acks) == 3)
    results = {
        ack.topic.removeprefix("scadasim/ack/"): json.loads(ack.payload)["ok"] for ack in acks
    }
    assert results == {"north.demand": True, "north": False, "north/demand/now": False}
    assert live["north.demand"] == 0.75


def test_only_the_plant_publishes_its_topics(live):
    with paho(live, topic := "scadasim/tag/head/level") as (client, readings):
        eventually(lambda: readings)
        for forged, payload in ((topic, "5"), (topic, ""), ("scadasim/status", "offline")):
            client.publish(forged, payload, retain=True)
        eventually(lambda: sum("only the plant may publish" in e for e in live.errors()) == 3)
    with paho(live, topic) as (_, again):
        eventually(lambda: again)
    assert [json.loads(each.payload)["value"] for each in (*readings, *again)] == [101.5, 101.5]
    with paho(live, topic, will="scadasim/status"):
        eventually(lambda: any("its will is for scadasim/status" in e for e in live.errors()))


def test_a_refused_client_is_shown(live):
    execute(
        tool("mosquitto_pub"), "-h", "127.0.0.1", "-p", live.mqtt_port, "-V", 5, "-t", "a", "-n"
    )
    eventually(lambda: "refused: the embedded broker speaks only MQTT 3.1.1" in live.errors())


def test_a_new_subscription_replaces_the_old_qos(live):
    with paho(live, "mine") as (client, received):
        for count, qos in enumerate((1, 0), start=1):
            client.subscribe("mine", qos)
            time.sleep(0.2)
            client.publish("mine", "x", qos=1)
            eventually(lambda count=count: len(received) == count)
    assert [message.qos for message in received] == [1, 0]


@pytest.mark.slow
def test_the_plant_keeps_its_broker_through_a_flood_and_a_stall(live):
    commands = 1500
    with paho(live, "scadasim/ack/#") as (client, acks):
        for number in range(commands):
            client.publish("scadasim/set/south/demand", str(number / 10_000))
        live.call(time.sleep, 8)  # longer than the keep-alive for an external broker allows
        eventually(lambda: len(acks) == commands, 60)
    assert live["south.demand"] == (commands - 1) / 10_000
    assert not [message for message in live.journal() if "trying again" in message]
