"""The built-in controller as an MQTT client, which answers each sample when it is published."""

import asyncio
import secrets
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import count
from typing import Any

import aiomqtt

from scadasim.errors import InputError
from scadasim.live.mqtt.address import BrokerAddress
from scadasim.live.mqtt.connection import KEEPALIVE_S, publish, read_json, stay_connected
from scadasim.live.runtime.connection_log import ConnectionLog
from scadasim.live.runtime.controller import WRONG_SITE, RemoteLoop, SampleError
from scadasim.live.runtime.remote_canal import ReadTags, RemoteCanal
from scadasim.live.runtime.tags import loops_check

_TAGS_AT_ONCE = 30  # so that the reply fits in a payload


async def control_by_mqtt(loops: Mapping[str, RemoteLoop], broker: BrokerAddress) -> None:
    """Control the loops over MQTT until cancelled, and reconnect after any failure."""
    connection_log = ConnectionLog(f"Controller, by MQTT at {broker}")
    samples, controller_name = f"{broker.root}/loop/+/sample", f"scadasim-{secrets.token_hex(2)}"
    expected_check, values = loops_check(loops), f"{broker.root}/values"

    async def answer(client: aiomqtt.Client, name: str, payload: bytes, read: ReadTags) -> None:
        try:
            if not isinstance(sample := read_json(payload), dict):
                raise SampleError("that is no loop's sample")
            if name not in loops or sample.get("loops_check") != expected_check:
                raise SampleError(WRONG_SITE)
            words = {"controller": controller_name, **await loops[name].answer(sample, read)}
        except (SampleError, InputError) as error:
            connection_log.failed(error)
            return
        connection_log.works()
        await publish(client, f"{broker.root}/loop/{name}/answer", words)

    async def answer_samples(client: aiomqtt.Client) -> None:
        reader = _TagReader(client, broker.root, controller_name)
        async with asyncio.TaskGroup() as tasks:
            async for message in client.messages:
                if not message.retain and message.topic.matches(values):
                    reader.receive(message.payload)
                elif not message.retain and message.topic.matches(samples):
                    name = message.topic.value.split("/")[-2]
                    work = answer(client, name, message.payload, reader.read)
                    if name in loops and isinstance(loops[name].law, RemoteCanal):
                        tasks.create_task(work)  # it waits for the other loops' samples
                    else:
                        await work

    await stay_connected(broker, [samples, values], answer_samples, connection_log.failed)


class _TagReader:
    """Asks the plant for the values of tags, and waits for its reply."""

    def __init__(self, client: aiomqtt.Client, root: str, name: str) -> None:
        self._client, self._topic, self._name = client, f"{root}/read", name
        self._numbers = count()
        self._waiting: dict[str, asyncio.Future[Any]] = {}

    async def read(self, names: Sequence[str]) -> dict[str, float]:
        values: dict[str, float] = {}
        for first in range(0, len(names), _TAGS_AT_ONCE):
            request, tags = f"{self._name} {next(self._numbers)}", names[first:][:_TAGS_AT_ONCE]
            reply = self._waiting[request] = asyncio.get_running_loop().create_future()
            try:
                await publish(self._client, self._topic, {"id": request, "tags": tags})
                found = await asyncio.wait_for(reply, KEEPALIVE_S)
                values |= {tag: float(found["values"][tag]) for tag in tags}
            except (TimeoutError, KeyError, TypeError, ValueError):
                raise SampleError(
                    "the plant did not give the tags that the controller reads"
                ) from None
            finally:
                del self._waiting[request]
        return values

    def receive(self, payload: bytes) -> None:
        with suppress(InputError):
            if isinstance(found := read_json(payload), dict):
                reply = self._waiting.get(str(found.get("id")))
                if reply and not reply.done():
                    reply.set_result(found)
