"""The kernel that Python calls: it takes a ledger of states through one moment, a batch at a time."""

from typing import NamedTuple

import numpy as np

from pumpdb.hydraulics.native.guess import Guess
from pumpdb.hydraulics.native.lanes import WIDTH, lane_table, rows
from pumpdb.hydraulics.native.step import take_step
from pumpdb.hydraulics.native.tables import REASON, SECONDS, UNSOLVED, Effort, Grid, Moment, Switches, Work
from pumpdb.jit import inner, kernel


class Scratch(NamedTuple):
    """Memory for one call: the solver's rows and where each table of Work starts, one batch, and the queue."""

    memory: np.ndarray
    starts: np.ndarray
    batch: np.ndarray
    queue: np.ndarray

    @classmethod
    def allocate(cls, grid: Grid, terms: int, ledger: np.ndarray, dtype: type) -> "Scratch":
        links, entries = len(grid.links), len(grid.elimination.row) + 1
        sizes = dict.fromkeys(("flow", "conductance", "correction"), links) | {"matrix": entries, "terms": terms}
        sizes |= {"head": grid.nodes, "excess": grid.nodes, "inflow": len(grid.tanks)}
        sizes |= {"status": grid.devices, "setting": grid.devices}
        starts = np.array([0, *(sizes[name] for name in Work._fields)]).cumsum()
        batch, queue = lane_table(len(ledger), np.float64), np.empty(ledger.shape[1], np.uint32)
        return cls(lane_table(starts[-1], dtype), starts * WIDTH, batch, queue)


@inner
def _work(scratch: Scratch) -> Work:
    memory, starts = scratch.memory, scratch.starts
    return Work(
        flow=rows(memory, starts[0]),
        head=rows(memory, starts[1]),
        conductance=rows(memory, starts[2]),
        correction=rows(memory, starts[3]),
        excess=rows(memory, starts[4]),
        matrix=rows(memory, starts[5]),
        status=rows(memory, starts[6]),
        setting=rows(memory, starts[7]),
        inflow=rows(memory, starts[8]),
        terms=rows(memory, starts[9]),
    )


@kernel
def sweep(
    grid: Grid,
    moment: Moment,
    switches: Switches,
    guess: Guess,
    effort: Effort,
    scratch: Scratch,
    ledger: np.ndarray,
    most_steps: int,
    solved: np.ndarray,
) -> tuple[int, int]:
    """Step every live state until it leaves the moment or fails, but at most `most_steps` times.

    After each round the states that go on are packed together, so a few that need extra steps hold up no others.
    If `solved` has rows, it gets each state's last flows and then heads. Returns the number of solutions, and of the
    states left UNSOLVED.
    """
    queue, batch, work = scratch.queue, scratch.batch, _work(scratch)
    waiting = 0
    for state in range(ledger.shape[1]):
        queue[waiting] = state
        waiting += (ledger[REASON, state] == 0) & (ledger[SECONDS, state] < moment.end_seconds)
    steps = solutions = failures = 0
    while waiting and steps < most_steps:
        steps += 1
        solutions += waiting
        kept = 0
        for first in range(0, waiting, WIDTH):
            used = min(WIDTH, waiting - first)
            _gather(ledger, queue, first, used, batch)
            if take_step(grid, moment, switches, guess, effort, work, rows(batch, 0)):
                failures += _undo_unsolved(ledger, queue, first, used, batch)
            _scatter(batch, queue, first, used, ledger)
            _scatter(scratch.memory, queue, first, used, solved)
            for lane in range(used):
                queue[np.uint32(kept)] = queue[np.uint32(first + lane)]
                kept += (batch[REASON, lane] == 0) & (batch[SECONDS, lane] < moment.end_seconds)
        waiting = kept
    return solutions, failures


@inner
def _undo_unsolved(ledger: np.ndarray, queue: np.ndarray, first: int, used: int, batch: np.ndarray) -> int:
    undone = 0
    for lane in range(used):
        if batch[REASON, lane] == UNSOLVED:
            for row in range(len(ledger)):
                batch[row, lane] = ledger[row, queue[first + lane]]
            batch[REASON, lane] = UNSOLVED
            undone += 1
    return undone


@inner
def _gather(table: np.ndarray, queue: np.ndarray, first: int, used: int, batch: np.ndarray) -> None:
    """Spare lanes repeat the last state, so that they converge with it."""
    if used == WIDTH and queue[first + WIDTH - 1] - queue[first] == WIDTH - 1:
        for row in range(len(table)):
            rows(batch, 0)[row] = rows(table, row * table.shape[1] + queue[first])[0]
        return
    for lane in range(WIDTH):
        state = queue[np.uint32(first + min(lane, used - 1))]
        for row in range(len(table)):
            batch[row, lane] = table[row, state]


@inner
def _scatter(batch: np.ndarray, queue: np.ndarray, first: int, used: int, table: np.ndarray) -> None:
    if used == WIDTH and queue[first + WIDTH - 1] - queue[first] == WIDTH - 1:
        for row in range(len(table)):
            rows(table, row * table.shape[1] + queue[first])[0] = rows(batch, 0)[row]
        return
    for lane in range(used):
        state = queue[np.uint32(first + lane)]
        for row in range(len(table)):
            table[row, state] = batch[row, lane]
