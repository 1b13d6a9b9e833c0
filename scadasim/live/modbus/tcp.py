"""The plant as a Modbus server on a TCP port."""

import asyncio
import socket
import struct
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from ipaddress import IPv4Network

from scadasim.live.modbus.line import Host
from scadasim.live.modbus.registers import Registers
from scadasim.live.modbus.server import answer
from scadasim.live.runtime.ports import (
    NOT_ALLOWED,
    is_allowed,
    max_connections,
    unavailable,
    with_loopback,
)
from scadasim.live.runtime.traffic import Client, Owner

# The length field of a legal frame is at most 254. A frame that is slightly longer gets an
# exception response.
_MAX_LENGTH = 300
_FRAME_TIMEOUT_WALL_S = 10.0
_HEADER = struct.Struct(">HHHB")

# Serves one connection until it closes.
Framing = Callable[[Registers, Client, asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]


async def modbus_tcp(
    registers: Registers, client: Client, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    """The framing of Modbus TCP, which answers any unit id."""
    try:
        while first := await reader.read(1):
            async with asyncio.timeout(_FRAME_TIMEOUT_WALL_S):
                header = first + await reader.readexactly(_HEADER.size - 1)
                transaction_id, protocol, length, unit = _HEADER.unpack(header)
                if not 2 <= length <= _MAX_LENGTH:
                    # The start of the next frame cannot be found.
                    client.record(header.hex(" "), "not Modbus TCP; hung up")
                    return
                pdu = await reader.readexactly(length - 1)
            if protocol:
                client.record(header.hex(" "), "not Modbus TCP; discarded")
            elif reply := await answer(registers, client, pdu, unit):
                writer.write(_HEADER.pack(transaction_id, 0, len(reply) + 1, unit) + reply)
                await writer.drain()
            await asyncio.sleep(0)  # so that a burst from one client does not delay the others
    except (asyncio.IncompleteReadError, TimeoutError):
        client.record("part of a frame", "the rest never came")


class _Listener:
    """Accepts connections, and serves each in a task of its own."""

    def __init__(
        self, registers: Registers, allowed: Sequence[IPv4Network], framing: Framing
    ) -> None:
        self._registers, self._allowed, self._framing = registers, allowed, framing
        self.clients: dict[asyncio.Task[None], tuple[Client, float]] = {}  # and when each came

    def accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not (peer := writer.get_extra_info("peername")):
            writer.close()
            return
        host, port = peer
        kind = Owner.TCP if self._framing is modbus_tcp else Owner.RTU
        client = self._registers.plant.traffic.add(kind, f"Modbus {host}:{port}", host)

        def close(task: asyncio.Task[None] | None = None) -> None:
            client.connected = False
            writer.transport.abort()  # `close` would wait for ever for a client that does not read
            if task:
                self.clients.pop(task, None)

        if not is_allowed(host, self._allowed):
            client.record("connect", NOT_ALLOWED)
            close()
            return
        if len(self.clients) >= max_connections():
            # A PLC that loses power leaves its connection open, so close the connection that has
            # been idle longest.
            longest_idle = min(self.clients, key=self._last_heard)
            del self.clients[longest_idle]
            longest_idle.cancel()
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        task = asyncio.create_task(self._serve(client, reader, writer))
        self.clients[task] = client, time.time()
        task.add_done_callback(close)

    def _last_heard(self, task: asyncio.Task[None]) -> float:
        client, connected_at = self.clients[task]
        return client.requests[-1].wall_s if client.requests else connected_at

    async def _serve(
        self, client: Client, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        with suppress(OSError):
            await self._framing(self._registers, client, reader, writer)
        client.connected = False


@asynccontextmanager
async def serve_tcp(
    registers: Registers,
    address: Host,
    allowed: Sequence[IPv4Network] = (),
    framing: Framing = modbus_tcp,
) -> AsyncIterator[None]:
    """Listen while the context is open.

    If `allowed` is not empty, only those networks and the loopback address may connect.
    """
    listener = _Listener(registers, allowed, framing)
    # Each connection in the backlog is opened before any is closed to make room.
    backlog = min(100, max_connections() // 4 + 1)
    try:
        server = await asyncio.start_server(
            listener.accept, with_loopback(address.name), address.port, backlog=backlog
        )
    except OSError:
        raise unavailable("modbus", address.port) from None
    try:
        yield
    finally:
        server.close()
        for task in (tasks := list(listener.clients)):
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
