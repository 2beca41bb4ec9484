"""One chain of the optimiser: linearise about a plan, propose others, run them, repair the best, and move on."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from pumpdb.network.model import Floats, Ints
from pumpdb.search.optimise.annealing import anneal
from pumpdb.search.optimise.goal import Goal
from pumpdb.search.optimise.guide import Guide
from pumpdb.search.optimise.linear import LinearModel
from pumpdb.search.optimise.space import Plan
from pumpdb.search.optimise.terms import Terms, Walks, in_blocks

_PASSES = 3
_PROMISE = 0.3
"""The share of its penalty that counts against a plan that may yet be repaired."""
_RAISE, _EASE, _LEAST_BOOST, _MOST_BOOST = 1.4, 0.92, 0.3, 50
_URGENCY, _GRACE, _MOST_URGENT = 1.4, 3, 10
_PATIENCE = 25
"""Rounds without a better day, after which the chain leaps from the best that it knows."""
_LEAP_SHARE = 1 / 8
# In units of `Goal.scale`.
_SLACK, _TOLLS, _TEMPERATURES = 0.05, (0.001, 0.05), (0.02, 0.4)
_FINE, _CUSHIONS = 0.02, (0.001, 0.05)
_STEPS_A_CELL, _STEPS_A_CHANGE = 2, 4
_ROUNDING = 1e-6


class Tried(NamedTuple):
    """Plans that have been run, along the first axis. `excess` is of the limits that need no hydraulics."""

    plans: Plan
    cost: Floats
    gaps: Floats
    peak_kw: Floats
    excess: Ints

    def take(self, rows: Ints) -> "Tried":
        return Tried._make(column[rows] for column in self)

    def one(self, row: int | np.integer) -> "Tried":
        return self.take(np.array([row]))


class Chain:
    """It moves on cost plus penalties. A limit's penalty rises while it is broken and eases while it is kept, so the
    chain keeps crossing the edge of what is feasible, where the cheapest days lie.

    `margin` is taken off every gap, for what EPANET has found the guide to overlook. All chance comes from `random`.
    """

    def __init__(self, guide: Guide, goal: Goal, starts: Plan, width: int, random: np.random.Generator) -> None:
        self.guide, self.goal, self._width, self._random = guide, goal, width, random
        self.margin, self._robust_loss = np.zeros(len(goal.weight)), np.zeros(len(goal.weight))
        self._boost = np.ones(goal.group.max() + 1)
        self._most_boost = np.zeros(len(self._boost))
        self._most_boost[goal.group] = _MOST_BOOST * goal.gravity
        self._cells = guide.space.units * (guide.space.periods - guide.space.first_free)
        self._radius, self._visited = self._cells / 8, set[bytes]()
        self._record, self._epoch_record, self._stalled = math.inf, math.inf, 0
        self._astray = 0
        self._model: LinearModel | None = None
        tried = self._run(*_mended(guide, starts))
        self.here = self.first = self._robustly(tried.take(np.argsort(self._merit(tried), kind="stable")))
        self.here = self._home = self.here.one(self._merit(self.here).argmin())

    def step(self) -> Tried:
        """Take one round, and return what it tried."""
        model = self._model = self._model or LinearModel(self.guide, self.goal, self.here.plans[0])
        weight = self.goal.weight * self._boosts
        terms, kept = model.terms(self.here.gaps[0] - self.margin, weight, self._fines())
        origins, seen, passes = self.here.take(np.zeros(self._width, np.int64)), set[bytes](), []
        lost = self._stalled >= _PATIENCE
        for turn in range(_PASSES):
            cushion = self._between(*_CUSHIONS, self._width)[:, None] * self.goal.scale / self.goal.weight
            cushioned = origins.gaps - self.margin - cushion * model.uncertain
            gaps = model.weighted(cushioned, origins.peak_kw, weight, kept)
            walks = self._walks(origins.plans, gaps, "repair" if turn else "leap" if lost else "explore")
            self._anneal(terms, walks)
            new = [at for at, plan in enumerate(walks.plans) if _is_new(plan.tobytes(), seen, self._visited)]
            if not new:
                break
            passes.append(tried := self._run(walks.plans[new], walks.excess[new]))
            promise = np.argsort(self._merit(tried, _PROMISE), kind="stable")[: max(self._width // 4, 1)]
            origins = tried.take(np.resize(promise, self._width))
        if not passes:
            self._stalled += 1
            return self.here.take(np.zeros(0, np.int64))
        tried = Tried._make(map(np.concatenate, zip(*passes, strict=True)))
        tried = self._robustly(tried.take(np.argsort(self._merit(tried), kind="stable")))
        self._move(tried, lost)
        return tried

    def shortfall(self, tried: Tried, caution: float = 1.0) -> Floats:
        """How far each plan is from feasible, at the first prices of the limits. It is zero for one that is."""
        short, goal = np.maximum(caution * self.margin - tried.gaps - _ROUNDING, 0), self.goal
        beyond_any_scenario = tried.excess + short[:, goal.impossible].any(axis=1)
        return short @ (goal.weight * goal.gravity) + beyond_any_scenario * (1e6 * goal.scale)

    def confirm(self, best: Tried) -> None:
        """EPANET has accepted this plan, the best yet. The chain comes back to it whenever it has lost its way."""
        self._home, self._record = best, -math.inf

    @property
    def _boosts(self) -> Floats:
        """With dozens of limits some are always broken, so all grow dearer the longer no feasible day has been seen."""
        return self._boost[self.goal.group] * _URGENCY ** np.clip(self._astray - _GRACE, 0, _MOST_URGENT)

    def _fines(self) -> Floats:
        """Without them a chain would settle for breaking many limits by a hair."""
        return _FINE * self.goal.scale * self._boosts * self.goal.binding

    def _merit(self, tried: Tried, share: float = 1.0) -> Floats:
        weight = self.goal.weight * self._boosts * self.goal.binding
        short = np.maximum(self.margin - tried.gaps, 0)
        penalty = short @ weight + (short > _ROUNDING) @ self._fines()
        return tried.cost + share * penalty + tried.excess * (1e6 * self.goal.scale)

    def _run(self, plans: Plan, excess: Ints) -> Tried:
        day = self.guide.days(plans)
        return Tried(plans, self.goal.cost(day), self.goal.gaps(day) - self._robust_loss, day.peak_kw, excess)

    def _robustly(self, tried: Tried) -> Tried:
        """The first of the plans, with each gap the least of any day. Until now one plan's loss stood for all."""
        if not self.guide.others:
            return tried
        tried = tried.take(np.arange(min(len(tried.cost), max(self._width // 2, 1))))
        plain = tried.gaps + self._robust_loss
        gaps = plain.copy()
        for simulator in self.guide.others:
            day = self.guide.days(tried.plans, simulator)
            # Where the guide gives up on another day, nothing is known, and the judge will tell.
            known = day.solved.all(axis=1, keepdims=True) | (simulator.name == "epanet")
            gaps = np.minimum(gaps, np.where(known & self.goal.robust, self.goal.gaps(day), plain))
        tried = tried._replace(gaps=gaps)
        best = self._merit(tried).argmin()
        # A fault that only another day has is no loss that the next plans must share.
        self._robust_loss = np.where(plain[best] != 0, plain[best] - gaps[best], 0)
        return tried

    def _move(self, tried: Tried, lost: bool) -> None:
        goal, merit, shortfall = self.goal, self._merit(tried), self.shortfall(tried)
        best = int(merit.argmin())
        slack = _SLACK * goal.scale * self._random.exponential()
        if lost or merit[best] < self._merit(self.here)[0] + slack:
            changed = int((tried.plans[best] != self.here.plans[0]).sum())
            self._radius = max(self._radius**0.6 * changed**0.4, 3.0) if changed else self._radius
            self._settle(tried.one(best))
        else:
            self._radius = max(0.8 * self._radius, 3.0)
        standing = np.where(shortfall > 0, 1e6 * goal.scale + 1e3 * shortfall, tried.cost)
        self._stalled = 0 if lost else self._stalled + 1
        self._astray = 0 if lost or not shortfall.all() else self._astray + 1
        if lost:
            self._boost[:], self._epoch_record = 1, math.inf
        if standing.min() < self._epoch_record - 1e-3 * goal.scale:
            self._epoch_record, self._stalled = standing.min(), 0
        if standing.min() < self._record:
            self._record, self._home = standing.min(), tried.one(standing.argmin())
        broken = np.bincount(goal.group, (self.here.gaps[0] < self.margin - _ROUNDING) & goal.binding) > 0
        steering = self._most_boost == 0
        self._boost = (self._boost * np.where(broken, _RAISE, _EASE)).clip(_LEAST_BOOST, self._most_boost)
        self._boost[steering] = self._random.exponential()
        if self._stalled >= _PATIENCE:
            self._settle(self._home)

    def _settle(self, here: Tried) -> None:
        self.here, self._model = here, None
        self._visited.add(here.plans.tobytes())

    def _between(self, low: float, high: float, count: int) -> Floats:
        return np.exp(self._random.uniform(math.log(low), math.log(high), count))

    def _walks(self, plans: Plan, gaps: np.ndarray, kind: str) -> Walks:
        random, count = self._random, len(plans)
        between = partial(self._between, count=count)

        forced: np.ndarray
        radius: np.ndarray
        if kind == "explore":
            radius = between(max(self._radius / 3, 2), 3 * self._radius + 2)
            forced = random.integers(0, 3, count) * (radius < 24)
        elif kind == "repair":
            radius, forced = between(1.5, self._radius + 2), np.zeros(count)
        else:
            forced = np.full(count, int(between(3, max(self._cells * _LEAP_SHARE, 4))[0]))
            radius = 6.0 * forced
        return Walks(
            plans=plans.copy(),
            gaps=gaps,
            radius=np.rint(radius).astype(np.int64),
            toll=between(*_TOLLS),
            temperature=between(*_TEMPERATURES),
            forced=forced.astype(np.int64),
            steps=(_STEPS_A_CELL * self._cells + _STEPS_A_CHANGE * np.sqrt(self._cells) * radius).astype(np.int64),
            seeds=random.integers(2**63, size=count, dtype=np.uint64),
            excess=np.zeros(count, np.int64),
        )

    def _anneal(self, terms: Terms, walks: Walks) -> None:
        def walk(some: slice) -> None:
            anneal(self.guide.space.structure, terms, Walks._make(column[some] for column in walks))

        self.guide.threads.share(walk, len(walks.plans), max(4096 // max(self._cells, 1), 1) * 2)


def _is_new(key: bytes, seen: set[bytes], visited: set[bytes]) -> bool:
    new = key not in seen and key not in visited
    seen.add(key)
    return new


def _mended(guide: Guide, plans: Plan) -> tuple[Plan, Ints]:
    """Plans changed as little as annealing finds they can be to keep the limits that need no hydraulics."""
    space, count = guide.space, len(plans)
    column = np.where(space.allowed, 0, -1).astype(np.int32)
    partners = np.arange(space.units)[::-1, None].copy()
    none = in_blocks(np.zeros((count, 0)))
    terms = Terms(column, np.zeros(1), none, np.zeros(1, np.int64), none[0], partners, space.first_free)
    walks = Walks(
        plans=np.array([space.nearest_allowed(plan) for plan in plans]),
        gaps=none,
        radius=np.full(count, plans[0].size),
        toll=np.ones(count),
        temperature=np.full(count, 0.3),
        forced=np.zeros(count, np.int64),
        steps=np.full(count, 30 * plans[0].size),
        seeds=np.arange(count, dtype=np.uint64),
        excess=np.zeros(count, np.int64),
    )
    anneal(space.structure, terms, walks)
    return walks.plans, walks.excess
