"""Steady-state flows and heads by the gradient method (Todini and Pilati 1988), for a batch of states in lockstep.

It solves for *changes* of head. Rounding then scales with the error left and not with the heads themselves, so
single precision converges to about 1e-7 of each link's loss.
"""

from typing import Any

import numpy as np

from pumpdb.hydraulics.native import linear
from pumpdb.hydraulics.native.lanes import (
    Lanes,
    Mask,
    Rows,
    any_lane,
    count_lanes,
    is_single,
    larger,
    like,
    smaller,
    where,
)
from pumpdb.hydraulics.native.pipes import check_valve_status, emitter_loss, pipe_losses
from pumpdb.hydraulics.native.pumps import pump_loss, pump_status, working_flow
from pumpdb.hydraulics.native.tables import (
    ACTIVE,
    CLOSED_GRADIENT,
    CONSTANT_POWER,
    CUSTOM_CURVE,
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
_LAST_WHOLE_STEP, _LAST_UNDAMPED_STEP = 25, 60
_VALVE_TOLERANCE = 2e-6
_HEAD_ERROR_FT = 1e-3
_PUMP_TOLERANCE, _LEAST_PUMP_SHARE = 5e-6, 0.01
_ROUNDING = 1e-6
"""Several times single precision's, since the flow that it upsets can be a small part of all the flows."""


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
        linear.solve(grid.elimination, work.matrix, work.excess)
        for node in range(grid.junctions, grid.nodes):
            work.excess[node] = 0
        settled, share = _pumps_settled(grid, work), where(moving, like(work.flow, 1), 0)
        if trial > _LAST_WHOLE_STEP:
            share *= _cautious_share(grid, work, trial)
        errors, flows = _move(grid.links, grid.junctions, effort.least_left, work, share)
        spare_cfs = effort.tolerance * larger(flows, 1e-3 * grid.flow_scale_cfs) - errors
        settled &= _heads_settled(grid, work, spare_cfs) if is_single(share) else spare_cfs >= 0
        if len(grid.valves):
            settled &= _settle_pressure_valves(grid, moment, work, moving)
        # Like EPANET, look at other links now and then early on, and afterwards only once the flows have settled.
        early = trial <= _LAST_EARLY_CHECK and trial % 2 == 0
        moving &= _switch_links(grid, work, moving if early else moving & settled) | ~settled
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
                flow = working_flow(pump, work.flow[row], speed, -_drop(work, grid.links[row]))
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
def _drop(work: Work, link: Any) -> Lanes:
    return work.head[link.start] - work.head[link.end]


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
            loss = where(active, _drop(work, link), loss)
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
def _change(work: Work, link: Any, row: int) -> Lanes:
    return work.correction[row] + work.conductance[row] * (work.excess[link.start] - work.excess[link.end])


@inner
def _pumps_settled(grid: Grid, work: Work) -> Mask:
    """The lanes in which this step leaves each pump's flow, and so its power, right to within a share of its own size.

    A power law of exponent n leaves n - 1 times the error of a square law. Past a bend, nothing can be foreseen.
    """
    beyond = like(work.flow, 0)
    for pump in grid.pumps:
        runs = work.status[pump.device] >= OPEN
        if any_lane(runs):
            row, speed = grid.pipes + pump.device, work.setting[pump.device]
            before, change = work.flow[row], _change(work, grid.links[row], row)
            # A curve's flow may rightly be zero. At constant power, a tiny one is only slow to grow.
            size = larger(abs(before), 0.0 if pump.kind == CONSTANT_POWER else _LEAST_PUMP_SHARE * pump.design_cfs)
            error = like(work.flow, 0)
            if pump.kind != CUSTOM_CURVE:
                error = abs(pump.exponent - 1) * change * change / (2 * size)
            for segment in range(pump.heads_first + 1, pump.heads_stop):
                bend = grid.segments[segment].begin * speed
                error = where((before - bend) * (before + change - bend) < 0, abs(change), error)
            beyond = where(runs, larger(error - _PUMP_TOLERANCE * size, beyond), beyond)
    return beyond <= 0


@inner
def _cautious_share(grid: Grid, work: Work, trial: int) -> Lanes:
    """How much of its step a lane takes once whole steps have failed it.

    Newton's method can leap to and fro across a steep stretch of a pump's curve for ever, so the step ends just past
    the first bend (Katzenelson 1965). Later it is halved too, for the laws that bend the wrong way everywhere.
    """
    share = like(work.flow, 1 if trial <= _LAST_UNDAMPED_STEP else 0.5)
    for pump in grid.pumps:
        row, speed = grid.pipes + pump.device, work.setting[pump.device]
        change = _change(work, grid.links[row], row)
        for segment in range(pump.heads_first + 1, pump.heads_stop):
            reach = (grid.segments[segment].begin * speed - work.flow[row]) / change
            share = where((work.status[pump.device] >= OPEN) & (reach > 0), smaller(reach + 1e-3, share), share)
    return share


@inner
def _move(links: np.ndarray, junctions: int, least_left: float, work: Work, share: Lanes) -> tuple[Lanes, Lanes]:
    """Apply each lane's share of the changes of head. Returns the sums of the flows' errors and sizes.

    Under a square law, a step d to a flow q leaves an error of d²/2q, and near zero flow of at most d. Each link's
    is left in `work.correction`.
    """
    for node in range(junctions):
        work.head[node] += share * work.excess[node]
    for row in range(len(links)):
        work.correction[row] = change = _change(work, links[row], row)
        work.flow[row] += share * change
    errors, flows = like(work.flow, 0), like(work.flow, 0)
    for row in range(len(links)):
        change, flow = abs(work.correction[row]), abs(work.flow[row])
        # Where both are zero the quotient is no number, and `larger` takes the other.
        work.correction[row] = error = change * larger(change / (2 * flow + change), least_left)
        errors += error
        flows += flow
    return errors, flows


@inner
def _heads_settled(grid: Grid, work: Work, spare_cfs: Lanes) -> Mask:
    """The lanes in which no link's error is worth much head, and rounding has upset no flow by more than is to spare.

    A link with next to no loss turns the rounding of a large change of head into a flow that balances nothing.
    """
    beyond, widest = like(work.flow, 0), like(work.flow, 0)
    for row in range(grid.pipes):
        over = work.correction[row] - _HEAD_ERROR_FT * work.conductance[row]
        beyond, widest = larger(over, beyond), larger(work.conductance[row], widest)
    for row in range(grid.pipes, len(grid.links)):
        # A closed link's law is linear, and leaves no error of head. One loop with a branch is markedly slower.
        conductance = work.conductance[row]
        over = where(conductance > 2 / CLOSED_GRADIENT, work.correction[row] - _HEAD_ERROR_FT * conductance, 0)
        beyond, widest = larger(over, beyond), larger(conductance, widest)
    moved_ft = like(work.flow, 0)
    for node in range(grid.junctions):
        moved_ft = larger(abs(work.excess[node]) - _ROUNDING * abs(work.head[node]), moved_ft)
    return (beyond <= 0) & (_ROUNDING * moved_ft * widest <= spare_cfs)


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
