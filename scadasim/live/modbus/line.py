"""The address of another Modbus device: a serial line or a TCP host."""

import re
from collections.abc import Collection
from typing import NamedTuple

from scadasim.errors import InputError, shorten

USUAL_LINE = "19200,8E1"
_RTU_SCHEME = "rtu://"


class SerialLine(NamedTuple):
    """A serial device and its settings. There are always 8 data bits."""

    device: str
    baud: int
    parity: str
    stop_bits: int

    def __str__(self) -> str:
        return f"{self.device} {self.baud},8{self.parity}{self.stop_bits}"

    @property
    def gap_s(self) -> float:
        """The idle time required before a frame: 3.5 characters, and at least 1.75 ms."""
        return max(3.5 * 11 / self.baud, 0.00175)

    def open_error_message(self, error: Exception) -> str:
        """Explain why the line cannot be opened.

        `error` may be of any type, because pyserial passes on what the system calls raise.
        """
        cause = str(error.args[-1] if error.args else error)
        hint = f"; a virtual port may need --serial {self.baud},8N1" if "argument" in cause else ""
        return f"cannot open {self}: {cause}{hint}"


class Host(NamedTuple):
    """The host name and port of a Modbus TCP device."""

    name: str
    port: int

    def __str__(self) -> str:
        return f"{self.name}:{self.port}"


class RtuHost(Host):
    """A serial device server, which carries RTU frames over TCP."""

    def __str__(self) -> str:
        return f"{_RTU_SCHEME}{self.name}:{self.port}"


def describe_units(units: Collection[int]) -> str:
    """As in "unit 1" and "units 1, 2"."""
    return f"unit{'s' * (len(units) > 1)} {', '.join(map(str, sorted(units)))}"


def parse_line(device: str, settings: str) -> SerialLine:
    """Parse the settings of `--serial`, such as 19200,8E1."""
    match = re.fullmatch(r"([0-9]{3,7})[ ,-]*8[ ,-]*([NEO])[ ,-]*([12])", settings.strip().upper())
    if not match or not int(match[1]):
        raise InputError(f"--serial {shorten(settings)}: write it like {USUAL_LINE} or 9600,8N2")
    return SerialLine(device, int(match[1]), match[2], int(match[3]))


def parse_station(text: str, settings: str) -> Host | SerialLine:
    """Parse HOST[:PORT], rtu://HOST[:PORT], or a serial device: a path, or a name like COM3."""
    if re.fullmatch(r"[./\\].*|COM\d+", text, re.IGNORECASE):
        return parse_line(text, settings)
    host = text.removeprefix(_RTU_SCHEME)
    match = re.fullmatch(r"((?:[\w-]{1,63}\.)*[\w-]{1,63})(?::([0-9]{1,5}))?", host, re.ASCII)
    if not match or not 0 < (port := int(match[2] or 502)) < 65_536:
        forms = "HOST, HOST:PORT, rtu://HOST:PORT or a serial device"
        raise InputError(f"--master {shorten(text)}: give {forms}")
    return (Host if host == text else RtuHost)(match[1], port)
