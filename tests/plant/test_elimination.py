from itertools import pairwise

import numpy as np
import pytest

from plant.compiler.columns import Columns
from plant.records import NODE
from plant.solver.elimination import MatrixSlots, plan_elimination, solve


def assert_solves(count, pairs, random, scale=1.0):
    slots, dense = MatrixSlots(count), np.eye(count) * 10
    plan = plan_elimination(slots, pairs)
    for first, second in pairs:
        dense[first, second], dense[second, first] = random.uniform(-1, 1, 2)
    dense *= scale
    places = {slots.slot(row, column): dense[row, column] for row, column in np.argwhere(dense)}
    matrix, _ = slots.allocate()
    matrix[list(places)] = list(places.values())
    nodes = Columns(NODE, count)
    nodes["residual"] = residuals = scale * random.normal(size=count)
    solve(nodes, matrix, plan)
    assert nodes["correction"] == pytest.approx(np.linalg.solve(dense, -residuals))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("rings", [0, 1, 8])
@pytest.mark.parametrize("branching", [0.1, 1])
def test_agrees_with_a_dense_solver(seed, rings, branching):
    random, count = np.random.default_rng([seed, rings]), 40
    pairs = [
        (int(random.integers(node)) if random.random() < branching else node - 1, node)
        for node in range(1, count)
    ]
    pairs += [tuple(map(int, random.choice(count, 2, replace=False))) for _ in range(rings)]
    assert_solves(count, pairs, random)


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_a_long_chain_neither_overflows_nor_underflows(scale):
    assert_solves(400, list(pairwise(range(400))), np.random.default_rng(1), scale)


def test_a_branching_canal_is_three_chains_and_needs_no_fill():
    pairs = [*pairwise(range(600)), (250, 600), *pairwise(range(600, 1000))]
    plan = plan_elimination(MatrixSlots(1000), pairs)
    assert len(plan.pivots) <= 4
    assert len(plan.fills) == 0
