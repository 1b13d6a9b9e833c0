"""A TOML file that can say on which line a fault lies."""

import re
import tomllib
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from plant.spec import KeyPath
from scadasim.errors import InputError, shorten
from scadasim.inputs.files.text import read_text

MAX_BYTES = 1_000_000
MAX_NESTING = 12
# Finding a line means parsing the file again in parts; past this many characters it is given up.
_SEARCH_BUDGET = 4_000_000


class _OverBudgetError(Exception):
    pass


class Document:
    def __init__(self, path: Path, version: int, text: str | None = None) -> None:
        """Read a file whose format has reached `version`. One that gives none is version 1.

        `text` stands for what the file holds now.
        """
        self.path = path
        self.name = path.stem.encode(errors="replace").decode()  # it may be in any code page
        self.text = text = read_text(path, MAX_BYTES) if text is None else text
        self._lines = text.split("\n")
        self._budget = _SEARCH_BUDGET
        try:
            if re.search(rf"^[ \t]*\[*(?:[\w\"'-]+ *\. *){{{MAX_NESTING}}}", text, re.MULTILINE):
                raise RecursionError
            self.data = tomllib.loads(text)
            _limit_nesting(self.data, MAX_NESTING)
        except RecursionError:
            raise InputError(f"{path}: nested more than {MAX_NESTING} deep") from None
        except ValueError as error:
            raise InputError(f"{path}: not valid TOML: {error}") from None
        given = self.data.pop("version", 1)
        if type(given) is not int or not 1 <= given <= version:
            raise self.fault(
                ("version",),
                f"this scadasim reads versions up to {version}, not {shorten(given)}; "
                "a newer file needs a newer scadasim",
            )

    def fault(self, path: KeyPath, message: str) -> InputError:
        line = self._line_of(path)
        place = f"{self.path}, line {line}" if line else str(self.path)
        return InputError(": ".join(filter(None, [place, self._describe(path), message])))

    @contextmanager
    def at(self, *path: str | int) -> Iterator[None]:
        """Give any refusal within the block this place."""
        try:
            yield
        except InputError as error:
            raise self.fault(path, str(error)) from None

    def _describe(self, path: KeyPath) -> str:
        """As in `structures[xr6].size`: entries go by their id, or are counted from 1."""
        text = ""
        for depth, key in enumerate(path, start=1):
            if isinstance(key, int):
                entry = _dig(self.data, path[:depth])
                label = entry.get("id") if isinstance(entry, dict) else None
                text += f"[{label[:40] if isinstance(label, str) else key + 1}]"
            else:
                text += f".{key[:60]}" if text else key[:60]
        return text

    def _line_of(self, path: KeyPath) -> int | None:
        """The statement that brings `path` into being, or else the nearest table around it."""
        while path and path != ("version",) and _dig(self.data, path) is None:
            path = path[:-1]
        if not path:
            return None
        try:
            end = bisect_left(
                range(len(self._lines) + 1),
                True,
                key=lambda count: _dig(self._parse_head(count)[1], path) is not None,
            )
            return self._parse_head(end - 1)[0] + 1
        except _OverBudgetError:
            return None

    def _parse_head(self, count: int) -> tuple[int, dict[str, Any]]:
        """The most of the first `count` lines that parse by themselves, and what they hold."""
        while True:
            text = "\n".join(self._lines[:count])
            self._budget -= len(text)
            if self._budget < 0:
                raise _OverBudgetError
            try:
                return count, tomllib.loads(text)
            except ValueError:
                count -= 1


def _dig(data: Any, path: KeyPath) -> Any:
    for key in path:
        if isinstance(data, dict):
            data = data.get(key)
        elif isinstance(data, list) and isinstance(key, int) and key < len(data):
            data = data[key]
        else:
            return None
    return data


def _limit_nesting(data: Any, levels: int) -> None:
    if isinstance(data, dict | list):
        if levels == 0:
            raise RecursionError
        for item in data.values() if isinstance(data, dict) else data:
            _limit_nesting(item, levels - 1)
