"""The kernel that Python calls: it takes a table of states through one interval, a batch at a time."""

from typing import NamedTuple

import numpy as np

from pumpdb.core.compiling import by_reference
from pumpdb.core.jit import inner, kernel
from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.native.simd.lanes import WIDTH, lane_table, rows
from pumpdb.hydraulics.native.tables import (
    REASON,
    SECONDS,
    UNSOLVED,
    VOLUME,
    Interval,
    NetworkArrays,
    SolverOptions,
    Switches,
)
from pumpdb.hydraulics.native.timestep.step import take_step
from pumpdb.hydraulics.native.warmstart.model import Room, WarmStart
from pumpdb.hydraulics.native.workspace import workspace, workspace_rows

_STRAGGLERS = 8
_STEP_CAP = float(Reason.STEP_CAP)


class Scratch(NamedTuple):
    """One thread's memory: the solver's, the warm start's, and a batch of states."""

    memory: np.ndarray
    room: Room
    batch: np.ndarray

    @classmethod
    def allocate(cls, network: NetworkArrays, state_rows: int, dtype: type) -> "Scratch":
        memory = lane_table(workspace_rows(network), dtype)
        return cls(memory, Room.allocate(len(network.tanks)), lane_table(state_rows, np.float64))


@kernel
def run_interval(
    arrays: NetworkArrays,
    interval: Interval,
    switches: Switches,
    warm_start: WarmStart,
    options: SolverOptions,
    scratch: Scratch,
    states: np.ndarray,
    lists: np.ndarray,
    most_steps: int,
    solved: np.ndarray,
) -> tuple[int, int]:
    """Step every live state until it leaves the interval or fails, and give up on any that needs over `most_steps`.

    After each round the states that go on are packed together, so a few that need extra steps hold up no others.
    `lists` is room for three lists of states. If `solved` has rows, it gets each state's last flows and then heads,
    and running out of steps is no failure. Returns the number of solutions, and of the states left UNSOLVED.
    """
    queue, retries, spare, batch = lists[0], lists[1], lists[2], scratch.batch
    network, now, start, room = (
        by_reference(arrays),
        by_reference(interval),
        by_reference(warm_start),
        by_reference(scratch.room),
    )
    work = by_reference(workspace(network, scratch.memory, rows(batch, VOLUME * WIDTH)))
    steps = solutions = failures = 0
    for state in range(len(queue)):
        queue[state] = state
    waiting = _keep_live(states, interval.end_seconds, queue, len(queue))
    while waiting and steps < most_steps:
        steps += 1
        solutions += waiting
        # The few slowest lanes of each batch are left for another pass, where they hold up only each other.
        turn, count, stragglers = queue, waiting, _STRAGGLERS
        while count:
            unsolved, stragglers = 0, stragglers if count > 4 * WIDTH else 0
            for first in range(0, count, WIDTH):
                lanes = turn[first : min(first + WIDTH, count)]
                _gather(states, lanes, batch)
                if take_step(network, now, switches, start, options, work, room, batch, stragglers):
                    unsolved = _set_aside(batch, lanes, states, retries, unsolved)
                _scatter(batch, lanes, states)
                _scatter(scratch.memory, lanes, solved)
            failures += 0 if stragglers else unsolved
            turn, count, stragglers = retries, unsolved if stragglers else 0, stragglers // 3
            retries, spare = spare, retries
        waiting = _keep_live(states, interval.end_seconds, queue, waiting)
    if not len(solved):
        for state in queue[:waiting]:
            states[REASON, state] = _STEP_CAP
    return solutions, failures


@inner
def _keep_live(states: np.ndarray, end_seconds: float, queue: np.ndarray, waiting: int) -> int:
    reason, seconds, kept = states[REASON], states[SECONDS], 0
    for state in queue[:waiting]:
        queue[np.uint32(kept)] = state
        kept += (reason[state] == 0) & (seconds[state] < end_seconds)
    return kept


@inner
def _set_aside(batch: np.ndarray, lanes: np.ndarray, states: np.ndarray, retries: np.ndarray, count: int) -> int:
    """Put the unsolved lanes back as they were, and add their states to the retries."""
    for lane in range(len(lanes)):
        if batch[REASON, lane] == UNSOLVED:
            for row in range(len(states)):
                batch[row, lane] = states[row, lanes[lane]]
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
