"""The solver's first guess: flows and heads as a function of the tanks' heads, fitted to a sample of solutions.

A guess only saves iterations; it never decides anything. Starting from a function of the state, and not from a
neighbour's solution, is what makes a state's result the same in any batch.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from pumpdb.hydraulics.native.lanes import Rows, like
from pumpdb.hydraulics.native.tables import Work
from pumpdb.jit import inner

_ROOT, _HINGE, _SQUARE = range(3)
_ROOT_SOFTNESS = 0.1
_MOST_BENDS = 12
_MOST_REVERSING = 20
_RIDGE = 1e-5


class Guess(NamedTuple):
    """Coefficients of the terms, which are one, each tank's head less its `centre`, and some bends.

    A bend is a function, given by `shapes`, of a sum of the terms before the bends, given by `planes`. Heads are nearly
    linear and use no bends. Flows bend most where some link's flow reverses, and there go as a root of its head loss.
    """

    centre: np.ndarray
    planes: np.ndarray
    shapes: np.ndarray
    flows: np.ndarray
    heads: np.ndarray


def _guess(centre: np.ndarray, planes: np.ndarray, shapes: np.ndarray, flows: np.ndarray, heads: np.ndarray) -> Guess:
    tables = (np.ascontiguousarray(table, np.float32) for table in (centre, planes, shapes, flows, heads))
    return Guess._make(tables)


def constant(flows: np.ndarray, junctions: int) -> Guess:
    """The same flows whatever the state."""
    return _guess(np.empty(0), np.empty((0, 1)), np.empty(0), flows[:, None], np.zeros((junctions, 1)))


def fit(tank_heads: np.ndarray, flows: np.ndarray, heads: np.ndarray) -> Guess:
    """Least squares over solutions, which are the columns of each table."""
    centre, flows = tank_heads.mean(axis=1), flows.astype(np.float64)
    linear = np.vstack([np.ones(flows.shape[1]), tank_heads - centre[:, None]])
    fitter = np.linalg.solve(_normal(linear), linear)

    reversing = np.flatnonzero((flows.min(axis=1) < 0) & (flows.max(axis=1) > 0))
    reversing = reversing[np.argsort(-flows[reversing].std(axis=1), kind="stable")[:_MOST_REVERSING]]
    reversals = (flows[reversing] * np.abs(flows[reversing])) @ fitter.T
    axes = np.eye(len(linear))[1:]
    across = [*axes, *(one - other for one, other in combinations(axes, 2))]
    planes = np.vstack([reversals, reversals, *across])
    shapes = np.repeat([_ROOT, _HINGE, _SQUARE], [len(reversals), len(reversals), len(across)])
    planes /= np.sqrt(np.square(planes @ linear).mean(axis=1, keepdims=True)) + 1e-12
    roots, hinges, squares = np.split(planes @ linear, [len(reversals), 2 * len(reversals)])
    terms = np.vstack([linear, roots / np.sqrt(np.abs(roots) + _ROOT_SOFTNESS), np.abs(hinges), np.square(squares)])

    normal, moments = _normal(terms), terms @ flows.T
    chosen = _choose(normal, moments, len(linear), min(len(axes) * (len(axes) + 1), _MOST_BENDS))
    bends = chosen[len(linear) :] - len(linear)
    coefficients = np.linalg.solve(normal[np.ix_(chosen, chosen)], moments[chosen])
    return _guess(centre, planes[bends], shapes[bends], coefficients.T, heads @ fitter.T)


def _normal(terms: np.ndarray) -> np.ndarray:
    """The normal equations' matrix, with a ridge so that terms that hardly vary get no wild coefficients."""
    normal = terms @ terms.T
    diagonal = np.arange(1, len(normal))
    normal[diagonal, diagonal] += _RIDGE * (normal[diagonal, diagonal] + 1)
    return normal


def _choose(normal: np.ndarray, moments: np.ndarray, given: int, more: int) -> np.ndarray:
    """Forward selection: the first terms, and then each time the one that explains most of what is left."""
    left, chosen = np.hstack([normal, moments]), list(range(given))
    for step in range(min(given + more, len(normal))):
        if step >= given:
            explained = left[:, len(normal) :]
            gain = np.einsum("ij,ij->i", explained, explained) / (np.abs(left.diagonal()) + 1e-30)
            gain[chosen] = -1
            chosen.append(int(gain.argmax()))
        term = chosen[step]
        left -= left[:, term, None] * (left[term] / left[term, term])
    return np.array(chosen)


@inner
def start_from(guess: Guess, junctions: int, work: Work) -> None:
    """Fill in flows and junction heads from the tank heads in `work`."""
    terms = work.terms
    for tank in range(len(guess.centre)):
        terms[1 + tank] = work.head[junctions + tank] - guess.centre[tank]
    _combine(guess.planes, terms, work.bends)
    for bend in range(len(guess.shapes)):
        across = work.bends[bend]
        if guess.shapes[bend] == _ROOT:
            work.bends[bend] = across / np.sqrt(abs(across) + _ROOT_SOFTNESS)
        else:
            work.bends[bend] = abs(across) if guess.shapes[bend] == _HINGE else across * across
    _combine(guess.flows, terms, work.flow)
    _combine(guess.heads, terms, work.head)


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
