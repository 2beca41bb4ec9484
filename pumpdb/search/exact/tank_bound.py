"""A lower bound on the cost to come that sees each of two tanks, and so foresees one that must overfill or run dry.

It is a dynamic programme on a grid of the tanks' volumes, a hydraulic step at a time. From a cell, the relaxation may
go to any cell that some state in it could reach within the engine's guaranteed envelopes, at the least cost of any.
That gains about a cell a step, so it takes hundreds of cells a tank to be of use, and a third tank does not fit.
It leaves starts to the bound on all the water together, and is dear, so only a long proof builds it.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pumpdb.core.jit import inner, kernel
from pumpdb.hydraulics.engine import Enclosing, Envelope, volume_limits_ft3
from pumpdb.network.model import Floats
from pumpdb.network.problem import Problem
from pumpdb.search.exact.bounds import BOTTOMLESS, end_volumes_ft3, least_cost_rate

_TANKS = 2
_SIDES = (256, 512, 1024)
_MOST_ENTRIES = 3e7
_MOVE_SECONDS = 2e-8
_CELLS_A_BOX = 4
"""Along each axis. Flows differ far less across a box than volumes do, so the boxes can be the coarser."""
_EDGE = 1e-6
_TURNING_SHARE = 0.25
"""A step cut short at a limit ends within half a second of it. A flow that keeps this share uses that up in seconds."""


class TankBound(NamedTuple):
    """`to_come[period, cell of the first tank, cell of the second]` bounds the cost from a period's start on."""

    to_come: np.ndarray
    least_ft3: Floats
    cells_per_ft3: Floats


class _Rates(NamedTuple):
    """By box: the least and most `cells[..., end, tank]` a second, and the least cost.

    The cost is infinite where a pressure limit must break. `slack` is the cells that a step cut short can add or lose.
    """

    cells: Floats
    cost: Floats
    slack: Floats


def grids(problem: Problem, choices: int) -> list[tuple[int, float]]:
    """The cells a tank that are worth trying, coarsest first, each with about the seconds that it takes to build."""
    decisions, sides = problem.decisions, _SIDES if len(problem.network.tanks) == _TANKS else ()
    steps = math.ceil(decisions.period_seconds / problem.network.times.hydraulic_step_seconds)
    seconds = steps * (decisions.periods - problem.first_period) * choices * _MOVE_SECONDS
    return [(side, side**2 * seconds) for side in sides if side**2 * decisions.periods <= _MOST_ENTRIES]


def tank_bound(
    problem: Problem,
    engine: Enclosing,
    choices: Sequence[tuple[int, ...]],
    allowed: np.ndarray,
    side: int,
    check_stop: Callable[[], None],
) -> TankBound | None:
    """The bound with so many cells a tank, or None where the engine has no envelopes."""
    periods, boxes = len(allowed), side // _CELLS_A_BOX
    least_ft3, most_ft3 = volume_limits_ft3(problem)
    cells_per_ft3 = side / np.maximum(most_ft3 - least_ft3, 1.0)
    to_come = np.full((periods + 1, side, side), np.inf, np.float32)
    ends = np.clip((end_volumes_ft3(problem) - least_ft3) * cells_per_ft3 - _EDGE, 0, side - 1).astype(int)
    to_come[periods, ends[0] :, ends[1] :] = 0
    to_come[: problem.first_period] = -np.inf
    for period in reversed(range(problem.first_period, periods)):
        for choice in np.flatnonzero(allowed[period]).tolist():
            check_stop()
            envelopes = engine.envelopes(period, choices[choice], boxes)
            if envelopes is None:
                return None
            table = to_come[period + 1]
            for envelope in reversed(envelopes):
                rates = _rates(envelope, boxes, cells_per_ft3)
                table = _interval_back(rates, envelope.seconds, problem.network.times.hydraulic_step_seconds, table)
            np.minimum(to_come[period], table, out=to_come[period])
    return TankBound(to_come, least_ft3, cells_per_ft3)


@kernel
def look_up(bound: TankBound, period: int, states: Floats, first: int, to_come: Floats) -> None:
    """The least cost to come of each state from number `first` on."""
    for index in range(len(to_come)):
        one, other = _cell(bound, 0, states[0, first + index]), _cell(bound, 1, states[1, first + index])
        to_come[index] = bound.to_come[period, one, other]


@inner
def _cell(bound: TankBound, tank: int, volume_ft3: float) -> int:
    place = (volume_ft3 - bound.least_ft3[tank]) * bound.cells_per_ft3[tank]
    return int(min(max(place, 0.0), bound.to_come.shape[1] - 1.0))


def _rates(envelope: Envelope, boxes: int, cells_per_ft3: Floats) -> _Rates:
    cells, cost = np.zeros((boxes, boxes, 2, _TANKS)), np.full((boxes, boxes), np.inf)
    cells.reshape(-1, 2, _TANKS)[envelope.box] = envelope.tank_inflow_cfs.transpose(2, 0, 1) * cells_per_ft3
    cost.flat[envelope.box] = np.maximum(least_cost_rate(envelope), BOTTOMLESS / envelope.seconds)
    return _Rates(cells, cost, envelope.slack_ft3 * cells_per_ft3)


def _interval_back(rates: _Rates, seconds: float, step_seconds: int, last: np.ndarray) -> np.ndarray:
    """The bound at an interval's start from that at its end."""
    later, work = last, np.empty((2, 2, _TANKS))
    for begin in reversed(range(0, math.ceil(seconds), step_seconds)):
        earlier, left = np.full_like(last, np.inf), float(seconds - begin)
        _step_back(rates, min(float(step_seconds), left), left, later, last, earlier, work)
        later = earlier
    return later


@kernel
def _step_back(
    rates: _Rates, seconds: float, left: float, later: np.ndarray, last: np.ndarray, earlier: np.ndarray, work: Floats
) -> None:
    """Fill `earlier` from `later`, a step on. `last` is at the interval's end, which is `left` seconds away."""
    for one in range(len(rates.cost)):
        for other in range(len(rates.cost)):
            box = one, other
            if rates.cost[box] == np.inf:
                continue
            near = _nears_a_limit(rates, box, 0, seconds) | _nears_a_limit(rates, box, 1, seconds)
            turning = (
                _after_turning(rates, box, left, last, work)
                if near and _may_turn(rates, box, seconds, work)
                else np.inf
            )
            down, up = _moves(rates.cells[box], 0, seconds, rates.slack[0] * near)
            back, forth = _moves(rates.cells[box], 1, seconds, rates.slack[1] * near)
            for i in range(one * _CELLS_A_BOX, (one + 1) * _CELLS_A_BOX):
                for j in range(other * _CELLS_A_BOX, (other + 1) * _CELLS_A_BOX):
                    rest = _least(later, i + down, i + up, j + back, j + forth)
                    earlier[i, j] = min(rates.cost[box] * seconds + rest, turning)


@inner
def _moves(cells: Floats, tank: int, seconds: float, slack: float) -> tuple[int, int]:
    """The fewest and the most cells by which a tank can rise."""
    least, most = cells[0, tank] * seconds - slack - _EDGE, cells[1, tank] * seconds + slack + _EDGE
    return math.floor(least), math.ceil(most)


@inner
def _nears_a_limit(rates: _Rates, box: tuple[int, int], tank: int, seconds: float) -> bool:
    least, most = _moves(rates.cells[box], tank, seconds, rates.slack[tank])
    return box[tank] * _CELLS_A_BOX + least < 0 or (box[tank] + 1 - len(rates.cost)) * _CELLS_A_BOX + most > 0


@inner
def _least(table: np.ndarray, first_row: int, last_row: int, first_column: int, last_column: int) -> float:
    least = np.float32(np.inf)
    for i in range(max(first_row, 0), min(last_row + 1, len(table))):
        for j in range(max(first_column, 0), min(last_column + 1, len(table))):
            least = min(least, table[np.uint64(i), np.uint64(j)])
    return float(least)


@inner
def _may_turn(rates: _Rates, box: tuple[int, int], seconds: float, work: Floats) -> bool:
    """Whether a state of a box can touch a tank's limit within the step, and not be held there."""
    region, hull = work[0], work[1]
    for tank in range(_TANKS):
        for top in range(2):
            _sweep(rates, box, rates.cells[box], seconds, region)
            face, sign = top * (len(rates.cost) - 1), 2 * top - 1
            towards = sign * rates.cells[box][top, tank]
            if region[top, tank] == face and towards > 0:
                region[1 - top, tank] = face
                if _hull(rates, region, hull) < np.inf and sign * hull[1 - top, tank] <= _TURNING_SHARE * towards:
                    return True
    return False


@inner
def _after_turning(rates: _Rates, box: tuple[int, int], left: float, last: np.ndarray, work: Floats) -> float:
    """The bound for such states, whose later steps fall at other times, anywhere that the flows met can take them."""
    region, hull = work[0], work[1]
    _sweep(rates, box, rates.cells[box], left, region)
    while True:
        cost, extent = _hull(rates, region, hull), _extent(region)
        _sweep(rates, box, hull, left, region)
        if _extent(region) == extent:
            break
    down, up = _moves(hull, 0, left, rates.slack[0])
    back, forth = _moves(hull, 1, left, rates.slack[1])
    i, j, more = box[0] * _CELLS_A_BOX, box[1] * _CELLS_A_BOX, _CELLS_A_BOX - 1
    return cost * left + _least(last, i + down, i + more + up, j + back, j + more + forth)


@inner
def _sweep(rates: _Rates, box: tuple[int, int], cells: Floats, seconds: float, region: Floats) -> None:
    """Put in `region[end, tank]` the first and last boxes that a box passes through at these rates."""
    for tank in range(_TANKS):
        least, most = _moves(cells, tank, seconds, rates.slack[tank])
        region[0, tank] = max(box[tank] + min(least, 0) // _CELLS_A_BOX, 0)
        region[1, tank] = min(box[tank] - min(-most, 0) // _CELLS_A_BOX, len(rates.cost) - 1)


@inner
def _extent(region: Floats) -> float:
    return region[1, 0] - region[0, 0] + region[1, 1] - region[0, 1]


@inner
def _hull(rates: _Rates, region: Floats, hull: Floats) -> float:
    """Put the least and most rates of a region's boxes in `hull`, and return their least cost."""
    cost = np.inf
    for tank in range(_TANKS):
        hull[0, tank], hull[1, tank] = np.inf, -np.inf
    for i in range(int(region[0, 0]), int(region[1, 0]) + 1):
        for j in range(int(region[0, 1]), int(region[1, 1]) + 1):
            if rates.cost[i, j] < np.inf:
                cost = min(cost, rates.cost[i, j])
                for tank in range(_TANKS):
                    hull[0, tank] = min(hull[0, tank], rates.cells[i, j, 0, tank])
                    hull[1, tank] = max(hull[1, tank], rates.cells[i, j, 1, tank])
    return cost
