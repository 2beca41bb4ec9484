"""The rows of one day, out of a file that may hold many."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

from pumpdb.core.clock import DAY_SECONDS, clock_text
from pumpdb.core.errors import InputError
from pumpdb.scenario.series import words
from pumpdb.scenario.series.cells import Number, Time, parse_cell
from pumpdb.scenario.series.clocks import Clocks, calendars_of, written_dates
from pumpdb.scenario.series.dates import Calendar, calendars, dates_among
from pumpdb.scenario.series.selection import Selection
from pumpdb.scenario.series.table import Column
from pumpdb.scenario.series.timing import clock_times

_HOUR = 3600


@dataclass(frozen=True)
class ChosenDay:
    """One day's rows. `dates` is its date, or both where the day or the month may come first; `label` spells it.

    `step_seconds` is the usual time from row to row, where the day was cut from a longer file.
    """

    clocks: Clocks
    dates: tuple[dt.date, ...] = ()
    label: str = ""
    one_of_many: bool = False
    step_seconds: int | None = None
    notes: tuple[str, ...] = ()


def one_day(clocks: Clocks, selection: Selection) -> ChosenDay:
    """The day chosen, or the only one."""
    if not clocks.dates:
        return _day_by_heading(clocks, selection) or _day_by_title(clocks, selection)
    file, written = clocks.rest.file, written_dates(clocks.dates)
    calendar, *others = found = calendars_of(clocks.dates, selection.date)
    if selection.date and len({_spellings(one, selection.date) for one in found}) > 1:
        raise clocks.dates.error(0, "may have the day or the month first. Write dates as 2026-01-31.")
    marks = [calendar[text].toordinal() * DAY_SECONDS for text in written]
    notes: tuple[str, ...] = ()
    ends = False
    if clocks.times:
        times = clock_times(clocks.times[0])
        marks = [mark + time.seconds for mark, time in zip(marks, times, strict=True)]
        if ends := len(clocks.times) == 1 and _are_ends(clocks.times[0], times, marks):
            marks = _with_midnight_last(marks)
            clocks = replace(clocks, times=(clocks.times[0].rewritten(clocks.times[0].texts, "end"),))
            notes = ("Each time was taken as the end of its interval.",)
    days = [dt.date.fromordinal((mark - ends) // DAY_SECONDS) for mark in marks]
    counts, span = Counter(days), max(marks) - min(marks)
    first = min(counts)
    closes_at_midnight = bool(clocks.times) and span == DAY_SECONDS and not min(marks) % DAY_SECONDS and not ends

    if selection.date in counts or (not selection.date and (len(counts) == 1 or closes_at_midnight)):
        date = selection.date or first
        rows = [row for row, day in enumerate(days) if day == date]
        many = len(counts) > 1 and not (closes_at_midnight and date == first)
        if not clocks.times and not clocks.elapsed:
            _check_as_long_as_its_neighbours(file, date, counts)
        unsure = bool(others) and not selection.date
        dates = tuple(one[written[0]] for one in found) if unsure else (date,)
        step = _usual_step(marks) if many and clocks.times else None
        return ChosenDay(clocks.take(rows), dates, written[0] if unsure else str(date), many, step, notes)
    if not selection.date and clocks.times and span < DAY_SECONDS:
        if clocks.in_utc and len(calendar) > 1:
            raise clocks.times[0].error(
                0,
                "is in UTC, and the model's time zone is not known. "
                f"Give {selection.spell('timezone')}, such as Europe/Paris.",
            )
        note = f"Its 24 hours run past midnight: the early hours are those of {max(counts)}."
        return ChosenDay(clocks, (), f"{first} to {max(counts)}", notes=(*notes, note))
    choices = sorted({*counts, *(day for one in others for day in one.values())})
    problem = f"has no rows for {selection.date}" if selection.date else f"has rows for {len(counts):,} dates"
    raise selection.undecided(f"{file} {problem}.", "date", map(str, choices))


def check_whole(day: ChosenDay, selection: Selection) -> None:
    """The first or last day of a long file may be cut short, and must not pass for a tariff with few changes."""
    if not day.step_seconds or len(day.clocks.times) > 1:
        return
    column = day.clocks.times[0]
    times = clock_times(column)
    if all(time.until_seconds is not None for time in times):
        return
    seconds = {time.seconds % DAY_SECONDS for time in times}
    step = _usual_step(list(seconds)) if len(seconds) >= 12 else day.step_seconds
    wanted = range(0, DAY_SECONDS, step if step <= _HOUR else DAY_SECONDS)
    if missing := [mark for mark in wanted if mark not in seconds]:
        zone = f", or give {selection.spell('timezone')}" if day.clocks.in_utc else ""
        raise InputError(
            f"{column.file} has no row for {clock_text(missing[0])} on {day.label}. Choose a whole day{zone}."
        )


def _spellings(calendar: Calendar, date: dt.date) -> frozenset[str]:
    return frozenset(text for text, day in calendar.items() if day == date)


def _usual_step(marks: list[int]) -> int:
    steps = Counter(after - before for before, after in pairwise(sorted(set(marks))))
    return steps.most_common(1)[0][0] if steps else DAY_SECONDS


def _are_ends(column: Column, times: list[Time], marks: list[int]) -> bool:
    """Whether its heading says so, or its times run from one step after a midnight up to a midnight."""
    if times[0].until_seconds is not None or column.says(words.START):
        return False
    first, step = min(marks) % DAY_SECONDS, _usual_step(marks)
    if column.says(words.END) or (first > 0 and any(time.seconds == DAY_SECONDS for time in times)):
        return True
    if first != step or step > _HOUR:
        return False
    # A day of UTC, written an hour ahead of it, also runs from 01:00 to midnight.
    closes = not max(marks) % DAY_SECONDS and times[0].offset_seconds != step
    if not closes and max(marks) - min(marks) >= DAY_SECONDS - step:
        raise column.error(
            marks.index(min(marks)),
            'is the earliest time, so the times may be starts or ends. Head the column "start" or "end".',
        )
    return closes


def _with_midnight_last(marks: list[int]) -> list[int]:
    """The 00:00 that closes a day is sometimes written under that day's date, straight after its last hour."""
    moved: list[int] = []
    for mark in marks:
        follows = moved and not mark % DAY_SECONDS and DAY_SECONDS - _HOUR <= moved[-1] - mark <= DAY_SECONDS
        # Newest first, the midnight before a day also comes straight after the one that closes it.
        moved.append(mark + DAY_SECONDS if follows and (moved[-1] % DAY_SECONDS or marks[0] <= marks[-1]) else mark)
    return moved


def _check_as_long_as_its_neighbours(file: str, date: dt.date, counts: Counter[dt.date]) -> None:
    """Half a day of half hours, numbered 1 to 24, would pass for a day of hours."""
    nearest = sorted((day for day in counts if day != date), key=lambda day: abs(day - date))[:2]
    usual = min((counts[day] for day in nearest), default=0)
    if counts[date] < 0.8 * usual:
        raise InputError(
            f"{file} has {counts[date]:,} rows for {date}, and {usual:,} for the day next to it. Choose a whole day."
        )


def _day_by_heading(clocks: Clocks, selection: Selection) -> ChosenDay | None:
    """In a table with a column for each day."""
    table = clocks.rest
    dated = {
        column: heading.date
        for column in table.columns
        if isinstance(heading := parse_cell(column.header), Time) and heading.date and column.holds(Number)
    }
    found = calendars(dated.values())
    if not dated or not found or (selection.column and not selection.date):
        return None
    chosen = {
        column: calendar[text]
        for calendar in found
        for column, text in dated.items()
        if selection.date in (None, calendar[text])
    }
    if len({dated[column] for column in chosen}) != 1:
        problem = f"has no one column for {selection.date}" if selection.date else f"has {len(dated)} days' columns"
        choices = sorted({str(day) for calendar in found for day in calendar.values()})
        raise selection.undecided(f"{table.file} {problem}.", "date", choices)
    rest = table.having(column for column in table.columns if column in chosen or column not in dated)
    column, date = next(iter(chosen.items()))
    return ChosenDay(replace(clocks, rest=rest), (date,), str(selection.date or dated[column]), len(dated) > 1)


def _day_by_title(clocks: Clocks, selection: Selection) -> ChosenDay:
    """The rows have no dates, but the text above them may."""
    written = dates_among(clocks.rest.above)
    dates = tuple(dict.fromkeys(calendar[text] for text in written for calendar in calendars([text])))
    if not selection.date:
        return ChosenDay(clocks, dates, str(dates[0]) if len(dates) == 1 else " or ".join(written[:2]))
    if not dates:
        note = f"It has no dates, so nothing shows that it is for {selection.date}."
        return ChosenDay(clocks, (selection.date,), notes=(note,))
    if selection.date not in dates:
        problem = f"{clocks.rest.file} is dated {written[0]}, not {selection.date}."
        raise selection.undecided(problem, "date", map(str, dates))
    return ChosenDay(clocks, (selection.date,), str(selection.date))
