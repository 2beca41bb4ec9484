"""Sharing a station's day among pumps that must each run, and rest, for a least time.

Taking turns (the pump that has run longest stops, the one that has rested longest starts) keeps the times whenever
anything does, and shares the starts evenly. But it ends a cyclic day with the pumps in other places than it began,
unless the starts are a multiple of the pumps. Then the ways of sharing are searched, with handovers too: one pump
stopping as another starts. Fewer handovers than pumps are ever needed, as that many can make up the multiple.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations, count, pairwise
from typing import NamedTuple

Rows = tuple[tuple[int, ...], ...]
"""0 and 1, by pump and then by period."""


class Times(NamedTuple):
    """The least periods of a run and of a rest. One that ends before period `forgiven` begins may be shorter."""

    run: int
    rest: int
    cyclic: bool
    forgiven: int = 0

    @property
    def bind(self) -> bool:
        return max(self.run, self.rest) > 1


def turns_keep(counts: Sequence[int], pumps: int, times: Times) -> bool:
    """Whether the pumps lately started can all be running, and those lately stopped all resting, in every period.

    These are the turn-on and turn-off inequalities of unit commitment. They are necessary, and within a day enough.
    """
    days = [*counts, *counts] if times.cyclic else counts
    steps = [0, *(after - before for before, after in pairwise(days))]
    return all(
        sum(step for step in steps[max(period + 1 - times.run, 0) : period + 1] if step > 0) <= running
        and -sum(step for step in steps[max(period + 1 - times.rest, 0) : period + 1] if step < 0) <= pumps - running
        for period, running in enumerate(days)
    )


@lru_cache(maxsize=4096)
def share_in_time(counts: tuple[int, ...], pumps: int, times: Times, rises: int) -> Rows | None:
    """The sharing that keeps the times with the fewest starts of the busiest pump, and then of all; None if none does.

    `rises` is the sum of the increases in `counts`.
    """
    if not times.forgiven:
        if not turns_keep(counts, pumps, times):
            return None
        if not times.cyclic or rises % pumps == 0:
            return _take_turns(counts, pumps)
    even = -(-rises // pumps)
    if rows := _search(counts, pumps, times, even, 0):
        return rows
    if not _search(counts, pumps, times, None, pumps - 1):
        return None
    tries = ((most, handovers) for most in count(even) for handovers in range(min(pumps, most * pumps - rises + 1)))
    return next(filter(None, (_search(counts, pumps, times, *limits) for limits in tries)))


def _take_turns(counts: Sequence[int], pumps: int) -> Rows:
    oldest, columns = 0, []
    for before, running in pairwise([0, *counts]):
        oldest += max(before - running, 0)
        columns.append([int((pump - oldest) % pumps < running) for pump in range(pumps)])
    return tuple(zip(*columns, strict=True))


class _Pump(NamedTuple):
    """All that matters of a pump's day so far.

    It must stay as it is for `wait` periods more. On a cyclic day its first stretch was `owed` periods too short, which
    its last must make up; that is -1 until it first changes.
    """

    on: bool
    wait: int
    starts: int
    began_on: bool
    owed: int


_Step = tuple[tuple[_Pump, ...], int]
"""The pumps at the end of a period, and the handovers still allowed."""


def _search(counts: Sequence[int], pumps: int, times: Times, most_starts: int | None, handovers: int) -> Rows | None:
    """Depth first, never twice through the same pumps in another order."""
    first = tuple(_Pump(pump < counts[0], 0, 0, times.cyclic and pump < counts[0], -1) for pump in range(pumps))
    path: list[_Step] = []
    choices: list[Iterator[_Step]] = [iter([(first, handovers)])]
    seen = set()
    while choices:
        period = len(choices) - 1
        del path[period:]
        step = next(choices[-1], None)
        if step is None:
            choices.pop()
        elif (key := (period, *sorted(step[0]), step[1])) not in seen:
            seen.add(key)
            path.append(step)
            if period + 1 < len(counts):
                choices.append(_steps(step, period + 1, counts[period + 1], times, most_starts))
            elif not times.cyclic or _closes(step, times, most_starts):
                return tuple(tuple(int(state[pump].on) for state, _ in path) for pump in range(pumps))
    return None


def _steps(step: _Step, period: int, running: int, times: Times, most_starts: int | None) -> Iterator[_Step]:
    """The ways of having so many pumps running in a period: the fewest changes first, and the least used pumps."""
    state, handovers = step
    free = [at for at, pump in enumerate(state) if not pump.wait or period < times.forgiven]
    free.sort(key=lambda at: (state[at].starts, state[at].owed, not state[at].began_on))
    may_stop = [at for at in free if state[at].on]
    may_start = [at for at in free if not state[at].on and state[at].starts != most_starts]
    rise = running - sum(pump.on for pump in state)
    stayed = [pump._replace(wait=pump.wait - 1) if pump.wait else pump for pump in state]
    for extra in range(min(handovers, running) + 1):
        for stopping in combinations(may_stop, max(-rise, 0) + extra):
            for starting in combinations(may_start, max(rise, 0) + extra):
                after = stayed.copy()
                for at in stopping + starting:
                    on, _, starts, began_on, owed = state[at]
                    ended, begun = (times.run, times.rest) if on else (times.rest, times.run)
                    if owed < 0 and times.cyclic:
                        owed = max(ended - period, 0)
                    starts += not on and most_starts is not None
                    after[at] = _Pump(not on, max(begun - 1, 0), starts, began_on, owed)
                yield tuple(after), handovers - extra


def _closes(step: _Step, times: Times, most_starts: int | None) -> bool:
    """Whether each pump can go on from the day's last period to its first."""
    state, handovers = step
    for on, wait, starts, began_on, owed in state:
        least = times.run if began_on else times.rest
        if on == began_on:
            if owed > max(least, 1) - wait:
                return False
        elif wait or (owed and least - owed >= times.forgiven) or (began_on and starts == most_starts):
            return False
    starting = sum(pump.began_on and not pump.on for pump in state)
    return min(starting, sum(pump.on and not pump.began_on for pump in state)) <= handovers
