"""From a bound problem, the facts that a manifest keeps so that queries never open the model."""

import numpy as np

from pumpdb.network.bind import demand_multipliers
from pumpdb.network.problem import Problem
from pumpdb.store.format.manifest import Day


def describe_day(problem: Problem) -> Day:
    scenario, network = problem.scenario, problem.network
    units, (prices, plain) = network.units, _period_prices(problem)
    working_ft3 = sum(tank.volume_ft3(tank.max_level_ft) - tank.volume_ft3(tank.min_level_ft) for tank in network.tanks)
    return Day(
        network=scenario.network.name.replace("\\", "/").rpartition("/")[2],
        stations=problem.stations,
        periods=scenario.horizon.periods,
        period_seconds=scenario.horizon.period_seconds,
        start_clock_seconds=int(network.times.start_clock_seconds),
        units={"flow": units.flow, "length": units.length, "pressure": units.pressure, "volume": f"{units.length}³"},
        currency=scenario.tariff.currency,
        limits=scenario.limits,
        prices=prices,
        plain_prices=plain,
        demand_charge=float(problem.prices.demand_charge),
        demand_multipliers=demand_multipliers(problem),
        valves=scenario.valves,
        working_volume=float(working_ft3 * units.length_per_ft**3),
    )


def _period_prices(problem: Problem) -> tuple[tuple[float, ...], bool]:
    """Each period's mean price over time and pumps, and whether every pump pays just that all through the period."""
    horizon, prices = problem.scenario.horizon, problem.prices
    ends = np.append(prices.start_seconds[1:], horizon.seconds)
    means, plain = [], True
    for start in range(0, horizon.seconds, horizon.period_seconds):
        seconds = np.minimum(ends, start + horizon.period_seconds) - np.maximum(prices.start_seconds, start)
        paid = prices.per_kwh[:, seconds > 0]
        if paid.min() == paid.max():
            means.append(float(paid.min()))
        else:
            means.append(float(np.average(paid.mean(axis=0), weights=seconds[seconds > 0])))
            plain = False
    return tuple(means), plain
