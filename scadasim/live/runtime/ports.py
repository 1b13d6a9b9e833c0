"""Finding out, before anything starts, whether the ports can be had."""

import errno
import os
import socket
from collections.abc import Mapping
from contextlib import ExitStack
from ipaddress import IPv4Address
from typing import NamedTuple

from scadasim.errors import InputError, shorten

LOOPBACK = "127.0.0.1"
EVERYWHERE = "0.0.0.0"
_STALL_WALL_S = 30


class Ports(NamedTuple):
    http: int = 8000
    modbus: int = 5020
    mqtt: int = 1883


def is_loopback(flag: str, host: str) -> bool:
    try:
        return IPv4Address(host).is_loopback
    except ValueError:
        hint = "give an IPv4 address of this machine, or 0.0.0.0 for all of them"
        raise InputError(f"{flag} {shorten(host)}: {hint}") from None


def with_loopback(host: str) -> list[str]:
    """The addresses to listen on. The plant's own clients always come by loopback."""
    return [host] if host in (LOOPBACK, EVERYWHERE) else [host, LOOPBACK]


def claim(wanted: Ports, hosts: Mapping[str, str] | None = None) -> Ports:
    """The same ports, with a free one in place of each zero. `hosts` are by field of `Ports`."""
    found = []
    with ExitStack() as stack:
        for name, asked in wanted._asdict().items():
            port = asked
            for host in with_loopback((hosts or {}).get(name, LOOPBACK)):
                port = _probe(stack.enter_context(socket.socket()), name, host, port)
            found.append(port)
    return Ports(*found)


def _probe(probe: socket.socket, name: str, host: str, port: int) -> int:
    if os.name == "posix":
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        probe.bind((host, port))
        probe.listen()
    except OSError as error:
        if error.errno == errno.EADDRNOTAVAIL:
            raise InputError(f"--{name}-host: {host} is no address of this machine") from None
        cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise unavailable(name, port, str(cause)) from None
    return int(probe.getsockname()[1])


def give_up_on_stalls(connection: socket.socket) -> None:
    """Where the system can, close on a client that takes nothing. A listener passes this on."""
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * _STALL_WALL_S)


def unavailable(name: str, port: int, cause: str = "it is in use") -> InputError:
    return InputError(f"cannot listen on port {port}: {cause}; choose another with --{name}-port")
