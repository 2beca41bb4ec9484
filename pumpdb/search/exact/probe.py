"""The size of a tree from random probes: Knuth's estimator, with a population in place of a single path.

Each period a population's children are thinned back to its size, and the survivors' weights grow to stand for those
dropped (stochastic enumeration, Rubinstein 2013). Independent populations show how far the estimate can be trusted.
"""

import time
from dataclasses import dataclass

import numpy as np

from pumpdb.core.reasons import Reason
from pumpdb.network.model import Floats
from pumpdb.search.exact.frontier import Frontier
from pumpdb.search.exact.tree import Stop, Tree
from pumpdb.search.results import Estimate

_POPULATIONS = 8
_STUDENT_95 = 2.365
_MOST_MEMBERS = 256
_BUDGET_SECONDS = 2.0
_LEAST_CHOICES, _MOST_CHOICES = 3, 12
_FRACTIONS = (*(2.0**-halvings for halvings in range(12, 3, -1)), *(eighths / 8 for eighths in range(1, 9)))
# Timing a probe's small batches says only so much about a build's large ones.
_TIMING_DOUBT = 1.5


@dataclass(frozen=True)
class Probe:
    """Each population's estimates of the rows and of the solutions, and a period whose growth can be timed."""

    rows: Floats
    solutions: Floats
    cost_quantiles: tuple[tuple[float, float], ...]
    widest: tuple[int, Frontier, np.ndarray]


def probe(tree: Tree, ceiling: float, should_stop: Stop = None) -> Probe:
    """Probe a tree. The same tree always gives the same result."""
    random, choices = np.random.default_rng(0), len(tree.choices)
    frontier, population = tree.root().take(np.zeros(_POPULATIONS, np.intp)), np.arange(_POPULATIONS)
    weight, solutions = np.ones(_POPULATIONS), np.zeros(_POPULATIONS)
    widest, most, child_seconds = (0, frontier, np.ones((choices, 1), bool)), 0, tree.child_seconds
    for period in range(tree.periods):
        affordable = _BUDGET_SECONDS / (child_seconds * tree.periods * _POPULATIONS)
        sampled = min(int(np.clip(affordable, _LEAST_CHOICES, _MOST_CHOICES)), choices)
        rows = _thin(population, weight, int(np.clip(affordable / sampled, 1, _MOST_MEMBERS)), random)
        frontier, population = frontier.take(rows), population[rows]
        viable = tree.screen(period, frontier, ceiling)[1] == Reason.OK
        candidates = np.flatnonzero(viable.any(axis=1))
        only = np.isin(np.arange(choices), random.permutation(candidates)[:sampled])[:, None]
        weight *= max(len(candidates) / sampled, 1)
        tried, tally = viable & only, tree.new_tally()
        if tried.sum() > most:
            widest, most = (period, frontier, tried), tried.sum()
        frontier = tree.grow(period, frontier, ceiling, tally, only=only, should_stop=should_stop)
        if tally.solutions:
            # A day on which tanks chatter can take many times the regular steps.
            solutions += (
                weight * np.bincount(population, tried.sum(axis=0), _POPULATIONS) * tally.solutions / tried.sum()
            )
            child_seconds = tree.solution_seconds * tally.solutions / tried.sum()
        population = population[frontier.parent]
    quantiles: tuple[tuple[float, float], ...] = ()
    if frontier.size:
        costs = tree.lower_bound(tree.periods, frontier)
        marks = np.quantile(costs, _FRACTIONS, weights=weight[population], method="inverted_cdf")
        quantiles = tuple(zip(_FRACTIONS, marks.tolist(), strict=True))
    return Probe(weight * np.bincount(population, minlength=_POPULATIONS), solutions, quantiles, widest)


def _thin(population: np.ndarray, weight: Floats, members: int, random: np.random.Generator) -> np.ndarray:
    """One row from each of `members` equal stretches of every population that has more; its weight grows to match."""
    kept = []
    for index in range(_POPULATIONS):
        rows = np.flatnonzero(population == index)
        if len(rows) > members:
            weight[index] *= len(rows) / members
            rows = rows[((np.arange(members) + random.random(members)) * (len(rows) / members)).astype(np.intp)]
        kept.append(rows)
    return np.concatenate(kept)


def estimate(tree: Tree, probed: Probe) -> Estimate:
    """Turn a probe into rows and seconds, by timing the growth of its widest period."""
    period, frontier, tried = probed.widest
    began, tally = time.thread_time(), tree.new_tally()
    tree.grow(period, frontier, np.inf, tally, only=tried)
    # A coarse clock, as on Windows, may see no time pass at all.
    seconds = probed.solutions * ((time.thread_time() - began) / max(tally.solutions, 1) or tree.solution_seconds)
    least, most = _interval(seconds)
    return Estimate(
        rows=float(probed.rows.mean()),
        rows_interval=_interval(probed.rows),
        core_seconds=float(seconds.mean()),
        core_seconds_interval=(least / _TIMING_DOUBT, most * _TIMING_DOUBT),
        cost_quantiles=probed.cost_quantiles,
    )


def _interval(values: Floats) -> tuple[float, float]:
    half = _STUDENT_95 * values.std(ddof=1) / np.sqrt(len(values))
    return float(max(values.mean() - half, values.min())), float(values.mean() + half)
