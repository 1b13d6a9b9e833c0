"""Checks that the TCP ports are available before any server starts."""

import errno
import os
import socket
from collections.abc import Mapping
from contextlib import ExitStack
from ipaddress import IPv4Address
from typing import NamedTuple

from scadasim.errors import ArgumentError, InputError, shorten

LOOPBACK = "127.0.0.1"
ALL_INTERFACES = "0.0.0.0"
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


def claim(wanted: Ports, hosts: Mapping[str, str] | None = None) -> Ports:
    """Check that the ports are free, and replace each 0 with a free port.

    `hosts` is keyed by the field names of `Ports`.
    """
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
