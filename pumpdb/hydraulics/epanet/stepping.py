"""A run of the toolkit, step by step.

The functions run as plain Python, so that a few days cost no start-up time, and `compiled` hands the same ones to
Numba. `settings` is always `Problem.decided.settings`, by `[period, decided link]`.
"""

import math
from typing import Any

import numpy as np

from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.epanet.arrays import ToolkitProject
from pumpdb.hydraulics.epanet.checks import (
    OK,
    UNBALANCED,
    breach,
    judge_flows,
    judge_levels,
    judge_pressures,
    judge_pumps,
    judge_tanks,
    link_value,
    node_value,
    pump_at_full_tank,
)
from pumpdb.network import codes
from pumpdb.network.model import Floats, Ints
from pumpdb.network.problem import DAMPED_LIMIT, DAMPED_MAX_CHECK

STEP_CAP = Reason.STEP_CAP.value

_INSIDE = 1e-9
"""EPANET refuses a level that rounding has put outside its tank."""


def run_day(project: ToolkitProject, settings: Floats, patience: float) -> None:
    """Run from time zero, giving up once a limit is broken by more than `patience`."""
    run_past(project, settings)
    for period in range(project.clock.first_period, project.clock.periods):
        if project.readings.run[0]["violation"] > patience:
            return
        run_period(project, settings, period, patience, False)


def run_past(project: ToolkitProject, settings: Floats) -> None:
    """Go from time zero to the first period that is judged, paying for those before it."""
    start_day(project, settings)
    for period in range(project.clock.first_period):
        open_period(project, settings, period)
        while project.readings.run[0]["now"] < (period + 1) * project.clock.period_seconds:
            if not solve(project, period):
                give_up_past(project)
                return
            move(project)
        close_period(project, period)
    start_judging(project)


def start_day(project: ToolkitProject, settings: Floats) -> None:
    """Begin at time zero, undoing the measured levels of an earlier run."""
    if project.clock.first_period > 0:
        set_levels(project, project.tanks.initial)
    begin(project, settings, 0)


def start_judging(project: ToolkitProject) -> None:
    """Take the measured levels, and forgive whatever the periods already run have broken."""
    readings = project.readings
    set_levels(project, project.tanks.measured)
    read_levels(project)
    readings.run[0]["cut_share"] = math.inf
    acquit(readings.run[0])
    for tank in range(len(readings.lost_ft3)):
        readings.lost_ft3[tank] = 0.0


def give_up_past(project: ToolkitProject) -> None:
    """With no solution in a period already run, there is none to plan from, whatever else that period broke."""
    run = project.readings.run[0]
    run["reason"] = OK
    breach(run, UNBALANCED, project.clock.first_period, 0, 0.0, math.inf)


def run_period(project: ToolkitProject, settings: Floats, period: int, patience: float, marking: bool) -> None:
    """Run on to a period's end. With `marking`, note its last solution so that `resume` can come back to it."""
    run = project.readings.run[0]
    end = (period + 1) * project.clock.period_seconds
    open_period(project, settings, period)
    for _ in range(project.clock.step_cap):
        if not solve(project, period) or run["violation"] > patience:
            return
        if marking and planned_end(project) == end:
            mark(project)
        move(project)
        if run["now"] >= end:
            judge_levels(project, period)
            close_period(project, period)
            return
    breach(run, STEP_CAP, period, 0, 0.0, math.inf)


def damp(project: ToolkitProject, damped: bool) -> None:
    """Solve from now on with the options of a second try, or with the model's own."""
    calls, handle, own = project.calls, project.at.handle, project.solver
    calls.set_option(handle, codes.MAX_CHECK, float(DAMPED_MAX_CHECK) if damped else own.max_check)
    calls.set_option(handle, codes.DAMP_LIMIT, DAMPED_LIMIT if damped else own.damp_limit)


def begin(project: ToolkitProject, settings: Floats, period: int) -> None:
    """Put the model as it is at time zero, with the decisions of `period`, and forget every earlier run."""
    run = project.readings.run[0]
    project.calls.init(project.at.handle, codes.RESET_FLOWS)
    switch(project, settings, period, -1)
    run["now"] = 0
    run["solutions"] = 0
    run["cut_share"] = math.inf
    clear(run)
    read_levels(project)


def clear(run: Any) -> None:
    """Start the verdict and the sums afresh."""
    acquit(run)
    run["energy_kwh"] = 0.0
    run["cost"] = 0.0
    run["peak_kw"] = 0.0


def acquit(run: Any) -> None:
    """Forget all that has been judged, but not what has been spent."""
    run["reason"] = OK
    run["violation"] = 0.0
    run["held_full"] = 0
    run["unbalanced"] = 0
    run["most_trials"] = 0.0
    run["lost_ft3"] = 0.0
    run["tank_margin"] = math.inf
    run["head_margin"] = math.inf
    run["nearest_graze"] = math.inf
    run["nearest_limit"] = math.inf
    run["nearest_shutoff"] = math.inf


def open_period(project: ToolkitProject, settings: Floats, period: int) -> None:
    """Take a period's decisions, and start its sums."""
    readings = project.readings
    switch(project, settings, period, period - 1)
    readings.run[0]["energy_kwh"] = 0.0
    readings.run[0]["cost"] = 0.0
    for at in range(len(readings.carried_ft3)):
        readings.carried_ft3[at] = 0.0


def close_period(project: ToolkitProject, period: int) -> None:
    """Enter a finished period in `by_period`."""
    readings, by_period = project.readings, project.by_period
    by_period.energy_kwh[period] = readings.run[0]["energy_kwh"]
    by_period.cost[period] = readings.run[0]["cost"]
    for at in range(len(readings.carried_ft3)):
        by_period.flow_cfs[period, at] = readings.carried_ft3[at] / project.clock.period_seconds


def switch(project: ToolkitProject, settings: Floats, period: int, before: int) -> None:
    """Set the links that differ from the period `before`, or all if that is -1, as timed controls would."""
    decided = project.decided
    for at in range(len(decided.link)):
        setting = settings[period, at]
        if before >= 0 and setting == settings[before, at]:
            continue
        if math.isinf(setting):
            project.calls.set_link(project.at.handle, decided.link[at], codes.STATUS, 1.0 if setting > 0 else 0.0)
        else:
            project.calls.set_link(project.at.handle, decided.link[at], codes.SETTING, setting * decided.unit[at])


def solve(project: ToolkitProject, period: int) -> bool:
    """Solve the network now and judge it. False if there is no solution to go on from, not even an unbalanced one.

    A held tank is judged first, because it often causes the other failures, an unbalanced network among them.
    """
    calls, at, run = project.calls, project.at, project.readings.run[0]
    warning = calls.run(at.handle, at.seconds)
    calls.statistic(at.handle, codes.ITERATIONS, at.value)
    trials, failed = project.readings.value[0], warning >= codes.FIRST_ERROR
    run["solutions"] += 1
    run["most_trials"] = max(run["most_trials"], trials)
    run["faults"] = 0
    if not failed:
        judge_tanks(project, period)
    # EPANET calls a solution balanced if its flows have settled, though the last trial still changed a status.
    if failed or warning == codes.UNBALANCED_WARNING or trials > project.solver.trials:
        run["unbalanced"] = 1
        breach(run, UNBALANCED, period, pump_at_full_tank(project), 0.0, math.inf)
    if failed:
        return False
    calls.nodes(at.handle, codes.HEAD, at.heads)
    judge_pumps(project, period)
    judge_pressures(project, period)
    judge_levels(project, period)
    judge_flows(project, period)
    return True


def move(project: ToolkitProject) -> None:
    """Take one step from the last solution, and pay for it at the power and the price of its start."""
    readings, clock, run = project.readings, project.clock, project.readings.run[0]
    planned_seconds = planned_end(project) - run["now"]
    project.calls.set_time(project.at.handle, codes.HYDRAULIC_STEP, planned_seconds)
    project.calls.next(project.at.handle, project.at.seconds)
    seconds = readings.seconds[0]
    prices = following(clock.price_seconds, run["now"]) - 1
    total_kw = cost_per_hour = 0.0
    for pump in range(len(readings.power_kw)):
        total_kw += readings.power_kw[pump]
        cost_per_hour += readings.power_kw[pump] * clock.per_kwh[pump, prices]
    for at in range(len(readings.flow_cfs)):
        readings.carried_ft3[at] += readings.flow_cfs[at] * seconds
    for tank in range(len(readings.held)):
        # EPANET drops what flows into a tank that is full and may not overflow.
        if readings.held[tank] == 1 and readings.inflow_cfs[tank] > 0 and not project.tanks.overflows[tank]:
            readings.lost_ft3[tank] += readings.inflow_cfs[tank] * seconds
            run["lost_ft3"] += readings.inflow_cfs[tank] * seconds
    run["energy_kwh"] += total_kw * seconds / 3600
    run["cost"] += cost_per_hour * seconds / 3600
    run["peak_kw"] = max(run["peak_kw"], total_kw)
    run["now"] += seconds
    run["cut_share"] = (planned_seconds - seconds) / max(seconds, 1)
    read_levels(project)


def planned_end(project: ToolkitProject) -> int:
    """When the step that starts now will end, unless a tank, a control or a rule ends it sooner."""
    now, clock = project.readings.run[0]["now"], project.clock
    return int(min(now + clock.step_seconds, clock.breaks[following(clock.breaks, now)]))


def following(ascending: Ints, now: int) -> int:
    """The index of the first time after `now`."""
    return int(np.searchsorted(ascending, now, side="right"))


def mark(project: ToolkitProject) -> None:
    """Note the time, the levels, and the state and setting of each controlled link, as just solved."""
    readings, tanks = project.readings, len(project.readings.levels)
    readings.run[0]["mark_seconds"] = readings.run[0]["now"]
    readings.run[0]["mark_checksum"] = states_checksum(project)
    for tank in range(tanks):
        readings.mark[tank] = readings.levels[tank]
    for at in range(len(project.controlled)):
        readings.mark[tanks + 2 * at] = readings.states[project.controlled[at] - 1]
        readings.mark[tanks + 2 * at + 1] = link_value(project, project.controlled[at], codes.SETTING)


def states_checksum(project: ToolkitProject) -> float:
    """One number that differs when any link's state does."""
    project.calls.links(project.at.handle, codes.STATE, project.at.states)
    checksum = 0
    for state in project.readings.states:
        checksum = (checksum * 11 + int(state)) % (2**53 - 111)
    return float(checksum)


def read_levels(project: ToolkitProject) -> None:
    readings, tanks = project.readings, project.tanks
    for tank in range(len(tanks.node)):
        readings.levels_before[tank] = readings.levels[tank]
        readings.levels[tank] = node_value(project, tanks.node[tank], codes.HEAD) - tanks.elevation[tank]


def set_levels(project: ToolkitProject, levels: Floats) -> None:
    """Put the tanks at these levels, but for NaN. They become the initial levels too."""
    tanks, handle = project.tanks, project.at.handle
    for tank in range(len(tanks.node)):
        level = levels[tank]
        if not math.isnan(level) and project.calls.set_node(handle, tanks.node[tank], codes.TANK_LEVEL, level) != 0:
            inside = min(max(level, tanks.empty[tank] + _INSIDE), tanks.full[tank] - _INSIDE)
            project.calls.set_node(handle, tanks.node[tank], codes.TANK_LEVEL, inside)
