"""What all links have in common."""

from typing import Any

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.simd.lanes import Lanes, where
from pumpdb.hydraulics.native.tables import OPEN, NetworkArrays, Workspace


@inner
def head_drop(work: Workspace, link: Any) -> Lanes:
    """From a link's start to its end, in feet."""
    return work.head[link.start] - work.head[link.end]


@inner
def carried(network: NetworkArrays, work: Workspace, row: int) -> Lanes:
    """A link's flow as EPANET reports it: without the trickle that the equations leave in a closed one."""
    if row < network.pipes:
        return work.flow[row]
    return where(work.status[row - network.pipes] >= OPEN, work.flow[row], 0)
