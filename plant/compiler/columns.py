"""The tables that kernels work on: stored by row, or by column so that loops can be vectorised."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

_CACHE_LINE = 8  # in words


class ColumnNames(NamedTuple):
    """The fields of a table. Those of `state` lie in one block of memory, apart from the rest."""

    state: tuple[str, ...]
    others: tuple[str, ...]
    integers: tuple[str, ...] = ()


def column_names(state: str, integers: str, floats: str) -> ColumnNames:
    """The fields of a table of `Columns`, from lists of words. State is all floats."""
    return ColumnNames(*(tuple(text.split()) for text in (state, f"{integers} {floats}", integers)))


def record_dtype(integers: str, floats: str) -> np.dtype[np.void]:
    """The fields of a table that is stored by row, as a numpy array."""
    fields = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype((np.record, fields))


class Columns:
    """`table["depth"]` is a writable array, and `table[3].depth` one of its values.

    Kernels use the second form. For them, the rows just before the first and after the last read as
    zero, so that a loop needs no special case at either end.
    """

    def __init__(self, names: ColumnNames, count: int, state: NDArray[np.float64] | None = None):
        """`state` is memory of `state_size` words. Without it, the table has its own."""
        self.names, self.count, self.stride = names, count, _stride(count)
        if state is None:
            state = aligned_zeros(self.state_size(names, count))
        others = aligned_zeros(_CACHE_LINE + len(names.others) * self.stride)
        self.blocks = (state[_CACHE_LINE:], others[_CACHE_LINE:])
        self._columns: dict[str, NDArray[Any]] = {}
        for fields, block in zip((names.state, names.others), self.blocks, strict=True):
            for index, field in enumerate(fields):
                column = block[index * self.stride :][:count]
                self._columns[field] = column.view(np.int64) if field in names.integers else column

    @staticmethod
    def state_size(names: ColumnNames, count: int) -> int:
        return _CACHE_LINE + len(names.state) * _stride(count)

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, key: str | int) -> Any:
        return self._columns[key] if isinstance(key, str) else _Row(self._columns, key)

    def __setitem__(self, field: str, values: ArrayLike) -> None:
        self._columns[field][:] = values

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(self.count))


class _Row:
    """One row of a table, for kernels that are run as plain Python."""

    def __init__(self, columns: dict[str, NDArray[Any]], index: int) -> None:
        self.__dict__.update(_columns=columns, _index=index)

    def __getattr__(self, field: str) -> Any:
        return self._columns[field][self._index]

    __getitem__ = __getattr__

    def __setattr__(self, field: str, value: float) -> None:
        self._columns[field][self._index] = value


def aligned_zeros(size: int) -> NDArray[np.float64]:
    """An array that starts on a cache line, so that no vector of it lies across two."""
    memory = np.zeros(size + _CACHE_LINE)
    return memory[-(memory.ctypes.data // 8) % _CACHE_LINE :][:size]


def _stride(count: int) -> int:
    """An odd number of cache lines, or columns would crowd into a few sets of the cache."""
    return (count // _CACHE_LINE + 1 | 1) * _CACHE_LINE
