"""The horizon cut into intervals: stretches in which demands, source heads and prices stand still."""

from typing import NamedTuple

import numpy as np

from pumpdb.hydraulics.native.indexing import Layout
from pumpdb.hydraulics.native.tables import Interval
from pumpdb.network.model import Floats


class Timeline(NamedTuple):
    """The fields of every Interval, by `[interval, ...]`, and the patterns' `factors[pattern, interval]`.

    The last pattern, numbered -1, is constant.
    """

    end_seconds: Floats
    stop_seconds: Floats
    demand_cfs: Floats
    min_head_ft: Floats
    max_head_ft: Floats
    source_head_ft: Floats
    price_per_kwh: Floats
    factors: Floats


def timeline(layout: Layout) -> Timeline:
    """The whole horizon."""
    problem, network = layout.problem, layout.problem.network
    times, horizon = network.times, problem.scenario.horizon
    pattern_step, offset = times.pattern_step_seconds, times.pattern_start_seconds
    stops = np.union1d(problem.break_seconds, np.arange(0, horizon.seconds, times.report_step_seconds)).astype(np.int64)
    changes = np.arange(-offset % pattern_step, horizon.seconds, pattern_step)
    edges = np.union1d(np.union1d(stops, changes), np.arange(0, horizon.seconds, pattern_step))
    begins = edges[:-1]
    slots = (begins + offset) // pattern_step
    # EPANET ends a step at the next pattern change as if the patterns' clock and its own agreed.
    next_stops = np.minimum(stops[np.searchsorted(stops, begins, side="right")], (slots + 1) * pattern_step)

    factors = np.array([np.take(pattern or (1.0,), slots, mode="wrap") for pattern in (*network.patterns, ())])
    demands, bounds = network.demands, problem.bounds
    demand_cfs = np.zeros((network.nodes.junctions, len(begins)))
    scaled_cfs = demands.base_cfs * network.options.demand_multiplier
    np.add.at(demand_cfs, demands.junction, scaled_cfs[:, None] * factors[demands.pattern])
    low, high = (
        np.outer(head - layout.datum_ft, np.ones(len(begins))) for head in (bounds.min_head_ft, bounds.max_head_ft)
    )
    layout.trimmed.move_to_roots(layout.arrays.formula, demand_cfs, low, high)

    sources = [(source.node, source.pattern) for source in network.reservoirs] + [(e, -1) for e in layout.emitters]
    source_ft = [network.nodes.elevation_ft[node] * factors[pattern] - layout.datum_ft for node, pattern in sources]
    by_junction = [table[layout.junctions] for table in (demand_cfs, low, high)]
    tables = [np.ascontiguousarray(table.T) for table in (*by_junction, np.reshape(source_ft, (-1, len(begins))))]
    slices = np.searchsorted(problem.prices.start_seconds, begins, side="right") - 1
    tables.append(np.ascontiguousarray(problem.prices.per_kwh.T[slices], np.float64))
    return Timeline._make([edges[1:].astype(np.float64), next_stops.astype(np.float64), *tables, factors])


def intervals_by_period(layout: Layout) -> list[list[Interval]]:
    """Each period's intervals, in order."""
    horizon = layout.problem.scenario.horizon
    periods: list[list[Interval]] = [[] for _ in range(horizon.periods)]
    for end, stop, *tables in zip(*timeline(layout)[:-1], strict=True):
        interval = Interval(float(end), float(stop), bool(stop % horizon.period_seconds == 0), *tables)
        periods[int(end - 1) // horizon.period_seconds].append(interval)
    return periods
