"""How finely each pool is divided in space and time, chosen from the canal alone.

Each pool gets a finest step: the shortest time that its waves, its loops and its structures give
reason to follow. Its cells are as long as a wave travels in that step. docs/equations.md lists the
rules.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plant.brinks import Brink, find_brinks, graded_points
from plant.constants import GRAVITY, OUTSIDE
from plant.layout import MAX_NODES, Layout, LayoutCell, Placement
from plant.network import Network
from plant.spec import SpecError
from plant.structures.base import Structure

MAX_CELL_LENGTH_M, DEFAULT_STEP_S = 400.0, 120
# Waves quicker than the first matter only to a loop, and a loop samples no quicker than the second.
_MIN_STEP_S, _MIN_LOOP_STEP_S = 5.0, 0.5
# A loop moves its actuator in jerks, and then samples the sharp fronts that come back.
_STEPS_PER_CROSSING, _LOOP_STEPS_PER_CROSSING, _STEPS_PER_SAMPLE = 12, 36, 9
# In a pool that waves take this long to cross, friction damps them faster than a weak loop feeds
# them: one that answers an error of level with a wave of less than this share of its height.
_LONG_POOL_S, _WEAK_GAIN = 600.0, 0.05
# A jerk of an actuator is followed until its echo has come back, even against the stream.
_TRACKED_CROSSINGS, _TRACKED_SAMPLES = 3, 10
# A surge may grow by this height in a step, or by this share of its whole height.
_SURGE_M_PER_STEP, _SURGE_FRACTION_PER_STEP = 0.03, 0.15
# A setting that changes at once makes a front that no mesh resolves. It is taken to last the first
# of these times where there are cells to spare, and never longer than the second.
_INSTANT_CHANGE_RANGE_S = (30.0, 240.0)
# Assumed, to judge how much flow a gate commands.
_GATE_VELOCITY_M_S = 2.0
# The bed may fall by this share of the depth in a cell, and the area of a taper change by this.
_MAX_FALL_PER_CELL, _MAX_TAPER_PER_CELL = 0.15, 0.15
# Sharper fronts still pay, so a canal of few pools shares out these cells, which cost little.
_SPARE_CELLS, _MAX_SPARE_CELLS_PER_LOOP = 180, 80
_MAX_CELLS_PER_POOL, _MAX_CELLS = 320, 4000


class LoopSampling(NamedTuple):
    """A loop as the mesh must suit it: its actuator, the level that it reads, and how often."""

    actuator: str
    structure: str
    field: str
    sample_time_s: float


@dataclass(frozen=True)
class PoolResolution:
    """What a pool needs, and the `reason`. `is_limited` if that is more cells than it may have.

    `wave_step_s` is its finest step while none of its loops is swinging.
    """

    cell_length_m: float
    finest_step_s: float
    wave_step_s: float
    crossing_s: float
    reason: str
    is_limited: bool
    has_loop: bool
    shortest_cell_m: float


class LoopResolution(NamedTuple):
    """How a loop is followed while it swings: in what steps, and for how long after each jerk.

    A move counts only if it is more than `least_gain` times the change of level that prompted it.
    """

    step_s: float
    tracking_s: float
    min_gain: float


def build_layout(
    network: Network, loops: Sequence[LoopSampling]
) -> tuple[Layout, list[PoolResolution]]:
    """The nodes of a network, and what each pool needs, whether or not the user's cells give it."""
    base_layout = Layout(network)
    pool_of = {node: index for index, pool in enumerate(base_layout.pools) for node in pool.nodes}
    cells: list[list[LayoutCell]] = [[] for _ in base_layout.pools]
    for cell in base_layout.spans:
        cells[pool_of[cell.up]].append(cell)
    structure_ends: list[list[tuple[Placement, str, int]]] = [[] for _ in base_layout.pools]
    for placement in base_layout.placements:
        for field, node in (("level_up", placement.up), ("level_down", placement.down)):
            if node != OUTSIDE:
                structure_ends[pool_of[node]].append((placement, field, node))
    max_cells = min(_MAX_CELLS_PER_POOL, _MAX_CELLS / len(base_layout.pools))
    resolutions = [
        _pool_resolution(base_layout, pool_cells, pool_ends, loops, max_cells)
        for pool_cells, pool_ends in zip(cells, structure_ends, strict=True)
    ]

    given_m = network.solver.cell_length_m
    longest_m = [
        min(
            given_m or longest_cell_m(cell, resolutions[pool_of[cell.up]]),
            _taper_cell_m(base_layout, cell),
        )
        for cell in base_layout.spans
    ]
    if (
        sum(cell.length_m / m for cell, m in zip(base_layout.spans, longest_m, strict=True))
        > MAX_NODES
    ):
        raise SpecError(f"gives more than {MAX_NODES:,} nodes", ("solver", "cell_length_m"))
    brinks: dict[tuple[str, int], list[Brink]] = {}
    for brink in find_brinks(base_layout):
        canal_id = base_layout.stations[brink.node].canal.id
        brinks.setdefault((canal_id, pool_of[brink.node]), []).append(brink)
    points = []
    for cell, cell_m in zip(base_layout.spans, longest_m, strict=True):
        start, end = base_layout.stations[cell.up], base_layout.stations[cell.up + 1]
        downstream = [
            b for b in brinks.get((end.canal.id, pool_of[cell.up]), ()) if b.node > cell.up
        ]
        points.append(graded_points(start.chainage_m, end.chainage_m, cell_m, downstream[:3]))
    return Layout(network, points), resolutions


def _pool_resolution(
    base_layout: Layout,
    cells: list[LayoutCell],
    ends: list[tuple[Placement, str, int]],
    loops: Sequence[LoopSampling],
    max_cells: float,
) -> PoolResolution:
    length_m = sum(cell.length_m for cell in cells)
    crossing_s = sum(
        cell.length_m / _celerity_and_width(base_layout, cell.up + 1)[0] for cell in cells
    )
    celerity_m_s = length_m / crossing_s
    samples_s = [
        loop.sample_time_s
        for loop in loops
        for placement, field, _ in ends
        if placement.structure.id == loop.actuator
        or (placement.structure.id, field) == (loop.structure, loop.field)
    ]
    steps, spare = float(_STEPS_PER_CROSSING), _SPARE_CELLS / len(base_layout.pools)
    instant_s = float(
        np.clip(crossing_s / spare / _SURGE_FRACTION_PER_STEP, *_INSTANT_CHANGE_RANGE_S)
    )
    if samples_s:
        steps = max(_LOOP_STEPS_PER_CROSSING, min(spare, _MAX_SPARE_CELLS_PER_LOOP))
        instant_s = _INSTANT_CHANGE_RANGE_S[1]
    longest_s = MAX_CELL_LENGTH_M / celerity_m_s
    for_waves = min(
        (longest_s, f"cells are at most {MAX_CELL_LENGTH_M:g} m long"),
        (crossing_s / steps, f"a wave crosses it in {crossing_s:.0f} s"),
        *(
            limit
            for placement, _, node in ends
            for limit in _surge_step(base_layout, placement, node, instant_s)
        ),
    )
    for_loops = [(s / _STEPS_PER_SAMPLE, f"a loop samples it every {s:g} s") for s in samples_s]
    step_s, reason = min([for_waves, *for_loops])
    shortest_s = _MIN_LOOP_STEP_S if samples_s else _MIN_STEP_S
    cell_limit_step_s = crossing_s / max(max_cells, steps)
    finest_s = max(step_s, shortest_s, min(cell_limit_step_s, longest_s))
    return PoolResolution(
        cell_length_m=celerity_m_s * finest_s,
        finest_step_s=finest_s,
        wave_step_s=max(for_waves[0], finest_s),
        crossing_s=crossing_s,
        reason=reason,
        is_limited=finest_s > 2 * max(step_s, shortest_s),
        has_loop=bool(samples_s),
        shortest_cell_m=celerity_m_s * cell_limit_step_s / 2,
    )


def loop_resolution(
    layout: Layout, loop: LoopSampling, node: int, pools: Sequence[PoolResolution]
) -> LoopResolution:
    """`node` is where it reads its level, and `pools` are those that it reads or stirs."""
    min_gain = 0.0
    if min(pool.crossing_s for pool in pools) > _LONG_POOL_S:
        min_gain = _WEAK_GAIN / _wave_height_m(
            layout, layout.network.structure(loop.actuator), node
        )
    reflection_s = _TRACKED_CROSSINGS * max(pool.crossing_s for pool in pools)
    return LoopResolution(
        min(pool.finest_step_s for pool in pools),
        max(reflection_s, _TRACKED_SAMPLES * loop.sample_time_s),
        min_gain,
    )


def _celerity_and_width(base_layout: Layout, node: int) -> tuple[float, float]:
    """Their speed and the width of the water, at the design depth."""
    station = base_layout.stations[node]
    depth_m = np.array([station.reach.design_depth_m])
    area_m2, width_m, _ = (float(v[0]) for v in station.reach.geometry(station.chainage_m, depth_m))
    return math.sqrt(GRAVITY * area_m2 / width_m), width_m


def _wave_height_m(base_layout: Layout, structure: Structure, node: int) -> float:
    """About the height of the wave that a unit of a structure's setting sends from a node."""
    flow_m3s = 1.0
    if (setting := structure.setting) and setting.unit == "m":
        flow_m3s = _GATE_VELOCITY_M_S * getattr(structure, "width_m", setting.highest)
    celerity_m_s, width_m = _celerity_and_width(base_layout, node)
    return flow_m3s / (celerity_m_s * width_m)


def _surge_step(
    base_layout: Layout, placement: Placement, node: int, instant_s: float
) -> Iterator[tuple[float, str]]:
    """The step that follows the surge of a structure as it goes from end to end."""
    if (setting := placement.structure.setting) is None:
        return
    surge_m = (setting.highest - setting.lowest) * _wave_height_m(
        base_layout, placement.structure, node
    )
    share = max(_SURGE_M_PER_STEP / surge_m, _SURGE_FRACTION_PER_STEP)
    if share < 1:
        time_s = setting.travel_time_s
        how = f"goes from end to end in {time_s:g} s" if time_s else "can change at once"
        yield share * (time_s or instant_s), f"{placement.structure.id} {how}"


def longest_cell_m(cell: LayoutCell, pool: PoolResolution) -> float:
    """On a steep bed, a cell must also be shorter than a backwater curve."""
    steep_m = _MAX_FALL_PER_CELL * cell.reach.design_depth_m / max(abs(cell.reach.bed_slope), 1e-9)
    return min(pool.cell_length_m, max(steep_m, pool.shortest_cell_m))


def _taper_cell_m(base_layout: Layout, cell: LayoutCell) -> float:
    if cell.reach.end_section is None:
        return math.inf
    ends = (cell.reach.design_area_m2(base_layout.stations[cell.up + n].chainage_m) for n in (0, 1))
    change = abs(math.log(next(ends) / next(ends)))
    return cell.length_m / max(change / _MAX_TAPER_PER_CELL, 1e-9)
