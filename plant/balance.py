"""The water account of a run."""

from dataclasses import dataclass

import numpy as np

from plant.constants import OUTSIDE
from plant.layout import Layout
from plant.records import Model
from plant.structures.base import DRAIN, Outlet, StructureKind
from plant.structures.offtake import Offtake

_NEXT_TO_NONE = 1e-6


@dataclass(frozen=True)
class Spill:
    """Water that went over a bank or a gate, or down an escape."""

    kind: str
    place: str
    canal: str
    start_m: float
    end_m: float
    volume_m3: float


@dataclass(frozen=True)
class Balance:
    """Volumes since the start. Storage comes from the levels, and the rest from the flows."""

    inflow_m3: float
    delivered_m3: float
    outlets_m3: float
    seepage_m3: float
    spill_m3: float
    outflow_m3: float
    start_storage_m3: float
    end_storage_m3: float

    @property
    def error(self) -> float:
        """Water unaccounted for, as a fraction of inflow; or of the first storage, if none came."""
        left = self.delivered_m3 + self.outlets_m3 + self.seepage_m3 + self.spill_m3
        stored = self.end_storage_m3 - self.start_storage_m3
        missing = self.inflow_m3 - left - self.outflow_m3 - stored
        is_fed = self.inflow_m3 > _NEXT_TO_NONE * self.start_storage_m3
        return abs(missing) / (self.inflow_m3 if is_fed else self.start_storage_m3)


def storage_m3(model: Model) -> float:
    in_canals = np.dot(model.nodes["area"], model.nodes["length"])
    return float(in_canals + model.devices["volume"].sum())


def account(layout: Layout, model: Model, start_storage_m3: float) -> Balance:
    inflow = delivered = outflow = 0.0
    spill = float(model.nodes["spilled"].sum())
    for placed, device in zip(layout.placements, model.devices, strict=True):
        forward, backward = float(device["forward"]), float(device["backward"])
        if placed.up == OUTSIDE:
            inflow += forward
            outflow += backward
        elif placed.down == OUTSIDE and placed.structure.kind != StructureKind.POND:
            inflow += backward
            if isinstance(placed.structure, Outlet) and placed.structure.to == DRAIN:
                spill += forward
            elif isinstance(placed.structure, Offtake):
                delivered += forward
            else:
                outflow += forward
    totals = model.totals[0]
    lost = float(totals["outlets"]), float(totals["seeped"])
    return Balance(inflow, delivered, *lost, spill, outflow, start_storage_m3, storage_m3(model))


def locate_spills(layout: Layout, model: Model) -> list[Spill]:
    """Largest first. Water that tops a gate stays in the canal, so it is not in the balance."""
    spills = []
    spilled = model.nodes["spilled"]
    for pool in layout.pools:
        for canal, nodes in layout.canal_nodes.items():
            if over := [node for node in pool.nodes if node in nodes and spilled[node] > 0]:
                start_m, end_m = (layout.stations[over[end]].chainage_m for end in (0, -1))
                spills.append(
                    Spill("bank", pool.id, canal, start_m, end_m, float(spilled[over].sum()))
                )
    for placed, device in zip(layout.placements, model.devices, strict=True):
        structure = placed.structure
        escapes = isinstance(structure, Outlet) and structure.to == DRAIN
        if volume := float(device["forward" if escapes else "overflowed"]):
            at_m = structure.chainage_m
            kind = "escape" if escapes else "gate"
            spills.append(Spill(kind, structure.id, structure.canal, at_m, at_m, volume))
    return sorted(spills, key=lambda spill: -spill.volume_m3)
