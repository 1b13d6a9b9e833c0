"""Reads the open channels of an EPA SWMM model, through the swmm-api library.

Open conduits that follow one another make a canal. Every other link becomes a structure: across
the canal where it alone joins two channels, and otherwise from one canal `to` another.
"""

import warnings
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from plant.structures.base import DRAIN
from scadasim.errors import InputError, counted, error_context, shorten
from scadasim.inputs.files.text import read_text
from scadasim.offline.importing.assemble import LEAST_SLOPE, assume_flow_m3s
from scadasim.offline.importing.model import (
    CrossSection,
    ImportedCanal,
    ImportedModel,
    some_of,
)
from scadasim.offline.importing.shapes import trapezoid
from scadasim.offline.importing.swmm_parts import SwmmFile, SwmmLink

MAX_BYTES = 20_000_000
MAX_LINKS = 2000
_CHAMBER_LENGTH_M, _CHAMBER_WIDTH_M, _CHAMBER_N = 10.0, 5.0, 0.013
_NOT_READ = {
    "SUBCATCHMENTS": "Subcatchments and their runoff",
    "CONTROLS": "Control rules. Every gate is wide open, and every pump runs unless it starts off",
    "DIVIDERS": "The rules of dividers. The levels divide the flow",
    "RDII": "Inflow that depends on rain (RDII)",
    "GROUNDWATER": "Groundwater",
    "PATTERNS": "Time patterns of inflows",
    "POLLUTANTS": "Water quality",
}


def read_swmm(path: Path, flow_m3s: float | None) -> ImportedModel:
    """`flow_m3s` replaces the inflow at the head of the longest canal."""
    return _read(path, flow_m3s).model


def node_places(path: Path) -> dict[str, tuple[str, float]]:
    """The canal and the chainage that each node gets, by its name in capitals."""
    return {node: (canal.id, at_m) for node, (canal, at_m) in _read(path, None).places.items()}


def _read(path: Path, flow_m3s: float | None) -> "_Network":
    text = read_text(path, MAX_BYTES, any_code_page=True)
    model = ImportedModel(path.stem, str(path))
    try:
        with warnings.catch_warnings(), error_context(str(path)):
            warnings.simplefilter("ignore")
            file = SwmmFile(text, model)
            network = _Network(file, model)
            network.lay_out(flow_m3s)
            model.left_out += [f"{what}." for key, what in _NOT_READ.items() if file.has(key)]
            if names := file.unread_losses():
                model.left_out.append(f"Seepage, flap gates or pipe losses of {some_of(names)}.")
    except InputError:
        raise
    except Exception as error:  # the library raises many kinds, and only when a section is used
        cause = f"{type(error).__name__}: {str(error)[:200].partition(chr(10))[0]}"
        raise InputError(f"{path}: not a readable SWMM input file ({cause})") from None
    return network


class _Network:
    """Lays the links of a SWMM model out as canals. Each node gets a place on one of them."""

    def __init__(self, file: SwmmFile, model: ImportedModel) -> None:
        self.file, self.model = file, model
        self.links = file.links()
        if len(self.links) > MAX_LINKS:
            raise InputError(f"has more than the limit of {MAX_LINKS:,} links")
        if not any(link.sections for link in self.links):
            raise InputError("has no open channel. A network of closed pipes cannot be imported")
        self.leaving: dict[str, list[SwmmLink]] = defaultdict(list)
        self.entering: dict[str, list[SwmmLink]] = defaultdict(list)
        for link in self.links:
            self.leaving[link.up].append(link)
            self.entering[link.down].append(link)
        self.places: dict[str, tuple[ImportedCanal, float]] = {}
        self.laid: set[str] = set()

    def lay_out(self, flow_m3s: float | None) -> None:
        ends = [self._lay_canal(chain) for chain in self._chains()]
        self._add_chambers()
        for canal, head, tail in ends:
            self._join_head(canal, head)
            self._join_tail(canal, tail)
        for link in self.links:
            if link.name not in self.laid:
                self._add_side_link(link)
        self._add_ponds()
        pairs = (pair for canal in self.model.canals for pair in pairwise(canal.sections))
        if count := sum(above.shape != below.shape for above, below in pairs):
            self.model.assumed.append(
                f"The section changes at {counted(count, 'node')}. SWMM has one level there, but "
                "the site keeps the energy. Where the speed changes much, their levels differ."
            )
        self._add_inflows(flow_m3s)
        self.model.structures.sort(key=lambda s: (s.keys["canal"], s.keys["chainage_m"]))

    def _chains(self) -> list[list[SwmmLink]]:
        """Open conduits that follow one another, the longest chain first."""
        following: dict[str, SwmmLink] = {}
        channels = sorted((k for k in self.links if k.sections), key=lambda k: -k.capacity)
        followed: set[str] = set()
        for link in channels:
            choices = [k for k in self.leaving[link.down] if k.sections]
            if not choices and (beyond := self._node_beyond_structure(link.down)):
                choices = [k for k in self.leaving[beyond] if k.sections]
            if choices := [k for k in choices if k.name not in followed]:
                following[link.name] = max(choices, key=lambda k: k.capacity)
                followed.add(following[link.name].name)
        chains, used = [], set()
        for first in sorted(channels, key=lambda k: k.name in followed):  # a ring has no first
            chain, onward = list[SwmmLink](), first if first.name not in used else None
            while onward and onward.name not in used:
                used.add(onward.name)
                chain.append(onward)
                onward = following.get(onward.name)
            if chain:
                chains.append(chain)
        return sorted(chains, key=lambda chain: -sum(link.length_m for link in chain))

    def _node_beyond_structure(self, node: str) -> str | None:
        """The node at which the channel goes on, beyond the structures that stand across it."""
        for link in self.leaving[node]:
            is_across = all(k.up == node and k.is_passive for k in self.entering[link.down])
            if is_across and any(k.sections for k in self.leaving[link.down]):
                return link.down
        return None

    def _lay_canal(self, chain: list[SwmmLink]) -> tuple[ImportedCanal, str, str]:
        name = "main" if not self.model.canals else chain[0].name
        canal, at_m = self.model.add_canal(name, []), 0.0
        for index, link in enumerate(chain):
            if index and link.up != chain[index - 1].down:
                for across in self.entering[link.up]:
                    self._add_link(across, canal, at_m)
            if index:
                self.places[link.up] = self.places[chain[index - 1].down] = canal, at_m
            upper, lower = link.sections
            last = canal.sections[-1] if index else None
            if last and (last.shape, round(last.bed_m, 3)) == (upper.shape, round(upper.bed_m, 3)):
                last.manning_n, last.losses = upper.manning_n, upper.losses
            else:
                canal.sections.append(replace(upper, chainage_m=at_m))
            at_m = round(at_m + max(link.length_m, 0.2), 3)
            canal.sections.append(replace(lower, chainage_m=at_m))
            self.laid.add(link.name)
        for node, end_m in ((chain[0].up, 0.0), (chain[-1].down, at_m)):
            if node not in self.file.outfalls:
                self.places.setdefault(node, (canal, end_m))
        return canal, chain[0].up, chain[-1].down

    def _add_chambers(self) -> None:
        """Give a short canal to each node that no open channel touches."""
        nodes = dict.fromkeys(node for link in self.links for node in (link.up, link.down))
        lone = [n for n in nodes if n not in self.places and n not in self.file.outfalls]
        for node in lone:
            bed_m, top_m = self.file.invert_m(node), self.file.top_m(node)
            shape = trapezoid(_CHAMBER_WIDTH_M, 0)
            ends = [
                CrossSection(x, bed_m, shape, _CHAMBER_N, top_m) for x in (0, _CHAMBER_LENGTH_M)
            ]
            canal = self.model.add_canal(self.file.name(node), ends)
            self.places[node] = canal, _CHAMBER_LENGTH_M / 2
        if lone:
            self.model.assumed.append(
                f"{counted(len(lone), 'node')} that no open channel touches became canals "
                f"{_CHAMBER_LENGTH_M:g} m long and {_CHAMBER_WIDTH_M:g} m wide: "
                f"{some_of([self.file.name(node) for node in lone])}."
            )

    def _join_head(self, canal: ImportedCanal, node: str) -> None:
        if node in self.file.outfalls:
            level_m = self.file.stage_m(node) or self.file.invert_m(node)
            self._add(node, "junction", canal, 0.0, reservoir_level_m=level_m)
        elif self.places[node] != (canal, 0.0):
            self._add(node, "junction", *self.places[node], to=canal.id)

    def _join_tail(self, canal: ImportedCanal, node: str) -> None:
        if node not in self.file.outfalls:
            if self.places[node] != (canal, canal.end_m):
                self._add(node, "junction", canal, canal.end_m, **self._toward(node))
        elif (level_m := self.file.stage_m(node)) is not None:
            self._add(node, "junction", canal, canal.end_m, tailwater_level_m=level_m)
        elif self.file.outfalls[node].kind.upper() == "NORMAL":
            above, last = canal.sections[-2:]
            slope = (above.bed_m - last.bed_m) / (last.chainage_m - above.chainage_m)
            slope = float(f"{min(max(slope, LEAST_SLOPE / 10), 0.2):.4g}")
            self._add(node, "normal_depth", canal, canal.end_m, slope=slope)
        else:
            self._add(node, "fall", canal, canal.end_m)

    def _toward(self, node: str) -> dict[str, Any]:
        canal, at_m = self.places[node]
        return {"to": canal.id, "to_chainage_m": at_m or None}

    def _add_side_link(self, link: SwmmLink) -> None:
        if link.up in self.file.outfalls:
            canal, at_m = self.places.get(link.down, (None, 0.0))
            level_m = self.file.stage_m(link.up)
            if canal and at_m == 0 and level_m is not None and link.is_passive:
                self._add_link(link, canal, 0.0, reservoir_level_m=level_m)
            else:
                self.model.left_out.append(f"Link {shorten(link.name)}, which leaves an outfall.")
            return
        canal, at_m = self.places[link.up]
        if link.down not in self.file.outfalls:
            self._add_link(link, canal, at_m, **self._toward(link.down))
        elif link.is_passive:
            to = None if at_m == canal.end_m else DRAIN
            self._add_link(link, canal, at_m, to=to, tailwater_level_m=self.file.stage_m(link.down))
        else:
            self._add_link(link, canal, at_m)

    def _add_link(self, link: SwmmLink, canal: ImportedCanal, at_m: float, **keys: Any) -> None:
        self.laid.add(link.name)
        place = f"{self.model.source}, link {shorten(link.name)}"
        keys |= link.keys
        structure = self.model.add_structure(
            link.name, keys.pop("type"), canal, at_m, place, **keys
        )
        structure.assumed += link.assumed

    def _add(self, node: str, kind: str, canal: ImportedCanal, at_m: float, **keys: Any) -> None:
        name = self.file.name(node)
        place = f"{self.model.source}, node {shorten(name)}"
        self.model.add_structure(name, kind, canal, at_m, place, **keys)

    def _add_ponds(self) -> None:
        for node, (canal, at_m) in self.places.items():
            if areas := self.file.storage_areas(node):
                self._add(node, "pond", canal, at_m, **areas)

    def _add_inflows(self, head_m3s: float | None) -> None:
        flows_m3s = {n: flow for n, flow in self.file.inflows_m3s().items() if n in self.places}
        main = self.model.canals[0]
        has_lake = any("reservoir_level_m" in s.keys for s in self.model.structures)
        if head_m3s is None and not has_lake and not any(q > 0 for q in flows_m3s.values()):
            head_m3s = assume_flow_m3s(self.model, main)
        if head_m3s is not None:
            head = next((node for node, place in self.places.items() if place == (main, 0)), None)
            if head is None:
                raise InputError("--flow does not apply, since a level feeds the longest canal")
            flows_m3s[head] = head_m3s
        for node, flow_m3s in flows_m3s.items():
            canal, at_m = self.places[node]
            if flow_m3s > 0:
                limits = {
                    "flow_m3s": round(flow_m3s, 6),
                    "max_flow_m3s": round(2 * flow_m3s + 1e-3, 3),
                }
                self._add(node, "inflow", canal, at_m, **limits)
            elif flow_m3s < -1e-4:
                self._add(node, "pump", canal, at_m, design_flow_m3s=round(-flow_m3s, 6))
        # A site needs a source for every pool, even if no water comes from it.
        for node, (canal, at_m) in self.places.items():
            if not self.entering[node] and flows_m3s.get(node, 0) <= 0:
                self._add(node, "inflow", canal, at_m, flow_m3s=0.0, max_flow_m3s=1.0)
