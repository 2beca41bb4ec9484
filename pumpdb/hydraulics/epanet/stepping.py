"""The rules of feasibility, applied step by step to a run of the toolkit.

This is their one statement for EPANET. The functions run as plain Python, so that a few days cost no start-up time,
and `compiled` hands the same ones to Numba. `counts` is always pumps running by `[station, period]`.
"""

import math
from typing import Any

import numpy as np

from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.epanet.project import Rig
from pumpdb.network import codes
from pumpdb.network.model import Floats, Ints

OK, UNBALANCED, PUMP_HEAD = Reason.OK.value, Reason.UNBALANCED.value, Reason.PUMP_HEAD.value
MIN_PRESSURE, MAX_PRESSURE = Reason.MIN_PRESSURE.value, Reason.MAX_PRESSURE.value
TANK_EMPTY, TANK_FULL = Reason.TANK_EMPTY.value, Reason.TANK_FULL.value
MIN_LEVEL, MAX_LEVEL, STEP_CAP = Reason.MIN_LEVEL.value, Reason.MAX_LEVEL.value, Reason.STEP_CAP.value

_NO_FLOW_CFS = 1e-6
"""EPANET leaves a tank as it is at this flow or less."""

_TOO_SOON_SECONDS = 0.5
"""EPANET rounds a tank's time to its limit to whole seconds, and takes no notice of a limit zero seconds away."""


def run_day(rig: Rig, counts: Ints, energy_kwh: Floats, patience: float) -> None:
    """Run from time zero, giving up once a limit is broken by more than `patience`."""
    run = rig.work.run[0]
    begin(rig, counts, 0)
    for period in range(counts.shape[1]):
        run["energy_kwh"] = 0.0
        run_period(rig, counts, period, patience, False)
        energy_kwh[period] = run["energy_kwh"]
        if run["excess"] > patience:
            break


def run_period(rig: Rig, counts: Ints, period: int, patience: float, marking: bool) -> None:
    """Run on to a period's end. With `marking`, note its last solution so that `resume` can come back to it."""
    run = rig.work.run[0]
    end = (period + 1) * rig.clock.period_seconds
    switch(rig, counts, period, period - 1)
    for _ in range(rig.clock.step_cap):
        solved = solve(rig, counts, period)
        if not solved or run["excess"] > patience:
            return
        if marking and planned_end(rig) == end:
            mark(rig)
        move(rig)
        if run["now"] >= end:
            judge_levels(rig, period)
            return
    breach(run, STEP_CAP, period, 0, 0.0, math.inf)


def begin(rig: Rig, counts: Ints, period: int) -> None:
    """Put the model as it is at time zero, with the pumps of `period` running, and forget every earlier run."""
    run = rig.work.run[0]
    rig.calls.init(rig.at.project, codes.RESET_FLOWS)
    switch(rig, counts, period, -1)
    run["now"] = 0
    run["solutions"] = 0
    run["cut_share"] = math.inf
    clear(run)
    read_levels(rig)


def clear(run: Any) -> None:
    """Start the verdict, the sums and the margins afresh."""
    run["reason"] = OK
    run["excess"] = 0.0
    run["held_full"] = 0
    run["unbalanced"] = 0
    run["most_trials"] = 0.0
    run["energy_kwh"] = 0.0
    run["cost"] = 0.0
    run["peak_kw"] = 0.0
    run["tank_margin"] = math.inf
    run["head_margin"] = math.inf
    run["nearest_graze"] = math.inf
    run["nearest_limit"] = math.inf
    run["nearest_shutoff"] = math.inf


def switch(rig: Rig, counts: Ints, period: int, before: int) -> None:
    """Start and stop the pumps that differ from the period `before`, or all if that is -1, as timed controls would."""
    pumps = rig.pumps
    for pump in range(len(pumps.link)):
        station, rank = pumps.station[pump], pumps.rank[pump]
        if station < 0:
            continue
        on = counts[station, period] > rank
        if before < 0 or on != (counts[station, before] > rank):
            code = codes.SETTING if on else codes.STATUS
            rig.calls.set_link(rig.at.project, pumps.link[pump], code, pumps.speed[pump] if on else 0.0)


def solve(rig: Rig, counts: Ints, period: int) -> bool:
    """Solve the network now and judge it. False if there is no solution to go on from.

    A held tank is judged first, because it often causes the other failures, an unbalanced network among them.
    """
    run = rig.work.run[0]
    warning = rig.calls.run(rig.at.project, rig.at.seconds)
    run["solutions"] += 1
    rig.calls.statistic(rig.at.project, codes.ITERATIONS, rig.at.value)
    run["most_trials"] = max(run["most_trials"], rig.work.value[0])
    failed = warning >= codes.FIRST_ERROR
    if not failed:
        judge_tanks(rig, period)
    if failed or warning == codes.UNBALANCED_WARNING:
        run["unbalanced"] = 1
        breach(run, UNBALANCED, period, 0, 0.0, math.inf)
        if failed or rig.halts_unbalanced:
            return False
    rig.calls.nodes(rig.at.project, codes.HEAD, rig.at.heads)
    judge_pumps(rig, counts, period)
    judge_pressures(rig, period)
    judge_levels(rig, period)
    return True


def move(rig: Rig) -> None:
    """Take one step from the last solution, and pay for it at the power and the price of its start."""
    run, clock, power_kw = rig.work.run[0], rig.clock, rig.work.power_kw
    planned_seconds = planned_end(rig) - run["now"]
    rig.calls.set_time(rig.at.project, codes.HYDRAULIC_STEP, planned_seconds)
    rig.calls.next(rig.at.project, rig.at.seconds)
    seconds = rig.work.seconds[0]
    prices = following(clock.price_seconds, run["now"]) - 1
    total_kw = cost_per_hour = 0.0
    for pump in range(len(power_kw)):
        total_kw += power_kw[pump]
        cost_per_hour += power_kw[pump] * clock.per_kwh[pump, prices]
    run["energy_kwh"] += total_kw * seconds / 3600
    run["cost"] += cost_per_hour * seconds / 3600
    run["peak_kw"] = max(run["peak_kw"], total_kw)
    run["now"] += seconds
    run["cut_share"] = (planned_seconds - seconds) / max(seconds, 1)
    read_levels(rig)


def planned_end(rig: Rig) -> int:
    """When the step that starts now will end, unless a tank, a control or a rule ends it sooner."""
    now, clock = rig.work.run[0]["now"], rig.clock
    return int(min(now + clock.step_seconds, clock.breaks[following(clock.breaks, now)]))


def following(ascending: Ints, now: int) -> int:
    """The index of the first time after `now`."""
    return int(np.searchsorted(ascending, now, side="right"))


def judge_tanks(rig: Rig, period: int) -> None:
    """A tank is held when EPANET has shut a link to keep it at its limit, or the flow would carry it past."""
    tanks, work, run = rig.tanks, rig.work, rig.work.run[0]
    graze = math.inf
    for tank in range(len(tanks.node)):
        node, level = tanks.node[tank], work.levels[tank]
        to_empty, to_full = level - tanks.empty[tank], tanks.full[tank] - level
        inflow_cfs = node_value(rig, node, codes.DEMAND) / rig.scales.flow_per_cfs
        empty = to_empty <= rig.scales.rounding and any_link_shut(rig, tank)
        full = to_full <= rig.scales.rounding and any_link_shut(rig, tank)
        if abs(inflow_cfs) > _NO_FLOW_CFS:
            volume = node_value(rig, node, codes.TANK_VOLUME)
            soon = volume + inflow_cfs * _TOO_SOON_SECONDS * rig.scales.volume_per_ft3
            empty = empty or (inflow_cfs < 0 and soon < tanks.empty_volume[tank])
            full = full or (inflow_cfs > 0 and soon > tanks.full_volume[tank])
        if full:
            run["held_full"] = 1
        # How much further the last step was heading. A tank that stood still was not on its way anywhere.
        moved = abs(level - work.levels_before[tank])
        overshoot = moved * run["cut_share"] if moved > rig.scales.rounding and run["now"] > 0 else math.inf
        if empty or (full and not tanks.may_fill):
            breach(run, TANK_EMPTY if empty else TANK_FULL, period, node, level, overshoot)
        elif run["now"] > 0:
            gap = max(min(to_empty, math.inf if tanks.may_fill else to_full), 0.0)
            run["nearest_limit"] = min(run["nearest_limit"], gap)
            graze = min(graze, gap + overshoot)
    if run["reason"] == OK:
        run["nearest_graze"] = min(run["nearest_graze"], graze)


def any_link_shut(rig: Rig, tank: int) -> bool:
    tanks = rig.tanks
    for at in range(tanks.first_link[tank], tanks.first_link[tank + 1]):
        if link_value(rig, tanks.links[at], codes.STATE) == codes.HELD_SHUT:
            return True
    return False


def judge_pumps(rig: Rig, counts: Ints, period: int) -> None:
    """Every scheduled pump that is on must be lifting water, unless a full tank has rightly shut it."""
    pumps, heads, run = rig.pumps, rig.work.heads, rig.work.run[0]
    for pump in range(len(pumps.link)):
        link, station = pumps.link[pump], pumps.station[pump]
        rig.work.power_kw[pump] = link_value(rig, link, codes.POWER_KW)
        if station >= 0 and counts[station, period] > pumps.rank[pump]:
            state = link_value(rig, link, codes.STATE)
            # At its shutoff head a pump has no flow, and EPANET's verdict goes by the sign of the rounding error.
            gap = abs(pumps.shutoff[pump] - heads[pumps.outlet[pump] - 1] + heads[pumps.inlet[pump] - 1])
            run["nearest_shutoff"] = min(run["nearest_shutoff"], gap)
            if state == codes.CANNOT_LIFT or (state == codes.HELD_SHUT and not pumps.feeds_tank[pump]):
                breach(run, PUMP_HEAD, period, link, 0.0, gap)


def judge_pressures(rig: Rig, period: int) -> None:
    gaps = rig.work.gaps
    if len(gaps):
        heads = rig.work.heads[: len(gaps)]
        np.subtract(heads, rig.min_head, gaps)
        judge_gaps(rig, MIN_PRESSURE, period)
        np.subtract(rig.max_head, heads, gaps)
        judge_gaps(rig, MAX_PRESSURE, period)


def judge_gaps(rig: Rig, reason: int, period: int) -> None:
    run = rig.work.run[0]
    junction = int(rig.work.gaps.argmin())
    gap = rig.work.gaps[junction]
    if math.isnan(gap):
        breach(run, UNBALANCED, period, 0, 0.0, math.inf)
    elif gap < -rig.scales.rounding:
        breach(run, reason, period, junction + 1, rig.work.heads[junction], -gap)
    run["head_margin"] = min(run["head_margin"], gap)
    run["nearest_limit"] = min(run["nearest_limit"], gap)


def judge_levels(rig: Rig, period: int) -> None:
    tanks, run = rig.tanks, rig.work.run[0]
    for tank in range(len(tanks.node)):
        level = rig.work.levels[tank]
        above, below = level - tanks.low[tank], tanks.high[tank] - level
        gap = min(above, below)
        if gap < -rig.scales.rounding:
            breach(run, MIN_LEVEL if above < below else MAX_LEVEL, period, tanks.node[tank], level, -gap)
        # Steps last whole seconds, so a tank that touches its own limit can stand a hair beyond it.
        own_gap = max(min(level - tanks.empty[tank], tanks.full[tank] - level), 0.0)
        run["tank_margin"] = min(run["tank_margin"], gap, own_gap)
        if run["now"] > 0:
            run["nearest_limit"] = min(run["nearest_limit"], gap)


def breach(run: Any, reason: int, period: int, place: int, found: float, excess: float) -> None:
    """Keep the first limit broken, and the worst excess, which is never zero once there is one."""
    if run["reason"] == OK:
        run["reason"] = reason
        run["period"] = period
        run["breach_seconds"] = run["now"]
        run["place"] = place
        run["found"] = found
    run["excess"] = max(run["excess"], excess, 1e-300)


def mark(rig: Rig) -> None:
    """Note the time, the levels, and the state and setting of each controlled link, as just solved."""
    work, tanks = rig.work, len(rig.work.levels)
    work.run[0]["mark_seconds"] = work.run[0]["now"]
    work.run[0]["mark_checksum"] = states_checksum(rig)
    for tank in range(tanks):
        work.mark[tank] = work.levels[tank]
    for at in range(len(rig.controlled)):
        work.mark[tanks + 2 * at] = work.states[rig.controlled[at] - 1]
        work.mark[tanks + 2 * at + 1] = link_value(rig, rig.controlled[at], codes.SETTING)


def states_checksum(rig: Rig) -> float:
    """One number that differs when any link's state does."""
    rig.calls.links(rig.at.project, codes.STATE, rig.at.states)
    checksum = 0
    for state in rig.work.states:
        checksum = (checksum * 11 + int(state)) % (2**53 - 111)
    return float(checksum)


def read_levels(rig: Rig) -> None:
    work, tanks = rig.work, rig.tanks
    for tank in range(len(tanks.node)):
        work.levels_before[tank] = work.levels[tank]
        work.levels[tank] = node_value(rig, tanks.node[tank], codes.HEAD) - tanks.elevation[tank]


def node_value(rig: Rig, node: int, code: int) -> float:
    rig.calls.node(rig.at.project, node, code, rig.at.value)
    return float(rig.work.value[0])


def link_value(rig: Rig, link: int, code: int) -> float:
    rig.calls.link(rig.at.project, link, code, rig.at.value)
    return float(rig.work.value[0])
