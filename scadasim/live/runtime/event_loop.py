"""The asyncio event loop that a live system runs in."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def live_event_loop() -> Iterator[asyncio.AbstractEventLoop]:
    """A new event loop that suits our protocol libraries. It is closed after the block."""
    # These report every client that hangs up or sends a bad frame, with a traceback.
    for library in ("amqtt", "transitions", "pymodbus", "mqtt", "asyncua"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    # paho needs a selector loop, which is not the default on Windows.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.get_loop().set_exception_handler(_report)
        yield runner.get_loop()


def first_error(error: BaseException) -> BaseException:
    """The first exception within a task group's, however deep."""
    return first_error(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error


def _report(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """pymodbus lets a reply that it cannot decode reach the loop. Its request fails as well."""
    if not type(context.get("exception")).__module__.startswith("pymodbus"):
        loop.default_exception_handler(context)
