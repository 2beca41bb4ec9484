"""Tanks: EPANET's rules for when a step ends and where it leaves the water.

Volumes and times are in double precision. EPANET counts whole seconds, so a step cut short at a limit ends up to half a
second's flow away from it, and "at a limit" has to allow for that.
"""

import numpy as np

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.elements.links import carried
from pumpdb.hydraulics.native.simd.lanes import Lanes, Mask, any_lane, double, like, smaller, where
from pumpdb.hydraulics.native.simd.maths import curve_at
from pumpdb.hydraulics.native.tables import ZERO_FLOW_CFS, NetworkArrays, Workspace


@inner
def tank_head(network: NetworkArrays, work: Workspace, tank: int) -> Lanes:
    """The head of a tank's surface."""
    record = network.tanks[tank]
    return curve_at(work.volume[tank], network.segments, record.heads_first, record.heads_stop)


@inner
def set_heads(network: NetworkArrays, work: Workspace) -> None:
    """Give each tank's node the head of its surface."""
    for tank in range(len(network.tanks)):
        work.head[network.junctions + tank] = tank_head(network, work, tank)


@inner
def measure_inflows(network: NetworkArrays, work: Workspace, due: Mask) -> None:
    """Sum the flows into each tank."""
    for tank in range(len(network.tanks)):
        inflow = like(work.flow, 0)
        for index in range(network.tanks[tank].first, network.tanks[tank].stop):
            inflow += network.branches[index].sign * carried(network, work, network.branches[index].link)
        work.inflow[tank] = where(due, where(abs(inflow) > ZERO_FLOW_CFS, inflow, 0), work.inflow[tank])


@inner
def held(network: NetworkArrays, tank: int, work: Workspace) -> tuple[Mask, Mask]:
    """The lanes in which a tank is held empty, and those in which it is held full.

    The flow would carry it past within half a second, or it stands at the limit and some link would take it further.
    """
    record, volume, inflow = network.tanks[tank], work.volume[tank], double(work.inflow[tank])
    soon = volume + 0.5 * inflow
    empty, full = pressed(network, tank, work, volume <= record.empty_ft3, volume >= record.full_ft3)
    return empty | ((inflow < 0) & (soon < record.empty_ft3)), full | ((inflow > 0) & (soon > record.full_ft3))


@inner
def pressed(network: NetworkArrays, tank: int, work: Workspace, empty: Mask, full: Mask) -> tuple[Mask, Mask]:
    """Of these lanes, those in which some link drains the empty tank, and those in which some link feeds the full one.

    EPANET shuts such a link even if the others more than make up for it, and even if all that it carries is the
    trickle to a closed pump.
    """
    drained, fed, record = empty & ~empty, full & ~full, network.tanks[tank]
    for index in range(record.first, record.stop if any_lane(empty | full) else 0):
        flow = network.branches[index].sign * carried(network, work, network.branches[index].link)
        drained, fed = drained | (flow < 0), fed | (flow > 0)
    return empty & drained, full & fed


@inner
def shorten(step: Lanes, seconds: Lanes, applies: Mask) -> Lanes:
    """End a step at an event, to the nearest second. One that rounds to no time at all is overlooked."""
    whole = np.floor(seconds + 0.5)
    return where(applies & (whole > 0), smaller(whole, step), step)


@inner
def until_a_tank_limit(network: NetworkArrays, work: Workspace, step: Lanes) -> Lanes:
    """Shorten a step to the time at which some tank fills or empties."""
    for tank in range(len(network.tanks)):
        record, volume, inflow = network.tanks[tank], work.volume[tank], double(work.inflow[tank])
        after = volume + inflow * step
        passes = (after > record.max_ft3) | (after < record.min_ft3)
        if any_lane(passes):
            room = where(inflow > 0, record.max_ft3 - volume, record.min_ft3 - volume)
            step = shorten(step, room / inflow, passes)
    return step


@inner
def fill(network: NetworkArrays, work: Workspace, step: Lanes, due: Mask) -> None:
    """Move each tank on by a step. One that ends within a second of full is full; none goes past empty."""
    for tank in range(len(network.tanks)):
        record, inflow = network.tanks[tank], double(work.inflow[tank])
        volume = work.volume[tank] + inflow * step
        kept = where(volume - inflow <= record.min_ft3, record.min_ft3, volume)
        kept = where(volume + inflow >= record.max_ft3, record.max_ft3, kept)
        work.volume[tank] = where(due & (inflow != 0), kept, work.volume[tank])
