"""Steady-state flows and heads by the gradient method (Todini and Pilati 1988), for a batch of states in lockstep.

It solves for *changes* of head. Rounding then scales with the error left and not with the heads themselves, so
single precision converges to about 1e-7 of each link's loss.
"""

from typing import Any

from pumpdb.hydraulics.native import linear
from pumpdb.hydraulics.native.lanes import Lanes, Mask, any_lane, larger, like, where
from pumpdb.hydraulics.native.pipes import check_valve_status, emitter_loss, pipe_loss
from pumpdb.hydraulics.native.pumps import pump_loss, pump_status, working_flow
from pumpdb.hydraulics.native.tables import (
    ACTIVE,
    CLOSED_GRADIENT,
    FCV,
    OPEN,
    PRV,
    PSV,
    TCV,
    Effort,
    Grid,
    Moment,
    Work,
)
from pumpdb.hydraulics.native.valves import flow_valve_status, pressure_valve_status, valve_loss
from pumpdb.jit import inner

_HOLDING_CONDUCTANCE = 1e10
_LAST_EARLY_CHECK = 10
_VALVE_TOLERANCE = 2e-6


@inner
def balance(grid: Grid, moment: Moment, effort: Effort, work: Work) -> Mask:
    """Iterate from the flows and heads in `work`; return the lanes that did not converge.

    A lane has converged when no status changes and its flows change by at most `effort.tolerance` of their sum, which
    is EPANET's test. It is then frozen, so its result does not depend on how long its neighbours take.
    """
    moving, trial = like(work.flow, 0) == 0, 0
    while trial < effort.trials and any_lane(moving):
        trial += 1
        _linearise(grid, moment, effort.least_gradient, work)
        linear.solve(grid.elimination, work.matrix, work.excess)
        settled = _move(grid, work, moving, effort.tolerance)
        if len(grid.valves):
            settled &= _settle_pressure_valves(grid, moment, work, moving)
        # Like EPANET, look at other links now and then early on, and afterwards only once the flows have settled.
        early = trial <= _LAST_EARLY_CHECK and trial % 2 == 0
        moving &= _switch_links(grid, work, moving if early else moving & settled) | ~settled
    return moving


@inner
def _linearise(grid: Grid, moment: Moment, least_gradient: float, work: Work) -> None:
    """Build the linear system. A floor under the gradients bounds its conditioning and leaves its solution alone."""
    for entry in range(len(grid.elimination.row) + 1):
        work.matrix[entry] = 0
    for node in range(grid.junctions):
        work.excess[node] = -moment.demand_cfs[node]
    floor = like(work.flow, least_gradient)
    for row in range(grid.pipes):
        loss, gradient = pipe_loss(grid.formula, grid.links[row], work.flow[row])
        _connect(work, grid.links[row], row, loss, larger(gradient, floor))
    for pipe in grid.gated_pipes:
        row = grid.pipes + pipe.device
        loss, gradient = pipe_loss(grid.formula, grid.links[row], work.flow[row])
        _connect_device(grid, work, pipe.device, loss, larger(gradient, floor))
    for pump in grid.pumps:
        row, speed = grid.pipes + pump.device, work.setting[pump.device]
        work.flow[row] = working_flow(pump, work.flow[row], speed, -_drop(work, grid.links[row]))
        loss, gradient = pump_loss(pump, grid.segments, work.flow[row], speed)
        _connect_device(grid, work, pump.device, loss, larger(gradient, floor))
    for valve in grid.valves:
        _connect_valve(grid, work, valve, floor)
    for row in range(grid.pipes + grid.devices, len(grid.links)):
        loss, gradient = emitter_loss(grid.emitter_exponent, grid.links[row], work.flow[row])
        _connect(work, grid.links[row], row, loss, larger(gradient, floor))


@inner
def _drop(work: Work, link: Any) -> Lanes:
    return work.head[link.start] - work.head[link.end]


@inner
def _connect(work: Work, link: Any, row: int, loss: Lanes, gradient: Lanes) -> None:
    """Add a link whose next flow is its flow + correction + conductance × the change in its drop of head."""
    start, end, entry = link.start, link.end, link.entry
    conductance = 1 / gradient
    correction = conductance * (work.head[start] - work.head[end] - loss)
    flow = work.flow[row] + correction
    work.conductance[row], work.correction[row] = conductance, correction
    work.matrix[entry] += conductance
    work.excess[start] -= flow
    work.excess[end] += flow


@inner
def _connect_device(grid: Grid, work: Work, device: int, loss: Lanes, gradient: Lanes) -> None:
    row, is_open = grid.pipes + device, work.status[device] >= OPEN
    loss = where(is_open, loss, CLOSED_GRADIENT * work.flow[row])
    _connect(work, grid.links[row], row, loss, where(is_open, gradient, CLOSED_GRADIENT))


@inner
def _connect_valve(grid: Grid, work: Work, valve: Any, floor: Lanes) -> None:
    """A throttling valve passes a given flow whatever its ends do; a pressure valve also pins one end's head."""
    row, setting = grid.pipes + valve.device, work.setting[valve.device]
    link, flow = grid.links[row], work.flow[row]
    loss, gradient = valve_loss(valve, link, flow, setting)
    gradient = larger(gradient, floor)
    if valve.kind != TCV:
        active = work.status[valve.device] == ACTIVE
        gradient = where(active, CLOSED_GRADIENT, gradient)
        if valve.kind == FCV:
            loss = where(active, CLOSED_GRADIENT * (flow - setting), loss)
        else:
            loss = where(active, _drop(work, link), loss)
            hold = like(flow, where(active, _HOLDING_CONDUCTANCE, 0))
            work.matrix[valve.ground] += hold
            work.excess[valve.node] += hold * where(active, valve.elevation_ft + setting - work.head[valve.node], 0)
    _connect_device(grid, work, valve.device, loss, gradient)


@inner
def _move(grid: Grid, work: Work, moving: Mask, tolerance: float) -> Mask:
    """Apply the changes of head to the moving lanes, and return those whose flows hardly changed."""
    for node in range(grid.junctions, grid.nodes):
        work.excess[node] = 0
    for node in range(grid.junctions):
        work.head[node] += where(moving, work.excess[node], 0)
    changes, flows = like(work.flow, 0), like(work.flow, 0)
    for row in range(len(grid.links)):
        link = grid.links[row]
        change = work.correction[row] + work.conductance[row] * (work.excess[link.start] - work.excess[link.end])
        flow = work.flow[row] + where(moving, change, 0)
        work.flow[row] = flow
        changes += abs(change)
        flows += abs(flow)
    return changes <= tolerance * larger(flows, 1e-3 * grid.flow_scale_cfs)


@inner
def _settle_pressure_valves(grid: Grid, moment: Moment, work: Work, moving: Mask) -> Mask:
    """Give each throttling PRV or PSV the flow that balances the node it holds, and review its status.

    The valve's other end feels that flow only at the next iteration, so what is left of this error does not shrink
    quadratically like the rest, and is held to a tolerance of its own. Returns the lanes in which all is still.
    """
    still = moving
    for valve in grid.valves:
        if valve.kind in (PRV, PSV):
            row, status = grid.pipes + valve.device, work.status[valve.device]
            link = grid.links[row]
            surplus = like(work.flow, -moment.demand_cfs[valve.node])
            for index in range(valve.first, valve.stop):
                surplus += grid.branches[index].sign * work.flow[grid.branches[index].link]
            change = where(moving & (status == ACTIVE), -surplus if valve.kind == PRV else surplus, 0)
            work.flow[row] += change
            upstream, downstream = work.head[link.start], work.head[link.end]
            setting = work.setting[valve.device]
            reviewed = pressure_valve_status(valve, link, status, setting, work.flow[row], upstream, downstream)
            still &= ~_switch(work, valve.device, reviewed, moving)
            still &= abs(change) <= _VALVE_TOLERANCE * larger(abs(work.flow[row]), grid.flow_scale_cfs)
    return still


@inner
def _switch_links(grid: Grid, work: Work, due: Mask) -> Mask:
    """Review check valves, pumps and FCVs in the lanes that are due, and return those in which one changed."""
    changed = due & ~due
    if not any_lane(due):
        return changed
    for pipe in grid.gated_pipes:
        if pipe.is_check:
            row = grid.pipes + pipe.device
            status = check_valve_status(work.status[pipe.device], _drop(work, grid.links[row]), work.flow[row])
            changed |= _switch(work, pipe.device, status, due)
    for pump in grid.pumps:
        lift_ft = -_drop(work, grid.links[grid.pipes + pump.device])
        status = pump_status(pump, work.status[pump.device], work.setting[pump.device], lift_ft)
        changed |= _switch(work, pump.device, status, due)
    for valve in grid.valves:
        if valve.kind == FCV:
            row, setting = grid.pipes + valve.device, work.setting[valve.device]
            link = grid.links[row]
            status = flow_valve_status(link, work.status[valve.device], setting, work.flow[row], _drop(work, link))
            changed |= _switch(work, valve.device, status, due)
    return changed


@inner
def _switch(work: Work, device: int, status: Lanes, due: Mask) -> Mask:
    changed = due & (status != work.status[device])
    work.status[device] = where(changed, status, work.status[device])
    return changed
