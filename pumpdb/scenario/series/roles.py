"""Among one day's columns, the one with the values and those that say when each applies."""

import re

from pumpdb.core.errors import InputError
from pumpdb.scenario.series import words
from pumpdb.scenario.series.cells import Number
from pumpdb.scenario.series.choosing import Kind, check_one_series, value_column
from pumpdb.scenario.series.clocks import Clocks, moments
from pumpdb.scenario.series.selection import Selection
from pumpdb.scenario.series.slots import finest, numbers_slices
from pumpdb.scenario.series.table import Column
from pumpdb.scenario.series.timing import NOT_A_TIME


def roles(clocks: Clocks, selection: Selection, kind: Kind) -> tuple[Column, list[Column]]:
    """The column of values, and the columns of times: none, one, or starts and ends."""
    table = clocks.rest
    if table.across:
        numeric, counters = [table.columns[-1]], [] if clocks.times else [table.columns[-2]]
    else:
        numeric = [column for column in table.columns if column.holds(Number) and not _is_one_date(column)]
        counters = _counters(numeric, bool(clocks.times), kind)
        only_hours = len(numeric) == 1 and not clocks.times and bool(counters) and numeric[0].counts()
        if not numeric or (only_hours and (numeric[0].says(words.TIME) or len(table.columns) > 1)):
            raise InputError(f"{table.file} has no column of values. Give a number in each row, beside its time.")
    candidates = [column for column in numeric if column not in counters] or numeric[-1:]
    counters = [column for column in counters if column not in candidates]
    times = list(clocks.times) or _numbered_columns(counters)
    if clocks.elapsed:
        times = [_by_time_gone(clocks.elapsed, selection)]
    others = [column for column in table.columns if column not in candidates and column not in counters]
    check_one_series(times, [*others, *(candidates if len(candidates) > 1 else ())], selection)
    values = candidates[0]
    if not table.across:
        spare = [column for column in counters if clocks.times or column is not counters[0]]
        values = value_column(candidates, [*others, *spare], selection, kind)
    for column in table.columns:
        if {text.lower().replace(".", "") for text in column.texts} == {"am", "pm"}:
            raise column.error(0, "stands apart from its time. Write both in one cell, such as 7:00 AM.")
        if not times and column is not values and not (column in candidates and selection.column):
            _check_says_nothing_of_time(column)
    return values, times


def _counters(numeric: list[Column], has_clocks: bool, kind: Kind) -> list[Column]:
    """The columns of numbers that are hours, periods or row numbers: those so headed first."""
    unnamed = [column for column in numeric if not column.says(kind.possible) or _numbers_periods(column)]
    counters = [column for column in unnamed if _is_headed_as_time(column)]
    counters += [column for column in unnamed if column not in counters and (column.counts() or numbers_slices(column))]
    if not has_clocks and not counters and len(numeric) == 2 and (numeric[0].rises() or not numeric[0].header):
        return numeric[:1]
    return counters


def _numbers_periods(column: Column) -> bool:
    return column.says(words.TIME) and numbers_slices(column)


def _is_headed_as_time(column: Column) -> bool:
    """A heading such as "Real time" or "Hour ahead" may be over prices, which have decimals and rise and fall."""
    if not any(map(column.says, (words.TIME, words.START, words.END))):
        return False
    few = len(column.texts) < 23
    return few or column.whole_numbers() is not None or column.rises() or column.counts() or column.says(words.HOUR)


def _numbered_columns(counters: list[Column]) -> list[Column]:
    """Of the numbers that could be times, the finest; or the starts and the ends of bands of uneven length."""
    starts, ends = ([column for column in counters if column.says(word)][:1] for word in (words.START, words.END))
    if starts and ends and starts != ends and not (starts[0].counts() or numbers_slices(starts[0])):
        return starts + ends
    return starts or ([finest(counters)] if counters else [])


def _by_time_gone(utc: Column, selection: Selection) -> Column:
    """The rows of a local day, numbered by how long after its first they begin."""
    starts = moments(utc, None, selection.date)
    first = min(starts)
    gone = [round((start - first).total_seconds()) for start in starts]
    step = min((seconds for seconds in gone if seconds), default=3600)
    if not 23 * 3600 <= max(gone) + step <= 25 * 3600:
        raise utc.error(gone.index(max(gone)), "is the day's last time, but not the end of a day. Choose a whole day.")
    return utc.rewritten((f"{seconds / step + 1:g}" for seconds in gone), "period")


def _check_says_nothing_of_time(column: Column) -> None:
    """Rows without times are equal slices from 00:00, which a column that tells them apart may contradict."""
    if _looks_like_times(column):
        raise column.error(0, NOT_A_TIME)
    if column.varies() and (column.says(words.DATE) or column.says(words.LABEL)):
        raise InputError(f"{column.file} has rows for several days or places, and no times. Give one day's values.")
    if column.varies() and len(column.texts) < 24:
        raise column.error(0, "does not say when its value applies. Put a start time in each row, such as 07:00.")


def _looks_like_times(column: Column) -> bool:
    """Times in a spelling that is not understood. To ignore them would be to guess that the day begins at 00:00."""
    with_digits = {text for text in column.texts if re.search(r"\d", text)}
    return column.holds(str) and len(with_digits) > max(len(column.texts) // 2, 1)


def _is_one_date(column: Column) -> bool:
    """A column of years, months or days."""
    dated = any(map(column.says, words.YEAR_MONTH_DAY)) and not column.says(words.LIKE_A_PRICE)
    return dated and len(set(column.texts)) == 1 and column.whole_numbers() is not None
