"""Waiting no longer than is meant: not past a time, nor past being told to stop."""

import asyncio
from contextlib import suppress


def stop_if_cancelled() -> None:
    """Call after a pymodbus or aiomqtt request.

    Both wait with `asyncio.wait_for`, which on Python 3.11 loses a cancellation that arrives
    together with the reply; and pymodbus turns one that it does see into an error of its own.
    """
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


async def until(event: asyncio.Event, at_most_wall_s: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(at_most_wall_s):
            await event.wait()
