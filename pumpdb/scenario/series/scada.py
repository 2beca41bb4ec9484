"""The readings in a SCADA export: a row for each, or a column for each tank."""

import datetime as dt
import re
from typing import NamedTuple

from pumpdb.core.errors import InputError
from pumpdb.scenario.series import words
from pumpdb.scenario.series.cells import Number, Time, parse_cell
from pumpdb.scenario.series.clocks import Clocks, calendars_of, find_clocks, moment_of, written_dates
from pumpdb.scenario.series.delimited import Row
from pumpdb.scenario.series.result import listed
from pumpdb.scenario.series.selection import Selection
from pumpdb.scenario.series.table import Column, Table, columns_of
from pumpdb.scenario.series.tags import LEVEL, QUALITY, Tags, unit_in
from pumpdb.scenario.series.timing import clock_times

UNDATED = dt.date(1000, 1, 1)
"""The day of readings that have only a clock time."""
_TOP_ROWS = 30
_TAG = re.compile(r"tag|name|point|tank|item|\bid\b")
_VALUE = re.compile(rf"valu|\bval\b|valor|valeur|wert|reading|\bpv\b|{LEVEL.pattern}")
_UNITS = re.compile(r"unit|\buom\b|\be ?g?u\b|einheit")
_GOOD = re.compile(r"|good.*|ok|g|valid|normal|true|19[2-9]|20\d|21\d|0xc0")
"""OPC's codes for a good reading run from 192. Zero is bad in one of its standards and good in the other."""


class Reading(NamedTuple):
    """`fault` is its quality, where that is not good; `unit` is the one that its row or heading gives."""

    tag: str
    text: str
    line: int
    moment: dt.datetime | None = None
    fault: str = ""
    unit: str | None = None


def readings_in(rows: list[Row], name: str, tags: Tags) -> list[Reading]:
    """Every reading whose tag holds a tank's id."""
    rows = [(line, _pair(cells[0]) if len(cells) == 1 else cells) for line, cells in rows]
    for top, (_, headings) in enumerate(rows[:_TOP_ROWS]):
        if _heads_tags(headings, tags):
            break
        if _heads_tanks(headings, rows[top + 1 : top + _TOP_ROWS], tags):
            return _by_column(headings, rows[top + 1 :], name, tags)
    return _by_row(rows, name, tags)


def number_in(text: str) -> Number | None:
    """The number of a cell such as 3.1 or 3,1 m."""
    cell = parse_cell(re.sub(r"(?<=\d) ?[a-zA-Z]{1,7}$", "", text) if unit_in(text) else text)
    return cell if isinstance(cell, Number) else None


def _pair(text: str) -> list[str]:
    match = re.fullmatch(r"(.+?)(?: ?[=:,] ?| )(-?[\d.,]+ ?[a-z%]*)", text)
    return list(match.groups()) if match else [text]


def _heads_tags(headings: list[str], tags: Tags) -> bool:
    """Whether a row has headings such as "tag" and "value", and no tank."""
    tag, value = ({text for text in headings if words.says(text, word)} for word in (_TAG, _VALUE))
    return bool(tag and value) and len(tag | value) > 1 and not any(map(tags.tanks_in, headings))


def _heads_tanks(headings: list[str], below: list[Row], tags: Tags) -> bool:
    places = [index for index, text in enumerate(headings) if tags.tanks_in(text)]
    if any(not isinstance(parse_cell(text), str) for index, text in enumerate(headings) if index not in places):
        return False
    under = [cells[index] for _, cells in below for index in places if index < len(cells)]
    numbers = [text for text in under if number_in(text)]
    # Under a tank's id in a column of ids are other ids.
    has_times = any(isinstance(parse_cell(cells[0]), Time) for _, cells in below) and 0 not in places
    return bool(numbers) and (has_times or not all(map(tags.tanks_in, numbers)))


def _by_column(headings: list[str], rows: list[Row], name: str, tags: Tags) -> list[Reading]:
    data = [(line, cells) for line, cells in rows if any(isinstance(parse_cell(text), Time) for text in cells)]
    data = data or [(line, cells) for line, cells in rows if any(map(number_in, cells))]
    between = [cells for line, cells in rows if line < data[0][0]]
    columns = columns_of(name, headings, data)
    for column in columns[len(headings) :]:
        column.check_no_stray_number()
    qualities = [column for column in columns if column.says(QUALITY)]
    values = [column for column in columns if tags.tanks_in(column.header) and column not in qualities]
    clocks = find_clocks(Table(name, tuple(column for column in columns if column not in values)), Selection())
    moments = _moments(clocks, len(data))
    readings = []
    for column in values:
        own = [one for one in qualities if tags.tanks_in(one.header) == tags.tanks_in(column.header)]
        shared = [one for one in qualities if not tags.tanks_in(one.header)]
        own = own or [one for one in shared if len(shared) == 1 or one.position == column.position + 1]
        under = (cells[column.position - 1] for cells in between if column.position <= len(cells))
        unit = next(filter(None, map(unit_in, under)), None)
        readings += [
            Reading(column.header, text, column.lines[row], moments[row], _fault(own, row), unit)
            for row, text in enumerate(column.texts)
            if text
        ]
    return readings


def _by_row(rows: list[Row], name: str, tags: Tags) -> list[Reading]:
    wide = [(line, cells) for line, cells in rows if sum(map(bool, cells)) > 1]
    first = next((line for line, cells in wide if any(map(number_in, cells)) or _names_a_tank(cells, tags)), None)
    if first is None:
        return []
    headings = next((cells for line, cells in reversed(wide) if line < first), [])
    columns = columns_of(name, headings, [row for row in wide if row[0] >= first])
    for column in columns[len(headings) :] if headings else ():
        column.check_no_stray_number()

    def fitness(column: Column) -> tuple[bool, bool, bool, int]:
        tanks = {tank for text in set(column.texts) for tank in tags.tanks_in(text)}
        return bool(tanks), column.holds(str), column.says(_TAG), len(tanks)

    place = columns.index(max(columns, key=fitness))
    mine = [row for row, text in enumerate(columns[place].texts) if tags.tanks_in(text)]
    if not mine:
        return []
    others = [column.take(mine) for column in columns]
    tag = others.pop(place)
    qualities = [column for column in others if column.says(QUALITY) or _holds_qualities(column)]
    units = [column for column in others if column.says(_UNITS) or _holds_units(column)]
    clocks = find_clocks(Table(name, tuple(one for one in others if one not in qualities + units)), Selection())
    value = _value_column(clocks.rest)
    moments = _moments(clocks, len(mine))
    return [
        Reading(
            tag.texts[row],
            value.texts[row],
            tag.lines[row],
            moments[row],
            _fault(qualities, row),
            next((unit_in(f"({one.texts[row]})") or one.texts[row] for one in units), None) or unit_in(value.header),
        )
        for row in range(len(mine))
    ]


def _names_a_tank(cells: list[str], tags: Tags) -> bool:
    """Whether a row without a number is a failed reading, and not a title or the headings."""
    return sum(len(tags.tanks_in(text)) for text in cells) == 1 and not any(
        words.says(text, _TAG) for text in cells[1:]
    )


def _holds_qualities(column: Column) -> bool:
    return any(re.match(r"(?i)good|bad\b|uncertain", text) for text in set(column.texts)) and not any(
        map(number_in, set(column.texts))
    )


def _holds_units(column: Column) -> bool:
    return all(len(text) < 8 and unit_in(text) and not number_in(text) for text in set(column.texts))


def _value_column(table: Table) -> Column:
    numeric = [column for column in table.columns if any(map(number_in, column.texts))]
    numeric = [column for column in numeric if not column.says(words.LABEL)] or numeric
    named = [column for column in table.columns if column.says(_VALUE) and column in numeric] or numeric
    if len(named) != 1:
        seen = f" ({listed(column.name for column in named)})" if named else ""
        raise InputError(
            f"{table.file} has {len(named) or 'no'} columns that could hold the levels{seen}. "
            'Head one "value". With decimal commas, separate columns by semicolons.'
        )
    return named[0]


def _fault(qualities: list[Column], row: int) -> str:
    return next((column.texts[row] for column in qualities if not _GOOD.fullmatch(column.texts[row].lower())), "")


def _moments(clocks: Clocks, rows: int) -> list[dt.datetime | None]:
    """Each row's time, if it has one."""
    column = clocks.times[-1] if clocks.times else clocks.dates
    if not column:
        return [None] * rows
    times = clock_times(column)
    days = [UNDATED] * rows
    if clocks.dates:
        calendar, *other = calendars_of(clocks.dates, None)
        if other and len(calendar) > 1:
            raise clocks.dates.error(0, "may have the day or the month first. Write dates as 2026-01-31.")
        days = [calendar[text] for text in written_dates(clocks.dates)]
    return list(map(moment_of, days, times))
