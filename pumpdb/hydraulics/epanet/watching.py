"""A day run in plain Python and past broken limits, for those who want to see each solution."""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

from pumpdb.hydraulics.epanet import checks, stepping
from pumpdb.hydraulics.epanet.arrays import ToolkitProject
from pumpdb.network.model import Floats

Seen = TypeVar("Seen")


def watch_day(
    project: ToolkitProject, settings: Floats, look: Callable[[ToolkitProject], Seen]
) -> tuple[list[Seen], bool]:
    """What `look` saw at each time solved, and whether the day took the second, damped try."""
    for damped in (False, True):
        stepping.damp(project, damped)
        seen = [look(project) for _ in _solutions(project, settings, project.solver.halts_unbalanced or not damped)]
        if not project.readings.run[0]["unbalanced"]:
            break
    return seen, damped


def _solutions(project: ToolkitProject, settings: Floats, halts_unbalanced: bool) -> Iterator[None]:
    """`stepping.run_day` with endless patience, pausing at each solution."""
    run, clock = project.readings.run[0], project.clock
    stepping.start_day(project, settings)
    if not clock.first_period:
        stepping.start_judging(project)
    for period in range(clock.periods):
        judged = period >= clock.first_period
        stepping.open_period(project, settings, period)
        for _ in range(clock.step_cap if judged else clock.period_seconds):
            if not stepping.solve(project, period) or (judged and halts_unbalanced and run["unbalanced"]):
                if not judged:
                    stepping.give_up_past(project)
                return
            yield
            stepping.move(project)
            if run["now"] >= (period + 1) * clock.period_seconds:
                break
        else:
            checks.breach(run, stepping.STEP_CAP, period, 0, 0.0, math.inf)
            return
        checks.judge_levels(project, period)
        stepping.close_period(project, period)
        if period + 1 == clock.first_period:
            stepping.start_judging(project)
