"""The flags that say where and how the HMI is served."""

import ssl
from dataclasses import dataclass
from functools import partial
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path
from typing import Annotated

import typer

from scadasim.cli import options
from scadasim.errors import InputError, shorten
from scadasim.live.runtime.ports import LOOPBACK, Ports

_USUAL_PORT = Ports().http


_flag = partial(typer.Option, rich_help_panel="The HMI")


@dataclass(frozen=True)
class WebFlags:
    """The flags for the web server."""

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

    def url(self, port: int) -> str:
        address = self.address
        host = f"[{address}]" if address.version == 6 else address
        host = (
            self.http_names[0] if self.http_names else LOOPBACK if address.is_unspecified else host
        )
        return f"{'https' if self.tls_cert else 'http'}://{host}:{port}"
