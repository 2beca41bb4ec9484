"""The headroom of a build's cheapest schedules, and the cheapest that are not fragile, in a bounded time.

The cheapest sturdy schedule may lie behind many thousands of fragile ones. So the rows are read in order of cost and
screened in blocks, by the search's engine with more demand and with less. EPANET measures whatever passes.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpdb.core.headroom import STURDY_PERCENT, Headroom
from pumpdb.core.reasons import Reason
from pumpdb.core.stopwatch import working_clock
from pumpdb.hydraulics.choose import make_engine
from pumpdb.hydraulics.engine import Engine
from pumpdb.hydraulics.epanet.stress import Stress
from pumpdb.network.bind import varied
from pumpdb.network.problem import Problem
from pumpdb.search.results import StoppedError
from pumpdb.store.format.columns import MAX_STARTS
from pumpdb.store.format.manifest import Part, Sturdy, by_band
from pumpdb.store.write.parts import read_columns
from pumpdb.store.write.picks import Stored
from pumpdb.store.write.rows import tables_of

LEAST_MEASURED, MOST_MEASURED = 1, 20
"""Of the cheapest schedules: how many are measured however short the time, and how many if it allows."""

SEARCHED_PERCENT, HURRIED_PERCENT = 10.0, 3.0
"""How far headroom is looked for: as a rule, and with under a second to spend, since each 0.1% is a day's run."""

_SCAN_SHARE = 0.7
_UNSCREENED = 64
"""So many are put to EPANET directly, which for a small build is quicker than starting two more engines."""

_BLOCK_SECONDS = 0.5


class Sturdiness(NamedTuple):
    """As the manifest keeps them."""

    headroom: dict[str, Headroom]
    sturdy: tuple[Sturdy, ...]


class _OutOfTimeError(Exception):
    pass


def assess(
    problem: Problem,
    stored: Stored,
    *,
    engine: str | None,
    seconds: float,
    hints: Sequence[str],
    known: Mapping[str, Headroom],
    should_stop: Callable[[], bool],
) -> Sturdiness:
    """`hints` are schedules that are likely to be sturdy, and `known` were measured on this very problem.

    With no `engine`, every row that is looked at goes to EPANET.
    """
    if not stored.rows:
        return Sturdiness({}, ())
    assessor = _Assessor(problem, stored, engine, known, should_stop)
    if seconds < 1:
        assessor.searched_percent = HURRIED_PERCENT
    cheapest = [pick.schedule for pick in stored.cheapest(MOST_MEASURED)]
    for schedule in cheapest[:LEAST_MEASURED]:
        assessor.measure(schedule)
    began = working_clock()
    assessor.deadline = began + _SCAN_SHARE * seconds
    with suppress(_OutOfTimeError):
        if hints:
            assessor.follow(hints)
        assessor.scan()
    assessor.deadline += (1 - _SCAN_SHARE) * seconds
    with suppress(_OutOfTimeError):
        for schedule in (*cheapest, *assessor.leaders.values()):
            assessor.check_time()
            assessor.measure(schedule)
    return Sturdiness(assessor.headroom, tuple(assessor.sturdy))


class _Block(NamedTuple):
    """Some rows' `wide` columns and their maximum starts per pump."""

    wide: NDArray[np.int64]
    starts: NDArray[np.int32]

    def take(self, rows: NDArray | slice) -> "_Block":
        return _Block(self.wide[:, rows], self.starts[rows])


class _Assessor:
    """`sturdy` is cheapest first, each with fewer starts than the last. `leaders` has the first row met, by starts."""

    def __init__(
        self,
        problem: Problem,
        stored: Stored,
        engine: str | None,
        known: Mapping[str, Headroom],
        should_stop: Callable[[], bool],
    ) -> None:
        self._problem, self._stored, self._engine = problem, stored, engine
        self._known, self._should_stop = known, should_stop
        self._stress = Stress(problem)
        self._tried, self._block_rows = 0, _UNSCREENED
        self.deadline, self.searched_percent = math.inf, SEARCHED_PERCENT
        self.headroom: dict[str, Headroom] = {}
        self.sturdy: list[Sturdy] = []
        self.leaders: dict[int, str] = {}

    def check_time(self) -> None:
        if self._should_stop():
            raise StoppedError
        if working_clock() > self.deadline:
            raise _OutOfTimeError

    def measure(self, schedule: str) -> Headroom:
        if schedule not in self.headroom:
            table = self._problem.decisions.parse(schedule)
            self.headroom[schedule] = self._known.get(schedule) or self._stress.headroom(
                table, up_to_percent=self.searched_percent
            )
        return self.headroom[schedule]

    def follow(self, hints: Sequence[str]) -> None:
        """Try those of the hints that are stored. Until one has proved sturdy, time does not run out."""
        wanted, deadline = set(map(self._stored.columns.pack, hints)), self.deadline
        for part in self._stored.parts:
            for block in self._blocks(part):
                hinted = block.take(np.array([tuple(keys) in wanted for keys in block.wide[1:].T.tolist()], bool))
                for row in range(len(hinted.starts)):
                    self.deadline = deadline if self.sturdy or row >= _UNSCREENED else math.inf
                    self._confirm(hinted.take(slice(row, row + 1)))
        self.deadline = deadline

    def scan(self) -> None:
        """Go through the bands, cheapest first, until no row is left that could be of use."""
        for band in by_band(self._stored.parts):
            for part in band:
                if part.costs[0] <= self._dearest_wanted(np.array(part.ranges[MAX_STARTS][:1]))[0]:
                    for block in self._blocks(part):
                        self._sift(block)
            self._prove_up_to(max(part.costs[1] for part in band))

    def _blocks(self, part: Part) -> Iterator[_Block]:
        """Each row group's rows that could improve on what is known, cheapest first."""
        path = self._stored.folder / part.name
        groups = zip(read_columns(path, self._stored.columns.wide), read_columns(path, [MAX_STARTS]), strict=True)
        for wide, (starts,) in groups:
            block = self._of_use(_Block(wide, starts))
            yield block.take(np.lexsort(block.wide[::-1]))

    def _dearest_wanted(self, starts: NDArray) -> NDArray:
        """The stored cost up to which a sturdy schedule with so many starts would be news."""
        limit = np.full(len(starts), np.iinfo(np.int64).max)
        for one in reversed(self.sturdy):
            limit[starts >= one.max_starts] = round(one.cost * self._stored.scales.cost) - 1
        return limit

    def _of_use(self, block: _Block) -> _Block:
        return block.take(block.wide[0] <= self._dearest_wanted(block.starts))

    def _sift(self, block: _Block) -> None:
        self.check_time()
        for starts, row in zip(*np.unique(block.starts, return_index=True), strict=True):
            self.leaders.setdefault(int(starts), self._schedule(block, row))
        while len(block.starts):
            some, block = block.take(slice(self._block_rows)), block.take(slice(self._block_rows, None))
            if self._engine and self._tried >= _UNSCREENED:
                self.check_time()
                some = self._screened(some)
            self._confirm(some)
            block = self._of_use(block)

    def _screened(self, block: _Block) -> _Block:
        engines, began = self._engines, working_clock()
        for engine in engines:
            block = block.take(survivors(engine, tables_of(self._stored.columns, block.wide[1:])))
        if working_clock() - began < _BLOCK_SECONDS / 4:
            self._block_rows *= 4
        return block

    @cached_property
    def _engines(self) -> list[Engine]:
        assert self._engine
        factors = (1 + STURDY_PERCENT / 100, 1 - STURDY_PERCENT / 100)
        return [make_engine(varied(self._problem, demand_factor=factor), self._engine) for factor in factors]

    def _confirm(self, block: _Block) -> None:
        while len((block := self._of_use(block)).starts):
            self.check_time()
            schedule, self._tried = self._schedule(block, 0), self._tried + 1
            table, measured = self._problem.decisions.parse(schedule), self.headroom.get(schedule)
            likely = measured or schedule in self._known or self._stress.is_sturdy(table)
            if likely and not self.measure(schedule).fragile:
                new = Sturdy(schedule, int(block.wide[0, 0]) / self._stored.scales.cost, int(block.starts[0]))
                kept = [one for one in self.sturdy if one.cost < new.cost or one.max_starts < new.max_starts]
                self.sturdy = sorted([*kept, new], key=lambda one: one.cost)
            block = block.take(slice(1, None))

    def _prove_up_to(self, cost: int) -> None:
        limit = cost / self._stored.scales.cost
        self.sturdy = [replace(one, cheapest=one.cost <= limit) for one in self.sturdy]

    def _schedule(self, block: _Block, row: int) -> str:
        return self._stored.columns.unpack(tuple(block.wide[1:, row].tolist()))


def survivors(engine: Engine, tables: NDArray[np.uint8]) -> NDArray[np.intp]:
    """Which schedules, by `[n, row, period]`, the engine takes through every period. A shared start is run once."""
    alive, states, state_of = np.arange(len(tables)), engine.initial(), np.zeros(len(tables), np.intp)
    for period in range(tables.shape[2]):
        if not len(alive):
            break
        digits = np.ascontiguousarray(tables[alive, :, period])
        choice_of = np.unique(digits.view(f"V{digits.shape[1]}").ravel(), return_inverse=True)[1]
        reached, feasible, count = [], np.empty(len(alive), bool), 0
        for choice in range(choice_of.max() + 1):
            rows = np.flatnonzero(choice_of == choice)
            parents, child_of = np.unique(state_of[rows], return_inverse=True)
            outcome = engine.advance(period, tuple(digits[rows[0]].tolist()), states.take(parents, axis=1))
            feasible[rows], state_of[rows] = outcome.reason[child_of] == Reason.OK, count + child_of
            reached.append(outcome.states.copy())
            count += len(parents)
        alive, states, state_of = alive[feasible], np.concatenate(reached, axis=1), state_of[feasible]
    return alive
