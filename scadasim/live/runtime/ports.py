"""Checks that the TCP ports are available before any server starts."""

import errno
import os
import socket
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from ipaddress import IPv4Address, IPv4Network
from typing import NamedTuple

from scadasim.errors import ArgumentError, InputError, shorten

LOOPBACK = "127.0.0.1"
ALL_INTERFACES = "0.0.0.0"
MAX_CONNECTIONS = 256
NOT_ALLOWED = "refused: the address is not in --allow"
_WINDOWS_SELECT_LIMIT = 512
_SEND_TIMEOUT_WALL_S = 30


class Ports(NamedTuple):
    """The TCP ports of the HTTP, Modbus and MQTT servers."""

    http: int = 8000
    modbus: int = 5020
    mqtt: int = 1883


def is_loopback(flag: str, host: str) -> bool:
    """Whether `host` is a loopback address. `flag` names the option in an error message."""
    try:
        return IPv4Address(host).is_loopback
    except ValueError:
        hint = "give an IPv4 address of this machine, or 0.0.0.0 for all of them"
        raise InputError(f"{flag} {shorten(host)}: {hint}") from None


def with_loopback(host: str) -> list[str]:
    """The addresses to listen on. Loopback is included, because the built-in clients use it."""
    return [host] if host in (LOOPBACK, ALL_INTERFACES) else [host, LOOPBACK]


def claim(wanted: Ports) -> Ports:
    """Check that the ports are free on loopback, and replace each 0 with a free port."""
    with ExitStack() as stack:
        return Ports(*(hold_port(stack, name, LOOPBACK, n) for name, n in wanted._asdict().items()))


def hold_port(stack: ExitStack, name: str, host: str, port: int) -> int:
    """Listen on a port until `stack` closes, and return its number. 0 picks a free one."""
    for address in with_loopback(host):
        port = _probe(stack.enter_context(socket.socket()), name, address, port)
    return port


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


def max_connections() -> int:
    """How many clients one server may have: up to 256, and a sixth of the limit on open files.

    With every protocol at its limit, the HMI and the data folder then still have files to open.
    """
    if sys.platform == "win32":
        return _WINDOWS_SELECT_LIMIT // 6
    import resource

    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return MAX_CONNECTIONS if limit < 0 else min(MAX_CONNECTIONS, limit // 6)


def is_allowed(host: str, allowed: Sequence[IPv4Network]) -> bool:
    """Whether a client may connect. With an empty list any may, and this machine always may."""
    return not allowed or host == LOOPBACK or any(IPv4Address(host) in each for each in allowed)


def give_up_on_stalls(connection: socket.socket) -> None:
    """Set a send timeout, so that the connection of a client that stops reading is closed.

    Connections inherit it from a listening socket. It does nothing on systems that lack the option.
    """
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        connection.setsockopt(
            socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * _SEND_TIMEOUT_WALL_S
        )


def unavailable(name: str, port: int, cause: str = "it is in use") -> InputError:
    """The error for a port that cannot be opened."""
    return ArgumentError(f"{name}_port", f": cannot listen on port {port}: {cause}; choose another")
