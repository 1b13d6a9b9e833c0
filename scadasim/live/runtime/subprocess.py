"""Long work for a live plant, in a process of its own: a thread would share the plant's core."""

import asyncio
import multiprocessing
import os
import signal
import sys
from collections.abc import Awaitable, Callable
from multiprocessing.connection import Connection
from typing import TypeVar

from plant.plant import SolverError
from scadasim.errors import InputError

PATIENCE_WALL_S = 300
_POLL_WALL_S = 0.05

Returned = TypeVar("Returned")
_Condition = Callable[[], Awaitable[bool]]


async def run_in_subprocess(
    job: Callable[[], Returned], what: str, is_unwanted: _Condition
) -> Returned:
    """The job and its result are pickled. `what` names the result in a refusal."""
    # Not forked, since the server has threads and sockets.
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_work, args=(theirs,), daemon=True)
    with ours:
        with theirs:
            process.start()
        try:
            async with asyncio.timeout(PATIENCE_WALL_S):
                # A large job does not fit in the pipe, and waits there for the worker to start.
                await asyncio.to_thread(ours.send, job)
                while not ours.poll():
                    if await is_unwanted():
                        raise InputError(f"nobody waits for the {what}")
                    await asyncio.sleep(_POLL_WALL_S)
                outcome: Returned | InputError = await asyncio.to_thread(ours.recv)
        except TimeoutError:
            outcome = InputError(f"the {what} took over {PATIENCE_WALL_S} s; ask for less")
        except (EOFError, OSError):
            outcome = InputError(f"there is no {what}: its process died")
        finally:
            process.kill()
            process.join()
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


def _work(connection: Connection) -> None:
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
        return  # the server has gone
