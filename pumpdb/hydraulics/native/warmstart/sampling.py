"""A small seeded population of states, walked through the day to fit the first guesses."""

import math
import threading
from typing import NamedTuple

import numpy as np

from pumpdb.hydraulics.native.tables import REASON, SECONDS, VOLUME, Moment
from pumpdb.hydraulics.native.timestep.stepper import Stepper, new_ledger
from pumpdb.hydraulics.native.warmstart import model
from pumpdb.hydraulics.native.warmstart.fitting import fit
from pumpdb.network.model import Floats

_STATES_A_TANK = 192
_LEAST_STATES, _MOST_STATES = 64, 512
_LINK_SOLUTIONS = 5e6
"""Roughly the most work to spend on all the guesses of a day."""
_CHOICES_A_PERIOD = 6
_MOST_CHOICES = 64
_JITTER = 0.001
"""How far a population is shaken, and kept from the limits, as a share of each tank's volume."""
_LEAST_SOLUTIONS = 24
_MOST_STEPS = 3


class _Lesson(NamedTuple):
    guesses: list[model.Guess]
    survivors: Floats


class Pilot:
    """Guesses are fitted when first asked for, and depend on the problem alone, not on the order of asking."""

    def __init__(self, stepper: Stepper, moments: list[list[Moment]]) -> None:
        self._stepper, self._moments, self._problem = stepper, moments, stepper.layout.problem
        self._sizes = [len(station) + 1 for station in self._problem.station_links]
        self.choices = math.prod(self._sizes)
        self._cold = model.constant(stepper.layout.cold_flows(), stepper.grid.junctions)
        affordable = _LINK_SOLUTIONS / (len(stepper.grid.links) * sum(map(len, moments)) * self.choices)
        wanted = min(_STATES_A_TANK * len(stepper.grid.tanks), _MOST_STATES, affordable)
        self._states = int(max(wanted, _LEAST_STATES))
        self._populations = [self._spread(stepper.layout.initial_state()[:, None], np.random.default_rng(0))]
        self._lessons: dict[tuple[int, tuple[int, ...]], _Lesson] = {}
        self._lock = threading.RLock()

    def guesses(self, period: int, counts: tuple[int, ...]) -> list[model.Guess]:
        """A guess for each moment of a period. With very many choices, fitting would cost more than it saves."""
        if self.choices > _MOST_CHOICES:
            return [self._cold] * len(self._moments[period])
        return self._lesson(period, counts).guesses

    def _lesson(self, period: int, counts: tuple[int, ...]) -> _Lesson:
        if (period, counts) not in self._lessons:
            with self._lock:
                if (period, counts) not in self._lessons:
                    self._lessons[period, counts] = self._learn(period, counts)
        return self._lessons[period, counts]

    def _learn(self, period: int, counts: tuple[int, ...]) -> _Lesson:
        while len(self._populations) <= period:
            self._populations.append(self._next_population(len(self._populations) - 1))
        # Where every choice has been tried in the period before, its guess is a far better start.
        warm = period > 0 and self.choices <= _CHOICES_A_PERIOD
        grid, guesses = self._stepper.grid, [self._lesson(period - 1, counts).guesses[-1] if warm else self._cold]
        ledger = new_ledger(self._populations[period], period * self._problem.scenario.horizon.period_seconds)
        for moment in self._moments[period]:
            # States that have broken a limit still teach what the flows are like.
            broken = ledger[REASON].copy()
            steps = math.ceil((moment.end_seconds - ledger[SECONDS].min()) / grid.hydraulic_step_seconds)
            solved = []
            for _ in range(min(max(steps, 1), _MOST_STEPS)):
                ledger[REASON] = 0
                solved.append(self._stepper.solve(moment, counts, guesses[-1], ledger))
                broken = np.maximum(broken, ledger[REASON])
            ledger[REASON], ledger[SECONDS] = broken, moment.end_seconds
            guesses.append(self._fit(*map(np.hstack, zip(*solved, strict=True))) or guesses[-1])
        return _Lesson(guesses[1:], ledger[VOLUME:, ledger[REASON] == 0])

    def _fit(self, flows: Floats, heads: Floats) -> model.Guess | None:
        grid = self._stepper.grid
        # A zone cut off from every source has heads of millions of feet, which would swamp the fit.
        sound = np.abs(heads).max(axis=0) < 1e4
        if sound.sum() < _LEAST_SOLUTIONS:
            return None
        solved = np.vstack([flows, heads])
        return fit(solved if sound.all() else solved[:, sound], len(flows), grid.junctions, len(grid.tanks))

    def _next_population(self, period: int) -> Floats:
        random = np.random.default_rng(period + 1)
        sizes = self._sizes
        if self.choices <= _CHOICES_A_PERIOD:
            choices = list(np.ndindex(*sizes))
        else:
            choices = [tuple(row) for row in random.integers(sizes, size=(_CHOICES_A_PERIOD, len(sizes))).tolist()]
        survivors = np.hstack([self._lesson(period, counts).survivors for counts in choices])
        return self._spread(survivors if survivors.size else self._populations[period], random)

    def _spread(self, states: Floats, random: np.random.Generator) -> Floats:
        """Draw a population from some states, shaken a little so that no two are alike."""
        tanks, count = self._stepper.grid.tanks, self._states
        drawn = np.ascontiguousarray(states[:, random.integers(states.shape[1], size=count)])
        low, high = tanks["min_ft3"][:, None], tanks["max_ft3"][:, None]
        shaken = drawn[: len(tanks)] + (high - low) * _JITTER * random.standard_normal((len(tanks), count))
        drawn[: len(tanks)] = np.clip(shaken, low + (high - low) * _JITTER, high - (high - low) * _JITTER)
        return drawn
