"""Fixed keys for objects that are stored as JSON, so that their attributes can be renamed."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any


class StoredKeys:
    """Maps each stored key to an attribute. A released key must never change.

    `StoredKeys("time_s", obeyed="accepted")` stores `time_s` under its own name, and the
    attribute `accepted` under the key "obeyed".
    """

    def __init__(self, *same: str, **attributes: str) -> None:
        self.attributes = {key: key for key in same} | attributes

    def dump(self, source: object) -> dict[str, Any]:
        """The object's attributes, by key."""
        return {key: getattr(source, name) for key, name in self.attributes.items()}

    def load(self, data: Mapping[str, Any]) -> dict[str, Any]:
        """Stored values by attribute, to pass to a constructor. An unknown key is an error."""
        require_known_keys(data, self.attributes)
        return {self.attributes[key]: value for key, value in data.items()}


def require_known_keys(keys: Iterable[str], known: Collection[str]) -> None:
    """Raise `ValueError` for stored data that would otherwise be dropped without a word."""
    for key in keys:
        if key not in known:
            raise ValueError(f"unknown key {key[:60]!r}")
