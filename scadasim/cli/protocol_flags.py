"""What the flags of every protocol provide."""

from contextlib import ExitStack
from dataclasses import dataclass
from ipaddress import IPv4Network
from typing import TYPE_CHECKING, Annotated

import typer

from scadasim.errors import InputError, shorten

if TYPE_CHECKING:
    from scadasim.live.modbus.registers import Registers
    from scadasim.live.runtime.service import Service


class ProtocolFlags:
    """The base of each protocol's flags. `ServiceFlags` calls these methods on its bases."""

    def check_protocol(self) -> None:
        """Raise InputError for all that can be told from the flags alone."""

    def claim_ports(self, stack: ExitStack) -> dict[str, object]:
        """Hold its ports until `stack` closes. Returns the flags, with a free port for each 0."""
        return {}

    def extra_services(self, registers: "Registers") -> "list[Service]":
        """The optional servers and pollers that the flags ask for. `registers` has the plant."""
        return []


@dataclass(frozen=True)
class AllowFlag(ProtocolFlags):
    """The list of clients, for the protocols that have no login."""

    allow: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ADDRESS",
            help="A Modbus or OPC UA client, or a subnet. May be repeated.",
            rich_help_panel="Modbus",
        ),
    ] = None

    def allowed(self) -> list[IPv4Network]:
        networks = []
        for text in (part.strip() for given in self.allow or () for part in given.split(",")):
            try:
                networks.append(IPv4Network(text, strict=False))
            except ValueError:
                example = "192.168.1.20 or 192.168.1.0/24"
                raise InputError(f"--allow {shorten(text)}: write it like {example}") from None
            if networks[-1].prefixlen < 8:
                raise InputError(f"--allow {text} lets in far too much; list your clients")
        return networks
