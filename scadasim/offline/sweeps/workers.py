"""Running jobs side by side, on this machine's cores or on a Dask cluster."""

import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, as_completed
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from loky import ProcessPoolExecutor, cpu_count

from plant.plant import SolverError
from scadasim.errors import ArgumentError, InputError, shorten
from scadasim.inputs.files.units import read_count

JobArguments = Sequence[object]  # the arguments of one call
Returned = TypeVar("Returned")

MAX_WORKERS = 256
_CONNECT_TIMEOUT_S = 10


@dataclass(frozen=True)
class Failure:
    """The reason why a job went wrong, in place of its result."""

    reason: str


class Workers:
    """Runs jobs on the executor that `start` makes. With none, they run here in turn."""

    def __init__(self, start: Callable[[], Executor] | None = None) -> None:
        self._start = start
        self._executor: Executor | None = None

    def map(
        self,
        work: Callable[..., Returned],
        jobs: Sequence[JobArguments],
        progress: Callable[[float], object] | None = None,
    ) -> list[Returned | Failure]:
        """Outcomes in the order of the jobs. One that fails, however badly, costs only itself."""
        outcomes: dict[int, Returned | Failure] = {}

        def keep(index: int, outcome: Returned | Failure) -> None:
            outcomes[index] = outcome
            if progress:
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
            self._executor.shutdown(kill_workers=True)
        self._executor = None


def _attempt(work: Callable[..., Returned], job: JobArguments) -> Returned | Failure:
    try:
        return work(*job)
    except (InputError, SolverError) as error:
        return Failure(str(error))


@contextmanager
def open_workers(count: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """Workers on a Dask cluster, or `count` local processes: by default, one for each core."""
    if count is not None:
        count = read_count("workers", count, 1, MAX_WORKERS)
    with ExitStack() as stack:
        if scheduler is not None:
            workers = Workers(_connect(scheduler, stack))
        elif (count := count or cpu_count()) > 1:
            # loky's workers do not run the user's script again, and accept classes defined in it.
            workers = Workers(partial(ProcessPoolExecutor, count, initializer=_ignore_ctrl_c))
        else:
            workers = Workers()
        stack.callback(workers.close)
        yield workers


def _ignore_ctrl_c() -> None:
    """The parent handles it, and stops its workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _connect(address: str, stack: ExitStack) -> Callable[[], Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ArgumentError("scheduler", " needs Dask: pip install distributed") from None
    try:
        client = stack.enter_context(Client(address, timeout=_CONNECT_TIMEOUT_S))
        client.wait_for_workers(1, timeout=_CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise ArgumentError(
            "scheduler", f" {shorten(address)}: no cluster with workers: {error}"
        ) from None
    return partial(client.get_executor, pure=False)
