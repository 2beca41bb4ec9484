"""A pump's or a valve's day by the clock."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple, TypeVar

from pumpdb.core.clock import DAY_SECONDS, clock_text, day_number

State = TypeVar("State")


class Run(NamedTuple):
    """An unbroken stretch of running, in seconds after the midnight before the horizon begins.

    With `dated`, for a horizon that passes some clock times twice, its text names the days.
    """

    start_seconds: int
    end_seconds: int
    dated: bool = False

    def __str__(self) -> str:
        end = clock_text(self.end_seconds) if self.end_seconds % DAY_SECONDS else "24:00"
        start = clock_text(self.start_seconds)
        first, last = day_number(self.start_seconds), day_number(self.end_seconds - 1)
        if not self.dated:
            return f"{start}-{end}"
        return f"day {first} {start}" + (f"-{end}" if first == last else f" to day {last} {end}")


def runs(states: str, start_seconds: int, period_seconds: int) -> list[Run]:
    """The runs in a string of 0 and 1, one a period, on a horizon that begins at the clock time `start_seconds`."""
    return [run for state, run in stretches(states, start_seconds, period_seconds) if state == "1"]


def stretches(states: Sequence[State], start_seconds: int, period_seconds: int) -> list[tuple[State, Run]]:
    """Each state that a speed, a setting or a pump holds in turn, and for how long."""
    dated, found = len(states) * period_seconds > DAY_SECONDS, []
    for state, periods in groupby(states):
        end_seconds = start_seconds + len(list(periods)) * period_seconds
        found.append((state, Run(start_seconds, end_seconds, dated)))
        start_seconds = end_seconds
    return found
