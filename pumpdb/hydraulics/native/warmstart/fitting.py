"""Fitting a warm start to a sample of solutions: a regression tree with slanted cuts and linear leaves."""

import math
from typing import NamedTuple

import numpy as np

from pumpdb.core.jit import inner, kernel
from pumpdb.hydraulics.native.simd.lanes import WIDTH
from pumpdb.hydraulics.native.warmstart.model import WarmStart, blank
from pumpdb.network.model import Floats

_SAMPLES_A_TERM = 2
"""Cells are cut until they hold, on average, about this many samples for each coefficient of an output."""
_INHERITED_SAMPLES = 0.01
"""A node counts all its parent's samples as this many of its own, so that one with too few still has a model."""
_RIDGE_FT2 = 1e-9
_POWER_STEPS = 4


class _Tables(NamedTuple):
    """A sample is its terms and then its outputs. `nodes` is where each sample has got to in the tree.

    `sums[node]` is the least-squares system of the node's samples, terms × (terms and outputs). `system` is one of
    them being solved, and `vectors` and `metric` are for working.
    """

    samples: Floats
    nodes: np.ndarray
    sums: Floats
    system: Floats
    metric: Floats
    vectors: Floats


def fit(solved: np.ndarray, links: int, junctions: int, tanks: int) -> WarmStart:
    """Each column of `solved` is a solution: its links' flows, then its heads, the tanks' after the junctions'."""
    outputs, terms, count = links + junctions, 1 + tanks, solved.shape[1]
    tank_heads = solved[outputs : outputs + tanks]
    depth = round(math.log2(max(count / (_SAMPLES_A_TERM * terms), 1))) if tanks else 0
    warm_start = blank(tank_heads.mean(axis=1), 2**depth, outputs)
    samples = np.ones((count, terms + outputs))
    samples[:, 1:terms], samples[:, terms:] = tank_heads.T - warm_start.centre, solved[:outputs].T
    sums = np.zeros((2 ** (depth + 1), terms, terms + outputs))
    tables = _Tables(samples, np.ones(count, np.uint32), sums, sums[0], np.empty((terms, terms)), np.empty((2, terms)))
    _grow(tables, links, 0.02 * float(np.abs(solved[:links]).mean()) + 1e-9, warm_start)
    return warm_start


@kernel
def _grow(tables: _Tables, links: int, least_cfs: float, warm_start: WarmStart) -> None:
    """A level at a time: add up each node's samples, fit it, and send the samples on to its children."""
    cells, terms = len(warm_start.planes), len(tables.system)
    first = 1
    while first <= cells:
        _add_samples(tables)
        for node in range(first, 2 * first):
            _regress(tables, node)
            if node < cells:
                _cut(tables, tables.sums[node], links, least_cfs, warm_start.planes[node])
                continue
            for term in range(terms):
                for output in range(tables.system.shape[1] - terms):
                    coefficient = tables.system[term, terms + output]
                    warm_start.models[node - cells, output // WIDTH, term, output % WIDTH] = coefficient
        for index in range(len(tables.nodes) if first < cells else 0):
            node, side = tables.nodes[index], 0.0
            for term in range(terms):
                side += warm_start.planes[node, term] * tables.samples[index, term]
            tables.nodes[index] = 2 * node + (side > 0)
        first *= 2


@inner
def _add_multiple(target: Floats, factor: float, source: Floats) -> None:
    for index in range(len(target)):
        target[index] += factor * source[index]


@inner
def _add_samples(tables: _Tables) -> None:
    for index in range(len(tables.nodes)):
        sums, sample = tables.sums[tables.nodes[index]], tables.samples[index]
        for term in range(len(sums)):
            _add_multiple(sums[term], sample[term], sample)


@inner
def _regress(tables: _Tables, node: int) -> None:
    """Leave the node's coefficients in `system`, by Gauss-Jordan elimination."""
    sums, parent, system = tables.sums[node], tables.sums[node // 2], tables.system
    for term in range(len(sums)):
        if node > 1:
            _add_multiple(sums[term], _INHERITED_SAMPLES / parent[0, 0], parent[term])
        for index in range(sums.shape[1]):
            system[term, index] = sums[term, index]
        if term:
            system[term, term] += _RIDGE_FT2 * sums[0, 0]
    for term in range(len(sums)):
        pivot_row, inverse = system[term], 1 / system[term, term]
        for index in range(len(pivot_row)):
            pivot_row[index] *= inverse
        for other in range(len(sums)):
            if other != term:
                _add_multiple(system[other], -system[other, term], pivot_row)


@inner
def _cut(tables: _Tables, sums: Floats, links: int, least_cfs: float, plane: np.ndarray) -> None:
    """Cut through the samples' mean, across the direction in which their flows vary most.

    What one iteration leaves of an error e in a flow q goes as e²/q, so small flows weigh more. The direction is the
    leading eigenvector of that metric × the covariance of the tanks' heads, found by power iteration.
    """
    terms, count = len(sums), sums[0, 0]
    slopes, metric, direction, spread = tables.system, tables.metric, tables.vectors[0], tables.vectors[1]
    for one in range(terms):
        for other in range(terms):
            metric[one, other] = 0
    for link in range(terms, terms + links):
        weight = 1 / (abs(sums[0, link]) / count + least_cfs)
        for one in range(1, terms):
            for other in range(1, terms):
                metric[one, other] += weight * slopes[one, link] * slopes[other, link]
    for one in range(1, terms):
        direction[one] = 1 / one
    for _ in range(_POWER_STEPS):
        for one in range(1, terms):
            spread[one] = 0
            for other in range(1, terms):
                spread[one] += (sums[one, other] - sums[0, one] * sums[0, other] / count) * direction[other]
        size = 1e-300
        for one in range(1, terms):
            direction[one] = 0
            for other in range(1, terms):
                direction[one] += metric[one, other] * spread[other]
            size = max(size, abs(direction[one]))
        for one in range(1, terms):
            direction[one] /= size
    for one in range(1, terms):
        plane[one] = direction[one]
        plane[0] -= direction[one] * sums[0, one] / count
