"""A chain and its judge: what the guide takes for the best goes to EPANET, whose word and figures stand."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pumpdb.core.schedule import Counts
from pumpdb.hydraulics.engine import Simulator
from pumpdb.hydraulics.epanet.history import past_of
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.epanet.verdict import Verdict
from pumpdb.hydraulics.simulators import make_simulator
from pumpdb.network.bind import robust_days
from pumpdb.network.model import Floats
from pumpdb.network.problem import Problem
from pumpdb.search.constraints import Constraints
from pumpdb.search.optimise.chain import Chain, Tried
from pumpdb.search.optimise.goal import Goal
from pumpdb.search.optimise.guide import Batches, Guide
from pumpdb.search.optimise.space import Plan, Space
from pumpdb.search.results import StoppedError

_JUDGED_A_ROUND = 2
_MARGIN_KEPT = 0.97
_HAIR, _JUMP = 0.05, 0.2
"""Errors of the guide, in units of `Goal.scale`: one that is no surprise, and one too large to allow for."""
_MOST_SURPRISES = 12
"""In a row, after which EPANET takes over as the guide."""
_LANES, _EPANET_WIDTH = 32, 8
_SMALL_DAY = 16_000
"""Links times steps, under which a batch of days takes less than the Python around it."""


class Judged(NamedTuple):
    """A schedule that EPANET has run."""

    table: Counts
    verdict: Verdict


class Attempt(NamedTuple):
    """A schedule as the guide ran it. Of two, the lesser is nearer to feasible, or else cheaper."""

    shortfall: float
    cost: float
    table: Counts


class Hydraulics:
    """A problem's simulators, each made when first wanted. Pursuits of any filters and prices may share them."""

    def __init__(self, problem: Problem, name: str) -> None:
        self.problem, self.name = problem, name
        self._days = [problem, *robust_days(problem).values()]
        steps = problem.scenario.horizon.seconds / problem.network.times.hydraulic_step_seconds
        self.day_work = len(problem.network.links.ids) * max(steps, problem.decisions.periods)
        self.guides = [make_simulator(day, name) for day in self._days]

    @cached_property
    def epanet(self) -> list[Simulator]:
        return self.guides if self.name == "epanet" else [make_simulator(day, "epanet") for day in self._days]


class Pursuit:
    """The `top` cheapest schedules under some constraints, and at other `prices` (by period) if any are given.

    `accepted` has all that EPANET has accepted. `nearest` is what the guide found least short of feasible.
    """

    def __init__(
        self,
        hydraulics: Hydraulics,
        constraints: Constraints,
        random: np.random.Generator,
        threads: Batches,
        *,
        top: int = 1,
        prices: Floats | None = None,
    ) -> None:
        self._hydraulics, self._constraints, self._prices = hydraulics, constraints, prices
        self._random, self._threads, self._top = random, threads, top
        self.space = Space(constraints)
        self._judge = Judge(
            hydraulics.problem,
            compiled=True,
            without=constraints.filters.without_pump,
            so_far=constraints.filters.so_far,
        )
        self.accepted: list[Judged] = []
        self.guide, self.rounds, self._surprises = hydraulics.name, 0, 0
        self._asked: set[bytes] = set()
        self._costs: list[float] = []
        self.nearest: Attempt | None = None

    def begin(self, starts: Sequence[Counts]) -> None:
        """Start from the best of these schedules, which need keep no limit."""
        self._begin(self._hydraulics.guides, np.array([self.space.plan(table) for table in starts]))

    def step(self) -> Plan:
        """Take a round, and return the plans of it that the guide found feasible, cheapest first."""
        tried = self._chain.step()
        self.rounds += 1
        self._chain.margin *= _MARGIN_KEPT
        feasible = self._review(tried)
        if self._surprises >= _MOST_SURPRISES and self.guide != "epanet":
            best = [self.space.plan(one.table) for one in self.accepted[-1:]]
            self._costs = []
            self._begin(self._hydraulics.epanet, np.array([*best, *tried.plans[:8], self._chain.here.plans[0]]))
        return feasible

    def _begin(self, simulators: list[Simulator], starts: Plan) -> None:
        self.guide = simulators[0].name
        native = self.guide == "native"
        width = _LANES * int(np.clip(_SMALL_DAY // self._hydraulics.day_work, 1, 4)) if native else _EPANET_WIDTH
        start_ft, piece = past_of(self._hydraulics.problem).levels_ft, width if native else 1
        guide = Guide(self.space, simulators[0], simulators[1:], start_ft, self._threads, piece)
        goal = Goal(self._constraints, guide.days(starts[:1]), self._prices)
        self._chain = Chain(guide, goal, starts, width, self._random)
        self._review(self._chain.first)

    def _review(self, tried: Tried) -> Plan:
        chain = self._chain
        shortfall = chain.shortfall(tried)
        order = np.lexsort([tried.cost, shortfall.round(6)])
        for at in order[:1]:
            short = round(float(chain.shortfall(tried.one(at), caution=0)[0]), 6)
            if self.nearest is None or (short, tried.cost[at]) < self.nearest[:2]:
                self.nearest = Attempt(short, float(tried.cost[at]), self.space.table(tried.plans[at]))
        feasible, allowance = order[shortfall[order] == 0], self._top and _JUDGED_A_ROUND + self._top // 2
        for at in feasible:
            if not allowance or (len(self._costs) >= self._top and tried.cost[at] >= self._costs[-1]):
                break
            if (key := tried.plans[at].tobytes()) not in self._asked and not chain.shortfall(one := tried.one(at)):
                self._asked.add(key)
                self._ask(one)
                allowance -= 1
        return tried.plans[feasible]

    def _ask(self, one: Tried) -> None:
        if self._threads.should_stop():
            raise StoppedError
        table, cost = self.space.table(one.plans[0]), float(one.cost[0]) - 1e-7 * self._chain.goal.scale
        verdict = self._judge.verdict(table)
        if self._constraints.admits(table, verdict):
            if cost < min(self._costs, default=math.inf):
                self._chain.confirm(one)
            self.accepted.append(Judged(table, verdict))
            self._costs, self._surprises = sorted([*self._costs, cost])[: self._top], 0
        else:
            self._learn(one, verdict)

    def _learn(self, one: Tried, verdict: Verdict) -> None:
        """Tighten each limit that EPANET found broken by the guide's error in it. A jump is no error to allow for."""
        chain, goal = self._chain, self._chain.goal
        days = [None, *robust_days(self._hydraulics.problem)]
        day = days.index(verdict.breach.day) if verdict.breach else 0
        gaps = goal.gaps(chain.guide.days(one.plans, self._hydraulics.epanet[day]))[0]
        error = one.gaps[0] - gaps
        broken = (gaps < 0) & goal.binding & (goal.robust | (day == 0))
        size = (error * goal.weight)[broken].max(initial=0) / goal.scale
        allowable = broken.any() and size < _JUMP and (one.gaps[0, broken] != 0).all()
        if allowable:
            chain.margin[broken] = np.maximum(chain.margin, 1.1 * error)[broken]
        self._surprises += not allowable or size > _HAIR
