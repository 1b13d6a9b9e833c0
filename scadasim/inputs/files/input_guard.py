"""Keeps a command from writing over a file that it has read.

Python reports each file that is opened, by whatever reader or library, so no reader has to
register its files and none can forget to.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from scadasim.errors import InputError

# A set of paths for each block of `protecting_inputs` that is open. All threads share it.
_files_read: list[set[str]] = []


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Within the block, `output` refuses to replace any file that has been read in it."""
    _listen()
    _files_read.append(set())
    try:
        yield
    finally:
        _files_read.pop()


def refuse_if_input(path: Path) -> None:
    """Raise InputError if `path` has been read, under this name or another, such as a link."""
    if not _files_read or not os.path.exists(path):
        return
    for name in list(_files_read[-1]):
        with suppress(OSError):
            if path.samefile(name):
                raise InputError(
                    f"{path}: writing it would overwrite an input of this command; "
                    "choose another --out"
                )


@cache
def _listen() -> None:
    sys.addaudithook(_note_opened)


def _note_opened(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _files_read:
        return
    name, _, flags = arguments
    if not isinstance(name, int) and not flags & (os.O_WRONLY | os.O_RDWR):
        with suppress(OSError):  # the current folder may have been deleted
            _files_read[-1].add(os.path.abspath(os.fsdecode(name)))
