"""Calendar dates as files write them. 01/02/2026 is read as the rest of its column requires."""

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

from pumpdb.scenario.series import words
from pumpdb.scenario.series.cells import DATE, Number, Time, parse_cell
from pumpdb.scenario.series.table import Column, Table

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SPREADSHEET_EPOCH = dt.datetime(1899, 12, 30)
_SERIAL_DAYS = (36_526, 73_050)
_UNIX_SECONDS = (946_684_800, 4_102_444_800)
"""Like the serial numbers of days, from the year 2000 to 2100."""

Calendar = dict[str, dt.date]
"""One way to read every date of a column."""


def calendars(texts: Iterable[str]) -> list[Calendar]:
    """The ways to read these dates: none, one, or with the day first and with the month first.

    Where only one way makes them consecutive days, it is the only one.
    """
    written, found = set(texts), []
    for day_first in (True, False):
        with suppress(ValueError):
            if (calendar := {text: _date(text, day_first) for text in written}) not in found:
                found.append(calendar)
    return [calendar for calendar in found if _consecutive(set(calendar.values()))] or found


def _consecutive(days: set[dt.date]) -> bool:
    return not days or (max(days) - min(days)).days == len(days) - 1


def _date(text: str, day_first: bool) -> dt.date:
    first, second, *rest = map(int, re.findall(r"\d+", text))
    if not rest:
        day, month, year = first, next(n for n, name in enumerate(_MONTHS, 1) if name in text), second
    elif first > 999:
        year, month, day = first, second, rest[0]
    else:
        day, month, year = (first, second, rest[0]) if day_first or "." in text else (second, first, rest[0])
    date = dt.date(year + 2000 * (year < 100), month, day)
    if not 1900 <= date.year <= 2200:
        raise ValueError(text)
    return date


def dates_among(cells: Sequence[str]) -> list[str]:
    """The dates in a title: the cells that are one, or failing those, any inside its text."""
    whole = [cell.date for cell in map(parse_cell, cells) if isinstance(cell, Time) and cell.date]
    inside = [match[0] for match in re.finditer(rf"(?<!\d){DATE}(?!\d)", ", ".join(cells).lower())]
    return [text for text in dict.fromkeys(whole or inside) if calendars([text])]


def filled_down(column: Column) -> Column:
    """A date that is written only in its day's first row, in every row."""
    texts, last = [], ""
    for text in column.texts:
        texts.append(last := text or last)
    return column.rewritten(texts)


def with_dates_spelt_out(table: Table) -> Table:
    """Dates that are numbers, as text: 20260114, a spreadsheet's serial, Unix time, or year, month and day apart."""
    columns = list(table.columns)
    if parts := _year_month_day(columns):
        dates = map("-".join, zip(*(part.texts for part in parts), strict=True))
        columns = [parts[0].rewritten(dates, "date"), *(column for column in columns if column not in parts)]
    return table.having(map(_spelt_out, columns))


def _year_month_day(columns: list[Column]) -> list[Column]:
    parts = [column for word in words.YEAR_MONTH_DAY for column in columns if column.says(word)][:3]
    if not any(column.header for column in columns[:3]) and len(columns) > 4:
        parts = columns[:3]
    ranges = (range(2000, 2100), range(1, 13), range(1, 32))
    fits = [set(part.whole_numbers() or [0]) <= set(allowed) for part, allowed in zip(parts, ranges, strict=False)]
    return parts if fits == [True] * 3 else []


def _spelt_out(column: Column) -> Column:
    named = any(map(column.says, (words.DATE, words.TIME, words.START, words.END))) and not column.says(words.PRICE)
    if not (named or not column.header) or not column.holds(Number):
        return column
    texts = {}
    for text in set(column.texts):
        if (stamp := _stamp(text, named)) is None:
            return column
        texts[text] = stamp
    return column.rewritten(texts[text] for text in column.texts)


def _stamp(text: str, named: bool) -> str | None:
    if match := re.fullmatch(r"(20\d\d)(0[1-9]|1[0-2])([0-3]\d)", text):
        return "-".join(match.groups())
    if not named or not re.fullmatch(r"[0-9]{5,13}(?:[.,][0-9]+)?", text):
        return None
    number = float(text.replace(",", "."))
    if _SERIAL_DAYS[0] <= number < _SERIAL_DAYS[1]:
        return f"{_SPREADSHEET_EPOCH + dt.timedelta(minutes=round(number * 1440)):%Y-%m-%d %H:%M}"
    for seconds in (number, number / 1000):
        if _UNIX_SECONDS[0] <= seconds < _UNIX_SECONDS[1]:
            return f"{dt.datetime.fromtimestamp(seconds, dt.UTC):%Y-%m-%dT%H:%M:%SZ}"
    return None
