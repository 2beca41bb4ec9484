"""The table in a sheet: its headings, and where its data begin and end among titles and notes."""

import re
from collections import Counter
from dataclasses import replace
from itertools import zip_longest

from pumpdb.core.errors import InputError
from pumpdb.scenario.series.across import hours_across, turned_upright
from pumpdb.scenario.series.cells import Cell, Number, Time, folded, parse_cell
from pumpdb.scenario.series.delimited import Row
from pumpdb.scenario.series.selection import Selection
from pumpdb.scenario.series.table import Column, Table, columns_of

SHEET = "sheet"
"""The heading by which `where` picks a workbook's sheet."""

_END_ROWS = 200
"""How far titles and notes can reach into a sheet from either end."""
_SUMMARIES = frozenset(("average", "avg", "mean", "min", "max", "minimum", "maximum", "total", "sum"))
_Shape = tuple[tuple[int, type], ...]


class NoValuesError(InputError):
    """The sheet holds no numbers."""


def one_table(sheets: dict[str, list[Row]], name: str, selection: Selection) -> tuple[Table, Selection]:
    """The table of the sheet chosen, or of all sheets with equal headings; and what is then left to select."""
    asked = [value for heading, value in selection.where if folded(heading) == SHEET]
    if asked and list(sheets) != [""]:
        chosen = {title: rows for title, rows in sheets.items() if folded(title) == folded(asked[0])}
        if not chosen:
            raise selection.undecided(f'{name} has no sheet "{asked[0]}".', "where", _sheet_choices(sheets))
        sheets = chosen
        selection = replace(selection, where=tuple(pair for pair in selection.where if folded(pair[0]) != SHEET))
    tables = {}
    for title, rows in sheets.items():
        try:
            tables[title] = find_table(rows, name if len(sheets) == 1 else f'{name}, sheet "{title}"')
        except NoValuesError:
            continue
    if not tables:
        return find_table([], name), selection
    first, *others = tables.values()
    if not others:
        return first, selection
    layouts = {(table.above, *(column.header for column in table.columns)) for table in tables.values()}
    if len(layouts) > 1 or not any(column.holds(Time) for column in first.columns) or first.across:
        raise selection.undecided(f"{name} has {len(tables)} sheets with values.", "where", _sheet_choices(tables))
    return _joined(tables, name), selection


def _sheet_choices(sheets: dict[str, Table] | dict[str, list[Row]]) -> list[str]:
    return [f"{SHEET}={title}" for title in sheets]


def _joined(tables: dict[str, Table], name: str) -> Table:
    """Sheets such as one for each month, one under another, with a column that names each row's."""
    lines = [line for table in tables.values() for line in table.columns[0].lines]
    titles = [title for title, table in tables.items() for _ in table.columns[0].lines]
    columns = [
        replace(parts[0], file=name, lines=lines, texts=[text for part in parts for text in part.texts])
        for parts in zip(*(table.columns for table in tables.values()), strict=True)
    ]
    first = next(iter(tables.values()))
    return replace(first, file=name, columns=(*columns, Column(name, SHEET, len(columns) + 1, lines, titles)))


def find_table(rows: list[Row], name: str) -> Table:
    """The data of one sheet."""
    if table := hours_across(rows, name):
        return table
    rows = turned_upright(rows)
    ends = {*range(min(_END_ROWS, len(rows))), *range(max(len(rows) - _END_ROWS, 0), len(rows))}
    parsed = {row: [] if _is_comment(rows[row][1]) else list(map(parse_cell, rows[row][1])) for row in sorted(ends)}
    usual = _usual_shape(list(parsed.values()), name)
    data = [row for row, cells in parsed.items() if _is_data(cells, usual) and not _is_summary(rows[row][1], usual)]
    first, last = data[0], data[-1]
    headers = _headers([cells for _, cells in rows[:first]], rows[first][1])
    # Files joined end to end repeat their headings.
    repeated = [cells for _, cells in rows[:first] if len(cells) > 1]
    body = [
        (line, cells)
        for line, cells in rows[first : last + 1]
        if not (_is_comment(cells) or _is_summary(cells, usual) or cells in repeated)
    ]
    columns = columns_of(name, headers, body)
    for column in columns[max(len(headers), usual[-1][0] + 1) :]:
        column.check_no_stray_number()
    above, below = (tuple(cell for _, cells in part for cell in cells) for part in (rows[:first], rows[last + 1 :]))
    return Table(name, columns, above, below)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ")


def _shape(row: list[Cell]) -> _Shape:
    return tuple((index, type(cell)) for index, cell in enumerate(row) if not isinstance(cell, str))


def _usual_shape(rows: list[list[Cell]], name: str) -> _Shape:
    """Where most rows that hold a number have their numbers and times."""
    shapes = Counter(shape for shape in map(_shape, rows) if any(kind is Number for _, kind in shape))
    if not shapes:
        raise NoValuesError(
            f"{name} has no values. Give one number a row, with no unit, alone or after its time: 07:00,0.35"
        )
    # Headings that are dates or numbers come first, and must not win a tie with the one row under them.
    return max(reversed(shapes), key=lambda shape: (shapes[shape], len(shape)))


def _is_data(row: list[Cell], usual: _Shape) -> bool:
    """Whether a row is shaped like most, or has a bad cell, which must be reported and not passed over as a note."""
    if set(usual) <= set(_shape(row)):
        return True
    cells = [(row[index] if index < len(row) else "", kind) for index, kind in usual]
    times = [cell for cell, kind in cells if kind is Time]
    numbers = [isinstance(cell, Number) for cell, kind in cells if kind is Number]
    if any(isinstance(cell, Time) and (cell.has_clock or any(numbers)) for cell in times):
        return True
    if times:
        like_a_time = any(isinstance(cell, Number) or (isinstance(cell, str) and cell[:1].isdigit()) for cell in times)
        return like_a_time and all(numbers)
    return len(usual) > 1 and len(row) > 1 and isinstance(cells[0][0], Number)


def _is_summary(cells: list[str], usual: _Shape) -> bool:
    return any(index < len(cells) and cells[index].lower().rstrip(":.") in _SUMMARIES for index, _ in usual[:2])


def _headers(above: list[list[str]], first: list[str]) -> list[str]:
    """The row above the data; with the one above that, where it takes both to tell the columns apart."""
    last = above[-1] if above else []
    upper = above[-2] if len(above) > 1 else []
    both = [
        " ".join(dict.fromkeys(text for text in pair if not re.fullmatch("(?i)|string|number", text)))
        for pair in zip_longest(upper, last, fillvalue="")
    ]
    # Over only two columns, a title with a comma in it would pass for headings.
    if len(upper) >= len(first) > max(len(set(last) - {""}), 2) and len(set(both)) == len(both):
        return both
    # A row too short to head the columns is a title, unless all it lacks is the last, and that is text.
    unheaded = first[len(last) :]
    return [] if any(not isinstance(parse_cell(text), str) for text in unheaded) or len(unheaded) > 1 else last
