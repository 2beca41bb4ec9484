"""One day of prices or demand multipliers from a CSV file, as values in equal slices of the clock day from 00:00."""

import os
import re
from collections import Counter
from decimal import Decimal
from itertools import pairwise
from math import gcd
from pathlib import Path

from pumpdb.clock import DAY_SECONDS, clock_text
from pumpdb.errors import InputError
from pumpdb.scenario.cells import Number, Time
from pumpdb.scenario.sheet import TIME_WORDS, Column, read_columns
from pumpdb.scenario.table import MAX_MAGNITUDE
from pumpdb.scenario.text import MEGABYTE, NotTextError, check_size, decode, read_bytes

MAX_SERIES_BYTES = 1 * MEGABYTE
ROWS_WITHOUT_TIMES = (1, 2, 3, 4, 6, 8, 12, 24, 48, 96, 144, 288, 1440)

_PRICE_WORDS = re.compile(r"price|tarif|rate|cost|preis|prix|precio|preço|prijs|/ ?[km]wh|价")
_DEMAND_WORDS = re.compile(r"multipl|demand|fa[ck]tor|pattern|forecast|系数")
_DATE_WORDS = re.compile(r"^(?:date|datum|fecha|day|month|year)$")
_END_WORDS = re.compile(r"^(?:(?:hour|time|period|interval|valid) )?(?:end|ending|until|to|he|bis)\b")
_START_WORDS = re.compile(r"^(?:(?:hour|time|period|interval|valid) )?(?:start|starting|beginning|from|von)\b")
_ANY_ENERGY = re.compile(r"[km]wh")
_PER_MWH = re.compile(r"(?:/|per|pro|par) ?mwh")
_NOT_A_TIME = "is not a time of day. Write times such as 07:00, 7 AM or 2026-01-31 07:00."

Source = str | os.PathLike[str] | bytes


def read_prices(source: Source, name: str | None = None) -> tuple[float, ...]:
    """Prices per kWh from a path or a file's bytes. `name` stands for the file in messages."""
    columns, heading = _read(source, name, "the tariff")
    column, times = _roles(columns, _PRICE_WORDS)
    prices = _values(column)
    unit = (column.header if column.says(_ANY_ENERGY) else heading).lower()
    if "kwh" not in unit and (_PER_MWH.search(unit) or "mwh" in column.header.lower()):
        prices = [price / 1000 for price in prices]
    return _through_the_day(column, prices, times)


def read_multipliers(source: Source, name: str | None = None) -> tuple[float, ...]:
    """Demand multipliers from a path or a file's bytes. `name` stands for the file in messages."""
    column, times = _roles(_read(source, name, "the demand file")[0], _DEMAND_WORDS)
    multipliers = _values(column)
    for row, multiplier in enumerate(multipliers):
        if multiplier < 0:
            raise column.error(row, "is negative. Give demand multipliers of 0 or more, such as 1.2.")
    return _through_the_day(column, multipliers, times)


def _read(source: Source, name: str | None, nameless: str) -> tuple[list[Column], str]:
    if isinstance(source, bytes):
        data, name = source, name or nameless
        check_size(data, name, MAX_SERIES_BYTES)
    else:
        data, name = read_bytes(Path(source), MAX_SERIES_BYTES), name or os.fspath(source)
    try:
        # Only digits matter here, and every code page agrees on those.
        return read_columns(decode(data, name, meaningful=lambda _: ""), name)
    except NotTextError as error:
        raise InputError(f"{error} If it is a workbook, save its sheet as CSV.") from None


def _roles(columns: list[Column], words: re.Pattern[str]) -> tuple[Column, list[Column]]:
    """The column of values, which may be headed by one of `words`, and the columns that say when each applies."""
    file, clocks = columns[0].file, _clock_columns(columns)
    numeric = [column for column in columns if column.holds(Number) and not _is_one_date(column)]
    unnamed = [column for column in numeric if not column.says(words)]
    counters = [column for column in unnamed if column.says(TIME_WORDS)]
    counters += [column for column in unnamed if column not in counters and _counts(column)]
    if not clocks and not counters and len(numeric) == 2 and (_rises(numeric[0]) or not numeric[0].header):
        counters = numeric[:1]
    only_hours = len(numeric) == 1 and not clocks and bool(counters) and _counts(numeric[0])
    if not numeric or (only_hours and (numeric[0].says(TIME_WORDS) or len(columns) > 1)):
        raise InputError(f"{file} has no column of values. Give a number in each row, beside its time.")
    values = [column for column in numeric if column not in counters] or numeric[-1:]
    values = [column for column in values if column.says(words)] or values
    if len(values) > 1:
        seen = ", ".join(f'"{(column.header or column.texts[0])[:30]}"' for column in values[:5])
        raise InputError(
            f"{file} has {len(values)} columns that could hold the values ({seen}). Keep one, beside its times. "
            "With decimal commas, separate columns by semicolons."
        )
    times = clocks or [column for column in counters if column is not values[0]][:1]
    if not times and (unread := [column for column in columns if _looks_like_times(column)]):
        raise unread[0].error(0, _NOT_A_TIME)
    return values[0], times


def _clock_columns(columns: list[Column]) -> list[Column]:
    clocks = []
    for column in columns:
        if column.holds(Time):
            if any(isinstance(cell, Time) and cell.has_clock for cell in column.cells):
                clocks.append(column)
            elif len(dates := set(column.texts) - {""}) > 2:
                raise InputError(f"{column.file} has rows for {len(dates)} dates. Give one day's values.")
    return clocks


def _looks_like_times(column: Column) -> bool:
    """Times in a spelling that is not understood. To ignore them would be to guess that the day begins at 00:00."""
    with_digits = {text for text in column.texts if re.search(r"\d", text)}
    return column.holds(str) and len(with_digits) > max(len(column.texts) // 2, 1)


def _is_one_date(column: Column) -> bool:
    """A date that a spreadsheet wrote as its serial number, or a column of years, months or days."""
    return column.says(_DATE_WORDS) and len(set(column.texts)) == 1


def _roughly(column: Column) -> list[Decimal]:
    """The numbers in a column, before its decimal mark is settled."""
    return [cell.read(".") or cell.read(",") or Decimal(0) for cell in column.cells if isinstance(cell, Number)]


def _rises(column: Column) -> bool:
    return len(column.cells) >= 24 and all(before < after for before, after in pairwise(_roughly(column)))


def _counts(column: Column) -> bool:
    """Whether a column of numbers rises evenly, in some order, as row numbers and hours do."""
    steps = [after - before for before, after in pairwise(sorted(_roughly(column)))]
    return len(steps) > 2 and max(steps) - min(steps) < min(steps) / 10


def _values(column: Column) -> list[Decimal]:
    values = column.numbers()
    for row, value in enumerate(values):
        if abs(value) > MAX_MAGNITUDE:
            raise column.error(row, f"is too large. Give at most {MAX_MAGNITUDE:,.0f}.")
    return values


def _through_the_day(column: Column, values: list[Decimal], times: list[Column]) -> tuple[float, ...]:
    if not times:
        if len(values) not in ROWS_WITHOUT_TIMES:
            header = f' below the header "{column.header[:40]}"' if column.header else ""
            raise InputError(
                f"{column.file} has {len(values)} values{header}, and no times. "
                "Give the whole day from 00:00 in 24, 48 or 96 rows, or put a time beside each value."
            )
        return tuple(map(float, values))
    by_start = dict(zip(_starts(times, values), values, strict=False))
    step = gcd(DAY_SECONDS, *by_start)
    slices, value = [], by_start[max(by_start)]
    for seconds in range(0, DAY_SECONDS, step):
        value = by_start.get(seconds, value)
        slices.append(float(value))
    return tuple(slices)


def _starts(times: list[Column], values: list[Decimal]) -> list[int]:
    """When each row's value begins, checked to cover one day once."""
    if len(times) == 2 and times[0].says(_END_WORDS) and not times[1].says(_END_WORDS):
        times = times[::-1]
    column = times[0]
    marks = _clock_times(column) if column.holds(Time) else _numbered_times(column)
    if len(times) > 2:
        raise InputError(f"{column.file} has {len(times)} columns of times. Keep the one with the local start times.")
    if len(times) == 2:
        ends = _clock_times(times[1])
        marks = [mark._replace(until_seconds=end.seconds) for mark, end in zip(marks, ends, strict=True)]
    seconds = [mark.seconds for mark in marks]
    if marks[0].utc and 0 not in (seconds[0], seconds[-1]) and len({mark.date for mark in marks}) > 1:
        raise column.error(0, "is in UTC, and the model's time zone is not known. Give local clock times.")
    stretches = all(mark.until_seconds is not None for mark in marks)
    # A plotted day often closes with a row for the next midnight, which adds nothing.
    if len(seconds) > 2 and seconds[0] == 0 == seconds[-1] % DAY_SECONDS and values[-1] in (values[0], values[-2]):
        marks, seconds = marks[:-1], seconds[:-1]
    _check_once_each(column, seconds)
    if stretches:
        _check_stretches(column, marks)
    else:
        _check_no_row_missing(column, seconds)
        if _are_ends(column, seconds):
            ends_in_order = sorted(mark % DAY_SECONDS for mark in seconds)
            before = dict(zip(ends_in_order, ends_in_order[-1:] + ends_in_order[:-1], strict=True))
            return [before[mark % DAY_SECONDS] for mark in seconds]
    return [mark % DAY_SECONDS for mark in seconds]


def _clock_times(column: Column) -> list[Time]:
    marks = []
    for row, cell in enumerate(column.cells):
        if not isinstance(cell, Time):
            raise column.error(row, _NOT_A_TIME)
        marks.append(cell)
    # A day that begins at 07:00 spans two dates.
    if len(dates := {mark.date for mark in marks}) > 2:
        raise InputError(f"{column.file} has rows for {len(dates)} dates. Give one day's values.")
    return marks


def _numbered_times(column: Column) -> list[Time]:
    """Times given as hours, row numbers, minutes, seconds, 0730 or a spreadsheet's fractions of a day."""
    numbers = column.numbers()
    rows, least, most = len(numbers), min(numbers), max(numbers)
    whole = all(number % 1 == 0 for number in numbers)
    if whole and rows in ROWS_WITHOUT_TIMES and rows >= 24 and least in (0, 1) and most - least == rows - 1:
        seconds = [(number - least) * DAY_SECONDS / rows for number in numbers]
    elif not whole and most - least <= 1:
        seconds = [(number - int(least)) * DAY_SECONDS for number in numbers]
    elif most <= 24 and not _counts(column) and all(number % 1 * 100 in (0, 15, 30, 45) for number in numbers):
        seconds = [int(number) * 3600 + number % 1 * 6000 for number in numbers]
    elif most <= 24:
        seconds = [number * 3600 for number in numbers]
    elif whole and most > 1440 and most <= 2400 and all(number % 100 < 60 for number in numbers):
        seconds = [number // 100 * 3600 + number % 100 * 60 for number in numbers]
    elif _counts(column) and (span := (most - least) * rows / (rows - 1)) in (1440, DAY_SECONDS):
        seconds = [number * DAY_SECONDS / span for number in numbers]
    else:
        seconds = [Decimal(-1)]
    if min(seconds) < 0 or max(seconds) > DAY_SECONDS:
        raise InputError(
            f"{column.file} has {rows} rows numbered {least} to {most}, which are not the hours or slices of one day. "
            "Give 24, 48 or 96 rows, or clock times such as 07:00."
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
    starts = sorted(mark % DAY_SECONDS for mark in seconds)
    gaps = [after - before for before, after in pairwise([*starts, starts[0] + DAY_SECONDS])]
    usual, times = Counter(gaps).most_common(1)[0]
    if usual < max(gaps) and times >= 2 and 3 * times >= 2 * len(gaps) and (usual <= 3600 or len(gaps) > 5):
        missing = next(start for start, gap in zip(starts, gaps, strict=True) if gap > usual) + usual
        raise InputError(
            f"{column.file} has a row every {usual // 60} minutes, but none for {clock_text(missing)}. "
            "Give the whole day, even where the clocks change."
        )


def _are_ends(column: Column, seconds: list[int]) -> bool:
    """Whether each time closes its slice, as in the "hour ending" tables of electricity markets."""
    if not column.holds(Time) and 0 in seconds:
        return False
    if column.says(_START_WORDS):
        return False
    if column.says(_END_WORDS) or DAY_SECONDS in seconds:
        return True
    if len(seconds) >= 24 and seconds[-1] == 0 and seconds[:-1] == sorted(seconds[:-1]):
        raise column.error(
            len(seconds) - 1,
            'comes last, so the times may be starts or ends. Head the column "start" or "end", or begin at 00:00.',
        )
    return False
