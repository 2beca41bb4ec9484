"""Lossless simplification: what no schedule changes is taken out of the equations.

The flow in a dead end is the demand beyond it, so its head loss is known in advance. Its demand moves to the junction
that it hangs from, and its pressure limits become limits on that junction's head. Pipes in series, with nothing drawn
or judged between them, carry one flow and become one pipe. So do pipes in parallel, which share one loss.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from pumpdb.hydraulics.native.elements.pipes import FLOW_EXPONENTS, friction, losses_at
from pumpdb.hydraulics.native.simd.lanes import WIDTH, lane_table
from pumpdb.network.model import Floats
from pumpdb.network.problem import Problem


class DeadEnd(NamedTuple):
    """A junction that is trimmed, the pipe that feeds it, and the junction at that pipe's other end."""

    junction: int
    pipe: int
    parent: int


class Trimmed:
    """What is left when open `pipes` and always `shut` ones may be taken out, and `watched` junctions may not.

    `ends` and `friction` describe each link left, and pipes that are joined go under the index of one of them.
    `dead_ends` has each before the one it hangs from, and `root` is the junction that supplies each junction's demand.
    """

    def __init__(
        self, problem: Problem, pipes: Collection[int], shut: Collection[int], watched: Collection[int]
    ) -> None:
        network, bounds = problem.network, problem.bounds
        self._pipes, self._junctions = pipes, network.nodes.junctions
        self.ends = dict(enumerate(zip(network.links.start.tolist(), network.links.end.tolist(), strict=True)))
        self.friction = friction(network)
        self._attached: list[set[int]] = [set() for _ in network.nodes.ids]
        for link, (start, end) in self.ends.items():
            self._attached[start].add(link)
            self._attached[end].add(link)
        # An emitter's flow depends on its head.
        free = network.nodes.emitter_cfs == 0
        free[[*watched, *range(self._junctions, len(free))]] = False
        exponent = FLOW_EXPONENTS.get(network.options.headloss)
        # What trickles through a shut pipe beside an open one is a hundred-millionth of the loss between their ends.
        joined = {frozenset(self.ends[link]) for link in pipes}
        for link in shut:
            if frozenset(self.ends[link]) in joined:
                self._remove(link)
        self._join_parallel(exponent)
        self.dead_ends = self._trim_dead_ends(free.tolist())
        self.root = np.arange(self._junctions)
        for junction, _, parent in reversed(self.dead_ends):
            self.root[junction] = self.root[parent]
        free[self.root[network.demands.junction[network.demands.base_cfs != 0]]] = False
        free[self.root[np.isfinite(bounds.min_head_ft) | np.isfinite(bounds.max_head_ft)]] = False
        for junction in np.flatnonzero(free).tolist():
            self._join_series(junction, same_bore=exponent is None)
        self._join_parallel(exponent)
        self.junctions = [junction for junction in range(self._junctions) if self._attached[junction]]

    def _beyond(self, link: int, node: int) -> int:
        return sum(self.ends[link]) - node

    def _remove(self, link: int) -> None:
        for node in self.ends.pop(link):
            self._attached[node].remove(link)

    def _trim_dead_ends(self, free: list[bool]) -> list[DeadEnd]:
        found, candidates = [], list(range(self._junctions))
        while candidates:
            junction = candidates.pop()
            if len(self._attached[junction]) == 1 and free[junction]:
                (pipe,) = self._attached[junction]
                parent = self._beyond(pipe, junction)
                if pipe in self._pipes and parent < self._junctions and len(self._attached[parent]) > 1:
                    found.append(DeadEnd(junction, pipe, parent))
                    self._remove(pipe)
                    candidates.append(parent)
        return found

    def _join_parallel(self, exponent: float | None) -> None:
        """Under a loss of r × qⁿ, and no other, the conveyances r ** (-1 / n) add."""
        resistance, lossy = self.friction["resistance"], (self.friction["minor"] > 0).tolist()
        between: dict[frozenset[int], int] = {}
        for link, ends in list(self.ends.items()):
            if exponent and link in self._pipes and not lossy[link]:
                kept = between.setdefault(frozenset(ends), link)
                if kept != link:
                    resistance[kept] = (resistance[[kept, link]] ** (-1 / exponent)).sum() ** -exponent
                    self._remove(link)

    def _join_series(self, junction: int, same_bore: bool) -> None:
        """Resistances add. Darcy-Weisbach's friction factor is shared only by pipes of one bore and roughness."""
        if len(self._attached[junction]) != 2 or not all(link in self._pipes for link in self._attached[junction]):
            return
        kept, gone = sorted(self._attached[junction])
        start, end = self._beyond(kept, junction), self._beyond(gone, junction)
        alike = all(self.friction[name][kept] == self.friction[name][gone] for name in ("roughness", "viscous_cfs"))
        if start == end or (same_bore and not alike):
            return
        for name in ("resistance", "minor"):
            self.friction[name][kept] += self.friction[name][gone]
        self.ends[kept] = start, end
        del self.ends[gone]
        self._attached[junction].clear()
        self._attached[end] ^= {gone, kept}

    def move_to_roots(self, formula: int, demand_cfs: Floats, low: Floats, high: Floats) -> None:
        """Move the dead ends' demands and limits on head, all `[junction, time]`, to their roots, in place."""
        if not self.dead_ends:
            return
        for junction, _, parent in self.dead_ends:
            demand_cfs[parent] += demand_cfs[junction]
        junctions, pipes, _ = map(list, zip(*self.dead_ends, strict=True))
        loss_ft = demand_cfs[junctions]
        flows, losses, gradients = (lane_table(len(pipes), np.float64) for _ in range(3))
        for first in range(0, loss_ft.shape[1], WIDTH):
            some = loss_ft[:, first : first + WIDTH]
            flows[:, : some.shape[1]] = some
            losses_at(formula, self.friction[pipes], flows, losses, gradients)
            some[:] = losses[:, : some.shape[1]]
        for (junction, _, parent), loss in zip(self.dead_ends, loss_ft, strict=True):
            low[parent] = np.maximum(low[parent], low[junction] + loss)
            high[parent] = np.minimum(high[parent], high[junction] + loss)
