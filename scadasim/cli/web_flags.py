"""The flags that say where and how the HMI is served."""

import socket
import ssl
from dataclasses import dataclass
from functools import partial
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path
from typing import Annotated

import typer

from scadasim.cli import options
from scadasim.errors import InputError, shorten
from scadasim.live.runtime.ports import LOOPBACK, Ports, give_up_on_stalls, unavailable

_USUAL_PORT = Ports().http
_SEND_BUFFER_BYTES = 128 * 1024


_flag = partial(typer.Option, rich_help_panel="The HMI")


@dataclass(frozen=True)
class WebFlags:
    http_port: Annotated[int, options.port("The HMI")] = _USUAL_PORT
    http_host: Annotated[
        str, _flag(metavar="ADDRESS", help="Listen here. Beyond this machine it needs accounts.")
    ] = LOOPBACK
    http_names: Annotated[
        list[str] | None,
        _flag(
            "--http-name", metavar="NAME", help="A host name that browsers use. May be repeated."
        ),
    ] = None
    tls_cert: Annotated[Path | None, _flag(metavar="FILE", help="Serve HTTPS, with this PEM.")] = (
        None
    )
    tls_key: Annotated[Path | None, _flag(metavar="FILE", help="Its key, if not in that file.")] = (
        None
    )

    @property
    def address(self) -> IPv4Address | IPv6Address:
        try:
            return ip_address(LOOPBACK if self.http_host == "localhost" else self.http_host)
        except ValueError:
            raise InputError(
                f"--http-host {shorten(self.http_host)}: give an IP address, such as 0.0.0.0 for "
                "all of this machine's; a host name goes in --http-name"
            ) from None

    def tls(self) -> ssl.SSLContext | None:
        if self.tls_cert is None:
            if self.tls_key is not None:
                raise InputError("--tls-key needs --tls-cert")
            return None
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        try:
            context.load_cert_chain(self.tls_cert, self.tls_key, password="")
        except OSError as error:
            files = " and ".join(str(path) for path in (self.tls_cert, self.tls_key) if path)
            is_content = isinstance(error, ssl.SSLError)
            cause = "not a PEM certificate with its unlocked key" if is_content else error.strerror
            raise InputError(f"{files}: {cause}") from None
        return context

    def listen(self, port: int) -> socket.socket:
        family = socket.AF_INET6 if self.address.version == 6 else socket.AF_INET
        try:
            listener = socket.create_server((str(self.address), port), family=family)
        except OSError as error:
            raise unavailable("http", port, str(error.strerror)) from None
        # asyncio sets this only on sockets of its own making. Without it each reply waits 40 ms.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # A viewer who stalls is then dropped in seconds, not fed minutes of old frames.
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        give_up_on_stalls(listener)
        return listener

    def url(self, port: int) -> str:
        address = self.address
        host = f"[{address}]" if address.version == 6 else address
        host = (
            self.http_names[0] if self.http_names else LOOPBACK if address.is_unspecified else host
        )
        return f"{'https' if self.tls_cert else 'http'}://{host}:{port}"
