"""A lower bound on the cost to come, infinite where the day cannot be finished at all.

It is a dynamic programme over the water in all tanks together and the automata's states. It relaxes the real
problem: at every moment the tanks may share their water in whichever way suits best, within the engine's guaranteed
envelopes. So whatever a real schedule does, the relaxation can do at no greater cost, whatever the prices' signs.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pumpdb.core.jit import kernel
from pumpdb.hydraulics.engine import END_LEVEL_TOLERANCE_FT, Enclosing, Envelope
from pumpdb.network.model import Floats
from pumpdb.network.problem import Problem
from pumpdb.search.exact.automata import Automata

_MOST_BINS, _LEAST_BINS = 1024, 256
_MOST_ENTRIES = 3e7
_BINS_A_BAND = 8
BOTTOMLESS = -1e30
"""Stands for a cost of minus infinity, which added to an infinite one would give no number."""


class Bound(NamedTuple):
    """`to_come[period, bin × columns + column]` bounds the cost from a period's start on, given the choice made for it.

    The bin is that of the tanks' total volume. The column is `choice × columns_a_choice`, plus the sum over the
    automata of `column[is the last period, digit, state]`, which like `Automata.after` is negative where the digit is
    refused. Without envelopes there is one bin and one column.
    """

    to_come: np.ndarray
    column: np.ndarray
    columns_a_choice: int
    bins: int
    least_ft3: float
    bins_per_ft3: float


def no_bound(problem: Problem, automata: Automata) -> Bound:
    """All that holds without envelopes: the periods left cost nothing or more, unless a price is negative."""
    prices, horizon = problem.prices, problem.scenario.horizon
    ends = np.append(prices.start_seconds[1:], horizon.seconds)
    paid_until = ends[(prices.per_kwh < 0).any(axis=0)].max(initial=0)
    to_come = np.where(np.arange(horizon.periods) * horizon.period_seconds < paid_until, -np.inf, 0)
    column = np.minimum(automata.after, 0)
    return Bound(to_come.astype(np.float32)[:, None].copy(), column, 0, 1, 0.0, 0.0)


def end_volumes_ft3(problem: Problem) -> Floats:
    """The least that each tank may hold at the day's end."""
    ends = zip(problem.network.tanks, problem.bounds.end_level_ft - END_LEVEL_TOLERANCE_FT, strict=True)
    return np.array([tank.volume_ft3(level_ft) if level_ft > -np.inf else -np.inf for tank, level_ft in ends])


def volume_bound(
    problem: Problem, engine: Enclosing, choices: Sequence[tuple[int, ...]], allowed: np.ndarray, automata: Automata
) -> Bound | None:
    """The bound, or None where the engine has no envelopes. It says nothing of the periods already run."""
    periods, tanks, first = len(allowed), problem.network.tanks, problem.first_period
    if len(choices) * periods * _LEAST_BINS > _MOST_ENTRIES or first == periods:
        return None
    if engine.envelopes(first, choices[0]) is None:
        return None
    columns = number_columns(automata, choices, _MOST_ENTRIES / periods / _LEAST_BINS)
    size = len(choices) * columns.depth
    bins = int(min(_MOST_BINS, _MOST_ENTRIES / periods / size)) // _BINS_A_BAND * _BINS_A_BAND
    empty_ft3 = np.array([tank.volume_ft3(tank.min_level_ft) for tank in tanks])
    least_ft3 = float(empty_ft3.sum())
    bin_ft3 = max(sum(tank.volume_ft3(tank.max_level_ft) for tank in tanks) - least_ft3, 1.0) / bins

    rest = np.zeros((bins, size), np.float32)
    needed_ft3 = np.maximum(end_volumes_ft3(problem), empty_ft3).sum()
    rest[: min(max(int((needed_ft3 - least_ft3) / bin_ft3 - 1e-6), 0), bins - 1)] = np.inf
    to_come = np.full((periods, bins, size), np.inf, np.float32)
    to_come[:first] = -np.inf
    for period in reversed(range(first, periods)):
        for choice in np.flatnonzero(allowed[period]).tolist():
            envelopes = engine.envelopes(period, choices[choice])
            if envelopes is None:
                return None
            mine = slice(choice * columns.depth, (choice + 1) * columns.depth)
            table = np.ascontiguousarray(rest[:, mine])
            for envelope in reversed(envelopes):
                table = _step_back(envelope, table, least_ft3, bin_ft3)
            to_come[period, :, mine] = table
        _best_choice(to_come[period], columns.after[int(period == periods - 1)], rest)
    return Bound(to_come.reshape(periods, -1), columns.offset, columns.depth, bins, least_ft3, 1 / bin_ft3)


class Columns(NamedTuple):
    """The automata's joint states, `depth` of them for each last choice.

    `offset` is `Bound.column`. `after[is the last period, column, choice]` is the next column, or negative.
    """

    depth: int
    offset: np.ndarray
    after: np.ndarray


def number_columns(automata: Automata, choices: Sequence[tuple[int, ...]], most: float) -> Columns:
    """Give each automaton a place for each of its states while there are at most so many columns.

    One for which there is no room is forgotten, which can only weaken a bound.
    """
    digits, place, depth, kept = np.array(choices), np.zeros_like(automata.last), 1, []
    for automaton in range(len(automata.begin)):
        states = np.array(automata.states_of(automaton), np.intp)
        last = automata.last[states]
        places = int(np.bincount(last, minlength=1).max())
        if places and len(choices) * depth * places <= most:
            state_at = np.full((automata.after.shape[1], places), automata.begin[automaton])
            for digit in np.unique(last):
                alike = states[last == digit]
                place[alike], state_at[digit, : len(alike)] = depth * np.arange(len(alike)), alike
            kept.append((digits[:, automata.row[automaton]], state_at, depth))
            depth *= places
    offset = np.where(automata.after < 0, automata.after, place[np.maximum(automata.after, 0)]).astype(np.int32)
    choice, within = np.divmod(np.arange(len(choices) * depth), depth)
    after = np.tile(np.arange(len(choices), dtype=np.int32) * depth, (2, len(choice), 1))
    for digit, state_at, stride in kept:
        states = state_at[digit[choice], within // stride % state_at.shape[1]]
        step = offset[:, digit[None, :], states[:, None]]
        after = np.where((after < 0) | (step < 0), -1, after + step)
    return Columns(depth, offset, np.ascontiguousarray(after, np.int32))


def least_cost_rate(envelope: Envelope) -> Floats:
    """The least that a second can cost in each box."""
    price = envelope.price_per_kwh / 3600
    return np.maximum(price, 0) @ envelope.power_kw[0] + price[price < 0] @ envelope.power_kw[1, price < 0]


def _step_back(envelope: Envelope, later: np.ndarray, least_ft3: float, bin_ft3: float) -> np.ndarray:
    """The bound at an interval's start from that at its end, both `[bin, column]`.

    More water costs more power, so cost is bounded by a line in the inflow, `base + slope × inflow`. That keeps the
    relaxation from taking a range's largest flow at its smallest cost. Any slope is valid; a fitted one is tight.
    """
    earlier = np.full_like(later, np.inf)
    if envelope.volume_ft3.size:
        cost_rate = least_cost_rate(envelope)
        spread = envelope.inflow_cfs[0] - envelope.inflow_cfs[0].mean()
        # A slope is charged against the blur of a bin, so it pays only where the inflow varies by more than that.
        varies = spread.std() * envelope.seconds > bin_ft3 + envelope.slack_ft3
        slope = float(spread @ cost_rate / (spread @ spread)) if varies and np.isfinite(cost_rate).all() else 0.0
        base_rate = cost_rate - slope * envelope.inflow_cfs[int(slope > 0)]
        bands = np.empty((3, len(later) // _BINS_A_BAND))
        _reduce_to_bands((envelope.volume_ft3 - least_ft3) / bin_ft3, envelope.inflow_cfs, base_rate, bands)
        bands[:2] *= envelope.seconds / bin_ft3
        bands[2] *= envelope.seconds
        _relax(bands, slope * bin_ft3, envelope.slack_ft3 / bin_ft3, later, earlier)
    return earlier


@kernel
def _reduce_to_bands(volume_bins: Floats, inflow: Floats, base: Floats, bands: Floats) -> None:
    """For each band of bins: the least and the most inflow, and the least base, of the boxes that reach into it."""
    for band in range(bands.shape[1]):
        bands[0, band], bands[1, band], bands[2, band] = np.inf, -np.inf, np.inf
    for box in range(len(base)):
        first, last = int(volume_bins[0, box] / _BINS_A_BAND - 1e-6), int(volume_bins[1, box] / _BINS_A_BAND + 1e-6)
        for band in range(first, min(last + 1, bands.shape[1])):
            bands[0, band], bands[1, band] = min(bands[0, band], inflow[0, box]), max(bands[1, band], inflow[1, box])
            bands[2, band] = min(bands[2, band], base[box])


@kernel
def _relax(bands: Floats, slope: float, slack: float, later: np.ndarray, earlier: np.ndarray) -> None:
    """Lower `earlier` to each bin's cheapest move. Volumes are in bins, and `bands` is for a whole interval."""
    bins, columns = later.shape
    for band in range(bands.shape[1]):
        # The interval's steps start at volumes that its own inflows can reach, so widen until the two agree.
        first = last = band
        least, most, base = bands[0, band], bands[1, band], bands[2, band]
        while least <= most:
            lowest = max(int(band + (min(least, 0.0) - slack) / _BINS_A_BAND), 0)
            highest = min(int(band + 1 + (max(most, 0.0) + slack) / _BINS_A_BAND), bands.shape[1] - 1)
            if lowest >= first and highest <= last:
                break
            first, last = min(first, lowest), max(last, highest)
            for other in range(first, last + 1):
                least, most, base = min(least, bands[0, other]), max(most, bands[1, other]), min(base, bands[2, other])
        if least > most:
            continue
        for start in range(band * _BINS_A_BAND, (band + 1) * _BINS_A_BAND):
            lowest, highest = math.floor(start + least - slack), math.floor(start + 1 + most + slack)
            for end in range(max(lowest, 0), min(highest + 1, bins)):
                cost = np.float32(max(base + slope * (end - start) - abs(slope) * (1 + slack), BOTTOMLESS))
                here, there = earlier[np.uint64(start)], later[np.uint64(end)]
                for column in range(np.uint64(columns)):
                    total = cost + there[column]
                    here[column] = total if total < here[column] else here[column]


@kernel
def _best_choice(to_come: np.ndarray, after: np.ndarray, rest: np.ndarray) -> None:
    """The bound before a period's choice is made: the least over the choices that the automata allow."""
    for volume in range(len(rest)):
        for column in range(len(after)):
            best = np.float32(np.inf)
            for choice in range(after.shape[1]):
                reached = after[column, choice]
                if reached >= 0:
                    best = min(best, to_come[volume, np.uint32(reached)])
            rest[volume, column] = best
