"""Running jobs side by side, on this machine's cores or on a Dask cluster."""

import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from loky import ProcessPoolExecutor, cpu_count

from plant.plant import SolverError
from scadasim.errors import InputError
from scadasim.inputs.files.units import read_count
from scadasim.offline.sweeps.cluster import Cluster

JobArguments = Sequence[object]  # the arguments of one call
Returned = TypeVar("Returned")

MAX_WORKERS = 256
_MAX_WINDOWS_WORKERS = 61  # it can wait for no more processes at once
NO_WORKERS = "the cluster has no workers left"


@dataclass(frozen=True)
class Failure:
    """The reason why a job went wrong, in place of its result."""

    reason: str


class Workers:
    """Runs jobs on the executor that `start` makes. With none, they run here in turn.

    `count` jobs can run at once. `is_lost` is set once a cluster has had no workers for a while.
    """

    def __init__(
        self,
        start: Callable[[], Executor] | None = None,
        count: int = 1,
        cluster: Cluster | None = None,
    ) -> None:
        self._start, self.count, self._cluster = start, count, cluster
        self.is_lost = False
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
            if self.is_lost:
                for index in waiting:
                    keep(index, Failure(NO_WORKERS))
            elif self._start is None:
                for index in waiting:
                    keep(index, attempt(work, jobs[index]))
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
                futures[executor.submit(partial(attempt, work), jobs[index])] = index
        except BrokenExecutor:
            is_sound = False
        for future in self._as_completed(list(futures)):
            try:
                keep(futures[future], future.result())
            except BrokenExecutor:
                is_sound = False
            except Exception as error:
                keep(futures[future], Failure(f"{type(error).__name__}: {error}"))
        if not is_sound:
            self.close()
        return is_sound

    def _as_completed(self, futures: list[Future[Any]]) -> Iterator[Future[Any]]:
        """It ends early if the cluster is lost, where Dask would wait for ever."""
        done: SimpleQueue[Future[Any]] = SimpleQueue()
        for future in futures:
            future.add_done_callback(done.put)
        left = len(futures)
        while left and not self.is_lost:
            try:
                yield done.get(timeout=1)
                left -= 1
            except Empty:
                self.is_lost = self._cluster is not None and self._cluster.is_lost()

    def close(self) -> None:
        if isinstance(self._executor, ProcessPoolExecutor):
            # After Ctrl-C they may be deep in a long run, whose result nobody wants.
            self._executor.shutdown(kill_workers=True)
        self._executor = None


def attempt(work: Callable[..., Returned], job: JobArguments) -> Returned | Failure:
    """The result of a job, or the reason why the input or the solver failed it."""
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
            cluster = stack.enter_context(closing(Cluster(scheduler)))
            workers = Workers(cluster.executor, max(cluster.thread_count(), 1), cluster)
        elif (count := process_count(count)) > 1:
            # loky's workers do not run the user's script again, and accept classes defined in it.
            workers = Workers(
                partial(ProcessPoolExecutor, count, initializer=_ignore_ctrl_c), count
            )
        else:
            workers = Workers()
        stack.callback(workers.close)
        yield workers


def process_count(wanted: int | None, platform: str = sys.platform) -> int:
    count: int = wanted or cpu_count()
    return min(count, _MAX_WINDOWS_WORKERS) if platform == "win32" else count


def _ignore_ctrl_c() -> None:
    """The parent handles it, and stops its workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
