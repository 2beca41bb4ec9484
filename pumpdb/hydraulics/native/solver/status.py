"""Opening and closing links between the solver's iterations."""

import numpy as np

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.elements.links import head_drop
from pumpdb.hydraulics.native.elements.pipes import check_valve_status
from pumpdb.hydraulics.native.elements.pumps import pump_status
from pumpdb.hydraulics.native.elements.valves import flow_valve_status, pressure_valve_status
from pumpdb.hydraulics.native.simd.lanes import (
    Lanes,
    Mask,
    any_lane,
    larger,
    where,
)
from pumpdb.hydraulics.native.tables import (
    ACTIVE,
    FCV,
    PRV,
    PSV,
    NetworkArrays,
    SolverOptions,
    Workspace,
)

_LAST_EARLY_REVIEW = 10


@inner
def review_due(converged: Mask, trial: Lanes) -> Mask:
    """Like EPANET, review links at every second trial early on, and afterwards only once the flows have converged."""
    return converged | ((trial <= _LAST_EARLY_REVIEW) & (np.floor(trial * 0.5) * 2 == trial))


@inner
def review_pressure_valves(
    network: NetworkArrays, options: SolverOptions, work: Workspace, moving: Mask, free: Mask
) -> Mask:
    """Give each throttling PRV or PSV the flow that balances the node it holds, and review its status.

    The valve's other end feels that flow only at the next iteration, so what is left of this error does not shrink
    quadratically like the rest, and is held to a tolerance of its own. Returns the lanes in which all is still.
    """
    still = moving
    for index in range(len(network.valves)):
        valve = network.valves[index]
        if valve.kind <= PSV:
            row, status = network.pipes + valve.device, work.status[valve.device]
            link = network.links[row]
            surplus = -work.held_demand[index]
            for branch in range(valve.first, valve.stop):
                surplus += network.branches[branch].sign * work.flow[network.branches[branch].link]
            change = where(moving & (status == ACTIVE), -surplus if valve.kind == PRV else surplus, 0)
            work.flow[row] += change
            upstream, downstream = work.head[link.start], work.head[link.end]
            setting = work.setting[valve.device]
            reviewed = pressure_valve_status(valve, link, status, setting, work.flow[row], upstream, downstream)
            still &= ~_switch(work, valve.device, reviewed, moving & free)
            still &= abs(change) <= options.valve_tolerance * larger(abs(work.flow[row]), network.flow_scale_cfs)
    return still


@inner
def review_links(network: NetworkArrays, work: Workspace, due: Mask) -> Mask:
    """Review check valves, pumps and FCVs in the lanes that are due, and return those in which one changed."""
    changed = due & ~due
    if not any_lane(due):
        return changed
    for pipe in network.gated_pipes:
        if pipe.is_check:
            row = network.pipes + pipe.device
            status = check_valve_status(work.status[pipe.device], head_drop(work, network.links[row]), work.flow[row])
            changed |= _switch(work, pipe.device, status, due)
    for pump in network.pumps:
        lift_ft = -head_drop(work, network.links[network.pipes + pump.device])
        status = pump_status(pump, work.status[pump.device], work.setting[pump.device], lift_ft)
        changed |= _switch(work, pump.device, status, due)
    for valve in network.valves:
        if valve.kind == FCV:
            row, setting = network.pipes + valve.device, work.setting[valve.device]
            link = network.links[row]
            status = flow_valve_status(link, work.status[valve.device], setting, work.flow[row], head_drop(work, link))
            changed |= _switch(work, valve.device, status, due)
    return changed


@inner
def _switch(work: Workspace, device: int, status: Lanes, due: Mask) -> Mask:
    changed = due & (status != work.status[device])
    work.status[device] = where(changed, status, work.status[device])
    return changed
