"""The embedded broker, which speaks MQTT 3.1.1."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from amqtt.adapters import StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.errors import BrokerError

from scadasim.live.mqtt.address import ROOT
from scadasim.live.mqtt.connect_filter import admit, is_topic
from scadasim.live.runtime.ports import give_up_on_stalls, unavailable, with_loopback

_log = logging.getLogger(__name__)


class _Broker(Broker):  # type: ignore[misc]
    """amqtt 0.12, mended in a few places."""

    def __init__(self, config: dict[str, Any], password: str | None) -> None:
        super().__init__(config)
        self._password = password
        self._names: dict[asyncio.Task[Any] | None, str] = {}
        self._connections: dict[asyncio.Task[Any] | None, asyncio.StreamWriter] = {}

    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        """Keep track of connections: amqtt's shutdown forgets one that has yet to send CONNECT."""
        task = asyncio.current_task()
        self._connections[task] = writer
        admitted = None
        try:
            give_up_on_stalls(writer.get_extra_info("socket"))
            if admitted := await admit(reader, writer, self._password):
                # amqtt would leave a namesake connected but deaf, and send its will much later.
                namesakes = [t for t, name in self._names.items() if name == admitted.name]
                if admitted.name:
                    self._names[task] = admitted.name
                await self.hang_up(namesakes)
                await self.external_connected(admitted, StreamWriterAdapter(writer), listener_name)
        except Exception as error:
            _log.info("Dropped an MQTT client: %r", error)
        finally:
            if admitted:
                admitted.stop_watching()
            writer.close()
            del self._connections[task]
            self._names.pop(task, None)

    async def hang_up(self, only: list[asyncio.Task[Any] | None] | None = None) -> None:
        if tasks := [task for task in (self._connections if only is None else only) if task]:
            for task in tasks:
                self._connections[task].transport.abort()
            await asyncio.wait(tasks, timeout=2)

    async def _client_message_loop(self, session: Any, handler: Any) -> None:
        """amqtt would wait for ever for a client that hung up straight after its CONNECT."""
        if handler._reader_stopped.is_set():
            await handler.handle_connection_closed()
        await super()._client_message_loop(session, handler)

    async def _handle_message_delivery(self, session: Any, handler: Any, delivery: Any) -> bool:
        """A command that was to be retained is passed on marked so, as in MQTT 5, and not kept."""
        message = delivery.result()
        if message and not is_topic(message.topic):
            # amqtt would hang up, but keep the session and its subscriptions for ever.
            await handler.handle_connection_closed()
            return True
        if message and message.publish_packet and message.publish_packet.retain_flag:
            for pattern in (f"{ROOT}/set/+/+", f"{ROOT}/loop/+/answer"):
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
        """amqtt would send a new client what is retained for everyone else's subscriptions."""
        if any(known is session for known, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


@asynccontextmanager
async def serve_broker(host: str, port: int, password: str | None) -> AsyncIterator[None]:
    """With a `password`, any user name will do."""
    # Left to itself, amqtt listens on every interface.
    binds = zip(("default", "loopback"), with_loopback(host), strict=False)
    config = {
        "listeners": {name: {"type": "tcp", "bind": f"{where}:{port}"} for name, where in binds},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    broker = _Broker(config, password)
    try:
        await broker.start()
    except BrokerError:
        raise unavailable("mqtt", port) from None
    try:
        yield
    finally:
        await broker.hang_up()
        await broker.shutdown()
