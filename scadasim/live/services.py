"""Starting and stopping the parts of the live system together."""

import asyncio
from collections.abc import AsyncIterator, Coroutine, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from ipaddress import IPv4Network
from typing import Any

from controllers.canal import AnyController
from scadasim.live.modbus.controller import control_by_modbus
from scadasim.live.modbus.line import Host, SerialLine
from scadasim.live.modbus.master import Master, Polling
from scadasim.live.modbus.registers import Registers
from scadasim.live.modbus.rtu import open_line, serve_rtu
from scadasim.live.modbus.tcp import serve_tcp
from scadasim.live.mqtt.address import BrokerAddress
from scadasim.live.mqtt.bridge import Bridge
from scadasim.live.mqtt.broker import serve_broker
from scadasim.live.mqtt.client import control_by_mqtt
from scadasim.live.runtime.controller import remote_loops
from scadasim.live.runtime.ports import LOOPBACK
from scadasim.live.runtime.remote_canal import RemoteCanal


@dataclass(frozen=True)
class Services:
    """A live plant's Modbus and MQTT servers, and its built-in controller.

    `via` is that controller's protocol, if it is to run. With an `mqtt_host`, the broker is the
    embedded one, which listens there.
    """

    registers: Registers
    modbus: Host
    broker: BrokerAddress
    mqtt_host: str | None = LOOPBACK
    allowed: Sequence[IPv4Network] = ()
    rtu: SerialLine | None = None
    unit: int = 1
    polling: Polling | None = None
    via: str | None = None
    laws: Mapping[str, AnyController] = field(default_factory=dict)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Run the plant, its servers and its controller. If one fails, all stop."""
        registers, plant = self.registers, self.registers.plant
        simulation, broker, loops = plant.simulation, self.broker, {}
        if self.via:
            loops = remote_loops(simulation.scenario, self.laws, plant.orders)
            canals = {loop.law for loop in loops.values() if isinstance(loop.law, RemoteCanal)}
            plant.remote_controllers = [canal.controller for canal in canals]
        async with AsyncExitStack() as stack:
            port = stack.enter_context(open_line(self.rtu)) if self.rtu else None
            await stack.enter_async_context(serve_tcp(registers, *self.modbus, self.allowed))
            if self.mqtt_host:
                embedded = serve_broker(self.mqtt_host, broker.port, broker.password)
                await stack.enter_async_context(embedded)
            group = await stack.enter_async_context(asyncio.TaskGroup())

            def start(work: Coroutine[Any, Any, None]) -> None:
                stack.callback(group.create_task(work).cancel)

            bridge = Bridge(plant, broker)
            start(bridge.run())
            await bridge.ready.wait()
            if self.rtu and port:
                start(serve_rtu(registers, self.rtu, self.unit, port))
            if self.polling:
                start(Master(plant, self.polling, registers.low_first).run())
            if self.via == "mqtt" and loops:
                start(control_by_mqtt(loops, broker))
            elif self.via == "modbus":
                start(control_by_modbus(registers.layout, loops, Host(LOOPBACK, self.modbus.port)))
            start(plant.run())
            yield
