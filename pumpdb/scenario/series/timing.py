"""When each row of a tariff or demand file applies, checked to cover one day once."""

from collections import Counter
from decimal import Decimal
from itertools import pairwise
from math import gcd

from pumpdb.core.clock import DAY_SECONDS, clock_text
from pumpdb.core.errors import InputError
from pumpdb.scenario.series import words
from pumpdb.scenario.series.cells import Time
from pumpdb.scenario.series.table import Column

ROWS_WITHOUT_TIMES = (1, 2, 3, 4, 6, 8, 12, 24, 48, 96, 144, 288, 1440)
NOT_A_TIME = "is not a time of day. Write times such as 07:00, 7 AM or 2026-01-31 07:00."


def through_the_day(column: Column, values: list[Decimal], times: list[Column]) -> list[Decimal]:
    """A column's values in equal slices of the clock day, given any columns of times: starts, then ends."""
    if not times:
        if len(values) not in ROWS_WITHOUT_TIMES:
            header = f' below the header "{column.header[:40]}"' if column.header else ""
            raise InputError(
                f"{column.file} has {len(values)} values{header}, and no times. "
                "Give the whole day from 00:00 in 24, 48 or 96 rows, or put a time beside each value."
            )
        return values
    by_start = dict(zip(_starts(times, values), values, strict=False))
    step = gcd(DAY_SECONDS, *by_start)
    slices, value = [], by_start[max(by_start)]
    for seconds in range(0, DAY_SECONDS, step):
        value = by_start.get(seconds, value)
        slices.append(value)
    return slices


def _starts(times: list[Column], values: list[Decimal]) -> list[int]:
    """When each row's value begins, checked to cover one day once."""
    column = times[0]
    marks = [mark for each in times for mark in clock_times(each)] if column.holds(Time) else _numbered_times(times)
    if len(times) == 2:
        pairs = zip(marks[: len(values)], marks[len(values) :], strict=True)
        marks = [mark._replace(until_seconds=end.seconds) for mark, end in pairs]
    seconds = [mark.seconds for mark in marks]
    stretches = all(mark.until_seconds is not None for mark in marks)
    # A plotted day often closes with a row for the next midnight, which adds nothing.
    if len(seconds) > 2 and seconds[0] == 0 == seconds[-1] % DAY_SECONDS and values[-1] in (values[0], values[-2]):
        marks, seconds = marks[:-1], seconds[:-1]
    _check_once_each(column, seconds)
    if stretches:
        _check_stretches(column, marks)
    else:
        _check_no_row_missing(column, seconds)
        _check_are_changes(column, seconds)
        if _are_ends(column, seconds):
            ends_in_order = sorted(mark % DAY_SECONDS for mark in seconds)
            before = dict(zip(ends_in_order, ends_in_order[-1:] + ends_in_order[:-1], strict=True))
            return [before[mark % DAY_SECONDS] for mark in seconds]
    return [mark % DAY_SECONDS for mark in seconds]


def clock_times(column: Column) -> list[Time]:
    marks = []
    for row, cell in enumerate(column.cells):
        if not isinstance(cell, Time):
            raise column.error(row, NOT_A_TIME)
        marks.append(cell)
    return marks


def _numbered_times(columns: list[Column]) -> list[Time]:
    """Times given as hours, row numbers, minutes, seconds, 0730 or a spreadsheet's fractions of a day."""
    column, numbers = columns[0], [number for each in columns for number in each.numbers()]
    rows, least, most = len(numbers), min(numbers), max(numbers)
    whole = all(number % 1 == 0 for number in numbers)
    if whole and rows in ROWS_WITHOUT_TIMES and rows >= 24 and least in (0, 1) and most - least == rows - 1:
        if rows > 24 and column.says(words.HOUR):
            raise InputError(
                f"{column.file} has hours {least} to {most}, which is more than a day. Give one day; if these are "
                'its slices, head the column "period".'
            )
        seconds = [(number - least) * DAY_SECONDS / rows for number in numbers]
    elif not whole and most - least <= 1:
        seconds = [(number - int(least)) * DAY_SECONDS for number in numbers]
    elif most <= 24 and not column.counts() and all(number % 1 * 100 in (0, 15, 30, 45) for number in numbers):
        seconds = [int(number) * 3600 + number % 1 * 6000 for number in numbers]
    elif most <= 24:
        seconds = [number * 3600 for number in numbers]
    elif whole and most > 1440 and most <= 2400 and all(number % 100 < 60 for number in numbers):
        seconds = [number // 100 * 3600 + number % 100 * 60 for number in numbers]
    elif column.counts() and (span := (most - least) * rows / (rows - 1)) in (1440, DAY_SECONDS):
        seconds = [number * DAY_SECONDS / span for number in numbers]
    else:
        seconds = [Decimal(-1)]
    if min(seconds) < 0 or max(seconds) > DAY_SECONDS:
        raise InputError(
            f"{column.file} has {len(column.cells)} rows numbered {least} to {most}, which are not the hours or "
            "slices of one day. Give 24, 48 or 96 rows, or clock times such as 07:00."
        )
    return [Time(60 * round(second / 60)) for second in seconds]


def _check_once_each(column: Column, seconds: list[int]) -> None:
    first: dict[int, int] = {}
    for row, mark in enumerate(seconds):
        if mark % 60:
            raise column.error(row, "is not on a whole minute. Round the times.")
        if (other := first.setdefault(mark % DAY_SECONDS, row)) != row:
            raise column.error(
                row, f"is the same time of day as line {column.lines[other]}. Give one day, with each time once."
            )


def _check_stretches(column: Column, marks: list[Time]) -> None:
    rows = sorted(range(len(marks)), key=lambda row: marks[row].seconds % DAY_SECONDS)
    for row, following in zip(rows, rows[1:] + rows[:1], strict=True):
        until, next_start = marks[row].until_seconds or 0, marks[following].seconds
        # 07:00-07:59 is another way to write 07:00-08:00.
        if (next_start - until) % DAY_SECONDS > 60:
            raise column.error(
                row,
                f"ends at {clock_text(until)}, but the next row begins at {clock_text(next_start)}. "
                "Cover the whole day, without gaps or overlaps.",
            )


def _check_no_row_missing(column: Column, seconds: list[int]) -> None:
    """A few uneven times are the moments at which a tariff changes; a gap among many even ones is a lost row."""
    starts, gaps = sorted(mark % DAY_SECONDS for mark in seconds), _gaps(seconds)
    usual, times = Counter(gaps).most_common(1)[0]
    if usual < max(gaps) and times >= 2 and 3 * times >= 2 * len(gaps) and (usual <= 3600 or len(gaps) > 5):
        missing = next(start for start, gap in zip(starts, gaps, strict=True) if gap > usual) + usual
        raise InputError(
            f"{column.file} has a row every {usual // 60} minutes, but none for {clock_text(missing)}. "
            "Give the whole day."
        )


def _check_are_changes(column: Column, seconds: list[int]) -> None:
    """Uneven times are those at which the value changes, unless they look like something else."""
    steps = [after - before for before, after in pairwise([*seconds, seconds[0]])]
    if len(seconds) == 1 and seconds[0] % DAY_SECONDS:
        raise column.error(0, "is the only time. Add a row for each time at which the value changes.")
    if len(set(_gaps(seconds))) == 1:
        return
    if sum(step < 0 for step in steps) > 1 and seconds != sorted(seconds, reverse=True):
        row = [row for row, step in enumerate(steps[:-1], start=1) if step < 0][-1]
        raise column.error(row, "is out of order. Give the times in the order of the day, on the 24-hour clock.")
    named = column.holds(Time) or column.says(words.START) or column.says(words.END)
    if not named and (seconds == [3600, 7200] or (sum(seconds) == DAY_SECONDS and 0 not in seconds)):
        raise column.error(0, "may be a time of day, a length of time or a row's number. Write times as 07:00.")


def _gaps(seconds: list[int]) -> list[int]:
    """From each time of day to the next, round the clock, beginning with the earliest."""
    starts = sorted(mark % DAY_SECONDS for mark in seconds)
    return [after - before for before, after in pairwise([*starts, starts[0] + DAY_SECONDS])]


def _are_ends(column: Column, seconds: list[int]) -> bool:
    """Whether each time closes its slice, as in the "hour ending" tables of electricity markets."""
    if not column.holds(Time) and 0 in seconds:
        return False
    if column.says(words.START):
        return False
    if column.says(words.END) or DAY_SECONDS in seconds:
        return True
    if len(seconds) >= 24 and seconds[-1] == 0 and seconds[:-1] == sorted(seconds[:-1]):
        raise column.error(
            len(seconds) - 1,
            'comes last, so the times may be starts or ends. Head the column "start" or "end", or begin at 00:00.',
        )
    return False
