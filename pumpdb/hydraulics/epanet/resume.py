"""Advance states by one period, each from where its own history left the toolkit.

The toolkit cannot save a run, and some of what it remembers cannot be set: flows, which way check valves and PRVs
stand, the tank inflows that level controls look at. So a state notes the last solution of the period before. That
step is solved and taken again, which brings all of it back, and the result is checked against the state. Where the
check fails, or the outcome is of a kind that hangs on the last bit, the day is replayed from time zero instead.

A state's rows: each tank's volume in ft³; each tank's level; whether it must be replayed, and damped; the
noted solution's time, its checksum, and `Readings.mark`; then the settings so far, period by
period, with `_WIDE` for an infinite one.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.epanet.arrays import ToolkitProject
from pumpdb.hydraulics.epanet.checks import OK, PUMP_HEAD, link_value, node_value
from pumpdb.hydraulics.epanet.stepping import (
    begin,
    clear,
    damp,
    move,
    read_levels,
    run_past,
    run_period,
    solve,
    states_checksum,
)
from pumpdb.network import codes
from pumpdb.network.model import Floats

WATER_LOST = Reason.WATER_LOST.value

REPLAY, DAMPED, MARK_SECONDS, MARK_CHECKSUM, MARK = range(5)
"""Rows, counted from the end of the levels."""

_WIDE = 1e300
"""States stay finite, so that they can be compared."""

_SAME_LEVEL_ROUNDINGS = 100
"""A step taken again must end within 0.03 mm of where it ended before."""

_SURE_TRIALS = 15
"""A solution that takes more has wandered among link states, and where it settles can hang on the first guess."""

_AT_SHUTOFF_ROUNDINGS = 1000
"""Twice the head tolerance within which EPANET leaves a pump at its shutoff head as it finds it."""


class Results(NamedTuple):
    """One entry, or column, a state. The margins are lengths in the model's units."""

    states: Floats
    reason: NDArray[np.uint8]
    energy_kwh: Floats
    cost: Floats
    peak_kw: Floats
    tank_margin: Floats
    head_margin: Floats
    flow_cfs: Floats


def advance_states(
    resumer: ToolkitProject,
    replayer: ToolkitProject,
    period: int,
    settings: Floats,
    allowed_loss_ft3: float,
    states: Floats,
    out: Results,
) -> int:
    """Fill `out` and return the solutions made. Of `settings`, only the past and `period` come filled.

    Setting a tank's level overwrites its initial one, so days from time zero have a project of their own.
    """
    flags, links, first = 2 * len(resumer.tanks.node), settings.shape[1], resumer.clock.first_period
    so_far = flags + MARK + len(resumer.readings.mark)
    solutions = 0
    for column in range(states.shape[1]):
        state = states[:, column]
        for at in range(first * links, period * links):
            setting = state[so_far + at]
            settings[at // links, at % links] = setting if abs(setting) < _WIDE else setting * math.inf
        must_replay, damped, done = state[flags + REPLAY] != 0, state[flags + DAMPED] != 0, False
        if period > first and not must_replay:
            done = resume(resumer, settings, period, state) and run_resumed(resumer, settings, period)
            solutions += resumer.readings.run[0]["solutions"]
        while not done:
            held_full = replay(replayer, settings, period, damped)
            solutions += replayer.readings.run[0]["solutions"]
            if damped or not replayer.readings.run[0]["unbalanced"]:
                must_replay = must_replay or held_full or damped
                break
            damped = True
        project = resumer if done else replayer
        store(project, period, out, column)
        lost_ft3 = project.readings.run[0]["lost_ft3"]
        if out.reason[column] == OK and period == project.clock.periods - 1 and lost_ft3 > allowed_loss_ft3:
            out.reason[column] = WATER_LOST
        out.states[flags + REPLAY, column] = must_replay
        out.states[flags + DAMPED, column] = damped
        for at in range(first * links, (period + 1) * links):
            out.states[so_far + at, column] = min(max(settings[at // links, at % links], -_WIDE), _WIDE)
    return solutions


def resume(project: ToolkitProject, settings: Floats, period: int, state: Floats) -> bool:
    """Bring the toolkit to the start of `period`. False if it does not arrive where the state says it should."""
    tanks, run, handle = len(project.tanks.node), project.readings.run[0], project.at.handle
    noted = 2 * tanks + MARK
    begin(project, settings, period - 1)
    for tank in range(tanks):
        if project.calls.set_node(handle, project.tanks.node[tank], codes.TANK_LEVEL, state[noted + tank]) != 0:
            return False
    for at in range(len(project.controlled)):
        restore_link(project, at, state[noted + tanks + 2 * at], state[noted + tanks + 2 * at + 1])
    run["now"] = int(state[2 * tanks + MARK_SECONDS])
    project.calls.set_time(handle, codes.NOW, run["now"])
    read_levels(project)
    solve(project, period - 1)
    if run["unbalanced"] or states_checksum(project) != state[2 * tanks + MARK_CHECKSUM]:
        return False
    move(project)
    if run["now"] != period * project.clock.period_seconds:
        return False
    for tank in range(tanks):
        level = state[tanks + tank]
        if abs(project.readings.levels[tank] - level) > _SAME_LEVEL_ROUNDINGS * project.factors.rounding:
            return False
        # Exactly at a limit, EPANET's next move depends on the last bit.
        if min(level - project.tanks.empty[tank], project.tanks.full[tank] - level) <= project.factors.rounding:
            return False
        project.calls.set_node(handle, project.tanks.node[tank], codes.TANK_LEVEL, level)
    read_levels(project)
    return True


def restore_link(project: ToolkitProject, at: int, state: float, setting: float) -> None:
    """A pump or a valve with a setting finds its own state. The toolkit reports "no setting" as zero."""
    link = project.controlled[at]
    if project.is_pipe[at] or (setting == 0 and state != codes.ACTIVE):
        project.calls.set_link(project.at.handle, link, codes.STATUS, 0.0 if state == codes.CLOSED else 1.0)
    elif setting == 0 or link_value(project, link, codes.SETTING) != setting:
        project.calls.set_link(project.at.handle, link, codes.SETTING, setting)


def run_resumed(project: ToolkitProject, settings: Floats, period: int) -> bool:
    """Run the period. False if the outcome could have been another, had the solver's first guess been."""
    run = project.readings.run[0]
    clear(run)
    run_period(project, settings, period, 0.0, True)
    if run["held_full"] and project.tanks.may_fill:
        return False
    at_shutoff = run["nearest_shutoff"] <= _AT_SHUTOFF_ROUNDINGS * project.factors.rounding
    wandered = run["unbalanced"] != 0 or run["most_trials"] > _SURE_TRIALS
    return not (wandered or at_shutoff or run["reason"] == PUMP_HEAD)


def replay(project: ToolkitProject, settings: Floats, period: int, damped: bool) -> bool:
    """Run from time zero through `period`. True if a tank was held full.

    That magnifies any difference, and can lose water, so such a day is replayed from then on, which sums its losses.
    """
    run, held_full, lost_ft3 = project.readings.run[0], False, 0.0
    damp(project, damped)
    run_past(project, settings)
    for earlier in range(project.clock.first_period, period + 1):
        if run["reason"] != OK:
            break
        clear(run)
        run["lost_ft3"] = lost_ft3
        run_period(project, settings, earlier, 0.0, earlier == period)
        held_full, lost_ft3 = held_full or run["held_full"] != 0, run["lost_ft3"]
    return held_full


def store(project: ToolkitProject, period: int, out: Results, column: int) -> None:
    readings, run = project.readings, project.readings.run[0]
    tanks, state = len(project.tanks.node), out.states[:, column]
    for tank in range(tanks):
        state[tank] = node_value(project, project.tanks.node[tank], codes.TANK_VOLUME) / project.factors.volume_per_ft3
        state[tanks + tank] = readings.levels[tank]
    if run["reason"] == OK:
        state[2 * tanks + MARK_SECONDS] = run["mark_seconds"]
        state[2 * tanks + MARK_CHECKSUM] = run["mark_checksum"]
        for at in range(len(readings.mark)):
            state[2 * tanks + MARK + at] = readings.mark[at]
        for at in range(len(readings.flow_cfs)):
            out.flow_cfs[at, column] = project.by_period.flow_cfs[period, at]
        out.energy_kwh[column] = run["energy_kwh"]
        out.cost[column] = run["cost"]
        out.peak_kw[column] = run["peak_kw"]
        out.tank_margin[column] = run["tank_margin"]
        out.head_margin[column] = run["head_margin"]
    out.reason[column] = run["reason"]
