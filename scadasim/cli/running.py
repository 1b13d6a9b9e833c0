"""Running an event loop until Ctrl-C."""

import asyncio
import logging
import signal
from collections.abc import Coroutine
from typing import Any

from scadasim.cli import terminal
from scadasim.errors import InputError
from scadasim.live.runtime.event_loop import first_error, live_event_loop


def run_until_stopped(main: Coroutine[Any, Any, None]) -> None:
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    with live_event_loop() as loop:
        task = loop.create_task(main)

        def stop(*_: object) -> None:
            if not task.cancelling():
                loop.call_soon_threadsafe(task.cancel)

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, stop)
        try:
            loop.run_until_complete(task)
        except* asyncio.CancelledError:
            terminal.messages.print("Stopped.")
        except* InputError as group:
            raise first_error(group) from None
