"""The result types of the validation checks, and the published reference data."""

import tomllib
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from scadasim.inputs.files.locate import CONFIGS


class Evidence(StrEnum):
    """What it shows when a figure agrees with its reference."""

    INDEPENDENT = "Independent"
    FITTED = "Fitted"
    CODE = "Code check"


@dataclass(frozen=True)
class Comparison:
    """One computed figure and its reference value.

    The figure may differ from the reference by up to `tolerance`, or by up to a ratio of `factor`.
    If neither is given, the figure is reported but not judged. `evidence` is given only where it
    differs from that of the figure's group.
    """

    what: str
    ours: float
    reference: float
    tolerance: float | None
    unit: str
    decimals: int = 2
    factor: float | None = None
    evidence: Evidence | None = None

    @property
    def holds(self) -> bool | None:
        """Whether the figure is within its limit, or None if it has no limit."""
        if self.factor is not None:
            return bool(1 / self.factor <= self.ours / self.reference <= self.factor)
        return (
            None
            if self.tolerance is None
            else bool(abs(self.ours - self.reference) <= self.tolerance)
        )


@dataclass(frozen=True)
class ComparisonGroup:
    """A group of comparisons under one title, with a description of the method."""

    title: str
    method: str
    comparisons: list[Comparison]


def published(name: str) -> dict[str, Any]:
    """The reference data in configs/published/`name`.toml."""
    return tomllib.loads((CONFIGS / "published" / f"{name}.toml").read_text("utf-8"))
