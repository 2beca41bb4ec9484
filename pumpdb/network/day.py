"""Lay what is given by the clock, prices and demand multipliers, over a model's own time line."""

from collections.abc import Sequence
from dataclasses import replace
from math import gcd

import numpy as np

from pumpdb.core.clock import DAY_SECONDS
from pumpdb.network.inp import unused_id
from pumpdb.network.model import Floats, Ints, Network, Times
from pumpdb.network.problem import Prices
from pumpdb.scenario.model import Tariff


def slice_values(values: Sequence[float], times: Times, seconds: Ints) -> Floats:
    """What equal slices of the clock day give at times from the horizon's start."""
    return np.asarray(values, np.float64)[
        (seconds + times.start_clock_seconds) % DAY_SECONDS * len(values) // DAY_SECONDS
    ]


def slice_changes(values: Sequence[float], times: Times, until_seconds: int) -> list[int]:
    """The times, after the horizon's start and before `until_seconds`, at which such slices change in value."""
    clocks = [-(-at * DAY_SECONDS // len(values)) for at in range(len(values)) if values[at] != values[at - 1]]
    firsts = ((clock - times.start_clock_seconds) % DAY_SECONDS or DAY_SECONDS for clock in clocks)
    return sorted(second for first in firsts for second in range(first, until_seconds, DAY_SECONDS))


def pattern_values(network: Network, pattern: int, seconds: Ints) -> Floats:
    """What one of the model's patterns, or none, gives at times from the horizon's start."""
    if pattern < 0:
        return np.ones(len(seconds))
    factors, times = np.array(network.patterns[pattern]), network.times
    return factors[(seconds + times.pattern_start_seconds) // times.pattern_step_seconds % len(factors)]


def pattern_cuts(seconds: Ints, step_seconds: int, start_seconds: int) -> Ints:
    """How long after these times EPANET ends a step for the patterns, if at all.

    It leaves the pattern start out of the subtraction, so a model that has one is not cut where its patterns change.
    """
    return ((seconds + start_seconds) // step_seconds + 1) * step_seconds - seconds


def step_holding(times: Times, changes: Sequence[int]) -> int:
    """The longest pattern step at which the model's patterns keep their timing and can also change at these times."""
    return gcd(times.pattern_step_seconds, *(second + times.pattern_start_seconds for second in changes))


def with_pattern_step(network: Network, step_seconds: int) -> Network:
    """The same patterns at a step that divides the model's. EPANET allows no hydraulic step longer than it."""
    times = network.times
    repeats = times.pattern_step_seconds // step_seconds
    if repeats == 1:
        return network
    return replace(
        network,
        patterns=tuple(tuple(np.repeat(factors, repeats).tolist()) for factors in network.patterns),
        times=with_hydraulic_step(replace(times, pattern_step_seconds=step_seconds), times.hydraulic_step_seconds),
    )


def with_hydraulic_step(times: Times, step_seconds: int) -> Times:
    """Set it as EPANET would: no longer than the pattern and report steps, and with the rule step within it."""
    step_seconds = min(step_seconds, times.pattern_step_seconds, times.report_step_seconds)
    rule_step_seconds = max(min(times.rule_step_seconds, step_seconds), 1)
    return replace(times, hydraulic_step_seconds=step_seconds, rule_step_seconds=rule_step_seconds)


def step_for_slices(values: Sequence[float], times: Times) -> int:
    """`step_holding` for slices that repeat daily. Unless they never change, it divides the day."""
    return step_holding(times, slice_changes(values, times, 2 * DAY_SECONDS + 1))


def with_demand(network: Network, multipliers: Sequence[float]) -> Network:
    """Drive every demand by one new pattern, the last, which follows the clock."""
    network = with_pattern_step(network, step_for_slices(multipliers, network.times))
    times = network.times
    seconds = np.arange(0, DAY_SECONDS, times.pattern_step_seconds) - times.pattern_start_seconds
    return replace(
        network,
        patterns=(*network.patterns, tuple(slice_values(multipliers, times, seconds).tolist())),
        pattern_ids=(*network.pattern_ids, unused_id("pumpdb-demand", network.pattern_ids)),
        demands=replace(network.demands, pattern=np.full_like(network.demands.pattern, len(network.patterns))),
    )


def prices(network: Network, tariff: Tariff, horizon_seconds: int) -> Prices:
    """The scenario's tariff for every pump or, without one, each pump's price and pattern in the model."""
    times = network.times
    if tariff.prices is not None:
        seconds = np.array([0, *slice_changes(tariff.prices, times, horizon_seconds)], np.int64)
        per_kwh = np.tile(slice_values(tariff.prices, times, seconds), (len(network.pumps), 1))
    else:
        step = times.pattern_step_seconds
        seconds = np.array([0, *range(step - times.pattern_start_seconds % step, horizon_seconds, step)], np.int64)
        rows = [pump.price_per_kwh * pattern_values(network, pump.price_pattern, seconds) for pump in network.pumps]
        per_kwh = np.array(rows).reshape(len(rows), len(seconds))
    changed = np.append(True, (per_kwh[:, 1:] != per_kwh[:, :-1]).any(axis=0))
    demand_charge = network.demand_charge if tariff.demand_charge is None else tariff.demand_charge
    return Prices(seconds[changed], np.ascontiguousarray(per_kwh[:, changed]), float(demand_charge))
