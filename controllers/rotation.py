"""Choosing which offtakes close in which week: a mixed-integer programme, solved by HiGHS.

A whole year at once is too hard to solve in seconds, and a limit of time would make the plan
depend on the machine. So a window of weeks is solved at a time, to a limit of nodes; its first
weeks are kept, and what each offtake is owed is carried on to the next.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, milp

from controllers.rotation_rules import LEAST_SUPPLY, Floats, Rotation

WINDOW_WEEKS, COMMITTED_WEEKS = 3, 2
_NODE_LIMIT, _MIP_GAP = 50, 0.02

# Costs, each for a whole full supply in one week. Supply comes first: no step or spread is worth
# a departure from the need of the same size.
_SHORTFALL_COST, _SURPLUS_COST = 60.0, 50.0
_STEP_COST, _IMBALANCE_COST, _VIOLATION_COST = 3.0, 5.0, 10_000.0
# Whole offtakes cannot add up to every sum, and to try for the last crumb only takes time. A
# miss is free up to this share of full supply, or this much of the smallest offtake if more.
_TOLERANCE, _SMALLEST_OFFTAKE_TOLERANCE = 0.005, 0.45
# Not even fairness is worth a miss of this many times that.
_LARGE_ERROR_FACTOR, _LARGE_ERROR_COST = 4, 500.0
# For each week of closure by which the offtakes are off their fair share, beyond so many weeks.
# Whole weeks make half a week unavoidable.
_UNFAIRNESS_COSTS = ((0.5, 1.8), (0.75, 18.0), (1.0, 90.0))


class Week(NamedTuple):
    """One week to plan, with the water that it needs.

    `need` is a share of full supply. In a week that `is_shut`, the whole canal is.
    """

    need: float
    days: int = 7
    is_full: bool = False
    is_shut: bool = False

    @property
    def target_closure(self) -> float:
        """The share to close."""
        return 1 - min(max(self.need, LEAST_SUPPLY), 1)


class _IntegerProgram:
    """Binary choices, limits on sums of them, and costs on what a sum exceeds."""

    def __init__(self, upper_bounds: Floats) -> None:
        self._upper_bounds = upper_bounds
        self._rows: list[Floats] = []
        self._limits: list[float] = []
        self._costs: dict[int, float] = {}

    def add_limit(self, row: Floats, bound: float, cost: float | None = None) -> None:
        """With a cost, the limit may be passed at that price."""
        if cost is not None:
            self._costs[len(self._rows)] = cost
        self._rows.append(row.ravel())
        self._limits.append(bound)

    def add_band(self, row: Floats, target: float, margin: float, cost: float) -> None:
        self.add_limit(row, target + margin, cost)
        self.add_limit(-row, margin - target, cost)

    def solve(self) -> NDArray[np.bool_]:
        choices, soft = self._upper_bounds.size, len(self._costs)
        excess = np.zeros((len(self._rows), soft))
        excess[list(self._costs), range(soft)] = -1
        result = milp(
            np.r_[np.zeros(choices), list(self._costs.values())],
            constraints=LinearConstraint(np.c_[np.array(self._rows), excess], ub=self._limits),
            integrality=np.r_[np.ones(choices), np.zeros(soft)],
            bounds=Bounds(0, np.r_[self._upper_bounds.ravel(), np.full(soft, np.inf)]),
            options={"node_limit": _NODE_LIMIT, "mip_rel_gap": _MIP_GAP},
        )
        if result.x is None:
            raise ArithmeticError(f"the optimiser found no rotation: {result.message}")
        return np.asarray(result.x[:choices] > 0.5).reshape(self._upper_bounds.shape)


def plan_rotation(
    rotation: Rotation, weeks: Sequence[Week], progress: Callable[[float], object] = lambda _: None
) -> NDArray[np.bool_]:
    """Whether each offtake is closed: a row for each week, and a column for each offtake."""
    closed = np.ones((len(weeks), len(rotation.offtakes)), dtype=bool)
    running = [index for index, week in enumerate(weeks) if not week.is_shut]
    excess_closure = np.zeros(len(rotation.offtakes))
    done, shortfall = 0, 0.0
    while done < len(running):
        window = running[done : done + WINDOW_WEEKS]
        committed = window if done + WINDOW_WEEKS >= len(running) else window[:COMMITTED_WEEKS]
        closed[committed] = _solve_window(
            rotation, weeks, window, closed, excess_closure, shortfall
        )[: len(committed)]
        for index in committed:
            excess_closure += (
                (closed[index] - closed[index] @ rotation.shares) * weeks[index].days / 7
            )
            shortfall += closed[index] @ rotation.shares - weeks[index].target_closure
        # Water given beyond the need weeks ago is of no use to crops now.
        shortfall = max(shortfall, -float(rotation.shares.min()))
        done += len(committed)
        progress(done / len(running))
    return closed


def _solve_window(
    rotation: Rotation,
    weeks: Sequence[Week],
    window: list[int],
    closed: NDArray[np.bool_],
    excess_closure: Floats,
    shortfall: float,
) -> NDArray[np.bool_]:
    """`ahead` is the weeks for which each offtake has been closed beyond the mean of all.

    `lacking` is the supply that earlier weeks have fallen short by.
    """
    shares, count = rotation.shares, len(rotation.offtakes)
    tolerance = max(_TOLERANCE, _SMALLEST_OFFTAKE_TOLERANCE * float(shares.min()))
    distances = np.array(rotation.distances_m)
    # A group that leans to one end moves the water stored in the pools, which the head must follow.
    imbalance = shares * (distances - distances @ shares) / max(np.ptp(distances), 1.0)

    def in_week(position: int, weights: Floats) -> Floats:
        row = np.zeros((len(window), count))
        row[position] = weights
        return row

    upper_bounds = np.array([np.full(count, float(not weeks[index].is_full)) for index in window])
    program = _IntegerProgram(upper_bounds)
    for position, index in enumerate(window):
        closure, target = in_week(position, shares), weeks[index].target_closure
        program.add_limit(closure, 1 - LEAST_SUPPLY + 1e-9)
        program.add_limit(closure, target + tolerance, _SHORTFALL_COST)
        program.add_limit(-closure, tolerance - target, _SURPLUS_COST)
        program.add_band(closure, target, _LARGE_ERROR_FACTOR * tolerance, _LARGE_ERROR_COST)
        tail = in_week(position, shares * rotation.sides)
        program.add_limit(tail, rotation.largest_tail_excess, _VIOLATION_COST)
        program.add_band(in_week(position, imbalance), 0, _TOLERANCE, _IMBALANCE_COST)
        if index == 0 or weeks[index - 1].is_shut:
            continue
        if position == 0:
            upper_bounds[0] *= ~closed[index - 1]
            step, before = closure, float(closed[index - 1] @ shares)
        else:
            for unit_vector in np.eye(count):
                program.add_limit(
                    in_week(position, unit_vector) + in_week(position - 1, unit_vector), 1
                )
            step, before = closure - in_week(position - 1, shares), 0.0
        program.add_band(step, before, 0, _STEP_COST)
        program.add_band(step, before, rotation.largest_step, _VIOLATION_COST)

    if tolerance > _TOLERANCE:
        # A few large offtakes cannot meet each week's need, so they meet it over several.
        total_target = sum(weeks[index].target_closure for index in window)
        program.add_band(
            np.tile(shares, len(window)), total_target - shortfall, tolerance, _SURPLUS_COST
        )
    lengths = np.array([weeks[index].days / 7 for index in window])
    for unit_vector, excess in zip(np.eye(count), excess_closure, strict=True):
        for margin, cost in _UNFAIRNESS_COSTS:
            program.add_band(np.outer(lengths, unit_vector - shares), -excess, margin, cost / count)
    return program.solve()
