"""One hydraulic step of a batch of states: controls, solution, verdict, energy, and the tanks moved on."""

import math

import numpy as np

from pumpdb.core.jit import inner
from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.engine import END_LEVEL_TOLERANCE_FT
from pumpdb.hydraulics.native.elements import tanks
from pumpdb.hydraulics.native.elements.controls import apply_controls, until_a_control
from pumpdb.hydraulics.native.elements.emitters import least_emitted
from pumpdb.hydraulics.native.elements.links import carried
from pumpdb.hydraulics.native.elements.pumps import cannot_deliver, power_and_cost
from pumpdb.hydraulics.native.simd.lanes import (
    WIDTH,
    Lanes,
    Rows,
    any_lane,
    larger,
    like,
    rows,
    single,
    smaller,
    where,
)
from pumpdb.hydraulics.native.solver.gradient import balance
from pumpdb.hydraulics.native.tables import (
    COST,
    ENERGY_KWH,
    PEAK_KW,
    PRESSURE_MARGIN_FT,
    REASON,
    SECONDS,
    TANK_MARGIN_FT,
    UNSOLVED,
    VOLUME,
    ZERO_FLOW_CFS,
    Interval,
    NetworkArrays,
    SolverOptions,
    Switches,
    Workspace,
)
from pumpdb.hydraulics.native.warmstart.model import Room, WarmStart, start_from

_OK, _PUMP_HEAD = float(Reason.OK), float(Reason.PUMP_HEAD)
_MIN_PRESSURE, _MAX_PRESSURE = float(Reason.MIN_PRESSURE), float(Reason.MAX_PRESSURE)
_TANK_EMPTY, _TANK_FULL = float(Reason.TANK_EMPTY), float(Reason.TANK_FULL)
_MIN_LEVEL, _MAX_LEVEL = float(Reason.MIN_LEVEL), float(Reason.MAX_LEVEL)
_MIN_FLOW, _MAX_FLOW = float(Reason.MIN_FLOW), float(Reason.MAX_FLOW)
_EMITTER_INFLOW = float(Reason.EMITTER_INFLOW)

# A valve that holds a pressure exactly at its limit must pass, although single precision rounds the two apart.
_HEAD_ROUNDING_FT = 1e-4


@inner
def take_step(
    network: NetworkArrays,
    interval: Interval,
    switches: Switches,
    warm_start: WarmStart,
    options: SolverOptions,
    work: Workspace,
    room: Room,
    batch: np.ndarray,
    stragglers: int,
) -> bool:
    """Advance each state of the batch by one step, and return whether any went unsolved."""
    states, passed_ft3 = rows(batch, 0), rows(batch, (len(batch) - len(network.flow_limits)) * WIDTH)
    seconds, every = states[SECONDS], single(0) == 0
    _recall(network, switches, work, states)
    apply_controls(network, work, seconds, every)
    tanks.set_heads(network, work)
    for source in range(len(interval.source_head_ft)):
        work.head[network.junctions + len(network.tanks) + source] = interval.source_head_ft[source]
    start_from(warm_start, len(network.links), network.junctions, work, room)
    unbalanced = balance(network, interval.demand_cfs, options, work, stragglers)
    for row in range(network.pipes, network.pipes + network.devices):
        work.flow[row] = carried(network, work, row)
    tanks.measure_inflows(network, work, every)

    # The verdicts are written from the least telling to the most, so that the most telling one stands.
    reason = _judge_levels(network, work, states, _judge_flows(network, work))
    reason = _judge_pumps(network, work, _judge_pressures(network, interval, work, states, reason))
    reason = where(unbalanced, UNSOLVED, _judge_tanks(network, work, reason))

    step = smaller(interval.stop_seconds - seconds, network.hydraulic_step_seconds)
    step = until_a_control(network, work, seconds, tanks.until_a_tank_limit(network, work, step))
    power_kw, cost_per_hour = power_and_cost(network, work, interval.price_per_kwh)
    states[ENERGY_KWH] += power_kw * (step * (1 / 3600))
    states[COST] += cost_per_hour * (step * (1 / 3600))
    states[PEAK_KW] = larger(states[PEAK_KW], power_kw)
    for limit in range(len(network.flow_limits)):
        passed_ft3[limit] += work.flow[network.flow_limits[limit].link] * step
    tanks.fill(network, work, step, every)
    states[SECONDS] = seconds + step
    ended = seconds + step >= interval.stop_seconds
    if interval.ends_period and any_lane(ended):
        reason = where(ended & (reason == _OK), _judge_levels(network, work, states, reason), reason)
    states[REASON] = reason
    _remember(network, work, states)
    return any_lane(unbalanced)


@inner
def _recall(network: NetworkArrays, switches: Switches, work: Workspace, states: Rows) -> None:
    for device in range(network.devices):
        work.status[device], work.setting[device] = switches.status[device], switches.setting[device]
    row = VOLUME + len(network.tanks)
    for device in network.remembering:
        work.status[device], work.setting[device] = states[row], states[row + 1]
        row += 2
    if len(network.controls):
        for tank in range(len(network.tanks)):
            work.inflow[tank] = states[row + tank]


@inner
def _remember(network: NetworkArrays, work: Workspace, states: Rows) -> None:
    row = VOLUME + len(network.tanks)
    for device in network.remembering:
        states[row], states[row + 1] = work.status[device], work.setting[device]
        row += 2
    if len(network.controls):
        for tank in range(len(network.tanks)):
            states[row + tank] = work.inflow[tank]


@inner
def _judge_levels(network: NetworkArrays, work: Workspace, states: Rows, reason: Lanes) -> Lanes:
    margin = states[TANK_MARGIN_FT]
    for tank in range(len(network.tanks)):
        record, head = network.tanks[tank], tanks.tank_head(network, work, tank)
        low, high = max(record.lowest_ft, record.empty_ft), min(record.highest_ft, record.full_ft)
        margin = smaller(margin, smaller(head - low, high - head))
        if record.lowest_ft > record.empty_ft:
            reason = where(head < record.lowest_ft - END_LEVEL_TOLERANCE_FT, _MIN_LEVEL, reason)
        if record.highest_ft < record.full_ft:
            reason = where(head > record.highest_ft + END_LEVEL_TOLERANCE_FT, _MAX_LEVEL, reason)
    states[TANK_MARGIN_FT] = larger(margin, 0)
    return reason


@inner
def _judge_tanks(network: NetworkArrays, work: Workspace, reason: Lanes) -> Lanes:
    for tank in range(len(network.tanks)):
        empty, full = tanks.held(network, tank, work)
        reason = where(empty, _TANK_EMPTY, where(full, _TANK_FULL, reason))
    return reason


@inner
def _judge_pressures(network: NetworkArrays, interval: Interval, work: Workspace, states: Rows, reason: Lanes) -> Lanes:
    above, below = like(work.head, math.inf), like(work.head, math.inf)
    for node in range(network.junctions):
        above = smaller(above, work.head[node] - interval.min_head_ft[node])
        below = smaller(below, interval.max_head_ft[node] - work.head[node])
    states[PRESSURE_MARGIN_FT] = smaller(states[PRESSURE_MARGIN_FT], larger(smaller(above, below), 0))
    least_ft = -_HEAD_ROUNDING_FT if len(network.valves) else -END_LEVEL_TOLERANCE_FT
    return where(above < least_ft, _MIN_PRESSURE, where(below < least_ft, _MAX_PRESSURE, reason))


@inner
def _judge_pumps(network: NetworkArrays, work: Workspace, reason: Lanes) -> Lanes:
    for pump in network.pumps:
        if pump.scheduled:
            reason = where(cannot_deliver(network, work, pump), _PUMP_HEAD, reason)
    return reason


@inner
def _judge_flows(network: NetworkArrays, work: Workspace) -> Lanes:
    reason = like(work.flow, _OK)
    for limit in network.flow_limits:
        flow = work.flow[limit.link]
        reason = where(flow < limit.min_cfs, _MIN_FLOW, where(flow > limit.max_cfs, _MAX_FLOW, reason))
    return where(least_emitted(network, work) < -ZERO_FLOW_CFS, _EMITTER_INFLOW, reason)
