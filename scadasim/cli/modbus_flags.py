"""The flags for Modbus, and their checks."""

import re
from contextlib import ExitStack
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scadasim.cli import options
from scadasim.cli.protocol_flags import AllowFlag
from scadasim.errors import ArgumentError, InputError
from scadasim.live.modbus.line import (
    USUAL_LINE,
    Host,
    SerialLine,
    describe_units,
    parse_line,
    parse_station,
)
from scadasim.live.runtime.ports import LOOPBACK, Ports, hold_port, is_loopback

if TYPE_CHECKING:
    from scadasim.inputs.site.tags import TagSet
    from scadasim.live.modbus.master import Polling
    from scadasim.live.modbus.registers import Registers
    from scadasim.live.runtime.service import Service

_flag = partial(typer.Option, rich_help_panel="Modbus")
MapFile = Annotated[
    Path | None, _flag("--map", metavar="FILE", help="Your own addresses and scaling, as CSV.")
]


class WordOrder(StrEnum):
    """The values of --word-order."""

    HIGH = "high"
    LOW = "low"


@dataclass(frozen=True)
class ModbusFlags(AllowFlag):
    """The flags for the plant as a Modbus slave or master."""

    modbus_port: Annotated[int, options.port("Modbus")] = Ports().modbus
    modbus_host: Annotated[
        str, _flag(metavar="ADDRESS", help="Listen here. Beyond loopback it needs --allow.")
    ] = LOOPBACK
    map_file: MapFile = None
    word_order: Annotated[WordOrder, _flag(help="Which word of a 32-bit value comes first.")] = (
        WordOrder.HIGH
    )
    rtu: Annotated[
        str | None,
        _flag(metavar="DEVICE", help="Be an RTU slave too: on this line, or on this TCP port."),
    ] = None
    serial: Annotated[str, _flag(metavar="SETTINGS", help="For any serial line.")] = USUAL_LINE
    unit: Annotated[
        int, _flag(metavar="ID", help="Ours on --rtu; the PLC's for --master.", min=0, max=255)
    ] = 1
    master: Annotated[
        list[str] | None,
        _flag(
            metavar="PLC",
            help="Poll this HOST:PORT, rtu://HOST:PORT or serial device. May be repeated.",
        ),
    ] = None
    master_map: Annotated[
        list[Path] | None, _flag(metavar="FILE", help="Its registers, as CSV. One for each PLC.")
    ] = None
    poll: Annotated[float, _flag(metavar="SECONDS", help="How often to poll it.")] = 0.1

    def check_protocol(self) -> None:
        allowed = self.allowed()
        if not is_loopback("--modbus-host", self.modbus_host) and not allowed:
            raise InputError(
                "Modbus has no login, so beyond loopback it needs the addresses of its clients: "
                "add --allow ADDRESS for each"
            )
        masters, maps = self.master or [], self.master_map or []
        if len(masters) != len(maps):
            raise InputError("--master and --master-map go together: give one map for each PLC")
        if self.rtu in masters:
            raise InputError("--rtu and --master cannot share a line")
        if (self._rtu_port or 0) > 65_535:
            raise InputError(f"--rtu {self.rtu}: a TCP port is at most 65535")
        parse_line("", self.serial)
        stations = [parse_station(master, self.serial) for master in masters]
        lines = [station for station in stations if isinstance(station, SerialLine)]
        if len(set(lines)) < len(lines):
            raise InputError("give each line one --master, and its stations a column unit_id")
        if (self.rtu or lines) and not 1 <= self.unit <= 247:
            raise InputError("--unit must be from 1 to 247 on a serial line")

    @property
    def _rtu_port(self) -> int | None:
        return int(self.rtu) if self.rtu and re.fullmatch("[0-9]{1,9}", self.rtu) else None

    def claim_ports(self, stack: ExitStack) -> dict[str, object]:
        host = self.modbus_host
        ports: dict[str, object] = {
            "modbus_port": hold_port(stack, "modbus", host, self.modbus_port)
        }
        if self._rtu_port is not None:
            try:
                ports["rtu"] = str(hold_port(stack, "modbus", host, self._rtu_port))
            except ArgumentError as error:
                raise ArgumentError("rtu", error.cause) from None
        return ports

    def pollings(self, tags: "TagSet") -> "list[Polling]":
        from scadasim.live.modbus.map_file import load_exchange
        from scadasim.live.modbus.master import Polling
        from scadasim.live.runtime.tags import is_contact

        pollings, sources = [], dict[str, Path]()
        for plc, path in zip(self.master or (), self.master_map or (), strict=True):
            exchange = load_exchange(path, tags)
            pollings.append(
                Polling(parse_station(plc, self.serial), self.unit, exchange, self.poll)
            )
            # The hand-over chooses between two controllers of a loop. Nothing does for a contact.
            contacts = {p.tag.name for p in exchange.from_plc if is_contact(p.tag)}
            for name in sorted(contacts & sources.keys()):
                raise InputError(f"{path}: {name} already comes from the PLC of {sources[name]}")
            sources |= dict.fromkeys(contacts, path)
        return pollings

    def extra_services(self, registers: "Registers") -> "list[Service]":
        from scadasim.live.modbus.master import polling_service
        from scadasim.live.modbus.rtu import rtu_over_tcp, serve_rtu
        from scadasim.live.modbus.tcp import serve_tcp
        from scadasim.live.runtime.service import Service

        services, plant = [], registers.plant
        units = describe_units({self.unit, *registers.unit_ids})
        if self._rtu_port is not None:
            host, framing = Host(self.modbus_host, self._rtu_port), partial(rtu_over_tcp, self.unit)
            over_tcp = partial(serve_tcp, registers, host, self.allowed(), framing)
            services.append(Service("Modbus RTU", f"over TCP at {host}, {units}", over_tcp))
        elif self.rtu:
            line = parse_line(self.rtu, self.serial)
            on_line = partial(serve_rtu, registers, line, self.unit)
            services.append(Service("Modbus RTU", f"{line}, {units}", on_line))
        pollings = self.pollings(plant.tags)
        return services + [polling_service(plant, each, registers.low_first) for each in pollings]
