"""Emitters: an outflow of C × pressure head ** exponent (EPANET 2.2 manual, section 3.1), as a link to the ground."""

from typing import Any

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.simd.lanes import Lanes, larger, like, smaller, where
from pumpdb.hydraulics.native.simd.maths import power
from pumpdb.hydraulics.native.tables import CLOSED_GRADIENT, NetworkArrays, Workspace


@inner
def emitter_loss(network: NetworkArrays, emitter: Any, flow: Lanes) -> tuple[Lanes, Lanes]:
    """The pressure head in feet that drives a flow, and its gradient. `emitter.resistance` is 1 / C."""
    inverse = 1 / network.emitter_exponent
    slope = emitter.resistance * power(larger(abs(flow) * emitter.resistance, 1e-6), inverse - 1)
    if network.emitter_backflow:
        return slope * flow, slope * inverse
    return where(flow < 0, CLOSED_GRADIENT, slope) * flow, where(flow < 0, CLOSED_GRADIENT, slope * inverse)


@inner
def least_emitted(network: NetworkArrays, work: Workspace) -> Lanes:
    """The least outflow of any emitter, in cfs. It is negative where one draws water in."""
    least = like(work.flow, 0)
    for row in range(network.pipes + network.devices, len(network.links) if network.emitter_backflow else 0):
        least = smaller(least, work.flow[row])
    return least
