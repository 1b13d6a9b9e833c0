"""Running jobs side by side, on this machine's cores or on a Dask cluster."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from plant.plant import SolverError
from scadasim.errors import InputError, shorten

JobArguments = Sequence[object]  # the arguments of one call
Returned = TypeVar("Returned")

_CONNECT_TIMEOUT_S = 10


@dataclass(frozen=True)
class Failure:
    """In place of the outcome of a job that went wrong."""

    reason: str


class Workers:
    """With no `start`, jobs run here, one after another."""

    def __init__(self, start: Callable[[], Executor] | None = None) -> None:
        self._start = start
        self._executor: Executor | None = None

    def map(
        self,
        work: Callable[..., Returned],
        jobs: Sequence[JobArguments],
        progress: Callable[[float], object] = lambda _: None,
    ) -> list[Returned | Failure]:
        """Outcomes in the order of the jobs. One that fails, however badly, costs only itself."""
        outcomes: dict[int, Returned | Failure] = {}

        def keep(index: int, outcome: Returned | Failure) -> None:
            outcomes[index] = outcome
            progress(len(outcomes) / len(jobs))

        while waiting := [index for index in range(len(jobs)) if index not in outcomes]:
            if self._start is None:
                for index in waiting:
                    keep(index, _attempt(work, jobs[index]))
            elif not self._run(work, jobs, waiting, keep):
                # A process died, and nobody knows over which job. Trying one alone tells.
                suspect = next(index for index in waiting if index not in outcomes)
                if not self._run(work, jobs, [suspect], keep):
                    keep(suspect, Failure("its process died"))
        return [outcomes[index] for index in range(len(jobs))]

    def _run(
        self,
        work: Callable[..., Returned],
        jobs: Sequence[JobArguments],
        indices: list[int],
        keep: Callable[[int, Returned | Failure], None],
    ) -> bool:
        assert self._start is not None
        executor = self._executor = self._executor or self._start()
        futures, is_sound = {}, True
        try:
            for index in indices:
                futures[executor.submit(partial(_attempt, work), jobs[index])] = index
        except BrokenExecutor:
            is_sound = False
        for future in as_completed(futures):
            try:
                keep(futures[future], future.result())
            except BrokenExecutor:
                is_sound = False
            except Exception as error:
                keep(futures[future], Failure(f"{type(error).__name__}: {error}"))
        if not is_sound:
            self.close()
        return is_sound

    def close(self) -> None:
        if isinstance(self._executor, ProcessPoolExecutor):
            # After Ctrl-C they may be deep in a long run, whose result nobody wants.
            for process in multiprocessing.active_children():
                process.terminate()
            self._executor.shutdown(cancel_futures=True)
        self._executor = None


def _attempt(work: Callable[..., Returned], job: JobArguments) -> Returned | Failure:
    try:
        return work(*job)
    except (InputError, SolverError) as error:
        return Failure(str(error))


@contextmanager
def open_workers(count: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    with ExitStack() as stack:
        if scheduler is not None:
            workers = Workers(_connect(scheduler, stack))
        elif (count := count or _cores()) > 1:
            # Not forked, since a progress bar has a thread. Ctrl-C is for the parent to handle.
            context, ignore = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_IGN)
            workers = Workers(partial(ProcessPoolExecutor, count, context, signal.signal, ignore))
        else:
            workers = Workers()
        stack.callback(workers.close)
        yield workers


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _connect(address: str, stack: ExitStack) -> Callable[[], Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install distributed") from None
    try:
        client = stack.enter_context(Client(address, timeout=_CONNECT_TIMEOUT_S))
        client.wait_for_workers(1, timeout=_CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {shorten(address)}: no cluster with workers: {error}"
        ) from None
    return partial(client.get_executor, pure=False)
