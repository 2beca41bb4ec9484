"""The kernel that Python calls. Each lane keeps its own clock, and takes the next job when it has finished one.

Lanes share only their Newton steps. One that has converged steps on without waiting for the slowest, so a tank that
chatters in one lane does not put the others out of step, and no lane's result depends on its neighbours.
"""

import math

import numpy as np

from pumpdb.core.compiling import by_reference
from pumpdb.core.jit import inner, kernel
from pumpdb.hydraulics.native.simd.lanes import WIDTH, any_lane, count_lanes, in_lane, single, where
from pumpdb.hydraulics.native.simulation import solution
from pumpdb.hydraulics.native.simulation.advance import advance
from pumpdb.hydraulics.native.simulation.tables import (
    END_SECONDS,
    INTERVAL,
    JOB,
    PERIOD,
    STEPS,
    DayArrays,
    Jobs,
    Memory,
    Progress,
    measures_in,
    progress_in,
)
from pumpdb.hydraulics.native.tables import ACTIVE, CLOSED, NO_SETTING, OPEN, NetworkArrays, SolverOptions, Workspace
from pumpdb.hydraulics.native.workspace import workspace

_WAITING_SHARE = 0.2
"""A step costs much the same however many lanes take it, so it waits until this share of them is ready."""


@kernel
def run_jobs(
    network: NetworkArrays, day: DayArrays, options: SolverOptions, memory: Memory, jobs: Jobs
) -> tuple[int, int]:
    """Run every job, and return the number of solutions and of Newton steps of the whole batch."""
    return _run(by_reference(network), by_reference(day), options, by_reference(memory), by_reference(jobs))


@inner
def _run(network: NetworkArrays, day: DayArrays, options: SolverOptions, memory: Memory, jobs: Jobs) -> tuple[int, int]:
    tanks, flows, places = len(network.tanks), len(network.flow_limits), memory.places
    progress = by_reference(progress_in(memory, network.devices, flows, day.forcing.shape[1]))
    work = by_reference(workspace(network, memory.solver, progress.volume))
    measures = by_reference(measures_in(memory.doubles, tanks, day.zones, flows))
    trial = calm = single(0)
    moving = failed = trial > 0
    taken = solutions = iterations = 0
    for lane in range(WIDTH):
        places[JOB, lane] = -1
    while True:
        loading = 0
        for lane in range(WIDTH):
            if not in_lane(moving, lane):
                if places[JOB, lane] >= 0 and in_lane(failed, lane):
                    places[JOB, lane] = -1
                elif places[JOB, lane] >= 0 and progress.seconds[0, lane] >= progress.forcing[END_SECONDS, lane]:
                    _leave_interval(day, memory, progress, jobs, tanks, lane)
                # Spare lanes start from a sound state too, so that their arithmetic is of ordinary numbers.
                if places[JOB, lane] < 0 and (taken < len(jobs.order) or not iterations):
                    places[JOB, lane] = jobs.order[taken % len(jobs.order)]
                    memory.listed[loading] = lane
                    loading, taken = loading + 1, taken + 1
        _load(day, memory, progress, jobs, tanks, loading)
        for lane in range(WIDTH):
            if places[JOB, lane] >= 0 and progress.forcing[END_SECONDS, lane] < 0:
                _enter_interval(day, memory, work, progress, jobs, lane)
            if lane >= len(jobs.order):
                places[JOB, lane] = -1
            progress.spare[0, lane] = places[JOB, lane]
        busy = progress.spare[0] >= 0
        if not any_lane(busy):
            return solutions, iterations

        solution.begin(network, day, work, progress, ~moving)
        trial, calm, moving = where(moving, trial, 0), where(moving, calm, 0), busy
        while count_lanes(busy & ~moving) < _WAITING_SHARE * count_lanes(busy):
            trial, calm, iterations = trial + where(moving, 1, 0), calm + 1, iterations + 1
            moving, changed = solution.iterate(network, day, options, work, progress, moving, trial, calm)
            moving, calm = moving & (trial < options.trials), where(changed, 0, calm)
        failed = (trial >= options.trials) | (measures.sums[STEPS] >= day.most_steps)
        frozen = trial > solution.LAST_FREE_TRIAL
        solutions += count_lanes(busy & ~moving)
        advance(network, day, work, progress, measures, places[INTERVAL], busy & ~moving & ~failed, frozen)


@inner
def _leave_interval(day: DayArrays, memory: Memory, progress: Progress, jobs: Jobs, tanks: int, lane: int) -> None:
    """Move a lane on to the interval that holds its time, and at a period's end hand in its results."""
    places = memory.places
    job, period, interval = places[JOB, lane], places[PERIOD, lane], places[INTERVAL, lane]
    while interval < len(day.forcing) and day.forcing[interval, END_SECONDS] <= progress.seconds[0, lane]:
        interval += 1
    progress.forcing[END_SECONDS, lane] = -1
    if interval < day.first_interval[period + 1]:
        places[INTERVAL, lane] = interval
        return
    done = period - jobs.first[job]
    for row in range(jobs.measures.shape[2]):
        jobs.measures[job, done, row] = memory.doubles[row, lane]
    if jobs.ends.shape[2]:
        end, former = jobs.ends[job, done], jobs.ends.shape[2] - memory.devices
        for tank in range(tanks):
            end[tank] = progress.volume[tank, lane]
        for column in range(tanks, former):
            end[column] = memory.solver[column - tanks, lane]
        for device in range(memory.devices):
            end[former + device] = progress.former_status[device, lane]
    places[PERIOD, lane], places[INTERVAL, lane] = period + 1, day.first_interval[period + 1]
    if done + 1 == jobs.length[job]:
        places[JOB, lane] = -1
        places[INTERVAL, lane] = 0


@inner
def _load(day: DayArrays, memory: Memory, progress: Progress, jobs: Jobs, tanks: int, count: int) -> None:
    """Give the listed lanes their jobs' first states."""
    former = jobs.states.shape[1] - memory.devices
    for index in range(count):
        lane = memory.listed[index]
        job = memory.places[JOB, lane]
        period, state = jobs.first[job], jobs.states[jobs.origin[job]]
        memory.places[PERIOD, lane], memory.places[INTERVAL, lane] = period, day.first_interval[period]
        progress.seconds[0, lane], progress.forcing[END_SECONDS, lane] = period * day.period_seconds, -1
        for tank in range(tanks):
            progress.volume[tank, lane] = jobs.volume_ft3[job, tank]
        for device in range(memory.devices):
            progress.former_status[device, lane] = state[former + device]
    # A few rows at a time, which stay in the cache while every lane is written.
    for first in range(0, former - tanks, 128):
        for index in range(count):
            lane = np.uint32(memory.listed[index])
            state = jobs.states[jobs.origin[memory.places[JOB, lane]]]
            for row in range(first, min(first + 128, former - tanks)):
                memory.solver[np.uint32(row), lane] = state[np.uint32(tanks + row)]


@inner
def _enter_interval(day: DayArrays, memory: Memory, work: Workspace, progress: Progress, jobs: Jobs, lane: int) -> None:
    """Give a lane its interval's forcing and, at a period's start, blank measures and the period's decisions."""
    job, period, interval = memory.places[JOB, lane], memory.places[PERIOD, lane], memory.places[INTERVAL, lane]
    for column in range(day.forcing.shape[1]):
        progress.forcing[column, lane] = day.forcing[interval, column]
    if interval > day.first_interval[period]:
        return
    for row in range(len(memory.blank)):
        memory.doubles[row, lane] = memory.blank[row]
    for index in range(len(day.decided)):
        device, is_pump = day.decided[index].device, day.decided[index].is_pump
        value = jobs.settings[job, period - jobs.first[job], index]
        status, setting = OPEN if is_pump else ACTIVE, np.float32(value)
        if math.isinf(value):
            status, setting = OPEN if value > 0 else CLOSED, np.float32(0 if is_pump else NO_SETTING)
        # A link whose decision stands keeps the status that the water has given it.
        was_closed = work.status[device, lane] == CLOSED
        if setting != work.setting[device, lane] or (setting == NO_SETTING and was_closed != (status == CLOSED)):
            work.status[device, lane], work.setting[device, lane] = status, setting
