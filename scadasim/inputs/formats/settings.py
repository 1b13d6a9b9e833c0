"""A TOML table of tags and their values, as in scenarios, drills and gains files."""

from collections.abc import Iterator
from typing import Any

from plant.spec import KeyPath
from scadasim.errors import InputError
from scadasim.inputs.files.document import Document
from scadasim.inputs.site.tags import TagSet


def _entries(table: dict[str, Any]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Without quotes, TOML reads gandaf.kp as a table within a table."""
    for key, given in table.items():
        if isinstance(given, dict) and given:
            yield from (((key, inner), value) for inner, value in given.items())
        else:
            yield (key,), given


def by_tag(table: dict[str, Any]) -> dict[str, Any]:
    return {".".join(keys): value for keys, value in _entries(table)}


def read_values(
    table: dict[str, Any], path: KeyPath, tags: TagSet, document: Document
) -> dict[str, float]:
    values: dict[str, float] = {}
    for keys, value in _entries(table):
        with document.at(*path, *keys):
            tag = tags.writable(".".join(keys))
            if tag.cyclic:
                raise InputError("only a controller writes this; use manual mode")
            if tag.name in values:
                raise InputError("is set twice")
            values[tag.name] = tag.check(value)
    return values
