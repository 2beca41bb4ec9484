"""Run the search and the engines directly, without a warehouse."""

from typing import NamedTuple

import numpy as np

from pumpdb.core.reasons import Reason
from pumpdb.core.schedule import costs_agree
from pumpdb.network.bind import bind
from pumpdb.scenario.load import load_scenario
from pumpdb.search.exact.search import Search


class Row(NamedTuple):
    cost: float
    max_starts: int
    energy: tuple
    peak_kw: float
    tank_margin: float
    pressure_margin: float


def problem_of(path, profile=None):
    scenario = load_scenario(path)
    return bind(scenario, scenario.profile(profile))


def counts_of(text):
    return tuple(tuple(map(int, part)) for part in text.split("/"))


def rows_of(problem, found):
    texts = map(problem.decisions.text, found.counts.transpose(2, 0, 1).tolist())
    columns = found.max_starts.tolist(), map(tuple, found.energy.T.tolist())
    measures = (column.tolist() for column in (found.peak_kw, found.tank_margin, found.pressure_margin))
    return list(zip(texts, map(Row, found.cost.tolist(), *columns, *measures), strict=True))


def searched(problem, engine="native", *, bounds=True, shard_count=None):
    """Every schedule by its text, and the tally."""
    search, rows = Search(problem, engine, bounds=bounds), []
    plan = search.plan(shard_count=shard_count)
    tallies = [search.run(plan, shard, lambda found: rows.extend(rows_of(problem, found))) for shard in plan.shards]
    assert len(dict(rows)) == len(rows), "a schedule was found twice"
    return dict(rows), sum(tallies, plan.tally)


class Day(NamedTuple):
    reason: Reason
    cost: float
    tank_margin: float
    pressure_margin: float
    energy_kwh: list
    """Of each period that it came through."""
    state: list


def run_days(problem, engine, schedules):
    """Each schedule's day under the rules that an engine judges, which leave out end levels, starts and caps."""
    counts, size = np.array(schedules), len(schedules)
    states, reason = np.repeat(engine.initial(), size, axis=1), np.zeros(size, int)
    cost, peak_kw, margins = np.zeros(size), np.zeros(size), np.full((2, size), np.inf)
    energy_kwh = [[] for _ in range(size)]
    for period in range(counts.shape[2]):
        for choice in np.unique(counts[reason == 0, :, period], axis=0):
            rows = np.flatnonzero((counts[:, :, period] == choice).all(axis=1) & (reason == 0))
            outcome = engine.advance(period, tuple(choice.tolist()), states.take(rows, axis=1))
            states[:, rows], reason[rows] = outcome.states, outcome.reason
            cost[rows] += outcome.cost
            for row, spent in zip(rows[outcome.reason == 0], outcome.energy_kwh[outcome.reason == 0], strict=True):
                energy_kwh[row].append(float(spent))
            peak_kw[rows] = np.maximum(peak_kw[rows], outcome.peak_kw)
            margins[:, rows] = np.minimum(margins[:, rows], [outcome.tank_margin, outcome.pressure_margin])
    cost += problem.prices.demand_charge * peak_kw
    return list(map(Day, map(Reason, reason), cost.tolist(), *margins.tolist(), energy_kwh, states.T.tolist()))


def disagreement(day, verdict):
    """How a day differs from EPANET's, unless the difference hangs on a millimetre."""
    if (day.reason == Reason.OK) != verdict.feasible:
        return None if verdict.near_limit else f"{day.reason.name} against {verdict.breach}"
    if verdict.feasible and not costs_agree(verdict.cost, day.cost):
        return f"cost {day.cost:.4f} against {verdict.cost:.4f}"
    return None
