"""One level of the tree as arrays, and the kernels that grow the next level from it."""

from typing import NamedTuple

import numpy as np

from pumpdb.core.jit import inner, kernel
from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.engine import Outcome
from pumpdb.network.model import Floats
from pumpdb.search.exact.bounds import NO_COLUMN, Bound
from pumpdb.search.exact.choices import Starts

_OK, _END_LEVEL, _MAX_STARTS, _MAX_PUMPS = map(int, (Reason.OK, Reason.END_LEVEL, Reason.MAX_STARTS, Reason.MAX_PUMPS))
_VOLUME_BOUND, _COST_BOUND = int(Reason.VOLUME_BOUND), int(Reason.COST_BOUND)


class Level(NamedTuple):
    """Partial schedules of one length, in tree order along the last axis.

    `parent`, `choice` and `energy` are of the last period alone. `cost` leaves out the demand charge.
    """

    parent: np.ndarray
    choice: np.ndarray
    energy: np.ndarray
    cost: Floats
    peak_kw: np.ndarray
    tank_margin: np.ndarray
    pressure_margin: np.ndarray
    starts: np.ndarray
    states: Floats

    @classmethod
    def empty(cls, size: int, stations: int, state_rows: int) -> "Level":
        whole = (np.empty(size, np.int32) for _ in range(3))
        measures = (np.empty(size, np.float32) for _ in range(3))
        starts, states = np.empty((stations, size), np.int32), np.empty((state_rows, size))
        return cls._make((*whole, np.empty(size), *measures, starts, states))

    @property
    def size(self) -> int:
        return len(self.cost)

    def take(self, rows: np.ndarray) -> "Level":
        return Level._make(column.take(rows, axis=-1) for column in self)


class Rules(NamedTuple):
    """What the kernels know of a problem.

    `unit_price` is the price of one unit of energy in each period, or NaN where pumps' prices differ or change within
    it. `end_ft3` is the least that each tank may hold at the end. `slack` is what rounding can take off a cost.
    """

    counts: np.ndarray
    allowed: np.ndarray
    starts: Starts
    bound: Bound
    units_per_kwh: float
    unit_price: Floats
    demand_charge: float
    end_ft3: Floats
    slack: float


@kernel
def screen(
    rules: Rules,
    period: int,
    level: Level,
    first: int,
    ceiling: float,
    outlook: Floats,
    verdict: np.ndarray,
    work: np.ndarray,
) -> None:
    """Judge, without solving, each `[choice, parent]` from parent number `first` on.

    `outlook` gets each parent's least possible cost for the whole day, infinite if it has no child. `work` has two
    rows of integers. Short passes without branches let the processor overlap its look-ups in the bound's table.
    """
    bound, size, (row, entry) = rules.bound, len(outlook), (work[0], work[1])
    bins, columns = bound.bins, bound.to_come.shape[1] // bound.bins
    to_come, cost, peak_kw = bound.to_come[period], level.cost[first:], level.peak_kw[first:]
    outlook[:] = -bound.least_ft3
    for tank in range(len(rules.end_ft3)):
        volume_ft3 = level.states[tank, first:]
        for index in range(size):
            outlook[index] += volume_ft3[index]
    for index in range(size):
        row[index] = np.int32(min(max(outlook[index] * bound.bins_per_ft3, 0.0), bins - 1.0)) * columns
    outlook[:] = np.inf
    for choice in range(len(verdict)):
        reasons = verdict[choice]
        if not rules.allowed[period, choice]:
            reasons[:] = _MAX_PUMPS
            continue
        for station in range(len(level.starts)):
            states, column = level.starts[station, first:], bound.column[rules.counts[choice, station]]
            before = entry if station else row
            for index in range(size):
                entry[index] = max(before[index] + column[np.uint32(states[index])], NO_COLUMN)
        for index in range(size):
            startable = entry[index] >= 0
            rest = np.float64(to_come[np.uint32(max(entry[index], 0))])
            least = cost[index] + rules.demand_charge * peak_kw[index] - rules.slack + rest
            reason = _VOLUME_BOUND if rest == np.inf else _COST_BOUND * (least > ceiling)
            reasons[index] = reason if startable else _MAX_STARTS
            outlook[index] = min(outlook[index], least if startable & (least <= ceiling) else np.inf)


@kernel
def pick(verdict: np.ndarray, first: int, states: Floats, chosen: np.ndarray, picked: Floats) -> None:
    """List the parents whose verdict for one choice is OK, and copy out their states."""
    count = 0
    for index in range(len(verdict)):
        chosen[np.uint64(count)] = index
        count += verdict[index] == _OK
    for row in range(len(states)):
        source = states[row, first:]
        for slot in range(count):
            picked[row, slot] = source[chosen[slot]]


@inner
def _cost_after(rules: Rules, period: int, cost: float, outcome: Outcome, slot: int) -> tuple[float, float]:
    """Where it can be, cost is taken from the energy as stored, so that re-pricing gives the very same number."""
    energy, price = np.rint(outcome.energy_kwh[slot] * rules.units_per_kwh), rules.unit_price[period]
    return energy, cost + (energy * price if price == price else outcome.cost[slot])


@kernel
def judge(
    rules: Rules, period: int, outcome: Outcome, chosen: np.ndarray, verdict: np.ndarray, children: np.ndarray
) -> None:
    """Enter one choice's outcomes in its verdicts, with the end levels, and count each parent's children."""
    tanks = len(rules.end_ft3) if period == len(rules.allowed) - 1 else 0
    for slot in range(len(outcome.reason)):
        short = False
        for tank in range(tanks):
            short |= outcome.states[tank, slot] < rules.end_ft3[tank]
        reason = int(outcome.reason[slot])
        reason = _END_LEVEL if short & (reason == _OK) else reason
        verdict[chosen[slot]] = reason
        children[chosen[slot]] += reason == _OK


@kernel
def place(
    rules: Rules,
    period: int,
    choice: int,
    level: Level,
    first: int,
    outcome: Outcome,
    chosen: np.ndarray,
    verdict: np.ndarray,
    position: np.ndarray,
    grown: Level,
) -> None:
    """Write one choice's survivors into the next level, each at its parent's next free position."""
    for slot in range(len(outcome.reason)):
        index = chosen[slot]
        if verdict[index] != _OK:
            continue
        parent, child = np.uint64(first + index), position[index]
        position[index] += 1
        grown.parent[child], grown.choice[child] = parent, choice
        grown.energy[child], grown.cost[child] = _cost_after(rules, period, level.cost[parent], outcome, slot)
        grown.peak_kw[child] = max(level.peak_kw[parent], np.float32(outcome.peak_kw[slot]))
        grown.tank_margin[child] = min(level.tank_margin[parent], np.float32(outcome.tank_margin[slot]))
        grown.pressure_margin[child] = min(level.pressure_margin[parent], np.float32(outcome.pressure_margin[slot]))
        for station in range(len(level.starts)):
            state = np.uint32(level.starts[station, parent])
            grown.starts[station, child] = rules.starts.after[state, rules.counts[choice, station]]
        for row in range(len(level.states)):
            grown.states[row, child] = outcome.states[row, slot]


@kernel
def count_reasons(verdict: np.ndarray, tally: np.ndarray) -> None:
    """Add verdicts to a period's row of the tally. Those outside it mark children that were passed over."""
    for choice in range(len(verdict)):
        for reason in range(len(tally)):
            count = np.uint32(0)
            for index in range(verdict.shape[1]):
                count = np.uint32(count + (verdict[choice, index] == np.uint8(reason)))
            tally[reason] += count


@kernel
def trace(
    choices: np.ndarray, level: Level, period: int, rows: np.ndarray, counts: np.ndarray, energy: np.ndarray
) -> None:
    """Copy out one period of the schedules that pass through `rows`, and move `rows` up to their parents."""
    for station in range(len(counts)):
        for index in range(len(rows)):
            counts[station, period, index] = choices[np.uint32(level.choice[rows[index]]), station]
    for index in range(len(rows)):
        energy[period, index] = level.energy[rows[index]]
        rows[index] = level.parent[rows[index]]
