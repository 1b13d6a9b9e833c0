"""The controller as a Modbus master, which polls for samples as a PLC would."""

import asyncio
import math
import time
from collections.abc import Mapping, Sequence

from scadasim.live.modbus.client import RefusedError, RemoteSlave, connected
from scadasim.live.modbus.line import Host
from scadasim.live.modbus.point import Point
from scadasim.live.modbus.register_map import RegisterMap
from scadasim.live.runtime import tags
from scadasim.live.runtime.connection_log import ConnectionLog
from scadasim.live.runtime.controller import (
    HEARTBEAT_WALL_S,
    RETRY_WALL_S,
    SAMPLE_QUANTITIES,
    WRONG_SITE,
    RemoteLoop,
    SampleError,
)

# It polls twice between samples, within these limits.
_POLLS_A_SAMPLE = 2
_SHORTEST_POLL_WALL_S, _LONGEST_POLL_WALL_S = 0.001, 0.05


async def control_by_modbus(
    layout: RegisterMap, loops: Mapping[str, RemoteLoop], plant: Host
) -> None:
    """Runs until it is cancelled. Each loop has its own connection, and so its own link faults."""
    async with asyncio.TaskGroup() as group:
        for name, loop in loops.items():
            poller = _Poller(layout, name, loop, tags.loops_check(loops))
            group.create_task(poller.run(plant))


class _Poller:
    def __init__(self, layout: RegisterMap, name: str, loop: RemoteLoop, loops_check: int) -> None:
        self._name, self._loop, self._loops_check = name, loop, loops_check
        points = layout.block(f"{name} loop").points
        self._sim = layout.block("sim").points
        self._sample = [point for point in points if point.tag.quantity in SAMPLE_QUANTITIES]
        self._commands = [point for point in points if tags.is_command(point.tag)]
        self._low_first = self._was_answered = False

    async def run(self, plant: Host) -> None:
        complaint = ConnectionLog(f"Controller of {self._name}, by Modbus at {plant}")
        while True:
            self._was_answered = False
            try:
                async with connected(plant) as station:
                    await self._poll(station, complaint)
            except RefusedError as error:
                complaint.failed(f"{error}; give the site and the --map that are served")
            except SampleError as error:
                complaint.failed(error)
            except OSError as error:
                if self._was_answered:
                    continue  # one lost frame, or a plant that was busy, is worth no complaint
                complaint.failed(error)
            await asyncio.sleep(RETRY_WALL_S)

    async def _poll(self, station: RemoteSlave, complaint: ConnectionLog) -> None:
        speed, beat_at = 0.0, -math.inf
        last: tuple[float, float] | None = None
        repeats = 0
        while True:
            if is_beat := time.monotonic() - beat_at >= HEARTBEAT_WALL_S:
                speed, beat_at = await self._read_speed(station), time.monotonic()
            sample = self._decode(self._sample, await station.read(self._sample))
            self._was_answered = True
            complaint.works()
            numbers = sample["sample"], sample["answered"]
            repeats, last = repeats + 1 if numbers == last else 0, numbers
            # Taking control takes two writes. If they do not get it, someone else has it.
            is_asked = numbers[0] != numbers[1] and repeats < 2
            if is_asked or is_beat:
                command = self._loop.answer(sample)
                encoded = (
                    p.encode(command[p.tag.quantity], self._low_first) for p in self._commands
                )
                await station.write(self._commands, [word for words in encoded for word in words])
            if not is_asked:
                pause_s = sample["sample_time"] / speed / _POLLS_A_SAMPLE if speed else math.inf
                await asyncio.sleep(min(max(pause_s, _SHORTEST_POLL_WALL_S), _LONGEST_POLL_WALL_S))

    async def _read_speed(self, station: RemoteSlave) -> float:
        """It also learns the order of the plant's words, and checks that it has the same loops."""
        words = await station.read(self._sim)
        for self._low_first in (False, True):
            sim = self._decode(self._sim, words)
            if math.isclose(sim["word_check"], tags.WORD_CHECK_VALUE, rel_tol=1e-6):
                if sim["loops_check"] != self._loops_check:
                    raise SampleError(WRONG_SITE)
                return 0 if sim["paused"] else sim["speed"]
        raise SampleError("that is no scadasim plant, or it is served with another --map")

    def _decode(self, points: Sequence[Point], words: Sequence[list[int]]) -> dict[str, float]:
        pairs = zip(points, words, strict=True)
        return {point.tag.quantity: point.decode(own, self._low_first) for point, own in pairs}
