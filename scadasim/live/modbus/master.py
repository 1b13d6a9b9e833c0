"""The plant as a Modbus master, which writes its readings into a PLC and fetches its commands."""

import asyncio
import time
from dataclasses import dataclass

from scadasim.errors import InputError
from scadasim.live.modbus.client import MAX_WORDS, RemoteSlave, connected, describe
from scadasim.live.modbus.line import Host, SerialLine
from scadasim.live.modbus.map_file import Exchange
from scadasim.live.modbus.point import Point, runs
from scadasim.live.modbus.registers import as_told, deliver, encode, link_of
from scadasim.live.runtime.connection_log import ConnectionLog
from scadasim.live.runtime.controller import RETRY_WALL_S
from scadasim.live.runtime.link import LinkFaults
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.tags import is_command
from scadasim.live.runtime.traffic import Owner
from scadasim.live.runtime.waiting import until


@dataclass(frozen=True)
class Polling:
    plc: Host | SerialLine
    unit: int
    exchange: Exchange
    period_s: float


class Master:
    def __init__(self, plant: LivePlant, polling: Polling, low_first: bool) -> None:
        self._plant, self._polling, self._low_first = plant, polling, low_first
        # A PLC acts when the sample's number changes, so all else must be there before it.
        self._writes = sorted(
            runs(polling.exchange.to_plc, MAX_WORDS),
            key=lambda run: any(point.tag.quantity == "sample" for point in run),
        )
        # Likewise, an output that is read after the number of its answer is not older than that.
        self._reads = sorted(
            runs(polling.exchange.from_plc, MAX_WORDS),
            key=lambda run: not any(point.tag.quantity == "answered" for point in run),
        )
        place = polling.plc if isinstance(polling.plc, Host) else polling.plc.device
        self._client = plant.traffic.add_fixed(Owner.POLLED, f"PLC at {place}")
        self._last_words: dict[Point, list[int]] = {}
        self._sampled = asyncio.Event()
        plant.on_sample.append(self._sampled.set)

    async def run(self) -> None:
        """Runs until it is cancelled, and reconnects by itself."""
        client, polling, simulation = self._client, self._polling, self._plant.simulation
        complaint = ConnectionLog(client.name, lambda text: simulation.note("system", text))
        while True:
            client.connected = False
            self._last_words.clear()
            try:
                async with connected(polling.plc, polling.unit) as station:
                    client.connected = True
                    while True:
                        self._sampled.clear()
                        started = time.monotonic()
                        await self._write(station)
                        await self._read(station)
                        complaint.works()
                        await until(self._sampled, started + polling.period_s - time.monotonic())
            except OSError as error:
                client.record("poll", str(error))
                complaint.failed(error)
            await asyncio.sleep(RETRY_WALL_S)

    def _links(self, run: list[Point]) -> list[LinkFaults]:
        handovers = self._plant.handovers
        return [handovers[loop].link for loop in set(map(link_of, run)) if loop in handovers]

    def _is_lost(self, verb: str, run: list[Point]) -> bool:
        if is_lost := any(link.drops_frame() for link in self._links(run)):
            self._client.record(describe(verb, run), "not sent: link fault")
        return is_lost

    async def _write(self, station: RemoteSlave) -> None:
        plant = self._plant
        links = [link for run in self._writes for link in self._links(run)]
        values = as_told(plant, links)
        encoded = [
            [word for p in run for word in encode(plant, p, values[p.tag.name], self._low_first)]
            for run in self._writes
        ]
        await plant.delay_frame(links)
        for run, words in zip(self._writes, encoded, strict=True):
            if not self._is_lost("write", run):
                await station.write(run, words)
                self._client.record(describe("write", run))

    async def _read(self, station: RemoteSlave) -> None:
        """A setting counts only when the PLC changes it, so what it starts with moves nothing."""
        commands, settings, texts = {}, {}, []
        for run in self._reads:
            if self._is_lost("read", run):
                continue
            texts.append(describe("read", run))
            for point, words in zip(run, await station.read(run), strict=True):
                if is_command(point.tag):
                    commands[point.tag.name] = point.setting(words, self._low_first)
                elif self._last_words.get(point, words) != words:
                    settings[point.tag.name] = point.setting(words, self._low_first)
                self._last_words[point] = words
        errors = [deliver(self._plant, self._client, commands)]
        for name, value in settings.items():
            try:
                deliver(self._plant, self._client, {name: value})
            except InputError as error:
                errors.append(str(error))
        if texts:
            self._client.record(", ".join(texts), "; ".join(filter(None, errors)))
