"""Publishes the plant's tags on MQTT, and receives commands. docs/protocols.md lists the topics."""

import asyncio
import json
import secrets
import time
from datetime import UTC, datetime
from typing import Any

import aiomqtt

from scadasim.errors import InputError
from scadasim.inputs.site.tags import TIME
from scadasim.live.mqtt.address import BrokerAddress
from scadasim.live.mqtt.commands import (
    RETAINED_ERROR,
    MqttControllers,
    apply_command,
    parse_payload,
    read_tags,
)
from scadasim.live.mqtt.connection import publish, stay_connected
from scadasim.live.runtime.connection_log import ConnectionLog
from scadasim.live.runtime.controller import HEARTBEAT_WALL_S, SAMPLE_QUANTITIES
from scadasim.live.runtime.link import LinkFaults
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.tags import LOOPS_CHECK
from scadasim.live.runtime.traffic import Owner
from scadasim.live.runtime.waiting import stop_if_cancelled, until

PUBLISH_WALL_S = 1.0
# All tags are published again this often, since an external broker lets others overwrite them.
REPUBLISH_WALL_S = 60.0
MAX_DELAYED = 1000
# Tags are published a few at a time, so that a Modbus request never waits for all of them.
_BATCH, _BATCH_WALL_S = 2, 0.002


class Bridge:
    """Connects the plant to an MQTT broker.

    `ready` is set after the first attempt to connect, whether or not it succeeded.
    The embedded broker knows the plant by its `client_id`.
    """

    def __init__(self, plant: LivePlant, broker: BrokerAddress) -> None:
        self._plant, self._broker, self._root = plant, broker, broker.root
        self.traffic, self.client_id = plant.traffic, f"scadasim{secrets.token_hex(7)}"
        self._connection: aiomqtt.Client | None = None
        self._commands, self._answers = f"{self._root}/set/#", f"{self._root}/loop/+/answer"
        self._status, self._reads = f"{self._root}/status", f"{self._root}/read"
        self._client = plant.traffic.add_fixed(Owner.MQTT, f"MQTT broker {broker}")
        self._controllers = MqttControllers(plant)
        self._connection_log = ConnectionLog(self._client.name, self._note)
        self._delayed = 0
        self._sampled = asyncio.Event()
        self.ready = asyncio.Event()
        plant.on_sample.append(self._on_sample)

    def _on_sample(self) -> None:
        """Publish the sample at once, unless every loop is controlled by another protocol.

        A message for every sample would slow those controllers down for no purpose.
        """
        holders = (handover.holder for handover in self._plant.handovers.values())
        if any(holder is None or holder.client.kind is Owner.MQTT for holder in holders):
            self._sampled.set()

    def _note(self, text: str) -> None:
        self._plant.simulation.note("system", text)

    async def run(self) -> None:
        will = aiomqtt.Will(self._status, "offline", qos=1, retain=True)
        topics = (self._commands, self._answers, self._reads)
        await stay_connected(self._broker, topics, self._serve, self._failed, will, self.client_id)

    @property
    def backlog(self) -> int:
        """How many messages have arrived, and are waiting to be handled."""
        return len(self._connection.messages) if self._connection else 0

    def _failed(self, cause: str) -> None:
        self._client.connected, self._connection = False, None
        self._client.record("connect", cause)
        self._controllers.mark_idle_disconnected(time.time())
        self._connection_log.failed(cause)
        self.ready.set()

    async def _serve(self, client: aiomqtt.Client) -> None:
        try:
            await client.publish(self._status, "online", qos=1, retain=True)
            self._client.connected, self._connection = True, client
            self._connection_log.works()
            self.ready.set()
            stop_if_cancelled()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._publish_tags(client))
                tasks.create_task(self._publish_samples(client, tasks))
                async for message in client.messages:
                    await self._receive(client, message)
        except asyncio.CancelledError:
            values = self._plant.values()
            timestamps = _timestamps(values)
            for name, value in values.items():
                topic, reading = self._reading(name, round(value, 5), "stale")
                await client.publish(
                    topic, json.dumps(reading | timestamps), retain=True, timeout=1
                )
            # The broker does not send the will after a clean disconnect.
            await client.publish(self._status, "offline", qos=1, retain=True, timeout=1)
            raise

    def _reading(self, name: str, value: float, quality: str) -> tuple[str, dict[str, object]]:
        tag = self._plant.tags[name]
        topic = f"{self._root}/tag/{tag.device}/{tag.quantity}"
        return topic, {"value": value, "unit": tag.unit, "quality": quality}

    async def _publish_tags(self, client: aiomqtt.Client) -> None:
        plant, published = self._plant, dict[str, tuple[float, str]]()
        republish_at = time.monotonic() + REPUBLISH_WALL_S
        while True:
            started, values, sent = time.monotonic(), plant.values(), 0
            if started > republish_at and not self._broker.is_in_process:
                republish_at, published = started + REPUBLISH_WALL_S, {}
                await client.publish(self._status, "online", qos=1, retain=True)
            qualities, timestamps = (
                {name: plant.quality(name) for name in values},
                _timestamps(values),
            )
            for name in plant.tags:
                # Without rounding, noise in the solver's last digits would republish every tag
                # every time.
                value, quality = round(values[name], 5), qualities[name]
                if published.get(name) != (value, quality):
                    published[name] = (value, quality)
                    topic, reading = self._reading(name, value, quality)
                    await publish(client, topic, reading | timestamps, retain=True)
                    if (sent := sent + 1) % _BATCH == 0:
                        await asyncio.sleep(_BATCH_WALL_S)
            self._controllers.mark_idle_disconnected(time.time() - plant.rules.watchdog_s)
            await asyncio.sleep(started + PUBLISH_WALL_S - time.monotonic())

    async def _publish_samples(self, client: aiomqtt.Client, tasks: asyncio.TaskGroup) -> None:
        """Publish each loop's sample, and repeat it at the heartbeat interval.

        A controller that answers every message therefore has a heartbeat without a timer.
        """
        while True:
            self._sampled.clear()
            for name in self._plant.handovers:
                await self._publish_sample(client, name, tasks)
            await until(self._sampled, HEARTBEAT_WALL_S)

    async def _publish_sample(
        self, client: aiomqtt.Client, name: str, tasks: asyncio.TaskGroup
    ) -> None:
        link = self._plant.handovers[name].link
        if link.drops_frame():
            return
        values = self._plant.values() | link.told
        tags = {quantity: f"{name}.{quantity}" for quantity in (*SAMPLE_QUANTITIES, "link")}
        sample: dict[str, Any] = {q: values[tag] for q, tag in tags.items() if tag in values}
        sample |= {"owner": self._plant.owner(name), "loops_check": values[LOOPS_CHECK]}
        topic, sample = f"{self._root}/loop/{name}/sample", sample | _timestamps(values)
        if not link.frame_delay_s():
            await publish(client, topic, sample)
        elif self._delayed < MAX_DELAYED:
            tasks.create_task(self._publish_delayed(client, topic, sample, link))

    async def _publish_delayed(
        self, client: aiomqtt.Client, topic: str, sample: object, link: LinkFaults
    ) -> None:
        self._delayed += 1
        try:
            await self._plant.delay_frame([link])
            await publish(client, topic, sample)
        finally:
            self._delayed -= 1

    async def _receive(self, client: aiomqtt.Client, message: aiomqtt.Message) -> None:
        if message.topic.matches(self._reads) and message.payload and not message.retain:
            await publish(client, f"{self._root}/values", read_tags(self._plant, message.payload))
            return
        is_command = message.topic.matches(self._commands)
        if not is_command and not message.topic.matches(self._answers):
            return
        # The reply goes to the same path under ack/. A tag may be written with its dot.
        path = message.topic.value.removeprefix(f"{self._root}/").partition("/")[2]
        device = path.partition("/")[0]
        handover = None if is_command else self._plant.handovers.get(device)
        if not message.payload or (handover and handover.link.drops_frame()):
            return  # an empty message only clears a retained one
        sender, error, reply = self._client, "", dict[str, object]()
        try:
            fields = parse_payload(message.payload)
            if isinstance(fields.get("id"), str | int):
                reply["id"] = fields["id"]
            if message.retain:
                raise InputError(RETAINED_ERROR)
            if is_command:
                apply_command(self._plant, path.replace("/", "."), fields, sender)
            else:
                sender = self._controllers.client(fields.get("controller"))
                error = self._controllers.apply_answer(device, sender, fields)
        except InputError as input_error:
            error = str(input_error)
        sender.record(message.topic.value[:200], error)
        if is_command or error:
            reply = {"ok": not error} | reply | ({"error": error} if error else {})
            await publish(client, f"{self._root}/ack/{path}", reply)


def _timestamps(values: dict[str, float]) -> dict[str, object]:
    wall_time = datetime.now(UTC).isoformat(timespec="milliseconds")
    return {"time_s": int(values[TIME]), "wall_time": wall_time}
