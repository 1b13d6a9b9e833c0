"""Starting and stopping the parts of the live system together."""

from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field, replace
from ipaddress import IPv4Network

from controllers.canal import AnyController
from scadasim.live.modbus.controller import control_by_modbus
from scadasim.live.modbus.line import Host
from scadasim.live.modbus.registers import Registers
from scadasim.live.modbus.tcp import serve_tcp
from scadasim.live.mqtt.address import BrokerAddress
from scadasim.live.mqtt.bridge import Bridge
from scadasim.live.mqtt.broker import serve_broker
from scadasim.live.mqtt.client import control_by_mqtt
from scadasim.live.runtime.controller import remote_loops
from scadasim.live.runtime.ports import LOOPBACK
from scadasim.live.runtime.remote_canal import RemoteCanal
from scadasim.live.runtime.service import Service, as_task


@dataclass(frozen=True)
class Services:
    """A live plant's servers, and its built-in controller.

    Modbus TCP and MQTT always run, and `extras` are any others. `via` is the controller's protocol,
    if it is to run. With an `mqtt_host`, the broker is the embedded one, which listens there.
    """

    registers: Registers
    modbus: Host
    broker: BrokerAddress
    mqtt_host: str | None = LOOPBACK
    allowed: Sequence[IPv4Network] = ()
    extras: Sequence[Service] = ()
    via: str | None = None
    laws: Mapping[str, AnyController] = field(default_factory=dict)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Run the plant, its servers and its controller. If one fails, all stop."""
        registers, plant, loops = self.registers, self.registers.plant, {}
        broker = replace(self.broker, is_in_process=bool(self.mqtt_host))
        if self.via:
            loops = remote_loops(plant.simulation.scenario, self.laws, plant.orders)
            canals = {loop.law for loop in loops.values() if isinstance(loop.law, RemoteCanal)}
            plant.remote_controllers = [canal.controller for canal in canals]
        bridge = Bridge(plant, broker)
        async with AsyncExitStack() as stack:
            start = stack.enter_async_context
            await start(serve_tcp(registers, self.modbus, self.allowed))
            if self.mqtt_host:
                await start(serve_broker(self.mqtt_host, broker, bridge))
            for extra in self.extras:
                await start(extra.running())
            await start(as_task(bridge.run()))
            await bridge.ready.wait()
            if self.via == "mqtt" and loops:
                await start(as_task(control_by_mqtt(loops, broker)))
            elif self.via == "modbus":
                own_server = Host(LOOPBACK, self.modbus.port)
                await start(as_task(control_by_modbus(registers.layout, loops, own_server)))
            await start(as_task(plant.run()))
            yield
