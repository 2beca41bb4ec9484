"""The limits that a schedule keeps or breaks whatever the water does."""

from collections.abc import Iterator

import numpy as np

from pumpdb.core.assignment import changes, rises
from pumpdb.core.fleet import Fleet
from pumpdb.core.reasons import Reason
from pumpdb.core.run_and_rest import turns_keep
from pumpdb.hydraulics.epanet.verdict import Breach
from pumpdb.network.model import Ints
from pumpdb.network.problem import Problem


def switching_breaches(problem: Problem, fleet: Fleet, table: Ints) -> list[Breach]:
    """The first breach of each cap, station and valve."""
    return [*_too_many_pumps(problem, table), *_stations(problem, fleet, table), *_valves(problem, table)]


def _too_many_pumps(problem: Problem, table: Ints) -> Iterator[Breach]:
    """Each cap's first breach, in periods that are judged."""
    length, start = problem.scenario.horizon.period_seconds, problem.network.times.start_clock_seconds
    for cap in problem.scenario.limits.max_pumps:
        rows = [at for at, station in enumerate(problem.stations) if cap.station in (None, station.name)]
        running = table[rows].sum(axis=0)
        for period in np.flatnonzero(running > cap.pumps).tolist():
            if period >= problem.first_period and cap.during.overlap_seconds(start + period * length, length):
                yield Breach(Reason.MAX_PUMPS, period, period * length, cap.station, int(running[period]), cap.pumps)
                break


def _stations(problem: Problem, fleet: Fleet, table: Ints) -> Iterator[Breach]:
    """Starts are broken from the period after which no way of going on could mend them, and else in the last."""
    limits, length = problem.scenario.limits, problem.scenario.horizon.period_seconds
    for at, (station, row) in enumerate(zip(problem.stations, table.tolist(), strict=False)):
        allowed, last = limits.max_starts * fleet.left[at] + fleet.lost_rises(at), len(row) - 1
        if not fleet.has_times(at) and rises(row, limits.cyclic) <= allowed:
            continue
        starts = fleet.station_starts(at, row)
        if starts is None:
            period = _first_short_stretch(problem, fleet, at, row)
            yield Breach(Reason.RUN_AND_REST, period, period * length, station.name)
        elif max(starts) > limits.max_starts:
            period = next((end for end in range(last) if rises(row[: end + 1], limits.cyclic) > allowed), last)
            yield Breach(Reason.MAX_STARTS, period, period * length, station.name, max(starts), limits.max_starts)


def _first_short_stretch(problem: Problem, fleet: Fleet, station: int, row: list[int]) -> int:
    """The first period that ends a run or a rest too soon, or the last if it is only the day's wrapping that does."""
    left, times = fleet.left[station], fleet.times[station]._replace(cyclic=False)
    ends = range(problem.first_period, len(row))
    return next(
        (end for end in ends if not turns_keep([min(x, left) for x in row[: end + 1]], left, times)), len(row) - 1
    )


def _valves(problem: Problem, table: Ints) -> Iterator[Breach]:
    decisions = problem.decisions
    for valve, row in zip(decisions.valves, table[decisions.valve_rows].tolist(), strict=True):
        if valve.max_changes is not None and (total := changes(row, decisions.cyclic)) > valve.max_changes:
            period = next(at for at in range(len(row)) if changes(row[: at + 1], decisions.cyclic) > valve.max_changes)
            seconds = period * decisions.period_seconds
            yield Breach(Reason.MAX_CHANGES, period, seconds, valve.link, total, valve.max_changes)
