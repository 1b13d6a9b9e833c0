"""A TOML file that can say on which line a fault lies."""

import json
import os
import re
import tomllib
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import tomli_w

from plant.spec import KeyPath, Spec
from scadasim.errors import InputError, shorten
from scadasim.inputs.files.text import read_text, within_limit

MAX_BYTES = 1_000_000
MAX_NESTING = 12
# Finding a line means parsing the file again in parts; past this many characters it is given up.
_SEARCH_BUDGET = 4_000_000
_ESCAPED = re.compile(r"[\b\t\n\f\r]")
_BACKSLASH_HINT = (
    "Between double quotes, a backslash starts an escape such as \\n. Write a Windows path in "
    "single quotes, as 'C:\\data\\flows.csv', or with forward slashes"
)


class _OverBudgetError(Exception):
    pass


class Document:
    """The keys of a TOML file, or the same keys given in Python, with errors that say where."""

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
            raise InputError(f"{path}: not valid TOML: {error}{self._hint(error)}") from None
        given = self.data.pop("version", 1)
        if type(given) is not int:
            raise self.fault(("version",), "should be a whole number with no quotes, like 1")
        if not 1 <= given <= version:
            raise self.fault(
                ("version",),
                f"this scadasim reads versions up to {version}, not {shorten(given)}; "
                "a newer file needs a newer scadasim",
            )

    def _hint(self, error: ValueError) -> str:
        """Advice if the line that does not parse has a backslash or an invisible character."""
        place = re.search(r"at line (\d+)", str(error))
        line = self._lines[int(place[1]) - 1] if place else self.text.rstrip().rpartition("\n")[2]
        if "\N{NO-BREAK SPACE}" in line:
            return (
                ". The line has a no-break space, as pasted text often does. Type its spaces again"
            )
        return f". {_BACKSLASH_HINT}" if "\\" in line.partition('"')[2] else ""

    @classmethod
    def of_keys(cls, name: str, keys: Mapping[str, Any]) -> "Document":
        """Keys given in Python. Errors start with `name`, and paths are from the current folder."""
        document = cls(Path(name), 1, text="")
        document._lines = []
        try:
            document.data = _as_toml_types(keys, MAX_NESTING)
        except RecursionError:
            raise InputError(f"{name}: nested more than {MAX_NESTING} deep") from None
        return document

    def fault(self, path: KeyPath, message: str) -> InputError:
        line = self._line_of(path)
        place = f"{self.path}, line {line}" if line else str(self.path)
        # A path such as "data\new.csv" is valid TOML, but holds a line break.
        if line and _is_broken_path(_dig(self.data, path)):
            message = (
                f"{_ESCAPED.sub(lambda m: json.dumps(m[0])[1:-1], message)}. {_BACKSLASH_HINT}"
            )
        return InputError(": ".join(filter(None, [place, self._describe(path), message])))

    @contextmanager
    def at(self, *path: str | int) -> Iterator[None]:
        """Give any InputError within the block this place."""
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
        if not path or not self._lines:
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


def _as_toml_types(given: Any, levels: int) -> Any:
    """A copy with tuples, arrays, paths and descriptions as TOML has them. `None` omits a key."""
    if levels < 0:
        raise RecursionError
    if isinstance(given, Spec):
        given = given.model_dump(exclude_none=True)
    elif hasattr(given, "columns"):  # a DataFrame, in which an empty cell omits its key
        given = [row.dropna().to_dict() for _, row in given.astype(object).iterrows()]
    elif hasattr(given, "tolist"):  # an array or a number of numpy or pandas
        given = given.tolist()
    if isinstance(given, Mapping):
        return {str(k): _as_toml_types(v, levels - 1) for k, v in given.items() if v is not None}
    if isinstance(given, list | tuple | range | Iterator):
        return [_as_toml_types(item, levels - 1) for item in islice(given, MAX_BYTES)]
    if isinstance(given, timedelta):
        return given.total_seconds()
    return os.fspath(given) if isinstance(given, os.PathLike) else given


def as_toml(keys: Mapping[str, Any], version: int, name: object) -> str:
    """The text of a file with these keys. One too large to be read again is an error."""
    text = tomli_w.dumps({"version": version, **keys})
    within_limit(text.encode(errors="replace"), str(name), MAX_BYTES)
    return text


def _is_broken_path(value: Any) -> bool:
    """Whether a file name, alone or in a table or list, holds a tab, line break or the like."""
    items = (
        value.values() if isinstance(value, dict) else value if isinstance(value, list) else [value]
    )
    return any(
        isinstance(item, str) and _ESCAPED.search(item) and re.search(r"\.[A-Za-z]{2,4}\Z", item)
        for item in items
    )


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
