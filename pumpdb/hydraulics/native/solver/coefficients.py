"""Each link's law, linearised about its present flow q: the loss h(q) in feet, and its gradient dh/dq in ft/cfs."""

from typing import Any

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.elements.emitters import emitter_loss
from pumpdb.hydraulics.native.elements.links import head_drop
from pumpdb.hydraulics.native.elements.pipes import pipe_losses
from pumpdb.hydraulics.native.elements.pumps import pump_loss, working_flow
from pumpdb.hydraulics.native.elements.valves import valve_loss
from pumpdb.hydraulics.native.simd.lanes import Mask, any_lane, is_single, where
from pumpdb.hydraulics.native.tables import (
    ACTIVE,
    CLOSED_GRADIENT,
    CONSTANT_POWER,
    FCV,
    OPEN,
    NetworkArrays,
    Workspace,
)


@inner
def linearise(network: NetworkArrays, least_gradient: float, work: Workspace, moving: Mask) -> None:
    """Fill `work.loss` and `work.gradient`. A closed link is a very high linear resistance, as in EPANET."""
    loss, gradient, pipes = work.loss, work.gradient, network.pipes + len(network.gated_pipes)
    pipe_losses(network.formula, network.minor_losses, network.links, pipes, work.flow, loss, gradient)
    for row in range(0 if is_single(work.flow[0]) else pipes):
        # As in EPANET, a loss under the floor is linear. Else a flow round a loop of wide pipes would never die away.
        loss[row] = where(gradient[row] < least_gradient, least_gradient * work.flow[row], loss[row])
    for pump in network.pumps:
        row, speed, runs = network.pipes + pump.device, work.setting[pump.device], work.status[pump.device] >= OPEN
        if any_lane(runs):
            if pump.kind == CONSTANT_POWER:
                flow = working_flow(pump, work.flow[row], speed, -head_drop(work, network.links[row]))
                work.flow[row] = where(moving & runs, flow, work.flow[row])
            loss[row], gradient[row] = pump_loss(pump, network.segments, work.flow[row], speed)
    for valve in network.valves:
        _linearise_valve(network, work, valve)
    for device in range(network.devices):
        row, is_open = network.pipes + device, work.status[device] >= OPEN
        loss[row] = where(is_open, loss[row], CLOSED_GRADIENT * work.flow[row])
        gradient[row] = where(is_open, gradient[row], CLOSED_GRADIENT)
    for row in range(network.pipes + network.devices, len(network.links)):
        loss[row], gradient[row] = emitter_loss(network, network.links[row], work.flow[row])


@inner
def _linearise_valve(network: NetworkArrays, work: Workspace, valve: Any) -> None:
    """A throttling PRV, PSV or FCV passes a given flow whatever the heads at its ends do."""
    row, setting = network.pipes + valve.device, work.setting[valve.device]
    link, flow = network.links[row], work.flow[row]
    loss, gradient = valve_loss(valve, link, network.segments, flow, setting)
    if valve.kind <= FCV:
        active = work.status[valve.device] == ACTIVE
        throttled = CLOSED_GRADIENT * (flow - setting) if valve.kind == FCV else head_drop(work, link)
        loss, gradient = where(active, throttled, loss), where(active, CLOSED_GRADIENT, gradient)
    work.loss[row], work.gradient[row] = loss, gradient
