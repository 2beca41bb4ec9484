"""The tree of partial schedules: growing it a period at a time, and walking it in bounded memory."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from pumpdb.core.reasons import Reason
from pumpdb.core.schedule import COST_DECIMALS
from pumpdb.hydraulics.engine import END_LEVEL_TOLERANCE_FT, Enclosing, Engine
from pumpdb.network.model import Floats
from pumpdb.network.problem import Problem
from pumpdb.search.exact import frontier
from pumpdb.search.exact.bounds import no_bound, volume_bound
from pumpdb.search.exact.choices import pump_counts, starts_automaton, within_caps
from pumpdb.search.exact.frontier import Level, Rules
from pumpdb.search.pricing import energy_units_per_kwh, rounding_slack, unit_prices
from pumpdb.search.results import Found, StoppedError, Tally

Stop = Callable[[], bool] | None
Path = list[Level]
"""Levels from the root down, each holding the parents of the next."""

_PASSED_OVER = 255
_MOST_CHILDREN = 65_536
_BLOCK_SECONDS = 0.25
_LEAST_BLOCK = 32
# Rough seconds for one link in one solution. They size blocks, probes and shards, which must not depend on a clock.
_LINK_SECONDS = {"native": 8e-9, "epanet": 5e-7}


class Tree:
    """A problem's tree. It holds no state of any walk, so threads can share it."""

    def __init__(self, problem: Problem, engine: Engine, *, bounds: bool = True) -> None:
        self.problem, self.engine = problem, engine
        self.periods, self.choices = problem.scenario.horizon.periods, pump_counts(problem)
        network, counts = problem.network, np.array(self.choices, np.uint8)
        allowed, starts = within_caps(problem, counts), starts_automaton(problem)
        bound = None
        if bounds and isinstance(engine, Enclosing):
            bound = volume_bound(problem, engine, self.choices, allowed, starts)
        self.has_volume_bound = bound is not None
        bound = bound or no_bound(problem, starts)
        if not bounds:
            bound.to_come[:] = -np.inf
        units_per_kwh = energy_units_per_kwh(problem)
        end_ft3 = np.array([tank.volume_ft3(tank.initial_level_ft - END_LEVEL_TOLERANCE_FT) for tank in network.tanks])
        self.rules = Rules(
            counts=counts,
            allowed=allowed,
            starts=starts,
            bound=bound,
            units_per_kwh=units_per_kwh,
            unit_price=unit_prices(problem, units_per_kwh),
            demand_charge=float(problem.prices.demand_charge),
            end_ft3=end_ft3 if problem.scenario.limits.end_level == "initial" else end_ft3 - np.inf,
            slack=rounding_slack(problem, units_per_kwh),
        )
        steps = math.ceil(problem.scenario.horizon.period_seconds / network.times.hydraulic_step_seconds)
        self.solution_seconds = len(network.links.ids) * _LINK_SECONDS[engine.name]
        self.child_seconds = steps * self.solution_seconds
        self.block = max(
            int(min(_MOST_CHILDREN, _BLOCK_SECONDS / self.child_seconds)) // len(self.choices), _LEAST_BLOCK
        )

    def new_tally(self) -> Tally:
        return Tally(np.zeros((self.periods, len(Reason)), np.int64))

    def root(self) -> Level:
        """The empty schedule."""
        root = Level.empty(1, len(self.problem.stations), 0)._replace(states=self.engine.initial())
        root.cost[:] = root.peak_kw[:] = 0
        root.tank_margin[:] = root.pressure_margin[:] = np.inf
        root.starts[:, 0] = self.rules.starts.begin
        return root

    def outlook(self, period: int, level: Level) -> Floats:
        """For each schedule of `period` periods, a lower bound on the cost of any whole day that begins with it."""
        if period == self.periods:
            return self._cost(level)
        return self.screen(period, level, np.inf)[0]

    def stored_ft3(self, level: Level) -> Floats:
        """The water in all tanks together."""
        return level.states[: len(self.rules.end_ft3)].sum(axis=0)

    def grow(
        self,
        period: int,
        level: Level,
        ceiling: float,
        tally: Tally,
        parents: range | None = None,
        only: np.ndarray | None = None,
        should_stop: Stop = None,
    ) -> Level:
        """The feasible children of some parents (by default all) that could stay within the ceiling.

        `only`, which broadcasts to `[choice, parent]`, picks the children to try.
        """
        parents = range(level.size) if parents is None else parents
        verdict = self.screen(period, level, ceiling, parents)[1]
        if only is not None:
            verdict[~np.broadcast_to(only, verdict.shape)] = _PASSED_OVER
        children, tried = np.zeros(len(parents) + 1, np.uint32), []
        for choice, counts in enumerate(self.choices):
            if count := len(parents) - np.count_nonzero(verdict[choice]):
                if should_stop and should_stop():
                    raise StoppedError
                chosen, states = np.empty(count + 1, np.uint32), np.empty((len(level.states), count))
                frontier.pick(verdict[choice], parents.start, level.states, chosen, states)
                outcome = self.engine.advance(period, counts, states)
                frontier.judge(self.rules, period, outcome, chosen, verdict[choice], children[1:])
                tally.solutions += outcome.solutions
                tried.append((choice, outcome, chosen))
        frontier.count_reasons(verdict, tally.counts[period])
        position = children.cumsum(dtype=np.uint32)
        grown = Level.empty(int(position[-1]), len(level.starts), len(level.states))
        for choice, outcome, chosen in tried:
            frontier.place(
                self.rules, period, choice, level, parents.start, outcome, chosen, verdict[choice], position, grown
            )
        if period == self.periods - 1 and ceiling < np.inf:
            within = np.flatnonzero(self._cost(grown) <= ceiling)
            tally.counts[period, [Reason.OK, Reason.COST_BOUND]] += np.array([-1, 1]) * (grown.size - len(within))
            return grown.take(within)
        return grown

    def walk(
        self, path: Path, ceiling: Callable[[], float], sink: Callable[[Path], None], tally: Tally, should_stop: Stop
    ) -> None:
        """Hand `sink` every whole day below a path: depth first over blocks, and breadth first within each."""
        period, level = len(path) - 1, path[-1]
        if period == self.periods:
            sink(path)
            return
        blocks = math.ceil(level.size / self.block)
        for block in range(blocks):
            parents = range(level.size * block // blocks, level.size * (block + 1) // blocks)
            grown = self.grow(period, level, ceiling(), tally, parents, should_stop=should_stop)
            if grown.size:
                self.walk([*path, grown], ceiling, sink, tally, should_stop)

    def follow(self, prefixes: Sequence[Sequence[int]]) -> Path:
        """The path to some partial schedules of one length."""
        path, rows, tally = [self.root()], np.zeros(len(prefixes), np.intp), self.new_tally()
        for period, choice in enumerate(np.array(prefixes, np.intp).T):
            only = np.zeros((len(self.choices), path[-1].size), bool)
            only[choice[rows >= 0], rows[rows >= 0]] = True
            grown = self.grow(period, path[-1], np.inf, tally, only=only)
            # The spare column leads a prefix that has been lost, and so is at row -1, to row -1 again.
            child = np.full((len(self.choices), path[-1].size + 1), -1)
            child[grown.choice, grown.parent] = np.arange(grown.size)
            rows = child[choice, rows]
            path.append(grown)
        return path

    def prefixes(self, path: Path) -> np.ndarray:
        """The choices that lead to each schedule of a path's last level, `[schedule, period]`."""
        rows, choices = np.arange(path[-1].size), np.empty((path[-1].size, len(path) - 1), np.int32)
        for period in reversed(range(len(path) - 1)):
            choices[:, period], rows = path[period + 1].choice[rows], path[period + 1].parent[rows]
        return choices

    def found(self, path: Path) -> Found:
        """The whole days at the end of a path."""
        leaves = path[-1]
        rows = np.arange(leaves.size, dtype=np.uint32)
        counts = np.empty((len(leaves.starts), self.periods, leaves.size), np.uint8)
        energy = np.empty((self.periods, leaves.size), np.int32)
        for period in reversed(range(self.periods)):
            frontier.trace(self.rules.counts, path[period + 1], period, rows, counts, energy)
        rises = self.rules.starts.rises.take(leaves.starts)
        pumps = np.array([[len(station.pumps)] for station in self.problem.stations], np.int16)
        return Found(
            counts,
            energy,
            rises,
            self._cost(leaves),
            leaves.peak_kw,
            leaves.tank_margin,
            leaves.pressure_margin,
            (-(-rises // pumps)).max(axis=0),
            self.stored_ft3(leaves).astype(np.float32),
        )

    def screen(
        self, period: int, level: Level, ceiling: float, parents: range | None = None
    ) -> tuple[Floats, np.ndarray]:
        """Parents' outlooks, and each `[choice, parent]`'s verdict as far as it can be told without solving."""
        parents = range(level.size) if parents is None else parents
        outlook, verdict = np.empty(len(parents)), np.empty((len(self.choices), len(parents)), np.uint8)
        # The bound is summed in single precision.
        ceiling, work = ceiling + 1e-5 * abs(ceiling), np.empty((2, len(parents)), np.int32)
        frontier.screen(self.rules, period, level, parents.start, ceiling, outlook, verdict, work)
        return outlook, verdict

    def _cost(self, level: Level) -> Floats:
        """The demand charge is on the peak as the warehouse stores it, in whole watts."""
        peak_kw = np.rint(level.peak_kw.astype(np.float64) * 1000) / 1000
        return np.round(level.cost + self.rules.demand_charge * peak_kw, COST_DECIMALS)
