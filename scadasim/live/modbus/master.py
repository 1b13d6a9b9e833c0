"""The plant as a Modbus master, which writes measurements to a PLC and reads its commands."""

import asyncio
import time
from dataclasses import dataclass

from scadasim.errors import InputError
from scadasim.live.modbus.client import MAX_WORDS, RemoteSlave, connected, describe
from scadasim.live.modbus.line import Host, SerialLine
from scadasim.live.modbus.map_file import MasterMap
from scadasim.live.modbus.point import Point, group_points
from scadasim.live.modbus.registers import apply_writes, encode, link_device, values_over_links
from scadasim.live.runtime.connection_log import ConnectionLog
from scadasim.live.runtime.controller import RETRY_WALL_S
from scadasim.live.runtime.link import LinkFaults
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.tags import is_command
from scadasim.live.runtime.traffic import Owner
from scadasim.live.runtime.waiting import until


@dataclass(frozen=True)
class Polling:
    """The settings for polling a PLC: its address, unit id, points and poll period."""

    plc: Host | SerialLine
    unit: int
    exchange: MasterMap
    period_s: float


class Master:
    """Polls a PLC on behalf of the plant, at each sample and at least once per poll period."""

    def __init__(self, plant: LivePlant, polling: Polling, low_first: bool) -> None:
        self._plant, self._polling, self._low_first = plant, polling, low_first
        # A PLC acts when the sample number changes, so the sample number is written last.
        self._writes = sorted(
            group_points(polling.exchange.to_plc, MAX_WORDS),
            key=lambda group: any(point.tag.quantity == "sample" for point in group),
        )
        # `answered` is read first, so the output that is read after it cannot belong to an earlier
        # sample.
        self._reads = sorted(
            group_points(polling.exchange.from_plc, MAX_WORDS),
            key=lambda group: not any(point.tag.quantity == "answered" for point in group),
        )
        endpoint = polling.plc if isinstance(polling.plc, Host) else polling.plc.device
        self._client = plant.traffic.add_fixed(Owner.POLLED, f"PLC at {endpoint}")
        self._last_words: dict[Point, list[int]] = {}
        self._sampled = asyncio.Event()
        plant.on_sample.append(self._sampled.set)

    async def run(self) -> None:
        """Poll until cancelled, and reconnect after any failure."""
        client, polling, simulation = self._client, self._polling, self._plant.simulation
        connection_log = ConnectionLog(client.name, lambda text: simulation.note("system", text))
        while True:
            client.connected = False
            self._last_words.clear()
            try:
                async with connected(polling.plc, polling.unit) as slave:
                    client.connected = True
                    while True:
                        self._sampled.clear()
                        started = time.monotonic()
                        await self._write(slave)
                        await self._read(slave)
                        connection_log.works()
                        await until(self._sampled, started + polling.period_s - time.monotonic())
            except OSError as error:
                client.record("poll", str(error))
                connection_log.failed(error)
            await asyncio.sleep(RETRY_WALL_S)

    def _links(self, group: list[Point]) -> list[LinkFaults]:
        handovers = self._plant.handovers
        return [handovers[loop].link for loop in set(map(link_device, group)) if loop in handovers]

    def _is_lost(self, verb: str, group: list[Point]) -> bool:
        if is_lost := any(link.drops_frame() for link in self._links(group)):
            self._client.record(describe(verb, group), "not sent: link fault")
        return is_lost

    async def _write(self, slave: RemoteSlave) -> None:
        plant = self._plant
        links = [link for group in self._writes for link in self._links(group)]
        values = values_over_links(plant, links)
        encoded = [
            [word for p in group for word in encode(plant, p, values[p.tag.name], self._low_first)]
            for group in self._writes
        ]
        await plant.delay_frame(links)
        for group, words in zip(self._writes, encoded, strict=True):
            if not self._is_lost("write", group):
                await slave.write(group, words)
                self._client.record(describe("write", group))

    async def _read(self, slave: RemoteSlave) -> None:
        """Read the PLC's commands and settings, and apply them.

        A setting is applied only when the PLC changes it, so the PLC's start-up values change
        nothing.
        """
        commands, settings, texts = {}, {}, []
        for group in self._reads:
            if self._is_lost("read", group):
                continue
            texts.append(describe("read", group))
            for point, words in zip(group, await slave.read(group), strict=True):
                if is_command(point.tag):
                    commands[point.tag.name] = point.decode_setting(words, self._low_first)
                elif self._last_words.get(point, words) != words:
                    settings[point.tag.name] = point.decode_setting(words, self._low_first)
                self._last_words[point] = words
        errors = [apply_writes(self._plant, self._client, commands)]
        for name, value in settings.items():
            try:
                apply_writes(self._plant, self._client, {name: value})
            except InputError as error:
                errors.append(str(error))
        if texts:
            self._client.record(", ".join(texts), "; ".join(filter(None, errors)))
