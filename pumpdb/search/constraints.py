"""What both searches obey beyond the hydraulics: the scenario's limits on decisions, and an operator's filters."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpdb.core.clock import Window
from pumpdb.core.filters import Filters, window_limits
from pumpdb.core.fleet import Fleet
from pumpdb.core.headroom import STURDY_PERCENT
from pumpdb.core.schedule import Counts
from pumpdb.hydraulics.epanet.verdict import Verdict
from pumpdb.network.model import Ints
from pumpdb.network.problem import Problem
from pumpdb.scenario.model import Robust


class Cap(NamedTuple):
    """At most so many pumps of these stations together, in each of these periods."""

    stations: NDArray[np.bool_]
    periods: NDArray[np.bool_]
    pumps: int


class EnergyCap(NamedTuple):
    """At most so many kWh in these periods together."""

    periods: NDArray[np.bool_]
    kwh: float


class Constraints:
    """Filters mean just what they mean in a lookup. What is not limited is infinite.

    `fixed[row, period]` has the periods already run. `most_pumps[station, period]` allows for pumps out of service,
    and `most_rises[station]` for the starts that they made before. Margins are in the model's units. The scenario's
    `max_pumps`, and the filter's, do not judge a history with measured levels.
    """

    def __init__(self, problem: Problem, filters: Filters | None = None) -> None:
        self.problem, self.filters = problem, filters or Filters()
        filters, decisions, limits = self.filters, problem.decisions, problem.scenario.limits
        self.fleet = fleet = Fleet(decisions, filters.without_pump, filters.so_far, history=problem.history is not None)
        self.fixed: Ints = np.array(fleet.so_far, np.int64).reshape(len(decisions.rows), fleet.periods_run)
        self.most_pumps: Ints = np.repeat(np.array(fleet.left)[:, None], decisions.periods, axis=1)
        self.most_pumps[:, : fleet.periods_run] = [[len(station.pumps)] for station in decisions.stations]
        self.max_starts = int(min(limits.max_starts, _or(filters.max_starts, math.inf)))
        self.most_rises: Ints = np.array(
            [self.max_starts * left + fleet.lost_rises(station) for station, left in enumerate(fleet.left)]
        )
        self.max_total_starts = _or(filters.max_total_starts, math.inf)
        self.max_peak_kw = _or(filters.max_peak_kw, math.inf)
        self.min_tank_margin = _or(filters.min_tank_margin, -math.inf)
        self.min_pressure_margin = _or(filters.min_pressure_margin, -math.inf)
        caps = [(cap.station, cap.during, cap.pumps) for cap in limits.max_pumps]
        caps += [(None, window, int(pumps)) for window, pumps in window_limits(filters, "max_pumps").items()]
        judged = np.arange(decisions.periods) >= problem.first_period
        self.caps = [
            Cap(np.array([name in (None, one.name) for one in decisions.stations]), self.during(window) & judged, most)
            for name, window, most in caps
        ]
        self.energy_caps = [
            EnergyCap(self.during(window), kwh) for window, kwh in window_limits(filters, "max_kwh").items()
        ]

    def admits(self, table: Counts, verdict: Verdict) -> bool:
        """Whether a schedule that the judge has run is feasible, and meets the filters as a lookup rounds them."""
        digits, energy_kwh = np.array(table), np.array(verdict.energy_kwh)
        running = digits[: len(self.most_pumps)]
        return (
            verdict.feasible
            and bool((digits[:, : self.fixed.shape[1]] == self.fixed).all())
            and self.fleet.admits(table, self.max_starts, self.max_total_starts)
            and all((running[cap.stations].sum(axis=0)[cap.periods] <= cap.pumps).all() for cap in self.caps)
            and all(energy_kwh[cap.periods].sum() <= cap.kwh + 1e-6 for cap in self.energy_caps)
            and round(verdict.peak_kw, 3) <= self.max_peak_kw
            and round(verdict.tank_margin, 4) >= self.min_tank_margin
            and round(verdict.pressure_margin, 4) >= self.min_pressure_margin
        )

    def during(self, window: Window) -> NDArray[np.bool_]:
        decisions, start = self.problem.decisions, self.problem.network.times.start_clock_seconds
        length = decisions.period_seconds
        return np.array([window.overlap_seconds(start + at * length, length) > 0 for at in range(decisions.periods)])


def sturdy_problem(problem: Problem) -> Problem:
    """The problem whose feasible schedules are this one's that are not fragile. It may be this one."""
    robust = problem.scenario.robust or Robust()
    if robust.demand_percent >= STURDY_PERCENT:
        return problem
    return replace(problem, scenario=replace(problem.scenario, robust=replace(robust, demand_percent=STURDY_PERCENT)))


def _or(value: float | None, absent: float) -> float:
    return absent if value is None else value
