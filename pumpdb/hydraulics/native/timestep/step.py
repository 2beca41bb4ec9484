"""One hydraulic step of a batch of states: controls, solution, verdict, energy, and the tanks moved on."""

import math

from pumpdb.core.jit import inner
from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.engine import END_LEVEL_TOLERANCE_FT
from pumpdb.hydraulics.native.elements import tanks
from pumpdb.hydraulics.native.elements.pumps import cannot_deliver, efficiency
from pumpdb.hydraulics.native.simd.lanes import Lanes, Rows, any_lane, double, larger, like, smaller, where
from pumpdb.hydraulics.native.solver.gradient import balance
from pumpdb.hydraulics.native.tables import (
    COST,
    ENERGY_KWH,
    OPEN,
    PEAK_KW,
    PRESSURE_MARGIN_FT,
    REASON,
    SECONDS,
    TANK_MARGIN_FT,
    UNSOLVED,
    VOLUME,
    Effort,
    Grid,
    Moment,
    Switches,
    Work,
)
from pumpdb.hydraulics.native.warmstart.model import Guess, start_from

_OK, _PUMP_HEAD = float(Reason.OK), float(Reason.PUMP_HEAD)
_MIN_PRESSURE, _MAX_PRESSURE = float(Reason.MIN_PRESSURE), float(Reason.MAX_PRESSURE)
_TANK_EMPTY, _TANK_FULL = float(Reason.TANK_EMPTY), float(Reason.TANK_FULL)
_MIN_LEVEL, _MAX_LEVEL = float(Reason.MIN_LEVEL), float(Reason.MAX_LEVEL)

# A valve that holds a pressure exactly at its limit must pass, although single precision rounds the two apart.
_HEAD_ROUNDING_FT = 1e-4


@inner
def take_step(
    grid: Grid,
    moment: Moment,
    switches: Switches,
    guess: Guess,
    effort: Effort,
    work: Work,
    ledger: Rows,
    stragglers: int,
) -> bool:
    """Advance the batch in `ledger` by one step each, and return whether any state went unsolved."""
    seconds = ledger[SECONDS]
    _recall(grid, switches, work, ledger)
    tanks.apply_controls(grid, work, ledger, seconds)
    for tank in range(len(grid.tanks)):
        work.head[grid.junctions + tank] = tanks.tank_head(grid, tank, ledger)
    for source in range(len(moment.source_head_ft)):
        work.head[grid.junctions + len(grid.tanks) + source] = moment.source_head_ft[source]
    start_from(guess, len(grid.links), grid.junctions, work)
    unbalanced = balance(grid, moment, effort, work, stragglers)
    for device in range(grid.devices):
        row = grid.pipes + device
        work.flow[row] = where(work.status[device] >= OPEN, work.flow[row], 0)
    tanks.measure_inflows(grid, work)

    # The verdicts are written from the least telling to the most, so that the most telling one stands.
    reason = _judge_levels(grid, ledger, like(work.flow, _OK))
    reason = _judge_pumps(grid, work, _judge_pressures(grid, moment, work, ledger, reason))
    reason = where(unbalanced, UNSOLVED, _judge_tanks(grid, work, ledger, reason))

    step = smaller(moment.stop_seconds - seconds, grid.hydraulic_step_seconds)
    step = tanks.until_a_control(grid, work, ledger, seconds, tanks.until_a_tank_limit(grid, work, ledger, step))
    _charge(grid, moment, work, ledger, step)
    tanks.fill(grid, work, ledger, step)
    ledger[SECONDS] = seconds + step
    if moment.ends_period and any_lane(seconds + step >= moment.stop_seconds):
        reason = where(reason == _OK, _judge_levels(grid, ledger, reason), reason)
    ledger[REASON] = reason
    _remember(grid, work, ledger)
    return any_lane(unbalanced)


@inner
def _recall(grid: Grid, switches: Switches, work: Work, ledger: Rows) -> None:
    for device in range(grid.devices):
        work.status[device], work.setting[device] = switches.status[device], switches.setting[device]
    row = VOLUME + len(grid.tanks)
    for device in grid.remembering:
        work.status[device], work.setting[device] = ledger[row], ledger[row + 1]
        row += 2
    if len(grid.controls):
        for tank in range(len(grid.tanks)):
            work.inflow[tank] = ledger[row + tank]


@inner
def _remember(grid: Grid, work: Work, ledger: Rows) -> None:
    row = VOLUME + len(grid.tanks)
    for device in grid.remembering:
        ledger[row], ledger[row + 1] = work.status[device], work.setting[device]
        row += 2
    if len(grid.controls):
        for tank in range(len(grid.tanks)):
            ledger[row + tank] = work.inflow[tank]


@inner
def _judge_levels(grid: Grid, ledger: Rows, reason: Lanes) -> Lanes:
    margin = ledger[TANK_MARGIN_FT]
    for tank in range(len(grid.tanks)):
        record, head = grid.tanks[tank], tanks.tank_head(grid, tank, ledger)
        low, high = max(record.lowest_ft, record.empty_ft), min(record.highest_ft, record.full_ft)
        margin = smaller(margin, smaller(head - low, high - head))
        if record.lowest_ft > record.empty_ft:
            reason = where(head < record.lowest_ft - END_LEVEL_TOLERANCE_FT, _MIN_LEVEL, reason)
        if record.highest_ft < record.full_ft:
            reason = where(head > record.highest_ft + END_LEVEL_TOLERANCE_FT, _MAX_LEVEL, reason)
    ledger[TANK_MARGIN_FT] = larger(margin, 0)
    return reason


@inner
def _judge_tanks(grid: Grid, work: Work, ledger: Rows, reason: Lanes) -> Lanes:
    for tank in range(len(grid.tanks)):
        empty, full = tanks.held(grid, tank, work, ledger)
        reason = where(empty, _TANK_EMPTY, where(full, _TANK_FULL, reason))
    return reason


@inner
def _judge_pressures(grid: Grid, moment: Moment, work: Work, ledger: Rows, reason: Lanes) -> Lanes:
    above, below = like(work.head, math.inf), like(work.head, math.inf)
    for node in range(grid.junctions):
        above = smaller(above, work.head[node] - moment.min_head_ft[node])
        below = smaller(below, moment.max_head_ft[node] - work.head[node])
    ledger[PRESSURE_MARGIN_FT] = smaller(ledger[PRESSURE_MARGIN_FT], larger(smaller(above, below), 0))
    least_ft = -_HEAD_ROUNDING_FT if len(grid.valves) else -END_LEVEL_TOLERANCE_FT
    return where(above < least_ft, _MIN_PRESSURE, where(below < least_ft, _MAX_PRESSURE, reason))


@inner
def _judge_pumps(grid: Grid, work: Work, reason: Lanes) -> Lanes:
    for pump in grid.pumps:
        if pump.scheduled:
            link = grid.links[grid.pipes + pump.device]
            lift_ft = work.head[link.end] - work.head[link.start]
            fails = cannot_deliver(pump, work.status[pump.device], work.setting[pump.device], lift_ft)
            reason = where(fails, _PUMP_HEAD, reason)
    return reason


@inner
def _charge(grid: Grid, moment: Moment, work: Work, ledger: Rows, step: Lanes) -> None:
    """Add each pump's power at the step's start, times the step's length and its price."""
    total_kw, cost_per_hour = double(0.0), double(0.0)
    for index in range(len(grid.pumps)):
        pump = grid.pumps[index]
        row, runs = grid.pipes + pump.device, work.status[pump.device] >= OPEN
        if any_lane(runs):
            link, flow = grid.links[row], work.flow[row]
            lifted = abs(flow * (work.head[link.end] - work.head[link.start])) * grid.kw_per_cfs_ft
            power_kw = double(where(runs, lifted / efficiency(pump, grid.segments, flow, work.setting[pump.device]), 0))
            total_kw += power_kw
            cost_per_hour += power_kw * moment.price_per_kwh[index]
    hours = step * (1 / 3600)
    ledger[ENERGY_KWH] += total_kw * hours
    ledger[COST] += cost_per_hour * hours
    ledger[PEAK_KW] = larger(ledger[PEAK_KW], total_kw)
