"""The cheapest schedules, proven: a beam search for an incumbent, then exhaustive passes under a rising ceiling.

A pass that ends without enough schedules proves that no more lie under its ceiling. Each ceiling is set to make its
pass several times the work of the last, so the passes before the final one cost little, a poor incumbent does no
harm, and a search that runs out of time still has a proven lower bound. A pass that has taken as long as
building a finer bound on each tank would is given up for that.
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from pumpdb.core.reasons import Reason
from pumpdb.search.exact.bounds import BOTTOMLESS
from pumpdb.search.exact.frontier import Frontier
from pumpdb.search.exact.tank_bound import grids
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
_OFFERED_AT_ONCE = 256


@dataclass(frozen=True)
class Cheapest:
    """The best schedules found, cheapest first. No schedule outside them costs less than `lower_bound`.

    That is minus infinity where nothing is known. If they are `proven` and fewer than were asked for, there are no more
    up to the ceiling that was given.
    """

    found: Found | None
    proven: bool
    lower_bound: float
    solutions: int


class _Incumbents:
    """The best schedules so far, shared between threads."""

    def __init__(self, tree: Tree, top: int, ceiling: float, progress: Callable[[float], None] | None) -> None:
        self._tree, self._top, self._progress, self._lock = tree, top, progress, threading.Lock()
        self.found: Found | None = None
        self.ceiling = ceiling

    def offer(self, path: Path) -> None:
        """The cheapest go first, and bring the ceiling down on the rest before their starts are worked out."""
        costs = self._tree.lower_bound(self._tree.periods, path[-1])
        order, step = np.argsort(costs), max(self._top, _OFFERED_AT_ONCE)
        for first in range(0, len(order), step):
            rows = order[first : first + step]
            if not len(rows := rows[costs[rows] <= self.ceiling]):
                return
            if len((new := self._tree.found([*path[:-1], path[-1].take(rows)])).cost):
                with self._lock:
                    self._merge(new)

    def _merge(self, new: Found) -> None:
        blocks = [new] if self.found is None else [self.found, new]
        if self._progress and (self.found is None or new.cost[0] < self.found.cost[0]):
            self._progress(float(new.cost[0]))
        both = Found._make(np.concatenate(columns, axis=-1) for columns in zip(*blocks, strict=True))
        digits = both.counts.reshape(math.prod(both.counts.shape[:2]), -1)
        order = np.lexsort([*digits[::-1], both.cost])
        is_new = np.append(True, np.diff(digits[:, order], axis=1).any(axis=0))
        self.found = Found._make(column[..., order[is_new][: self._top]] for column in both)
        if len(self.found.cost) == self._top:
            self.ceiling = float(self.found.cost[-1])


def cheapest(
    tree: Tree, top: int, workers: int, should_stop: Stop, most: float, progress: Callable[[float], None] | None
) -> Cheapest:
    """The `top` cheapest schedules up to a cost of `most`, ties going by their text; if stopped, the best so far."""
    best, tally = _Incumbents(tree, top, most, progress), tree.new_tally()
    trunk = tree.trunk(tally)
    floor = float(tree.lower_bound(len(trunk) - 1, trunk[-1]).min(initial=math.inf))
    if floor == math.inf or floor > most + 1e-5 * abs(most):
        return Cheapest(None, True, floor if floor == math.inf else most, tally.solutions)
    climbs = tree.has_volume_bound and floor > BOTTOMLESS / 2
    rungs: list[tuple[float, float]] = []
    width, proven, known = 0, False, floor if climbs else -math.inf
    finer = grids(tree.problem, len(tree.choices)) if climbs else []
    try:
        while not proven:
            seconds = max(_FIRST_BEAM_SECONDS, _BEAM_SHARE * rungs[-1][1] * tree.child_seconds if rungs else 0)
            wanted = min(seconds / tree.child_seconds / tree.periods, _MOST_BEAM_CHILDREN) / len(tree.choices)
            if (wanted := max(wanted, _LEAST_BEAM, top)) > 2 * width:
                width = int(wanted)
                _beam(tree, trunk, width, best, should_stop)
            ceiling = _next_ceiling(floor, rungs, best.ceiling) if climbs else math.inf
            affordable = finer[0][1] / tree.solution_seconds if finer else math.inf
            done = _exhaust(tree, trunk, ceiling, best, workers, should_stop, affordable)
            if done is None:
                tree, rungs, width = tree.with_tank_bound(finer.pop(0)[0], should_stop), [], 0
                floor = max(known, float(tree.lower_bound(len(trunk) - 1, trunk[-1])[0]))
                known = floor = min(floor, best.ceiling)
                proven = floor == math.inf
                continue
            tally += done
            # A pass that cut nothing on cost has seen every schedule there is.
            proven = best.ceiling <= ceiling or not done.counts[:, Reason.COST_BOUND].any()
            known = best.ceiling if proven else max(known, ceiling)
            rungs.append((known, max(float(done.counts[:, Reason.OK].sum()), 1.0)))
    except StoppedError:
        pass
    return Cheapest(best.found, proven, min(known, best.ceiling), tally.solutions)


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


def _beam(tree: Tree, trunk: Path, width: int, best: _Incumbents, should_stop: Stop) -> None:
    """Keep a few of each frontier: half for their promise alone, and half as the most promising of their kind.

    The bound sees only the water in all tanks together. Left to itself it favours states that have some one tank
    too low or their starts spent, and the whole beam can die of that.
    """
    path = trunk.copy()
    for period in range(len(trunk) - 1, tree.periods):
        frontier = tree.grow(period, path[-1], best.ceiling, tree.new_tally(), should_stop=should_stop)
        if frontier.size > width and period + 1 < tree.periods:
            order = np.argsort(tree.lower_bound(period + 1, frontier) if tree.has_volume_bound else frontier.cost)
            keep = np.zeros(frontier.size, bool)
            keep[order[: width // 2]] = keep[order[_first_of_each_kind(tree, frontier.take(order), width // 2)]] = True
            frontier = frontier.take(np.flatnonzero(keep))
        path.append(frontier)
    if path[-1].size:
        best.offer(path)


def _first_of_each_kind(tree: Tree, frontier: Frontier, most: int) -> np.ndarray:
    """A kind is the starts used and a cell of tank volumes, in the finest grid that gives at most so many kinds."""
    volumes = frontier.states[: len(tree.problem.network.tanks)]
    shares = (volumes - volumes.min(axis=1, keepdims=True)) / (np.ptp(volumes, axis=1, keepdims=True) + 1)
    rises, side = tree.tables.automata.used[frontier.automata], most ** (1 / max(len(volumes), 1))
    while True:
        digits = np.vstack([rises, shares * side]).astype(np.int64)
        # The sum may wrap round, which at worst makes two kinds one.
        first = np.unique(_MIXER ** np.arange(len(digits)) @ digits, return_index=True)[1]
        if len(first) <= most or side <= 1:
            return np.sort(first)[:most]
        side *= 0.7


def _exhaust(
    tree: Tree, trunk: Path, ceiling: float, best: _Incumbents, workers: int, should_stop: Stop, most_solutions: float
) -> Tally | None:
    """Walk the whole tree under the ceiling or the incumbents, whichever is lower, the promising parts first.

    None if that takes more than so many solutions.
    """
    path, tallies, abandoned = trunk.copy(), [tree.new_tally()], threading.Event()

    def limit() -> float:
        return min(ceiling, best.ceiling)

    def overspent() -> bool:
        return most_solutions < math.inf and sum(tally.solutions for tally in tallies) > most_solutions

    def stopping() -> bool:
        return abandoned.is_set() or overspent() or bool(should_stop and should_stop())

    def walk(rows: np.ndarray) -> None:
        tallies.append(own := tree.new_tally())
        tree.walk([*path[:-1], path[-1].take(np.sort(rows))], limit, best.offer, own, stopping)

    while len(path) < tree.periods and 0 < path[-1].size < min(_SPLIT_SIZE, tree.block):
        path.append(tree.grow(len(path) - 1, path[-1], limit(), tallies[0], should_stop=should_stop))
    order = np.argsort(tree.lower_bound(len(path) - 1, path[-1]))
    pieces = np.array_split(order, max(min(workers * _PIECES_A_WORKER, 32 * len(order) // tree.block), 1))
    with ThreadPoolExecutor(workers) as pool:
        try:
            list(pool.map(walk, pieces))
        except StoppedError:
            if overspent():
                return None
            raise
        finally:
            abandoned.set()
    return sum(tallies, tree.new_tally())
