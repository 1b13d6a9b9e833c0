"""Warnings that a result may be wrong: settings too coarse for the canal, or flows beyond a law."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from plant.resolution import longest_cell_m
from plant.sections import Floats
from plant.structures.flume import Flume, Parshall
from plant.structures.rating import RatedGate, Rating
from scadasim.engine.simulation import Simulation

# A setting may be this many times coarser than what we would choose, before it is worth a word.
_LEEWAY = 2.0
# A weight adds a lag of (theta - 0.5) steps. This much of a pool's finest step is harmless.
_HARMLESS_LAG, _RINGING_THETA = 0.1, 0.55
_LEAST_HEAD_M = 0.1

History = Callable[[str], Floats]


@dataclass(frozen=True)
class Finding:
    """A problem at one place of a canal, with its remedy.

    Its `severity` is "fault" if it keeps the canal from doing its job, or "warning" for a slim
    margin or a doubt about accuracy. `kind` is a fixed name that programs can test.

    Examples:
        >>> site = scadasim.load_site("three-pools").with_values({"head.max_flow_m3s": 4})
        >>> scadasim.check(site)[0].place
        'head'
    """

    place: str
    kind: str
    problem: str
    remedy: str
    severity: str = "fault"


def accuracy_warnings(simulation: Simulation, history: History | None = None) -> list[Finding]:
    """`history` gives the values that a tag has had. Without it, only the present is judged."""
    past = history or (lambda tag: np.array([simulation[tag]]))
    return [
        *_coarse_cells(simulation),
        *_coarse_steps(simulation),
        *_quick_sampling(simulation, past),
        *_supercritical(simulation),
        *_beyond_ratings(simulation, past),
    ]


def _warning(place: str, kind: str, problem: str, remedy: str) -> Finding:
    return Finding(place, kind, problem, remedy, "warning")


def _coarse_cells(simulation: Simulation) -> Iterator[Finding]:
    plant = simulation.plant
    pools, needs, pool_of = plant.layout.pools, plant.resolution, plant.read_nodes().pool
    excess, at, length_m = max(
        (span.length_m / longest_cell_m(span, needs[pool_of[span.up]]), span.up, span.length_m)
        for span in plant.layout.spans
    )
    if excess > _LEEWAY:
        need = needs[pool_of[at]]
        reason = (
            need.reason if length_m / excess > 0.99 * need.cell_length_m else "its bed is steep"
        )
        yield _warning(
            pools[pool_of[at]].id,
            "coarse_mesh",
            f"Its cells are {length_m:,.0f} m long, and it needs {length_m / excess:,.1f} m: "
            f"{reason}. Waves, and whether a loop is stable, may be wrong.",
            "Remove solver.cell_length_m, and the cells are chosen from the canal.",
        )
    elif simulation.site.solver.cell_length_m is None:
        for pool, need in zip(pools, needs, strict=True):
            if need.is_limited and need.has_loop:
                yield _warning(
                    pool.id,
                    "coarse_mesh",
                    f"It would need more cells than a pool is given by default: {need.reason}. "
                    "Its sharpest waves are smoothed, so a loop near its limit may be misjudged.",
                    f"Compare a run with solver.cell_length_m = {need.cell_length_m / 2:.3g} and "
                    f"solver.step_s = {max(int(need.finest_step_s / 2), 1)}.",
                )


def _coarse_steps(simulation: Simulation) -> Iterator[Finding]:
    plant, solver = simulation.plant, simulation.site.solver
    need, pool = min(
        zip(plant.resolution, plant.layout.pools, strict=True), key=lambda p: p[0].finest_step_s
    )
    step_s = need.finest_step_s
    if solver.step_s is not None:
        step_s = min([solver.step_s, *(simulation[f"{n}.sample_time"] for n in simulation.loops)])
    if step_s > _LEEWAY * need.finest_step_s:
        yield _warning(
            pool.id,
            "coarse_step",
            f"Steps are {step_s:g} s long, and it needs {need.finest_step_s:.3g} s while it is "
            f"disturbed: {need.reason}. A real swing may be damped, or a false one made.",
            "Remove solver.step_s, and the steps shorten by themselves when they must.",
        )
    if solver.theta is not None:
        damps = (solver.theta - 0.5) * step_s > _HARMLESS_LAG * need.finest_step_s * (1 + 1e-9)
        if damps or (solver.theta < _RINGING_THETA and plant.step_s > need.finest_step_s):
            yield _warning(
                pool.id,
                "coarse_weight",
                f"With these steps, a theta of {solver.theta:g} "
                f"{'damps waves that should last' if damps else 'lets false ripples last'}.",
                "Remove solver.theta, for a scheme that does neither.",
            )


def _quick_sampling(simulation: Simulation, past: History) -> Iterator[Finding]:
    """The mesh was chosen for the loops as the site has them."""
    for loop in simulation.site.loops if simulation.site.solver.cell_length_m is None else ():
        least_s = past(f"{loop.id}.sample_time").min()
        if _LEEWAY * least_s < loop.sample_time_s:
            yield _warning(
                loop.id,
                "coarse_mesh",
                f"It samples every {least_s:g} s, but the cells were chosen for the site's "
                f"{loop.sample_time_s} s. A loop near its limit may be misjudged.",
                f"Put sample_time_s = {least_s:g} in the site.",
            )


def _supercritical(simulation: Simulation) -> Iterator[Finding]:
    layout, cells = simulation.plant.layout, simulation.plant.read_cells()
    fast = cells.up[cells.is_supercritical]
    for canal, own in layout.canal_nodes.items():
        if at_m := [layout.stations[node].chainage_m for node in fast if node in own]:
            yield _warning(
                canal,
                "supercritical",
                f"The flow is supercritical in places from {at_m[0]:,.0f} to {at_m[-1]:,.0f} m. "
                "Depths there, and the place of a jump, are only approximate.",
                "Levels above the brink and below the jump hold. Keep sensors out of that stretch.",
            )


def _beyond_ratings(simulation: Simulation, past: History) -> Iterator[Finding]:
    plant = simulation.plant
    for link in simulation.site.structures:
        if not isinstance(link, Rating | RatedGate | Flume | Parshall):
            continue
        device = plant.read_device(link.id)
        sill_m, limit = device.sill_m, device.modular_limit
        up, down = (
            next((past(t) for q in names if (t := f"{link.id}.{q}") in simulation.tags), -np.inf)
            - np.array([sill_m])
            for names in (("level_up", "reservoir_level"), ("level_down", "tailwater_level"))
        )
        if isinstance(link, Flume | Parshall):
            if (drowned := float((down / np.maximum(up, _LEAST_HEAD_M)).max())) > limit:
                yield _warning(
                    link.id,
                    "drowned_flume",
                    f"It is {drowned:.0%} drowned, beyond its limit of {limit:.0%}. Its head no "
                    "longer gives the flow, and the level above it is only approximate.",
                    "Raise its sill, narrow its throat, or lower the water below it.",
                )
            continue
        head = np.maximum(up, down)
        head = np.minimum(head, np.abs(up - down)) if link.drops_m else head
        if (beyond_m := float(head.max()) - device.rated_head_m) > 1e-3:
            yield _warning(
                link.id,
                "beyond_rating",
                f"The water goes {beyond_m:.2f} m beyond its table, whose last line is drawn on.",
                "Extend the table.",
            )
