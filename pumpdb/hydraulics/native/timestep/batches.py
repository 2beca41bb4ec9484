"""The kernel that Python calls: it takes a ledger of states through one moment, a batch at a time."""

from typing import NamedTuple

import numpy as np

from pumpdb.core.jit import inner, kernel
from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.native.simd.lanes import WIDTH, lane_table, rows
from pumpdb.hydraulics.native.tables import REASON, SECONDS, UNSOLVED, Effort, Grid, Moment, Switches, Work
from pumpdb.hydraulics.native.timestep.step import take_step
from pumpdb.hydraulics.native.warmstart.model import LEAST_TERMS, Guess

_STRAGGLERS = 8
_STEP_CAP = float(Reason.STEP_CAP)


class Scratch(NamedTuple):
    """One thread's memory: the solver's rows and where each table of Work starts, the guess's tables, and a batch."""

    memory: np.ndarray
    starts: np.ndarray
    terms: np.ndarray
    tile: np.ndarray
    nodes: np.ndarray
    batch: np.ndarray

    @classmethod
    def allocate(cls, grid: Grid, ledger_rows: int, dtype: type) -> "Scratch":
        sizes = dict.fromkeys(("flow", "conductance", "correction"), len(grid.links))
        sizes |= {"head": grid.nodes, "excess": grid.nodes, "matrix": len(grid.elimination.row) + 1}
        sizes |= {"status": grid.devices, "setting": grid.devices, "inflow": len(grid.tanks)}
        starts = np.array([0, *(sizes[name] for name in Work._fields if name in sizes)]).cumsum()
        return cls(
            memory=lane_table(starts[-1], dtype),
            starts=starts * WIDTH,
            terms=lane_table(LEAST_TERMS + len(grid.tanks), np.float32),
            tile=lane_table(WIDTH, np.float32),
            nodes=np.empty(WIDTH, np.uint32),
            batch=lane_table(ledger_rows, np.float64),
        )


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
        terms=scratch.terms,
        tile=scratch.tile,
        nodes=scratch.nodes,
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
    lists: np.ndarray,
    most_steps: int,
    solved: np.ndarray,
) -> tuple[int, int]:
    """Step every live state until it leaves the moment or fails, and give up on any that needs over `most_steps`.

    After each round the states that go on are packed together, so a few that need extra steps hold up no others.
    `lists` is room for three lists of states. If `solved` has rows, it gets each state's last flows and then heads,
    and running out of steps is no failure. Returns the number of solutions, and of the states left UNSOLVED.
    """
    queue, retries, spare, batch, work = lists[0], lists[1], lists[2], scratch.batch, _work(scratch)
    steps = solutions = failures = 0
    for state in range(len(queue)):
        queue[state] = state
    waiting = _keep_live(ledger, moment.end_seconds, queue, len(queue))
    while waiting and steps < most_steps:
        steps += 1
        solutions += waiting
        # The few slowest lanes of each batch are left for another pass, where they hold up only each other.
        turn, count, stragglers = queue, waiting, _STRAGGLERS
        while count:
            unsolved, stragglers = 0, stragglers if count > 4 * WIDTH else 0
            for first in range(0, count, WIDTH):
                lanes = turn[first : min(first + WIDTH, count)]
                _gather(ledger, lanes, batch)
                if take_step(grid, moment, switches, guess, effort, work, rows(batch, 0), stragglers):
                    unsolved = _set_aside(batch, lanes, ledger, retries, unsolved)
                _scatter(batch, lanes, ledger)
                _scatter(scratch.memory, lanes, solved)
            failures += 0 if stragglers else unsolved
            turn, count, stragglers = retries, unsolved if stragglers else 0, stragglers // 3
            retries, spare = spare, retries
        waiting = _keep_live(ledger, moment.end_seconds, queue, waiting)
    if not len(solved):
        for state in queue[:waiting]:
            ledger[REASON, state] = _STEP_CAP
    return solutions, failures


@inner
def _keep_live(ledger: np.ndarray, end_seconds: float, queue: np.ndarray, waiting: int) -> int:
    reason, seconds, kept = ledger[REASON], ledger[SECONDS], 0
    for state in queue[:waiting]:
        queue[np.uint32(kept)] = state
        kept += (reason[state] == 0) & (seconds[state] < end_seconds)
    return kept


@inner
def _set_aside(batch: np.ndarray, lanes: np.ndarray, ledger: np.ndarray, retries: np.ndarray, count: int) -> int:
    """Put the unsolved lanes back as they were, and add their states to the retries."""
    for lane in range(len(lanes)):
        if batch[REASON, lane] == UNSOLVED:
            for row in range(len(ledger)):
                batch[row, lane] = ledger[row, lanes[lane]]
            batch[REASON, lane] = UNSOLVED
            retries[count] = lanes[lane]
            count += 1
    return count


@inner
def _is_run(lanes: np.ndarray) -> bool:
    return len(lanes) == WIDTH and lanes[WIDTH - 1] - lanes[0] == WIDTH - 1


@inner
def _gather(table: np.ndarray, lanes: np.ndarray, batch: np.ndarray) -> None:
    """Spare lanes repeat the last state, so that they converge with it."""
    for row in range(len(table)):
        if _is_run(lanes):
            rows(batch, 0)[row] = rows(table, row * table.shape[1] + lanes[0])[0]
        else:
            source, target = table[row], batch[row]
            for lane in range(len(lanes)):
                target[lane] = source[lanes[lane]]
            for lane in range(len(lanes), WIDTH):
                target[lane] = target[lane - 1]


@inner
def _scatter(batch: np.ndarray, lanes: np.ndarray, table: np.ndarray) -> None:
    for row in range(len(table)):
        if _is_run(lanes):
            rows(table, row * table.shape[1] + lanes[0])[0] = rows(batch, 0)[row]
        else:
            source, target = batch[row], table[row]
            for lane in range(len(lanes)):
                target[lanes[lane]] = source[lane]
