"""The cheapest schedules, proven: a beam search for an incumbent, then exhaustive passes under a rising ceiling.

A pass that ends without enough schedules proves that no more lie under its ceiling. Each ceiling is set to make its
pass several times the work of the last, so the passes before the final one cost little, a poor incumbent does no
harm, and a search that runs out of time still has a proven lower bound.
"""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from pumpdb.core.reasons import Reason
from pumpdb.search.exact.bounds import BOTTOMLESS
from pumpdb.search.exact.frontier import Level
from pumpdb.search.exact.tree import Path, Stop, Tree
from pumpdb.search.results import Found, StoppedError, Tally

_FIRST_BEAM_SECONDS = 0.03
_LEAST_BEAM, _MOST_BEAM_CHILDREN = 16, 2_000_000
_BEAM_SHARE = 0.15
_MIXER = 1_000_003
_GROWTH, _FINAL_GROWTH = 6.0, 40.0
_FIRST_RUNG = 0.25
_PIECES_A_WORKER = 16
_SPLIT_SIZE = 16_384


@dataclass(frozen=True)
class Cheapest:
    """The best schedules found, cheapest first. No schedule outside them costs less than `lower_bound`."""

    found: Found | None
    proven: bool
    lower_bound: float
    solutions: int


class _Incumbents:
    """The best schedules so far, shared between threads."""

    def __init__(self, tree: Tree, top: int) -> None:
        self._tree, self._top, self._lock = tree, top, threading.Lock()
        self.found: Found | None = None
        self.ceiling = math.inf

    def offer(self, path: Path) -> None:
        costs = self._tree.outlook(self._tree.periods, path[-1])
        cut = np.partition(costs, self._top - 1)[self._top - 1] if len(costs) > self._top else math.inf
        new = self._tree.found([*path[:-1], path[-1].take(np.flatnonzero(costs <= min(cut, self.ceiling)))])
        with self._lock:
            blocks = [new] if self.found is None else [self.found, new]
            both = Found._make(np.concatenate(columns, axis=-1) for columns in zip(*blocks, strict=True))
            digits = both.counts.reshape(math.prod(both.counts.shape[:2]), -1)
            order = np.lexsort([*digits[::-1], both.cost])
            is_new = np.append(True, np.diff(digits[:, order], axis=1).any(axis=0))[: len(order)]
            self.found = Found._make(column[..., order[is_new][: self._top]] for column in both)
            if len(self.found.cost) == self._top:
                self.ceiling = float(self.found.cost[-1])


def cheapest(tree: Tree, top: int, workers: int, should_stop: Stop = None) -> Cheapest:
    """The `top` cheapest schedules, ties going by their text; when told to stop, the best so far."""
    best, tally = _Incumbents(tree, top), tree.new_tally()
    floor = float(tree.outlook(0, tree.root())[0])
    proven, floor = floor == math.inf, floor if floor > BOTTOMLESS / 2 else -math.inf
    climbs = tree.has_volume_bound and floor > -math.inf
    rungs: list[tuple[float, float]] = []
    width = 0
    try:
        while not proven:
            seconds = max(_FIRST_BEAM_SECONDS, _BEAM_SHARE * rungs[-1][1] * tree.child_seconds if rungs else 0)
            wanted = min(seconds / tree.child_seconds / tree.periods, _MOST_BEAM_CHILDREN) / len(tree.choices)
            if (wanted := max(wanted, _LEAST_BEAM, top)) > 2 * width:
                width = int(wanted)
                _beam(tree, width, best, should_stop)
            ceiling = _next_ceiling(floor, rungs, best.ceiling) if climbs else math.inf
            done = _exhaust(tree, ceiling, best, workers, should_stop)
            tally += done
            proven = best.ceiling <= ceiling
            rungs.append((min(ceiling, best.ceiling), max(float(done.counts[:, Reason.OK].sum()), 1.0)))
            # A pass that cut nothing on cost has seen every schedule there is.
            proven |= not done.counts[:, Reason.COST_BOUND].any()
    except StoppedError:
        pass
    return Cheapest(best.found, proven, rungs[-1][0] if rungs else floor, tally.solutions)


def _next_ceiling(floor: float, rungs: list[tuple[float, float]], incumbent: float) -> float:
    """Extrapolate the last two passes' work, which grows about exponentially with the ceiling."""
    reach = incumbent - floor if incumbent < math.inf else 0.1 * abs(floor) + 1
    if len(rungs) < 2:
        # From the last rung, not the floor: a better incumbent shortens the reach, and the ceiling must still rise.
        return (rungs[-1][0] if rungs else floor) + reach * _FIRST_RUNG
    (lower, less), (upper, more) = rungs[-2:]
    step_per_log = (upper - lower) / max(math.log(more / less), 0.5)
    if upper + step_per_log * math.log(_FINAL_GROWTH) >= incumbent:
        return incumbent
    return upper + step_per_log * math.log(_GROWTH)


def _beam(tree: Tree, width: int, best: _Incumbents, should_stop: Stop) -> None:
    """Keep a few of each level: half for their promise alone, and half as the most promising of their kind.

    The bound sees only the water in all tanks together. Left to itself it favours states that have some one tank
    too low or their starts spent, and the whole beam can die of that.
    """
    path = [tree.root()]
    for period in range(tree.periods):
        level = tree.grow(period, path[-1], best.ceiling, tree.new_tally(), should_stop=should_stop)
        if level.size > width and period + 1 < tree.periods:
            order = np.argsort(tree.outlook(period + 1, level) if tree.has_volume_bound else level.cost)
            keep = np.zeros(level.size, bool)
            keep[order[: width // 2]] = keep[order[_first_of_each_kind(tree, level.take(order), width // 2)]] = True
            level = level.take(np.flatnonzero(keep))
        path.append(level)
    if path[-1].size:
        best.offer(path)


def _first_of_each_kind(tree: Tree, level: Level, most: int) -> np.ndarray:
    """A kind is the starts used and a cell of tank volumes, in the finest grid that gives at most so many kinds."""
    volumes = level.states[: len(tree.problem.network.tanks)]
    shares = (volumes - volumes.min(axis=1, keepdims=True)) / (np.ptp(volumes, axis=1, keepdims=True) + 1)
    rises, side = tree.rules.starts.rises[level.starts], most ** (1 / max(len(volumes), 1))
    while True:
        digits = np.vstack([rises, shares * side]).astype(np.int64)
        # The sum may wrap round, which at worst makes two kinds one.
        first = np.unique(_MIXER ** np.arange(len(digits)) @ digits, return_index=True)[1]
        if len(first) <= most or side <= 1:
            return np.sort(first)[:most]
        side *= 0.7


def _exhaust(tree: Tree, ceiling: float, best: _Incumbents, workers: int, should_stop: Stop) -> Tally:
    """Walk the whole tree under the ceiling or the incumbents, whichever is lower, the promising parts first."""
    path, tally, abandoned = [tree.root()], tree.new_tally(), threading.Event()

    def limit() -> float:
        return min(ceiling, best.ceiling)

    def stopping() -> bool:
        return abandoned.is_set() or bool(should_stop and should_stop())

    def walk(rows: np.ndarray) -> Tally:
        own = tree.new_tally()
        tree.walk([*path[:-1], path[-1].take(np.sort(rows))], limit, best.offer, own, stopping)
        return own

    while len(path) < tree.periods and 0 < path[-1].size < min(_SPLIT_SIZE, tree.block):
        path.append(tree.grow(len(path) - 1, path[-1], limit(), tally, should_stop=should_stop))
    order = np.argsort(tree.outlook(len(path) - 1, path[-1]))
    pieces = np.array_split(order, max(min(workers * _PIECES_A_WORKER, 32 * len(order) // tree.block), 1))
    with ThreadPoolExecutor(workers) as pool:
        try:
            return sum(pool.map(walk, pieces), tally)
        finally:
            abandoned.set()
