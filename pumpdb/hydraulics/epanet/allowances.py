"""How far the judge lets a limit be missed."""

import numpy as np

from pumpdb.core.units import METRES_PER_FT
from pumpdb.network import day
from pumpdb.network.problem import Problem

NEAR_FT = 0.001 / METRES_PER_FT
"""1 mm: two sound solvers may differ on a verdict that hangs on this much or less."""

NEAR_CFS = 0.001
"""The same for a flow: about 0.03 L/s."""

FLOW_TOLERANCE_CFS = 1e-4
"""EPANET's own. A valve that is set to a flow's limit lets a trace more through, and must pass."""

LOSS_SHARE = 0.01
"""Of the day's demand, what EPANET may lose into full tanks."""


def allowed_loss_ft3(problem: Problem) -> float:
    """The water lost into full tanks must stay under this."""
    return LOSS_SHARE * day_demand_ft3(problem)


def day_demand_ft3(problem: Problem) -> float:
    """All that consumers ask for over the horizon. Inflows, which are modelled as negative demands, do not count."""
    network, horizon_seconds = problem.network, problem.scenario.horizon.seconds
    demands, step = network.demands, network.times.pattern_step_seconds
    starts = np.array([0, *range(step - network.times.pattern_start_seconds % step, horizon_seconds, step)], np.int64)
    lengths = np.diff(starts, append=horizon_seconds)
    total_ft3 = 0.0
    for pattern in np.unique(demands.pattern).tolist():
        base_cfs, factors = demands.base_cfs[demands.pattern == pattern], day.pattern_values(network, pattern, starts)
        for sign in (1, -1):
            total_ft3 += np.maximum(sign * base_cfs, 0).sum() * (np.maximum(sign * factors, 0) @ lengths)
    return float(total_ft3 * network.options.demand_multiplier)
