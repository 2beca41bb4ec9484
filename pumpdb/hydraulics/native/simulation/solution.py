"""One steady-state solution in each lane, from the flows of its last, with all the statuses that real models need."""

import numpy as np

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.elements import tanks
from pumpdb.hydraulics.native.elements.controls import apply_controls, apply_pressure_controls, set_device
from pumpdb.hydraulics.native.elements.links import head_drop
from pumpdb.hydraulics.native.simd.lanes import Lanes, Mask, any_lane, smaller, where
from pumpdb.hydraulics.native.simulation.tables import PRICES, DayArrays, Progress
from pumpdb.hydraulics.native.solver.gradient import newton_step
from pumpdb.hydraulics.native.solver.status import review_due, review_links
from pumpdb.hydraulics.native.solver.update import flow_change
from pumpdb.hydraulics.native.tables import (
    CLOSED,
    CLOSED_GRADIENT,
    CONSTANT_POWER,
    HELD,
    OPEN,
    NetworkArrays,
    SolverOptions,
    Workspace,
)

LAST_FREE_TRIAL = 120
"""After this, statuses that still change are frozen, so that the flows can converge."""

_STUCK_TRIALS = 4
_CUT_OFF_FT = 1e5


@inner
def begin(network: NetworkArrays, day: DayArrays, work: Workspace, progress: Progress, fresh: Mask) -> None:
    """Set the fixed heads, the speeds that follow patterns, and the controls, for lanes at a new time."""
    tanks.set_heads(network, work)
    fixed = network.junctions + len(network.tanks)
    for source in range(network.nodes - fixed):
        work.head[fixed + source] = progress.forcing[PRICES + len(network.pumps) + source]
    for pattern in day.speed_patterns:
        speed = progress.forcing[pattern.column]
        set_device(work, pattern.device, fresh, where(speed > 0, OPEN, CLOSED), speed)
    apply_controls(network, work, progress.seconds[0], fresh)
    _note_changes(network, day, work, progress, fresh)


@inner
def iterate(
    network: NetworkArrays,
    day: DayArrays,
    options: SolverOptions,
    work: Workspace,
    progress: Progress,
    moving: Mask,
    trial: Lanes,
    calm: Lanes,
) -> tuple[Mask, Mask]:
    """Take one Newton step and review the statuses. Returns the lanes that must go on, and those with a new status.

    `calm` counts the trials since the last new status. A lane with a zone cut off may never converge, and is reviewed
    all the same.
    """
    free = moving & (trial <= LAST_FREE_TRIAL)
    for node in range(network.junctions):
        work.imbalance[node] = 0
    for demand in day.demands:
        work.imbalance[demand.node] -= demand.base_cfs * progress.forcing[demand.column]
    converged, wild = newton_step(network, options, work, moving, free, calm)
    _hold_shut_in_pumps(network, work, moving)
    due = free & (review_due(converged, trial) | (wild & (calm >= _STUCK_TRIALS)))
    if any_lane(due):
        for inlet in day.inlets:
            work.status[inlet.device] = where(
                due & (work.status[inlet.device] == HELD), OPEN, work.status[inlet.device]
            )
        review_links(network, work, due)
        _shut_full_tanks(network, day, work, progress, due)
        converged &= ~apply_pressure_controls(day.pressure_controls, work, free & converged)
    changed = _note_changes(network, day, work, progress, moving)
    return moving & (changed | ~converged), changed


@inner
def _shut_full_tanks(network: NetworkArrays, day: DayArrays, work: Workspace, progress: Progress, due: Mask) -> None:
    """The heads tell which way the water would go through a link that is already shut."""
    for inlet in day.inlets:
        row, status = network.pipes + inlet.device, work.status[inlet.device]
        towards = where(
            progress.former_status[inlet.device] >= OPEN, work.flow[row], head_drop(work, network.links[row])
        )
        enters = inlet.sign * towards > 0
        full = work.volume[inlet.tank] >= network.tanks[inlet.tank].full_ft3
        work.status[inlet.device] = where(due & full & enters & (status >= OPEN), HELD, status)


@inner
def _hold_shut_in_pumps(network: NetworkArrays, work: Workspace, moving: Mask) -> None:
    """Follow EPANET with pumps of constant power, whose law has no shutoff head.

    A flow that would reverse is halved. Once the law is steeper than a closed link's, as when the pump starts against
    a shut check valve, it stays shut until it is next switched on.
    """
    for pump in network.pumps:
        if pump.kind == CONSTANT_POWER:
            row, speed, status = network.pipes + pump.device, work.setting[pump.device], work.status[pump.device]
            runs, flow = moving & (status == OPEN), work.flow[row]
            flow = where(runs & (flow < 0), abs(flow - flow_change(work, network.links[row], row)) * 0.5, flow)
            shut_in = pump.drop_ft * speed * speed * speed > CLOSED_GRADIENT * flow * flow
            work.flow[row], work.status[pump.device] = flow, where(runs & shut_in, HELD, status)


@inner
def _note_changes(network: NetworkArrays, day: DayArrays, work: Workspace, progress: Progress, lanes: Mask) -> Mask:
    """Return the lanes in which a status has changed, and give each pipe or pump that has opened a likely flow.

    At the trickle that it had, its law is flat, and Newton's method would overshoot by orders of magnitude.
    """
    changed, pipes = lanes & ~lanes, len(network.gated_pipes)
    for device in range(network.devices):
        status, former = work.status[device], progress.former_status[device]
        differs = lanes & (status != former)
        if any_lane(differs):
            changed |= differs
            progress.former_status[device] = where(differs, status, former)
            row, opened = network.pipes + device, differs & (status >= OPEN) & (former < OPEN)
            if device < pipes:
                drop_ft = head_drop(work, network.links[row])
                size = smaller(np.sqrt(abs(drop_ft) / network.links[row].resistance), day.cold_cfs[row])
                work.flow[row] = where(opened, where(drop_ft < 0, -size, size), work.flow[row])
            elif device < pipes + len(network.pumps):
                work.flow[row] = where(opened, day.cold_cfs[row] * work.setting[device], work.flow[row])
    # A zone that was cut off stands millions of feet low. Joined again, the rounding of that drop would swamp it.
    for node in range(network.junctions if any_lane(changed) else 0):
        work.head[node] = where(changed & (abs(work.head[node]) > _CUT_OFF_FT), 0, work.head[node])
    return changed
