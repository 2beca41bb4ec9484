"""Which columns say when a row applies, and on whose clock.

The rule: times are those of the clock as the file writes them. A local time is preferred to one in UTC, and nothing
is converted unless the user names the model's time zone.
"""

import datetime as dt
from dataclasses import dataclass, replace

from pumpdb.core.clock import DAY_SECONDS
from pumpdb.core.errors import InputError
from pumpdb.scenario.series import words
from pumpdb.scenario.series.cells import Time
from pumpdb.scenario.series.dates import Calendar, calendars, filled_down, with_dates_spelt_out
from pumpdb.scenario.series.selection import Selection
from pumpdb.scenario.series.slots import numbers_slices, with_plain_numbers
from pumpdb.scenario.series.table import Column, Table
from pumpdb.scenario.series.timing import clock_times


@dataclass(frozen=True)
class Clocks:
    """A table's columns of time, and the `rest` of it.

    `times` is one column, or starts and ends. `dates` has each row's date as written, with or without its time.
    `elapsed` is a column in UTC that orders rows whose local time is only a number.
    """

    rest: Table
    times: tuple[Column, ...] = ()
    dates: Column | None = None
    elapsed: Column | None = None
    in_utc: bool = False
    converted: bool = False
    notes: tuple[str, ...] = ()

    def take(self, rows: list[int]) -> "Clocks":
        return replace(
            self,
            rest=self.rest.take(rows),
            times=tuple(column.take(rows) for column in self.times),
            dates=self.dates and self.dates.take(rows),
            elapsed=self.elapsed and self.elapsed.take(rows),
        )


def find_clocks(table: Table, selection: Selection) -> Clocks:
    """Tell a table's dates and times from its other columns."""
    columns = with_dates_spelt_out(table).columns
    timed = [column for column in columns if column.holds(Time)]
    rest = table.having(with_plain_numbers(column) for column in columns if column not in timed)
    numbered = any(column.says(words.TIME) and numbers_slices(column) for column in rest.columns)
    timed = [column for column in timed if not column.says(words.ISSUED)] or timed
    clocks = [column for column in timed if _tells_the_time(column)]
    dates = _date_column([column for column in timed if column not in clocks], selection)
    clocks = [column for column in clocks if column.varies()] or ([] if numbered else clocks)
    utc = _start_and_end([column for column in clocks if _is_utc(column)])
    local = _start_and_end([column for column in clocks if not _is_utc(column)])
    with_offsets = bool(local) and any(time.offset_seconds is not None for time in _sampled(local[0]))

    if selection.timezone and (utc or with_offsets):
        moved = tuple(_converted(column, dates, selection) for column in utc or local)
        note = f"Its times were put on the clock of {selection.timezone}."
        return Clocks(rest, moved, moved[0], converted=True, notes=(note,))
    if local:
        if utc and not dates and not _is_dated(local[0]) and _is_dated(utc[0]):
            dates = _local_dates(local[0], utc[0], selection)
        said = "as the clock times that they show: their offsets from UTC are not applied"
        notes = (f"Its times were taken {said}.",) * with_offsets
        notes += (f'Its local times ("{local[0].name}") were used, and not those in UTC.',) * bool(utc)
        return Clocks(rest, local, local[0] if _is_dated(local[0]) else dates, notes=notes)
    if utc and dates and numbered and _is_dated(utc[0]):
        return Clocks(rest, (), dates, utc[0], notes=("Its local dates and hours were used, and not those in UTC.",))
    if utc:
        note = (
            "Its times are in UTC, and were taken as the model's clock times without a shift. If the model's clock "
            f"is not on UTC, give {selection.spell('timezone')}, such as Europe/Paris."
        )
        return Clocks(rest, utc, utc[0] if _is_dated(utc[0]) else dates, in_utc=True, notes=(note,))
    return Clocks(rest, (), dates)


def written_dates(column: Column) -> list[str]:
    dates = []
    for row, cell in enumerate(column.cells):
        if not isinstance(cell, Time) or not cell.date:
            raise column.error(row, "has no date. Give one in every row, such as 2026-01-31.")
        dates.append(cell.date)
    return dates


def calendars_of(column: Column, wanted: dt.date | None) -> list[Calendar]:
    """The ways to read a column's dates; of two, the one that has the date wanted."""
    dates = written_dates(column)
    found = calendars(dates)
    if not found:
        row = next((row for row, text in enumerate(dates) if not calendars([text])), len(dates) - 1)
        raise column.error(row, "is not a date, or not written as the others are. Write dates as 2026-01-31.")
    return [calendar for calendar in found if wanted in calendar.values()] or found


def moments(column: Column, dates: Column | None, wanted: dt.date | None) -> list[dt.datetime]:
    """Each row's date and time, with its offset from UTC; with none given, in UTC."""
    dated = column if _is_dated(column) or not dates else dates
    calendar, *other = calendars_of(dated, wanted)
    if other:
        raise dated.error(0, "may have the day or the month first. Write dates as 2026-01-31, or name the date.")
    pairs = zip(written_dates(dated), clock_times(column), strict=True)
    return [moment_of(calendar[text], time) for text, time in pairs]


def moment_of(date: dt.date, time: Time) -> dt.datetime:
    zone = dt.timezone(dt.timedelta(seconds=time.offset_seconds or 0))
    return dt.datetime.combine(date, dt.time(), zone) + dt.timedelta(seconds=time.seconds)


def _sampled(column: Column) -> list[Time]:
    return [cell for cell in column.sample if isinstance(cell, Time)]


def _is_dated(column: Column) -> bool:
    return any(time.date for time in _sampled(column))


def _tells_the_time(column: Column) -> bool:
    """Spreadsheets and databases write a plain date as its midnight."""
    return any(time.seconds or time.until_seconds is not None or not time.date for time in _sampled(column))


def _is_utc(column: Column) -> bool:
    offsets = {time.offset_seconds for time in _sampled(column) if time.has_clock}
    return offsets == {0} or (offsets == {None} and column.says(words.UTC))


def _date_column(columns: list[Column], selection: Selection) -> Column | None:
    for other in (words.END, words.UTC):
        columns = [column for column in columns if not column.says(other)] or columns
    differ = len({tuple(column.texts) for column in columns}) > 1
    if differ and (selection.date or any(column.varies() for column in columns)):
        names = " and ".join(f'"{column.name[:40]}"' for column in columns[:2])
        raise InputError(f"{columns[0].file} has dates in both {names}. Keep the day on which the values apply.")
    return filled_down(columns[0]) if columns else None


def _start_and_end(columns: list[Column]) -> tuple[Column, ...]:
    """At most two columns of times, the starts first. One that repeats another's times adds nothing."""
    distinct: dict[tuple[object, ...], Column] = {}
    for column in sorted(columns, key=lambda column: (column.says(words.END), not _is_dated(column))):
        top = column.take(range(min(len(column.texts), 100))).cells
        distinct.setdefault(tuple(cell.seconds if isinstance(cell, Time) else cell for cell in top), column)
    columns = sorted(distinct.values(), key=lambda column: (column.says(words.END), column.position))
    if len(columns) > 2:
        raise InputError(f"{columns[0].file} has {len(columns)} columns of times. Keep the local start times.")
    return tuple(columns)


def _converted(column: Column, dates: Column | None, selection: Selection) -> Column:
    texts = []
    for moment, time in zip(moments(column, dates, selection.date), clock_times(column), strict=True):
        ends = [moment]
        if time.until_seconds is not None:
            ends.append(moment + dt.timedelta(seconds=(time.until_seconds - time.seconds) % DAY_SECONDS))
        texts.append(" to ".join(end.astimezone(selection.timezone).isoformat() for end in ends))
    return column.rewritten(texts)


def _local_dates(local: Column, utc: Column, selection: Selection) -> Column:
    """The date of each local time that has none, as the nearest to its moment in UTC."""
    dates = []
    for time, moment in zip(clock_times(local), moments(utc, None, selection.date), strict=True):
        dates.append(f"{moment + dt.timedelta(seconds=DAY_SECONDS // 2 - time.seconds):%Y-%m-%d}")
    return local.rewritten(dates)
