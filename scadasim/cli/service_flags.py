"""The flags that say how the plant is connected to its controller, and what they start."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scadasim.cli import options, terminal
from scadasim.cli.modbus_flags import ModbusFlags, WordOrder
from scadasim.cli.mqtt_flags import MqttFlags
from scadasim.cli.opcua_flags import OpcUaFlags
from scadasim.cli.protocol_flags import ProtocolFlags
from scadasim.errors import InputError, error_context, shorten, suggest
from scadasim.live.modbus.line import Host
from scadasim.live.runtime.ports import LOOPBACK, hold_port

if TYPE_CHECKING:
    from scadasim.engine.simulation import Simulation
    from scadasim.live.modbus.register_map import RegisterMap
    from scadasim.live.runtime.plant import LivePlant
    from scadasim.live.services import Services

_flag = partial(typer.Option, rich_help_panel="Controller")


class ControllerChoice(StrEnum):
    """The values of --controller."""

    MODBUS = "modbus"
    MQTT = "mqtt"
    EXTERNAL = "external"


@dataclass(frozen=True)
class ServiceFlags(OpcUaFlags, MqttFlags, ModbusFlags):
    """The flags for a live plant's protocols and controller, shared by `serve` and `plc test`.

    To add a protocol, add its flags to the bases.
    """

    controller: Annotated[
        ControllerChoice | None,
        _flag(
            metavar="PROTOCOL",
            help="modbus or mqtt runs the built-in controller over it; external runs none.",
            show_default="modbus, but external for a test or with --master",
        ),
    ] = None
    laws: options.Laws = None
    watchdog: Annotated[
        float, _flag(metavar="SECONDS", help="Real time without a heartbeat that loses control.")
    ] = 3.0
    fail_output: Annotated[
        list[str] | None, _flag(metavar="LOOP=VALUE", help="Go there then, instead of holding.")
    ] = None
    lock_step: Annotated[
        bool, _flag(help="Wait for a controller that answers samples by number.")
    ] = True

    @property
    def via(self) -> str | None:
        usual = ControllerChoice.EXTERNAL if self.master else ControllerChoice.MODBUS
        chosen = self.controller or usual
        return None if chosen is ControllerChoice.EXTERNAL else chosen.value

    def checked(self, http_port: int) -> tuple["ServiceFlags", int]:
        """Reject what cannot work, before anything slow. Each port of 0 becomes a free one."""
        self.check()
        ports: dict[str, Any] = {}
        with ExitStack() as stack:
            http_port = hold_port(stack, "http", LOOPBACK, http_port)
            for protocol in _protocols():
                ports |= protocol.claim_ports(self, stack)
        return replace(self, **ports), http_port

    def check(self) -> None:
        """All that can be told from the flags alone."""
        if self.laws and self.via is None:
            raise InputError("--law goes to `scadasim controller` when the controller is external")
        if not 0.5 <= self.watchdog <= 86_400:
            raise InputError("--watchdog must be from 0.5 to 86400 seconds")
        if self.master and not 0.001 <= self.poll <= self.watchdog / 2:
            raise InputError("--poll must be from 0.001 seconds to half of --watchdog")
        for protocol in _protocols():
            protocol.check_protocol(self)

    def plant(self, simulation: "Simulation", speed: float, paused: bool) -> "LivePlant":
        from scadasim.live.runtime.handover import HandoverRules
        from scadasim.live.runtime.plant import LivePlant

        rules = HandoverRules(self.watchdog, self.lock_step, dict(self._fail_outputs(simulation)))
        return LivePlant(simulation, speed, paused, self.via is not None, rules)

    def _fail_outputs(self, simulation: "Simulation") -> Iterator[tuple[str, float]]:
        for pair in self.fail_output or ():
            name, equals, given = (part.strip() for part in pair.partition("="))
            with error_context(f"--fail-output {shorten(pair)}"):
                if not equals or name not in simulation.loops:
                    raise InputError(f"write it as LOOP=VALUE{suggest(name, simulation.loops)}")
                lowest, highest = (simulation[f"{name}.output_{end}"] for end in ("min", "max"))
                tag = replace(simulation.tags[f"{name}.output"], lowest=lowest, highest=highest)
                yield name, tag.check(given)

    def services(self, plant: "LivePlant") -> "Services":
        from scadasim.engine.user_laws import load_laws
        from scadasim.live.modbus.registers import Registers
        from scadasim.live.modbus.site_map import load_map
        from scadasim.live.services import Services

        scenario = plant.simulation.scenario
        layout = load_map(scenario, self.map_file, terminal.messages.print, self._awaits_master)
        registers = Registers(plant, layout, low_first=self.word_order is WordOrder.LOW)
        return Services(
            registers=registers,
            modbus=Host(self.modbus_host, self.modbus_port),
            broker=self.broker_address(LOOPBACK, self.mqtt_port),
            mqtt_host=None if self.broker else self.mqtt_host,
            allowed=self.allowed(),
            extras=[each for kind in _protocols() for each in kind.extra_services(self, registers)],
            via=self.via,
            laws=load_laws(self.laws or (), scenario.site),
        )

    @property
    def _awaits_master(self) -> bool:
        return self.via is None and not self.master

    def describe(self, services: "Services") -> Iterator[str]:
        """Lines that say where each server listens."""
        from scadasim.live.modbus.map_file import plc_outputs

        yield f"Modbus TCP  {services.modbus}"
        embedded = f"{self.mqtt_host}:{self.mqtt_port}"
        yield f"MQTT        {f'{services.broker}, external' if self.broker else embedded}"
        yield from (f"{extra.title:<12}{extra.address}" for extra in services.extras)
        yield f"Controller  {self.via or ControllerChoice.EXTERNAL.value}"
        outputs = plc_outputs(services.registers.layout.written_points)
        if self.via and (
            wired := [name for name in outputs if name in services.registers.plant.handovers]
        ):
            yield f"  For your PLC to drive {', '.join(wired)} alone, add --controller external."
        if self._awaits_master and self.map_file:
            yield f"  at the addresses of {self.map_file}; `plc map --map` lists the rest"
        elif self._awaits_master:
            registers = services.registers
            yield from (_words_of(loop, registers.layout) for loop in registers.plant.handovers)


def _protocols() -> list[type[ProtocolFlags]]:
    return [base for base in ServiceFlags.__bases__[::-1] if issubclass(base, ProtocolFlags)]


def _words_of(loop: str, layout: "RegisterMap") -> str:
    inputs, commands = (layout.block(f"{loop} {name}") for name in ("inputs", "commands"))
    return (
        f"  {loop}: read {inputs.size} input registers from {inputs.address}, "
        f"write {len(commands.points)} holding registers from {commands.address}"
    )
