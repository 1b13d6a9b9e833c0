"""What code outside `plant` may read of the solver: values with units, whatever the arrays' layout.

Each is a copy, taken when it is asked for. `Plant` has a method for each.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plant.records import Model
from plant.sections import Floats
from plant.solver.cells import DEEP_M
from plant.solver.weights import MAX_FROUDE

_SUPERCRITICAL_FROUDE = 1.1


class NodeValues(NamedTuple):
    """The canal and its water at every node, in the order of `Layout.stations`.

    `bed_m` is the top of any silt. `length_m` is the canal that a node stands for. `loss_m3s` is
    seepage, direct outlets and spill together. `pool` is an index into `Layout.pools`.
    """

    pool: NDArray[np.int64]
    length_m: Floats
    bed_m: Floats
    bank_m: Floats
    silt_m: Floats
    design_depth_m: Floats
    design_width_m: Floats
    depth_m: Floats
    area_m2: Floats
    top_width_m: Floats
    loss_m3s: Floats
    spilled_m3: Floats
    seepage_m3s: Floats
    outlets_m3s: Floats


class CellValues(NamedTuple):
    """The flow in every cell, in the order of `Layout.spans`. `up` and `down` are nodes."""

    up: NDArray[np.int64]
    down: NDArray[np.int64]
    length_m: Floats
    flow_m3s: Floats
    is_supercritical: NDArray[np.bool_]


class DeviceValues(NamedTuple):
    """One structure: its water, and its sizes with every default filled in.

    A size that its kind lacks is 0. `passed_m3` is the net volume since the start.
    `rated_head_m` is the last head of its rating table.
    """

    level_up_m: float
    flow_m3s: float
    passed_m3: float
    sill_m: float
    top_m: float
    width_m: float
    max_opening_m: float
    design_head_m: float
    modular_limit: float
    rated_head_m: float
    axis_m: float
    decrement_m: float
    radius_m: float
    pivot_m: float


class SolverCounts(NamedTuple):
    """The solver's work since the start. A subdivision is a step that had to be retried."""

    steps: int
    iterations: int
    subdivisions: int


def read_nodes(model: Model) -> NodeValues:
    nodes = model.nodes
    values = NodeValues(
        pool=nodes["pool"],
        length_m=nodes["length"],
        bed_m=nodes["bed"],
        bank_m=nodes["bank"],
        silt_m=nodes["silt"],
        design_depth_m=nodes["design_depth"],
        design_width_m=nodes["mean_width"],
        depth_m=nodes["depth"],
        area_m2=nodes["area"],
        top_width_m=nodes["width"],
        loss_m3s=nodes["seepage"] + nodes["outlets"] + nodes["spill"],
        spilled_m3=nodes["spilled"],
        seepage_m3s=nodes["seepage"],
        outlets_m3s=nodes["outlets"],
    )
    return NodeValues._make(column.copy() for column in values)


def read_cells(model: Model, ups: NDArray[np.int64]) -> CellValues:
    cells = model.cells
    is_fast = cells["inertia_factor"][ups] < (MAX_FROUDE / _SUPERCRITICAL_FROUDE) ** 4
    is_fast &= model.nodes["depth"][ups] > DEEP_M
    return CellValues(ups.copy(), ups + 1, cells["length"][ups], cells["flow"][ups], is_fast)


def read_device(model: Model, index: int) -> DeviceValues:
    device = dict(zip(model.devices.dtype.names, model.devices[index].item(), strict=True))
    last_row = device["table"] + (device["rows"] - 1) * device["columns"]
    return DeviceValues(
        level_up_m=device["level_up"],
        flow_m3s=device["flow"],
        passed_m3=device["forward"] - device["backward"],
        sill_m=device["sill"],
        top_m=device["top"],
        width_m=device["width"],
        max_opening_m=device["height"],
        design_head_m=device["design_head"],
        modular_limit=device["modular_limit"],
        rated_head_m=float(model.tables[last_row]) if device["rows"] else 0.0,
        axis_m=device["axis"],
        decrement_m=device["decrement"],
        radius_m=device["radius"],
        pivot_m=device["pivot"],
    )


def read_counts(model: Model) -> SolverCounts:
    totals = model.totals[0]
    return SolverCounts(
        int(totals["steps"]), int(totals["iterations"]), int(totals["subdivisions"])
    )
