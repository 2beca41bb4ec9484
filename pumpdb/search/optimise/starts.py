"""Schedules to start from: the own day rounded to periods, and some plain ones in case that is far from feasible."""

import numpy as np

from pumpdb.core.schedule import Counts
from pumpdb.hydraulics.epanet.own_day import OwnRun
from pumpdb.network.model import Floats
from pumpdb.network.problem import Problem

_CHEAPEST_SHARES = (1.0, 0.85, 0.7, 0.55, 0.4, 0.25)
_STEADY_SHARES = (0.6, 0.3)
_ROUNDINGS = (0.5, 0.2, 0.8)


def first_schedules(problem: Problem, own: OwnRun) -> list[Counts]:
    """They need keep no limit. Speeds and valves stand as near as they can to the own day's."""
    decisions = problem.decisions
    speeds = np.array([own.speed[pumps].max(axis=0) for pumps in _members(problem)])
    days = [in_whole_periods(pumps_running(problem, own), offset) for offset in _ROUNDINGS]
    sizes = np.array([[len(station.pumps)] for station in problem.stations])
    dearness = np.argsort(np.argsort(problem.opening_prices, kind="stable")) / decisions.periods
    days += [sizes * (dearness < share) for share in _CHEAPEST_SHARES]
    days += [np.ceil(sizes * share) * np.ones(decisions.periods) for share in _STEADY_SHARES]
    return [_table(problem, np.minimum(day, sizes), np.where(speeds > 0, speeds, 1), own) for day in days]


def pumps_running(problem: Problem, own: OwnRun) -> Floats:
    """In the own day, the mean by `[station, period]`."""
    return np.array([own.share[pumps].sum(axis=0) for pumps in _members(problem)])


def in_whole_periods(running: Floats, offset: float) -> Floats:
    """Rounding the running total, up from `1 - offset`, keeps each station's hours."""
    return np.diff(np.floor(np.cumsum(np.pad(running, ((0, 0), (1, 0))), axis=1) + offset), axis=1)


def _members(problem: Problem) -> list[list[int]]:
    place = {pump.link: at for at, pump in enumerate(problem.network.pumps)}
    return [[place[link] for link in links] for links in problem.station_links]


def _table(problem: Problem, running: Floats, speeds: Floats, own: OwnRun) -> Counts:
    decisions, rows = problem.decisions, list(running)
    for station in decisions.speed_rows:
        rows.append(_nearest(np.array(decisions.stations[station].speeds), speeds[station]) * (running[station] > 0))
    values = problem.decided.values[len(problem.decided.link) - len(decisions.valves) :]
    for valve, settings, wanted in zip(decisions.valves, values, own.valve_settings, strict=True):
        rows.append(_nearest(settings[1 : 1 + len(valve.settings)], wanted))
    return tuple(map(tuple, np.array(rows, np.int64).tolist()))


def _nearest(options: Floats, wanted: Floats) -> Floats:
    """Counting from 1. The arctangent brings "closed" and "open", which are infinite, to the ends of the scale."""
    return abs(np.arctan(options) - np.arctan(wanted)[:, None]).argmin(axis=1) + 1
