"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import cache
from importlib import resources
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# Division by zero must give inf and NaN must stay visible: the solver tests for both.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}}


def kernel(function: F) -> F:
    """Compile a function that only other kernels call in a run."""
    return cast(F, numba.njit(**_OPTIONS)(function))


def entry_kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the result between starts."""
    # numba watches only the file that holds the function, so an edit to a gate law would leave
    # stale code in use. The cache is keyed by name: the name therefore carries all the source.
    function.__qualname__ += f"_{_source_digest()}"
    return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))


@cache
def _source_digest() -> str:
    digest = hashlib.sha256()
    pending = [resources.files("plant")]
    while pending:
        for item in sorted(pending.pop().iterdir(), key=lambda entry: entry.name):
            if item.is_dir():
                pending.append(item)
            elif item.name.endswith(".py"):
                digest.update(item.read_bytes())
    return digest.hexdigest()[:12]


def on_first_compile(callback: Callable[[], object]) -> None:
    """Call back if kernels turn out not to be in the cache, just before they are compiled."""
    pending = [callback]

    class _CompileListener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: object) -> None:
            return

    event.register("numba:compile", _CompileListener())
