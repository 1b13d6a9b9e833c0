"""The built-in controller as an MQTT client, which answers each sample when it is published."""

import secrets
from collections.abc import Mapping

import aiomqtt

from scadasim.errors import InputError
from scadasim.live.mqtt.address import BrokerAddress
from scadasim.live.mqtt.connection import publish, read_json, stay_connected
from scadasim.live.runtime.connection_log import ConnectionLog
from scadasim.live.runtime.controller import WRONG_SITE, RemoteLoop, SampleError
from scadasim.live.runtime.tags import loops_check


async def control_by_mqtt(loops: Mapping[str, RemoteLoop], broker: BrokerAddress) -> None:
    """Control the loops over MQTT until cancelled, and reconnect after any failure."""
    connection_log = ConnectionLog(f"Controller, by MQTT at {broker}")
    samples, controller_name = f"{broker.root}/loop/+/sample", f"scadasim-{secrets.token_hex(2)}"
    expected_check = loops_check(loops)

    async def answer_samples(client: aiomqtt.Client) -> None:
        async for message in client.messages:
            if message.retain or not message.topic.matches(samples):
                continue
            name = message.topic.value.split("/")[-2]
            try:
                if not isinstance(sample := read_json(message.payload), dict):
                    raise SampleError("that is no loop's sample")
                if name not in loops or sample.get("loops_check") != expected_check:
                    raise SampleError(WRONG_SITE)
                answer = {"controller": controller_name, **loops[name].answer(sample)}
            except (SampleError, InputError) as error:
                connection_log.failed(error)
                continue
            connection_log.works()
            await publish(client, f"{broker.root}/loop/{name}/answer", answer)

    await stay_connected(broker, [samples], answer_samples, connection_log.failed)
