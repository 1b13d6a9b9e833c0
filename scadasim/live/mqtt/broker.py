"""The embedded MQTT 3.1.1 broker."""

import asyncio
import logging
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

from amqtt.adapters import StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.errors import BrokerError

from scadasim.live.mqtt.address import ROOT, BrokerAddress
from scadasim.live.mqtt.bridge import Bridge
from scadasim.live.mqtt.connect_filter import (
    ClientReader,
    RefusedError,
    check_connect,
    is_valid_topic,
)
from scadasim.live.runtime.ports import (
    give_up_on_stalls,
    max_connections,
    unavailable,
    with_loopback,
)
from scadasim.live.runtime.traffic import Client, Owner

MAX_BACKLOG = 100  # messages; beyond it, publishers wait
_PLANT_TOPICS = re.compile(rf"{ROOT}/(status|values|(tag|ack)/.*|loop/[^/]*/sample)", re.DOTALL)
_PLANT_ONLY = "which only the plant may publish"
_log = logging.getLogger(__name__)


class _Broker(Broker):  # type: ignore[misc]
    """The broker of amqtt 0.12, with workarounds for some of its defects."""

    def __init__(self, config: dict[str, Any], password: str | None, bridge: Bridge) -> None:
        super().__init__(config)
        self._password, self._bridge = password, bridge
        self._max_clients = max_connections()
        self._client_ids: dict[asyncio.Task[Any] | None, str] = {}
        self._connections: dict[asyncio.Task[Any] | None, asyncio.StreamWriter] = {}
        self._records: dict[str, Client] = {}

    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        """Track every connection: amqtt's shutdown misses those that have not sent CONNECT."""
        task = asyncio.current_task()
        self._connections[task] = writer
        client_reader = None
        try:
            if len(self._connections) > self._max_clients:
                raise RefusedError(f"the broker already has {self._max_clients} clients")
            give_up_on_stalls(writer.get_extra_info("socket"))
            client_reader = await check_connect(reader, writer, self._password)
            await self._admit(client_reader)
            await self.external_connected(client_reader, StreamWriterAdapter(writer), listener_name)
        except RefusedError as reason:
            host = (writer.get_extra_info("peername") or ["an unknown address"])[0]
            self._record(f"MQTT client at {host}", "connect", f"refused: {reason}")
        except Exception as error:
            _log.info("Dropped an MQTT client: %r", error)
        finally:
            if client_reader:
                client_reader.stop_keepalive_timer()
            writer.close()
            del self._connections[task]
            self._client_ids.pop(task, None)

    async def _admit(self, reader: ClientReader) -> None:
        if reader.client_id != self._bridge.client_id:
            if _PLANT_TOPICS.fullmatch(reader.will_topic):
                raise RefusedError(f"its will is for {reader.will_topic[:200]}, {_PLANT_ONLY}")
            reader.must_wait = partial(self._is_overloaded, reader.client_id)
        # Close any older connection with the same client id. amqtt would leave it open without
        # delivering to it, and send its will much later.
        same_id = [task for task, known in self._client_ids.items() if known == reader.client_id]
        if reader.client_id:
            self._client_ids[asyncio.current_task()] = reader.client_id
        await self.disconnect(same_id)

    def _is_overloaded(self, client_id: str) -> bool:
        """amqtt's queues have no limit, so a fast publisher would starve the plant."""
        own = self._sessions.get(client_id)
        unhandled = own[0].delivered_message_queue.qsize() if own else 0
        return bool(unhandled + self._broadcast_queue.qsize() + self._bridge.backlog > MAX_BACKLOG)

    def _record(self, name: str, text: str, error: str) -> None:
        """Show a refusal in Diagnostics, and log the first of each client."""
        traffic = self._bridge.traffic
        self._records = {
            n: client for n, client in self._records.items() if client in traffic.clients
        }
        if name not in self._records:
            self._records[name] = traffic.add(Owner.MQTT, name)
            self._records[name].connected = False
            _log.warning("%s: %s: %s", name, text, error)
        self._records[name].record(text, error)

    async def add_subscription(self, subscription: tuple[str, int], session: Any) -> int:
        """Replace any subscription to the same filter. amqtt would keep the old QoS."""
        self._del_subscription(subscription[0], session)
        return int(await super().add_subscription(subscription, session))

    async def disconnect(self, only: list[asyncio.Task[Any] | None] | None = None) -> None:
        """Abort the connections of the tasks in `only`, or else all connections."""
        if tasks := [task for task in (self._connections if only is None else only) if task]:
            for task in tasks:
                self._connections[task].transport.abort()
            await asyncio.wait(tasks, timeout=2)

    async def _client_message_loop(self, session: Any, handler: Any) -> None:
        """Handle a client that closed straight after CONNECT. amqtt would wait for it for ever."""
        if handler._reader_stopped.is_set():
            await handler.handle_connection_closed()
        await super()._client_message_loop(session, handler)

    async def _handle_message_delivery(self, session: Any, handler: Any, delivery: Any) -> bool:
        """Forward a retained command with its retain flag, as in MQTT 5, and do not store it."""
        message = delivery.result()
        if message and not is_valid_topic(message.topic):
            # amqtt would close the connection, but keep the session and its subscriptions for ever.
            await handler.handle_connection_closed()
            return True
        is_plant = session.client_id == self._bridge.client_id
        if message and not is_plant and _PLANT_TOPICS.fullmatch(message.topic):
            error = f"ignored: it is a topic {_PLANT_ONLY}; commands go to {ROOT}/set/"
            self._record(
                f"MQTT client at {session.remote_address}", ascii(message.topic[:200]), error
            )
            return True
        if message and message.publish_packet and message.publish_packet.retain_flag:
            for pattern in (f"{ROOT}/set/#", f"{ROOT}/loop/+/answer"):
                if self._matches(message.topic, pattern):
                    for target, _ in list(self._subscriptions.get(pattern, ())):
                        if target.transitions.is_connected():
                            receiver = self._get_handler(target)
                            await receiver.mqtt_publish(message.topic, message.data, 0, retain=True)
                    return True
        return bool(await super()._handle_message_delivery(session, handler, delivery))

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Any
    ) -> None:
        """Send retained messages only for this client's subscriptions.

        amqtt would also send those that match the subscriptions of other clients.
        """
        if any(known is session for known, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


@asynccontextmanager
async def serve_broker(host: str, address: BrokerAddress, bridge: Bridge) -> AsyncIterator[None]:
    """Run the broker while the context is open. With a password, any user name is accepted."""
    port = address.port
    # By default, amqtt listens on every interface.
    binds = zip(("default", "loopback"), with_loopback(host), strict=False)
    config = {
        "listeners": {
            client_id: {"type": "tcp", "bind": f"{where}:{port}"} for client_id, where in binds
        },
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    broker = _Broker(config, address.password, bridge)
    try:
        await broker.start()
    except BrokerError:
        raise unavailable("mqtt", port) from None
    try:
        yield
    finally:
        await broker.disconnect()
        await broker.shutdown()
