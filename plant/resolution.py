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
from plant.layout import MAX_NODES, Layout, Placement, Span
from plant.network import Network
from plant.spec import SpecError
from plant.structures.base import Structure

LONGEST_CELL_M, LONGEST_STEP_S = 400.0, 120
# Waves quicker than the first matter only to a loop, and a loop samples no quicker than the second.
_SHORTEST_STEP_S, _SHORTEST_SAMPLED_STEP_S = 5.0, 0.5
# A loop moves its actuator in jerks, and then samples the sharp fronts that come back.
_STEPS_IN_A_CROSSING, _STEPS_IN_A_SAMPLED_CROSSING, _STEPS_IN_A_SAMPLE = 12, 36, 9
# In a pool that waves take this long to cross, friction damps them faster than a weak loop feeds
# them: one that answers an error of level with a wave of less than this share of its height.
_LONG_POOL_S, _WEAK_GAIN = 600.0, 0.05
# A jerk of an actuator is followed until its echo has come back, even against the stream.
_CROSSINGS_FOLLOWED, _SAMPLES_FOLLOWED = 3, 10
# A surge may grow by this height in a step, or by this share of its whole height.
_SURGE_M_A_STEP, _SURGE_SHARE_A_STEP = 0.03, 0.15
# A setting that changes at once makes a front that no mesh resolves. It is taken to last the first
# of these times where there are cells to spare, and never longer than the second.
_INSTANT_S = (30.0, 240.0)
# Assumed, to judge how much flow a gate commands.
_GATE_VELOCITY_M_S = 2.0
# The bed may fall by this share of the depth in a cell, and the area of a taper change by this.
_FALL_IN_A_CELL, _TAPER_IN_A_CELL = 0.15, 0.15
# Sharper fronts still pay, so a canal of few pools shares out these cells, which cost little.
_SPARE_CELLS, _MOST_SPARE_CELLS_FOR_A_LOOP = 180, 80
_MOST_CELLS_IN_A_POOL, _MOST_CELLS = 320, 4000


class Sampling(NamedTuple):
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
    follow_s: float
    least_gain: float


def lay_out(network: Network, loops: Sequence[Sampling]) -> tuple[Layout, list[PoolResolution]]:
    """The nodes of a network, and what each pool needs, whether or not the user's cells give it."""
    outline = Layout(network)
    pool_of = {node: index for index, pool in enumerate(outline.pools) for node in pool.nodes}
    spans: list[list[Span]] = [[] for _ in outline.pools]
    for span in outline.spans:
        spans[pool_of[span.up]].append(span)
    beside: list[list[tuple[Placement, str, int]]] = [[] for _ in outline.pools]
    for placed in outline.placements:
        for field, node in (("level_up", placed.up), ("level_down", placed.down)):
            if node != OUTSIDE:
                beside[pool_of[node]].append((placed, field, node))
    most_cells = min(_MOST_CELLS_IN_A_POOL, _MOST_CELLS / len(outline.pools))
    needs = [
        _resolve(outline, own_spans, own_ends, loops, most_cells)
        for own_spans, own_ends in zip(spans, beside, strict=True)
    ]

    given_m = network.solver.cell_length_m
    longest_m = [
        min(given_m or longest_cell_m(span, needs[pool_of[span.up]]), _taper_cell_m(outline, span))
        for span in outline.spans
    ]
    if sum(span.length_m / m for span, m in zip(outline.spans, longest_m, strict=True)) > MAX_NODES:
        raise SpecError(f"gives more than {MAX_NODES:,} nodes", ("solver", "cell_length_m"))
    brinks: dict[tuple[str, int], list[Brink]] = {}
    for brink in find_brinks(outline):
        canal_id = outline.stations[brink.node].canal.id
        brinks.setdefault((canal_id, pool_of[brink.node]), []).append(brink)
    points = []
    for span, cell_m in zip(outline.spans, longest_m, strict=True):
        start, end = outline.stations[span.up], outline.stations[span.up + 1]
        ahead = [b for b in brinks.get((end.canal.id, pool_of[span.up]), ()) if b.node > span.up]
        points.append(graded_points(start.chainage_m, end.chainage_m, cell_m, ahead[:3]))
    return Layout(network, points), needs


def _resolve(
    outline: Layout,
    spans: list[Span],
    ends: list[tuple[Placement, str, int]],
    loops: Sequence[Sampling],
    most_cells: float,
) -> PoolResolution:
    length_m = sum(span.length_m for span in spans)
    crossing_s = sum(span.length_m / _waves(outline, span.up + 1)[0] for span in spans)
    speed_m_s = length_m / crossing_s
    samples_s = [
        loop.sample_time_s
        for loop in loops
        for placed, field, _ in ends
        if placed.structure.id == loop.actuator
        or (placed.structure.id, field) == (loop.structure, loop.field)
    ]
    steps, spare = float(_STEPS_IN_A_CROSSING), _SPARE_CELLS / len(outline.pools)
    instant_s = float(np.clip(crossing_s / spare / _SURGE_SHARE_A_STEP, *_INSTANT_S))
    if samples_s:
        steps = max(_STEPS_IN_A_SAMPLED_CROSSING, min(spare, _MOST_SPARE_CELLS_FOR_A_LOOP))
        instant_s = _INSTANT_S[1]
    longest_s = LONGEST_CELL_M / speed_m_s
    for_waves = min(
        (longest_s, f"cells are at most {LONGEST_CELL_M:g} m long"),
        (crossing_s / steps, f"a wave crosses it in {crossing_s:.0f} s"),
        *(
            limit
            for placed, _, node in ends
            for limit in _surge_step(outline, placed, node, instant_s)
        ),
    )
    for_loops = [(s / _STEPS_IN_A_SAMPLE, f"a loop samples it every {s:g} s") for s in samples_s]
    step_s, reason = min([for_waves, *for_loops])
    shortest_s = _SHORTEST_SAMPLED_STEP_S if samples_s else _SHORTEST_STEP_S
    affordable_s = crossing_s / max(most_cells, steps)
    finest_s = max(step_s, shortest_s, min(affordable_s, longest_s))
    return PoolResolution(
        cell_length_m=speed_m_s * finest_s,
        finest_step_s=finest_s,
        wave_step_s=max(for_waves[0], finest_s),
        crossing_s=crossing_s,
        reason=reason,
        is_limited=finest_s > 2 * max(step_s, shortest_s),
        has_loop=bool(samples_s),
        shortest_cell_m=speed_m_s * affordable_s / 2,
    )


def resolve_loop(
    layout: Layout, loop: Sampling, node: int, pools: Sequence[PoolResolution]
) -> LoopResolution:
    """`node` is where it reads its level, and `pools` are those that it reads or stirs."""
    least_gain = 0.0
    if min(pool.crossing_s for pool in pools) > _LONG_POOL_S:
        least_gain = _WEAK_GAIN / _wave_m(layout, layout.network.structure(loop.actuator), node)
    echo_s = _CROSSINGS_FOLLOWED * max(pool.crossing_s for pool in pools)
    return LoopResolution(
        min(pool.finest_step_s for pool in pools),
        max(echo_s, _SAMPLES_FOLLOWED * loop.sample_time_s),
        least_gain,
    )


def _waves(outline: Layout, node: int) -> tuple[float, float]:
    """Their speed and the width of the water, at the design depth."""
    station = outline.stations[node]
    depth_m = np.array([station.reach.design_depth_m])
    area_m2, width_m, _ = (float(v[0]) for v in station.reach.geometry(station.chainage_m, depth_m))
    return math.sqrt(GRAVITY * area_m2 / width_m), width_m


def _wave_m(outline: Layout, structure: Structure, node: int) -> float:
    """About the height of the wave that a unit of a structure's setting sends from a node."""
    flow_m3s = 1.0
    if (setting := structure.setting) and setting.unit == "m":
        flow_m3s = _GATE_VELOCITY_M_S * getattr(structure, "width_m", setting.highest)
    speed_m_s, width_m = _waves(outline, node)
    return flow_m3s / (speed_m_s * width_m)


def _surge_step(
    outline: Layout, placed: Placement, node: int, instant_s: float
) -> Iterator[tuple[float, str]]:
    """The step that follows the surge of a structure as it goes from end to end."""
    if (setting := placed.structure.setting) is None:
        return
    surge_m = (setting.highest - setting.lowest) * _wave_m(outline, placed.structure, node)
    share = max(_SURGE_M_A_STEP / surge_m, _SURGE_SHARE_A_STEP)
    if share < 1:
        time_s = setting.travel_time_s
        how = f"goes from end to end in {time_s:g} s" if time_s else "can change at once"
        yield share * (time_s or instant_s), f"{placed.structure.id} {how}"


def longest_cell_m(span: Span, pool: PoolResolution) -> float:
    """On a steep bed, a cell must also be shorter than a backwater curve."""
    steep_m = _FALL_IN_A_CELL * span.reach.design_depth_m / max(abs(span.reach.bed_slope), 1e-9)
    return min(pool.cell_length_m, max(steep_m, pool.shortest_cell_m))


def _taper_cell_m(outline: Layout, span: Span) -> float:
    if span.reach.end_section is None:
        return math.inf
    ends = (span.reach.design_area_m2(outline.stations[span.up + n].chainage_m) for n in (0, 1))
    change = abs(math.log(next(ends) / next(ends)))
    return span.length_m / max(change / _TAPER_IN_A_CELL, 1e-9)
