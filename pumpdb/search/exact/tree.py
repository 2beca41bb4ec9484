"""The tree of partial schedules: growing it a period at a time, and walking it in bounded memory."""

import math
from collections.abc import Callable, Sequence
from copy import copy

import numpy as np

from pumpdb.core.reasons import Reason
from pumpdb.core.schedule import COST_DECIMALS
from pumpdb.hydraulics.choose import make_engine
from pumpdb.hydraulics.engine import Enclosing, Engine
from pumpdb.hydraulics.flow_totals import with_flow_totals
from pumpdb.hydraulics.replanning import with_past
from pumpdb.hydraulics.robust import RobustEngine
from pumpdb.network.bind import robust_days
from pumpdb.network.model import Floats
from pumpdb.network.problem import Problem
from pumpdb.search.constraints import Constraints
from pumpdb.search.exact import reach
from pumpdb.search.exact.automata import automata_of
from pumpdb.search.exact.bounds import end_volumes_ft3, no_bound, volume_bound
from pumpdb.search.exact.choices import PASSED_OVER, barred_choices, choices_of
from pumpdb.search.exact.filtered import with_filters
from pumpdb.search.exact.frontier import ConstraintTables, Frontier, count_reasons, pick, place, record, screen, trace
from pumpdb.search.exact.tank_bound import TankBound, look_up, tank_bound
from pumpdb.search.exact.whole_days import assigned
from pumpdb.search.pricing import energy_units_per_kwh, rounding_slack, unit_prices
from pumpdb.search.results import Found, StoppedError, Tally

Stop = Callable[[], bool] | None
Path = list[Frontier]
"""Frontiers from the root down, each holding the parents of the next."""

_MOST_CHILDREN = 65_536
_BLOCK_SECONDS = 0.25
_LEAST_BLOCK = 32
_CALL_SECONDS = 0.05


def _whole_day(problem: Problem, engine: Engine) -> Engine:
    return with_flow_totals(problem, with_past(problem, engine))


def _obey(should_stop: Stop) -> None:
    if should_stop and should_stop():
        raise StoppedError


def _judging(constraints: Constraints, plain: Engine, units_per_kwh: float) -> Engine:
    """The plain day's engine, made to judge all else that hangs on hydraulics."""
    problem = constraints.problem
    engine = with_filters(constraints, _whole_day(problem, plain), units_per_kwh)
    others = [_whole_day(day, make_engine(day, plain.name)) for day in robust_days(problem).values()]
    return RobustEngine(engine, others) if others else engine


class Tree:
    """A problem's tree. It holds no state of any walk, so threads can share it."""

    def __init__(
        self, problem: Problem, engine: Engine, constraints: Constraints | None = None, *, bounds: bool = True
    ) -> None:
        self.problem, self.constraints = problem, constraints or Constraints(problem)
        self.periods, self.choices = problem.decisions.periods, choices_of(problem)
        digits, units_per_kwh = np.array(self.choices, np.uint8), energy_units_per_kwh(problem)
        barred, automata = barred_choices(self.constraints, digits), automata_of(self.constraints)
        self.engine = _judging(self.constraints, engine, units_per_kwh)
        bound = None
        if bounds and isinstance(engine, Enclosing):
            bound = volume_bound(problem, engine, self.choices, barred == Reason.OK, automata)
        self.has_volume_bound = bound is not None
        self._plain = engine
        self._tank_bound: TankBound | None = None
        self.tables = ConstraintTables(
            digits=digits,
            barred=barred,
            automata=automata,
            bound=bound or no_bound(problem, automata),
            units_per_kwh=units_per_kwh,
            unit_price=unit_prices(problem, units_per_kwh),
            demand_charge=float(problem.prices.demand_charge),
            end_ft3=end_volumes_ft3(problem),
            slack=rounding_slack(problem, units_per_kwh),
        )
        if not bounds:
            self._drop_bounds()
        self.solution_seconds = reach.solution_seconds(problem, engine.name)
        self.child_seconds = reach.child_seconds(problem, engine.name)
        self.block = max(
            int(min(_MOST_CHILDREN, _BLOCK_SECONDS / self.child_seconds)) // len(self.choices), _LEAST_BLOCK
        )
        self._batch = max(int(_CALL_SECONDS / self.child_seconds), _LEAST_BLOCK if engine.name == "native" else 1)

    def without_bounds(self) -> "Tree":
        """The same tree, in which no child is pruned before it has broken a limit."""
        tree = copy(self)
        tree._drop_bounds()
        return tree

    def with_tank_bound(self, side: int, should_stop: Stop = None) -> "Tree":
        """The same tree, which must have the volume bound, with one on each tank too, on so many cells a tank."""
        assert isinstance(self._plain, Enclosing)
        tree, allowed = copy(self), self.tables.barred == Reason.OK
        tree._tank_bound = tank_bound(
            self.problem, self._plain, self.choices, allowed, side, lambda: _obey(should_stop)
        )
        return tree

    def _drop_bounds(self) -> None:
        bound = no_bound(self.problem, self.tables.automata)
        bound.to_come[:] = -np.inf
        self.tables, self.has_volume_bound, self._tank_bound = self.tables._replace(bound=bound), False, None

    def new_tally(self) -> Tally:
        return Tally(np.zeros((self.periods, len(Reason)), np.int64))

    def root(self) -> Frontier:
        """The empty schedule."""
        root = Frontier.empty(1, len(self.tables.automata.begin), 0)._replace(states=self.engine.initial())
        root.cost[:] = root.peak_kw[:] = 0
        root.tank_margin[:] = root.pressure_margin[:] = np.inf
        root.automata[:, 0] = self.tables.automata.begin
        return root

    def trunk(self, tally: Tally) -> Path:
        """The path through the periods already run, which ends in one schedule, or in none if they break a limit."""
        path = [self.root()]
        for period in range(self.constraints.fixed.shape[1]):
            path.append(self.grow(period, path[-1], np.inf, tally))
        return path

    def lower_bound(self, period: int, frontier: Frontier) -> Floats:
        """For each schedule of `period` periods, a lower bound on the cost of any whole day that begins with it."""
        if period == self.periods:
            return self._cost(frontier)
        return self.screen(period, frontier, np.inf)[0]

    def stored_ft3(self, frontier: Frontier) -> Floats:
        """The water in all tanks together."""
        return frontier.states[: len(self.tables.end_ft3)].sum(axis=0)

    def grow(
        self,
        period: int,
        frontier: Frontier,
        ceiling: float,
        tally: Tally,
        parents: range | None = None,
        only: np.ndarray | None = None,
        should_stop: Stop = None,
    ) -> Frontier:
        """The feasible children of some parents (by default all) that could stay within the ceiling.

        `only`, which broadcasts to `[choice, parent]`, picks the children to try.
        """
        parents = range(frontier.size) if parents is None else parents
        verdict = self.screen(period, frontier, ceiling, parents)[1]
        if only is not None:
            verdict[~np.broadcast_to(only, verdict.shape)] = PASSED_OVER
        return self.solve(period, frontier, ceiling, tally, parents, verdict, should_stop)

    def solve(
        self,
        period: int,
        frontier: Frontier,
        ceiling: float,
        tally: Tally,
        parents: range,
        verdict: np.ndarray,
        should_stop: Stop = None,
    ) -> Frontier:
        """Run the children whose verdict from `screen` is OK, put in their own, and return those that stand."""
        children, tried = np.zeros(len(parents) + 1, np.uint32), []
        for choice, digits in enumerate(self.choices):
            if count := len(parents) - np.count_nonzero(verdict[choice]):
                chosen, states = np.empty(count + 1, np.uint32), np.empty((len(frontier.states), count))
                pick(verdict[choice], parents.start, frontier.states, chosen, states)
                for first in range(0, count, self._batch):
                    _obey(should_stop)
                    batch = np.ascontiguousarray(states[:, first : first + self._batch])
                    outcome = self.engine.advance(period, digits, batch)
                    record(self.tables, period, outcome, chosen[first:], verdict[choice], children[1:])
                    tally.solutions += outcome.solutions
                    tried.append((choice, outcome, chosen[first:]))
        count_reasons(verdict, tally.counts[period])
        position = children.cumsum(dtype=np.uint32)
        grown = Frontier.empty(int(position[-1]), len(frontier.automata), len(frontier.states))
        for choice, outcome, chosen in tried:
            place(
                self.tables, period, choice, frontier, parents.start, outcome, chosen, verdict[choice], position, grown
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
        period, frontier = len(path) - 1, path[-1]
        if period == self.periods:
            sink(path)
            return
        blocks = math.ceil(frontier.size / self.block)
        for block in range(blocks):
            parents = range(frontier.size * block // blocks, frontier.size * (block + 1) // blocks)
            grown = self.grow(period, frontier, ceiling(), tally, parents, should_stop=should_stop)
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
        """The choices that lead to each schedule of a path's last frontier, `[schedule, period]`."""
        rows, choices = np.arange(path[-1].size), np.empty((path[-1].size, len(path) - 1), np.int32)
        for period in reversed(range(len(path) - 1)):
            choices[:, period], rows = path[period + 1].choice[rows], path[period + 1].parent[rows]
        return choices

    def found(self, path: Path, tally: Tally | None = None) -> Found:
        """The whole days at the end of a path, less those that cannot be assigned, which `tally` then learns of."""
        leaves = path[-1]
        rows = np.arange(leaves.size, dtype=np.uint32)
        counts = np.empty((self.tables.digits.shape[1], self.periods, leaves.size), np.uint8)
        energy = np.empty((self.periods, leaves.size), np.int32)
        for period in reversed(range(self.periods)):
            trace(self.tables.digits, path[period + 1], period, rows, counts, energy)
        rises = self.tables.automata.used.take(leaves.automata[: len(self.problem.stations)])
        reason, starts, max_starts = assigned(self.constraints, counts, rises)
        measures = leaves.peak_kw, leaves.tank_margin, leaves.pressure_margin
        stored_ft3 = self.stored_ft3(leaves).astype(np.float32)
        found = Found(counts, energy, starts, self._cost(leaves), *measures, max_starts, stored_ft3)
        if not reason.any():
            return found
        if tally is not None:
            tally.counts[-1] += np.bincount(reason, minlength=len(Reason))
            tally.counts[-1, Reason.OK] -= leaves.size
        return Found._make(column.compress(reason == Reason.OK, axis=-1) for column in found)

    def screen(
        self, period: int, frontier: Frontier, ceiling: float, parents: range | None = None
    ) -> tuple[Floats, np.ndarray]:
        """Parents' lower bounds, and each `[choice, parent]`'s verdict as far as it can be told without solving."""
        parents = range(frontier.size) if parents is None else parents
        lower_bound, verdict = np.empty(len(parents)), np.empty((len(self.choices), len(parents)), np.uint8)
        # The bound is summed in single precision.
        ceiling, work = ceiling + 1e-5 * abs(ceiling), np.empty((2, len(parents)), np.int32)
        screen(self.tables, period, frontier, parents.start, ceiling, lower_bound, verdict, work)
        if self._tank_bound is not None:
            self._screen_by_tank(period, frontier, ceiling, parents, lower_bound, verdict)
        if self.constraints.max_total_starts < np.inf:
            self._limit_total_starts(frontier.automata[:, parents.start : parents.stop], verdict)
        return lower_bound, verdict

    def _screen_by_tank(
        self, period: int, frontier: Frontier, ceiling: float, parents: range, lower_bound: Floats, verdict: np.ndarray
    ) -> None:
        assert self._tank_bound is not None
        least, mine = np.empty(len(parents)), slice(parents.start, parents.stop)
        look_up(self._tank_bound, period, frontier.states, parents.start, least)
        least += frontier.cost[mine] + self.tables.demand_charge * frontier.peak_kw[mine] - self.tables.slack
        np.maximum(lower_bound, least, out=lower_bound)
        reason = np.where(
            least == np.inf, np.uint8(Reason.VOLUME_BOUND), (least > ceiling) * np.uint8(Reason.COST_BOUND)
        )
        verdict += (verdict == Reason.OK) * reason

    def _limit_total_starts(self, states: np.ndarray, verdict: np.ndarray) -> None:
        automata, total = self.tables.automata, np.zeros(verdict.shape, np.int16)
        for station in range(len(self.problem.stations)):
            by_count = automata.used[np.maximum(automata.after[0][:, states[station]], 0)]
            total += by_count[self.tables.digits[:, station]]
        verdict[(verdict == Reason.OK) & (total > self.constraints.max_total_starts)] = Reason.FILTER

    def _cost(self, frontier: Frontier) -> Floats:
        """The demand charge is on the peak as the warehouse stores it, in whole watts."""
        peak_kw = np.rint(frontier.peak_kw.astype(np.float64) * 1000) / 1000
        return np.round(frontier.cost + self.tables.demand_charge * peak_kw, COST_DECIMALS)
