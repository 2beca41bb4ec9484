"""Energy as whole units, and what a unit costs."""

import math

import numpy as np

from pumpdb.core.schedule import COST_DECIMALS
from pumpdb.network.model import Floats
from pumpdb.network.problem import Problem

_ROUGH_KW_PER_CFS_FT = 0.11
_LEAST_UNITS = 3e5


def energy_units_per_kwh(problem: Problem) -> float:
    """The power of ten that gives a period with every pump on about a million units, and at least 100 to a kWh."""
    power_kw = sum(
        max((_ROUGH_KW_PER_CFS_FT * flow * head for flow, head in pump.heads), default=pump.power_hp)
        for pump in problem.network.pumps
    )
    period_kwh = max(power_kw * problem.scenario.horizon.period_seconds / 3600, 1.0)
    return float(10 ** max(math.ceil(math.log10(_LEAST_UNITS / period_kwh)), 2))


def unit_prices(problem: Problem, units_per_kwh: float) -> Floats:
    """The price of a unit in each period; NaN where it differs between pumps or changes within the period."""
    prices, horizon = problem.prices, problem.scenario.horizon
    begins = np.arange(horizon.periods) * horizon.period_seconds
    firsts = np.searchsorted(prices.start_seconds, begins, side="right") - 1
    stops = np.searchsorted(prices.start_seconds, begins + horizon.period_seconds)
    within = (prices.per_kwh[:, first:stop] for first, stop in zip(firsts, stops, strict=True))
    return np.array([some[0, 0] * (1 / units_per_kwh) if np.ptp(some) == 0 else np.nan for some in within])


def rounding_slack(problem: Problem, units_per_kwh: float) -> float:
    """The most by which rounding energy, peak power and cost can lower a day's cost."""
    dearest = float(np.abs(problem.prices.per_kwh).max())
    energy_slack = problem.scenario.horizon.periods * dearest / units_per_kwh
    return energy_slack + problem.prices.demand_charge / 1000 + 10.0**-COST_DECIMALS
