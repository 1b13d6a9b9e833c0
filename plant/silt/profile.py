"""Between the deposits that a site lists and the depth of silt at each node."""

from collections.abc import Sequence

import numpy as np

from plant.layout import Layout
from plant.sections import Floats
from plant.silt.spec import Deposit
from plant.spec import SpecError

# Silt may fill this share of the height of the bank. The rest keeps a channel for the solver.
MAX_FILL_FRACTION = 0.9
_DECIMALS, _OFFSET_M = 4, 1e-3


def interpolate_deposits(deposits: Sequence[Deposit], layout: Layout) -> tuple[Floats, Floats]:
    """The depth of silt, and the factor on Manning's n."""
    depth_m, roughness = np.zeros(len(layout.stations)), np.ones(len(layout.stations))
    listed = np.zeros(len(layout.stations), bool)
    # A node at the end of a run of cells looks a hair inward, and so sees its own side of a jump.
    inward_m = np.zeros(len(layout.stations))
    for cell in layout.spans:
        inward_m[cell.up : cell.up + 2] += _OFFSET_M, -_OFFSET_M
    for index, deposit in enumerate(deposits):
        along_m = np.array(deposit.chainage_m)
        nodes = np.array(layout.canal_nodes[deposit.canal])
        at_m = np.array([layout.stations[node].chainage_m for node in nodes]) + inward_m[nodes]
        within = (along_m[0] - _OFFSET_M / 2 < at_m) & (at_m < along_m[-1] + _OFFSET_M / 2)
        nodes, at_m = nodes[within], at_m[within]
        if listed[nodes].any():
            raise SpecError("overlaps an earlier deposit", ("silt", index, "chainage_m"))
        listed[nodes] = True
        depth_m[nodes] = np.interp(at_m, along_m, deposit.depth_m)
        if deposit.roughness is not None:
            roughness[nodes] = np.interp(at_m, along_m, deposit.roughness)
        for node in nodes:
            _check_silt_depth(layout, node, depth_m[node], ("silt", index, "depth_m"))
    return depth_m, roughness


def _check_silt_depth(
    layout: Layout, node: int, depth_m: float, path: tuple[str | int, ...]
) -> None:
    reach, at_m = layout.stations[node].reach, layout.stations[node].chainage_m
    min_m, max_m = (
        -reach.erodible_depth_m,
        MAX_FILL_FRACTION * (reach.bank_at(at_m) - reach.bed_at(at_m)),
    )
    if not min_m - 1e-3 <= depth_m <= max_m + 1e-3:
        raise SpecError(
            f"is {depth_m:.2f} m at {at_m:,.0f} m, where there is room for {min_m:z.2f} to "
            f"{max_m:.2f} m; it is a depth above the design bed",
            path,
        )


def as_deposits(layout: Layout, depth_m: Floats, roughness: Floats) -> list[Deposit]:
    deposits = []
    for canal, nodes in layout.canal_nodes.items():
        depths, factors = (values[nodes].round(_DECIMALS) + 0.0 for values in (depth_m, roughness))
        if depths.any():
            deposits.append(
                Deposit(
                    canal=canal,
                    chainage_m=[round(layout.stations[n].chainage_m, _DECIMALS) for n in nodes],
                    depth_m=depths.tolist(),
                    roughness=factors.tolist() if (factors != 1).any() else None,
                )
            )
    return deposits
