"""The numbers that a log may determine, and how each is written into a site."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from plant.canal import Canal
from plant.structures.base import Link, Structure
from plant.structures.weir import Weir
from scadasim.inputs.site.site import Site
from scadasim.offline.calibration.record import CanalRecord
from scadasim.offline.calibration.replay import Corrections

OFFSET = "offset_m"
# A log does not show when, between two rows, a gate or a flow moved. How much earlier they move on
# average is fitted too, by the unit of the input, or the other unknowns would make up for it.
LEAD = "lead_s"
# Nor is a pool's surface known exactly. Without this factor on it, offsets would make up for that.
STORAGE = "storage"
_STORAGE_SPREAD = 0.05
# By key: how far a value is expected to lie from the site's own, and the error up to which it
# counts as determined. Those of a factor are shares; the others are in the key's unit.
_FACTOR_SPREAD, _FACTOR_TOLERANCE = 0.3, 0.1
_SEEPAGE_SPREAD_MM_DAY, _SEEPAGE_TOLERANCE_MM_DAY = 200.0, 30.0
_LEVEL_OFFSET_SPREAD_M, _OPENING_OFFSET_SPREAD_M, _OFFSET_TOLERANCE_M = 0.03, 0.02, 0.02
_LARGEST_OFFSET_M = 1.0
_CREST_SPREAD_M = 0.03
# The key that scales a structure's flow: the first of these that it has. A radial gate that follows
# energy and momentum has no coefficient, so its effective width is fitted.
_FLOW_KEYS = ("discharge_coefficient", "contraction", "coefficient", "head_loss_m")
_FLOW_KEY_OF_TYPE = {"radial": "width_m"}


@dataclass(frozen=True)
class Unknown:
    """One number to fit: the `key` of a structure or of some `reaches` of a canal, or an offset.

    The fit varies it in units of `spread`, from 0 at its `start`: as a factor if it `is_factor`,
    and otherwise by addition. `tolerance` is in the same terms as `spread`.
    """

    place: str
    key: str
    start: float
    limits: tuple[float, float]
    spread: float
    tolerance: float
    is_factor: bool
    owner: str = ""
    reaches: tuple[int, ...] = ()

    @property
    def name(self) -> str:
        if self.key == LEAD:
            return "the timing of the log"
        return f"{self.key} of {self.place}"

    def moved(self, value: float, shift: float) -> float:
        step = self.spread * shift
        return float(
            np.clip(value * np.exp(step) if self.is_factor else value + step, *self.limits)
        )

    def shift_to(self, value: float) -> float:
        return (
            float(np.log(value / self.start) if self.is_factor else value - self.start)
            / self.spread
        )


def find_unknowns(site: Site, record: CanalRecord, n_limits: tuple[float, float]) -> list[Unknown]:
    unknowns = [u for canal in site.canals for u in _of_canal(canal, site, record, n_limits)]
    unknowns += [u for structure in site.structures for u in _of_structure(structure)]
    unknowns += _of_crests(site)
    limits = (-_LARGEST_OFFSET_M, _LARGEST_OFFSET_M)
    for channel in (*record.sensors, *record.inputs):
        is_level, quantity = channel.role.kind == "level", channel.tag.partition(".")[2]
        if is_level or quantity in ("opening", "height"):
            spread_m = _LEVEL_OFFSET_SPREAD_M if is_level else _OPENING_OFFSET_SPREAD_M
            tolerance_m = min(_OFFSET_TOLERANCE_M, spread_m / 2)
            unknowns.append(Unknown(channel.tag, OFFSET, 0.0, limits, spread_m, tolerance_m, False))
    plant = site.build_plant()
    levels = (channel.tag for channel in record.sensors if channel.role.kind == "level")
    for pool in sorted({plant.read_nodes().pool[site.level_node(tag, plant)] for tag in levels}):
        place, spreads = plant.layout.pools[pool].id, (_STORAGE_SPREAD, _STORAGE_SPREAD)
        unknowns.append(Unknown(place, STORAGE, 0.0, (-0.4, 0.4), *spreads, False))
    spread_s = record.interval_s / 2
    for unit in sorted({channel.role.unit for channel in record.inputs}):
        limits = (-2 * spread_s, 2 * spread_s)
        unknowns.append(Unknown(unit, LEAD, 0.0, limits, spread_s, spread_s, False))
    return unknowns


def _of_canal(
    canal: Canal, site: Site, record: CanalRecord, n_limits: tuple[float, float]
) -> Iterator[Unknown]:
    """Reaches with no sensor or gate between them cannot be told apart, so they move together."""
    plant = site.build_plant()
    levels = (channel.tag for channel in record.sensors if channel.role.kind == "level")
    stations = (plant.layout.stations[site.level_node(tag, plant)] for tag in levels)
    breaks_m = [station.chainage_m for station in stations if station.canal.id == canal.id]
    links = (s for s in site.structures if isinstance(s, Link) and s.canal == canal.id)
    breaks_m += [s.chainage_m for s in links if s.is_inline(canal) and s.divides_pools]

    def stretch(index: int) -> int:
        reach = canal.reaches[index]
        return sum(at_m <= (reach.start_m + reach.end_m) / 2 for at_m in breaks_m)

    for _, group in groupby(range(len(canal.reaches)), stretch):
        indices = tuple(group)
        reaches = [canal.reaches[index] for index in indices]
        lengths_m = [reach.end_m - reach.start_m for reach in reaches]
        place = f"{canal.id}, {reaches[0].start_m:,.0f} to {reaches[-1].end_m:,.0f} m"
        manning_n, seepage = np.average(
            [(reach.manning_n, reach.seepage_mm_day) for reach in reaches], 0, lengths_m
        ).tolist()
        spreads, owner = (_FACTOR_SPREAD, _FACTOR_TOLERANCE), (canal.id, indices)
        yield Unknown(place, "manning_n", manning_n, n_limits, *spreads, True, *owner)
        spreads, limits = (_SEEPAGE_SPREAD_MM_DAY, _SEEPAGE_TOLERANCE_MM_DAY), (0.0, 5000.0)
        yield Unknown(place, "seepage_mm_day", seepage, limits, *spreads, False, *owner)


def _of_structure(structure: Structure) -> Iterator[Unknown]:
    keys = (*_FLOW_KEYS, _FLOW_KEY_OF_TYPE.get(getattr(structure, "type", ""), ""))
    if key := next((key for key in keys if getattr(structure, key, None)), None):
        start = float(getattr(structure, key))
        rules = type(structure).model_fields[key].metadata
        lowest = max([start / 3, *(rule.ge for rule in rules if hasattr(rule, "ge"))])
        highest = min([start * 3, *(rule.le for rule in rules if hasattr(rule, "le"))])
        if key == "discharge_coefficient":
            lowest, highest = max(lowest, 0.1), min(highest, 1.5)
        spreads = (_FACTOR_SPREAD, _FACTOR_TOLERANCE)
        yield Unknown(structure.id, key, start, (lowest, highest), *spreads, True, structure.id)


def _of_crests(site: Site) -> Iterator[Unknown]:
    """A weir whose level is wrong would otherwise pass for wrong sensors and roughness."""
    plant = site.build_plant()
    for weir in (structure for structure in site.structures if isinstance(structure, Weir)):
        start_m, bed_m = weir.crest_level_m, plant.bed_and_bank(plant.node(weir.id, "level_up"))[0]
        limits = (
            min(max(start_m - _LARGEST_OFFSET_M, bed_m), start_m),
            start_m + _LARGEST_OFFSET_M,
        )
        spreads = (_CREST_SPREAD_M, _OFFSET_TOLERANCE_M)
        yield Unknown(weir.id, "crest_level_m", start_m, limits, *spreads, False, weir.id)


def apply(
    site: Site, unknowns: Sequence[Unknown], shifts: Sequence[float], digits: int = 12
) -> tuple[Site, Corrections]:
    """The site with these shifts, and the corrections to the log."""
    data, corrections = site.as_data(), Corrections({}, {}, {})
    by_id: dict[tuple[bool, str], Any] = {
        (key == "canals", table["id"]): table
        for key in ("canals", "structures")
        for table in data[key]
    }
    for unknown, shift in zip(unknowns, shifts, strict=True):
        if unknown.key in (keys := (OFFSET, LEAD, STORAGE)):
            corrections[keys.index(unknown.key)][unknown.place] = unknown.moved(0.0, shift)
        elif shift:
            owner = by_id[bool(unknown.reaches), unknown.owner]
            for table in [owner["reaches"][index] for index in unknown.reaches] or [owner]:
                value = unknown.moved(table[unknown.key], shift)
                is_level = unknown.key.endswith("_level_m")
                table[unknown.key] = (
                    round(value, digits) if is_level else float(f"{value:.{digits}g}")
                )
    return Site.model_validate(data), corrections
