"""What can be chosen in a period, and how choices use up starts."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from pumpdb.core.errors import InputError
from pumpdb.network.problem import Problem

MOST_CHOICES = 16_384
SPENT = -1


class Starts(NamedTuple):
    """Each station's starts as an automaton; all stations' states are numbered in one sequence.

    A state is the first count, the last count and the sum of the rises so far. The busiest of N pumps starts
    ceil(rises / N) times, so nothing else matters. `after[state, count]` is the next state, or SPENT. `rises` includes
    the closing rise of a cyclic day: it is counted early because it can only be paid, never avoided.
    """

    begin: np.ndarray
    after: np.ndarray
    last: np.ndarray
    rises: np.ndarray


def pump_counts(problem: Problem) -> list[tuple[int, ...]]:
    """Every choice: a number of pumps for each station."""
    sizes = [len(station.pumps) + 1 for station in problem.stations]
    if math.prod(sizes) > MOST_CHOICES:
        raise InputError(
            f"{problem.scenario.source}: its {len(sizes)} stations can run in {math.prod(sizes):,} ways a period, "
            f"and the limit is {MOST_CHOICES:,}. Try fewer scheduled pumps: those left out of [[stations]] keep their "
            "own controls."
        )
    return list(product(*map(range, sizes)))


def within_caps(problem: Problem, counts: np.ndarray) -> np.ndarray:
    """Which choices the `max_pumps` rules allow, by `[period, choice]`."""
    horizon, start_seconds = problem.scenario.horizon, problem.network.times.start_clock_seconds
    allowed = np.ones((horizon.periods, len(counts)), bool)
    for cap in problem.scenario.limits.max_pumps:
        running = counts[:, [cap.station in (None, station.name) for station in problem.stations]].sum(axis=1)
        for period in range(horizon.periods):
            if cap.during.overlap_seconds(start_seconds + period * horizon.period_seconds, horizon.period_seconds):
                allowed[period] &= running <= cap.pumps
    return allowed


def starts_automaton(problem: Problem) -> Starts:
    """The states that each station can reach within `max_starts`."""
    limits, periods = problem.scenario.limits, problem.scenario.horizon.periods
    widest = max(len(station.pumps) for station in problem.stations)
    after: list[list[int]] = []
    begin, last, rises = [], [], []
    for station in problem.stations:
        pumps, offset = len(station.pumps), len(after)
        budget = pumps * min(limits.max_starts, periods)
        begin.append(offset)
        states = [(-1, -1, 0)]
        number = {states[0]: offset}
        for first, previous, risen in states:
            row = [SPENT] * (widest + 1)
            for count in range(pumps + 1):
                state = (
                    (count * limits.cyclic, count, 0) if first < 0 else (first, count, risen + max(count - previous, 0))
                )
                if state[2] + max(state[0] - count, 0) <= budget:
                    if state not in number:
                        number[state] = offset + len(states)
                        states.append(state)
                    row[count] = number[state]
            after.append(row)
            last.append(max(previous, 0))
            rises.append(risen + max(first - previous, 0))
    return Starts(
        np.array(begin, np.int32), np.array(after, np.int32), np.array(last, np.int32), np.array(rises, np.int16)
    )
