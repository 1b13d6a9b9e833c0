from itertools import pairwise

import numpy as np
import pytest

from plant.records import NODE, Model
from plant.solver.elimination import EliminationPlan, solve


@pytest.mark.parametrize("rings", [0, 1, 8])
def test_agrees_with_a_dense_solver(rings):
    random, count = np.random.default_rng(rings), 40
    pairs = [(int(random.integers(node)), node) for node in range(1, count)]
    pairs += [tuple(map(int, random.choice(count, 2, replace=False))) for _ in range(rings)]
    plan, dense = EliminationPlan(count, pairs), np.eye(count) * 10
    for first, second in pairs:
        dense[first, second], dense[second, first] = random.uniform(-1, 1, 2)
    for row, column in np.argwhere(dense):
        plan.matrix[plan.slot(row, column)] = dense[row, column]
    nodes = np.zeros(count, NODE)
    nodes["residual"] = residuals = random.normal(size=count)

    parts = dict.fromkeys(Model._fields, plan.matrix) | {"nodes": nodes}
    solve(Model(**parts | {name: getattr(plan, name) for name in ("pivots", "entries", "fills")}))
    assert nodes["correction"] == pytest.approx(np.linalg.solve(dense, -residuals))


def test_a_branching_canal_needs_no_fill():
    plan = EliminationPlan(1000, [*pairwise(range(600)), (250, 600), *pairwise(range(600, 1000))])
    assert (len(plan.entries), len(plan.fills)) == (999, 0)
