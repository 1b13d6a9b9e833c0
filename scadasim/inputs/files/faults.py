"""Collects the faults of a file, so that the user sees them all at once."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from scadasim.errors import InputError

# A fault that repeats down a column must not crowd out the others.
_LISTED_OF_A_KIND = 5
_MAX_CHARACTERS = 1200
# After this many faults, a reader leaves the rest of a long file.
MAX_FAULTS = 1000
_PARTICULARS = re.compile(r"line \d+|cell [A-Z]+\d+|for \w+,|(?<!column )'[^']*'|[-+\d.]+")
_FILE = re.compile(r"(.*?), line ")


class Faults:
    """A block that ends with one InputError, with a line for each fault collected."""

    def __init__(self) -> None:
        self._listed: list[str] = []
        self._kinds: Counter[str] = Counter()
        self.count = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if not self.count or not isinstance(error, InputError | None):
            return
        if error is not None:
            self.add(error)
        lines = self._listed[:1]
        file = _FILE.match(lines[0])
        for line in self._listed[1:]:
            short = line.removeprefix(f"{file[1]}, ") if file else line
            if sum(map(len, lines)) + len(short) < _MAX_CHARACTERS:
                lines.append(short)
        if unlisted := self.count - len(lines):
            lines.append(f"and {unlisted:,} more")
        raise InputError("\n".join(lines)) from None

    def add(self, error: InputError) -> None:
        """Keep an error. Each of its lines counts as a fault."""
        for line in str(error).split("\n"):
            if more := re.fullmatch(r"and ([\d,]+) more", line):
                self.count += int(more[1].replace(",", ""))
            elif line not in self._listed:
                self.count += 1
                self._kinds[kind := _PARTICULARS.sub("", line)] += 1
                if self._kinds[kind] <= _LISTED_OF_A_KIND and len(self._listed) < 50:
                    self._listed.append(line)

    @contextmanager
    def collect(self) -> Iterator[None]:
        """Keep an InputError that is raised in the block, and go on after the block."""
        try:
            yield
        except InputError as error:
            self.add(error)
