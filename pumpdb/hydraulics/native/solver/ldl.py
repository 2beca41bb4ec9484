"""The gradient method's linear system: a weighted graph Laplacian, with fixed heads merged into one ground node.

It is solved by sparse LDLᵀ in the form of Grassmann, Taksar and Heyman (1985): only the positive weights between
nodes are stored, and each pivot is the sum of those left in its column. Nothing is ever subtracted, so weights that
differ by fifteen orders of magnitude, as open and closed links do, factorise well even in single precision.
"""

import heapq
from collections.abc import Iterable
from itertools import combinations

import numpy as np

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.simd.lanes import Rows, like
from pumpdb.hydraulics.native.tables import Elimination

GROUND = -1


class Pattern:
    """Where the factor's entries lie, when junctions are eliminated in order of least degree."""

    def __init__(self, junctions: Iterable[int], edges: Iterable[tuple[int, int]]) -> None:
        columns = _eliminate(junctions, edges)
        self.row_of = {node: row for row, node in enumerate([*columns, GROUND])}
        rows = [sorted(self.row_of[node] for node in column) for column in columns.values()]
        pairs = [(column, row) for column, below in enumerate(rows) for row in below]
        self._entries = {pair: entry for entry, pair in enumerate(pairs)}
        self.elimination = Elimination(
            first=np.cumsum([0, *map(len, rows)]).astype(np.uint32),
            row=np.array([row for _, row in pairs], np.uint32),
            target=np.array([self._entries[pair] for below in rows for pair in combinations(below, 2)], np.uint32),
        )

    def entry(self, one: int, other: int) -> int:
        """The entry between two nodes. A link between two fixed heads gets a spare one, which is never read."""
        low, high = sorted((self.row_of[one], self.row_of[other]))
        return len(self._entries) if low == high else self._entries[low, high]


def _eliminate(junctions: Iterable[int], edges: Iterable[tuple[int, int]]) -> dict[int, set[int]]:
    """Each junction, in elimination order, with the neighbours it has when its turn comes.

    Among equals the one untouched for longest goes first, so that the processor can overlap successive columns.
    """
    neighbours: dict[int, set[int]] = {node: set() for node in [*junctions, GROUND]}
    for one, other in edges:
        if one != other:
            neighbours[one].add(other)
            neighbours[other].add(one)
    keys = {node: (len(near), 0, node) for node, near in neighbours.items() if node != GROUND}
    heap = sorted(keys.values())
    columns: dict[int, set[int]] = {}
    while heap:
        key = heapq.heappop(heap)
        node = key[2]
        if node in columns or keys[node] != key:
            continue
        columns[node] = near = neighbours.pop(node)
        for other in near - {GROUND}:
            neighbours[other] = (neighbours[other] | near) - {node, other}
            keys[other] = (len(neighbours[other]), len(columns), other)
            heapq.heappush(heap, keys[other])
    return columns


@inner
def solve(pattern: Elimination, nodes: int, matrix: Rows, imbalance: Rows, head_change: Rows) -> None:
    """Factorise, and find the change of head that removes each junction's imbalance. Both inputs are used up."""
    junctions = len(pattern.first) - 1
    pair = np.uint32(0)
    for column in range(junctions):
        first, stop = pattern.first[np.uint32(column)], pattern.first[np.uint32(column + 1)]
        pivot = like(matrix, 1e-30)
        for entry in range(first, stop):
            pivot += matrix[entry]
        inverse = 1 / pivot
        inflow = imbalance[column]
        imbalance[column] = inflow * inverse
        for entry in range(first, stop):
            share = matrix[entry] * inverse
            imbalance[pattern.row[entry]] += share * inflow
            for later in range(np.uint32(entry + 1), stop):
                matrix[pattern.target[pair]] += share * matrix[later]
                pair = np.uint32(pair + 1)
            matrix[entry] = share
    for node in range(junctions, nodes):
        head_change[node] = 0
    for column in range(junctions - 1, -1, -1):
        change = imbalance[column]
        for entry in range(pattern.first[np.uint32(column)], pattern.first[np.uint32(column + 1)]):
            change += matrix[entry] * head_change[pattern.row[entry]]
        head_change[column] = change
