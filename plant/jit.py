"""Marks the functions that are compiled, and calls their machine code.

A kernel is a plain function, and Python may call it as one. It runs as machine code when it is
reached from an `EntryKernel`. A kernel may not allocate memory, nor index from the end.
"""

import ctypes
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from plant.compiler import machine_code
from plant.compiler.arguments import describe

F = TypeVar("F", bound=Callable[..., Any])


class KernelOptions(NamedTuple):
    """How `plant.compiler.build` compiles a kernel."""

    is_inline: bool = False
    is_vectorised: bool = False
    is_exact: bool = False


RAISED = -(2**63)  # the result of an entry kernel that did not reach its end
KERNELS: dict[Callable[..., Any], KernelOptions] = {}


def kernel(function: F) -> F:
    """Let other kernels call this function."""
    KERNELS[function] = KernelOptions()
    return function


def vector_kernel(function: F) -> F:
    """A kernel with a loop that must be vectorised. It stays a function, for a test to read."""
    KERNELS[function] = KernelOptions(is_vectorised=True)
    return function


def inline_kernel(function: F) -> F:
    """A kernel that is copied into each caller, as all within a vectorised loop must be."""
    KERNELS[function] = KernelOptions(is_inline=True)
    return function


def exact_kernel(function: F) -> F:
    """A kernel whose machine code rounds exactly as Python does, at some cost in speed."""
    KERNELS[function] = KernelOptions(is_exact=True)
    return function


def add_any_order(total: float, value: float) -> float:
    """A sum over a loop, which vector instructions may take in any order."""
    return total + value


def min_any_order(least: float, value: float) -> float:
    """A minimum over a loop, which vector instructions may take in any order. Never give it NaN."""
    return min(least, value)


class EntryKernel:
    """A kernel that Python calls as machine code, tied to the arrays that it works on.

    `function` takes `arrays` and two integers, and returns an integer. `arrays` is a named tuple of
    arrays, of `Columns`, of other such tuples and of other entry kernels, which kernels may call.
    """

    def __init__(self, function: Callable[[Any, int, int], int], arrays: tuple[Any, ...]) -> None:
        self._function, self._arrays = function, arrays
        self._call: Callable[[int, int, int], int] | None = None

    def __call__(self, first: int = 0, second: int = 0) -> int:
        if self._call is None:
            self.addresses()
            assert self._call is not None
        if (result := self._call(self._words_address, first, second)) == RAISED:
            raise RuntimeError(f"the kernel {self._function.__name__} raised an exception")
        return result

    def addresses(self) -> tuple[int, int]:
        """Where its code and its arguments lie. The code is loaded or compiled on first use."""
        if self._call is None:
            shape, words = describe(self._arrays)
            self._words = (ctypes.c_int64 * len(words))(*words)
            self._words_address = ctypes.addressof(self._words)
            self._code_address = machine_code.load(self._function, shape)
            self._call = _SIGNATURE(self._code_address)
        return self._code_address, self._words_address

    def __reduce__(self) -> Any:
        raise TypeError("a compiled kernel is tied to its arrays, and cannot be copied")


_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
