"""The annealer's random moves. Each changes a plan in place, and lists what it changed so that it can be undone."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpdb.core.jit import inner
from pumpdb.network.model import Ints
from pumpdb.search.optimise.space import Plan, Structure
from pumpdb.search.optimise.terms import Blocks, Terms

_LONGEST_STRETCH = 6
MOST_CELLS = 2 * _LONGEST_STRETCH
_TRIES = 12


class Scratch(NamedTuple):
    """A walk's memory. `cells` is the move in hand: unit, period, the option that it replaced, and the two columns.

    `units` has each one's excess and starts, and `caps` each period's excess. `trial` is the gaps after the move.
    """

    start: Plan
    frozen: NDArray[np.bool_]
    cells: Ints
    units: Ints
    caps: Ints
    trial: Blocks
    sums: Blocks


@inner
def draw(seed: NDArray[np.uint64], count: int) -> int:
    """A whole number below `count`, from the top of a linear congruential generator with Knuth's MMIX constants."""
    seed[0] = seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(((seed[0] >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))  # type: ignore[return-value]


@inner
def move(structure: Structure, terms: Terms, plan: Plan, scratch: Scratch, seed: NDArray, at_radius: bool) -> int:
    """Change a stretch of one unit, and as often as not another that may make up for it. Returns the cells changed."""
    count, unit, period, direction = 0, draw(seed, len(plan)), -1, 0
    if at_radius or draw(seed, 8) == 0:
        count = _take_back(terms, plan, scratch, seed)
        unit = scratch.cells[0, 0] if count and draw(seed, 2) else unit
    for _ in range(1 + draw(seed, 2) - count):
        count = _change(structure, terms, plan, scratch, seed, count, unit, period, direction)
        if count:
            was, at = scratch.cells[0, 2], scratch.cells[0, 1]
            if draw(seed, 2):
                direction = structure.running[unit, was] - structure.running[unit, plan[unit, at]]
            else:
                unit, period = terms.partners[unit, draw(seed, terms.partners.shape[1])], at if draw(seed, 2) else -1
    return count


@inner
def _take_back(terms: Terms, plan: Plan, scratch: Scratch, seed: NDArray) -> int:
    """Put one changed cell as it was at the start."""
    first = draw(seed, len(plan))
    for turn in range(len(plan)):
        unit, differing = first + turn - len(plan) * (first + turn >= len(plan)), 0
        for period in range(plan.shape[1]):
            differing += plan[unit, period] != scratch.start[unit, period]
        if differing:
            chosen = draw(seed, differing)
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
    scratch: Scratch,
    seed: NDArray,
    count: int,
    unit: int,
    wanted: int,
    direction: int,
) -> int:
    """Move a switch, or set any option, in the period `wanted` unless that is -1, and in any `direction` given."""
    periods, row, running = plan.shape[1], plan[unit], structure.running[unit]
    at_a_switch = wanted < 0 and draw(seed, 4) > 0
    for attempt in range(_TRIES):
        period = wanted if wanted >= 0 else terms.first_free + draw(seed, periods - terms.first_free)
        way = 2 * draw(seed, 2) - 1
        if at_a_switch and 0 <= period - way < periods and attempt < _TRIES - 2:
            option: Any = np.int64(row[period - way])
        else:
            option = draw(seed, terms.column.shape[2])
        if option != row[period] and terms.column[unit, period, option] >= 0:
            if direction * (running[option] - running[row[period]]) < 0:
                continue
            for _ in range(1 if draw(seed, 4) else 2 + draw(seed, _LONGEST_STRETCH - 1)):
                if 0 <= period < periods:
                    count = _set(terms, plan, scratch, count, unit, period, option)
                period += way
            break
    return count


@inner
def _set(terms: Terms, plan: Plan, scratch: Scratch, count: int, unit: int, period: int, option: int) -> int:
    """Change a cell that may be changed, and that this move has not changed yet."""
    if plan[unit, period] == option or terms.column[unit, period, option] < 0 or scratch.frozen[unit, period]:
        return count
    cells = scratch.cells
    for cell in range(count):
        if cells[cell, 0] == unit and cells[cell, 1] == period:
            return count
    cells[count, 0], cells[count, 1], cells[count, 2] = unit, period, plan[unit, period]
    cells[count, 3], cells[count, 4] = (
        terms.column[unit, period, plan[unit, period]],
        terms.column[unit, period, option],
    )
    plan[unit, period] = option
    return count + 1
