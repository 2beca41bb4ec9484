"""The EPANET runs that limits are drawn from: the own day, that day in whole periods, and both under stress."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.epanet.judge import Judge, Verdict
from pumpdb.hydraulics.epanet.own_day import OwnRun, own_run
from pumpdb.network.bind import varied
from pumpdb.network.limits import has_demand
from pumpdb.network.model import Floats, Ints
from pumpdb.network.problem import Problem
from pumpdb.scenario.model import Robust
from pumpdb.search.optimise import starts

AT_LIMIT_FT = 1e-3
_ROUNDINGS = (0.5, 0.2, 0.8, 0.01)
_DEMAND_PERCENTS = (2.0, 1.0)
_STEP_MINUTES = (5, 15, 30)
_FINE_DAY_WORK = 150_000
"""Links times steps. Every schedule tried is run at the finer step too, so a large model gets a coarser one."""
_LONG_DAY_SOLUTIONS = 3000
"""An own day of more solutions than this is run only as often as it must be."""


class Extremes(NamedTuple):
    """What a day reached: levels in feet by tank, and pressures in the model's unit by junction."""

    lowest_ft: Floats
    highest_ft: Floats
    end_ft: Floats
    least_pressure: Floats
    greatest_pressure: Floats

    @classmethod
    def of(cls, run: OwnRun) -> "Extremes":
        return cls(run.lowest_ft, run.highest_ft, run.end_ft, run.least_pressure, run.greatest_pressure)


class Trial(NamedTuple):
    """A schedule and its day."""

    table: Ints
    verdict: Verdict
    extremes: Extremes


@dataclass(frozen=True, eq=False)
class Trials:
    """`problem` has only the limits that no scenario can lift, and lets tanks close. `own` is its own day."""

    problem: Problem
    own: OwnRun

    @cached_property
    def is_guide(self) -> bool:
        """Whether the own day says how the network is run: it can be finished, and some scheduled pump works."""
        return self.own.ran and bool(self.own.share.any())

    @cached_property
    def is_sound(self) -> bool:
        """Whether it also keeps the rules. A pump that stalls is no matter, since a schedule can stop it."""
        return self.is_guide and self._keeps_the_rules(self.own)

    @cached_property
    def pumps_running(self) -> Floats:
        """In the own day, by `[station, period]`."""
        return starts.pumps_running(self.problem, self.own)

    @cached_property
    def imitations(self) -> list[Ints]:
        """The own day in whole periods, rounded in several ways so that each station keeps about its hours."""
        tables = (starts.in_whole_periods(self.pumps_running, offset).astype(np.int64) for offset in _ROUNDINGS)
        return list({table.tobytes(): table for table in tables}.values())

    @cached_property
    def feasible_imitations(self) -> list[Trial]:
        if not self.is_sound or self.own.verdict.solutions > _LONG_DAY_SOLUTIONS:
            return []
        return [tried for table in self.imitations if (tried := self._try(table)).verdict.feasible]

    @cached_property
    def imitation(self) -> Trial | None:
        """Of the feasible ones, one that costs no more than the own day if any does, ending nearest to its levels."""

        def rank(tried: Trial) -> tuple[bool, float]:
            short = np.maximum(self.own.end_ft - tried.extremes.end_ft, 0) / self.depth_ft
            return tried.verdict.cost > self.own.verdict.cost * (1 + 1e-6), float(short.sum())

        return min(self.feasible_imitations, key=rank, default=None)

    @cached_property
    def all_running(self) -> Trial | None:
        """Every scheduled pump on all day, which shows what more pumping would not mend."""
        if self.own.verdict.solutions > _LONG_DAY_SOLUTIONS:
            return None
        periods = self.problem.decisions.periods
        return self._try(np.array([[len(station.pumps)] * periods for station in self.problem.stations]))

    @cached_property
    def floor_ft(self) -> Floats:
        return np.array([tank.min_level_ft for tank in self.problem.network.tanks])

    @cached_property
    def depth_ft(self) -> Floats:
        return np.maximum(np.array([tank.max_level_ft for tank in self.problem.network.tanks]) - self.floor_ft, 1e-9)

    def filled(self, day: Extremes) -> Ints:
        """The tanks that reach their tops."""
        return np.flatnonzero(day.highest_ft > self.floor_ft + self.depth_ft - AT_LIMIT_FT)

    @cached_property
    def closing(self) -> Ints:
        """The tanks that the own day fills or, failing those, that it cannot help filling in whole periods."""
        filled = [self.filled(tried.extremes) for tried in self.feasible_imitations]
        own = self.filled(Extremes.of(self.own))
        return own if len(own) else min(filled, key=len, default=own)

    @cached_property
    def stress(self) -> tuple[Robust, list[Extremes]]:
        """The most of what is usually asked that the own day withstands, and those days of it."""
        robust, days = Robust(), list[Extremes]()
        if not self.is_sound:
            return robust, days
        for percent in _DEMAND_PERCENTS:
            problems = [varied(self.problem, demand_factor=1 + sign * percent / 100) for sign in (1, -1)]
            least = percent == _DEMAND_PERCENTS[-1]
            if (least or self._imitation_withstands(problems)) and (found := self._withstood(problems)):
                robust, days = Robust(percent), found
                break
        for seconds in self._finer_steps():
            problems = [varied(self.problem, step_seconds=seconds)]
            if self._imitation_withstands(problems) and (found := self._withstood(problems)):
                return replace(robust, step_seconds=seconds), days + found
        return robust, days

    def _finer_steps(self) -> Iterator[int]:
        network, horizon = self.problem.network, self.problem.scenario.horizon
        for seconds in (60 * minutes for minutes in _STEP_MINUTES):
            work = len(network.links.ids) * horizon.seconds / seconds
            if seconds < network.times.hydraulic_step_seconds and work <= _FINE_DAY_WORK:
                yield seconds

    def _withstood(self, problems: list[Problem]) -> list[Extremes]:
        """The own day on each of these, or nothing if it fails on any."""
        days = []
        for problem in problems:
            run = own_run(problem)
            if not self._keeps_the_rules(run) or (run.held_full.any() and not len(self.closing)):
                return []
            days.append(Extremes.of(run))
        return days

    def _imitation_withstands(self, problems: list[Problem]) -> bool:
        """Controls react to what a day brings and a schedule cannot, so it is asked too, where there is one."""
        tried = self.imitation
        return not tried or all(Judge(day, compiled=False).hydraulics(tried.table).feasible for day in problems)

    def _keeps_the_rules(self, run: OwnRun) -> bool:
        negative = run.least_pressure[has_demand(self.problem.network)] < 0
        minor = run.verdict.reason in (Reason.OK, Reason.PUMP_HEAD)
        return run.ran and minor and not run.held_empty.any() and not negative.any()

    @cached_property
    def _judge(self) -> Judge:
        return Judge(self.problem, compiled=False)

    def _try(self, table: Ints) -> Trial:
        network = self.problem.network
        verdict, snapshots, last = self._judge.trace(table)
        foot, count = network.units.length_per_ft, network.nodes.junctions
        levels_ft = np.array([*(snapshot.levels for snapshot in snapshots), last]) / foot
        heads = np.array([snapshot.heads[:count] for snapshot in snapshots] or [np.full(count, np.nan)])
        pressures = (heads / foot - network.nodes.elevation_ft[:count]) * network.units.pressure_per_ft
        extremes = (levels_ft.min(axis=0), levels_ft.max(axis=0), levels_ft[-1], pressures.min(axis=0))
        return Trial(table, verdict, Extremes(*extremes, pressures.max(axis=0)))
