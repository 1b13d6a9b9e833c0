"""Runs a long job in a separate process, because a thread would slow the live plant."""

import asyncio
import os
import signal
import sys
from collections.abc import Awaitable, Callable
from functools import partial
from multiprocessing.connection import Connection
from typing import NamedTuple, TypeVar

from loky.backend import get_context

from plant.plant import SolverError
from scadasim.errors import InputError

TIMEOUT_WALL_S = 300
_POLL_WALL_S = 0.05

Returned = TypeVar("Returned")
AsyncCondition = Callable[[], Awaitable[bool]]
Progress = Callable[[float], object]


class _ShareDone(NamedTuple):
    share: float


async def run_in_subprocess(
    job: Callable[[], Returned], what: str, is_unwanted: AsyncCondition
) -> Returned:
    """Run `job` in a new process and return its result. Both are pickled.

    `what` names the result in error messages. The job is stopped if `is_unwanted` returns true.
    """
    return await _run(job, what, TIMEOUT_WALL_S, is_unwanted, None)


async def run_with_progress(
    job: Callable[[Progress], Returned], what: str, on_progress: Progress, timeout_s: int
) -> Returned:
    """The same for a job that reports the share it has done. Cancel the task to stop it."""
    return await _run(job, what, timeout_s, None, on_progress)


async def _run(
    job: Callable[..., Returned],
    what: str,
    timeout_s: int,
    is_unwanted: AsyncCondition | None,
    on_progress: Progress | None,
) -> Returned:
    # A fork is unsafe with threads and sockets, and "spawn" would run a user's script again.
    context = get_context("loky")
    parent_end, child_end = context.Pipe()
    process = context.Process(
        target=_run_job, args=(child_end, on_progress is not None), daemon=True
    )
    with parent_end:
        with child_end:
            process.start()
        try:
            async with asyncio.timeout(timeout_s):
                # Send from a thread: a large job fills the pipe, and blocks until the worker
                # starts.
                await asyncio.to_thread(parent_end.send, job)
                while True:
                    while not parent_end.poll():
                        if is_unwanted and await is_unwanted():
                            raise InputError(f"nobody waits for the {what}")
                        await asyncio.sleep(_POLL_WALL_S)
                    message = await asyncio.to_thread(parent_end.recv)
                    if not (on_progress and isinstance(message, _ShareDone)):
                        break
                    on_progress(message.share)
                outcome: Returned | InputError = message
        except TimeoutError:
            outcome = InputError(f"the {what} took over {timeout_s} s; ask for less")
        except (EOFError, OSError):
            outcome = InputError(f"there is no {what}: its process died")
        finally:
            process.terminate()
            process.join()
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


def _run_job(connection: Connection, reports_progress: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server to handle
    if sys.platform != "win32":
        os.nice(5)
    try:
        job = connection.recv()
        try:
            if reports_progress:
                job = partial(job, lambda share: connection.send(_ShareDone(share)))
            connection.send(job())
        except (InputError, SolverError) as error:
            connection.send(InputError(str(error)))
    except (EOFError, OSError):
        return  # the server has exited
