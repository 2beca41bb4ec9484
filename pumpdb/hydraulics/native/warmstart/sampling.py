"""A small seeded population of states, walked through the day to fit the warm starts."""

import math
import threading
from typing import NamedTuple

import numpy as np

from pumpdb.hydraulics.native.tables import REASON, SECONDS, Interval
from pumpdb.hydraulics.native.timestep.stepper import Stepper
from pumpdb.hydraulics.native.warmstart import model
from pumpdb.hydraulics.native.warmstart.fitting import fit
from pumpdb.network.model import Floats

_STATES_A_TANK = 192
_LEAST_STATES, _MOST_STATES = 64, 512
_LINK_SOLUTIONS = 5e6
"""Roughly the most work to spend on all the warm starts of a day."""
_CHOICES_A_PERIOD = 6
_MOST_CHOICES = 64
_JITTER = 0.001
"""How far a population is shaken, and kept from the limits, as a share of each tank's volume."""
_LEAST_SOLUTIONS = 24
_MOST_STEPS = 3


class _Fitted(NamedTuple):
    warm_starts: list[model.WarmStart]
    survivors: Floats


class WarmStarts:
    """They are fitted when first asked for, and depend on the problem alone, not on the order of asking."""

    def __init__(self, stepper: Stepper, intervals: list[list[Interval]], initial: Floats) -> None:
        self._stepper, self._intervals, self._problem = stepper, intervals, stepper.layout.problem
        self.choices = self._problem.decisions.choice_count
        self._cold = model.constant(stepper.layout.cold_flows(), stepper.arrays.junctions)
        affordable = _LINK_SOLUTIONS / (len(stepper.arrays.links) * sum(map(len, intervals)) * self.choices)
        wanted = min(_STATES_A_TANK * len(stepper.arrays.tanks), _MOST_STATES, affordable)
        self._states = int(max(wanted, _LEAST_STATES))
        self._populations = [self._spread(initial, np.random.default_rng(0))]
        self._fitted: dict[tuple[int, tuple[int, ...]], _Fitted] = {}
        self._lock = threading.RLock()

    def of(self, period: int, digits: tuple[int, ...]) -> list[model.WarmStart]:
        """A warm start for each interval of a period. With very many choices, fitting would cost more than it saves."""
        if self.choices > _MOST_CHOICES:
            return [self._cold] * len(self._intervals[period])
        return self._fitted_to(period, digits).warm_starts

    def _fitted_to(self, period: int, digits: tuple[int, ...]) -> _Fitted:
        if (period, digits) not in self._fitted:
            with self._lock:
                if (period, digits) not in self._fitted:
                    self._fitted[period, digits] = self._sample(period, digits)
        return self._fitted[period, digits]

    def _sample(self, period: int, digits: tuple[int, ...]) -> _Fitted:
        first = self._problem.first_period
        while (known := first + len(self._populations) - 1) < period:
            self._populations.append(self._next_population(known))
        # Where every choice has been tried in the period before, its warm start is far better.
        warm = period > first and self.choices <= _CHOICES_A_PERIOD
        network, warm_starts = (
            self._stepper.arrays,
            [self._fitted_to(period - 1, digits).warm_starts[-1] if warm else self._cold],
        )
        states = self._stepper.new_states(
            self._populations[period - first], period * self._problem.scenario.horizon.period_seconds
        )
        for interval in self._intervals[period]:
            # States that have broken a limit still teach what the flows are like.
            broken = states[REASON].copy()
            steps = math.ceil((interval.end_seconds - states[SECONDS].min()) / network.hydraulic_step_seconds)
            solved = []
            for _ in range(min(max(steps, 1), _MOST_STEPS)):
                states[REASON] = 0
                solved.append(self._stepper.solve(interval, digits, warm_starts[-1], states))
                broken = np.maximum(broken, states[REASON])
            states[REASON], states[SECONDS] = broken, interval.end_seconds
            warm_starts.append(self._fit(*map(np.hstack, zip(*solved, strict=True))) or warm_starts[-1])
        return _Fitted(warm_starts[1:], states[self._stepper.carried, states[REASON] == 0])

    def _fit(self, flows: Floats, heads: Floats) -> model.WarmStart | None:
        network = self._stepper.arrays
        # A zone cut off from every source has heads of millions of feet, which would swamp the fit.
        sound = np.abs(heads).max(axis=0) < 1e4
        if sound.sum() < _LEAST_SOLUTIONS:
            return None
        solved = np.vstack([flows, heads])
        return fit(solved if sound.all() else solved[:, sound], len(flows), network.junctions, len(network.tanks))

    def _next_population(self, period: int) -> Floats:
        random = np.random.default_rng(period + 1)
        choices = list(self._problem.decisions.choices())
        if len(choices) > _CHOICES_A_PERIOD:
            choices = [choices[index] for index in random.integers(len(choices), size=_CHOICES_A_PERIOD)]
        survivors = np.hstack([self._fitted_to(period, digits).survivors for digits in choices])
        return self._spread(survivors if survivors.size else self._populations[-1], random)

    def _spread(self, states: Floats, random: np.random.Generator) -> Floats:
        """Draw a population from some states, shaken a little so that no two are alike."""
        tanks, count = self._stepper.arrays.tanks, self._states
        drawn = np.ascontiguousarray(states[:, random.integers(states.shape[1], size=count)])
        low, high = tanks["min_ft3"][:, None], tanks["max_ft3"][:, None]
        shaken = drawn[: len(tanks)] + (high - low) * _JITTER * random.standard_normal((len(tanks), count))
        drawn[: len(tanks)] = np.clip(shaken, low + (high - low) * _JITTER, high - (high - low) * _JITTER)
        return drawn
