"""A pool: many feasible schedules, found by pursuing each of tomorrow's questions in turn."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pumpdb.core.fleet import Fleet
from pumpdb.core.schedule import COST_DECIMALS, Counts
from pumpdb.core.stopwatch import working_clock
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.epanet.own_day import own_run
from pumpdb.hydraulics.simulators import choose_simulator
from pumpdb.network.problem import Problem
from pumpdb.search.constraints import Constraints, sturdy_problem
from pumpdb.search.optimise.guide import Batches
from pumpdb.search.optimise.nearest import nearest_day
from pumpdb.search.optimise.pursuit import Hydraulics, Judged, Pursuit
from pumpdb.search.optimise.questions import Question, mixed_question, standing_questions
from pumpdb.search.optimise.starts import first_schedules
from pumpdb.search.pricing import energy_units_per_kwh
from pumpdb.search.results import Found, StoppedError

_PLAIN_SHARE, _FIRST_PLAIN_SHARE = 0.12, 0.3
"""Of a shard's time, what goes to the scenario as it stands: once it has schedules, and before."""
_HARVEST_SHARE = 0.3
_HARVEST_A_ROUND = 16
_LEAST_ROUNDS, _MOST_ROUNDS = 6, 60
_STARTS_WORK = 4e6
"""The links times steps to spend on choosing where a question starts."""

Tables = Sequence[Counts] | np.ndarray


class Explored(NamedTuple):
    """`sturdy` are known to withstand a forecast's error. With none `found`, `nearest` tells the nearest day."""

    found: Found | None
    sturdy: list[Counts]
    nearest: str


def explore(
    problem: Problem,
    engine: str,
    *,
    seconds: float,
    seed: int,
    share: tuple[int, int],
    known: Tables = (),
    should_stop: Callable[[], bool],
) -> Explored:
    """One thread's work on every `share[1]`-th question, from the `share[0]`-th, starting from `known` schedules.

    They come cheapest first. It raises StoppedError if told to stop.
    """
    deadline = working_clock() + seconds
    explorer = _Explorer(problem, engine, known, np.random.default_rng([seed, *share]), should_stop)
    plain = explorer.pursue(Question(), seconds * (_PLAIN_SHARE if len(known) else _FIRST_PLAIN_SHARE), deadline)
    if not plain.accepted:
        nearest = plain.nearest and nearest_day(Constraints(problem), plain.nearest.table)
        text = nearest and f"The nearest day is {problem.decisions.text(nearest.table)}. {' '.join(nearest.broken)}"
        return Explored(None, [], f"{text} {nearest.advice()}" if nearest else "")
    cheapest = min(plain.accepted, key=lambda one: one.verdict.cost)
    questions = standing_questions(problem, cheapest, explorer.random)[share[0] :: share[1]]
    while (left := deadline - working_clock()) > 0:
        # Half as many questions again are mixed ones.
        slice_seconds = left / (1.5 * len(questions)) if questions else left
        question = questions.pop(0) if questions else mixed_question(problem, cheapest, explorer.random)
        explorer.pursue(question, slice_seconds, deadline)
    return Explored(found_of(problem, explorer.pool.values()), explorer.sturdy, "")


def judged(problem: Problem, tables: Tables, workers: int, should_stop: Callable[[], bool]) -> Found | None:
    """Those of the schedules that EPANET accepts. It raises StoppedError if told to stop."""
    judge = Judge(problem)

    def run(table: Counts) -> Judged:
        if should_stop():
            raise StoppedError
        return Judged(table, judge.verdict(table))

    with ThreadPoolExecutor(workers) as executor:
        verdicts = executor.map(run, dict.fromkeys(map(_counts, tables)))
        return found_of(problem, [one for one in verdicts if one.verdict.feasible])


def found_of(problem: Problem, schedules: Iterable[Judged]) -> Found | None:
    """EPANET's own figures, in the form that the exact search gives."""
    ordered = sorted(schedules, key=lambda one: one.table)
    if not ordered:
        return None
    fleet, verdicts = Fleet(problem.decisions, (), None), [one.verdict for one in ordered]
    starts = [[fleet.station_starts(at, one.table[at]) or [0] for one in ordered] for at in range(len(fleet.left))]
    energy = np.array([verdict.energy_kwh for verdict in verdicts]).T * energy_units_per_kwh(problem)

    def column(name: str) -> np.ndarray:
        return np.array([getattr(verdict, name) for verdict in verdicts], np.float32)

    return Found(
        counts=np.ascontiguousarray(np.array([one.table for one in ordered], np.uint8).transpose(1, 2, 0)),
        energy=np.ascontiguousarray(np.rint(energy), np.int32),
        rises=np.array([list(map(sum, station)) for station in starts], np.int16),
        cost=np.round([verdict.cost for verdict in verdicts], COST_DECIMALS),
        peak_kw=column("peak_kw"),
        tank_margin=column("tank_margin"),
        pressure_margin=column("pressure_margin"),
        max_starts=np.array([list(map(max, station)) for station in starts], np.int16).max(axis=0),
        stored_ft3=column("stored_ft3"),
    )


def _counts(table: Counts | np.ndarray) -> Counts:
    return tuple(map(tuple, np.asarray(table).tolist()))


class _Explorer:
    """Pursues questions, and has EPANET run a share of the other feasible days that each passes on its way."""

    def __init__(
        self, problem: Problem, engine: str, known: Tables, random: np.random.Generator, should_stop: Callable[[], bool]
    ) -> None:
        self._problem, self._known, self.random, self._should_stop = problem, known, random, should_stop
        self._plain, self._judge = (
            Hydraulics(problem, choose_simulator(problem, engine)[0]),
            Judge(problem, compiled=True),
        )
        self._answers: list[Counts] = first_schedules(problem, own_run(problem))
        self._asked = {np.asarray(table, np.uint8).tobytes() for table in known}
        self._began, self._harvest_seconds = working_clock(), 0.0
        self.pool: dict[Counts, Judged] = {}
        self.sturdy: list[Counts] = []

    @cached_property
    def _sturdy(self) -> Hydraulics:
        return Hydraulics(sturdy_problem(self._problem), self._plain.name)

    def pursue(self, question: Question, seconds: float, deadline: float) -> Pursuit:
        """While the pool is empty it goes on to the deadline, since no other question could be answered either."""
        hydraulics, until = self._sturdy if question.sturdy else self._plain, working_clock() + seconds
        plain = hydraulics is self._plain and question.prices is None and question.filters == Question().filters
        threads = Batches(lambda: self._should_stop() or working_clock() > deadline)
        constraints = Constraints(hydraulics.problem, question.filters)
        pursuit = Pursuit(hydraulics, constraints, self.random, threads, prices=question.prices)
        with suppress(StoppedError):
            pursuit.begin(self._starts())
            while not threads.should_stop() and (
                pursuit.rounds < _LEAST_ROUNDS
                or (working_clock() < until and (plain or pursuit.rounds < _MOST_ROUNDS))
                or (plain and not pursuit.accepted)
            ):
                self._harvest(pursuit.space.digits(pursuit.step()))
        if self._should_stop():
            raise StoppedError
        self.pool |= {one.table: one for one in pursuit.accepted}
        self._answers += [one.table for one in pursuit.accepted[-1:]]
        self.sturdy += [one.table for one in pursuit.accepted if question.sturdy]
        return pursuit

    def _starts(self) -> list[Counts]:
        """The cheapest known, the latest answers, and a sample of the rest."""
        count = int(np.clip(_STARTS_WORK / self._plain.day_work, 16, 512)) // (1 if self._plain.name == "native" else 4)
        drawn = self.random.permutation(len(self._known))[: count // 2]
        known = [_counts(self._known[at]) for at in [*range(min(len(self._known), 2)), *drawn]]
        return list(dict.fromkeys([*known, *self._answers[-max(count // 2, 12) :]]))

    def _harvest(self, tables: np.ndarray) -> None:
        """Cheapest first, with chance enough in the order that dearer and less alike ones get their turn."""
        order = np.argsort(np.arange(1, len(tables) + 1) * self.random.random(len(tables)))
        for digits in tables[order[:_HARVEST_A_ROUND]]:
            if self._harvest_seconds > _HARVEST_SHARE * (working_clock() - self._began):
                return
            if digits.tobytes() not in self._asked:
                self._asked.add(digits.tobytes())
                began, table = working_clock(), _counts(digits)
                if (verdict := self._judge.verdict(table)).feasible:
                    self.pool[table] = Judged(table, verdict)
                self._harvest_seconds += working_clock() - began
