"""The judge of whole schedules: one plain EPANET run from time zero."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pumpdb.core.assignment import rises
from pumpdb.core.reasons import Reason
from pumpdb.core.units import METRES_PER_FT
from pumpdb.hydraulics.epanet import stepping
from pumpdb.hydraulics.epanet.project import Rig, open_rig
from pumpdb.network.model import Floats, Ints
from pumpdb.network.problem import Problem

NEAR_FT = 0.001 / METRES_PER_FT
"""1 mm: two sound solvers may differ on a verdict that hangs on this much or less."""

# About what it costs in CPU time to start using compiled code. A judge runs plain Python until it has spent as much.
_LOAD_SECONDS, _IMPORT_SECONDS, _COMPILE_SECONDS = 0.1, 1.0, 10.0


class Breach(NamedTuple):
    """A limit broken, at a time from the horizon's start. `found` and `limit` are in the model's units.

    `place` is the id of a junction, tank or pump, or a station's name. It is None where there is no one place.
    """

    reason: Reason
    period: int
    seconds: int
    place: str | None = None
    found: float | None = None
    limit: float | None = None


@dataclass(frozen=True)
class Verdict:
    """A schedule's day. `breach` is the first limit broken; periods count from 0.

    `cost` includes the demand charge, and is NaN if the run was given up before the horizon's end; so is the
    `energy_kwh` of each period not finished. The margins are as in `Outcome`.

    `near_limit` says that the verdict hangs on 1 mm or less: a feasible day comes that close to a limit (a pump's
    shutoff head is one), or an infeasible one breaks none by more. It is also true after a step has ended, or would
    have, that close to a tank's own limit, because whether EPANET cuts the step there moves all that follows.
    """

    breach: Breach | None
    cost: float
    energy_kwh: tuple[float, ...]
    peak_kw: float
    tank_margin: float
    pressure_margin: float
    near_limit: bool
    solutions: int
    reached_seconds: int

    @property
    def feasible(self) -> bool:
        return self.breach is None

    @property
    def reason(self) -> Reason:
        return self.breach.reason if self.breach else Reason.OK

    @property
    def period(self) -> int | None:
        return self.breach.period if self.breach else None


class Solution(NamedTuple):
    """The network at one time solved: every node's head in the model's units, and every pump's power."""

    seconds: int
    heads: Floats
    power_kw: Floats


class Judge:
    """Judges by every rule of feasibility. Threads may share one, and take turns; one each runs side by side.

    Plain Python and compiled code give the same bits. Unless `compiled` says which, it starts with the one and moves
    to the other once that pays.
    """

    def __init__(self, problem: Problem, *, compiled: bool | None = None) -> None:
        self.problem = problem
        self._compiled = compiled
        self._project, self._rig = open_rig(problem)
        self._near = NEAR_FT * problem.network.units.length_per_ft
        self._lock = threading.Lock()
        self._spent_seconds = 0.0

    def verdict(self, counts: Sequence[Sequence[int]] | Ints) -> Verdict:
        """Judge pumps running by `[station][period]`. The run stops once a limit is plainly broken."""
        day = self._checked(counts)
        energy_kwh = np.zeros(day.shape[1])
        with self._lock:
            began = time.thread_time()
            self._runner()(self._rig, day, energy_kwh, self._near)
            self._spent_seconds += time.thread_time() - began
            return self._verdict(day, energy_kwh)

    def trace(self, counts: Sequence[Sequence[int]] | Ints) -> tuple[Verdict, list[Solution], Floats]:
        """Run on past broken limits, as far as EPANET can. Also gives each solution, and the tanks' last levels."""
        day = self._checked(counts)
        energy_kwh = np.zeros(day.shape[1])
        with self._lock:
            solutions = list(_solutions(self._rig, day, energy_kwh))
            return self._verdict(day, energy_kwh), solutions, self._rig.work.levels.copy()

    def _runner(self) -> Callable[..., Any]:
        wait_seconds = _LOAD_SECONDS if "numba" in sys.modules else _IMPORT_SECONDS
        if self._compiled is False or (self._compiled is None and self._spent_seconds < wait_seconds):
            return stepping.run_day
        from pumpdb.hydraulics.epanet import compiled

        if self._compiled or self._spent_seconds >= _COMPILE_SECONDS or compiled.run_day.is_ready():
            self._compiled = True
            return compiled.run_day
        return stepping.run_day

    def _checked(self, counts: Sequence[Sequence[int]] | Ints) -> Ints:
        day = np.array(counts, np.int64, order="C")
        sizes = [[len(station.pumps)] for station in self.problem.stations]
        if day.shape != (len(sizes), self.problem.scenario.horizon.periods) or day.min() < 0 or (day > sizes).any():
            raise ValueError(f"{day.tolist()} is not a count of pumps for each station and period of this problem.")
        return day

    def _verdict(self, day: Ints, energy_kwh: Floats) -> Verdict:
        problem, run = self.problem, self._rig.work.run[0]
        units, horizon = problem.network.units, problem.scenario.horizon
        finished = run["now"] == horizon.seconds
        energy_kwh[run["now"] // horizon.period_seconds :] = math.nan
        breaches = [self._hydraulic_breach()] if run["reason"] else []
        excess, nearest = float(run["excess"]), float(min(run["nearest_limit"], run["nearest_shutoff"]))
        if finished and problem.scenario.limits.end_level == "initial":
            for tank, level in zip(problem.network.tanks, self._rig.work.levels.tolist(), strict=True):
                initial = tank.initial_level_ft * units.length_per_ft
                nearest, excess = min(nearest, level - initial), max(excess, initial - level)
                if level < initial - self._rig.scales.rounding:
                    place = problem.network.nodes.ids[tank.node]
                    breaches.append(
                        Breach(Reason.END_LEVEL, horizon.periods - 1, horizon.seconds, place, level, initial)
                    )
        near = run["nearest_graze"] <= self._near or (excess if breaches else nearest) <= self._near
        by_counts = [*_too_many_pumps(problem, day), *_too_many_starts(problem, day)]
        return Verdict(
            breach=min([*by_counts, *breaches], key=lambda breach: (breach.period, breach.seconds), default=None),
            cost=float(run["cost"] + problem.prices.demand_charge * run["peak_kw"]) if finished else math.nan,
            energy_kwh=tuple(energy_kwh.tolist()),
            peak_kw=float(run["peak_kw"]),
            tank_margin=self._margin(run["tank_margin"]),
            pressure_margin=self._margin(run["head_margin"]) / units.length_per_ft * units.pressure_per_ft,
            near_limit=bool(near) and not by_counts,
            solutions=int(run["solutions"]),
            reached_seconds=int(run["now"]),
        )

    def _margin(self, gap: float) -> float:
        return 0.0 if -self._rig.scales.rounding <= gap < 0 else float(gap)

    def _hydraulic_breach(self) -> Breach:
        rig, network = self._rig, self.problem.network
        run = rig.work.run[0]
        reason, index, found = Reason(run["reason"]), int(run["place"]) - 1, float(run["found"])
        when = (reason, int(run["period"]), int(run["breach_seconds"]))
        if reason in (Reason.UNBALANCED, Reason.STEP_CAP):
            return Breach(*when)
        if reason == Reason.PUMP_HEAD:
            return Breach(*when, network.links.ids[index])
        if reason in (Reason.MIN_PRESSURE, Reason.MAX_PRESSURE):
            limit = (rig.min_head if reason == Reason.MIN_PRESSURE else rig.max_head)[index]
            above_ft = np.array([found, limit]) / network.units.length_per_ft - network.nodes.elevation_ft[index]
            found, limit = (above_ft * network.units.pressure_per_ft).tolist()
        else:
            tanks = rig.tanks
            own = {Reason.TANK_EMPTY: tanks.empty, Reason.TANK_FULL: tanks.full}
            limits = own.get(reason, tanks.low if reason == Reason.MIN_LEVEL else tanks.high)
            limit = limits[tanks.node == index + 1].item()
        return Breach(*when, network.nodes.ids[index], found, round(limit, 9) + 0.0)


def _solutions(rig: Rig, day: Ints, energy_kwh: Floats) -> Iterator[Solution]:
    """`stepping.run_day` with endless patience, pausing at each solution."""
    run = rig.work.run[0]
    stepping.begin(rig, day, 0)
    for period in range(day.shape[1]):
        run["energy_kwh"] = 0.0
        stepping.switch(rig, day, period, period - 1)
        for _ in range(rig.clock.step_cap):
            if not stepping.solve(rig, day, period):
                return
            yield Solution(int(run["now"]), rig.work.heads.copy(), rig.work.power_kw.copy())
            stepping.move(rig)
            if run["now"] >= (period + 1) * rig.clock.period_seconds:
                break
        else:
            stepping.breach(run, Reason.STEP_CAP, period, 0, 0.0, math.inf)
            return
        stepping.judge_levels(rig, period)
        energy_kwh[period] = run["energy_kwh"]


def _too_many_pumps(problem: Problem, day: Ints) -> Iterator[Breach]:
    """Each cap's first breach."""
    length, start = problem.scenario.horizon.period_seconds, problem.network.times.start_clock_seconds
    for cap in problem.scenario.limits.max_pumps:
        running = day[[cap.station in (None, station.name) for station in problem.stations]].sum(axis=0)
        for period in np.flatnonzero(running > cap.pumps).tolist():
            if cap.during.overlap_seconds(start + period * length, length):
                yield Breach(Reason.MAX_PUMPS, period, period * length, cap.station, int(running[period]), cap.pumps)
                break


def _too_many_starts(problem: Problem, day: Ints) -> Iterator[Breach]:
    """For each station that starts too often, the first period after which no way of going on could mend it."""
    limits, length = problem.scenario.limits, problem.scenario.horizon.period_seconds
    for station, row in zip(problem.stations, day.tolist(), strict=True):
        total, allowed = rises(row, limits.cyclic), limits.max_starts * len(station.pumps)
        if total > allowed:
            period = next(at for at in range(len(row)) if rises(row[: at + 1], limits.cyclic) > allowed)
            busiest = -(-total // len(station.pumps))
            yield Breach(Reason.MAX_STARTS, period, period * length, station.name, busiest, limits.max_starts)
