"""The linear system of one Newton step, A ΔH = F (EPANET 2.2 manual, section 12.1, for changes of head).

With conductance p = 1 / gradient (cfs/ft) and correction y = p × (drop of head − loss) (cfs), a link's next flow is
q + y + p × (ΔH at its start − ΔH at its end). A sums the conductances, and F is the flow imbalance at q + y.
"""

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.simd.lanes import larger, like, where
from pumpdb.hydraulics.native.tables import ACTIVE, PSV, NetworkArrays, Workspace

_HOLDING_CONDUCTANCE = 1e10


@inner
def assemble(network: NetworkArrays, least_gradient: float, work: Workspace) -> None:
    """Fill `work.matrix`, and add the links' flows to `work.imbalance`, which comes in as minus the demands.

    The floor under the gradients bounds the system's conditioning and leaves the solution alone.
    """
    for entry in range(len(network.elimination.row) + 1):
        work.matrix[entry] = 0
    for index in range(len(network.valves)):
        work.held_demand[index] = -work.imbalance[network.valves[index].node]
    for valve in network.valves:
        if valve.kind <= PSV:
            # A throttling pressure valve ties the node that it holds to a fixed head.
            active = work.status[valve.device] == ACTIVE
            short_ft = valve.elevation_ft + work.setting[valve.device] - work.head[valve.node]
            work.matrix[valve.ground] += where(active, _HOLDING_CONDUCTANCE, 0)
            work.imbalance[valve.node] += where(active, _HOLDING_CONDUCTANCE * short_ft, 0)
    floor, links = like(work.flow, least_gradient), network.links
    for row in range(len(links)):
        start, end, entry = links[row].start, links[row].end, links[row].entry
        conductance = 1 / larger(work.gradient[row], floor)
        correction = conductance * (work.head[start] - work.head[end] - work.loss[row])
        flow = work.flow[row] + correction
        work.conductance[row], work.correction[row] = conductance, correction
        work.matrix[entry] += conductance
        work.imbalance[start] -= flow
        work.imbalance[end] += flow
