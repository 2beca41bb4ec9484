"""The limits that link one period's choice to the others, as finite automata that each read one row of a schedule."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pumpdb.core.reasons import Reason
from pumpdb.core.run_and_rest import Times
from pumpdb.search.constraints import Constraints

_MOST_TIMES_STATES = 5_000


class Automata(NamedTuple):
    """All their states are numbered in one sequence. The stations' starts come first, in the stations' order.

    Each begins in state `begin` and reads row `row`. `after[is the last period, digit, state]` is the next state, or
    minus the Reason for which there is none. `last` is the digit that led to a state, and `used` the starts or
    changes made by then.
    """

    begin: np.ndarray
    row: np.ndarray
    after: np.ndarray
    last: np.ndarray
    used: np.ndarray

    def states_of(self, automaton: int) -> range:
        """All but the one in which it begins."""
        return range(self.begin[automaton] + 1, np.append(self.begin, len(self.last))[automaton + 1])


class _Limit(NamedTuple):
    """`step` takes a state and a digit to the next state, or to a Reason. `ends` says whether a day may end there."""

    row: int
    first: Any
    step: Callable[[Any, int], Any]
    used: Callable[[Any], int] = lambda state: 0
    ends: Callable[[Any], bool] = lambda state: True


class _Explored(NamedTuple):
    limit: _Limit
    states: list[tuple[int, Any]]
    after: list[dict[int, int]]


def automata_of(constraints: Constraints) -> Automata:
    """Starts and changes are counted exactly. Run and rest times may let through days that `whole_days` rejects."""
    found = list(_explored(constraints))
    begin = np.cumsum([0, *(len(one.states) for one in found)])
    digits = max(row.most for row in constraints.problem.decisions.rows) + 1
    after = np.full((2, digits, begin[-1]), -Reason.FILTER, np.int32)
    for offset, (limit, states, steps) in zip(begin.tolist(), found, strict=False):
        ends = [limit.ends(state) for _, state in states]
        for source, targets in enumerate(steps, offset):
            for digit, target in targets.items():
                after[:, digit, source] = target if target < 0 else offset + target
                if target >= 0 and not ends[target]:
                    after[1, digit, source] = -Reason.RUN_AND_REST
    return Automata(
        begin=begin[:-1].astype(np.int32),
        row=np.array([one.limit.row for one in found], np.int32),
        after=after,
        last=np.array([digit for one in found for digit, _ in one.states], np.int32),
        used=np.array([one.limit.used(state) for one in found for _, state in one.states], np.int16),
    )


def _explored(constraints: Constraints) -> Iterator[_Explored]:
    decisions, fleet = constraints.problem.decisions, constraints.fleet

    def explore(limit: _Limit, most_states: float = np.inf) -> list[_Explored]:
        states, after = [(-1, limit.first)], []
        numbers: dict[tuple[int, Any], int] = {}
        row = decisions.rows[limit.row]
        for _, state in states:
            targets = {}
            for digit in range(row.least, row.most + 1):
                reached = limit.step(state, digit)
                if isinstance(reached, Reason):
                    targets[digit] = -int(reached)
                else:
                    targets[digit] = numbers.setdefault((digit, reached), len(states))
                    states += [(digit, reached)] * (targets[digit] == len(states))
            after.append(targets)
            if len(states) > most_states:
                return []
        return [_Explored(limit, states, after)]

    for station in range(len(decisions.stations)):
        yield from explore(_starts(constraints, station))
    for row, valve in zip(decisions.valve_rows, decisions.valves, strict=True):
        if valve.max_changes is not None and valve.max_changes < decisions.periods:
            yield from explore(_changes(row, valve.max_changes, decisions.cyclic))
    for station, (times, left) in enumerate(zip(fleet.times, fleet.left, strict=True)):
        if not (times.bind and left):
            continue
        times = times._replace(run=min(times.run, decisions.periods), rest=min(times.rest, decisions.periods))
        # Shorter times take fewer states, and let through all that the true ones do.
        while not (within := explore(_turns(station, left, times, wraps=False), _MOST_TIMES_STATES)):
            shorter = max(times.run, times.rest) * 2 // 3
            times = times._replace(run=min(times.run, shorter), rest=min(times.rest, shorter))
        yield from within
        if times.cyclic and not times.forgiven:
            yield from explore(_turns(station, left, times, wraps=True), _MOST_TIMES_STATES)


def _starts(constraints: Constraints, station: int) -> _Limit:
    """A state is the first count, the last, and the sum of the rises between.

    The busiest of N pumps starts at least ceil(rises / N) times, and just so often unless it has times to keep. The
    closing rise of a cyclic day is counted early, because it can only be paid, never avoided.
    """
    decisions, limits, fleet = constraints.problem.decisions, constraints.problem.scenario.limits, constraints.fleet
    pumps = len(decisions.stations[station].pumps)
    allowed = pumps * min(limits.max_starts, decisions.periods)
    wanted = min(int(constraints.most_rises[station]), constraints.max_total_starts)
    if fleet.lost_rises(station) > constraints.max_starts * (pumps - fleet.left[station]):
        wanted = -1

    def used(state: tuple[int, int, int] | None) -> int:
        return 0 if state is None else state[2] + max(state[0] - state[1], 0)

    def step(state: tuple[int, int, int] | None, count: int) -> tuple[int, int, int] | Reason:
        first, last, risen = state or (count * decisions.cyclic, count, 0)
        state = first, count, risen + max(count - last, 0)
        return Reason.MAX_STARTS if used(state) > allowed else Reason.FILTER if used(state) > wanted else state

    return _Limit(station, None, step, used)


def _changes(row: int, most: int, cyclic: bool) -> _Limit:
    """A state is a valve's first setting, its last, and the changes between."""

    def used(state: tuple[int, int, int] | None) -> int:
        return 0 if state is None else state[2] + (cyclic and state[0] != state[1])

    def step(state: tuple[int, int, int] | None, setting: int) -> tuple[int, int, int] | Reason:
        first, last, changed = state or (setting * cyclic, setting, 0)
        state = first, setting, changed + (setting != last)
        return Reason.MAX_CHANGES if used(state) > most else state

    return _Limit(row, None, step, used)


class _Turns(NamedTuple):
    """The periods for which each pump lately started must yet run, and each lately stopped yet rest.

    `unjudged` periods are still to pass before the times apply. `head` is the day's first counts, where it wraps.
    """

    unjudged: int
    last: int | None = None
    running: tuple[int, ...] = ()
    resting: tuple[int, ...] = ()
    head: tuple[int, ...] = ()


def _turns(station: int, pumps: int, times: Times, *, wraps: bool) -> _Limit:
    """`run_and_rest.turns_keep`, a period at a time."""

    def step(state: _Turns, count: int) -> _Turns | Reason:
        count = min(count, pumps)
        if state.unjudged:
            return _Turns(state.unjudged - 1, count)
        rise = 0 if state.last is None else count - state.last
        running, resting = state.running + (times.run,) * rise, state.resting + (times.rest,) * -rise
        if len(running) > count or len(resting) > pumps - count:
            return Reason.RUN_AND_REST
        running, resting = (tuple(wait - 1 for wait in waits if wait > 1) for waits in (running, resting))
        return _Turns(0, count, running, resting, (*state.head, count)[: wraps * max(times.run, times.rest)])

    def ends(state: _Turns) -> bool:
        for count in state.head:
            if isinstance(reached := step(state, count), Reason):
                return False
            state = reached
        return True

    return _Limit(station, _Turns(times.forgiven), step, ends=ends)
