"""Turns a layout into the solver's arrays."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from plant import records
from plant.compiler.columns import Columns, aligned_zeros
from plant.constants import OUTSIDE
from plant.device_setup import configure_devices
from plant.layout import Layout, Placement
from plant.records import Model, Record, Records
from plant.sections import Floats
from plant.solver.elimination import MatrixSlots, plan_elimination
from plant.solver.nodes import OUTLET_SILL
from plant.solver.tables import EFFECTIVE_AREA, NO_ROW, ROWS, tabulate

_TABLE_ABOVE_BANK_M = 1.0
_SECONDS_PER_DAY = 86_400
# A series may drive a device's setting, and the level on either side of it.
_RAMPS_PER_DEVICE = 3


def build_model(
    layout: Layout, controlled_nodes: Mapping[int, int], wave_steps_s: Sequence[float]
) -> Model:
    """The arrays of a canal without water.

    `controlled_nodes` gives, by device, the node whose level that device may be asked to hold.
    `wave_steps_s` is by pool.
    """
    count = len(layout.stations)
    state, nodes, cells, devices, pools, totals = _allocate_state(layout)
    slots = MatrixSlots(count)
    couplings = [(cell.up, cell.up + 1) for cell in layout.spans]
    couplings += [(placement.up, placement.down) for placement in layout.placements]
    holds = [
        (end, node)
        for index, node in controlled_nodes.items()
        for end in (layout.placements[index].up, layout.placements[index].down)
    ]
    elimination, steady_elimination = (
        plan_elimination(slots, (pair for pair in pairs if OUTSIDE not in pair))
        for pairs in (couplings, couplings + holds)
    )

    tables = _fill_nodes(nodes, layout)
    _fill_cells(cells, nodes, layout)
    nodes["finest_step"] = np.array(wave_steps_s)[nodes["pool"]]
    for index, (device, placement) in enumerate(zip(devices, layout.placements, strict=True)):
        _connect(device, placement, controlled_nodes.get(index, OUTSIDE), slots)
    tables = np.concatenate([tables, *configure_devices(devices, nodes, layout, len(tables))])
    firsts = [0, *np.flatnonzero(np.diff(nodes["pool"])) + 1, count]
    pool_parts = [(nodes["pool"][first], first, end) for first, end in pairwise(firsts)]
    scheme = np.zeros(1, records.SCHEME)
    scheme["first_other_slot"] = slots.first_other
    matrix, bands = slots.allocate()
    return Model(
        *(state, nodes, cells, devices, pools, totals),
        aligned_zeros(len(state)),
        np.array(pool_parts, records.POOL_PART),
        tables,
        matrix,
        bands,
        elimination,
        steady_elimination,
        scheme,
        np.zeros(_RAMPS_PER_DEVICE * len(devices), records.RAMP),
    )


def _allocate_state(layout: Layout) -> tuple[Floats, Columns, Columns, Records, Records, Records]:
    """One block of memory, and the tables whose state lies in it."""
    by_column = ((records.NODE, len(layout.stations)), (records.CELL, len(layout.stations) - 1))
    by_row = (
        (records.DEVICE, len(layout.placements)),
        (records.POOL, len(layout.pools)),
        (records.TOTALS, 1),
    )
    sizes = [Columns.state_size(*table) for table in by_column]
    sizes += [count * dtype.itemsize // 8 for dtype, count in by_row]
    state = aligned_zeros(sum(sizes))
    parts = iter(np.split(state, np.cumsum(sizes)))
    nodes, cells = (Columns(*table, next(parts)) for table in by_column)
    devices, pools, totals = (next(parts).view(dtype) for dtype, _ in by_row)
    return state, nodes, cells, devices, pools, totals


def _fill_nodes(nodes: Records, layout: Layout) -> Floats:
    tables: list[Floats] = []
    table_cache: dict[tuple[int, float], tuple[int, float, float]] = {}
    rows = []
    for station in layout.stations:
        reach, at_m = station.reach, station.chainage_m
        key = (id(reach), at_m if reach.end_section else 0.0)
        if key not in table_cache:
            height_m = max(reach.bank_at(x) - reach.bed_at(x) for x in (reach.start_m, reach.end_m))
            top_m = height_m + _TABLE_ABOVE_BANK_M
            table_cache[key] = (len(tables), ROWS / math.sqrt(top_m), station.mean_width_m())
            geometry, factor = partial(reach.geometry, at_m), partial(reach.conveyance_factor, at_m)
            tables.append(tabulate(geometry, top_m, factor))
        rows.append(
            (*table_cache[key], reach.bed_at(at_m), reach.bank_at(at_m), reach.design_depth_m)
        )
    fields = ("table", "table_scale", "mean_width", "bed", "bank", "design_depth")
    for field, column in zip(fields, np.array(rows).T, strict=True):
        nodes[field] = column
    nodes["table_row"] = NO_ROW
    nodes["outlet_head_inverse"] = 1 / ((1 - OUTLET_SILL) * nodes["design_depth"])
    nodes["has_berms"] = np.array(
        [(table[:, EFFECTIVE_AREA] < table[:, 0]).any() for table in tables]
    )[nodes["table"]]
    for index, pool in enumerate(layout.pools):
        nodes["pool"][list(pool.nodes)] = index
    return np.concatenate(tables).ravel()


def _fill_cells(cells: Records, nodes: Records, layout: Layout) -> None:
    layout_cells = layout.spans
    ups = np.array([cell.up for cell in layout_cells])
    lengths_m = np.array([cell.length_m for cell in layout_cells])
    cells["length"][ups], cells["inverse_length"][ups] = lengths_m, 1 / lengths_m
    cells["inertia_factor"] = cells["centring"] = cells["length"] == 0  # as they will stay
    cells["has_berms"][ups] = nodes["has_berms"][ups] | nodes["has_berms"][ups + 1]
    cells["smoothness"][ups] = [1 / cell.reach.manning_n for cell in layout_cells]
    nodes["smoothness"][ups + 1] = cells["smoothness"][ups]
    nodes["sqrt_slope"][ups + 1] = np.sqrt([max(cell.reach.bed_slope, 0) for cell in layout_cells])
    per_metre = {
        "length": [1.0] * len(layout_cells),
        "seepage_rate": [
            cell.reach.seepage_mm_day / 1000 / _SECONDS_PER_DAY for cell in layout_cells
        ],
        "outlet_capacity": [cell.reach.outlets_m3s / cell.reach.length_m for cell in layout_cells],
    }
    for field, values in per_metre.items():
        for end in (ups, ups + 1):
            nodes[field][end] += lengths_m / 2 * np.array(values)


def _connect(device: Record, placement: Placement, controlled: int, slots: MatrixSlots) -> None:
    device.up, device.down, device.hold_node = placement.up, placement.down, controlled
    for field, row, column in (
        ("up_down", placement.up, placement.down),
        ("down_up", placement.down, placement.up),
        ("up_hold", placement.up, controlled),
        ("down_hold", placement.down, controlled),
    ):
        if OUTSIDE not in (row, column):
            device[field] = slots.slot(row, column)
