"""Checks on MQTT clients that the embedded broker makes in addition to those of amqtt."""

import asyncio
import hmac
import re
import time
from collections.abc import Callable

from amqtt.adapters import BufferReader
from amqtt.mqtt.connect import ConnectPacket

MAX_PACKET_BYTES = 1_000_000
_CONNECT, _VERSION_3_1_1 = 0x10, b"\x00\x04MQTT\x04"
_WRONG_VERSION, _WRONG_PASSWORD = 1, 4
_CONNECT_TIMEOUT_WALL_S, _WAIT_WALL_S = 10.0, 0.005


class RefusedError(Exception):
    """The broker refuses a client, for the reason given."""


def is_valid_topic(text: str | None) -> bool:
    """Whether a client may publish to this topic."""
    return bool(text and re.fullmatch(r"[^$#+\0][^#+\0]*", text))


class ClientReader:
    """Passes a client's bytes to amqtt, starting with its CONNECT packet.

    It limits the packet size, enforces the keep-alive timeout, and reads nothing while
    `must_wait` is true. amqtt does none of these.
    """

    def __init__(self, reader: asyncio.StreamReader, head: bytes, connect: ConnectPacket) -> None:
        self._reader, self._head = reader, head
        self.client_id: str = connect.client_id
        self.will_topic: str = connect.will_topic if connect.will_flag else ""
        self.must_wait: Callable[[], bool] = lambda: False
        self._timeout_s = 1.5 * connect.keep_alive
        self._received_at = time.monotonic()
        self._keepalive_timer = asyncio.create_task(self._enforce_keepalive())

    async def read(self, count: int) -> bytes:
        # Yield to the event loop. From Python 3.12 amqtt would read without yielding, and a
        # DISCONNECT would discard the messages that came before it.
        await asyncio.sleep(0)
        if self._head:
            data, self._head = self._head[:count], self._head[count:]
            return data
        if count > MAX_PACKET_BYTES:
            raise ValueError("the packet is too long")
        while self.must_wait():
            self._received_at = time.monotonic()
            await asyncio.sleep(_WAIT_WALL_S)
        data = await self._reader.readexactly(count)
        self._received_at = time.monotonic()
        return data

    async def _enforce_keepalive(self) -> None:
        while self._timeout_s:
            await asyncio.sleep(self._received_at + self._timeout_s - time.monotonic())
            # If this process was stalled, the client's packets may be waiting. Allow time to read
            # them.
            await asyncio.sleep(0.1)
            if time.monotonic() - self._received_at >= self._timeout_s:
                self._reader.set_exception(ConnectionAbortedError("the client has gone silent"))
                return

    def stop_keepalive_timer(self) -> None:
        self._keepalive_timer.cancel()

    def feed_eof(self) -> None:
        self._reader.feed_eof()


async def check_connect(
    reader: asyncio.StreamReader, writer: asyncio.StreamWriter, password: str | None
) -> ClientReader:
    """Read and check a client's CONNECT packet. Raises RefusedError if the client is refused.

    amqtt would leave an MQTT 5 client without a reply. It would also disconnect a client with the
    same id before checking the password.
    """
    async with asyncio.timeout(_CONNECT_TIMEOUT_WALL_S):
        head, length = await reader.readexactly(1), 0
        for shift in (0, 7, 14):
            head += await reader.readexactly(1)
            length |= (head[-1] & 0x7F) << shift
            if head[-1] < 0x80:
                break
        if head[0] != _CONNECT or head[-1] >= 0x80 or length > MAX_PACKET_BYTES:
            raise RefusedError("that is not MQTT; the embedded broker has no TLS or WebSockets")
        body = await reader.readexactly(length)
    return_code, reason = _WRONG_VERSION, "the embedded broker speaks only MQTT 3.1.1"
    if body.startswith(_VERSION_3_1_1):
        connect = await ConnectPacket.from_stream(BufferReader(head + body))
        if connect.will_flag and not is_valid_topic(connect.will_topic):
            # amqtt would forward this will, and the invalid topic would disrupt every subscriber.
            raise RefusedError("the topic of its will is not valid")
        given = (connect.password or "").encode()
        if password is None or hmac.compare_digest(given, password.encode()):
            return ClientReader(reader, head + body, connect)
        return_code, reason = _WRONG_PASSWORD, "the password is wrong"
    writer.write(bytes([0x20, 2, 0, return_code]))
    await writer.drain()
    raise RefusedError(reason)
