"""A pump's day by the clock."""

import re
from typing import NamedTuple

from pumpdb.clock import DAY_SECONDS, clock_text


class Run(NamedTuple):
    """An unbroken stretch of running, in seconds after the midnight before the horizon begins."""

    start_seconds: int
    end_seconds: int

    def __str__(self) -> str:
        end = clock_text(self.end_seconds) if self.end_seconds % DAY_SECONDS else "24:00"
        return f"{clock_text(self.start_seconds)}-{end}"


def runs(states: str, start_seconds: int, period_seconds: int) -> list[Run]:
    """The runs in a string of 0 and 1, one a period, on a horizon that begins at the clock time `start_seconds`."""
    return [Run(*(start_seconds + edge * period_seconds for edge in run.span())) for run in re.finditer("1+", states)]
