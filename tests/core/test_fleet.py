"""Assignments against every way of sharing a day among the pumps."""

import random
from itertools import combinations, groupby, product

import pytest

from pumpdb.core.assignment import changes, rises
from pumpdb.core.fleet import Fleet
from pumpdb.core.schedule import Decisions, Station


def day(pumps, periods, run, rest, cyclic):
    return Decisions((Station("main", tuple("ABCD"[:pumps]), (), run * 60, rest * 60),), (), periods, 60, cyclic)


def keeps_times(row, run, rest, cyclic, forgiven=0):
    """By the contract's words. Stretches that end before period `forgiven` begins are let off."""
    stretches, end = [], 0
    for on, group in groupby(row):
        length = len(list(group))
        stretches.append((on, length, end := end + length))
    if len(stretches) == 1:
        return True
    if not cyclic:
        stretches = stretches[1:-1]
    elif row[0] == row[-1]:
        stretches = [*stretches[1:-1], (row[0], stretches[0][1] + stretches[-1][1], end)]
    return all(length >= (run if on else rest) or end < forgiven for on, length, end in stretches)


def fewest_starts(counts, pumps, run, rest, cyclic, forgiven=0):
    """The least of the busiest pump's starts, and then of all, over every assignment."""
    found = []
    for chosen in product(*(combinations(range(pumps), count) for count in counts)):
        rows = [[int(pump in running) for running in chosen] for pump in range(pumps)]
        if all(keeps_times(row, run, rest, cyclic, forgiven) for row in rows):
            starts = [rises(row, cyclic) for row in rows]
            found.append((max(starts), sum(starts)))
    return min(found, default=None)


def wander(rng, periods, most):
    counts = [rng.randint(0, most)]
    while len(counts) < periods:
        counts.append(min(max(counts[-1] + rng.choice([-2, -1, -1, 0, 0, 0, 1, 1, 2]), 0), most))
    return tuple(counts)


@pytest.mark.parametrize("cyclic", [True, False])
@pytest.mark.parametrize(("pumps", "periods", "days"), [(1, 8, 100), (2, 10, 250), (3, 7, 120), (4, 5, 40)])
def test_the_assignment_is_the_best_there_is(pumps, periods, days, cyclic):
    rng, possible = random.Random(pumps), 0
    for _ in range(days):
        counts, run, rest = wander(rng, periods, pumps), rng.randint(0, 4), rng.randint(0, 3)
        fleet = Fleet(day(pumps, periods, run, rest, cyclic))
        starts, best = fleet.station_starts(0, counts), fewest_starts(counts, pumps, run, rest, cyclic)
        assert (starts and (max(starts), sum(starts))) == best, (counts, run, rest)
        rows = [list(map(int, states)) for states in fleet.assign((counts,)).values()]
        assert tuple(map(sum, zip(*rows, strict=True))) == counts
        if best:
            possible += 1
            assert all(keeps_times(row, run, rest, cyclic) for row in rows)
            assert fleet.admits((counts,), *best)
            assert not fleet.admits((counts,), best[0] - 1)
            assert not fleet.admits((counts,), best[0], best[1] - 1)
    assert 0 < possible < days


@pytest.mark.parametrize("cyclic", [True, False])
def test_the_pumps_left_keep_the_times_from_then_on(cyclic):
    rng, forgiven = random.Random(1), 0
    for _ in range(300):
        done, run, rest = rng.randint(0, 6), rng.randint(1, 4), rng.randint(1, 3)
        counts = tuple(count if at < done else min(count, 2) for at, count in enumerate(wander(rng, 9, 3)))
        fleet = Fleet(day(3, 9, run, rest, cyclic), ["B"], "".join(map(str, counts[:done])))
        left = [min(count, 2) for count in counts]
        broken = done > 0 and fewest_starts(left[:done], 2, run, rest, False) is None
        starts = fleet.station_starts(0, counts)
        best = fewest_starts(left, 2, run, rest, cyclic, done * broken)
        assert (starts and (max(starts[::2]), sum(starts[::2]))) == best, (counts, done, run, rest)
        assert fleet.assign((counts,))["B"] == "".join(str(int(count == 3)) for count in counts)
        forgiven += broken and best is not None
    assert forgiven


def test_a_handover_lets_two_pumps_cover_a_short_peak():
    pumps = Fleet(day(2, 8, 3, 2, True)).assign(((1, 1, 1, 2, 1, 1, 1, 1),))
    assert [rises(list(map(int, states)), True) for states in pumps.values()] == [1, 1]


def test_a_short_run_in_history_is_forgiven_but_one_under_way_is_finished():
    decisions = day(1, 8, 3, 0, False)
    assert not Fleet(decisions, (), "0101").admits(((0, 1, 0, 1, 1, 1, 0, 0),), 3)
    assert Fleet(decisions, (), "0101", history=True).admits(((0, 1, 0, 1, 1, 1, 0, 0),), 3)
    assert not Fleet(decisions, (), "0101", history=True).admits(((0, 1, 0, 1, 0, 0, 0, 0),), 3)


def test_a_valves_changes_wrap_round_a_cyclic_day():
    assert (changes((1, 1, 3, 2), False), changes((1, 1, 3, 2), True), changes((2, 2), True)) == (2, 3, 0)
