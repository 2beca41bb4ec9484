"""The judge of whole schedules: one plain EPANET run from time zero."""

import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pumpdb.core.fleet import Fleet
from pumpdb.hydraulics.epanet import stepping
from pumpdb.hydraulics.epanet.allowances import NEAR_FT, allowed_loss_ft3
from pumpdb.hydraulics.epanet.arrays import ToolkitProject
from pumpdb.hydraulics.epanet.project import Projects
from pumpdb.hydraulics.epanet.switching import switching_breaches
from pumpdb.hydraulics.epanet.verdict import Breach, Verdict, read_verdict
from pumpdb.hydraulics.epanet.watching import watch_day
from pumpdb.network import codes
from pumpdb.network.bind import robust_days
from pumpdb.network.model import Floats, Ints
from pumpdb.network.problem import Problem

__all__ = ["NEAR_FT", "Breach", "Judge", "Snapshot", "Table", "Verdict"]

Table = Sequence[Sequence[int]] | Ints
"""A schedule's digits, by row of `Decisions` and then by period."""

# About what it costs in CPU time to start using compiled code. Judges run plain Python until they have spent as much.
_LOAD_SECONDS, _IMPORT_SECONDS, _COMPILE_SECONDS = 0.1, 1.0, 6.0


class Snapshot(NamedTuple):
    """The network at one time solved, in the model's units.

    By node `heads`, by pump `power_kw`, by tank `levels`, and by limited link `flow_cfs`.
    """

    seconds: int
    heads: Floats
    power_kw: Floats
    levels: Floats
    flow_cfs: Floats

    @classmethod
    def of(cls, project: ToolkitProject) -> "Snapshot":
        now = project.readings
        arrays = (now.heads, now.power_kw, now.levels, now.flow_cfs)
        return cls._make([int(now.run[0]["now"]), *(array.copy() for array in arrays)])


class Judge:
    """Judges by every rule of feasibility. Threads may share one, and run side by side.

    Plain Python and compiled code give the same bits. Unless `compiled` says which, it starts with the one and moves
    to the other once that pays. The pumps `without` leave the starts to the others after the periods already run:
    those of the problem's history, or else `so_far`.
    """

    _spent_seconds: ClassVar[float] = 0.0
    """By all judges of the process together."""

    def __init__(
        self, problem: Problem, *, compiled: bool | None = None, without: Sequence[str] = (), so_far: str | None = None
    ) -> None:
        if problem.history and problem.first_period:
            so_far = problem.decisions.text(problem.history.digits)
        self.problem = problem
        self.fleet = Fleet(problem.decisions, without, so_far, history=problem.history is not None)
        self._compiled = compiled
        self._projects = Projects(problem)
        self._allowed_loss_ft3 = allowed_loss_ft3(problem)

    def verdict(self, counts: Table) -> Verdict:
        """Judge a schedule, on the days of `[robust]` too. A run stops once a limit is plainly broken."""
        table = self._checked(counts)
        return self._on_robust_days(table, self._run(table, switching_breaches(self.problem, self.fleet, table)))

    def hydraulics(self, counts: Table, demand_factor: float = 1.0) -> Verdict:
        """Judge the water alone, on the plain day with all demands multiplied by a factor."""
        return self._run(self._checked(counts), (), demand_factor)

    def trace(self, counts: Table) -> tuple[Verdict, list[Snapshot], Floats]:
        """Run on past broken limits, as far as EPANET can. Also gives each solution, and the tanks' last levels."""
        table = self._checked(counts)
        switching = switching_breaches(self.problem, self.fleet, table)
        with self._projects.borrow() as project:
            self._scale_demands(project, 1.0)
            snapshots, damped = watch_day(project, self.problem.decided.settings(table.T), Snapshot.of)
            verdict = read_verdict(self.problem, project, switching, self._allowed_loss_ft3, damped=damped)
            levels = project.readings.levels.copy()
        return self._on_robust_days(table, verdict), snapshots, levels

    def _run(self, table: Ints, switching: Sequence[Breach], demand_factor: float = 1.0) -> Verdict:
        run_day, settings = self._runner(), self.problem.decided.settings(table.T)
        with self._projects.borrow() as project:
            began = time.thread_time()
            self._scale_demands(project, demand_factor)
            for damped in (False, True):
                stepping.damp(project, damped)
                run_day(project, settings, NEAR_FT * self.problem.network.units.length_per_ft)
                if not project.readings.run[0]["unbalanced"]:
                    break
            Judge._spent_seconds += time.thread_time() - began
            return read_verdict(self.problem, project, switching, self._allowed_loss_ft3 * demand_factor, damped=damped)

    def _scale_demands(self, project: ToolkitProject, factor: float) -> None:
        multiplier = self.problem.network.options.demand_multiplier * factor
        project.calls.set_option(project.at.handle, codes.DEMAND_MULTIPLIER, multiplier)

    @cached_property
    def _robust_judges(self) -> dict[str, "Judge"]:
        return {words: Judge(day, compiled=self._compiled) for words, day in robust_days(self.problem).items()}

    def _on_robust_days(self, table: Ints, plain: Verdict) -> Verdict:
        if not plain.feasible:
            return plain
        verdict = plain
        for words, judge in self._robust_judges.items():
            other = judge._run(table, ())
            verdict = replace(verdict, solutions=verdict.solutions + other.solutions)
            if other.breach:
                return replace(verdict, breach=other.breach._replace(day=words), near_limit=other.near_limit)
            verdict = replace(verdict, near_limit=verdict.near_limit or other.near_limit)
        return verdict

    def _runner(self) -> Callable[..., Any]:
        wait_seconds = _LOAD_SECONDS if "numba" in sys.modules else _IMPORT_SECONDS
        if f"{__package__}.compiled" in sys.modules:
            # An earlier judge, or an engine, has already found it worth while.
            wait_seconds = 0.0
        if self._compiled is False or (self._compiled is None and self._spent_seconds < wait_seconds):
            return stepping.run_day
        from pumpdb.hydraulics.epanet import compiled

        if self._compiled or self._spent_seconds >= _COMPILE_SECONDS or compiled.run_day.is_ready():
            self._compiled = True
            return compiled.run_day
        return stepping.run_day

    def _checked(self, counts: Table) -> Ints:
        table, decisions, history = np.array(counts, np.int64), self.problem.decisions, self.problem.history
        least, most = np.array([(row.least, row.most) for row in decisions.rows]).T[:, :, None]
        if (
            table.shape != (len(decisions.rows), decisions.periods)
            or ((table < least) | (table > most)).any()
            or any(((table[at] > 0) != (table[row] > 0)).any() for at, row in decisions.speed_rows.items())
        ):
            raise ValueError(f"{table.tolist()} is not a digit for each row and period of this problem's schedules.")
        if history and history.periods and (table[:, : history.periods] != history.digits).any():
            raise ValueError(f"{table.tolist()} does not begin with the periods already run.")
        return table
