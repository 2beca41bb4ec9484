"""Advance states by one period, each from where its own history left the toolkit.

The toolkit cannot save a run, and some of what it remembers cannot be set: flows, which way check valves and PRVs
stand, the tank inflows that level controls look at. So a state notes the last solution of the period before. That
step is solved and taken again, which brings all of it back, and the result is checked against the state. Where the
check fails, or the outcome is of a kind that hangs on the last bit, the day is replayed from time zero instead.

A state's rows: each tank's volume in ft³; each tank's level; whether it must be replayed; the noted solution's time,
its checksum, and `Work.mark`; then the counts so far, period by period.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpdb.hydraulics.epanet.project import Rig
from pumpdb.hydraulics.epanet.stepping import (
    OK,
    PUMP_HEAD,
    begin,
    clear,
    link_value,
    move,
    node_value,
    read_levels,
    run_period,
    solve,
    states_checksum,
)
from pumpdb.network import codes
from pumpdb.network.model import Floats, Ints

REPLAY, MARK_SECONDS, MARK_CHECKSUM, MARK = range(4)
"""Rows, counted from the end of the levels."""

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


def advance_states(resumer: Rig, replayer: Rig, period: int, counts: Ints, states: Floats, out: Results) -> int:
    """Fill `out` and return the solutions made. Of `counts`, only the column of `period` comes filled.

    Setting a tank's level overwrites its initial one, so days from time zero have a project of their own.
    """
    tanks, stations = len(resumer.tanks.node), counts.shape[0]
    history = 2 * tanks + MARK + len(resumer.work.mark)
    solutions = 0
    for column in range(states.shape[1]):
        state = states[:, column]
        for at in range(period * stations):
            counts[at % stations, at // stations] = int(state[history + at])
        done = False
        if period > 0 and state[2 * tanks + REPLAY] == 0:
            done = resume(resumer, counts, period, state) and run_resumed(resumer, counts, period)
            solutions += resumer.work.run[0]["solutions"]
        if done:
            store(resumer, out, column, False)
        else:
            store(replayer, out, column, replay(replayer, counts, period) or state[2 * tanks + REPLAY] != 0)
            solutions += replayer.work.run[0]["solutions"]
        for at in range(counts.size):
            out.states[history + at, column] = counts[at % stations, at // stations]
    return solutions


def resume(rig: Rig, counts: Ints, period: int, state: Floats) -> bool:
    """Bring the toolkit to the start of `period`. False if it does not arrive where the state says it should."""
    tanks, run, project = len(rig.tanks.node), rig.work.run[0], rig.at.project
    noted = 2 * tanks + MARK
    begin(rig, counts, period - 1)
    for tank in range(tanks):
        if rig.calls.set_node(project, rig.tanks.node[tank], codes.TANK_LEVEL, state[noted + tank]) != 0:
            return False
    for at in range(len(rig.controlled)):
        restore_link(rig, at, state[noted + tanks + 2 * at], state[noted + tanks + 2 * at + 1])
    run["now"] = int(state[2 * tanks + MARK_SECONDS])
    rig.calls.set_time(project, codes.NOW, run["now"])
    read_levels(rig)
    solve(rig, counts, period - 1)
    if run["unbalanced"] or states_checksum(rig) != state[2 * tanks + MARK_CHECKSUM]:
        return False
    move(rig)
    if run["now"] != period * rig.clock.period_seconds:
        return False
    for tank in range(tanks):
        level = state[tanks + tank]
        if abs(rig.work.levels[tank] - level) > _SAME_LEVEL_ROUNDINGS * rig.scales.rounding:
            return False
        # Exactly at a limit, EPANET's next move depends on the last bit.
        if min(level - rig.tanks.empty[tank], rig.tanks.full[tank] - level) <= rig.scales.rounding:
            return False
        rig.calls.set_node(project, rig.tanks.node[tank], codes.TANK_LEVEL, level)
    read_levels(rig)
    return True


def restore_link(rig: Rig, at: int, state: float, setting: float) -> None:
    """A pump or a valve with a setting finds its own state. The toolkit reports "no setting" as zero."""
    link = rig.controlled[at]
    if rig.is_pipe[at] or (setting == 0 and state != codes.ACTIVE):
        rig.calls.set_link(rig.at.project, link, codes.STATUS, 0.0 if state == codes.CLOSED else 1.0)
    elif setting == 0 or link_value(rig, link, codes.SETTING) != setting:
        rig.calls.set_link(rig.at.project, link, codes.SETTING, setting)


def run_resumed(rig: Rig, counts: Ints, period: int) -> bool:
    """Run the period. False if the outcome could have been another, had the solver's first guess been."""
    run = rig.work.run[0]
    clear(run)
    run_period(rig, counts, period, 0.0, True)
    if run["held_full"] and rig.tanks.may_fill:
        return False
    at_shutoff = run["nearest_shutoff"] <= _AT_SHUTOFF_ROUNDINGS * rig.scales.rounding
    wandered = run["unbalanced"] != 0 or run["most_trials"] > _SURE_TRIALS
    return not (wandered or at_shutoff or run["reason"] == PUMP_HEAD)


def replay(rig: Rig, counts: Ints, period: int) -> bool:
    """Run from time zero through `period`. True if a tank was held full, which magnifies any difference."""
    run, held_full = rig.work.run[0], False
    begin(rig, counts, 0)
    for earlier in range(period + 1):
        clear(run)
        run_period(rig, counts, earlier, 0.0, earlier == period)
        held_full = held_full or run["held_full"] != 0
        if run["reason"] != OK:
            break
    return held_full


def store(rig: Rig, out: Results, column: int, must_replay: bool) -> None:
    run, tanks, state = rig.work.run[0], len(rig.tanks.node), out.states[:, column]
    for tank in range(tanks):
        state[tank] = node_value(rig, rig.tanks.node[tank], codes.TANK_VOLUME) / rig.scales.volume_per_ft3
        state[tanks + tank] = rig.work.levels[tank]
    if run["reason"] == OK:
        state[2 * tanks + REPLAY] = must_replay
        state[2 * tanks + MARK_SECONDS] = run["mark_seconds"]
        state[2 * tanks + MARK_CHECKSUM] = run["mark_checksum"]
        for at in range(len(rig.work.mark)):
            state[2 * tanks + MARK + at] = rig.work.mark[at]
        out.energy_kwh[column] = run["energy_kwh"]
        out.cost[column] = run["cost"]
        out.peak_kw[column] = run["peak_kw"]
        out.tank_margin[column] = run["tank_margin"]
        out.head_margin[column] = run["head_margin"]
    out.reason[column] = run["reason"]
