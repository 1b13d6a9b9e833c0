"""Tells the user how a file was read: which columns, units and rows, and what was left out.

A note is a warning of the logger `scadasim.inputs`. Python prints it on standard error unless the
program has set up logging in another way.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from scadasim.errors import counted
from scadasim.inputs.files.locate import CONFIGS

_log = logging.getLogger("scadasim.inputs")
_receivers: ContextVar[tuple[Callable[[str], None], ...]] = ContextVar(
    "note_receivers", default=(_log.warning,)
)
_LINES_SHOWN = 6


def note(text: str) -> None:
    """Print a note. Control characters from a user's file are replaced."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    for receive in _receivers.get():
        receive(text)


def note_about(file: object, text: str) -> None:
    """Print a note about a file, unless it is a bundled one."""
    if not str(file).startswith(str(CONFIGS)):
        note(f"{file}: {text}")


@contextmanager
def collect_notes(quiet: bool = False) -> Iterator[list[str]]:
    """Yield a list that receives the notes made within the block.

    They are still printed and passed to outer blocks, unless `quiet` is set.
    """
    notes: list[str] = []
    token = _receivers.set((notes.append, *(() if quiet else _receivers.get())))
    try:
        yield notes
    finally:
        _receivers.reset(token)


def print_each_note_once() -> None:
    """Drop repeated notes from now on. One command may read the same file many times."""
    printed: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        count = len(printed)
        printed.add(record.getMessage())
        return len(printed) > count

    _log.filters[:] = [is_new]


def left_out(lines: Sequence[int], reason: str) -> str:
    """The words for rows that were not used, such as `left out 1 row with no value (line 4)`."""
    return f"left out {counted(len(lines), 'row')} {reason} ({name_lines(lines)})"


def name_lines(lines: Sequence[int]) -> str:
    """Line numbers for a message, such as `lines 4 to 9, 12`. A long list is cut short."""
    runs: list[list[int]] = []
    for shown, line in enumerate(lines):
        if runs and line == runs[-1][1] + 1:
            runs[-1][1] = line
        elif len(runs) < _LINES_SHOWN:
            runs.append([line, line])
        else:
            return f"{name_lines(lines[:shown])} and {len(lines) - shown:,} more"
    listed = ", ".join(
        str(first) if first == last else f"{first} to {last}" for first, last in runs
    )
    return f"line{'s' * (len(lines) > 1)} {listed}"
