"""A server or a poller that runs beside the live plant."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any, NamedTuple


class Service(NamedTuple):
    """One optional connection of the plant. It runs while the context of `running` is open.

    `title` and `address` make its line in the list that is printed at the start.
    """

    title: str
    address: str
    running: Callable[[], AbstractAsyncContextManager[object]]


@asynccontextmanager
async def as_task(work: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    """Run `work` while the context is open. If it fails, the block fails too."""
    async with asyncio.TaskGroup() as group:
        task = group.create_task(work)
        try:
            yield
        finally:
            task.cancel()
