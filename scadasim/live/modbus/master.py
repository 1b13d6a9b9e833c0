"""The plant as a Modbus master, which writes measurements to PLCs and reads their commands."""

import asyncio
import time
from dataclasses import dataclass

from scadasim.errors import InputError
from scadasim.live.modbus.client import MAX_WORDS, RemoteSlave, connected, describe
from scadasim.live.modbus.line import Host, SerialLine, describe_units
from scadasim.live.modbus.map_file import MasterMap
from scadasim.live.modbus.point import Point, group_points
from scadasim.live.modbus.register_map import unwired_handshake
from scadasim.live.modbus.registers import Span, encode_span
from scadasim.live.runtime.connection_log import ConnectionLog
from scadasim.live.runtime.controller import RETRY_WALL_S
from scadasim.live.runtime.link import LinkFaults
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.service import Service, as_task
from scadasim.live.runtime.tags import is_command, is_contact
from scadasim.live.runtime.traffic import Owner
from scadasim.live.runtime.waiting import until

# A dead station holds up the others on its line until its timeout, so it is tried less often.
_SHARED_RETRY_WALL_S = 5.0


@dataclass(frozen=True)
class Polling:
    """The settings for polling one address or line. `unit` is for the points that name none."""

    plc: Host | SerialLine
    unit: int
    exchange: MasterMap
    period_s: float

    @property
    def stations(self) -> dict[int, MasterMap]:
        """The points of each unit id."""
        stations: dict[int, MasterMap] = {}
        for side, points in enumerate(self.exchange):
            for point in points:
                unit = self.unit if point.unit_id is None else point.unit_id
                stations.setdefault(unit, MasterMap([], []))[side].append(point)
        return dict(sorted(stations.items()))


def polling_service(plant: LivePlant, polling: Polling, low_first: bool) -> Service:
    address = f"{polling.plc}, {describe_units(polling.stations)}"
    return Service("Polling", address, lambda: as_task(_poll_stations(plant, polling, low_first)))


async def _poll_stations(plant: LivePlant, polling: Polling, low_first: bool) -> None:
    """Poll each station at each sample, and at least once a period. Reconnect after a failure."""
    endpoint = polling.plc if isinstance(polling.plc, Host) else polling.plc.device
    is_shared = len(polling.stations) > 1
    stations = [
        _Station(plant, f"PLC at {endpoint}{f', unit {unit}' * is_shared}", points, low_first)
        for unit, points in polling.stations.items()
    ]
    sampled = asyncio.Event()
    plant.on_sample.append(sampled.set)
    while True:
        station = None
        try:
            async with connected(polling.plc, polling.unit) as slave:
                while True:
                    sampled.clear()
                    started = time.monotonic()
                    for station in [each for each in stations if each.retry_at <= started]:
                        await station.poll(slave)
                    await until(sampled, started + polling.period_s - time.monotonic())
        except OSError as error:
            for failed in [station] if station else stations:
                failed.record_failure(error)
            if station and is_shared:
                if station.failures > 1:
                    station.retry_at = time.monotonic() + _SHARED_RETRY_WALL_S
                continue
        await asyncio.sleep(RETRY_WALL_S)


class _Station:
    """One polled PLC."""

    def __init__(self, plant: LivePlant, name: str, points: MasterMap, low_first: bool) -> None:
        self._plant, self._low_first = plant, low_first
        # A PLC acts when the sample number changes, so the sample number is written last.
        self._writes = sorted(
            group_points(points.to_plc, MAX_WORDS),
            key=lambda group: any(point.tag.quantity == "sample" for point in group),
        )
        # `answered` is read first, so the output that is read after it cannot belong to an earlier
        # sample.
        self._reads = sorted(
            group_points(points.from_plc, MAX_WORDS),
            key=lambda group: not any(point.tag.quantity == "answered" for point in group),
        )
        self._unwired = unwired_handshake(points.from_plc)
        self._client = plant.traffic.add_fixed(Owner.POLLED, name)
        self._log = ConnectionLog(name, lambda text: plant.simulation.note("system", text))
        self._last_words: dict[Point, list[int]] = {}
        self.retry_at, self.failures = 0.0, 0  # failures in a row

    async def poll(self, slave: RemoteSlave) -> None:
        self._client.connected = True
        await self._write(slave)
        await self._read(slave)
        self._log.works()
        self.failures = 0

    def record_failure(self, error: OSError) -> None:
        self._client.connected = False
        self._last_words.clear()
        self.failures += 1
        self._client.record("poll", str(error))
        self._log.failed(error)

    def _links(self, group: list[Point]) -> list[LinkFaults]:
        return list(filter(None, {self._plant.link_of(point.tag) for point in group}))

    def _is_lost(self, verb: str, group: list[Point]) -> bool:
        if is_lost := any(link.drops_frame() for link in self._links(group)):
            self._client.record(describe(verb, group), "not sent: link fault")
        return is_lost

    async def _write(self, slave: RemoteSlave) -> None:
        plant = self._plant
        links = [link for group in self._writes for link in self._links(group)]
        values, encoded = plant.values_over(links), []
        for group in self._writes:
            span = Span(group[0].table, group[0].address, group[-1].end - group[0].address)
            shown = {p: plant.with_new_noise(p.tag.name, values[p.tag.name]) for p in group}
            encoded.append(encode_span(plant, span, shown, self._low_first))
        await plant.delay_frame(links)
        for group, words in zip(self._writes, encoded, strict=True):
            if not self._is_lost("write", group):
                await slave.write(group, words)
                self._client.record(describe("write", group))

    async def _read(self, slave: RemoteSlave) -> None:
        """Read the PLC's commands, contacts and settings, and apply them.

        A setting is applied only when the PLC changes it, so the PLC's start-up values change
        nothing.
        """
        commands, settings, texts = {}, {}, []
        for group in self._reads:
            if self._is_lost("read", group):
                continue
            texts.append(describe("read", group))
            for point, read in zip(group, await slave.read(group), strict=True):
                words = [word & point.mask for word in read]
                if is_command(point.tag) or is_contact(point.tag):
                    commands[point.tag.name] = point.decode_setting(words, self._low_first)
                elif self._last_words.get(point, words) != words:
                    settings[point.tag.name] = point.decode_setting(words, self._low_first)
                self._last_words[point] = words
        errors = []
        for values in [commands, *({name: value} for name, value in settings.items())]:
            try:
                errors.append(self._plant.write(self._client, values, self._unwired))
            except InputError as error:
                errors.append(str(error))
        if texts:
            self._client.record(", ".join(texts), "; ".join(filter(None, errors)))
