"""Reads a scenario's [sediment] table: the sediment loads, transport settings and desilting."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from statistics import NormalDist
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from plant.constants import OUTSIDE
from plant.silt.spec import GrainSize, Transport
from plant.spec import Id, Spec, SpecError, Text
from plant.structures.base import Outlet
from scadasim.errors import InputError, require_known
from scadasim.inputs.files.document import Document
from scadasim.inputs.files.log_file import LogFile
from scadasim.inputs.formats.run_signal import checked_values, read_for_run, with_unit
from scadasim.inputs.site.site import Site

MAX_KG_M3, MAX_SIZES, MAX_LOADS = 100, 10, 10
# A graded sediment is modelled as five classes of equal mass, each with its median size.
_DEVIATIONS = [NormalDist().inv_cdf(share) for share in (0.1, 0.3, 0.5, 0.7, 0.9)]


class LoadEntry(Spec):
    """One [[sediment.loads]] table: the grain sizes and concentration at a source of water."""

    source: Id
    d50_mm: GrainSize | None = None
    spread: Annotated[float, Field(ge=1, le=4)] = 1.0
    sizes_mm: Annotated[list[GrainSize], Field(min_length=1, max_length=MAX_SIZES)] | None = None
    shares: list[Annotated[float, Field(ge=0, le=100)]] | None = None
    kg_m3: list[Annotated[float, Field(ge=0, le=MAX_KG_M3)]] | None = None
    file: Text | None = None
    column: Text | None = None
    unit: Text | None = None

    @field_validator("kg_m3", mode="before")
    @classmethod
    def _as_list(cls, given: Any) -> Any:
        if given is None or isinstance(given, list):
            return given
        if type(given) not in (int, float) or not 0 <= given <= MAX_KG_M3:
            raise SpecError(f"should be a number from 0 to {MAX_KG_M3}, or a list of twelve")
        return [given]

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if (self.d50_mm is None) == (self.sizes_mm is None):
            raise SpecError("give the grains as either d50_mm, or sizes_mm with shares")
        if self.sizes_mm is not None and self.spread != 1:
            raise SpecError("goes with d50_mm", ("spread",))
        if len(self.shares or ()) != len(self.sizes_mm or ()):
            raise SpecError("needs one share for each of sizes_mm", ("shares",))
        if self.shares and min(abs(sum(self.shares) / whole - 1) for whole in (1, 100)) > 0.02:
            raise SpecError(f"add up to {sum(self.shares):g}, and not to 1 or 100", ("shares",))
        if (self.kg_m3 is None) == (self.file is None):
            raise SpecError("give the concentration as either kg_m3 or a file")
        for key in ("column", "unit"):
            if getattr(self, key) is not None and self.file is None:
                raise SpecError("goes with file", (key,))
        if self.kg_m3 is not None and len(self.kg_m3) not in (1, 12):
            raise SpecError("is one number, or twelve from January to December", ("kg_m3",))
        return self

    @property
    def grading(self) -> dict[float, float]:
        """The share of the mass for each grain size in mm."""
        median_mm = self.d50_mm or 0.0
        sizes_mm = self.sizes_mm or [median_mm * self.spread**z for z in _DEVIATIONS]
        shares = self.shares or [1.0] * len(sizes_mm)
        grading = dict.fromkeys(sizes_mm, 0.0)
        for size_mm, share in zip(sizes_mm, shares, strict=True):
            grading[size_mm] += share / sum(shares)
        return grading


class _DesiltingEntry(Spec):
    at: Any
    pools: Annotated[list[Text], Field(min_length=1)] | None = None
    share: Annotated[float, Field(gt=0, le=1)] = 1.0


class SedimentTable(Transport):
    """The keys of the [sediment] table: the transport settings, loads and desilting."""

    loads: Annotated[list[LoadEntry], Field(min_length=1, max_length=MAX_LOADS)]
    desilting: Annotated[list[_DesiltingEntry], Field(max_length=1000)] = Field(
        default_factory=list
    )


@dataclass(frozen=True)
class Load:
    """The sediment that enters at one source.

    `gauged` has the times and concentrations from the entry's file, if it names one.
    """

    entry: LoadEntry
    gauged: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())

    def concentrations_kg_m3(self, times_s: list[float], start: datetime | None) -> list[float]:
        if (listed := self.entry.kg_m3) is None:
            return list(np.interp(times_s, *self.gauged))
        if len(listed) == 1 or start is None:
            return listed[:1] * len(times_s)
        return [listed[(start + timedelta(seconds=time_s)).month - 1] for time_s in times_s]


class Desilting(NamedTuple):
    """The removal of a share of the silt from some pools, at one time."""

    time_s: int
    pools: tuple[str, ...]
    share: float


@dataclass(frozen=True)
class Sediment:
    """A scenario's checked sediment settings: transport rules, loads and desiltings."""

    rules: Transport
    loads: tuple[Load, ...]
    desiltings: tuple[Desilting, ...] = ()


def read_sediment(
    table: SedimentTable,
    site: Site,
    document: Document,
    start: datetime | None,
    duration_s: int,
    event_time: Callable[[object], int],
) -> Sediment:
    """Check the table against the site, and read the files that it names."""
    layout = site.build_plant().layout
    sources = [placed.structure.id for placed in layout.placements if placed.up == OUTSIDE]
    loads = []
    for index, entry in enumerate(table.loads):
        with document.at("sediment", "loads", index, "source"):
            require_known("source of water", entry.source, sources)
        with document.at("sediment", "loads", index, "kg_m3"):
            if len(entry.kg_m3 or ()) > 1 and start is None:
                raise InputError("months need `start` or a schedule")
        with document.at("sediment", "loads", index, "file"):
            if entry.file is None:
                loads.append(Load(entry))
                continue
            log, column = (
                LogFile(document.path.parent / entry.file),
                with_unit(entry.column, entry.unit),
            )
            signal = read_for_run(log, column, "kg/m3", start, duration_s)
            kg_m3 = tuple(checked_values(log, signal, _check_concentration))
            loads.append(Load(entry, (tuple(signal.time_s.astype(int).tolist()), kg_m3)))
    outlets = [structure.id for structure in site.structures if isinstance(structure, Outlet)]
    for name in table.draws:
        with document.at("sediment", "draws", name):
            require_known("offtake or outlet", name, outlets)

    pools, desiltings = [pool.id for pool in layout.pools], []
    for index, job in enumerate(table.desilting):
        with document.at("sediment", "desilting", index, "pools"):
            for name in job.pools or ():
                require_known("pool", name, pools)
        with document.at("sediment", "desilting", index, "at"):
            chosen = tuple(dict.fromkeys(job.pools or pools))
            desiltings.append(Desilting(event_time(job.at), chosen, job.share))
    rules = Transport.model_validate(table.model_dump(exclude={"loads", "desilting"}))
    return Sediment(rules, tuple(loads), tuple(sorted(desiltings)))


def _check_concentration(kg_m3: float) -> float:
    if not 0 <= kg_m3 <= MAX_KG_M3:
        raise InputError(f"must be from 0 to {MAX_KG_M3} kg/m3")
    return kg_m3
