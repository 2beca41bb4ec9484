"""Days of 23 and 25 hours, put on the model's clock day of 24.

The rule: every value keeps its clock time. The hour that the clocks skip takes the value before it, and the hour
that they repeat takes the mean of its two.
"""

import datetime as dt
from collections import defaultdict
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from pumpdb.core.clock import DAY_SECONDS, clock_text
from pumpdb.scenario.series import words
from pumpdb.scenario.series.cells import Time, is_blank
from pumpdb.scenario.series.table import Column
from pumpdb.scenario.series.timing import clock_times

_HOUR = 3600
_ZONES = ("Europe/Berlin", "America/New_York", "Australia/Sydney", "Pacific/Auckland")
"""One for each set of dates on which the power markets' clocks change."""


class Change(NamedTuple):
    """The clock hour that is skipped, in a day of 23 `hours`, or repeated, in one of 25."""

    hours: int
    start_seconds: int

    def clock(self, elapsed_seconds: int) -> int:
        """The clock time, that long after midnight."""
        if self.hours == 23:
            return elapsed_seconds + _HOUR * (elapsed_seconds >= self.start_seconds)
        return elapsed_seconds - _HOUR * (elapsed_seconds >= self.start_seconds + _HOUR)


def change_on(dates: tuple[dt.date, ...], timezone: dt.tzinfo | None, times: list[Column]) -> Change | None:
    """How the clocks change that day, if they do: in the user's zone, in a market's, or as the file's offsets show."""
    from zoneinfo import ZoneInfo

    for date in dates:
        for zone in [timezone] if timezone else map(ZoneInfo, _ZONES):
            midnight = dt.datetime.combine(date, dt.time(), zone).astimezone(dt.UTC)
            shown = [(midnight + dt.timedelta(hours=hour)).astimezone(zone).hour for hour in range(24)]
            for before, after in pairwise(shown):
                if after - before in (0, 2):
                    return Change(25, before * _HOUR) if after == before else Change(23, (before + 1) * _HOUR)
    marks = sorted(cell for column in times[:1] for cell in _with_offsets(column))
    if marks and abs(shift := marks[-1][1] - marks[0][1]) == _HOUR:
        return Change(24 - shift // _HOUR, 2 * _HOUR)
    return None


def _with_offsets(column: Column) -> list[tuple[int, int]]:
    times = (cell for cell in column.cells if isinstance(cell, Time))
    return [(time.seconds, time.offset_seconds) for time in times if time.offset_seconds is not None]


def through_a_changed_day(column: Column, times: list[Column], change: Change) -> tuple[list[Decimal], str] | None:
    """The values in equal slices of the clock day, and a note; None unless the rows are those of such a day."""
    if change.hours == 23:
        # Some markets leave a row for the skipped hour, with no price.
        rows = [row for row, text in enumerate(column.texts) if not is_blank(text)]
        column, times = column.take(rows), [one.take(rows) for one in times]
    per_hour, odd = divmod(len(column.texts), change.hours)
    if odd or not per_hour or 60 % per_hour:
        return None
    step = _HOUR // per_hour
    by_start = defaultdict(list)
    for start, value in zip(_starts(times, len(column.texts), step, change), column.numbers(), strict=False):
        by_start[start].append(value)
    slices = range(0, DAY_SECONDS, step)
    unusual = [start for start in slices if len(by_start.get(start, ())) != 1]
    first = unusual[0] if unusual else -1
    if unusual != list(range(first, first + _HOUR, step)) or first % _HOUR or not _HOUR <= first <= 3 * _HOUR:
        return None
    if any(len(by_start[start]) != change.hours - 23 for start in unusual):
        return None
    values: list[Decimal] = []
    for start in slices:
        values.append(sum(found) / Decimal(len(found)) if (found := by_start[start]) else values[-1])
    hour = f"{clock_text(first)}-{clock_text(first + _HOUR)}"
    rule = f"skip {hour}, which takes the value before it"
    if change.hours == 25:
        rule = f"repeat {hour}, which takes the mean of its two"
    return values, f"The day has {change.hours} hours. Every value keeps its clock time; the clocks {rule}."


def _starts(times: list[Column], rows: int, step: int, change: Change) -> list[int]:
    """Each row's clock time. Numbers follow the clock if they reach a day's last, and otherwise count time gone by."""
    if times and times[0].holds(Time):
        marks = clock_times(times[0])
        alone = len(times) == 1 and marks[0].until_seconds is None and not times[0].says(words.START)
        ends = alone and (times[0].says(words.END) or any(mark.seconds == DAY_SECONDS for mark in marks))
        return [(mark.seconds - step * ends) % DAY_SECONDS for mark in marks]
    numbers = times[0].whole_numbers() if times else list(range(rows))
    if not numbers or (least := min(numbers)) > 1:
        return []
    seconds = [(number - least) * step for number in numbers]
    return seconds if max(seconds) + step == DAY_SECONDS else list(map(change.clock, seconds))
