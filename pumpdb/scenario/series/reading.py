"""One day of prices or demand multipliers from a file, as values in equal slices of the clock day from 00:00.

The steps: the file's sheets, their table, the rows asked for, one day of them, its column of values, and the clock
time of each. No step knows one market from another.
"""

from dataclasses import dataclass
from decimal import Decimal
from statistics import fmean

from pumpdb.core.errors import InputError
from pumpdb.scenario.series import words
from pumpdb.scenario.series.cells import Number
from pumpdb.scenario.series.choosing import MULTIPLIERS, PRICES, Kind, row_across, rows_where
from pumpdb.scenario.series.clock_change import change_on, through_a_changed_day
from pumpdb.scenario.series.clocks import find_clocks
from pumpdb.scenario.series.days import ChosenDay, check_whole, one_day
from pumpdb.scenario.series.files import Source, name_of, read_sheets
from pumpdb.scenario.series.result import DaySeries
from pumpdb.scenario.series.roles import roles
from pumpdb.scenario.series.selection import Selection
from pumpdb.scenario.series.sheet import one_table
from pumpdb.scenario.series.table import Column
from pumpdb.scenario.series.timing import through_the_day
from pumpdb.scenario.series.units import unit_of
from pumpdb.scenario.table import MAX_MAGNITUDE

_NOTHING_CHOSEN = Selection()


@dataclass(frozen=True)
class _Read:
    """A day's values in equal slices and in the file's own unit, with where they came from."""

    values: list[Decimal]
    column: Column
    day: ChosenDay
    notes: tuple[str, ...]


def read_prices(source: Source, name: str | None = None, selection: Selection = _NOTHING_CHOSEN) -> DaySeries:
    """Prices per kWh from a path or a file's bytes. `name` stands for the file in messages."""
    read = _read(source, name_of(source, name, "the tariff"), selection, PRICES)
    table = read.day.clocks.rest
    several_columns = selection.column and sum(column.holds(Number) for column in table.columns) > 1
    from_many = bool(read.day.one_of_many or selection.where or several_columns)
    unit = unit_of(read.column, read.values, table, selection, from_many)
    prices = [float(price / 1000 if unit.per == "MWh" else price) for price in read.values]
    what = f"prices per {unit.per}{', which per kWh are' if unit.per == 'MWh' else ''}"
    return DaySeries(prices, _notes(read, selection, what, prices, unit.notes))


def read_multipliers(source: Source, name: str | None = None, selection: Selection = _NOTHING_CHOSEN) -> DaySeries:
    """Demand multipliers from a path or a file's bytes. `name` stands for the file in messages."""
    read = _read(source, name_of(source, name, "the demand file"), selection, MULTIPLIERS)
    column = read.column
    if column.says(words.FLOW) and not column.says(words.MULTIPLIER) and "%" not in column.texts[0]:
        raise InputError(
            f'{column.file} has a column headed "{column.header[:40]}". Give multipliers of the model\'s base demands, '
            'such as 1.2 or 120%, headed "multiplier".'
        )
    multipliers = list(map(float, read.values))
    return DaySeries(multipliers, _notes(read, selection, "multipliers of the base demand", multipliers))


def _read(source: Source, name: str, selection: Selection, kind: Kind) -> _Read:
    table, left = one_table(read_sheets(source, name), name, selection)
    table = rows_where(table, left)
    if table.across:
        table = row_across(table, selection, kind)
    day = one_day(find_clocks(table, selection), selection)
    column, times = roles(day.clocks, selection, kind)
    _check_values(column, kind)
    notes = day.clocks.notes + day.notes
    if selection.timezone and not day.clocks.converted:
        notes += ("Its times are not marked as UTC and have no offset, so they were not converted.",)
    change = None if day.clocks.in_utc else change_on(day.dates, selection.timezone, times)
    if change and (changed := through_a_changed_day(column, times, change)):
        return _Read(changed[0], column, day, (*notes, changed[1]))
    check_whole(day, selection)
    return _Read(through_the_day(column, column.numbers(), times), column, day, notes)


def _check_values(column: Column, kind: Kind) -> None:
    numbers = column.take([row for row, cell in enumerate(column.cells) if isinstance(cell, Number)])
    for row, value in enumerate(numbers.numbers()):
        if abs(value) > MAX_MAGNITUDE:
            raise numbers.error(row, f"is too large. Give at most {MAX_MAGNITUDE:,.0f}.")
        if value < 0 and kind is MULTIPLIERS:
            raise numbers.error(row, "is negative. Give demand multipliers of 0 or more, such as 1.2.")


def _notes(read: _Read, selection: Selection, what: str, values: list[float], more: tuple[str, ...] = ()) -> list[str]:
    """What was read; then, in one note, by which rules."""
    column, table = read.column, read.day.clocks.rest
    parts = [read.day.label or "one undated day"]
    if column.header or (selection.column and not table.across):
        parts.append(f'{"row" if table.across else "column"} "{column.name[:100]}"')
    parts += [f"{heading}={value}" for heading, value in selection.where]
    summary = (
        f"{column.file}: read {', '.join(parts)}: {len(column.texts):,} {what}: "
        f"least {min(values):z.5g}, mean {fmean(values):z.5g}, greatest {max(values):z.5g}."
    )
    rules = " ".join(more + read.notes)
    return [summary, f"{column.file}: {rules}"] if rules else [summary]
