"""Simulated annealing on the linear model, which proposes schedules for the hydraulics to try."""

import math

import numpy as np

from pumpdb.core.jit import inner, kernel
from pumpdb.hydraulics.native.simd.lanes import WIDTH, Lanes, rows, single, where
from pumpdb.search.optimise.moves import MOST_CELLS, Scratch, draw, move
from pumpdb.search.optimise.space import Plan, Structure, cap_excess, unit_excess
from pumpdb.search.optimise.terms import Blocks, Terms, Walks

_COOLING = 0.04
"""The last temperature, as a share of the first."""
_ROUNDING = 1e-4
_CHANCES = 256
_LUCK = tuple(-math.log((at + 0.5) / _CHANCES) for at in range(_CHANCES))
"""Evenly likely values of an exponential variable, for Metropolis's test."""


def anneal(structure: Structure, terms: Terms, walks: Walks) -> None:
    """Take every walk. The result of each depends on its own entries alone."""
    units, periods = walks.plans.shape[1:]
    scratch = Scratch(
        start=np.zeros((units, periods), np.uint8),
        frozen=np.zeros((units, periods), bool),
        cells=np.zeros((MOST_CELLS, 5), np.int64),
        units=np.zeros((units, 2), np.int64),
        caps=np.zeros(periods, np.int64),
        trial=np.zeros(walks.gaps.shape[1:], np.float32),
        sums=np.zeros(WIDTH, np.float32),
    )
    _anneal(structure, terms, walks, scratch, np.array(_LUCK))


@kernel
def _anneal(structure: Structure, terms: Terms, walks: Walks, scratch: Scratch, luck: np.ndarray) -> None:
    for walk in range(len(walks.plans)):
        _walk(structure, terms, walks, walk, scratch, luck)


@inner
def _walk(structure: Structure, terms: Terms, walks: Walks, walk: int, scratch: Scratch, luck: np.ndarray) -> None:
    """A move that mends the limits that need no hydraulics is always taken, and one that breaks them never."""
    plan, gaps, seed, cells = walks.plans[walk], walks.gaps[walk], walks.seeds[walk:], scratch.cells
    excess, starts = _count_all(structure, plan, scratch)
    changed, forced, radius = 0, walks.forced[walk], walks.radius[walk]
    temperature, cooling = walks.temperature[walk], _COOLING ** (1 / max(walks.steps[walk], 1))
    for _ in range(walks.steps[walk] if terms.first_free < plan.shape[1] else 0):
        temperature *= cooling
        count, cost, more = move(structure, terms, plan, scratch, seed, changed >= radius), 0.0, 0
        for cell in range(count):
            unit, period = cells[cell, 0], cells[cell, 1]
            cost += terms.cost[cells[cell, 4]] - terms.cost[cells[cell, 3]]
            more += int(plan[unit, period] != scratch.start[unit, period])
            more -= int(cells[cell, 2] != scratch.start[unit, period])
        within = more <= 0 or changed + more <= radius
        if count and (within or excess > 0 or forced > 0):
            more_excess, more_starts = _recount(structure, plan, scratch, count, False)
            more_excess += max(starts + more_starts - structure.most_starts, 0) - max(starts - structure.most_starts, 0)
            if more_excess <= 0:
                touched, penalty = _try(terms, gaps, scratch, count)
                worse = cost + penalty + more * walks.toll[walk]
                if more_excess < 0 or forced > 0 or (within and worse <= temperature * luck[draw(seed, _CHANCES)]):
                    _recount(structure, plan, scratch, count, True)
                    for block in range(len(gaps)):
                        if touched >> block & 1:
                            rows(gaps, 0)[block] = rows(scratch.trial, 0)[block]
                    for cell in range(count if forced > 0 and excess == 0 else 0):
                        scratch.frozen[cells[cell, 0], cells[cell, 1]] = True
                    excess, starts = excess + more_excess, starts + more_starts
                    changed, forced = changed + more, forced - 1
                    continue
        for cell in range(count):
            plan[cells[cell, 0], cells[cell, 1]] = cells[cell, 2]
    walks.excess[walk] = excess


@inner
def _count_all(structure: Structure, plan: Plan, scratch: Scratch) -> tuple[int, int]:
    """Begin a walk, and return the plan's excess and its starts."""
    excess = starts = 0
    for unit in range(len(plan)):
        for period in range(plan.shape[1]):
            scratch.start[unit, period], scratch.frozen[unit, period] = plan[unit, period], False
        scratch.units[unit, 0], scratch.units[unit, 1] = unit_excess(structure, unit, plan[unit])
        excess, starts = excess + scratch.units[unit, 0], starts + scratch.units[unit, 1]
    for period in range(plan.shape[1]):
        scratch.caps[period] = cap_excess(structure, plan, period)
        excess += scratch.caps[period]
    return excess + max(starts - structure.most_starts, 0), starts


@inner
def _recount(structure: Structure, plan: Plan, scratch: Scratch, count: int, keep: bool) -> tuple[int, int]:
    """What the move adds to the excess of its units and periods, and to the starts."""
    cells, more_excess, more_starts = scratch.cells, 0, 0
    for cell in range(count):
        unit, period, new_unit, new_period = cells[cell, 0], cells[cell, 1], True, len(structure.cap_pumps) > 0
        for earlier in range(cell):
            new_unit, new_period = new_unit and cells[earlier, 0] != unit, new_period and cells[earlier, 1] != period
        if new_unit:
            excess, starts = unit_excess(structure, unit, plan[unit])
            more_excess += excess - scratch.units[unit, 0]
            more_starts += starts - scratch.units[unit, 1]
            if keep:
                scratch.units[unit, 0], scratch.units[unit, 1] = excess, starts
        if new_period:
            excess = cap_excess(structure, plan, period)
            more_excess += excess - scratch.caps[period]
            if keep:
                scratch.caps[period] = excess
    return more_excess, more_starts


@inner
def _try(terms: Terms, gaps: Blocks, scratch: Scratch, count: int) -> tuple[int, float]:
    """Put the blocks that the move touches in `scratch.trial`. Returns which they are, and the change in penalty."""
    cells, blocks, limited = scratch.cells, len(gaps), len(terms.fines)
    table, before, after, fines = rows(terms.gaps, 0), rows(gaps, 0), rows(scratch.trial, 0), rows(terms.fines, 0)
    touched, change = (1 << blocks) - (1 << limited), single(0.0)
    for cell in range(count):
        touched |= terms.touched[cells[cell, 3]] | terms.touched[cells[cell, 4]]
    for block in range(blocks):
        if touched >> block & 1:
            moved = before[block]
            for cell in range(count):
                moved += table[cells[cell, 4] * blocks + block] - table[cells[cell, 3] * blocks + block]
            after[block] = moved
            if block < limited:
                change += _penalty(moved, fines[block]) - _penalty(before[block], fines[block])
    sums = scratch.sums
    rows(sums, 0)[0] = change
    total = old_charge = new_charge = 0.0
    for lane in range(WIDTH // 4):
        total += (sums[lane] + sums[lane + WIDTH // 4]) + (sums[lane + WIDTH // 2] + sums[lane + 3 * WIDTH // 4])
    for block in range(limited, blocks):
        for lane in range(WIDTH):
            old_charge, new_charge = max(old_charge, gaps[block, lane]), max(new_charge, scratch.trial[block, lane])
    return touched, total + new_charge - old_charge


@inner
def _penalty(gap: Lanes, fine: Lanes) -> Lanes:
    return where(gap < -_ROUNDING, fine - gap, 0)
