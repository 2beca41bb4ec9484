"""Opening and closing links between the solver's iterations."""

from typing import Any

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.elements.pipes import check_valve_status
from pumpdb.hydraulics.native.elements.pumps import pump_status
from pumpdb.hydraulics.native.elements.valves import flow_valve_status, pressure_valve_status
from pumpdb.hydraulics.native.simd.lanes import (
    Lanes,
    Mask,
    any_lane,
    larger,
    like,
    where,
)
from pumpdb.hydraulics.native.tables import (
    ACTIVE,
    FCV,
    PRV,
    PSV,
    Grid,
    Moment,
    Work,
)

_VALVE_TOLERANCE = 2e-6


@inner
def head_drop(work: Work, link: Any) -> Lanes:
    """From a link's start to its end."""
    return work.head[link.start] - work.head[link.end]


@inner
def settle_pressure_valves(grid: Grid, moment: Moment, work: Work, moving: Mask) -> Mask:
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
def switch_links(grid: Grid, work: Work, due: Mask) -> Mask:
    """Review check valves, pumps and FCVs in the lanes that are due, and return those in which one changed."""
    changed = due & ~due
    if not any_lane(due):
        return changed
    for pipe in grid.gated_pipes:
        if pipe.is_check:
            row = grid.pipes + pipe.device
            status = check_valve_status(work.status[pipe.device], head_drop(work, grid.links[row]), work.flow[row])
            changed |= _switch(work, pipe.device, status, due)
    for pump in grid.pumps:
        lift_ft = -head_drop(work, grid.links[grid.pipes + pump.device])
        status = pump_status(pump, work.status[pump.device], work.setting[pump.device], lift_ft)
        changed |= _switch(work, pump.device, status, due)
    for valve in grid.valves:
        if valve.kind == FCV:
            row, setting = grid.pipes + valve.device, work.setting[valve.device]
            link = grid.links[row]
            status = flow_valve_status(link, work.status[valve.device], setting, work.flow[row], head_drop(work, link))
            changed |= _switch(work, valve.device, status, due)
    return changed


@inner
def _switch(work: Work, device: int, status: Lanes, due: Mask) -> Mask:
    changed = due & (status != work.status[device])
    work.status[device] = where(changed, status, work.status[device])
    return changed
