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

WINDOW_WEEKS, KEPT_WEEKS = 3, 2
_NODES, _GAP = 50, 0.02

# Costs, each for a whole full supply in one week. Supply comes first: no step or spread is worth
# a departure from the need of the same size.
_SHORT, _SURPLUS = 60.0, 50.0
_STEP, _LEAN, _BROKEN_RULE = 3.0, 5.0, 10_000.0
# Whole offtakes cannot add up to every sum, and to try for the last crumb only takes time. A
# miss is free up to this share of full supply, or this much of the smallest offtake if more.
_NEAR_ENOUGH, _OF_THE_SMALLEST = 0.005, 0.45
# Not even fairness is worth a miss of this many times that.
_FAR_OFF, _FAR_OFF_COST = 4, 500.0
# For each week of closure by which the offtakes are off their fair share, beyond so many weeks.
# Whole weeks make half a week unavoidable.
_UNFAIR = ((0.5, 1.8), (0.75, 18.0), (1.0, 90.0))


class Week(NamedTuple):
    """`need` is a share of full supply. In a week that `is_shut`, the whole canal is."""

    need: float
    days: int = 7
    is_full: bool = False
    is_shut: bool = False

    @property
    def aim(self) -> float:
        """The share to close."""
        return 1 - min(max(self.need, LEAST_SUPPLY), 1)


class _IntegerProgram:
    """Binary choices, limits on sums of them, and costs on what a sum exceeds."""

    def __init__(self, most: Floats) -> None:
        self._most = most
        self._rows: list[Floats] = []
        self._limits: list[float] = []
        self._costs: dict[int, float] = {}

    def limit(self, row: Floats, most: float, cost: float | None = None) -> None:
        """With a cost, the limit may be passed at that price."""
        if cost is not None:
            self._costs[len(self._rows)] = cost
        self._rows.append(row.ravel())
        self._limits.append(most)

    def near(self, row: Floats, aim: float, slack: float, cost: float) -> None:
        self.limit(row, aim + slack, cost)
        self.limit(-row, slack - aim, cost)

    def solve(self) -> NDArray[np.bool_]:
        choices, soft = self._most.size, len(self._costs)
        excess = np.zeros((len(self._rows), soft))
        excess[list(self._costs), range(soft)] = -1
        result = milp(
            np.r_[np.zeros(choices), list(self._costs.values())],
            constraints=LinearConstraint(np.c_[np.array(self._rows), excess], ub=self._limits),
            integrality=np.r_[np.ones(choices), np.zeros(soft)],
            bounds=Bounds(0, np.r_[self._most.ravel(), np.full(soft, np.inf)]),
            options={"node_limit": _NODES, "mip_rel_gap": _GAP},
        )
        if result.x is None:
            raise ArithmeticError(f"the optimiser found no rotation: {result.message}")
        return np.asarray(result.x[:choices] > 0.5).reshape(self._most.shape)


def plan_rotation(
    rotation: Rotation, weeks: Sequence[Week], progress: Callable[[float], object] = lambda _: None
) -> NDArray[np.bool_]:
    """Whether each offtake is closed: a row for each week, and a column for each offtake."""
    closed = np.ones((len(weeks), len(rotation.offtakes)), dtype=bool)
    running = [index for index, week in enumerate(weeks) if not week.is_shut]
    ahead = np.zeros(len(rotation.offtakes))
    done, lacking = 0, 0.0
    while done < len(running):
        window = running[done : done + WINDOW_WEEKS]
        kept = window if done + WINDOW_WEEKS >= len(running) else window[:KEPT_WEEKS]
        closed[kept] = _solve_window(rotation, weeks, window, closed, ahead, lacking)[: len(kept)]
        for index in kept:
            ahead += (closed[index] - closed[index] @ rotation.shares) * weeks[index].days / 7
            lacking += closed[index] @ rotation.shares - weeks[index].aim
        # Water given beyond the need weeks ago is of no use to crops now.
        lacking = max(lacking, -float(rotation.shares.min()))
        done += len(kept)
        progress(done / len(running))
    return closed


def _solve_window(
    rotation: Rotation,
    weeks: Sequence[Week],
    window: list[int],
    closed: NDArray[np.bool_],
    ahead: Floats,
    lacking: float,
) -> NDArray[np.bool_]:
    """`ahead` is the weeks for which each offtake has been closed beyond the mean of all.

    `lacking` is the supply that earlier weeks have fallen short by.
    """
    shares, count = rotation.shares, len(rotation.offtakes)
    free = max(_NEAR_ENOUGH, _OF_THE_SMALLEST * float(shares.min()))
    distances = np.array(rotation.distances_m)
    # A group that leans to one end moves the water stored in the pools, which the head must follow.
    lean = shares * (distances - distances @ shares) / max(np.ptp(distances), 1.0)

    def in_week(place: int, weights: Floats) -> Floats:
        row = np.zeros((len(window), count))
        row[place] = weights
        return row

    most = np.array([np.full(count, float(not weeks[index].is_full)) for index in window])
    programme = _IntegerProgram(most)
    for place, index in enumerate(window):
        shut, aim = in_week(place, shares), weeks[index].aim
        programme.limit(shut, 1 - LEAST_SUPPLY + 1e-9)
        programme.limit(shut, aim + free, _SHORT)
        programme.limit(-shut, free - aim, _SURPLUS)
        programme.near(shut, aim, _FAR_OFF * free, _FAR_OFF_COST)
        tail = in_week(place, shares * rotation.sides)
        programme.limit(tail, rotation.largest_tail_excess, _BROKEN_RULE)
        programme.near(in_week(place, lean), 0, _NEAR_ENOUGH, _LEAN)
        if index == 0 or weeks[index - 1].is_shut:
            continue
        if place == 0:
            most[0] *= ~closed[index - 1]
            step, before = shut, float(closed[index - 1] @ shares)
        else:
            for one in np.eye(count):
                programme.limit(in_week(place, one) + in_week(place - 1, one), 1)
            step, before = shut - in_week(place - 1, shares), 0.0
        programme.near(step, before, 0, _STEP)
        programme.near(step, before, rotation.largest_step, _BROKEN_RULE)

    if free > _NEAR_ENOUGH:
        # A few large offtakes cannot meet each week's need, so they meet it over several.
        aims = sum(weeks[index].aim for index in window)
        programme.near(np.tile(shares, len(window)), aims - lacking, free, _SURPLUS)
    lengths = np.array([weeks[index].days / 7 for index in window])
    for one, so_far in zip(np.eye(count), ahead, strict=True):
        for slack, cost in _UNFAIR:
            programme.near(np.outer(lengths, one - shares), -so_far, slack, cost / count)
    return programme.solve()
