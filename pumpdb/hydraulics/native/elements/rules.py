"""Rule-based controls, as EPANET 2.3 tests them: at each rule step, with tanks moved on and flows as last solved."""

from typing import Any, NamedTuple

import numpy as np

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.elements import tanks
from pumpdb.hydraulics.native.elements.controls import clock_seconds, set_device
from pumpdb.hydraulics.native.simd.lanes import Lanes, Mask, Rows, any_lane, double, smaller, where
from pumpdb.hydraulics.native.tables import (
    ACTIVE,
    CLOSED,
    NO_SETTING,
    OPEN,
    ZERO_FLOW_CFS,
    NetworkArrays,
    Workspace,
    record,
)
from pumpdb.network.model import Relation

HEAD, INFLOW, FILL_TIME, DRAIN_TIME, FLOW, STATUS, SETTING, FORCING, TIME, CLOCK_TIME, NEVER = range(11)
"""What a premise reads. FORCING is anything that depends on the time alone, such as a demand."""

_EQ, _NE, _LE, _GE, _LT = (int(one) for one in (Relation.EQ, Relation.NE, Relation.LE, Relation.GE, Relation.LT))
_SETTING_TOLERANCE = 1e-3

PREMISE = record(rule="i4", opens="?", either="?", reads="i4", row="i4", relation="i4", value="f8", tolerance="f8")
"""`opens` marks a rule's first premise, and `either` one joined by OR."""
ACTION = record(rule="i4", otherwise="?", opens="?", device="i4", is_pump="?", is_fcv="?", status="f8", setting="f8")
"""Each device's actions lie together, the one that wins first. `opens` marks it. ACTIVE gives only a setting."""


class RuleArrays(NamedTuple):
    """A model's rules. With none, `step_seconds` is longer than any hydraulic step."""

    premises: np.ndarray
    actions: np.ndarray
    step_seconds: float


@inner
def fill_under_rules(
    network: NetworkArrays,
    rules: RuleArrays,
    work: Workspace,
    forcing: Rows,
    truth: Rows,
    begin: Lanes,
    step: Lanes,
    due: Mask,
) -> Lanes:
    """Move the tanks on through a step, or until a rule changes a link, and return the time reached."""
    now, end = begin, begin + step
    while any_lane(due):
        before = now
        now = where(due, smaller((np.floor(now / rules.step_seconds) + 1) * rules.step_seconds, end), now)
        tanks.fill(network, work, now - before, due)
        tanks.set_heads(network, work)
        undecided = due
        for premise in rules.premises:
            holds = _holds(network, premise, work, forcing, before, now)
            so_far = truth[premise.rule] > 0
            # An OR binds only to what precedes it since the last AND, and an AND after a failure ends the rule.
            if premise.opens:
                undecided = due
            elif premise.either:
                holds |= so_far
            else:
                undecided &= so_far
            truth[premise.rule] = where(undecided & holds, 1, 0)
        due &= ~_act(rules.actions, work, truth, due) & (now < end)
    return now


@inner
def _holds(network: NetworkArrays, premise: Any, work: Workspace, forcing: Rows, before: Lanes, now: Lanes) -> Mask:
    reads, row, value, known = premise.reads, premise.row, premise.value, now >= 0
    if reads == NEVER:
        return ~known
    if reads >= TIME:
        first, found = before + 1, now
        if reads == CLOCK_TIME:
            first, found = clock_seconds(network, first), clock_seconds(network, now)
        if premise.relation <= _NE:
            since, until = first <= value, found >= value
            passed = (since & until) | ((found < first) & (since | until))
            return passed if premise.relation == _EQ else ~passed
        # Whole seconds, so that the tolerance below makes LT and GT strict and lets LE and GE be equal.
        return _compare(found, premise.relation, value, -0.5)
    if reads == HEAD:
        found = double(work.head[row])
    elif reads == INFLOW:
        found = double(work.inflow[row])
    elif reads == FLOW:
        found = double(abs(work.flow[row]))
    elif reads == FORCING:
        found = double(forcing[row])
    elif reads == STATUS:
        found = double(where(work.status[row] < OPEN, CLOSED, work.status[row]))
    elif reads == SETTING:
        found, known = double(work.setting[row]), work.setting[row] != NO_SETTING
    else:
        inflow, tank = double(work.inflow[row]), network.tanks[row]
        found = ((tank.full_ft3 if reads == FILL_TIME else tank.empty_ft3) - work.volume[row]) / inflow
        known = (inflow > ZERO_FLOW_CFS) if reads == FILL_TIME else (inflow < -ZERO_FLOW_CFS)
    return known & _compare(found, premise.relation, value, premise.tolerance)


@inner
def _compare(found: Lanes, relation: int, value: float, tolerance: float) -> Mask:
    """EPANET's tolerance widens LT and GT, and narrows LE and GE."""
    if relation == _EQ:
        return abs(found - value) <= tolerance
    if relation == _NE:
        return abs(found - value) >= tolerance
    if relation == _LE:
        return found <= value - tolerance
    if relation == _GE:
        return found >= value + tolerance
    return (found <= value + tolerance) if relation == _LT else (found >= value - tolerance)


@inner
def _act(actions: np.ndarray, work: Workspace, truth: Rows, due: Mask) -> Mask:
    """Take each device's winning action, and return the lanes in which one changed something."""
    changed, free = due & ~due, due
    for action in actions:
        free = due if action.opens else free
        wins = free & (truth[action.rule] == (0 if action.otherwise else 1))
        free &= ~wins
        status, setting = work.status[action.device], work.setting[action.device]
        if action.status != ACTIVE:
            wins &= (status < OPEN) if action.status == OPEN else (status >= OPEN)
            status = where(wins, action.status, status)
        else:
            wins &= abs(setting - action.setting) > _SETTING_TOLERANCE
            if action.is_pump:
                status = where(wins, OPEN if action.setting > 0 else CLOSED, status)
            elif action.is_fcv:
                status = where(wins, ACTIVE, status)
            else:
                status = where((setting == NO_SETTING) & (status < OPEN), OPEN, status)
        set_device(work, action.device, wins, status, action.setting)
        changed |= wins
    return changed
