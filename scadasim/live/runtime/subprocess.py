"""Runs a long job in a separate process, because a thread would slow the live plant."""

import asyncio
import os
import signal
import sys
from collections.abc import Awaitable, Callable
from multiprocessing.connection import Connection
from typing import TypeVar

from loky.backend import get_context

from plant.plant import SolverError
from scadasim.errors import InputError

TIMEOUT_WALL_S = 300
_POLL_WALL_S = 0.05

Returned = TypeVar("Returned")
AsyncCondition = Callable[[], Awaitable[bool]]


async def run_in_subprocess(
    job: Callable[[], Returned], what: str, is_unwanted: AsyncCondition
) -> Returned:
    """Run `job` in a new process and return its result. Both are pickled.

    `what` names the result in error messages. The job is stopped if `is_unwanted` returns true.
    """
    # A fork is unsafe with threads and sockets, and "spawn" would run a user's script again.
    context = get_context("loky")
    parent_end, child_end = context.Pipe()
    process = context.Process(target=_run_job, args=(child_end,), daemon=True)
    with parent_end:
        with child_end:
            process.start()
        try:
            async with asyncio.timeout(TIMEOUT_WALL_S):
                # Send from a thread: a large job fills the pipe, and blocks until the worker
                # starts.
                await asyncio.to_thread(parent_end.send, job)
                while not parent_end.poll():
                    if await is_unwanted():
                        raise InputError(f"nobody waits for the {what}")
                    await asyncio.sleep(_POLL_WALL_S)
                outcome: Returned | InputError = await asyncio.to_thread(parent_end.recv)
        except TimeoutError:
            outcome = InputError(f"the {what} took over {TIMEOUT_WALL_S} s; ask for less")
        except (EOFError, OSError):
            outcome = InputError(f"there is no {what}: its process died")
        finally:
            process.terminate()
            process.join()
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


def _run_job(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server to handle
    if sys.platform != "win32":
        os.nice(5)
    try:
        job = connection.recv()
        try:
            connection.send(job())
        except (InputError, SolverError) as error:
            connection.send(InputError(str(error)))
    except (EOFError, OSError):
        return  # the server has exited
