"""Workers on a Dask cluster: connecting, noticing their loss, and sending them a user's code."""

import pickle
import site
import sys
import sysconfig
import time
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from scadasim.errors import ArgumentError, shorten
from scadasim.shadowing import OUR_PACKAGES

Made = TypeVar("Made")

_CONNECT_TIMEOUT_S = 10
# Long enough for Dask to start a worker again.
NO_WORKERS_TIMEOUT_S = 20


class Cluster:
    """A connection to a Dask scheduler that has at least one worker."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ArgumentError("scheduler", " needs Dask: pip install distributed") from None
        self._client = None
        try:
            self._client = Client(address, timeout=_CONNECT_TIMEOUT_S)
            self._client.wait_for_workers(1, timeout=_CONNECT_TIMEOUT_S)
        except (OSError, ValueError) as error:
            self.close()
            raise ArgumentError(
                "scheduler", f" {shorten(address)}: no cluster with workers: {error}"
            ) from None
        self._empty_since: float | None = None

    def executor(self) -> Executor:
        assert self._client
        executor: Executor = self._client.get_executor(pure=False)
        return executor

    def thread_count(self) -> int:
        """Of all workers; 0 if the scheduler itself is gone."""
        if not self._client or self._client.status != "running":
            return 0
        try:
            return sum(self._client.nthreads().values())
        except (OSError, RuntimeError):
            return 0

    def is_lost(self) -> bool:
        """Whether it has had no workers for too long. Ask every second or so while waiting."""
        if self.thread_count():
            self._empty_since = None
            return False
        self._empty_since = self._empty_since or time.monotonic()
        return time.monotonic() - self._empty_since > NO_WORKERS_TIMEOUT_S

    def close(self) -> None:
        if self._client:
            self._client.close()


def with_its_code(make: Callable[[], Made]) -> Callable[[], Made]:
    """A function that gives copies of what `make` gives, on a machine without the user's files.

    What cannot be pickled is made there instead, and then needs those files.
    """
    import cloudpickle

    made, registered = make(), cloudpickle.list_registry_pickle_by_value()
    modules = [
        m for name, m in list(sys.modules.items()) if name not in registered and _is_users(name, m)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return partial(pickle.loads, cloudpickle.dumps(made))
    except (pickle.PicklingError, TypeError):
        return make
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _is_users(name: str, module: object) -> bool:
    """Whether a module is Python source that is neither installed nor ours."""
    if not isinstance(module, ModuleType) or name.partition(".")[0] in OUR_PACKAGES:
        return False
    file = vars(module).get("__file__") or ""
    if module.__name__ != name or not file.endswith(".py"):
        return False
    installed = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
    return not any(Path(file).is_relative_to(folder) for folder in installed)
