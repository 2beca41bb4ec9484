"""Taking the Newton step that has been solved for."""

from typing import Any, NamedTuple

import numpy as np

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.simd.lanes import Lanes, Mask, is_single, larger, like, smaller, where
from pumpdb.hydraulics.native.tables import CLOSED_GRADIENT, OPEN, NetworkArrays, SolverOptions, Workspace

LAST_WHOLE_STEP = 25
_LAST_UNDAMPED_STEP = 60
_WILD_FT = 3000
_ROUNDING = 1e-6
"""Several times single precision's, since the flow that it upsets can be a small part of all the flows."""


class Residuals(NamedTuple):
    """What a step leaves. Under a square law, a change d to a flow q leaves an error of d²/2q, and at most d.

    `error_cfs` and `flow_cfs` are sums over the links. `beyond_cfs` is the most by which one link's error exceeds
    the flow that the tolerance of head would drive through it. `rounding_cfs` is the most that rounding can have
    upset a flow: a link with next to no loss turns the rounding of a large change of head into a flow.

    A `wild` step changes a head so much, as when a zone is cut off or joined again, that in single precision its flows
    are all rounding error. They are left for the next step, which then only refines this one.
    """

    error_cfs: Lanes
    flow_cfs: Lanes
    beyond_cfs: Lanes
    rounding_cfs: Lanes
    wild: Mask


@inner
def flow_change(work: Workspace, link: Any, row: int) -> Lanes:
    """What the step adds to a link's flow, in cfs."""
    return work.correction[row] + work.conductance[row] * (work.head_change[link.start] - work.head_change[link.end])


@inner
def update(network: NetworkArrays, options: SolverOptions, work: Workspace, share: Lanes) -> Residuals:
    """Move each lane's heads and flows by its share of the step."""
    moved_ft = errors = flows = beyond = widest = like(work.flow, 0)
    for node in range(network.junctions):
        work.head[node] = head = work.head[node] + share * work.head_change[node]
        moved_ft = larger(abs(work.head_change[node]) - _ROUNDING * abs(head), moved_ft)
    wild = moved_ft > (_WILD_FT if is_single(share) else np.inf)
    share = where(wild, 0, share)
    for row in range(len(network.links)):
        conductance, change = work.conductance[row], flow_change(work, network.links[row], row)
        work.flow[row] = flow = work.flow[row] + share * change
        # Where both are zero the quotient is no number, and `larger` takes the other.
        error = abs(change) * larger(abs(change) / (2 * abs(flow) + abs(change)), options.least_left)
        errors, flows, widest = errors + error, flows + abs(flow), larger(conductance, widest)
        # A closed link's law is linear, and leaves no error of head.
        beyond = where(
            conductance > 2 / CLOSED_GRADIENT, larger(error - options.head_error_ft * conductance, beyond), beyond
        )
    return Residuals(errors, flows, beyond, _ROUNDING * moved_ft * widest, wild)


@inner
def cautious_share(network: NetworkArrays, work: Workspace, trial: Lanes) -> Lanes:
    """How much of its step a lane takes once whole steps have failed it.

    Newton's method can leap to and fro across a steep stretch of a pump's curve for ever, so the step ends just past
    the first bend (Katzenelson 1965). Later it is halved too, for the laws that bend the wrong way everywhere.
    """
    share = like(work.flow, where(trial <= _LAST_UNDAMPED_STEP, 1, 0.5))
    for pump in network.pumps:
        row, speed = network.pipes + pump.device, work.setting[pump.device]
        change = flow_change(work, network.links[row], row)
        for segment in range(pump.heads_first + 1, pump.heads_stop):
            reach = (network.segments[segment].begin * speed - work.flow[row]) / change
            share = where((work.status[pump.device] >= OPEN) & (reach > 0), smaller(reach + 1e-3, share), share)
    return where(trial > LAST_WHOLE_STEP, share, 1)
