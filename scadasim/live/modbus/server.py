"""Handles one Modbus request, from either TCP or RTU.

pymodbus decodes the request, checks its limits and encodes the reply. Its own servers cannot
identify the client or withhold a reply, so `tcp` and `rtu` have their own listeners.
"""

from collections.abc import Sequence
from typing import Any, cast

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

from scadasim.errors import InputError
from scadasim.live.modbus.point import BIT_TABLES
from scadasim.live.modbus.registers import BadAddressError, Registers, Span
from scadasim.live.runtime.link import LinkFaults
from scadasim.live.runtime.traffic import Client

# For each function code: its table, its verb, and the length in bytes of the fixed part of a
# request.
FUNCTIONS = {
    1: ("coil", "read", 5),
    2: ("discrete", "read", 5),
    3: ("holding", "read", 5),
    4: ("input", "read", 5),
    5: ("coil", "write", 5),
    6: ("holding", "write", 5),
    15: ("coil", "write", 6),
    16: ("holding", "write", 6),
    22: ("holding", "mask", 7),
    23: ("holding", "write and read", 10),
}
_HAS_BYTE_COUNT = (15, 16, 23)
_DECODER = DecodePDU(is_server=True)


def request_length(pdu: bytes) -> int | None:
    """The length of a request that starts with these bytes, or None if it is not yet known."""
    if not pdu or pdu[0] not in FUNCTIONS or len(pdu) < (fixed := FUNCTIONS[pdu[0]][2]):
        return None
    return fixed + pdu[fixed - 1] if pdu[0] in _HAS_BYTE_COUNT else fixed


def reply_length(pdu: bytes) -> int | None:
    """The length of a reply, from its first two bytes, or None for an unknown function."""
    if pdu[0] & 0x80:
        return 2
    if pdu[0] not in FUNCTIONS:
        return None
    return 2 + pdu[1] if "read" in FUNCTIONS[pdu[0]][1] else 7 if pdu[0] == 22 else 5


def crc(data: bytes) -> bytes:
    return FramerRTU.compute_CRC(data).to_bytes(2)


class _FrameLostError(Exception):
    """A simulated link fault dropped the request."""


class _ServerContext:
    """The data store that pymodbus reads and writes, for one request of one client."""

    def __init__(self, registers: Registers, client: Client, unit_id: int | None) -> None:
        self._registers, self._client, self._unit_id = registers, client, unit_id
        self._written: Sequence[int] = ()
        self.links: list[LinkFaults] | None = None
        self.error = ""
        self.read_span: Span | None = None

    def _apply_link_faults(self, span: Span) -> None:
        if self.links is None:
            # Look up both spans of function 23, so that a bad read address is rejected before the
            # write is made.
            spans = filter(None, [span, self.read_span])
            found = (link for each in spans for link in self._registers.find(each).links)
            self.links = list(dict.fromkeys(found))
            if any(link.drops_frame() for link in self.links):
                raise _FrameLostError

    async def async_getValues(  # noqa: N802
        self, _: int, function: int, address: int, count: int = 1
    ) -> Sequence[int]:
        if function in (5, 6):
            return self._written  # the reply echoes the write, even if the command was ignored
        span = Span(FUNCTIONS[function][0], address, count, self._unit_id)
        self._apply_link_faults(span)
        words = self._registers.read(self._client, span)
        return [bool(word) for word in words] if span.table in BIT_TABLES else words

    async def async_setValues(  # noqa: N802
        self, _: int, function: int, address: int, words: Sequence[int]
    ) -> None:
        span = Span(FUNCTIONS[function][0], address, len(words), self._unit_id)
        self._apply_link_faults(span)
        self._written = words
        self.error = self._registers.write(self._client, span, [int(word) for word in words])


async def answer(
    registers: Registers, client: Client, pdu: bytes, unit_id: int | None = None
) -> bytes | None:
    """The reply to a request, or None if a link fault dropped the request."""
    function, text = pdu[0], _describe(pdu) + f" of unit {unit_id}" * bool(registers.unit_ids)

    def exception_response(code: int, reason: object) -> bytes:
        client.record(text, f"exception {int(code)}: {reason}")
        return bytes([function | 0x80, code])

    if function not in FUNCTIONS:
        return exception_response(ExcCodes.ILLEGAL_FUNCTION, "no such function here")
    if len(pdu) != request_length(pdu):
        return exception_response(ExcCodes.ILLEGAL_VALUE, "the request is of the wrong length")
    request = _ServerContext(registers, client, unit_id)
    if function == 23:
        request.read_span = Span(
            "holding", int.from_bytes(pdu[1:3]), int.from_bytes(pdu[3:5]), unit_id
        )
    try:
        reply = await _DECODER.decode(pdu).datastore_update(cast(Any, request), 0)
    except _FrameLostError:
        client.record(text, "no reply: link fault")
        return None
    except BadAddressError as error:
        return exception_response(ExcCodes.ILLEGAL_ADDRESS, error)
    except InputError as error:
        return exception_response(ExcCodes.ILLEGAL_VALUE, error)
    except ModbusException:
        reply = None
    if reply is None or reply.isError():
        return exception_response(
            ExcCodes.ILLEGAL_VALUE, "a count or value is beyond the function's limits"
        )
    client.record(text, request.error)
    await registers.plant.delay_frame(request.links or ())
    return bytes([function]) + _DECODER.encode(reply)


def _describe(pdu: bytes) -> str:
    if pdu[0] not in FUNCTIONS or len(pdu) < 5:
        return f"function {pdu[0]}"
    table, verb, _ = FUNCTIONS[pdu[0]]
    count = 1 if pdu[0] in (5, 6, 22) else int.from_bytes(pdu[3:5])
    if pdu[0] == 23:
        verb = f"write {int.from_bytes(pdu[7:9])} at {int.from_bytes(pdu[5:7])} and read"
    return f"function {pdu[0]}: {verb} {count} {table} at {int.from_bytes(pdu[1:3])}"
