"""The horizon cut into moments: stretches in which demands, source heads and prices stand still."""

import numpy as np

from pumpdb.hydraulics.native.indexing import Layout
from pumpdb.hydraulics.native.tables import Moment
from pumpdb.hydraulics.native.trimming import fold


def moments_by_period(layout: Layout) -> list[list[Moment]]:
    """Each period's moments, in order."""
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
    fold(layout.twigs, layout.grid.formula, layout.twig_pipes(), demand_cfs, low, high)

    sources = [(source.node, source.pattern) for source in network.reservoirs] + [(e, -1) for e in layout.emitters]
    source_ft = [network.nodes.elevation_ft[node] * factors[pattern] - layout.datum_ft for node, pattern in sources]
    by_junction = [table[layout.junctions] for table in (demand_cfs, low, high)]
    tables = [np.ascontiguousarray(table.T) for table in (*by_junction, np.reshape(source_ft, (-1, len(begins))))]
    slices = np.searchsorted(problem.prices.start_seconds, begins, side="right") - 1
    tables.append(np.ascontiguousarray(problem.prices.per_kwh.T[slices], np.float64))

    periods: list[list[Moment]] = [[] for _ in range(horizon.periods)]
    for index, begin in enumerate(begins):
        end, stop = float(edges[index + 1]), float(next_stops[index])
        moment = Moment(end, stop, stop % horizon.period_seconds == 0, *(table[index] for table in tables))
        periods[begin // horizon.period_seconds].append(moment)
    return periods
