"""The solver's first guess: flows and heads as a function of the tanks' heads, fitted to a sample of solutions.

A guess only saves iterations; it never decides anything. Starting from a function of the state, and not from a
neighbour's solution, is what makes a state's result the same in any batch.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from pumpdb.hydraulics.native.lanes import Rows, like
from pumpdb.hydraulics.native.tables import Grid, Work
from pumpdb.jit import inner

_MOST_HINGES = 12
_MOST_HINGES_ON_A_LINE = 4
_RIDGE = 1e-6

HINGE = np.dtype([("tank", "i4"), ("other", "i4"), ("share", "f4"), ("knot", "f4")])
"""The term |head of tank − share × head of other − knot|. Flows between tanks bend where the two stand level."""


class Guess(NamedTuple):
    """Coefficients of the terms: one, each tank's head less its `centre`, and the hinges. Heads use no hinges."""

    centre: np.ndarray
    hinges: np.ndarray
    flows: np.ndarray
    heads: np.ndarray


def constant(flows: np.ndarray, junctions: int) -> Guess:
    """The same flows whatever the state."""
    column = np.array(flows, np.float32)[:, None].copy()
    return Guess(np.empty(0, np.float32), np.empty(0, HINGE), column, np.zeros((junctions, 1), np.float32))


def fit(tank_heads: np.ndarray, flows: np.ndarray, heads: np.ndarray) -> Guess:
    """Least squares over solutions, which are the columns of each table."""
    centre = tank_heads.mean(axis=1)
    hinges = _place_hinges(tank_heads)
    across = tank_heads[hinges["tank"]] - hinges["share"][:, None] * tank_heads[hinges["other"]]
    linear = np.vstack([np.ones(flows.shape[1]), tank_heads - centre[:, None]])
    terms = np.vstack([linear, np.abs(across - hinges["knot"][:, None])])
    return Guess(centre, hinges, _regress(terms, flows), _regress(linear, heads))


def _place_hinges(tank_heads: np.ndarray) -> np.ndarray:
    tanks, solutions = tank_heads.shape
    lines = [(0, 0, 0.0)] if tanks == 1 else [(*pair, 1.0) for pair in combinations(range(tanks), 2)]
    each = min(_MOST_HINGES // max(len(lines), 1), _MOST_HINGES_ON_A_LINE)
    ranks = [int((knot + 0.5) / each * solutions) for knot in range(each)]
    knots = (np.sort(tank_heads[tank] - share * tank_heads[other])[ranks] for tank, other, share in lines)
    return np.array([(*line, knot) for line, along in zip(lines, knots, strict=True) for knot in along], HINGE)


def _regress(terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    normal = terms @ terms.T
    normal[1:, 1:] += _RIDGE * np.diag(np.diag(normal)[1:] + 1)
    return np.ascontiguousarray(np.linalg.solve(normal, terms @ values.T).T, np.float32)


@inner
def start_from(guess: Guess, grid: Grid, work: Work) -> None:
    """Fill in flows and junction heads from the tank heads in `work`."""
    tanks = len(guess.centre)
    for tank in range(tanks):
        work.terms[1 + tank] = work.head[grid.junctions + tank] - guess.centre[tank]
    for index in range(len(guess.hinges)):
        hinge = guess.hinges[index]
        across = work.head[grid.junctions + hinge.tank] - hinge.share * work.head[grid.junctions + hinge.other]
        work.terms[1 + tanks + index] = abs(across - hinge.knot)
    _combine(guess.flows, work.terms, work.flow)
    _combine(guess.heads, work.terms, work.head)


@inner
def _combine(coefficients: np.ndarray, terms: Rows, result: Rows) -> None:
    """Two rows at a time, which halves the loads and keeps twice as many sums in flight."""
    count = len(coefficients)
    for first in range(0, count, 2):
        one, other = np.uint64(first), np.uint64(min(first + 1, count - 1))
        this, that = like(terms, coefficients[one, 0]), like(terms, coefficients[other, 0])
        for index in range(1, coefficients.shape[1]):
            term = terms[index]
            this += coefficients[one, np.uint64(index)] * term
            that += coefficients[other, np.uint64(index)] * term
        result[one], result[other] = this, that
