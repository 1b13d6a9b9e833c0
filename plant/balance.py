"""The water account of a run."""

from dataclasses import dataclass

import numpy as np

from plant.constants import OUTSIDE
from plant.layout import Layout, Placement
from plant.records import Model
from plant.structures.base import DRAIN, Outlet, StructureKind
from plant.structures.offtake import Offtake

_NEGLIGIBLE_INFLOW_FRACTION = 1e-6
# The ways by which water crosses the edge of a network.
SUPPLY, OFFTAKE, ESCAPE, OUTFLOW = "supply", "offtake", "escape", "outflow"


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
        withdrawn = self.delivered_m3 + self.outlets_m3 + self.seepage_m3 + self.spill_m3
        stored = self.end_storage_m3 - self.start_storage_m3
        residual = self.inflow_m3 - withdrawn - self.outflow_m3 - stored
        has_inflow = self.inflow_m3 > _NEGLIGIBLE_INFLOW_FRACTION * self.start_storage_m3
        return abs(residual) / (self.inflow_m3 if has_inflow else self.start_storage_m3)


def storage_m3(model: Model) -> float:
    in_canals = np.dot(model.nodes["area"], model.nodes["length"])
    return float(in_canals + model.devices["volume"].sum())


def boundary_kind(placement: Placement) -> str | None:
    """How a structure joins the network to the outside. None if its water stays within."""
    structure = placement.structure
    if placement.up == OUTSIDE:
        return SUPPLY
    if placement.down != OUTSIDE or structure.kind == StructureKind.POND:
        return None
    if isinstance(structure, Outlet) and structure.to == DRAIN:
        return ESCAPE
    return OFFTAKE if isinstance(structure, Offtake) else OUTFLOW


def compute_balance(layout: Layout, model: Model, start_storage_m3: float) -> Balance:
    inflow = delivered = outflow = 0.0
    spill = float(model.nodes["spilled"].sum())
    for placement, device in zip(layout.placements, model.devices, strict=True):
        forward, backward = float(device["forward"]), float(device["backward"])
        if (kind := boundary_kind(placement)) == SUPPLY:
            inflow += forward
            outflow += backward
        elif kind:
            inflow += backward
            if kind == ESCAPE:
                spill += forward
            elif kind == OFFTAKE:
                delivered += forward
            else:
                outflow += forward
    totals = model.totals[0]
    losses = float(totals["outlets"]), float(totals["seeped"])
    return Balance(inflow, delivered, *losses, spill, outflow, start_storage_m3, storage_m3(model))


def locate_spills(layout: Layout, model: Model) -> list[Spill]:
    """Largest first. Water that tops a gate stays in the canal, so it is not in the balance."""
    spills = []
    spilled = model.nodes["spilled"]
    for pool in layout.pools:
        for canal, nodes in layout.canal_nodes.items():
            if spilling := [node for node in pool.nodes if node in nodes and spilled[node] > 0]:
                start_m, end_m = (layout.stations[spilling[end]].chainage_m for end in (0, -1))
                spills.append(
                    Spill("bank", pool.id, canal, start_m, end_m, float(spilled[spilling].sum()))
                )
    for placement, device in zip(layout.placements, model.devices, strict=True):
        structure = placement.structure
        is_escape = isinstance(structure, Outlet) and structure.to == DRAIN
        if volume := float(device["forward" if is_escape else "overflowed"]):
            at_m = structure.chainage_m
            kind = "escape" if is_escape else "gate"
            spills.append(Spill(kind, structure.id, structure.canal, at_m, at_m, volume))
    return sorted(spills, key=lambda spill: -spill.volume_m3)
