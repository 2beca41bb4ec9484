"""A search as its callers see it: planned, estimated, and run a shard at a time."""

import math
from collections.abc import Callable

import numpy as np

from pumpdb.core.schedule import COST_DECIMALS
from pumpdb.hydraulics.choose import make_engine
from pumpdb.network.problem import Problem
from pumpdb.search.constraints import Constraints
from pumpdb.search.exact import probe
from pumpdb.search.exact.cheapest import Cheapest, cheapest
from pumpdb.search.exact.dead_end import dead_end
from pumpdb.search.exact.tree import Path, Stop, Tree
from pumpdb.search.results import DeadEnd, Estimate, Found, Plan, Shard, StoppedError, Tally

# Small searches get enough shards to keep a few cores evenly busy; large ones get shards worth writing as files.
_SMALL_SHARD_SECONDS, _SMALL_SHARDS = 0.15, 24
_SHARD_SECONDS, _MOST_SHARDS = 3.0, 4096
_SUBTREES_A_SHARD, _MOST_SUBTREES = 128, 50_000
_TOP_SECONDS = 2.0


class Search:
    """The search of one problem. Threads can share it, and its results do not depend on how it is cut up.

    `bounds=False` turns off all pruning by bounds, which changes the work and never the schedules.
    """

    def __init__(
        self, problem: Problem, engine: str = "auto", constraints: Constraints | None = None, *, bounds: bool = True
    ) -> None:
        self._tree = Tree(problem, make_engine(problem, engine), constraints, bounds=bounds)
        self._probes: dict[float, probe.Probe] = {}
        self.engine_name = self._tree.engine.name
        self.energy_unit_kwh = 1 / self._tree.tables.units_per_kwh

    def cheapest(
        self,
        top: int = 1,
        workers: int = 1,
        should_stop: Stop = None,
        *,
        ceiling: float = math.inf,
        progress: Callable[[float], None] | None = None,
    ) -> Cheapest:
        """The cheapest schedules that cost at most `ceiling`, proven unless `should_stop` cuts the search short.

        `progress` is told each new least cost, perhaps from another thread.
        """
        return cheapest(self._tree, top, workers, should_stop, ceiling, progress)

    def plan(self, workers: int = 1, should_stop: Stop = None, shard_count: int | None = None) -> Plan:
        """Find the cost ceiling, if one is wanted, grow the top of the tree, and deal its subtrees out to shards.

        Dealing at random makes shards about equal without knowing any subtree's size.
        """
        tree, ceiling = self._tree, self._ceiling(workers, should_stop)
        limit = math.inf if ceiling is None else ceiling
        if shard_count is None:
            seconds = self._probe(limit, should_stop).solutions.mean() * tree.solution_seconds
            shard_count = math.ceil(
                min(max(min(seconds / _SMALL_SHARD_SECONDS, _SMALL_SHARDS), seconds / _SHARD_SECONDS, 1), _MOST_SHARDS)
            )
        affordable = max(_TOP_SECONDS / tree.child_seconds / len(tree.choices), min(shard_count, 64))
        wanted = min(shard_count * _SUBTREES_A_SHARD, _MOST_SUBTREES, affordable)
        path, tally = [tree.root()], tree.new_tally()
        while len(path) < tree.periods and 0 < path[-1].size < wanted:
            path.append(tree.grow(len(path) - 1, path[-1], limit, tally, should_stop=should_stop))
        prefixes = tree.prefixes(path)
        hands = np.array_split(np.random.default_rng(0).permutation(len(prefixes)), shard_count)
        shards = tuple(
            Shard(index, tuple(map(tuple, prefixes[np.sort(hand)].tolist())), len(hand) / len(prefixes))
            for index, hand in enumerate(hands)
            if len(hand)
        )
        return Plan(shards, tally, ceiling, self.energy_unit_kwh)

    def estimate(self, plan: Plan | None = None) -> Estimate:
        """The size of a plan's search; without a plan, of the whole tree with no ceiling."""
        ceiling = math.inf if plan is None or plan.ceiling is None else plan.ceiling
        return probe.estimate(self._tree, self._probe(ceiling, None))

    def run(self, plan: Plan, shard: Shard, sink: Callable[[Found], None], should_stop: Stop = None) -> Tally:
        """Hand `sink` a shard's feasible schedules, in blocks and in tree order."""
        tree, tally = self._tree, self._tree.new_tally()
        ceiling = math.inf if plan.ceiling is None else plan.ceiling

        def hand_over(path: Path) -> None:
            if len((found := tree.found(path, tally)).cost):
                sink(found)

        tree.walk(tree.follow(shard.prefixes), lambda: ceiling, hand_over, tally, should_stop)
        return tally

    def dead_end(self) -> DeadEnd:
        """Where, and on which limits, the schedules of a problem with none feasible give out."""
        return dead_end(self._tree)

    def _ceiling(self, workers: int, should_stop: Stop) -> float | None:
        percent = self._tree.problem.scenario.within_percent
        if percent is None:
            return None
        best = self.cheapest(1, workers, should_stop)
        if not best.proven:
            raise StoppedError
        if best.found is None:
            return None
        cost = float(best.found.cost[0])
        return round(cost + abs(cost) * percent / 100, COST_DECIMALS)

    def _probe(self, ceiling: float, should_stop: Stop) -> probe.Probe:
        if ceiling not in self._probes:
            self._probes[ceiling] = probe.probe(self._tree, ceiling, should_stop)
        return self._probes[ceiling]
