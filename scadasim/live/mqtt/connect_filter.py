"""What the embedded broker checks of a client before, and besides, what amqtt does."""

import asyncio
import hmac
import re
import time

from amqtt.adapters import BufferReader
from amqtt.mqtt.connect import ConnectPacket

MAX_PACKET_BYTES = 1_000_000
_CONNECT, _VERSION_3_1_1 = 0x10, b"\x00\x04MQTT\x04"
_WRONG_VERSION, _WRONG_PASSWORD = 1, 4
_CONNECT_WALL_S = 10.0


def is_topic(text: str | None) -> bool:
    """Whether a client may publish to it."""
    return bool(text and re.fullmatch(r"[^$#+\0][^#+\0]*", text))


class Admitted:
    """A client's bytes, from its CONNECT on, as amqtt reads them.

    amqtt sets no limit to a packet, and never drops a client that has gone silent.
    """

    def __init__(self, reader: asyncio.StreamReader, head: bytes, connect: ConnectPacket) -> None:
        self._reader, self._head = reader, head
        self.name: str = connect.client_id
        self._patience_s = 1.5 * connect.keep_alive
        self._heard_at = time.monotonic()
        self._watchdog = asyncio.create_task(self._watch())

    async def read(self, count: int) -> bytes:
        # From Python 3.12 amqtt reads on without a pause, and a DISCONNECT would overtake and
        # discard the messages before it.
        await asyncio.sleep(0)
        if self._head:
            data, self._head = self._head[:count], self._head[count:]
            return data
        if count > MAX_PACKET_BYTES:
            raise ValueError("the packet is too long")
        data = await self._reader.readexactly(count)
        self._heard_at = time.monotonic()
        return data

    async def _watch(self) -> None:
        while self._patience_s:
            await asyncio.sleep(self._heard_at + self._patience_s - time.monotonic())
            # If it is we who were stalled, the client's packets are waiting to be read.
            await asyncio.sleep(0.1)
            if time.monotonic() - self._heard_at >= self._patience_s:
                self._reader.set_exception(ConnectionAbortedError("the client has gone silent"))
                return

    def stop_watching(self) -> None:
        self._watchdog.cancel()

    def feed_eof(self) -> None:
        self._reader.feed_eof()


async def admit(
    reader: asyncio.StreamReader, writer: asyncio.StreamWriter, password: str | None
) -> Admitted | None:
    """amqtt would keep an MQTT 5 client waiting, and evict a namesake before it checks a login."""
    async with asyncio.timeout(_CONNECT_WALL_S):
        head, length = await reader.readexactly(1), 0
        for shift in (0, 7, 14):
            head += await reader.readexactly(1)
            length |= (head[-1] & 0x7F) << shift
            if head[-1] < 0x80:
                break
        if head[0] != _CONNECT or head[-1] >= 0x80 or length > MAX_PACKET_BYTES:
            return None
        body = await reader.readexactly(length)
    refusal = _WRONG_VERSION
    if body.startswith(_VERSION_3_1_1):
        connect = await ConnectPacket.from_stream(BufferReader(head + body))
        if connect.will_flag and not is_topic(connect.will_topic):
            return None  # amqtt would pass it on, and it would upset every subscriber
        given = (connect.password or "").encode()
        if password is None or hmac.compare_digest(given, password.encode()):
            return Admitted(reader, head + body, connect)
        refusal = _WRONG_PASSWORD
    writer.write(bytes([0x20, 2, 0, refusal]))
    await writer.drain()
    return None
