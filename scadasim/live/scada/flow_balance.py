"""Where the water of a canal is going at this moment."""

from collections.abc import Mapping
from dataclasses import dataclass

from plant.balance import ESCAPE, OFFTAKE, boundary_kind
from plant.constants import OUTSIDE
from scadasim.live.scada.view import View


@dataclass(frozen=True)
class FlowBalance:
    """The flows into and out of a network, in m3/s. The supply equals the sum of the others.

    `spill_m3s` goes over the banks. `outflow_m3s` leaves by the tail or any other structure.
    `storing_m3s` fills the canals and ponds, and is negative while they drain.
    """

    supply_m3s: float
    delivered_m3s: float
    outlets_m3s: float
    seepage_m3s: float
    escapes_m3s: float
    spill_m3s: float
    outflow_m3s: float
    storing_m3s: float


def flow_balance(view: View, values: Mapping[str, float]) -> FlowBalance:
    """The balance that a view may show. `values` are the view's own.

    A trainee's has the measured flows, with the seepage and direct outlets of the drawings.
    """
    plant = view.drawn.plant
    supply = delivered = escapes = outflow = 0.0
    for placed in plant.layout.placements:
        if (kind := boundary_kind(placed)) is None:
            continue
        flow = values.get(view.tags.truth(f"{placed.structure.id}.flow"), 0.0)
        leaving = -flow if placed.up == OUTSIDE else flow
        if leaving < 0:
            supply -= leaving
        elif kind == OFFTAKE:
            delivered += leaving
        elif kind == ESCAPE:
            escapes += leaving
        else:
            outflow += leaving
    nodes = plant.read_nodes()
    outlets, seepage = float(nodes.outlets_m3s.sum()), float(nodes.seepage_m3s.sum())
    spill = sum(values[f"{pool.id}.spill"] for pool in plant.layout.pools)
    uses = (delivered, outlets, seepage, escapes, spill, outflow)
    return FlowBalance(supply, *uses, supply - sum(uses))
