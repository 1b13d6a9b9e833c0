"""A canal controller as a Modbus or MQTT client. It gathers the samples of its loops into one."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress

from controllers.canal import CanalSample, Order
from controllers.pid import PidInputs
from scadasim.engine.user_laws import GuardedController
from scadasim.inputs.site.tags import TIME, TagSet

ReadTags = Callable[[Sequence[str]], Awaitable[dict[str, float]]]

# How long to wait for the other loops' samples: usually, and while a link is known to be down.
_WAIT_WALL_S, _SHORT_WAIT_WALL_S = 1.0, 0.15


class RemoteCanal:
    """Runs a canal controller once for each round of samples, in a thread of its own.

    `orders` gives those after a time. They come from the office, and not over the field's links.
    """

    def __init__(
        self, controller: GuardedController, tags: TagSet, orders: Callable[[int], Sequence[Order]]
    ) -> None:
        self.controller, self._tags, self._orders = controller, tags, orders
        self._gathered: dict[str, PidInputs] = {}
        self._all_came, self._turn = asyncio.Event(), asyncio.Lock()
        self._wait_s = _WAIT_WALL_S
        self._open_round: asyncio.Task[dict[str, float]] | None = None
        self._rounds: dict[str, tuple[float, asyncio.Task[dict[str, float]]]] = {}

    async def output(
        self, name: str, number: float, now: PidInputs, read: ReadTags, within_s: float
    ) -> float | None:
        """The output for sample `number` of a loop, or None if it is not ready in time."""
        if name not in self._rounds or self._rounds[name][0] != number:
            if self._open_round is None:
                self._open_round = asyncio.create_task(self._run_round(read))
                # A lost connection takes with it all that were waiting to hear of the error.
                self._open_round.add_done_callback(
                    lambda task: task.cancelled() or task.exception()
                )
            self._gathered[name], self._rounds[name] = now, (number, self._open_round)
            if len(self._gathered) == len(self.controller.loop_ids):
                self._all_came.set()
        task = self._rounds[name][1]
        await asyncio.wait([task], timeout=within_s)
        if task.done() and task.exception():
            self._rounds.pop(name, None)  # so that the sample is tried again
        return task.result()[name] if task.done() else None

    async def _run_round(self, read: ReadTags) -> dict[str, float]:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._all_came.wait(), self._wait_s)
        self._wait_s = _WAIT_WALL_S if self._all_came.is_set() else _SHORT_WAIT_WALL_S
        gathered, self._gathered, self._open_round = self._gathered, {}, None
        self._all_came.clear()
        samples = {name: gathered[name] for name in self.controller.loop_ids if name in gathered}
        async with self._turn:
            wanted = self.controller.reads()
            failures = {tag: f for tag in wanted if (f := self._tags.failure_of(tag))}
            found = await read([TIME, *wanted, *failures.values()])
            values = {
                tag: math.nan if tag in failures and found[failures[tag]] else found[tag]
                for tag in wanted
            }
            time_s = int(found[TIME])
            now = CanalSample(time_s, samples, values, self._orders(time_s))
            return await asyncio.to_thread(self.controller.control, now)
