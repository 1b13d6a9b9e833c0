"""Shared by the MQTT bridge and controller: automatic reconnection, and payload parsing."""

import asyncio
import json
import math
import socket
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions

from scadasim.errors import InputError
from scadasim.live.mqtt.address import BrokerAddress
from scadasim.live.runtime.controller import RETRY_WALL_S
from scadasim.live.runtime.waiting import stop_if_cancelled

MAX_PAYLOAD_BYTES = 4096
MAX_QUEUED = 10_000
KEEPALIVE_S, _LONGEST_KEEPALIVE_S = 5, 65_535
_UNSUPPORTED_VERSION = 132


class _MqttClient(aiomqtt.Client):
    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """Skip a socket that has closed in the meantime. aiomqtt 2.5 would still register it."""

        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def watch() -> None:
            if sock.fileno() >= 0:
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch)


async def stay_connected(
    broker: BrokerAddress,
    topics: Sequence[str],
    work: Callable[[aiomqtt.Client], Awaitable[None]],
    on_failure: Callable[[str], None],
    will: aiomqtt.Will | None = None,
    identifier: str | None = None,
) -> None:
    """Subscribe and run `work` on each new connection. aiomqtt does not reconnect by itself.

    MQTT 5 is tried first, because only it shows whether a new message was published as retained.
    """
    use_v5 = not broker.is_in_process
    # Within one process nothing is lost, so acknowledgements would only add load.
    qos = 0 if broker.is_in_process else 1
    # Without this option each small message waits some 40 ms for the one before it.
    no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    while True:
        cause: BaseException | None = None
        try:
            async with _MqttClient(
                broker.host,
                broker.port,
                username=broker.user,
                password=broker.password,
                tls_context=broker.tls,
                protocol=aiomqtt.ProtocolVersion.V5 if use_v5 else aiomqtt.ProtocolVersion.V311,
                identifier=identifier,
                keepalive=_LONGEST_KEEPALIVE_S if broker.is_in_process else KEEPALIVE_S,
                timeout=math.inf if broker.is_in_process else KEEPALIVE_S,
                will=will,
                socket_options=no_delay,
                max_queued_incoming_messages=MAX_QUEUED,
            ) as client:
                if use_v5:
                    options = SubscribeOptions(qos=1, retainAsPublished=True)
                    codes = await client.subscribe([(topic, options) for topic in topics])
                else:
                    codes = await client.subscribe([(topic, qos) for topic in topics])
                # aiomqtt returns an error code for a rejected subscription, and raises nothing.
                if any(getattr(code, "value", code) not in (0, 1) for code in codes):
                    raise aiomqtt.MqttError(f"it refuses a subscription to {' or '.join(topics)}")
                stop_if_cancelled()
                await work(client)
        except* aiomqtt.MqttError as errors:
            cause = errors.exceptions[0]
        stop_if_cancelled()
        if use_v5 and getattr(cause, "rc", None) == _UNSUPPORTED_VERSION:
            use_v5 = False
            continue
        use_v5 = not broker.is_in_process
        on_failure(str(cause))
        await asyncio.sleep(RETRY_WALL_S)


async def publish(client: aiomqtt.Client, topic: str, value: object, retain: bool = False) -> None:
    await client.publish(topic, json.dumps(value), retain=retain)
    stop_if_cancelled()


def read_text(payload: bytes) -> str:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise InputError(f"the payload is longer than {MAX_PAYLOAD_BYTES} bytes")
    return payload.decode("utf-8-sig", errors="replace").strip()


def read_json(payload: bytes) -> Any:
    text = read_text(payload)
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise InputError("the payload is not JSON") from None
