"""The solver's warm start: flows and heads as a piecewise-linear function of the tanks' heads.

It only saves iterations; it never decides anything. Starting from a function of the state, and not from a
neighbour's solution, is what makes a state's result the same in any batch.
"""

from typing import NamedTuple

import numpy as np

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.simd.lanes import WIDTH, four_columns, lane_table, rows, single, where
from pumpdb.hydraulics.native.tables import Workspace

LEAST_TERMS = 4
"""Fewer are padded with zeros, so that the usual ones need no loop."""
_NARROW_NODES = 32


class WarmStart(NamedTuple):
    """A binary tree that cuts the tanks' heads into cells, and a linear model for each cell.

    The terms are one, and each tank's head less its `centre`. The root is node 1. Node n leads to node 2n + 1 where
    `planes[n]` × the terms is positive, and to node 2n elsewhere; the nodes past the last plane are the cells.
    `models[cell, block, term]` holds the coefficients of WIDTH outputs, which are the flows and then the heads.
    """

    centre: np.ndarray
    planes: np.ndarray
    models: np.ndarray


class Room(NamedTuple):
    """What `start_from` works in: the lanes' terms, a square tile of outputs, and each lane's node of the tree."""

    terms: np.ndarray
    tile: np.ndarray
    nodes: np.ndarray

    @classmethod
    def allocate(cls, tanks: int) -> "Room":
        return cls(
            lane_table(LEAST_TERMS + tanks, np.float32), lane_table(WIDTH, np.float32), np.empty(WIDTH, np.uint32)
        )


def blank(centre: np.ndarray, cells: int, outputs: int) -> WarmStart:
    """A warm start of zero everywhere. `cells` is a power of two."""
    terms, blocks = max(1 + len(centre), LEAST_TERMS), -(-outputs // WIDTH)
    models = lane_table(cells * blocks * terms, np.float32).reshape(cells, blocks, terms, WIDTH)
    return WarmStart(centre.astype(np.float32), np.zeros((cells, terms), np.float32), models)


def constant(flows: np.ndarray, junctions: int) -> WarmStart:
    """The same flows whatever the state."""
    warm_start = blank(np.empty(0), 1, len(flows) + junctions)
    block, place = np.divmod(np.arange(len(flows)), WIDTH)
    warm_start.models[0, block, 0, place] = flows
    return warm_start


@inner
def start_from(warm_start: WarmStart, links: int, junctions: int, work: Workspace, room: Room) -> None:
    """Fill in flows and junction heads from the tank heads in `work`.

    Each state has coefficients of its own, so here a vector holds WIDTH outputs of one state, and a square tile of
    them is then read the other way. The rows of heads follow those of flows.
    """
    cells, blocks, count, _ = warm_start.models.shape
    terms, tile = room.terms, rows(room.tile, 0)
    for tank in range(len(warm_start.centre)):
        rows(terms, 0)[1 + tank] = work.head[junctions + tank] - warm_start.centre[tank]
    _find_cells(warm_start.planes, terms, room.nodes)
    for block in range(blocks):
        for lane in range(WIDTH):
            model = rows(warm_start.models, ((room.nodes[lane] - cells) * blocks + block) * count * WIDTH)
            outputs = model[0] + model[1] * terms[1, lane] + model[2] * terms[2, lane] + model[3] * terms[3, lane]
            for term in range(LEAST_TERMS, count):
                outputs += model[term] * terms[term, lane]
            tile[lane] = outputs
        for output in range(0, min(WIDTH, links + junctions - block * WIDTH), 4):
            columns = four_columns(room.tile, output)
            for offset in range(4):
                if block * WIDTH + output + offset < links + junctions:
                    work.flow[block * WIDTH + output + offset] = columns[offset]


@inner
def _find_cells(planes: np.ndarray, terms: np.ndarray, nodes: np.ndarray) -> None:
    """A level at a time. Near the root it is quicker to try every plane on all lanes than to look up each lane's."""
    table, node, first = rows(terms, 0), single(1), 1
    while first < min(len(planes), _NARROW_NODES):
        child = node + node
        for candidate in range(first, 2 * first):
            plane = planes[candidate]
            sides = plane[0] + plane[1] * table[1] + plane[2] * table[2] + plane[3] * table[3]
            for term in range(LEAST_TERMS, len(plane)):
                sides += plane[term] * table[term]
            child = where((node == candidate) & (sides > 0), 2 * candidate + 1, child)
        node, first = child, 2 * first
    # The first term is always one, so its row is spare.
    table[0] = node
    for lane in range(WIDTH):
        nodes[lane] = np.int32(terms[0, lane])
    while nodes[0] < len(planes):
        for lane in range(WIDTH):
            plane = planes[nodes[lane]]
            side = plane[0] + plane[1] * terms[1, lane] + plane[2] * terms[2, lane] + plane[3] * terms[3, lane]
            for term in range(LEAST_TERMS, len(plane)):
                side += plane[term] * terms[term, lane]
            nodes[lane] = 2 * nodes[lane] + (side > 0)
