"""Reading and writing another station's points, as a Modbus master."""

import asyncio
import math
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from functools import partial

from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from scadasim.live.modbus.line import Host, SerialLine
from scadasim.live.modbus.point import BIT_TABLES, Point
from scadasim.live.runtime.waiting import stop_if_cancelled

TIMEOUT_WALL_S = 1.0
MAX_WORDS = 123


class ExceptionResponseError(OSError):
    """The station answered, but with an exception."""


class RemoteSlave:
    """Each call is one request, for points in order of address. A failure is an OSError."""

    def __init__(
        self, client: AsyncModbusTcpClient | AsyncModbusSerialClient, unit: int, gap_s: float
    ) -> None:
        self._client, self._unit, self._gap_s = client, unit, gap_s

    async def read(self, points: Sequence[Point]) -> list[list[int]]:
        """The words of each point. Between them, input and holding registers may be mixed."""
        client, table, start = self._client, points[0].table, points[0].address
        count = points[-1].end - start
        function = {
            "coil": client.read_coils,
            "discrete": client.read_discrete_inputs,
            "input": client.read_input_registers,
            "holding": client.read_holding_registers,
        }[table]
        request = partial(function, start, count=count, device_id=self._unit)
        reply, is_bits = await self._ask(request, "read", points), table in BIT_TABLES
        words = [int(word) for word in (reply.bits if is_bits else reply.registers)]
        if len(words) != (8 * math.ceil(count / 8) if is_bits else count):
            raise ConnectionError(f"the reply to {describe('read', points)} has {len(words)}")
        return [words[point.address - start : point.end - start] for point in points]

    async def write(self, points: Sequence[Point], words: Sequence[int]) -> None:
        client, start = self._client, points[0].address
        if points[0].table in BIT_TABLES:
            request = partial(client.write_coils, start, list(map(bool, words)))
        else:
            request = partial(client.write_registers, start, list(words))
        reply = await self._ask(partial(request, device_id=self._unit), "write", points)
        if (reply.address, reply.count) != (start, len(words)):
            done = f"{reply.count} at {reply.address}"
            raise ConnectionError(f"the reply to {describe('write', points)} is for {done}")

    async def _ask(
        self, request: Callable[[], Awaitable[ModbusPDU]], verb: str, points: Sequence[Point]
    ) -> ModbusPDU:
        if self._gap_s:
            await asyncio.sleep(self._gap_s)  # pymodbus leaves none
        reply = await request()
        stop_if_cancelled()
        if reply.isError():
            raise ExceptionResponseError(
                f"exception {reply.exception_code} to {describe(verb, points)}"
            )
        return reply


def describe(verb: str, points: Sequence[Point]) -> str:
    first = points[0]
    return f"{verb} {points[-1].end - first.address} {first.table} at {first.address}"


@asynccontextmanager
async def connected(where: Host | SerialLine, unit: int = 1) -> AsyncIterator[RemoteSlave]:
    client: AsyncModbusTcpClient | AsyncModbusSerialClient
    if isinstance(where, Host):
        client = AsyncModbusTcpClient(
            where.name, port=where.port, timeout=TIMEOUT_WALL_S, retries=0, reconnect_delay=0
        )
    else:
        client = AsyncModbusSerialClient(
            where.device,
            baudrate=where.baud,
            parity=where.parity,
            stopbits=where.stop_bits,
            timeout=TIMEOUT_WALL_S + 256 * 11 / where.baud,  # and the longest frame's own time
            retries=0,
            reconnect_delay=0,
        )
    try:
        try:
            failure = "" if await client.connect() else "no connection"
        except Exception as error:
            failure = where.failure(error) if isinstance(where, SerialLine) else str(error)
        stop_if_cancelled()
        if failure:
            raise ConnectionError(failure)
        yield RemoteSlave(client, unit, where.gap_s if isinstance(where, SerialLine) else 0)
    except ModbusException:
        stop_if_cancelled()
        raise ConnectionError("no reply") from None
    finally:
        client.close()
