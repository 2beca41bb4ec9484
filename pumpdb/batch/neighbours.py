"""Schedules one small change away from another, which is where a search that drops some is likeliest to show it."""

from collections.abc import Iterator
from itertools import pairwise

from pumpdb.core.assignment import rises
from pumpdb.core.schedule import Counts
from pumpdb.network.problem import Problem


def neighbours(problem: Problem, table: Counts) -> Iterator[Counts]:
    """One station or valve set otherwise in one period, or with two periods exchanged where it changes.

    Those that plainly start too often are left out.
    """
    decisions = problem.decisions
    for options in decisions.options:
        rows = list(options[0])
        day = [{row: table[row][period] for row in rows} for period in range(decisions.periods)]
        changes = [{period: option} for period, now in enumerate(day) for option in options if option != now]
        changes += [{at: after, at + 1: before} for at, (before, after) in enumerate(pairwise(day)) if before != after]
        for change in changes:
            changed = list(table)
            for row in rows:
                changed[row] = tuple(change.get(period, now)[row] for period, now in enumerate(day))
            if _within_starts(problem, changed[rows[0]], rows[0]):
                yield tuple(changed)


def _within_starts(problem: Problem, digits: tuple[int, ...], row: int) -> bool:
    limits, stations = problem.scenario.limits, problem.stations
    return row >= len(stations) or rises(digits, limits.cyclic) <= limits.max_starts * len(stations[row].pumps)
