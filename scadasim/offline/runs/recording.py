"""Rows of tag values, kept on disk once they outgrow a little memory."""

import weakref
from collections.abc import Iterator, Sequence
from contextlib import suppress
from io import FileIO
from tempfile import TemporaryFile

import numpy as np

from plant.sections import Floats

_BLOCK_BYTES = 4_000_000
_IN_MEMORY_BYTES = 16_000_000


class Recording:
    """The value of every tag at each recorded time. A long run goes to a temporary file.

    Full blocks are stored column by column, so that one tag is read without the others.
    If the disk is full, they stay in memory.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self._block = np.empty((max(_BLOCK_BYTES // (8 * len(names)), 1), len(names)))
        self._filled = 0
        self._stored_blocks = 0
        self._in_memory: dict[int, bytes] = {}
        self._file: FileIO | None = None

    def __getstate__(self) -> tuple[list[str], list[Floats]]:
        return self.names, list(self.blocks())

    def __setstate__(self, state: tuple[list[str], list[Floats]]) -> None:
        Recording.__init__(self, state[0])
        for rows in state[1]:
            self.extend(rows)

    def __len__(self) -> int:
        return self._stored_blocks * len(self._block) + self._filled

    def extend(self, rows: Floats) -> None:
        while len(rows):
            room = len(self._block) - self._filled
            taken, rows = rows[:room], rows[room:]
            self._block[self._filled : self._filled + len(taken)] = taken
            self._filled += len(taken)
            if self._filled == len(self._block):
                self._store(self._stored_blocks, self._block.T.tobytes())
                self._stored_blocks += 1
                self._filled = 0

    def column(self, name: str) -> Floats:
        index, rows = self.names.index(name), len(self._block)
        parts = [self._read(block, index * rows, rows) for block in range(self._stored_blocks)]
        return np.concatenate([*parts, self._block[: self._filled, index]])

    def blocks(self) -> Iterator[Floats]:
        """All rows in order, some at a time."""
        for block in range(self._stored_blocks):
            yield self._read(block, 0, self._block.size).reshape(len(self.names), -1).T
        yield self._block[: self._filled]

    def _store(self, block: int, data: bytes) -> None:
        if (block + 1) * len(data) > _IN_MEMORY_BYTES:
            with suppress(OSError):
                if self._file is None:
                    self._file = TemporaryFile(buffering=0)  # noqa: SIM115
                    weakref.finalize(self, self._file.close)
                self._file.seek(block * len(data))
                if self._file.write(data) == len(data):
                    return
        self._in_memory[block] = data

    def _read(self, block: int, offset: int, count: int) -> Floats:
        if self._file is None or block in self._in_memory:
            return np.frombuffer(self._in_memory[block], count=count, offset=8 * offset)
        self._file.seek(block * self._block.nbytes + 8 * offset)
        return np.frombuffer(self._file.read(8 * count))
