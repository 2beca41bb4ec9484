"""Partial schedules of one length as arrays, and the kernels that grow their children."""

from typing import NamedTuple

import numpy as np

from pumpdb.core.jit import inner, kernel
from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.engine import Outcome
from pumpdb.network.model import Floats
from pumpdb.search.exact.automata import Automata
from pumpdb.search.exact.bounds import Bound

_OK, _END_LEVEL, _VOLUME_BOUND, _COST_BOUND = map(
    int, (Reason.OK, Reason.END_LEVEL, Reason.VOLUME_BOUND, Reason.COST_BOUND)
)


class Frontier(NamedTuple):
    """Partial schedules of one length, in tree order along the last axis.

    `parent`, `choice` and `energy` are of the last period alone. `cost` leaves out the demand charge. `automata`
    has the state of each of the `Automata`, and `states` the engine's.
    """

    parent: np.ndarray
    choice: np.ndarray
    energy: np.ndarray
    cost: Floats
    peak_kw: np.ndarray
    tank_margin: np.ndarray
    pressure_margin: np.ndarray
    automata: np.ndarray
    states: Floats

    @classmethod
    def empty(cls, size: int, automata: int, state_rows: int) -> "Frontier":
        whole = (np.empty(size, np.int32) for _ in range(3))
        measures = (np.empty(size, np.float32) for _ in range(3))
        carried = np.empty((automata, size), np.int32), np.empty((state_rows, size))
        return cls._make((*whole, np.empty(size), *measures, *carried))

    @property
    def size(self) -> int:
        return len(self.cost)

    def take(self, rows: np.ndarray) -> "Frontier":
        return Frontier._make(column.take(rows, axis=-1) for column in self)


class ConstraintTables(NamedTuple):
    """What the kernels know of a problem.

    `digits` is `[choice, row]`, and `barred` a Reason by `[period, choice]`. `unit_price` is the price of one unit of
    energy in each period, or NaN where pumps' prices differ or change within it. `end_ft3` is the least that each tank
    may hold at the end. `slack` is what rounding can take off a cost.
    """

    digits: np.ndarray
    barred: np.ndarray
    automata: Automata
    bound: Bound
    units_per_kwh: float
    unit_price: Floats
    demand_charge: float
    end_ft3: Floats
    slack: float


@kernel
def screen(
    tables: ConstraintTables,
    period: int,
    frontier: Frontier,
    first: int,
    ceiling: float,
    lower_bound: Floats,
    verdict: np.ndarray,
    work: np.ndarray,
) -> None:
    """Judge, without solving, each `[choice, parent]` from parent number `first` on.

    `lower_bound` gets each parent's least possible cost for the whole day, infinite if it has no child. `work` has two
    rows of integers. Short passes without branches let the processor overlap its look-ups in the bound's table.
    """
    bound, size, (row, entry) = tables.bound, len(lower_bound), (work[0], work[1])
    bins, columns = bound.bins, bound.to_come.shape[1] // bound.bins
    to_come, cost, peak_kw = bound.to_come[period], frontier.cost[first:], frontier.peak_kw[first:]
    lower_bound[:] = -bound.least_ft3
    for tank in range(len(tables.end_ft3)):
        volume_ft3 = frontier.states[tank, first:]
        for index in range(size):
            lower_bound[index] += volume_ft3[index]
    for index in range(size):
        row[index] = np.int32(min(max(lower_bound[index] * bound.bins_per_ft3, 0.0), bins - 1.0)) * columns
    lower_bound[:] = np.inf
    is_last = int(period == len(tables.barred) - 1)
    for choice in range(len(verdict)):
        reasons = verdict[choice]
        if tables.barred[period, choice]:
            reasons[:] = tables.barred[period, choice]
            continue
        base = np.int32(choice * bound.columns_a_choice)
        for index in range(size):
            entry[index] = row[index] + base
        for automaton in range(len(frontier.automata)):
            states = frontier.automata[automaton, first:]
            column = bound.column[is_last, tables.digits[choice, tables.automata.row[automaton]]]
            for index in range(size):
                before, step = entry[index], column[np.uint32(states[index])]
                entry[index] = before if before < 0 else step if step < 0 else before + step
        for index in range(size):
            allowed = entry[index] >= 0
            rest = np.float64(to_come[np.uint32(max(entry[index], 0))])
            least = cost[index] + tables.demand_charge * peak_kw[index] - tables.slack + rest
            reason = _VOLUME_BOUND if rest == np.inf else _COST_BOUND * (least > ceiling)
            reasons[index] = reason if allowed else -entry[index]
            lower_bound[index] = min(lower_bound[index], least if allowed & (least <= ceiling) else np.inf)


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
def _cost_after(tables: ConstraintTables, period: int, cost: float, outcome: Outcome, slot: int) -> tuple[float, float]:
    """Where it can be, cost is taken from the energy as stored, so that re-pricing gives the very same number."""
    energy, price = np.rint(outcome.energy_kwh[slot] * tables.units_per_kwh), tables.unit_price[period]
    return energy, cost + (energy * price if price == price else outcome.cost[slot])


@kernel
def record(
    tables: ConstraintTables,
    period: int,
    outcome: Outcome,
    chosen: np.ndarray,
    verdict: np.ndarray,
    children: np.ndarray,
) -> None:
    """Enter one choice's outcomes in its verdicts, with the end levels, and count each parent's children."""
    tanks = len(tables.end_ft3) if period == len(tables.barred) - 1 else 0
    for slot in range(len(outcome.reason)):
        short = False
        for tank in range(tanks):
            short |= outcome.states[tank, slot] < tables.end_ft3[tank]
        reason = int(outcome.reason[slot])
        reason = _END_LEVEL if short & (reason == _OK) else reason
        verdict[chosen[slot]] = reason
        children[chosen[slot]] += reason == _OK


@kernel
def place(
    tables: ConstraintTables,
    period: int,
    choice: int,
    frontier: Frontier,
    first: int,
    outcome: Outcome,
    chosen: np.ndarray,
    verdict: np.ndarray,
    position: np.ndarray,
    grown: Frontier,
) -> None:
    """Write one choice's survivors into the next frontier, each at its parent's next free position."""
    for slot in range(len(outcome.reason)):
        index = chosen[slot]
        if verdict[index] != _OK:
            continue
        parent, child = np.uint64(first + index), position[index]
        position[index] += 1
        grown.parent[child], grown.choice[child] = parent, choice
        grown.energy[child], grown.cost[child] = _cost_after(tables, period, frontier.cost[parent], outcome, slot)
        grown.peak_kw[child] = max(frontier.peak_kw[parent], np.float32(outcome.peak_kw[slot]))
        grown.tank_margin[child] = min(frontier.tank_margin[parent], np.float32(outcome.tank_margin[slot]))
        grown.pressure_margin[child] = min(frontier.pressure_margin[parent], np.float32(outcome.pressure_margin[slot]))
        for automaton in range(len(frontier.automata)):
            state, digit = (
                np.uint32(frontier.automata[automaton, parent]),
                tables.digits[choice, tables.automata.row[automaton]],
            )
            grown.automata[automaton, child] = tables.automata.after[0, digit, state]
        for row in range(len(frontier.states)):
            grown.states[row, child] = outcome.states[row, slot]


@kernel
def count_reasons(verdict: np.ndarray, tally: np.ndarray) -> None:
    """Add verdicts to a period's row of the tally. Those outside it mark children that were passed over."""
    for choice in range(len(verdict)):
        reasons, present = verdict[choice], np.uint32(0)
        for index in range(len(reasons)):
            present = np.uint32(present | (np.uint32(1) << np.uint32(reasons[index] & 31)))
        for reason in range(len(tally)):
            if present >> reason & 1:
                count = np.uint32(0)
                for index in range(len(reasons)):
                    count = np.uint32(count + (reasons[index] == np.uint8(reason)))
                tally[reason] += count


@kernel
def trace(
    choices: np.ndarray, frontier: Frontier, period: int, rows: np.ndarray, counts: np.ndarray, energy: np.ndarray
) -> None:
    """Copy out one period of the schedules that pass through `rows`, and move `rows` up to their parents."""
    for part in range(len(counts)):
        for index in range(len(rows)):
            counts[part, period, index] = choices[np.uint32(frontier.choice[rows[index]]), part]
    for index in range(len(rows)):
        energy[period, index] = frontier.energy[rows[index]]
        rows[index] = frontier.parent[rows[index]]
