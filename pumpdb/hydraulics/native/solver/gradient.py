"""Steady-state flows and heads by the gradient method (Todini and Pilati 1988), for a batch of states in lockstep.

It solves for *changes* of head. Rounding then scales with the error left and not with the heads themselves, so
single precision converges to about 1e-7 of each link's loss.
"""

import numpy as np

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.simd.lanes import Lanes, Mask, any_lane, count_lanes, like, single, where
from pumpdb.hydraulics.native.solver import ldl
from pumpdb.hydraulics.native.solver.assembly import assemble
from pumpdb.hydraulics.native.solver.coefficients import linearise
from pumpdb.hydraulics.native.solver.convergence import flows_converged, pumps_converged
from pumpdb.hydraulics.native.solver.status import review_due, review_links, review_pressure_valves
from pumpdb.hydraulics.native.solver.update import LAST_WHOLE_STEP, cautious_share, update
from pumpdb.hydraulics.native.tables import NetworkArrays, SolverOptions, Workspace


@inner
def newton_step(
    network: NetworkArrays, options: SolverOptions, work: Workspace, moving: Mask, free: Mask, trial: Lanes
) -> tuple[Mask, Mask]:
    """Improve the flows and heads of the moving lanes. Returns those that have converged, and those that went wild.

    `work.imbalance` comes in as minus each junction's demand. Pressure valves may switch in the `free` lanes. Lanes
    that are not moving stay as they are, so that a result does not depend on how long its neighbours take.
    """
    linearise(network, options.least_gradient, work, moving)
    assemble(network, options.least_gradient, work)
    ldl.solve(network.elimination, network.nodes, work.matrix, work.imbalance, work.head_change)
    converged, share = pumps_converged(network, options, work), where(moving, like(work.flow, 1), 0)
    if any_lane(moving & (trial > LAST_WHOLE_STEP)):
        share *= cautious_share(network, work, trial)
    left = update(network, options, work, share)
    converged &= flows_converged(network, options, left)
    return converged & review_pressure_valves(network, options, work, moving & ~left.wild, free), left.wild


@inner
def balance(
    network: NetworkArrays, demand_cfs: np.ndarray, options: SolverOptions, work: Workspace, stragglers: int
) -> Mask:
    """Iterate from the flows and heads in `work` until at most `stragglers` lanes are unconverged, and return those."""
    moving, trial = single(0) == 0, 0
    while trial < options.trials and count_lanes(moving) > stragglers:
        trial += 1
        for node in range(len(demand_cfs)):
            work.imbalance[node] = -demand_cfs[node]
        converged, _ = newton_step(network, options, work, moving, moving, single(trial))
        moving &= review_links(network, work, moving & review_due(converged, single(trial))) | ~converged
    return moving
