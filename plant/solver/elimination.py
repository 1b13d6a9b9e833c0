"""Sparse Gaussian elimination, in an order that is planned once for a network.

Taking the node with the fewest neighbours first clears a branching canal from its tips inward
without fill, so the cost is linear in the nodes. Each closed ring adds a little fill. There is no
pivoting: every node stores water, which puts the weight on the diagonal.
"""

import heapq
from collections.abc import Iterable
from itertools import permutations

import numpy as np

from plant.compiler.columns import Columns, aligned_zeros
from plant.jit import kernel
from plant.records import BANDS, ENTRY, FILL, PIVOT, Elimination, Record, Records
from plant.sections import Floats

_LARGEST_FACTOR = 1e100


class MatrixSlots:
    """Where each entry of the matrix lies: in one of the three bands, or after them."""

    def __init__(self, node_count: int) -> None:
        self.node_count = node_count
        self._stride = Columns(BANDS, node_count).stride
        self.first_other = 3 * self._stride
        self._others: dict[tuple[int, int], int] = {}

    def slot(self, row: int, column: int) -> int:
        if abs(row - column) > 1:
            return self._others.setdefault((row, column), self.first_other + len(self._others))
        return (column - row) % 3 * self._stride + min(row, column)

    def allocate(self) -> tuple[Floats, Columns]:
        """The matrix with all the slots given out so far, and its bands."""
        size = Columns.state_size(BANDS, self.node_count) + len(self._others)
        bands = Columns(BANDS, self.node_count, aligned_zeros(size))
        return bands.blocks[0], bands


def plan_elimination(slots: MatrixSlots, couplings: Iterable[tuple[int, int]]) -> Elimination:
    neighbours: list[set[int]] = [set() for _ in range(slots.node_count)]
    for first, second in couplings:
        if first != second:
            neighbours[first].add(second)
            neighbours[second].add(first)

    pivots, entries, fills, slot = [], [], [], slots.slot
    done = [False] * slots.node_count
    queue = sorted((len(others), node) for node, others in enumerate(neighbours))
    while queue:
        degree, first = heapq.heappop(queue)
        if done[first] or degree != len(neighbours[first]):
            continue
        node, direction = first, 1 if neighbours[first] == {first + 1} else -1
        # A chain runs on while it reaches nodes that have only one other neighbour.
        while neighbours[node] == {node + direction} and len(neighbours[node + direction]) <= 2:
            done[node] = True
            neighbours[node + direction].remove(node)
            node += direction
        done[node] = True
        others = sorted(neighbours[node])
        for left, right in permutations(others, 2):
            neighbours[left].add(right)
            fills.append((slot(left, node), slot(node, right), slot(left, right)))
        for other in others:
            entries.append((other, slot(node, other), slot(other, node)))
            neighbours[other].remove(node)
            heapq.heappush(queue, (len(neighbours[other]), other))
        chain = (first, direction, slot(first, first + direction), slot(first + direction, first))
        pivots.append((node, *chain, len(entries), len(fills)))
    return Elimination(np.array(pivots, PIVOT), np.array(entries, ENTRY), np.array(fills, FILL))


@kernel
def solve(nodes: Records, matrix: Records, plan: Elimination) -> None:
    """Set each node's `correction` so that matrix times correction cancels the residuals."""
    pivots, entries, fills = plan.pivots, plan.entries, plan.fills
    entry_start = fill_start = 0
    for pivot in pivots:
        inverse = _eliminate_chain(nodes, matrix, pivot)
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
        _substitute_chain(nodes, matrix, pivot, -total * matrix[pivot.node])


@kernel
def _eliminate_chain(nodes: Records, matrix: Records, pivot: Record) -> float:
    """Eliminate the nodes that lead to a pivot. Each diagonal is replaced by its inverse.

    A diagonal is carried as a fraction, so that no node waits for the division of the one before.
    """
    node, row, column, direction = pivot.first, pivot.row, pivot.column, pivot.direction
    numerator, denominator, residual = matrix[node], 1.0, nodes[node].residual
    for _ in range(abs(pivot.node - node)):
        inverse = matrix[node] = denominator / numerator
        if not 1 / _LARGEST_FACTOR < abs(numerator) < _LARGEST_FACTOR:
            numerator, denominator = 1.0, inverse
        node += direction
        coupling = matrix[row] * matrix[column] * denominator
        numerator, denominator = matrix[node] * numerator - coupling, numerator
        residual = nodes[node].residual = nodes[node].residual - matrix[column] * inverse * residual
        row, column = row + direction, column + direction
    inverse = matrix[node] = denominator / numerator
    return inverse


@kernel
def _substitute_chain(nodes: Records, matrix: Records, pivot: Record, correction: float) -> None:
    """Go back along a chain, from the correction of its pivot."""
    node, direction = pivot.node, pivot.direction
    row = pivot.row + node - pivot.first
    nodes[node].correction = correction
    for _ in range(abs(node - pivot.first)):
        node, row = node - direction, row - direction
        own = -nodes[node].residual * matrix[node]
        correction = nodes[node].correction = own - matrix[row] * matrix[node] * correction
