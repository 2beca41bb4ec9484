"""Lossless simplification: dead-end branches are folded into the junction that they hang from.

The flow in such a branch is the demand beyond it, whatever the pumps do, so its head loss is known in advance. Its
demand moves to the root, and its pressure limits become limits on the root's head.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from pumpdb.hydraulics.native.elements.pipes import losses_at
from pumpdb.hydraulics.native.simd.lanes import WIDTH, lane_table
from pumpdb.network.model import Floats, Network


class Twig(NamedTuple):
    """A folded junction, the pipe that feeds it, and the junction at that pipe's other end."""

    junction: int
    pipe: int
    parent: int


def find_twigs(network: Network, plain_pipes: Collection[int]) -> list[Twig]:
    """The dead ends, each before the one it hangs from. An emitter's flow depends on its head, so it stays."""
    nodes, starts, ends = network.nodes, network.links.start.tolist(), network.links.end.tolist()
    attached: list[set[int]] = [set() for _ in nodes.ids]
    for link, (start, end) in enumerate(zip(starts, ends, strict=True)):
        attached[start].add(link)
        attached[end].add(link)
    twigs, candidates = [], list(range(nodes.junctions))
    while candidates:
        junction = candidates.pop()
        if len(attached[junction]) == 1 and nodes.emitter_cfs[junction] == 0:
            (pipe,) = attached[junction]
            parent = starts[pipe] + ends[pipe] - junction
            if pipe in plain_pipes and parent < nodes.junctions:
                twigs.append(Twig(junction, pipe, parent))
                attached[junction].clear()
                attached[parent].remove(pipe)
                candidates.append(parent)
    return twigs


def fold(twigs: list[Twig], formula: int, pipes: np.ndarray, demand_cfs: Floats, low: Floats, high: Floats) -> None:
    """Move demands and limits on head, all `[junction, time]`, to the roots. `pipes` has each twig's LINK record."""
    if not twigs:
        return
    for twig in twigs:
        demand_cfs[twig.parent] += demand_cfs[twig.junction]
    loss_ft = demand_cfs[[twig.junction for twig in twigs]]
    flows, losses, gradients = (lane_table(len(twigs), np.float64) for _ in range(3))
    for first in range(0, loss_ft.shape[1], WIDTH):
        some = loss_ft[:, first : first + WIDTH]
        flows[:, : some.shape[1]] = some
        losses_at(formula, pipes, flows, losses, gradients)
        some[:] = losses[:, : some.shape[1]]
    for twig, loss in zip(twigs, loss_ft, strict=True):
        low[twig.parent] = np.maximum(low[twig.parent], low[twig.junction] + loss)
        high[twig.parent] = np.minimum(high[twig.parent], high[twig.junction] + loss)
