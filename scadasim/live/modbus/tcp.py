"""The plant as a Modbus TCP server, which answers any unit id."""

import asyncio
import socket
import struct
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from ipaddress import IPv4Address, IPv4Network

from scadasim.live.modbus.registers import Registers
from scadasim.live.modbus.server import answer
from scadasim.live.runtime.ports import LOOPBACK, unavailable, with_loopback
from scadasim.live.runtime.traffic import Client, Owner

MAX_CLIENTS = 256
# The length field of a legal frame is at most 254. A frame that is slightly longer gets an
# exception response.
_MAX_LENGTH = 300
_FRAME_TIMEOUT_WALL_S = 10.0
_HEADER = struct.Struct(">HHHB")


class _Listener:
    """Accepts Modbus TCP connections and serves each in a task of its own."""

    def __init__(self, registers: Registers, allowed: Sequence[IPv4Network]) -> None:
        self._registers, self._allowed = registers, allowed
        self.last_request_at: dict[asyncio.Task[None], float] = {}

    def accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not (peer := writer.get_extra_info("peername")):
            writer.close()
            return
        host, port = peer
        client = self._registers.plant.traffic.add(Owner.TCP, f"Modbus {host}:{port}", host)

        def close(task: asyncio.Task[None] | None = None) -> None:
            client.connected = False
            writer.transport.abort()  # `close` would wait for ever for a client that does not read
            if task:
                self.last_request_at.pop(task, None)

        is_listed = any(IPv4Address(host) in network for network in self._allowed)
        if self._allowed and not is_listed and host != LOOPBACK:
            client.record("connect", "refused: the address is not in --allow")
            close()
            return
        if len(self.last_request_at) >= MAX_CLIENTS:
            # A PLC that loses power leaves its connection open, so close the connection that has
            # been idle longest.
            longest_idle = min(self.last_request_at, key=self.last_request_at.__getitem__)
            del self.last_request_at[longest_idle]
            longest_idle.cancel()
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        task = asyncio.create_task(self._serve(client, reader, writer))
        self.last_request_at[task] = time.monotonic()
        task.add_done_callback(close)

    async def _serve(
        self, client: Client, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        task = asyncio.current_task()
        assert task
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
                self.last_request_at[task] = time.monotonic()
                if protocol:
                    client.record(header.hex(" "), "not Modbus TCP; discarded")
                elif reply := await answer(self._registers, client, pdu):
                    writer.write(_HEADER.pack(transaction_id, 0, len(reply) + 1, unit) + reply)
                    await writer.drain()
                await asyncio.sleep(0)  # so that a burst from one client does not delay the others
        except (asyncio.IncompleteReadError, TimeoutError):
            client.record("part of a frame", "the rest never came")
        except OSError:
            pass
        finally:
            client.connected = False


@asynccontextmanager
async def serve_tcp(
    registers: Registers, host: str, port: int, allowed: Sequence[IPv4Network]
) -> AsyncIterator[None]:
    """Listen while the context is open.

    If `allowed` is not empty, only those networks and the loopback address may connect.
    """
    listener = _Listener(registers, allowed)
    try:
        server = await asyncio.start_server(listener.accept, with_loopback(host), port)
    except OSError:
        raise unavailable("modbus", port) from None
    try:
        yield
    finally:
        server.close()
        for task in (tasks := list(listener.last_request_at)):
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
