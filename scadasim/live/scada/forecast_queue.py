"""Runs the forecasts of a live plant one at a time, and cancels those that are superseded."""

import asyncio
from collections.abc import Callable, Hashable
from typing import Any

from scadasim.errors import InputError
from scadasim.live.runtime.subprocess import AsyncCondition, Returned, run_in_subprocess

MAX_FORECASTS = 3


class ForecastQueue:
    """The forecasts of schedules and of commands that are running or waiting."""

    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._newest: dict[Hashable, asyncio.Task[Any]] = {}

    async def run(
        self, job: Callable[[], Returned], asker: Hashable, is_unwanted: AsyncCondition
    ) -> Returned:
        """Run forecasts in turn, each in a process. A newer one of the same `asker` stops this."""
        if asker not in self._newest and len(self._newest) >= MAX_FORECASTS:
            raise InputError(f"{MAX_FORECASTS} forecasts are under way; ask again when one is done")

        async def in_turn() -> Returned:
            async with self._turn:
                if await is_unwanted():
                    raise InputError("nobody waits for the forecast")
                return await run_in_subprocess(job, "forecast", is_unwanted)

        if older := self._newest.get(asker):
            older.cancel()
        task = asyncio.create_task(in_turn())
        self._newest[asker] = task
        try:
            await asyncio.wait([task])
        finally:
            task.cancel()
            if self._newest.get(asker) is task:
                del self._newest[asker]
        if task.cancelled():
            raise InputError("this forecast was cancelled, because you asked for a newer one")
        return task.result()
