"""The built-in controller as a Modbus master, which polls for samples as a PLC does."""

import asyncio
import math
import time
from collections.abc import Mapping, Sequence
from functools import partial

from scadasim.live.modbus.client import ExceptionResponseError, RemoteSlave, connected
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
from scadasim.live.runtime.remote_canal import ReadTags

# The controller polls twice per sample, with a pause that stays within these limits.
_POLLS_PER_SAMPLE = 2
_SHORTEST_POLL_WALL_S, _LONGEST_POLL_WALL_S = 0.001, 0.05


async def control_by_modbus(
    layout: RegisterMap, loops: Mapping[str, RemoteLoop], plant: Host
) -> None:
    """Control the loops over Modbus TCP until cancelled.

    Each loop has its own connection, so the link faults of one loop do not affect another.
    """
    async with asyncio.TaskGroup() as group:
        for name, loop in loops.items():
            poller = _LoopPoller(layout, name, loop, tags.loops_check(loops))
            group.create_task(poller.run(plant))


class _LoopPoller:
    """Polls the samples of one loop and writes its commands."""

    def __init__(self, layout: RegisterMap, name: str, loop: RemoteLoop, loops_check: int) -> None:
        self._name, self._loop, self._loops_check = name, loop, loops_check
        points = layout.block(f"{name} loop").points
        self._sim = layout.block("sim").points
        wanted = {f"{name}.{quantity}" for quantity in SAMPLE_QUANTITIES}
        self._sample = [point for point in points if point.tag.name in wanted]
        # The loop's block is full, so a newer setting of the law has an address of its own.
        others = (p for block in layout.blocks if block.name == "other" for p in block.points)
        self._settings = [point for point in others if point.tag.name in wanted]
        self._commands = [point for point in points if tags.is_command(point.tag)]
        self._low_first = self._got_reply = False
        # For a canal controller's tags. Those outside a loop's block are clear of its link faults.
        self._points = {
            point.tag.name: point
            for block in sorted(layout.blocks, key=lambda block: not block.name.endswith(" loop"))
            for point in block.points
            if block.is_standard and block.loop is None and point.type in ("float32", "uint32")
        }

    async def run(self, plant: Host) -> None:
        connection_log = ConnectionLog(f"Controller of {self._name}, by Modbus at {plant}")
        while True:
            self._got_reply = False
            try:
                async with connected(plant) as slave:
                    await self._poll(slave, partial(self._read_tags, plant), connection_log)
            except ExceptionResponseError as error:
                connection_log.failed(f"{error}; give the site and the --map that are served")
            except SampleError as error:
                connection_log.failed(error)
            except OSError as error:
                if self._got_reply:
                    continue  # one lost frame or one late reply is not worth a log message
                connection_log.failed(error)
            await asyncio.sleep(RETRY_WALL_S)

    async def _poll(
        self, slave: RemoteSlave, read: ReadTags, connection_log: ConnectionLog
    ) -> None:
        speed, heartbeat_at = 0.0, -math.inf
        last: tuple[float, float] | None = None
        repeats = 0
        while True:
            if is_heartbeat_due := time.monotonic() - heartbeat_at >= HEARTBEAT_WALL_S:
                speed, heartbeat_at = await self._read_speed(slave), time.monotonic()
            sample = self._decode(self._sample, await slave.read(self._sample))
            for point in self._settings:
                sample |= self._decode([point], await slave.read([point]))
            self._got_reply = True
            connection_log.works()
            numbers = sample["sample"], sample["answered"]
            repeats, last = (
                repeats + 1 if numbers == last and not self._loop.is_pending else 0,
                numbers,
            )
            # Taking control needs two writes. If the sample is still unanswered after two, another
            # controller is in control.
            needs_answer = numbers[0] != numbers[1] and repeats < 2
            if needs_answer or is_heartbeat_due:
                command = await self._loop.answer(sample, read)
                encoded = (
                    p.encode(command[p.tag.quantity], self._low_first) for p in self._commands
                )
                await slave.write(self._commands, [word for words in encoded for word in words])
            if not needs_answer:
                pause_s = sample["sample_time"] / speed / _POLLS_PER_SAMPLE if speed else math.inf
                await asyncio.sleep(min(max(pause_s, _SHORTEST_POLL_WALL_S), _LONGEST_POLL_WALL_S))

    async def _read_tags(self, plant: Host, names: Sequence[str]) -> dict[str, float]:
        """Over a connection of its own, since the loop's goes on with its heartbeat."""
        values = {}
        async with connected(plant) as slave:
            for name in names:
                (words,) = await slave.read([point := self._points[name]])
                values[name] = point.decode(words, self._low_first)
        return values

    async def _read_speed(self, slave: RemoteSlave) -> float:
        """The simulation speed, or 0 while it is paused.

        This also detects the plant's word order, and checks that the plant has the same loops.
        """
        words = await slave.read(self._sim)
        for self._low_first in (False, True):
            sim = self._decode(self._sim, words)
            if math.isclose(sim["word_check"], tags.WORD_CHECK_VALUE, rel_tol=1e-6):
                if sim["loops_check"] != self._loops_check:
                    raise SampleError(WRONG_SITE)
                return 0 if sim["paused"] else sim["speed"]
        raise SampleError("that is no scadasim plant, or it is served with another --map")

    def _decode(self, points: Sequence[Point], words: Sequence[list[int]]) -> dict[str, float]:
        pairs = zip(points, words, strict=True)
        return {
            point.tag.quantity: point.decode(point_words, self._low_first)
            for point, point_words in pairs
        }
