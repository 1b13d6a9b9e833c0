"""The flags for OPC UA, and their checks."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scadasim.cli import options
from scadasim.cli.protocol_flags import AllowFlag
from scadasim.errors import InputError
from scadasim.live.runtime.ports import LOOPBACK, hold_port, is_loopback

if TYPE_CHECKING:
    from scadasim.live.modbus.registers import Registers
    from scadasim.live.runtime.service import Service

_flag = partial(typer.Option, rich_help_panel="OPC UA")


@dataclass(frozen=True)
class OpcUaFlags(AllowFlag):
    """The flags for the OPC UA server, which runs only if it is given a port."""

    opcua_port: Annotated[int | None, options.port("OPC UA")] = None
    opcua_host: Annotated[
        str,
        _flag(metavar="ADDRESS", help="Listen here. Beyond loopback it needs --allow or trust."),
    ] = LOOPBACK
    opcua_cert: Annotated[
        Path | None, _flag(metavar="FILE", help="Sign and encrypt, with this RSA certificate.")
    ] = None
    opcua_key: Annotated[
        Path | None, _flag(metavar="FILE", help="Its key, if not in that file.")
    ] = None
    opcua_trust: Annotated[
        list[Path] | None,
        _flag(metavar="FILE", help="Let in only clients with this certificate. May be repeated."),
    ] = None

    def check_protocol(self) -> None:
        if self.opcua_port is None:
            if self.opcua_host != LOOPBACK or self.opcua_cert or self.opcua_key or self.opcua_trust:
                raise InputError("the other --opcua flags need --opcua-port")
            return
        if (self.opcua_key or self.opcua_trust) and not self.opcua_cert:
            raise InputError("--opcua-key and --opcua-trust need --opcua-cert")
        if not (is_loopback("--opcua-host", self.opcua_host) or self.allowed() or self.opcua_trust):
            raise InputError(
                "beyond loopback OPC UA must know its clients: add --allow ADDRESS for each, or "
                "--opcua-cert and --opcua-trust"
            )
        if not find_spec("asyncua"):
            raise InputError("--opcua-port needs an extra: pip install 'scadasim[opcua]'")

    def claim_ports(self, stack: ExitStack) -> dict[str, object]:
        if self.opcua_port is None:
            return {}
        return {"opcua_port": hold_port(stack, "opcua", self.opcua_host, self.opcua_port)}

    def extra_services(self, registers: "Registers") -> "list[Service]":
        if self.opcua_port is None:
            return []
        from scadasim.live.opcua.certificates import load_security
        from scadasim.live.opcua.server import OpcUaSettings, opcua_service

        security = None
        if self.opcua_cert:
            security = load_security(self.opcua_cert, self.opcua_key, self.opcua_trust or ())
        settings = OpcUaSettings(self.opcua_host, self.opcua_port, self.allowed(), security)
        return [opcua_service(registers.plant, settings)]
