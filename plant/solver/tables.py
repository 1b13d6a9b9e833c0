"""Sections as tables of cubics, so that every shape costs the solver the same.

The rows are evenly spaced in the square root of depth. In that variable the areas of trapezoids
and parabolas are polynomials, and the rows crowd where a drying canal needs them.
"""

import math
from collections.abc import Callable

import numpy as np

from plant.constants import GRAVITY
from plant.jit import inline_kernel, kernel, vector_kernel
from plant.records import Model, Record, Records
from plant.sections import Floats, Geometry, manning_conveyance

ROWS = 96
# Four coefficients for area, four for conveyance, two for perimeter, four for critical flow, and
# four for the area that the stream fills.
COLUMNS = 18
EFFECTIVE_AREA = 14
NO_ROW = -2.0  # the `table_row` of a node that has looked nothing up
# On a steep bed, a node may pass this much more of its normal flow's excess over critical.
_SUPERCRITICAL_MARGIN = 1.1


def tabulate(
    geometry: Callable[[Floats], Geometry],
    max_depth_m: float,
    conveyance_factor: Callable[[Floats], Floats] = np.ones_like,
) -> Floats:
    """One row for each interval of `sqrt(depth / max_depth_m) * ROWS`."""
    root = np.arange(ROWS + 1) / ROWS
    depth = max_depth_m * root**2
    area, width, perimeter = geometry(depth)
    # Water that spreads sideways can add perimeter faster than area, yet cannot slow the channel.
    conveyance = np.maximum.accumulate(
        manning_conveyance(area, perimeter) * conveyance_factor(depth)
    )
    effective, critical = _effective_areas(depth, area, width)
    effective_width = GRAVITY * effective**3 / np.maximum(critical, 1e-100) ** 2
    return np.column_stack(
        [
            *_monotone_cubics(area, width * 2 * max_depth_m * root / ROWS),
            *_monotone_cubics(conveyance, np.gradient(conveyance, edge_order=2)),
            perimeter[:-1],
            np.diff(perimeter),
            *_monotone_cubics(critical, np.gradient(critical, edge_order=2)),
            *_monotone_cubics(effective, effective_width * 2 * max_depth_m * root / ROWS),
        ]
    )


def _effective_areas(depth: Floats, area: Floats, width: Floats) -> tuple[Floats, Floats]:
    """The area that gives the velocity head, and the critical flow that goes with it.

    A film on a berm is nearly still. Taken as part of the stream, it would make a band of depths
    supercritical. So the stream widens only as fast as lets its critical flow go on rising.
    """
    effective, critical = area.copy(), area * np.sqrt(GRAVITY * area / np.maximum(width, 1e-12))
    growth = depth[2:] / depth[1:-1]
    if (critical[2:] >= growth * critical[1:-1]).all():
        return effective, critical
    for row in range(2, len(depth)):
        min_critical = critical[row - 1] * growth[row - 2]
        if effective[row - 1] < area[row - 1] or critical[row] < min_critical:
            rise = 2 * GRAVITY * (depth[row] - depth[row - 1]) / (critical[row - 1] * min_critical)
            inverse_square = effective[row - 1] ** -2 - rise
            if inverse_square > area[row] ** -2:
                effective[row], critical[row] = inverse_square**-0.5, min_critical
            critical[row] = max(critical[row], min_critical)
    return effective, critical


def _monotone_cubics(values: Floats, slopes: Floats) -> tuple[Floats, ...]:
    """Hermite cubics, kept monotone by the limit of Fritsch and Carlson (1980)."""
    rise = np.diff(values)
    start, end = np.clip(slopes[:-1], 0, 3 * rise), np.clip(slopes[1:], 0, 3 * rise)
    return values[:-1], start, 3 * rise - 2 * start - end, start + end - 2 * rise


@vector_kernel
def update_all_geometry(model: Model) -> None:
    """Set every node's geometry from its depth.

    Each node holds a copy of its row of the table, so the first loop looks nothing up and is
    vectorised. The second serves the few nodes that have moved to another row, and those with silt.
    """
    nodes, special = model.nodes, 0
    for node in nodes:
        has_moved = _evaluate_row(node, node.depth + max(node.silt, 0.0))
        special |= has_moved | (node.silt > 0)
    if special:
        for node in nodes:
            position_squared = (node.depth + max(node.silt, 0.0)) * node.table_scale**2
            # The margin is for rounding. Reading a row again does no harm.
            low, high = node.table_row + 1e-9, node.table_row + (1 - 1e-9)
            if not low * low < position_squared < high * high or node.silt > 0:
                update_geometry(model.tables, node)


@kernel
def update_geometry(tables: Records, node: Record) -> None:
    """Set a node's geometry from its depth."""
    if node.silt > 0 and node.silt != node.measured_silt:
        read_section_table(tables, node, node.silt)
        node.silt_area, node.silt_lost_perimeter = node.area, node.perimeter - node.width
        node.measured_silt = node.silt
    read_section_table(tables, node, node.depth + max(node.silt, 0.0))
    if node.silt > 0:
        _subtract_silt(node, node.silt_area, node.silt_lost_perimeter)


@kernel
def read_section_table(tables: Records, node: Record, depth: float) -> None:
    """Set the geometry of the clean section at a depth."""
    row = int(min(math.sqrt(depth) * node.table_scale, ROWS - 1))
    if row != node.table_row:
        at, node.table_row = (node.table * ROWS + row) * COLUMNS, row
        node.area_0, node.area_1 = tables[at], tables[at + 1]
        node.area_2, node.area_3 = tables[at + 2], tables[at + 3]
        node.conveyance_0, node.conveyance_1 = tables[at + 4], tables[at + 5]
        node.conveyance_2, node.conveyance_3 = tables[at + 6], tables[at + 7]
        node.perimeter_0, node.perimeter_1 = tables[at + 8], tables[at + 9]
    _evaluate_row(node, depth)


@inline_kernel
def _evaluate_row(node: Record, depth: float) -> bool:
    """Set the geometry from the row that a node holds. Returns whether the depth lies outside it.

    Above the table, the last row runs on straight.
    """
    root = math.sqrt(depth)
    offset = root * node.table_scale - node.table_row
    t = min(offset, 1.0)
    per_depth = node.table_scale / (2 * root)

    c1, c2, c3 = node.area_1, node.area_2, node.area_3
    slope = c1 + t * (2 * c2 + 3 * t * c3)
    node.area = node.area_0 + t * (c1 + t * (c2 + t * c3)) + (offset - t) * slope
    node.width = slope * per_depth

    c1, c2, c3 = node.conveyance_1, node.conveyance_2, node.conveyance_3
    slope = c1 + t * (2 * c2 + 3 * t * c3)
    node.conveyance = node.conveyance_0 + t * (c1 + t * (c2 + t * c3)) + (offset - t) * slope
    node.conveyance_slope = slope * per_depth

    node.perimeter = node.perimeter_0 + offset * node.perimeter_1
    node.perimeter_slope = node.perimeter_1 * per_depth
    return (offset < 1e-9) | (offset > 1 - 1e-9)


@kernel
def effective_section(tables: Records, node: Record) -> tuple[float, float]:
    """The area and width that give a node's velocity head and Froude number."""
    if not node.has_berms or node.silt > 0:
        return node.area, node.width
    root = math.sqrt(node.depth)
    position = root * node.table_scale
    row = int(min(position, ROWS - 1))
    first, t = (node.table * ROWS + row) * COLUMNS + EFFECTIVE_AREA, min(position - row, 1.0)
    c1, c2, c3 = tables[first + 1], tables[first + 2], tables[first + 3]
    slope = c1 + t * (2 * c2 + 3 * t * c3)
    area = tables[first] + t * (c1 + t * (c2 + t * c3)) + (position - row - t) * slope
    return area, slope * node.table_scale / (2 * root)


@kernel
def max_flow(tables: Records, node: Record) -> tuple[float, float]:
    """The most that can leave a node, and its slope by depth.

    That is critical flow, which puts the control at a brink. Water that arrives down a steep bed
    is already faster, and may go on so.
    """
    flow, slope = _critical_flow(tables, node)
    manning_factor = node.smoothness * node.sqrt_slope
    if manning_factor * node.conveyance > flow:
        flow += _SUPERCRITICAL_MARGIN * (manning_factor * node.conveyance - flow)
        slope += _SUPERCRITICAL_MARGIN * (manning_factor * node.conveyance_slope - slope)
    return flow, slope


@kernel
def _critical_flow(tables: Records, node: Record) -> tuple[float, float]:
    flow = node.area * math.sqrt(GRAVITY * node.area / node.width)
    slope = 1.5 * flow * node.width / node.area
    root = math.sqrt(node.depth)
    position = root * node.table_scale
    if node.silt <= 0:
        row = int(min(position, ROWS - 1))
        first, t = (node.table * ROWS + row) * COLUMNS + 10, min(position - row, 1.0)
        c1, c2, c3 = tables[first + 1], tables[first + 2], tables[first + 3]
        tabled = tables[first] + t * (c1 + t * (c2 + t * c3))
        if position < ROWS:
            flow, slope = tabled, (c1 + t * (2 * c2 + 3 * t * c3)) * node.table_scale / (2 * root)
        else:
            flow = max(flow, tabled)
    return flow, slope


@kernel
def _subtract_silt(node: Record, silt_area: float, lost_perimeter: float) -> None:
    """Conveyance is scaled and not worked afresh, so that a thin deposit makes no jump in it."""
    area = max(node.area - silt_area, 1e-6 * node.depth * node.width)
    perimeter = node.perimeter - lost_perimeter
    growth = node.conveyance_slope / node.conveyance
    growth += 5 / 3 * node.width * (1 / area - 1 / node.area)
    growth -= 2 / 3 * node.perimeter_slope * (1 / perimeter - 1 / node.perimeter)
    area_ratio = area / node.area
    node.conveyance *= area_ratio * (area_ratio * node.perimeter / perimeter) ** (2 / 3)
    node.conveyance_slope = growth * node.conveyance
    node.area, node.perimeter = area, perimeter


@kernel
def depth_for_area(tables: Records, node: Record, area: float) -> float:
    """The depth at which a node's clean section has this area."""
    row, end_row = 0, ROWS
    while end_row - row > 1:
        middle = (row + end_row) // 2
        if tables[(node.table * ROWS + middle) * COLUMNS] <= area:
            row = middle
        else:
            end_row = middle
    first = (node.table * ROWS + row) * COLUMNS
    rise, c1, c2, c3 = area - tables[first], tables[first + 1], tables[first + 2], tables[first + 3]
    if rise >= c1 + c2 + c3:
        t = 1 + (rise - c1 - c2 - c3) / (c1 + 2 * c2 + 3 * c3)
    else:
        # Newton's method, kept within a bracket.
        low, high, t = 0.0, 1.0, rise / (c1 + c2 + c3)
        for _ in range(60):
            residual = t * (c1 + t * (c2 + t * c3)) - rise
            if abs(residual) <= 1e-15 * area:
                break
            low, high = (low, t) if residual > 0 else (t, high)
            t -= residual / (c1 + t * (2 * c2 + 3 * t * c3))
            if not low < t < high:
                t = (low + high) / 2
    return ((row + t) / node.table_scale) ** 2
