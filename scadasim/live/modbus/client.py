"""A Modbus master's connection to a slave, for reading and writing points."""

import asyncio
import math
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from functools import partial

from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from scadasim.live.modbus.line import Host, RtuHost, SerialLine
from scadasim.live.modbus.point import BIT_TABLES, Point
from scadasim.live.runtime.waiting import stop_if_cancelled

TIMEOUT_WALL_S = 1.0
MAX_WORDS = 123
_ILLEGAL_FUNCTION = 1


class ExceptionResponseError(OSError):
    """The slave replied with a Modbus exception response, which has this `code`."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


class RemoteSlave:
    """Reads and writes the points of a connected Modbus slave.

    Each call takes points of one table and one unit id, in order of address. Any failure raises
    OSError.
    """

    def __init__(
        self, client: AsyncModbusTcpClient | AsyncModbusSerialClient, unit: int, gap_s: float
    ) -> None:
        self._client, self._unit, self._gap_s = client, unit, gap_s
        self._writes_singly: set[tuple[int, str]] = set()  # units and tables

    def _unit_of(self, points: Sequence[Point]) -> int:
        return self._unit if points[0].unit_id is None else points[0].unit_id

    async def read(self, points: Sequence[Point]) -> list[list[int]]:
        """Read the words of each point.

        The first point's table selects the function, so the points may mix input and holding
        registers.
        """
        client, table, start = self._client, points[0].table, points[0].address
        count = points[-1].end - start
        function = {
            "coil": client.read_coils,
            "discrete": client.read_discrete_inputs,
            "input": client.read_input_registers,
            "holding": client.read_holding_registers,
        }[table]
        request = partial(function, start, count=count, device_id=self._unit_of(points))
        reply, is_bits = await self._request(request, "read", points), table in BIT_TABLES
        words = [int(word) for word in (reply.bits if is_bits else reply.registers)]
        if len(words) != (8 * math.ceil(count / 8) if is_bits else count):
            raise ConnectionError(f"the reply to {describe('read', points)} has {len(words)}")
        return [words[point.address - start : point.end - start] for point in points]

    async def write(self, points: Sequence[Point], words: Sequence[int]) -> None:
        """Use function 15 or 16. For a slave that lacks it, use 5 or 6 from then on."""
        key = self._unit_of(points), points[0].table
        if key not in self._writes_singly:
            try:
                return await self._write_together(points, words)
            except ExceptionResponseError as error:
                if error.code != _ILLEGAL_FUNCTION:
                    raise
                self._writes_singly.add(key)
        return await self._write_singly(points, words)

    async def _write_singly(self, points: Sequence[Point], words: Sequence[int]) -> None:
        # A PLC acts when the sample number changes, so that word goes last.
        samples = {point.address for point in points if point.tag.quantity == "sample"}
        by_address = enumerate(words, points[0].address)
        for address, word in sorted(by_address, key=lambda pair: pair[0] in samples):
            if points[0].table in BIT_TABLES:
                request = partial(self._client.write_coil, address, bool(word))
            else:
                request = partial(self._client.write_register, address, word)
            await self._request(partial(request, device_id=self._unit_of(points)), "write", points)

    async def _write_together(self, points: Sequence[Point], words: Sequence[int]) -> None:
        client, start = self._client, points[0].address
        if points[0].table in BIT_TABLES:
            request = partial(client.write_coils, start, list(map(bool, words)))
        else:
            request = partial(client.write_registers, start, list(words))
        reply = await self._request(
            partial(request, device_id=self._unit_of(points)), "write", points
        )
        if (reply.address, reply.count) != (start, len(words)):
            done = f"{reply.count} at {reply.address}"
            raise ConnectionError(f"the reply to {describe('write', points)} is for {done}")

    async def _request(
        self, request: Callable[[], Awaitable[ModbusPDU]], verb: str, points: Sequence[Point]
    ) -> ModbusPDU:
        if self._gap_s:
            await asyncio.sleep(self._gap_s)  # pymodbus leaves no gap between frames
        try:
            reply = await request()
        except ModbusException:
            stop_if_cancelled()
            raise ConnectionError("no reply") from None
        stop_if_cancelled()
        if reply.isError():
            raise ExceptionResponseError(
                f"exception {reply.exception_code} to {describe(verb, points)}",
                reply.exception_code,
            )
        return reply


def describe(verb: str, points: Sequence[Point]) -> str:
    """A request in words, for logs and error messages."""
    first = points[0]
    return f"{verb} {points[-1].end - first.address} {first.table} at {first.address}"


@asynccontextmanager
async def connected(endpoint: Host | SerialLine, unit: int = 1) -> AsyncIterator[RemoteSlave]:
    """Connect to a slave over TCP or a serial line. Any failure raises OSError."""
    client: AsyncModbusTcpClient | AsyncModbusSerialClient
    if isinstance(endpoint, Host):
        client = AsyncModbusTcpClient(
            endpoint.name,
            framer=FramerType.RTU if isinstance(endpoint, RtuHost) else FramerType.SOCKET,
            port=endpoint.port,
            timeout=TIMEOUT_WALL_S,
            retries=0,
            reconnect_delay=0,
        )
    else:
        client = AsyncModbusSerialClient(
            endpoint.device,
            baudrate=endpoint.baud,
            parity=endpoint.parity,
            stopbits=endpoint.stop_bits,
            timeout=TIMEOUT_WALL_S + 256 * 11 / endpoint.baud,  # plus the longest frame's duration
            retries=0,
            reconnect_delay=0,
        )
    try:
        try:
            failure = "" if await client.connect() else "no connection"
        except Exception as error:
            failure = (
                endpoint.open_error_message(error)
                if isinstance(endpoint, SerialLine)
                else str(error)
            )
        stop_if_cancelled()
        if failure:
            raise ConnectionError(failure)
        yield RemoteSlave(client, unit, endpoint.gap_s if isinstance(endpoint, SerialLine) else 0)
    finally:
        client.close()
