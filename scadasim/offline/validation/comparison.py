"""One figure beside its reference, and a group of them with its method."""

import tomllib
from dataclasses import dataclass
from importlib import resources
from typing import Any


@dataclass(frozen=True)
class Comparison:
    """A figure may differ by `tolerance`, or by `factor`. With neither, it is only reported."""

    what: str
    ours: float
    reference: float
    tolerance: float | None
    unit: str
    decimals: int = 2
    factor: float | None = None

    @property
    def holds(self) -> bool | None:
        if self.factor is not None:
            return bool(1 / self.factor <= self.ours / self.reference <= self.factor)
        return (
            None
            if self.tolerance is None
            else bool(abs(self.ours - self.reference) <= self.tolerance)
        )


@dataclass(frozen=True)
class Group:
    title: str
    method: str
    comparisons: list[Comparison]


def published(name: str) -> dict[str, Any]:
    return tomllib.loads(
        (resources.files("configs") / "published" / f"{name}.toml").read_text("utf-8")
    )
