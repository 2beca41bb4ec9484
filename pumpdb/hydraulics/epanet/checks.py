"""The rules of feasibility that apply to one solution. This is their one statement for EPANET."""

import math
from typing import Any

import numpy as np

from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.epanet.allowances import FLOW_TOLERANCE_CFS
from pumpdb.hydraulics.epanet.arrays import ToolkitProject
from pumpdb.network import codes
from pumpdb.network.model import Floats

OK, UNBALANCED, PUMP_HEAD = Reason.OK.value, Reason.UNBALANCED.value, Reason.PUMP_HEAD.value
MIN_PRESSURE, MAX_PRESSURE = Reason.MIN_PRESSURE.value, Reason.MAX_PRESSURE.value
DEMAND_UNMET, EMITTER_INFLOW = Reason.DEMAND_UNMET.value, Reason.EMITTER_INFLOW.value
TANK_EMPTY, TANK_FULL = Reason.TANK_EMPTY.value, Reason.TANK_FULL.value
MIN_LEVEL, MAX_LEVEL = Reason.MIN_LEVEL.value, Reason.MAX_LEVEL.value
MIN_FLOW, MAX_FLOW = Reason.MIN_FLOW.value, Reason.MAX_FLOW.value

_NO_FLOW_CFS = 1e-6
"""EPANET leaves a tank as it is at this flow or less."""

_TOO_SOON_SECONDS = 0.5
"""EPANET rounds a tank's time to its limit to whole seconds, and takes no notice of a limit zero seconds away."""


def judge_tanks(project: ToolkitProject, period: int) -> None:
    """A tank is held when EPANET has shut a link to keep it at its limit, or the flow would carry it past."""
    tanks, readings, run, factors = project.tanks, project.readings, project.readings.run[0], project.factors
    graze = math.inf
    for tank in range(len(tanks.node)):
        node, level = tanks.node[tank], readings.levels[tank]
        to_empty, to_full = level - tanks.empty[tank], tanks.full[tank] - level
        inflow_cfs = node_value(project, node, codes.DEMAND) / factors.flow_per_cfs
        empty = to_empty <= factors.rounding and any_link_shut(project, tank)
        full = to_full <= factors.rounding and any_link_shut(project, tank)
        if abs(inflow_cfs) > _NO_FLOW_CFS:
            volume = node_value(project, node, codes.TANK_VOLUME)
            soon = volume + inflow_cfs * _TOO_SOON_SECONDS * factors.volume_per_ft3
            empty = empty or (inflow_cfs < 0 and soon < tanks.empty_volume[tank])
            full = full or (inflow_cfs > 0 and soon > tanks.full_volume[tank])
        readings.inflow_cfs[tank] = inflow_cfs
        readings.held[tank] = -1 if empty else 1 if full else 0
        if full:
            run["held_full"] = 1
        # How much further the last step was heading. A tank that stood still was not on its way anywhere.
        moved = abs(level - readings.levels_before[tank])
        overshoot = moved * run["cut_share"] if moved > factors.rounding and run["now"] > 0 else math.inf
        if empty or (full and not tanks.may_fill):
            breach(run, TANK_EMPTY if empty else TANK_FULL, period, node, level, overshoot)
        elif run["now"] > 0:
            gap = max(min(to_empty, math.inf if tanks.may_fill else to_full), 0.0)
            run["nearest_limit"] = min(run["nearest_limit"], gap)
            graze = min(graze, gap + overshoot)
    if run["reason"] == OK:
        run["nearest_graze"] = min(run["nearest_graze"], graze)


def any_link_shut(project: ToolkitProject, tank: int) -> bool:
    tanks = project.tanks
    for at in range(tanks.first_link[tank], tanks.first_link[tank + 1]):
        if link_value(project, tanks.links[at], codes.STATE) == codes.HELD_SHUT:
            return True
    return False


def pump_at_full_tank(project: ToolkitProject) -> int:
    """A pump that is on and ends at a full tank, or 0. EPANET can shut and open such a pump at every trial."""
    pumps, tanks = project.pumps, project.tanks
    for tank in range(len(tanks.node)):
        if tanks.full[tank] - project.readings.levels[tank] <= project.factors.rounding:
            for pump in range(len(pumps.link)):
                link = pumps.link[pump]
                if pumps.outlet[pump] == tanks.node[tank] and link_value(project, link, codes.STATE) != codes.CLOSED:
                    return int(link)
    return 0


def judge_pumps(project: ToolkitProject, period: int) -> None:
    """Every scheduled pump that is on must be able to deliver its head.

    One that EPANET holds shut still is: for a tank at its limit, or at constant power for having nowhere to send water.
    """
    pumps, readings, run = project.pumps, project.readings, project.readings.run[0]
    for pump in range(len(pumps.link)):
        link = pumps.link[pump]
        state = link_value(project, link, codes.STATE)
        on = state != codes.CLOSED
        readings.power_kw[pump] = link_value(project, link, codes.POWER_KW) if on else 0.0
        speed = link_value(project, link, codes.SETTING) if on and pumps.scheduled[pump] else 0.0
        shut = state == codes.CANNOT_LIFT
        readings.speed[pump], readings.stalled[pump] = speed, speed > 0 and shut
        if speed > 0:
            lift = readings.heads[pumps.outlet[pump] - 1] - readings.heads[pumps.inlet[pump] - 1]
            # At its shutoff head a pump has no flow, and EPANET's verdict goes by the sign of the rounding error.
            gap = abs(pumps.shutoff[pump] * speed * speed - lift)
            run["nearest_shutoff"] = min(run["nearest_shutoff"], gap)
            if shut:
                run["faults"] += 1
                breach(run, PUMP_HEAD, period, link, 0.0, gap)


def judge_pressures(project: ToolkitProject, period: int) -> None:
    junctions, gaps = project.junctions, project.readings.gaps
    if len(gaps):
        heads = project.readings.heads[: len(gaps)]
        np.subtract(heads, junctions.min_head, gaps)
        judge_gaps(project, MIN_PRESSURE, period)
        np.subtract(junctions.max_head, heads, gaps)
        judge_gaps(project, MAX_PRESSURE, period)
        judge_outflows(project, DEMAND_UNMET, junctions.served_head, period)
        judge_outflows(project, EMITTER_INFLOW, junctions.emitter_head, period)


def judge_gaps(project: ToolkitProject, reason: int, period: int) -> None:
    readings, run = project.readings, project.readings.run[0]
    junction = int(readings.gaps.argmin())
    gap = readings.gaps[junction]
    if math.isnan(gap):
        run["unbalanced"] = 1
        breach(run, UNBALANCED, period, 0, 0.0, math.inf)
    elif gap < -project.factors.rounding:
        breach(run, reason, period, junction + 1, readings.heads[junction], -gap)
    run["head_margin"] = min(run["head_margin"], gap)
    run["nearest_limit"] = min(run["nearest_limit"], gap)


def judge_outflows(project: ToolkitProject, reason: int, least_head: Floats, period: int) -> None:
    """Below its least head a junction is at fault if it is asking for water now, or its emitter is drawing some in."""
    if not len(least_head):
        return
    heads, gaps, run = project.readings.heads, project.readings.gaps, project.readings.run[0]
    np.subtract(heads[: len(gaps)], least_head, gaps)
    for _ in range(len(gaps)):
        junction = int(gaps.argmin())
        gap = gaps[junction]
        if not gap < -project.factors.rounding:
            run["nearest_limit"] = min(run["nearest_limit"], abs(gap))
            return
        gaps[junction] = math.inf
        if reason == DEMAND_UNMET:
            at_stake = node_value(project, junction + 1, codes.FULL_DEMAND)
        else:
            at_stake = -node_value(project, junction + 1, codes.EMITTER_FLOW)
        if at_stake > _NO_FLOW_CFS * project.factors.flow_per_cfs:
            run["faults"] += 1
            breach(run, reason, period, junction + 1, heads[junction], -gap)


def judge_levels(project: ToolkitProject, period: int) -> None:
    tanks, run = project.tanks, project.readings.run[0]
    for tank in range(len(tanks.node)):
        level = project.readings.levels[tank]
        above, below = level - tanks.low[tank], tanks.high[tank] - level
        gap = min(above, below)
        if gap < -project.factors.rounding:
            breach(run, MIN_LEVEL if above < below else MAX_LEVEL, period, tanks.node[tank], level, -gap)
        # Steps last whole seconds, so a tank that touches its own limit can stand a hair beyond it.
        own_gap = max(min(level - tanks.empty[tank], math.inf if tanks.may_fill else tanks.full[tank] - level), 0.0)
        run["tank_margin"] = min(run["tank_margin"], gap, own_gap)
        if run["now"] > 0:
            run["nearest_limit"] = min(run["nearest_limit"], gap)


def judge_flows(project: ToolkitProject, period: int) -> None:
    flows, factors, run = project.flows, project.factors, project.readings.run[0]
    for at in range(len(flows.link)):
        flow_cfs = link_value(project, flows.link[at], codes.FLOW) / factors.flow_per_cfs
        project.readings.flow_cfs[at] = flow_cfs
        above, below = flow_cfs - flows.min_cfs[at], flows.max_cfs[at] - flow_cfs
        gap = min(above, below)
        if gap < -FLOW_TOLERANCE_CFS:
            breach(
                run, MIN_FLOW if above < below else MAX_FLOW, period, at + 1, flow_cfs, -gap * factors.length_per_cfs
            )
        # A flow that a valve holds at its limit is there in any solver.
        elif gap > FLOW_TOLERANCE_CFS:
            run["nearest_limit"] = min(run["nearest_limit"], gap * factors.length_per_cfs)


def breach(run: Any, reason: int, period: int, place: int, found: float, violation: float) -> None:
    """Keep the first limit broken, and the worst violation, which is never zero once there is one."""
    if run["reason"] == OK:
        run["reason"] = reason
        run["period"] = period
        run["breach_seconds"] = run["now"]
        run["place"] = place
        run["found"] = found
    run["violation"] = max(run["violation"], violation, 1e-300)


def node_value(project: ToolkitProject, node: int, code: int) -> float:
    project.calls.node(project.at.handle, node, code, project.at.value)
    return float(project.readings.value[0])


def link_value(project: ToolkitProject, link: int, code: int) -> float:
    project.calls.link(project.at.handle, link, code, project.at.value)
    return float(project.readings.value[0])
