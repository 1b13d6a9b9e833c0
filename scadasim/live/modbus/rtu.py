"""The plant as a Modbus RTU slave, on a serial line that other devices may share, or over TCP."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager
from functools import partial
from typing import TypeVar

import serial  # type: ignore[import-untyped]

from scadasim.errors import InputError
from scadasim.live.modbus.line import SerialLine
from scadasim.live.modbus.registers import Registers
from scadasim.live.modbus.server import answer, crc, reply_length, request_length
from scadasim.live.runtime.connection_log import ConnectionLog
from scadasim.live.runtime.controller import RETRY_WALL_S
from scadasim.live.runtime.service import as_task
from scadasim.live.runtime.traffic import Client, Owner

BROADCAST = 0
_MAX_FRAME = 270
_SILENCE_WALL_S, _DISCARD_WALL_S = 0.05, 1.0
T = TypeVar("T")


class RtuFramer:
    """Splits the bytes from a serial line into RTU frames.

    It uses their length and checksum, because USB adapters do not preserve the gaps between frames.
    """

    def __init__(self, *units: int) -> None:
        self._units = (*units, BROADCAST)
        self.pending = b""
        self.skipped = 0  # bytes of noise, or of other devices' frames

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Add received bytes, and yield each complete request for our units, without its CRC.

        Empty `data` means that the line was silent.
        """
        self.pending += data
        while span := self._find(is_silent=not data):
            start, end = span
            frame, self.pending = self.pending[start : end - 2], self.pending[end:]
            self.skipped += start if frame[0] in self._units else end
            if frame[0] in self._units:
                yield frame
        self.discard(_MAX_FRAME)

    def discard(self, keep_last: int = 0) -> None:
        """Drop all pending bytes except the last `keep_last`."""
        dropped = max(len(self.pending) - keep_last, 0)
        self.pending, self.skipped = self.pending[dropped:], self.skipped + dropped

    def _find(self, is_silent: bool) -> tuple[int, int] | None:
        """The start and end of the first frame, for any unit.

        Other units' frames are skipped whole, even if their data looks like a request for this
        unit.
        """
        data = self.pending
        for start in range(len(data) - 3):
            head, is_for_us = data[start + 1 : start + 11], data[start] in self._units
            lengths = (request_length(head), None if is_for_us else reply_length(head))
            ends = [start + length + 3 for length in lengths if length]
            # The length of a frame with an unknown function is known only when the line goes
            # silent.
            for end in [*ends, len(data)] if is_silent else ends:
                if end <= len(data) and crc(data[start : end - 2]) == data[end - 2 : end]:
                    return start, end
            if not is_silent and max(ends, default=start + _MAX_FRAME) > len(data):
                break  # the rest of a frame may still arrive
        return None


def open_line(line: SerialLine) -> serial.Serial:
    try:
        return serial.Serial(
            line.device,
            line.baud,
            parity=line.parity,
            stopbits=line.stop_bits,
            timeout=_SILENCE_WALL_S,
            write_timeout=_DISCARD_WALL_S,
            exclusive=True,
        )
    except Exception as error:
        raise InputError(line.open_error_message(error)) from None


@asynccontextmanager
async def serve_rtu(registers: Registers, line: SerialLine, unit: int) -> AsyncIterator[None]:
    """Serve while the context is open. A line that is unplugged is reopened when it returns."""
    with open_line(line) as port:
        async with as_task(_keep_serving(registers, line, unit, port)):
            yield


async def _keep_serving(
    registers: Registers, line: SerialLine, unit: int, port: serial.Serial
) -> None:
    plant = registers.plant
    client = plant.traffic.add_fixed(Owner.RTU, f"Modbus RTU {line.device}")
    connection_log = ConnectionLog(client.name, lambda text: plant.simulation.note("system", text))
    while True:
        try:
            with port if port.is_open else open_line(line) as opened:
                client.connected = True
                connection_log.works()
                await _serve_line(registers, client, opened, unit, line.gap_s)
        except (OSError, InputError) as error:
            if client.connected:
                client.record("listen", str(error))
            client.connected = False
            connection_log.failed(error)
        await asyncio.sleep(RETRY_WALL_S)


async def _serve_line(
    registers: Registers, client: Client, port: serial.Serial, unit: int, gap_s: float
) -> None:
    async def receive() -> bytes:
        return bytes(await _in_thread(lambda: port.read(port.in_waiting or 1)))

    async def send(frame: bytes) -> None:
        await asyncio.sleep(gap_s)
        await _in_thread(partial(port.write, frame))

    await _serve(registers, client, unit, receive, send)


async def rtu_over_tcp(
    unit: int,
    registers: Registers,
    client: Client,
    reader: asyncio.StreamReader,
    writer: asyncio.StreamWriter,
) -> None:
    """The framing of RTU on a TCP connection, as a serial device server passes it on."""

    async def receive() -> bytes:
        await asyncio.sleep(0)  # so that a burst from one client does not delay the others
        try:
            async with asyncio.timeout(_SILENCE_WALL_S):
                data = await reader.read(_MAX_FRAME)
        except TimeoutError:
            return b""
        if not data:
            raise ConnectionResetError
        return data

    async def send(frame: bytes) -> None:
        writer.write(frame)
        await writer.drain()

    await _serve(registers, client, unit, receive, send)


async def _serve(
    registers: Registers,
    client: Client,
    unit: int,
    receive: Callable[[], Awaitable[bytes]],
    send: Callable[[bytes], Awaitable[None]],
) -> None:
    """Answer as `unit`, and as each station of the map. `receive` gives b"" after a silence."""
    framer, received_at = RtuFramer(unit, *registers.unit_ids), 0.0
    while True:
        if data := await receive():
            received_at = time.monotonic()
        for frame in framer.feed(data):
            if frame[1] & 0x80:
                continue  # an exception response, so it is the adapter's echo of our own reply
            reply = await answer(registers, client, frame[1:], frame[0])
            if reply and frame[0] != BROADCAST:
                reply = frame[:1] + reply
                await send(reply + crc(reply))
        if time.monotonic() - received_at > _DISCARD_WALL_S:
            framer.discard()
        if framer.skipped and not data:
            cause = "not for this unit, or damaged: check --unit and --serial"
            client.record(f"{framer.skipped} bytes", cause)
            framer.skipped = 0


async def _in_thread(call: Callable[[], T]) -> T:
    """Run a blocking call in a thread, because serial ports cannot be awaited on every system.

    On cancellation this waits for the call to end, so that the port is not closed while in use.
    """
    future = asyncio.get_running_loop().run_in_executor(None, call)
    try:
        return await asyncio.shield(future)
    except asyncio.CancelledError:
        await asyncio.gather(future, return_exceptions=True)
        raise
