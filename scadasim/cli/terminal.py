"""Printing. Results go to standard output, and all else to standard error."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

_LONGEST_WORD = 40  # as long as an id may be

# Markup is off, since names from users' files may hold brackets.
results = Console(markup=False, highlight=False, emoji=False)
messages = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_table(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Cells wrap between words. A table is wider than the terminal if its words need that."""
    if not rows:
        return
    columns = list(zip(headings, *rows, strict=True))
    widths = [max(map(cell_len, cells)) for cells in columns]
    words = (" ".join(cells).split() for cells in columns)
    least = [min(max(map(cell_len, own), default=0), _LONGEST_WORD) for own in words]
    margins = 3 * len(columns) + 1
    for _ in range(sum(widths) + margins - results.width):
        if wrappable := [index for index, width in enumerate(widths) if width > least[index]]:
            widths[max(wrappable, key=widths.__getitem__)] -= 1
    table = Table(
        title=title, title_justify="left", box=box.SIMPLE_HEAD, width=sum(widths) + margins
    )
    for index, (heading, width) in enumerate(zip(headings, widths, strict=True)):
        table.add_column(
            heading, justify="right" if index else "left", overflow="fold", width=width
        )
    for row in rows:
        table.add_row(*row)
    results.print(table, crop=False)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. The bar shows only on a terminal."""
    with Progress(console=messages, transient=True, disable=not messages.is_terminal) as progress:
        task = progress.add_task(label, total=1.0)
        yield lambda share: progress.update(task, completed=share)


@cache
def announce_compiling() -> None:
    """Show the progress of any compiling: as a bar on a terminal, and otherwise as lines."""
    from plant.compiler.machine_code import progress_listeners

    progress_listeners.append(_CompileProgress().show)


class _CompileProgress:
    """Shows each part of the solver as it is compiled."""

    def __init__(self) -> None:
        self._bar, self._parts, self._quarters = ExitStack(), 0, 0

    def show(self, share: float) -> None:
        if share == 0:
            if not self._parts:
                messages.print("Compiling the solver. Only the first start does this.")
            self._parts, self._quarters = self._parts + 1, 0
            self._update = self._bar.enter_context(progress_bar(f"Part {self._parts}"))
        self._update(share)
        if share == 1:
            self._bar.close()
        if int(4 * share) > self._quarters and not messages.is_terminal:
            self._quarters = int(4 * share)
            messages.print(f"Part {self._parts}: {share:.0%}")
