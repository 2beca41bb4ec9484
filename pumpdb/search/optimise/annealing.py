"""Simulated annealing on the linear model, which proposes schedules for the hydraulics to try.

All sums are whole numbers of a small unit of cost, so that they vectorise and never drift.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpdb.core.jit import inner, kernel
from pumpdb.network.model import Floats, Ints
from pumpdb.search.optimise.space import Plan, Structure, cap_excess, unit_excess

_LONGEST_STRETCH = 6
_MOST_CELLS = 2 * _LONGEST_STRETCH
_TRIES = 12
_COOLING = 0.04
"""The last temperature, as a share of the first."""


class Terms(NamedTuple):
    """What each option of each period adds to the cost and to the gaps, which are weighted as penalties.

    `column[unit, period, option]` indexes `cost` and `gaps`, and is -1 for an option that cannot be taken. The last
    `peaks` gaps are each period's demand charge, of which the greatest is paid. `partners[unit]` feed the same tanks.
    """

    column: NDArray[np.int32]
    cost: Ints
    gaps: NDArray[np.int32]
    peaks: int
    partners: Ints
    first_free: int


class Walks(NamedTuple):
    """One entry a proposal. `plans` and their `gaps` are where each walk starts, and are left where it ends.

    A walk changes at most `radius` cells, pays `toll` for each, and first makes `forced` random moves that it may not
    take back. `excess` receives by how much its plan still breaks the limits that need no hydraulics.
    """

    plans: Plan
    gaps: NDArray[np.int32]
    radius: Ints
    toll: Ints
    temperature: Floats
    forced: Ints
    steps: Ints
    seeds: NDArray[np.uint64]
    excess: Ints


class _Scratch(NamedTuple):
    """`cells` is the move in hand: unit, period and the option that it replaced. `units` is excess and starts."""

    start: Plan
    frozen: NDArray[np.bool_]
    trial: NDArray[np.int32]
    cells: Ints
    units: Ints
    caps: Ints


def anneal(structure: Structure, terms: Terms, walks: Walks) -> None:
    """Take every walk. The result of each depends on its own entries alone."""
    shape = walks.plans.shape[1:]
    scratch = _Scratch(
        start=np.zeros(shape, np.uint8),
        frozen=np.zeros(shape, bool),
        trial=np.zeros(walks.gaps.shape[1], np.int32),
        cells=np.zeros((_MOST_CELLS, 3), np.int64),
        units=np.zeros((shape[0], 2), np.int64),
        caps=np.zeros(shape[1], np.int64),
    )
    _anneal(structure, terms, walks, scratch)


@kernel
def _anneal(structure: Structure, terms: Terms, walks: Walks, scratch: _Scratch) -> None:
    for walk in range(len(walks.plans)):
        _walk(structure, terms, walks, walk, scratch)


@inner
def _walk(structure: Structure, terms: Terms, walks: Walks, walk: int, scratch: _Scratch) -> None:
    plan, gaps, seed, cells = walks.plans[walk], walks.gaps[walk], walks.seeds[walk:], scratch.cells
    for unit in range(len(plan)):
        for period in range(plan.shape[1]):
            scratch.start[unit, period], scratch.frozen[unit, period] = plan[unit, period], False
        scratch.units[unit, 0], scratch.units[unit, 1] = unit_excess(structure, unit, plan[unit])
    for period in range(plan.shape[1]):
        scratch.caps[period] = cap_excess(structure, plan, period)
    excess, penalty, changed, forced = _excess(structure, scratch), _penalty(gaps, terms.peaks), 0, walks.forced[walk]
    temperature, cooling = walks.temperature[walk], _COOLING ** (1 / max(walks.steps[walk], 1))
    for _ in range(walks.steps[walk] if terms.first_free < plan.shape[1] else 0):
        temperature *= cooling
        count = _move(structure, terms, plan, scratch, seed, changed >= walks.radius[walk])
        cost = more = 0
        for cell in range(count):
            unit, period, old = cells[cell, 0], cells[cell, 1], cells[cell, 2]
            new, start = plan[unit, period], scratch.start[unit, period]
            cost += terms.cost[terms.column[unit, period, new]] - terms.cost[terms.column[unit, period, old]]
            more += int(new != start) - int(old != start)
        # What the penalties may come to, if the move is to be taken.
        room = penalty - cost - more * walks.toll[walk] - temperature * math.log((_draw(seed, 1 << 20) + 1) / (1 << 20))
        hopeful = (room >= 0 and (more <= 0 or changed + more <= walks.radius[walk])) or excess > 0 or forced > 0
        if count and hopeful:
            after = _recount(structure, plan, scratch, count)
            if after <= excess:
                trial = _try(terms, plan, gaps, scratch, count)
                within = more <= 0 or changed + more <= walks.radius[walk]
                if after < excess or forced > 0 or (within and trial <= room):
                    for row in range(len(gaps)):
                        gaps[row] = scratch.trial[row]
                    for cell in range(count if forced > 0 and excess == 0 else 0):
                        scratch.frozen[cells[cell, 0], cells[cell, 1]] = True
                    excess, penalty, changed, forced = after, trial, changed + more, forced - 1
                    continue
        for cell in range(count):
            plan[cells[cell, 0], cells[cell, 1]] = cells[cell, 2]
        if count and hopeful:
            _recount(structure, plan, scratch, count)
    walks.excess[walk] = excess


@inner
def _draw(seed: NDArray[np.uint64], count: int) -> int:
    """A whole number below `count`, from the top of a linear congruential generator with Knuth's MMIX constants."""
    seed[0] = seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(((seed[0] >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))  # type: ignore[return-value]


@inner
def _move(structure: Structure, terms: Terms, plan: Plan, scratch: _Scratch, seed: NDArray, at_radius: bool) -> int:
    """Change a stretch of one unit, and as often as not another that may make up for it. Returns the cells changed."""
    count, unit, period, direction = 0, _draw(seed, len(plan)), -1, 0
    if at_radius or _draw(seed, 8) == 0:
        count = _take_back(terms, plan, scratch, seed)
        unit = scratch.cells[0, 0] if count and _draw(seed, 2) else unit
    for _ in range(1 + _draw(seed, 2) - count):
        count = _change(structure, terms, plan, scratch, seed, count, unit, period, direction)
        if count:
            was, at = scratch.cells[0, 2], scratch.cells[0, 1]
            if _draw(seed, 2):
                direction = structure.running[unit, was] - structure.running[unit, plan[unit, at]]
            else:
                unit, period = terms.partners[unit, _draw(seed, terms.partners.shape[1])], at if _draw(seed, 2) else -1
    return count


@inner
def _take_back(terms: Terms, plan: Plan, scratch: _Scratch, seed: NDArray) -> int:
    """Put one changed cell as it was at the start."""
    first = _draw(seed, len(plan))
    for turn in range(len(plan)):
        unit, differing = first + turn - len(plan) * (first + turn >= len(plan)), 0
        for period in range(plan.shape[1]):
            differing += plan[unit, period] != scratch.start[unit, period]
        if differing:
            chosen = _draw(seed, differing)
            for period in range(plan.shape[1]):
                chosen -= plan[unit, period] != scratch.start[unit, period]
                if chosen < 0:
                    return _set(terms, plan, scratch, 0, unit, period, scratch.start[unit, period])
    return 0


@inner
def _change(
    structure: Structure,
    terms: Terms,
    plan: Plan,
    scratch: _Scratch,
    seed: NDArray,
    count: int,
    unit: int,
    wanted: int,
    direction: int,
) -> int:
    """Move a switch, or set any option, in the period `wanted` unless that is -1, and in any `direction` given."""
    periods, row, running = plan.shape[1], plan[unit], structure.running[unit]
    at_a_switch = wanted < 0 and _draw(seed, 4) > 0
    for attempt in range(_TRIES):
        period = wanted if wanted >= 0 else terms.first_free + _draw(seed, periods - terms.first_free)
        way = 2 * _draw(seed, 2) - 1
        if at_a_switch and 0 <= period - way < periods and attempt < _TRIES - 2:
            option = np.int64(row[period - way])
        else:
            option = _draw(seed, terms.column.shape[2])
        if option != row[period] and terms.column[unit, period, option] >= 0:
            if direction * (running[option] - running[row[period]]) < 0:
                continue
            for _ in range(1 if _draw(seed, 4) else 2 + _draw(seed, _LONGEST_STRETCH - 1)):
                if 0 <= period < periods:
                    count = _set(terms, plan, scratch, count, unit, period, option)
                period += way
            break
    return count


@inner
def _set(terms: Terms, plan: Plan, scratch: _Scratch, count: int, unit: int, period: int, option: int) -> int:
    """Change a cell that may be changed, and that this move has not changed yet."""
    if plan[unit, period] == option or terms.column[unit, period, option] < 0 or scratch.frozen[unit, period]:
        return count
    cells = scratch.cells
    for cell in range(count):
        if cells[cell, 0] == unit and cells[cell, 1] == period:
            return count
    cells[count, 0], cells[count, 1], cells[count, 2] = unit, period, plan[unit, period]
    plan[unit, period] = option
    return count + 1


@inner
def _recount(structure: Structure, plan: Plan, scratch: _Scratch, count: int) -> int:
    """Bring the excesses of the move's units and periods up to date, and return their total."""
    for cell in range(count):
        unit, period = scratch.cells[cell, 0], scratch.cells[cell, 1]
        if cell == 0 or unit != scratch.cells[cell - 1, 0]:
            scratch.units[unit, 0], scratch.units[unit, 1] = unit_excess(structure, unit, plan[unit])
        scratch.caps[period] = cap_excess(structure, plan, period)
    return _excess(structure, scratch)


@inner
def _excess(structure: Structure, scratch: _Scratch) -> int:
    excess = starts = 0
    for unit in range(len(scratch.units)):
        excess, starts = excess + scratch.units[unit, 0], starts + scratch.units[unit, 1]
    for period in range(len(scratch.caps)):
        excess += scratch.caps[period]
    return excess + max(starts - structure.most_starts, 0)


@inner
def _try(terms: Terms, plan: Plan, gaps: NDArray[np.int32], scratch: _Scratch, count: int) -> int:
    """Leave the gaps after the move in `scratch.trial`, and return their penalty."""
    trial = scratch.trial
    for row in range(len(trial)):
        trial[row] = gaps[row]
    for cell in range(count):
        unit, period = scratch.cells[cell, 0], scratch.cells[cell, 1]
        added = terms.gaps[terms.column[unit, period, plan[unit, period]]]
        removed = terms.gaps[terms.column[unit, period, scratch.cells[cell, 2]]]
        for row in range(len(trial)):
            trial[row] += added[row] - removed[row]
    return _penalty(trial, terms.peaks)


@inner
def _penalty(gaps: NDArray[np.int32], peaks: int) -> int:
    short = charge = 0
    for row in range(len(gaps) - peaks):
        short -= min(gaps[row], 0)
    for row in range(len(gaps) - peaks, len(gaps)):
        charge = max(charge, gaps[row])
    return short + charge
