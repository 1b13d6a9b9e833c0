"""Notices when a busy computer holds up the test, which could then blame the controller."""

import asyncio
import time

from scadasim.live.plc.bench import Bench
from scadasim.live.plc.gate_bench import GateBench

_POLL_WALL_S = 0.02
# A stall matters if it is over this much simulated time, kept within these real times.
_HARMLESS_S, _SHORTEST_WALL_S, _LONGEST_WALL_S = 30, 0.1, 0.5


class StallWatch:
    """`longest_s` is the longest stall that could have changed a result, in real seconds, or 0."""

    def __init__(self, bench: Bench | GateBench) -> None:
        self._bench = bench
        self.longest_s = 0.0

    async def run(self) -> None:
        """Watch until cancelled. In lock-step the plant waits, so no stall matters."""
        bench = self._bench
        while True:
            started, is_under_test = time.monotonic(), bool(bench.controller)
            await asyncio.sleep(_POLL_WALL_S)
            stall_s = time.monotonic() - started - _POLL_WALL_S
            allowed_s = min(max(bench.plant.wall_s(_HARMLESS_S), _SHORTEST_WALL_S), _LONGEST_WALL_S)
            in_lock_step = isinstance(bench, Bench) and bench.in_lock_step
            if is_under_test and not in_lock_step and stall_s > allowed_s:
                self.longest_s = max(self.longest_s, stall_s)
