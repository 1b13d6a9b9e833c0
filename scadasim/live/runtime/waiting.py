"""Helpers for asyncio timeouts and cancellation."""

import asyncio
from contextlib import suppress


def stop_if_cancelled() -> None:
    """Raise CancelledError if the task was cancelled. Call it after a pymodbus or aiomqtt request.

    Both wait with `asyncio.wait_for`, which on Python 3.11 loses a cancellation that arrives
    together with the reply. pymodbus also turns a cancellation that it does see into its own error.
    """
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


async def until(event: asyncio.Event, at_most_wall_s: float) -> None:
    """Wait until the event is set, or until the timeout passes."""
    with suppress(TimeoutError):
        async with asyncio.timeout(at_most_wall_s):
            await event.wait()
