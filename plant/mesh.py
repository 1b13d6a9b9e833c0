"""Turns a layout into the solver's arrays."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from plant import records
from plant.constants import OUTSIDE
from plant.device_setup import configure_devices
from plant.layout import Layout, Placement
from plant.records import Record, Records
from plant.sections import Floats
from plant.solver.elimination import EliminationPlan
from plant.solver.tables import EFFECTIVE_AREA, ROWS, tabulate

_TABLE_ABOVE_BANK_M = 1.0
_SECONDS_PER_DAY = 86_400


def build_arrays(
    layout: Layout, controlled_nodes: Mapping[int, int], wave_steps_s: Sequence[float]
) -> tuple[Floats, Records]:
    """One block of memory and the ends of its parts, as `records.model_of` takes them.

    `held_nodes` gives, by device, the node whose level that device may be asked to hold.
    `wave_steps_s` is by pool.
    """
    nodes = np.zeros(len(layout.stations), records.NODE)
    cells = np.zeros(len(layout.spans), records.CELL)
    devices = np.zeros(len(layout.placements), records.DEVICE)
    pools, totals = np.zeros(len(layout.pools), records.POOL), np.zeros(1, records.TOTALS)

    couplings = [(cell.up, cell.up + 1) for cell in layout.spans]
    for index, placement in enumerate(layout.placements):
        controlled = controlled_nodes.get(index, OUTSIDE)
        couplings += [
            (placement.up, placement.down),
            (placement.up, controlled),
            (placement.down, controlled),
        ]
    plan = EliminationPlan(len(nodes), (pair for pair in couplings if OUTSIDE not in pair))

    tables = _fill_nodes(nodes, layout)
    _fill_cells(cells, nodes, layout, plan)
    nodes["finest_step"] = np.array(wave_steps_s)[nodes["pool"]]
    for index, (device, placement) in enumerate(
        zip(devices.view(np.recarray), layout.placements, strict=True)
    ):
        _connect(device, placement, controlled_nodes.get(index, OUTSIDE), plan)
    tables = np.concatenate([tables, *configure_devices(devices, nodes, layout, len(tables))])
    state = (nodes, cells, devices, pools, totals)
    arrays = (*state, tables, plan.matrix, plan.pivots, plan.entries, plan.fills)
    parts = [array.view(np.float64) for array in arrays]
    return np.concatenate(parts), np.cumsum([len(part) for part in parts])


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
    nodes["has_berms"] = np.array(
        [(table[:, EFFECTIVE_AREA] < table[:, 0]).any() for table in tables]
    )[nodes["table"]]
    for index, pool in enumerate(layout.pools):
        nodes["pool"][list(pool.nodes)] = index
    return np.concatenate(tables).ravel()


def _fill_cells(cells: Records, nodes: Records, layout: Layout, plan: EliminationPlan) -> None:
    layout_cells = layout.spans
    cells["up"] = [cell.up for cell in layout_cells]
    cells["down"] = cells["up"] + 1
    cells["up_down"] = [plan.slot(cell.up, cell.up + 1) for cell in layout_cells]
    cells["down_up"] = [plan.slot(cell.up + 1, cell.up) for cell in layout_cells]
    cells["length"] = [cell.length_m for cell in layout_cells]
    cells["inverse_length"] = 1 / cells["length"]
    cells["smoothness"] = [1 / cell.reach.manning_n for cell in layout_cells]
    nodes["smoothness"][cells["down"]] = cells["smoothness"]
    nodes["sqrt_slope"][cells["down"]] = np.sqrt(
        [max(cell.reach.bed_slope, 0) for cell in layout_cells]
    )
    per_metre = {
        "length": [1.0] * len(layout_cells),
        "seepage_rate": [
            cell.reach.seepage_mm_day / 1000 / _SECONDS_PER_DAY for cell in layout_cells
        ],
        "outlet_capacity": [cell.reach.outlets_m3s / cell.reach.length_m for cell in layout_cells],
    }
    for field, values in per_metre.items():
        for end in ("up", "down"):
            nodes[field][cells[end]] += cells["length"] / 2 * np.array(values)


def _connect(device: Record, placement: Placement, controlled: int, plan: EliminationPlan) -> None:
    device.up, device.down, device.hold_node = placement.up, placement.down, controlled
    for field, row, column in (
        ("up_down", placement.up, placement.down),
        ("down_up", placement.down, placement.up),
        ("up_hold", placement.up, controlled),
        ("down_hold", placement.down, controlled),
    ):
        if OUTSIDE not in (row, column):
            device[field] = plan.slot(row, column)
