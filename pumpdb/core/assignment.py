"""A station's starts, and which of its pumps runs when."""

from collections.abc import Sequence
from itertools import pairwise

from pumpdb.core.run_and_rest import Rows, Times, share_in_time


def rises(counts: Sequence[int], cyclic: bool) -> int:
    """The sum of a station's increases in pumps running: the fewest starts that it can make in all."""
    closed = [*counts, counts[0]] if cyclic else counts
    return sum(max(after - before, 0) for before, after in pairwise(closed))


def changes(settings: Sequence[int], cyclic: bool) -> int:
    """How often a valve's setting differs from the one before."""
    return sum(before != after for before, after in pairwise([*settings, settings[0]] if cyclic else settings))


def share(counts: Sequence[int], pumps: int, times: Times) -> Rows | None:
    """Which of a station's pumps runs when, the busiest starting least often; None if the times cannot be kept."""
    if times.bind:
        return share_in_time(tuple(map(int, counts)), pumps, times, int(rises(counts, times.cyclic)))
    return tuple(map(tuple, _share(counts, pumps, times.cyclic)))


def _share(counts: Sequence[int], pumps: int, cyclic: bool) -> list[list[int]]:
    """Stack the pumps, then hand runs from the busiest to the idlest until their starts differ by at most one.

    A stretch in which two pumps differ gives the pair the same starts whichever of them runs it. While one has two
    starts more than the other, some such stretch holds one of them, so exchanging it always makes progress.
    """
    rows = [[int(count > pump) for count in counts] for pump in range(pumps)]
    while True:
        starts = [rises(row, cyclic) for row in rows]
        if max(starts) - min(starts) <= 1:
            return rows
        busy, idle = rows[starts.index(max(starts))], rows[starts.index(min(starts))]
        for stretch in _stretches_apart(busy, idle, cyclic):
            _exchange(busy, idle, stretch)
            if rises(busy, cyclic) < max(starts):
                break
            _exchange(busy, idle, stretch)


def _stretches_apart(one: list[int], other: list[int], cyclic: bool) -> list[list[int]]:
    stretches: list[list[int]] = []
    for period in range(len(one)):
        if one[period] != other[period]:
            if not stretches or stretches[-1][-1] != period - 1:
                stretches.append([])
            stretches[-1].append(period)
    if cyclic and len(stretches) > 1 and stretches[0][0] == 0 and stretches[-1][-1] == len(one) - 1:
        stretches[0] += stretches.pop()
    return stretches


def _exchange(one: list[int], other: list[int], periods: list[int]) -> None:
    for period in periods:
        one[period], other[period] = other[period], one[period]
