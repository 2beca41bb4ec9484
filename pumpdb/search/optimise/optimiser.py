"""The optimiser as its callers see it: several pursuits side by side, or one that shares its batches among threads."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pumpdb.core.schedule import COST_DECIMALS, Counts
from pumpdb.hydraulics.simulators import choose_simulator
from pumpdb.search.constraints import Constraints
from pumpdb.search.optimise.guide import Batches
from pumpdb.search.optimise.pursuit import Hydraulics, Judged, Pursuit
from pumpdb.search.results import StoppedError

_LARGE_ROUND = 2e6
"""Links times steps times units, past which one chain with every thread gets further than one chain a thread."""
_MOST_PURSUITS = 8


class Optimiser:
    """The same seed and workers always take the same rounds; the clock only decides how many.

    With a `top` of 0 it asks nothing of the judge, and only looks for the `nearest` day.
    """

    def __init__(
        self, constraints: Constraints, engine: str, starts: Sequence[Counts], *, top: int, seed: int, workers: int
    ) -> None:
        problem = constraints.problem
        self._constraints, self._starts, self._top, self._workers = constraints, starts, top, workers
        self._hydraulics = Hydraulics(problem, choose_simulator(problem, engine)[0])
        large = self._hydraulics.day_work * len(problem.decisions.options) > _LARGE_ROUND
        self._seeds = np.random.SeedSequence(seed).spawn(1 if large else min(workers, _MOST_PURSUITS))
        self._pursuits: dict[int, Pursuit] = {}

    def run(
        self, should_stop: Callable[[], bool], progress: Callable[[float], None], most_rounds: float = math.inf
    ) -> None:
        """Search until told to stop, telling `progress` each cost that EPANET accepts, from any thread."""
        abandoned = threading.Event()
        chains = len(self._seeds)
        with ThreadPoolExecutor(chains) as outer, ThreadPoolExecutor(self._workers) as inner:
            threads = Batches(lambda: abandoned.is_set() or should_stop(), inner if self._workers > chains else None)

            def pursue(index: int) -> None:
                random, told = np.random.default_rng(self._seeds[index]), 0
                try:
                    pursuit = Pursuit(self._hydraulics, self._constraints, random, threads, top=self._top)
                    self._pursuits[index] = pursuit
                    pursuit.begin(self._starts)
                    while True:
                        for one in pursuit.accepted[told:]:
                            progress(one.verdict.cost)
                        told = len(pursuit.accepted)
                        if pursuit.rounds >= most_rounds or threads.should_stop():
                            return
                        pursuit.step()
                except StoppedError:
                    return
                except BaseException:
                    abandoned.set()
                    raise

            try:
                list(outer.map(pursue, range(chains)))
            finally:
                abandoned.set()

    @property
    def rounds(self) -> int:
        return sum(pursuit.rounds for pursuit in self._pursuits.values())

    @property
    def has_found(self) -> bool:
        """Whether EPANET has accepted any schedule. Any thread may ask."""
        return any(pursuit.accepted for pursuit in list(self._pursuits.values()))

    @property
    def guides(self) -> set[str]:
        """The simulators that the pursuits have come to rely on."""
        return {pursuit.guide for pursuit in self._pursuits.values()}

    def best(self) -> list[Judged]:
        """The cheapest that EPANET has accepted, ties going by their text."""
        distinct = {one.table: one for pursuit in self._pursuits.values() for one in pursuit.accepted}
        return sorted(distinct.values(), key=lambda one: (round(one.verdict.cost, COST_DECIMALS), one.table))[
            : self._top
        ]

    def nearest(self) -> Counts | None:
        """The schedule that the guide found least short of feasible, if it has run any. Any thread may ask."""
        found = [pursuit.nearest for pursuit in list(self._pursuits.values()) if pursuit.nearest]
        return min(found).table if found else None
