"""The flags for Modbus, and their checks."""

from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from ipaddress import IPv4Network
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scadasim.cli import options
from scadasim.errors import InputError, shorten
from scadasim.live.modbus.line import USUAL_LINE, SerialLine, parse_line, parse_station
from scadasim.live.runtime.ports import LOOPBACK, Ports, is_loopback

if TYPE_CHECKING:
    from scadasim.inputs.site.tags import TagSet
    from scadasim.live.modbus.master import Polling

_flag = partial(typer.Option, rich_help_panel="Modbus")
MapFile = Annotated[
    Path | None, _flag("--map", metavar="FILE", help="Your own addresses and scaling, as CSV.")
]


class WordOrder(StrEnum):
    """The values of --word-order."""

    HIGH = "high"
    LOW = "low"


@dataclass(frozen=True)
class ModbusFlags:
    """The flags for the plant as a Modbus slave or master."""

    modbus_port: Annotated[int, options.port("Modbus")] = Ports().modbus
    modbus_host: Annotated[
        str, _flag(metavar="ADDRESS", help="Listen here. Beyond loopback it needs --allow.")
    ] = LOOPBACK
    allow: Annotated[
        list[str] | None, _flag(metavar="ADDRESS", help="A client or a subnet. May be repeated.")
    ] = None
    map_file: MapFile = None
    word_order: Annotated[WordOrder, _flag(help="Which word of a 32-bit value comes first.")] = (
        WordOrder.HIGH
    )
    rtu: Annotated[str | None, _flag(metavar="DEVICE", help="Be a slave on this line too.")] = None
    serial: Annotated[str, _flag(metavar="SETTINGS", help="For any serial line.")] = USUAL_LINE
    unit: Annotated[
        int, _flag(metavar="ID", help="Ours on --rtu; the PLC's for --master.", min=0, max=255)
    ] = 1
    master: Annotated[
        str | None, _flag(metavar="PLC", help="Poll the PLC at this HOST:PORT or serial device.")
    ] = None
    master_map: Annotated[Path | None, _flag(metavar="FILE", help="Its registers, as CSV.")] = None
    poll: Annotated[float, _flag(metavar="SECONDS", help="How often to poll it.")] = 0.1

    def check_modbus(self) -> None:
        allowed = self.allowed()
        if not is_loopback("--modbus-host", self.modbus_host) and not allowed:
            raise InputError(
                "Modbus has no login, so beyond loopback it needs the addresses of its clients: "
                "add --allow ADDRESS for each"
            )
        if bool(self.master) != bool(self.master_map):
            raise InputError("--master and --master-map go together")
        if self.rtu and self.rtu == self.master:
            raise InputError("--rtu and --master cannot share a line")
        parse_line("", self.serial)
        is_serial = self.master and isinstance(parse_station(self.master, self.serial), SerialLine)
        if (self.rtu or is_serial) and not 1 <= self.unit <= 247:
            raise InputError("--unit must be from 1 to 247 on a serial line")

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

    def polling(self, tags: "TagSet") -> "Polling | None":
        from scadasim.live.modbus.map_file import load_exchange
        from scadasim.live.modbus.master import Polling

        if not (self.master and self.master_map):
            return None
        plc = parse_station(self.master, self.serial)
        return Polling(plc, self.unit, load_exchange(self.master_map, tags), self.poll)
