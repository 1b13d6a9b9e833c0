"""What every reader of `import` gives: canals as cross-sections, structures, and notes. In SI."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from plant.sections import Section
from plant.structures.base import DRAIN
from scadasim.errors import InputError

MAX_SECTIONS = 5000
GATES = ("sluice", "radial", "overshot")
_LISTED = 6


class LocalLosses(NamedTuple):
    """The losses between two sections, other than friction.

    They are a number of velocity heads, and shares of the rise and of the fall in velocity head.
    """

    velocity_heads: float = 0.0
    contraction: float = 0.0
    expansion: float = 0.0


@dataclass
class CrossSection:
    """The canal at one chainage. Two at one chainage make a step in its bed or shape.

    `manning_n` and `losses` hold from here to the next. `level_m` is the file's own water level.
    """

    chainage_m: float
    bed_m: float
    shape: Section
    manning_n: float
    bank_m: float | None = None
    level_m: float | None = None
    losses: LocalLosses | None = None
    depth_m: float = 0.0  # of the steady flow, once that is known


@dataclass
class ImportedCanal:
    """A canal's cross-sections, from head to tail."""

    id: str
    name: str
    sections: list[CrossSection]

    @property
    def start_m(self) -> float:
        return self.sections[0].chainage_m

    @property
    def end_m(self) -> float:
        return self.sections[-1].chainage_m

    @property
    def mean_slope(self) -> float:
        """The fall of the bed for each metre, without its steps."""
        pairs = zip(self.sections, self.sections[1:], strict=False)
        fall_m = sum(a.bed_m - b.bed_m for a, b in pairs if b.chainage_m > a.chainage_m)
        return fall_m / (self.end_m - self.start_m)


@dataclass
class ImportedStructure:
    """The keys of a `[[structures]]` table, and where in the file it came from.

    A gate that `needs_setting` gets the opening that holds `target_level_m` above it, or else a
    level that leaves it some head. One that `has_loop` gets a loop for that level.
    """

    keys: dict[str, Any]
    place: str
    assumed: list[str] = field(default_factory=list)
    needs_setting: bool = False
    has_loop: bool = False
    target_level_m: float | None = None

    @property
    def id(self) -> str:
        return str(self.keys["id"])

    @property
    def level_tag(self) -> str | None:
        """The level that a loop on it would hold: below a valve, and above a gate."""
        if self.keys["type"] == "valve":
            return f"{self.id}.level"
        is_across = not self.keys.keys() & {"to", "reservoir_level_m"}
        return f"{self.id}.level_up" if is_across and self.keys["type"] in GATES else None

    @property
    def loop(self) -> dict[str, Any]:
        """The keys of its `[[loops]]` table."""
        return {"id": self.id, "measures": self.level_tag, "setpoint_m": self.target_level_m}


@dataclass
class ImportedModel:
    """All that was read from a file, with what was assumed and what could not be carried over.

    `levels_source` names the origin of the sections' water levels. If `has_walls`, the program
    that made the file keeps water in however high it rises, so a bank may be raised.
    """

    name: str
    source: str
    canals: list[ImportedCanal] = field(default_factory=list)
    structures: list[ImportedStructure] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    levels_source: str = ""
    has_walls: bool = False
    _ids: dict[str, set[str]] = field(default_factory=lambda: {"canal": set(), "structure": set()})

    def add_canal(self, name: str, sections: list[CrossSection]) -> ImportedCanal:
        if len(sections) + sum(len(canal.sections) for canal in self.canals) > 2 * MAX_SECTIONS:
            raise InputError(f"{self.source}: has more than the limit of {MAX_SECTIONS:,} sections")
        canal = ImportedCanal(self._new_id("canal", name, "canal"), name[:200], sections)
        self.canals.append(canal)
        return canal

    def add_structure(
        self, name: str, kind: str, canal: ImportedCanal, chainage_m: float, place: str, **keys: Any
    ) -> ImportedStructure:
        """`kind` is its `type`. Keys that are None are left out."""
        new_id = self._new_id("structure", name, kind)
        title = name[:200] if name and name != new_id else None
        first = {"id": new_id, "name": title, "type": kind, "canal": canal.id}
        keys = first | {"chainage_m": chainage_m} | keys
        structure = ImportedStructure({k: v for k, v in keys.items() if v is not None}, place)
        self.structures.append(structure)
        return structure

    def _new_id(self, group: str, name: str, kind: str) -> str:
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = "_".join(re.findall(r"[a-z0-9]+", plain.lower()))
        stem = (stem if stem[:1].isalpha() else f"{kind}_{stem}")[:33].rstrip("_")
        new_id, count, taken = stem, 1, self._ids[group]
        while new_id in taken or new_id in (DRAIN, "sim") or new_id.endswith("_pool"):
            count += 1
            new_id = f"{stem}_{count}"
        taken.add(new_id)
        return new_id


def some_of(names: Sequence[str]) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(name[:60] for name in names[:_LISTED]) + more


@contextmanager
def needing_extra(extra: str, what: str) -> Iterator[None]:
    """Turn a failed import within the block into advice on what to install."""
    try:
        yield
    except ImportError as error:
        raise InputError(
            f"to read {what}, install the {extra} extra: pip install 'scadasim[{extra}]' "
            f"({error.name or 'a library'} is missing)"
        ) from None
