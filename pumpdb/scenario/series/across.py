"""Tables whose hours run across the columns, turned so that they run down."""

import re
from itertools import groupby, zip_longest

from pumpdb.scenario.series import words
from pumpdb.scenario.series.cells import Number, Time, is_blank, parse_cell
from pumpdb.scenario.series.delimited import Row
from pumpdb.scenario.series.slots import parse_slot
from pumpdb.scenario.series.table import Table, columns_of

_TOP_ROWS = 50
_LEAST_SLOTS = 23
_EXTRA_SLOTS = {25: 1, 50: 2, 100: 4}
"""Headings that leave room for the day on which the clocks go back, and how many are empty on other days."""


def hours_across(rows: list[Row], name: str) -> Table | None:
    """The table under a row of hours, if there is one: a row for each of its cells."""
    for top, (_, headings) in enumerate(rows[:_TOP_ROWS]):
        if not (slots := _slots(headings)):
            continue
        hours = headings[slots.start : slots.stop]
        series = [(line, cells) for line, cells in rows[top + 1 :] if _has_values(cells, slots, hours)]
        if not series or _run_down(series, slots.start):
            return None
        # What follows the hours is a row's mean or total, unless it is text, such as a unit.
        after = [i for i, text in enumerate(series[0][1]) if i >= slots.stop and isinstance(parse_cell(text), str)]
        labels, spare = [*range(slots.start), *after], _spare(hours)
        long = []
        for line, cells in series:
            padded = cells + [""] * (max(slots.stop, len(series[0][1])) - len(cells))
            heading = [padded[index] for index in labels]
            for offset, (hour, value) in enumerate(zip(hours, padded[slots.start :], strict=False)):
                if not (offset in spare and is_blank(value)):
                    long.append((line, [*heading, hour, value]))
        corner = headings[0]
        if slots.start != 1 or not any(words.says(corner, word) for word in (words.START, words.END)):
            corner = "period"
        headers = [*(headings[index] if index < len(headings) else "" for index in labels), corner, ""]
        above = [cell for _, cells in rows[:top] for cell in cells] + headings[: slots.start]
        below = [cell for line, cells in rows if line > series[-1][0] for cell in cells]
        return Table(name, columns_of(name, headers, long), tuple(above), tuple(below), across=True)
    return None


def turned_upright(rows: list[Row]) -> list[Row]:
    """One row of values, alone or under a row of fewer times than hours, as columns."""
    wide = [(line, cells) for line, cells in rows if sum(map(bool, cells)) >= 12]
    if not 0 < len(wide) <= 2 or len(rows) > len(wide) + 3:
        return rows
    turned = zip_longest(*(cells for _, cells in wide), fillvalue="")
    return [*(row for row in rows if row[0] < wide[0][0]), *((wide[-1][0], list(cells)) for cells in turned)]


def _slots(headings: list[str]) -> range | None:
    """Where a row has the times or numbers of a day's slices, side by side."""
    start = 0
    for kind, group in groupby(headings if len(headings) >= _LEAST_SLOTS else (), key=_kind):
        texts = list(group)
        if kind and len(texts) >= _LEAST_SLOTS and (kind is Time or _count_up(texts)):
            return range(start, start + len(texts))
        start += len(texts)
    return None


def _kind(text: str) -> type | None:
    cell = parse_cell(text)
    return (
        Time if isinstance(cell, Time) and (cell.seconds or _is_midnight(cell)) else int if parse_slot(text) else None
    )


def _is_midnight(time: Time) -> bool:
    return time.has_clock and not time.seconds


def _count_up(texts: list[str]) -> bool:
    slots = [slot for text in texts if (slot := parse_slot(text))]
    places = {(slot.number, slot.quarter) for slot in slots}
    numbers = [slot.number for slot in slots]
    unbroken = min(numbers) <= 1 and max(numbers) - min(numbers) <= len(set(numbers))
    return unbroken and _LEAST_SLOTS <= len(places) >= len(slots) - 4


def _has_values(cells: list[str], slots: range, hours: list[str]) -> bool:
    values = cells[slots.start : slots.stop]
    return values != hours and sum(bool(re.search(r"\d", text)) for text in values[:_LEAST_SLOTS]) > 1


def _run_down(series: list[Row], labels: int) -> bool:
    """Whether the rows have times of their own, so that numbered headings must be places and not hours."""
    firsts = [cell for _, cells in series[:_TOP_ROWS] for cell in map(parse_cell, cells[:labels])]
    hours = {cell.digits for cell in firsts if isinstance(cell, Number)}
    clocks = {cell.seconds for cell in firsts if isinstance(cell, Time)}
    return len(clocks) > 2 or (labels == 1 and len(series) == len(hours) == 24)


def _spare(hours: list[str]) -> set[int]:
    """The places of the hour that only the longest day of the year has."""
    repeats = {offset for offset, text in enumerate(hours) if (slot := parse_slot(text)) and slot.again}
    return repeats or set(range(len(hours) - _EXTRA_SLOTS.get(len(hours), 0), len(hours)))
