"""Steady-state flows and heads by the gradient method (Todini and Pilati 1988), for a batch of states in lockstep.

It solves for *changes* of head. Rounding then scales with the error left and not with the heads themselves, so
single precision converges to about 1e-7 of each link's loss.
"""

from typing import Any

import numpy as np

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.elements.pipes import emitter_loss, pipe_losses
from pumpdb.hydraulics.native.elements.pumps import pump_loss, working_flow
from pumpdb.hydraulics.native.elements.valves import valve_loss
from pumpdb.hydraulics.native.simd.lanes import (
    Lanes,
    Mask,
    Rows,
    any_lane,
    count_lanes,
    is_single,
    larger,
    like,
    where,
)
from pumpdb.hydraulics.native.solver import ldl
from pumpdb.hydraulics.native.solver.convergence import cautious_share, flow_change, heads_settled, pumps_settled
from pumpdb.hydraulics.native.solver.status import head_drop, settle_pressure_valves, switch_links
from pumpdb.hydraulics.native.tables import (
    ACTIVE,
    CLOSED_GRADIENT,
    CONSTANT_POWER,
    FCV,
    OPEN,
    TCV,
    Effort,
    Grid,
    Moment,
    Work,
)

_HOLDING_CONDUCTANCE = 1e10
_LAST_EARLY_CHECK = 10
_LAST_WHOLE_STEP = 25


@inner
def balance(grid: Grid, moment: Moment, effort: Effort, work: Work, stragglers: int) -> Mask:
    """Iterate from the flows and heads in `work` until at most `stragglers` lanes are unconverged, and return those.

    A lane has converged when no status changes and the errors left in its flows are at most `effort.tolerance` of
    their sum. An error counts as at least `effort.least_left` of the flow's last change: at one, this is EPANET's test.
    The sum says little of a small zone beside large mains, so pumps, and in single precision heads, have tests of
    their own. The lane is then frozen, so its result does not depend on how long its neighbours take.
    """
    moving, trial = like(work.flow, 0) == 0, 0
    while trial < effort.trials and count_lanes(moving) > stragglers:
        trial += 1
        _clear(moment.demand_cfs, len(grid.elimination.row) + 1, work.excess, work.matrix)
        _linearise(grid, effort.least_gradient, work, moving)
        _connect(grid.links, effort.least_gradient, work)
        ldl.solve(grid.elimination, work.matrix, work.excess)
        for node in range(grid.junctions, grid.nodes):
            work.excess[node] = 0
        settled, share = pumps_settled(grid, work), where(moving, like(work.flow, 1), 0)
        if trial > _LAST_WHOLE_STEP:
            share *= cautious_share(grid, work, trial)
        errors, flows = _move(grid.links, grid.junctions, effort.least_left, work, share)
        spare_cfs = effort.tolerance * larger(flows, 1e-3 * grid.flow_scale_cfs) - errors
        settled &= heads_settled(grid, work, spare_cfs) if is_single(share) else spare_cfs >= 0
        if len(grid.valves):
            settled &= settle_pressure_valves(grid, moment, work, moving)
        # Like EPANET, look at other links now and then early on, and afterwards only once the flows have settled.
        early = trial <= _LAST_EARLY_CHECK and trial % 2 == 0
        moving &= switch_links(grid, work, moving if early else moving & settled) | ~settled
    return moving


@inner
def _clear(demand_cfs: np.ndarray, entries: int, excess: Rows, matrix: Rows) -> None:
    for entry in range(entries):
        matrix[entry] = 0
    for node in range(len(demand_cfs)):
        excess[node] = -demand_cfs[node]


@inner
def _linearise(grid: Grid, least_gradient: float, work: Work, moving: Mask) -> None:
    """Find every link's loss and gradient at its present flow."""
    loss, gradient = work.correction, work.conductance
    pipes = grid.links[: grid.pipes + len(grid.gated_pipes)]
    pipe_losses(grid.formula, grid.minor_losses, pipes, work.flow, loss, gradient)
    for row in range(0 if is_single(work.flow[0]) else len(pipes)):
        # As in EPANET, a loss under the floor is linear. Else a flow round a loop of wide pipes would never die away.
        loss[row] = where(gradient[row] < least_gradient, least_gradient * work.flow[row], loss[row])
    for pump in grid.pumps:
        row, speed = grid.pipes + pump.device, work.setting[pump.device]
        if any_lane(work.status[pump.device] >= OPEN):
            if pump.kind == CONSTANT_POWER:
                flow = working_flow(pump, work.flow[row], speed, -head_drop(work, grid.links[row]))
                work.flow[row] = where(moving & (work.status[pump.device] >= OPEN), flow, work.flow[row])
            loss[row], gradient[row] = pump_loss(pump, grid.segments, work.flow[row], speed)
    for valve in grid.valves:
        _linearise_valve(grid, work, valve)
    for device in range(grid.devices):
        row, is_open = grid.pipes + device, work.status[device] >= OPEN
        loss[row] = where(is_open, loss[row], CLOSED_GRADIENT * work.flow[row])
        gradient[row] = where(is_open, gradient[row], CLOSED_GRADIENT)
    for row in range(grid.pipes + grid.devices, len(grid.links)):
        loss[row], gradient[row] = emitter_loss(grid.emitter_exponent, grid.links[row], work.flow[row])


@inner
def _linearise_valve(grid: Grid, work: Work, valve: Any) -> None:
    """A throttling valve passes a given flow whatever its ends do; a pressure valve also pins one end's head."""
    row, setting = grid.pipes + valve.device, work.setting[valve.device]
    link, flow = grid.links[row], work.flow[row]
    loss, gradient = valve_loss(valve, link, flow, setting)
    if valve.kind != TCV:
        active = work.status[valve.device] == ACTIVE
        gradient = where(active, CLOSED_GRADIENT, gradient)
        if valve.kind == FCV:
            loss = where(active, CLOSED_GRADIENT * (flow - setting), loss)
        else:
            loss = where(active, head_drop(work, link), loss)
            hold = like(flow, where(active, _HOLDING_CONDUCTANCE, 0))
            work.matrix[valve.ground] += hold
            work.excess[valve.node] += hold * where(active, valve.elevation_ft + setting - work.head[valve.node], 0)
    work.correction[row], work.conductance[row] = loss, gradient


@inner
def _connect(links: np.ndarray, least_gradient: float, work: Work) -> None:
    """Assemble the system. A link's next flow is its flow + correction + conductance × the change in its drop of head.

    The floor under the gradients bounds the system's conditioning and leaves the solution alone.
    """
    floor = like(work.flow, least_gradient)
    for row in range(len(links)):
        start, end, entry = links[row].start, links[row].end, links[row].entry
        conductance = 1 / larger(work.conductance[row], floor)
        correction = conductance * (work.head[start] - work.head[end] - work.correction[row])
        flow = work.flow[row] + correction
        work.conductance[row], work.correction[row] = conductance, correction
        work.matrix[entry] += conductance
        work.excess[start] -= flow
        work.excess[end] += flow


@inner
def _move(links: np.ndarray, junctions: int, least_left: float, work: Work, share: Lanes) -> tuple[Lanes, Lanes]:
    """Apply each lane's share of the changes of head. Returns the sums of the flows' errors and sizes.

    Under a square law, a step d to a flow q leaves an error of d²/2q, and near zero flow of at most d. Each link's
    is left in `work.correction`.
    """
    for node in range(junctions):
        work.head[node] += share * work.excess[node]
    for row in range(len(links)):
        work.correction[row] = change = flow_change(work, links[row], row)
        work.flow[row] += share * change
    errors, flows = like(work.flow, 0), like(work.flow, 0)
    for row in range(len(links)):
        change, flow = abs(work.correction[row]), abs(work.flow[row])
        # Where both are zero the quotient is no number, and `larger` takes the other.
        work.correction[row] = error = change * larger(change / (2 * flow + change), least_left)
        errors += error
        flows += flow
    return errors, flows
