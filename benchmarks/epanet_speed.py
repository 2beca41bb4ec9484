"""What one steady-state solution costs in EPANET itself: the yardstick for the `native` engine.

Each schedule is written as an ordinary model, with timed controls, and run for its whole day from compiled code whose
loop holds nothing but EN_runH and EN_nextH. Opening the model is not timed, and nothing is judged or read back.
"""

import time
from ctypes import c_long

import numpy as np
from numba import njit

from pumpdb.core.assignment import assign
from pumpdb.hydraulics.epanet.project import calls
from pumpdb.network import codes, inp
from pumpdb.network.toolkit import Project
from pumpdb.network.write import scheduled_inp
from pumpdb.scenario.model import ModelFile


@njit(nogil=True)
def _run_days(init, run, step, project, seconds, address, days):
    solutions = 0
    for _ in range(days):
        init(project, codes.RESET_FLOWS)
        seconds[0] = 1
        while seconds[0] > 0:
            if run(project, address) >= codes.FIRST_ERROR:
                return -1
            step(project, address)
            solutions += 1
    return solutions


def seconds_per_solution(problem, schedules, *, least_seconds=1.0):
    """CPU seconds a solution over `schedules`, each as text or as counts by station and period.

    Give feasible ones: a day with a held tank costs EPANET far more, which would flatter a comparison.
    """
    toolkit, seconds = calls(), np.zeros(1, c_long)
    spent, solutions = 0.0, 0
    for schedule in schedules:
        with Project(_model(problem, schedule)) as project:
            arguments = (toolkit.init, toolkit.run, toolkit.next, project.handle.value, seconds, seconds.ctypes.data)
            _run_days(*arguments, 0)
            began = time.perf_counter()
            if _run_days(*arguments, 1) < 0:
                raise ValueError(f"EPANET cannot solve schedule {schedule}.")
            days = max(1, round(least_seconds / len(schedules) / (time.perf_counter() - began)))
            began = time.thread_time()
            solutions += _run_days(*arguments, days)
            spent += time.thread_time() - began
    return spent / solutions


def _model(problem, schedule):
    scenario = problem.scenario
    if isinstance(schedule, str):
        schedule = problem.decisions.parse(schedule)
    counts = tuple(tuple(map(int, row)) for row in schedule)
    content = scheduled_inp(problem, assign(counts, problem.stations, scenario.limits.cyclic))
    return ModelFile(scenario.network.name, content.decode(inp.encoding_for(inp.bare_text(scenario.network.text))))
