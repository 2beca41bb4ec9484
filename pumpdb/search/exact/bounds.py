"""A lower bound on the cost to come, infinite where the day cannot be finished at all.

It is a dynamic programme over the water in all tanks together and the stations' starts. It relaxes the real problem:
at every moment the tanks may share their water in whichever way suits best, within the engine's guaranteed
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
from pumpdb.search.exact.choices import SPENT, Starts

_MOST_BINS, _LEAST_BINS = 1024, 256
_MOST_ENTRIES = 3e7
_BINS_A_BAND = 8
BOTTOMLESS = -1e30
"""Stands for a cost of minus infinity, which added to an infinite one would give no number."""
NO_COLUMN = -(2**30)


class Bound(NamedTuple):
    """`to_come[period, bin × columns + column]` bounds the cost from a period's start on, given the choice made for it.

    The bin is that of the tanks' total volume. The column is the sum over the stations of `column[count, state]`, which
    is NO_COLUMN where that count takes a start too many. Without envelopes there is one bin and one column.
    """

    to_come: np.ndarray
    column: np.ndarray
    bins: int
    least_ft3: float
    bins_per_ft3: float


def no_bound(problem: Problem, starts: Starts) -> Bound:
    """All that holds without envelopes: the periods left cost nothing or more, unless a price is negative."""
    prices, horizon = problem.prices, problem.scenario.horizon
    ends = np.append(prices.start_seconds[1:], horizon.seconds)
    paid_until = ends[(prices.per_kwh < 0).any(axis=0)].max(initial=0)
    to_come = np.where(np.arange(horizon.periods) * horizon.period_seconds < paid_until, -np.inf, 0)
    return Bound(to_come.astype(np.float32)[:, None].copy(), _by_count(starts, np.zeros_like(starts.last)), 1, 0.0, 0.0)


def _by_count(starts: Starts, column_of_state: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.where(starts.after == SPENT, NO_COLUMN, column_of_state[starts.after]).T, np.int32)


def volume_bound(
    problem: Problem, engine: Enclosing, choices: Sequence[tuple[int, ...]], allowed: np.ndarray, starts: Starts
) -> Bound | None:
    """The bound, or None where the engine has no envelopes."""
    periods, tanks = len(allowed), problem.network.tanks
    if len(choices) * periods * _LEAST_BINS > _MOST_ENTRIES or engine.envelopes(0, choices[0]) is None:
        return None
    column, after, choice_of = _columns(starts, choices, _MOST_ENTRIES / periods / _LEAST_BINS)
    bins = int(min(_MOST_BINS, _MOST_ENTRIES / periods / len(after))) // _BINS_A_BAND * _BINS_A_BAND
    least_ft3 = sum(tank.volume_ft3(tank.min_level_ft) for tank in tanks)
    bin_ft3 = max(sum(tank.volume_ft3(tank.max_level_ft) for tank in tanks) - least_ft3, 1.0) / bins

    rest = np.zeros((bins, len(after)), np.float32)
    if problem.scenario.limits.end_level == "initial":
        needed_ft3 = sum(tank.volume_ft3(tank.initial_level_ft - END_LEVEL_TOLERANCE_FT) for tank in tanks)
        rest[: min(max(int((needed_ft3 - least_ft3) / bin_ft3 - 1e-6), 0), bins - 1)] = np.inf
    to_come = np.full((periods, bins, len(after)), np.inf, np.float32)
    for period in reversed(range(periods)):
        for choice in np.flatnonzero(allowed[period]).tolist():
            envelopes = engine.envelopes(period, choices[choice])
            if envelopes is None:
                return None
            mine = slice(*np.searchsorted(choice_of, [choice, choice + 1]))
            table = np.ascontiguousarray(rest[:, mine])
            for envelope in reversed(envelopes):
                table = _step_back(envelope, table, least_ft3, bin_ft3)
            to_come[period, :, mine] = table
        _best_choice(to_come[period], after, rest)
    return Bound(to_come.reshape(periods, -1), _by_count(starts, column), bins, least_ft3, 1 / bin_ft3)


class _Columns(NamedTuple):
    of_state: np.ndarray
    after: np.ndarray
    choice: np.ndarray


def _columns(starts: Starts, choices: Sequence[tuple[int, ...]], most: float) -> _Columns:
    """Number the stations' joint states so that those with the same last choice are together.

    A station gets a place for each of its automaton's states while the table has room, and otherwise just its last
    count, which forgets its starts and so can only weaken the bound.
    """
    counts, stops = np.array(choices), [*starts.begin[1:], len(starts.last)]
    place, of_state, depths, size = np.zeros_like(starts.last), np.zeros_like(starts.last), [], len(choices)
    for begin, stop in zip(starts.begin, stops, strict=True):
        last = starts.last[begin + 1 : stop]
        depth = int(np.bincount(last).max())
        depths.append(depth if size * depth <= most else 1)
        size *= depths[-1]
        for count in range(last.max() + 1):
            place[begin + 1 : stop][last == count] = np.arange((last == count).sum()) % depths[-1]

    shape = [*(counts.max(axis=0) + 1), *depths]
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    digits = np.indices(shape).reshape(len(shape), -1)
    after, spent = np.zeros((size, len(choices)), np.int32), np.zeros((size, len(choices)), bool)
    for station, (begin, stop) in enumerate(zip(starts.begin, stops, strict=True)):
        states, place_axis = np.arange(begin + 1, stop), len(depths) + station
        of_state[states] = starts.last[states] * strides[station] + place[states] * strides[place_axis]
        if depths[station] == 1:
            after += counts[:, station] * strides[station]
        else:
            state_at = np.full((shape[station], depths[station]), begin)
            state_at[starts.last[states], place[states]] = states
            reached = starts.after[state_at[digits[station], digits[place_axis]]][:, counts[:, station]]
            after += of_state[reached]
            spent |= reached == SPENT
    return _Columns(of_state, np.where(spent, SPENT, after), np.arange(size) // math.prod(depths))


def _step_back(envelope: Envelope, later: np.ndarray, least_ft3: float, bin_ft3: float) -> np.ndarray:
    """The bound at a moment's start from that at its end, both `[bin, column]`.

    More water costs more power, so cost is bounded by a line in the inflow, `base + slope × inflow`. That keeps the
    relaxation from taking a range's largest flow at its smallest cost. Any slope is valid; a fitted one is tight.
    """
    earlier = np.full_like(later, np.inf)
    if envelope.volume_ft3.size:
        price = envelope.price_per_kwh / 3600
        cost_rate = np.maximum(price, 0) @ envelope.power_kw[0] + price[price < 0] @ envelope.power_kw[1, price < 0]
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
    """Lower `earlier` to the cheapest move from each bin. Volumes are in bins, and `bands` is for the whole moment."""
    bins, columns = later.shape
    for band in range(bands.shape[1]):
        # The moment's steps start at volumes that its own inflows can reach, so widen until the two agree.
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
    """The bound before a period's choice is made: the least over the choices that the starts allow."""
    for volume in range(len(rest)):
        for column in range(len(after)):
            best = np.float32(np.inf)
            for choice in range(after.shape[1]):
                reached = after[column, choice]
                if reached != SPENT:
                    best = min(best, to_come[volume, np.uint32(reached)])
            rest[volume, column] = best
