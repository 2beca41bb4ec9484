"""Where the solver's tables lie in its memory."""

import numpy as np

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.simd.lanes import WIDTH, Rows, rows
from pumpdb.hydraulics.native.tables import NetworkArrays, Workspace


def kept_rows(network: NetworkArrays) -> int:
    """The first rows, which outlast a Newton step: flows, heads, statuses, settings and the tanks' inflows."""
    return len(network.links) + network.nodes + 2 * network.devices + len(network.tanks)


def workspace_rows(network: NetworkArrays) -> int:
    """All the rows that `workspace` uses."""
    step = 2 * len(network.links) + network.nodes + len(network.elimination.row) + 1 + len(network.valves)
    return kept_rows(network) + step


@inner
def workspace(network: NetworkArrays, memory: np.ndarray, volume: Rows) -> Workspace:
    """The tables, one after another. One that is computed from another takes its place, to spare the cache."""
    links, nodes, devices = len(network.links) * WIDTH, network.nodes * WIDTH, network.devices * WIDTH
    status = links + nodes
    loss = status + 2 * devices + len(network.tanks) * WIDTH
    imbalance = loss + 2 * links
    return Workspace(
        flow=rows(memory, 0),
        head=rows(memory, links),
        status=rows(memory, status),
        setting=rows(memory, status + devices),
        inflow=rows(memory, status + 2 * devices),
        volume=volume,
        loss=rows(memory, loss),
        correction=rows(memory, loss),
        gradient=rows(memory, loss + links),
        conductance=rows(memory, loss + links),
        imbalance=rows(memory, imbalance),
        head_change=rows(memory, imbalance),
        held_demand=rows(memory, imbalance + nodes),
        matrix=rows(memory, imbalance + nodes + len(network.valves) * WIDTH),
    )
