"""What EPANET itself takes over a day: the yardstick for `native`. It is the optimised library that the judge uses.

Each schedule is written as an ordinary model, with timed controls, and run for its whole day from compiled code whose
loop holds nothing but EN_runH and EN_nextH. Opening the model is not timed, and nothing is judged or read back.
"""

import time
from ctypes import c_long

import numpy as np
from numba import njit

from pumpdb.core.fleet import Fleet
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
            warning = run(project, address)
            if warning >= codes.FIRST_ERROR or warning == codes.UNBALANCED_WARNING:
                return 0
            step(project, address)
            solutions += 1
    return solutions


def day_in_epanet(problem, table, least_seconds):
    """The CPU seconds that a day takes, and its solutions. None if it does not balance, which is slow.

    A day that balances only with damping is timed with it, and its failed first try is not counted.
    """
    plain, damped = (_model(problem, table, damped=damped) for damped in (False, True))
    return _timed(plain, least_seconds) or _timed(damped, least_seconds)


def _timed(model, least_seconds):
    toolkit, seconds = calls(), np.zeros(1, c_long)
    with Project(model) as project:
        arguments = (toolkit.init, toolkit.run, toolkit.next, project.handle.value, seconds, seconds.ctypes.data)
        _run_days(*arguments, 0)
        began = time.perf_counter()
        if not (solutions := _run_days(*arguments, 1)):
            return None
        days = max(1, round(least_seconds / (time.perf_counter() - began)))
        began = time.thread_time()
        _run_days(*arguments, days)
        return (time.thread_time() - began) / days, solutions


def mean_day(problem, tables, least_seconds=1.0):
    """The mean CPU seconds and solutions of those days that balance."""
    days = (day_in_epanet(problem, table, least_seconds / len(tables)) for table in tables)
    return np.mean([day for day in days if day], axis=0)


def _model(problem, table, *, damped):
    scenario, digits = problem.scenario, np.asarray(table).tolist()
    content = scheduled_inp(problem, Fleet(problem.decisions).assign(digits), digits, damped=damped)
    return ModelFile(scenario.network.name, content.decode(inp.encoding_for(inp.bare_text(scenario.network.text))))
