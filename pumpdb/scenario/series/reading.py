"""One day of prices or demand multipliers from a CSV file, as values in equal slices of the clock day from 00:00."""

import os
import re
from decimal import Decimal
from pathlib import Path

from pumpdb.core.errors import InputError
from pumpdb.scenario.series.cells import Number, Time
from pumpdb.scenario.series.result import DaySeries
from pumpdb.scenario.series.selection import Selection
from pumpdb.scenario.series.sheet import TIME_WORDS, Column, read_columns
from pumpdb.scenario.series.timing import END_WORDS, NOT_A_TIME, START_WORDS, through_the_day
from pumpdb.scenario.table import MAX_MAGNITUDE
from pumpdb.scenario.text import MEGABYTE, NotTextError, check_size, decode, read_bytes

MAX_SERIES_BYTES = 1 * MEGABYTE

_PRICE_WORDS = re.compile(r"price|tarif|rate|cost|preis|prix|precio|preço|prijs|/ ?[km]wh|价")
_DEMAND_WORDS = re.compile(r"multipl|demand|fa[ck]tor|pattern|forecast|系数")
_DATE_WORDS = re.compile(r"^(?:date|datum|fecha|day|month|year)$")
_ANY_ENERGY = re.compile(r"[km]wh")
_PER_MWH = re.compile(r"(?:/|per|pro|par) ?mwh")
_NOT_A_MULTIPLIER = re.compile(r"%|percent|m3|\bm?l ?/ ?[sdm]|\b(?:[gl]pm|lps|i?mgd|mld|cm[hds]|cfs)\b")
_MULTIPLIER_WORDS = re.compile(r"multipl|fa[ck]tor")

Source = str | os.PathLike[str] | bytes
_ALL = Selection()


def read_prices(source: Source, name: str | None = None, selection: Selection = _ALL) -> DaySeries:
    """Prices per kWh from a path or a file's bytes. `name` stands for the file in messages."""
    columns, around = _read(source, name, "the tariff")
    column, times = _roles(columns, _PRICE_WORDS)
    prices = _values(column)
    beside = " ".join(other.texts[0] for other in columns if other.holds(str))
    stated = (text for text in map(str.lower, (beside, *around)) if "kwh" in text or _PER_MWH.search(text))
    unit = column.header.lower() if column.says(_ANY_ENERGY) else next(stated, "")
    if "kwh" not in unit and (_PER_MWH.search(unit) or "mwh" in column.header.lower()):
        prices = [price / 1000 for price in prices]
    return DaySeries(through_the_day(column, prices, times))


def read_multipliers(source: Source, name: str | None = None, selection: Selection = _ALL) -> DaySeries:
    """Demand multipliers from a path or a file's bytes. `name` stands for the file in messages."""
    column, times = _roles(_read(source, name, "the demand file")[0], _DEMAND_WORDS)
    multipliers = _values(column)
    if column.says(_NOT_A_MULTIPLIER) and not column.says(_MULTIPLIER_WORDS) and "%" not in column.texts[0]:
        raise InputError(
            f'{column.file} has a column headed "{column.header[:40]}". Give multipliers of the model\'s base demands, '
            'such as 1.2 or 120%, headed "multiplier".'
        )
    for row, multiplier in enumerate(multipliers):
        if multiplier < 0:
            raise column.error(row, "is negative. Give demand multipliers of 0 or more, such as 1.2.")
    return DaySeries(through_the_day(column, multipliers, times))


def _read(source: Source, name: str | None, nameless: str) -> tuple[list[Column], list[str]]:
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
    counters = [column for column in unnamed if any(map(column.says, (TIME_WORDS, START_WORDS, END_WORDS)))]
    counters += [column for column in unnamed if column not in counters and column.counts()]
    if not clocks and not counters and len(numeric) == 2 and (numeric[0].rises() or not numeric[0].header):
        counters = numeric[:1]
    only_hours = len(numeric) == 1 and not clocks and bool(counters) and numeric[0].counts()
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
    others = [column for column in columns if column is not values[0]]
    times = clocks or _numbered_columns([column for column in counters if column in others])
    for column in others:
        if {text.lower().replace(".", "") for text in column.texts} == {"am", "pm"}:
            raise column.error(0, "stands apart from its time. Write both in one cell, such as 7:00 AM.")
        if not times:
            _check_says_nothing_of_time(column)
    return values[0], times


def _numbered_columns(counters: list[Column]) -> list[Column]:
    """Of the numbers that could be times, the first; or the starts and the ends of bands of uneven length."""
    starts, ends = ([column for column in counters if column.says(words)][:1] for words in (START_WORDS, END_WORDS))
    return starts + ends if starts and ends and not starts[0].counts() else starts or counters[:1]


def _check_says_nothing_of_time(column: Column) -> None:
    """Rows without times are equal slices from 00:00, which a column that tells them apart may contradict."""
    if _looks_like_times(column):
        raise column.error(0, NOT_A_TIME)
    if column.varies() and (column.holds(Time) or column.says(_DATE_WORDS)):
        raise InputError(f"{column.file} has rows for several days, and no times. Give one day's values.")
    if column.varies() and len(column.texts) < 24:
        raise column.error(0, "does not say when its value applies. Put a start time in each row, such as 07:00.")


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


def _values(column: Column) -> list[Decimal]:
    values = column.numbers()
    for row, value in enumerate(values):
        if abs(value) > MAX_MAGNITUDE:
            raise column.error(row, f"is too large. Give at most {MAX_MAGNITUDE:,.0f}.")
    return values
