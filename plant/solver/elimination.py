"""Sparse Gaussian elimination, in an order that is planned once for a network.

Taking the node with the fewest neighbours first clears a branching canal from its tips inward
without fill, so the cost is linear in the nodes. Each closed ring adds a little fill. There is no
pivoting: every node stores water, which puts the weight on the diagonal.
"""

import heapq
from collections.abc import Iterable
from itertools import permutations

import numpy as np

from plant.jit import kernel
from plant.records import ENTRY, FILL, PIVOT, Model


class EliminationPlan:
    """The order of elimination, and the slot in the matrix of each coupling between nodes."""

    def __init__(self, node_count: int, couplings: Iterable[tuple[int, int]]) -> None:
        self._slots = {(node, node): node for node in range(node_count)}
        neighbours: list[set[int]] = [set() for _ in range(node_count)]
        for first, second in couplings:
            if first != second:
                neighbours[first].add(second)
                neighbours[second].add(first)

        pivots, entries, fills = [], [], []
        done = [False] * node_count
        queue = sorted((len(others), node) for node, others in enumerate(neighbours))
        while queue:
            degree, node = heapq.heappop(queue)
            if done[node] or degree != len(neighbours[node]):
                continue
            done[node] = True
            others = sorted(neighbours[node])
            for first, second in permutations(others, 2):
                neighbours[first].add(second)
                fills.append(
                    (self.slot(first, node), self.slot(node, second), self.slot(first, second))
                )
            for other in others:
                entries.append((other, self.slot(node, other), self.slot(other, node)))
                neighbours[other].remove(node)
                heapq.heappush(queue, (len(neighbours[other]), other))
            pivots.append((node, len(entries), len(fills)))

        self.pivots = np.array(pivots, dtype=PIVOT)
        self.entries = np.array(entries, dtype=ENTRY)
        self.fills = np.array(fills, dtype=FILL)
        self.matrix = np.zeros(len(self._slots))

    def slot(self, row: int, column: int) -> int:
        return self._slots.setdefault((row, column), len(self._slots))


@kernel
def solve(model: Model) -> None:
    """Set each node's `change` so that matrix times change cancels the residuals."""
    nodes, matrix, pivots = model.nodes, model.matrix, model.pivots
    entries, fills = model.entries, model.fills
    entry_start = fill_start = 0
    for pivot in pivots:
        inverse = 1 / matrix[pivot.node]
        matrix[pivot.node] = inverse
        residual = nodes[pivot.node].residual
        for index in range(entry_start, pivot.entries_end):
            entry = entries[index]
            factor = matrix[entry.column] * inverse
            matrix[entry.node] -= factor * matrix[entry.row]
            nodes[entry.node].residual -= factor * residual
        for index in range(fill_start, pivot.fills_end):
            fill = fills[index]
            matrix[fill.target] -= matrix[fill.left] * inverse * matrix[fill.right]
        entry_start, fill_start = pivot.entries_end, pivot.fills_end

    for order in range(len(pivots) - 1, -1, -1):
        pivot = pivots[order]
        total = nodes[pivot.node].residual
        for index in range(pivots[order - 1].entries_end if order else 0, pivot.entries_end):
            total += matrix[entries[index].row] * nodes[entries[index].node].correction
        nodes[pivot.node].correction = -total * matrix[pivot.node]
