"""A CSV file as columns of cells: finds its delimiter, its header, and where its data begin and end."""

import csv
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise, zip_longest

from pumpdb.core.errors import InputError
from pumpdb.scenario.series.cells import Cell, Number, Time, parse_cell

MAX_LINES = 2000
MAX_COLUMNS = 300
TIME_WORDS = re.compile(r"\b(?:hour|hr|h\b|he\b|time|clock|period|slot|interval|stunde|zeit|uhr|heure|hora|uur)|时")

_RECORD = re.compile(r'(?:(?<![^,;\t\n])"(?:[^"]|""){0,500}+"(?![^,;\t\n])|[^\n])*+\n')
_Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Column:
    """The data rows of one column: each one's line in the file, its text and what that was read as."""

    file: str
    header: str
    lines: tuple[int, ...]
    texts: tuple[str, ...]
    cells: tuple[Cell, ...]

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f'{self.file}, line {self.lines[row]}: "{self.texts[row][:40]}" {problem}')

    def holds(self, kind: type) -> bool:
        return 2 * sum(isinstance(cell, kind) for cell in self.cells) > len(self.cells)

    def varies(self) -> bool:
        return len(set(self.texts) - {""}) > 1

    def says(self, words: re.Pattern[str]) -> bool:
        return bool(words.search(self.header.lower().replace("_", " ")))

    def rises(self) -> bool:
        return len(self.cells) >= 24 and all(before < after for before, after in pairwise(self._roughly()))

    def counts(self) -> bool:
        """Whether its numbers rise evenly, in some order, as row numbers and hours do."""
        steps = [after - before for before, after in pairwise(sorted(self._roughly()))]
        return len(steps) > 2 and max(steps) - min(steps) < min(steps) / 10

    def _roughly(self) -> list[Decimal]:
        """Its numbers, before the decimal mark is settled."""
        return [cell.read(".") or cell.read(",") or Decimal(0) for cell in self.cells if isinstance(cell, Number)]

    def numbers(self) -> list[Decimal]:
        """Every cell's value. One that reads two ways, as 1,234 does, follows the rest of the column."""
        readings = []
        for row, cell in enumerate(self.cells):
            if not isinstance(cell, Number):
                raise self.error(row, "is not a number. Give a number in every row.")
            readings.append({mark: value for mark in ".," if (value := cell.read(mark)) is not None})
        marks = {mark for reading in readings if len(reading) == 1 for mark in reading}
        for row, reading in enumerate(readings):
            if len(set(reading.values())) > 1 and len(marks) != 1 and (marks or "," in self.texts[row]):
                raise self.error(row, "may have decimals or thousands. Write it with a decimal point and no commas.")
        mark = "," if marks == {","} else "."
        return [reading.get(mark, next(iter(reading.values()))) for reading in readings]


def read_columns(text: str, name: str) -> tuple[list[Column], list[str]]:
    """The columns; then all the text above the data, and all below it."""
    rows = _upright(_split(_lines(text, name), name), name)
    parsed = [[] if cells[0].startswith("# ") else [parse_cell(cell) for cell in cells] for _, cells in rows]
    first, last = _data_span(parsed, name)
    data = [row for row in range(first, last + 1) if parsed[row]]
    headers = rows[first - 1][1] if first else []
    # A row too short to head every column is a title.
    if any(rows[first][1][len(headers) :]):
        headers = []
    columns = [
        Column(
            name,
            headers[index] if index < len(headers) else "",
            tuple(rows[row][0] for row in data),
            tuple(rows[row][1][index] if index < len(rows[row][1]) else "" for row in data),
            tuple(parsed[row][index] if index < len(parsed[row]) else "" for row in data),
        )
        for index in range(max(len(parsed[row]) for row in data))
    ]
    return columns, [" ".join(cell for _, cells in part for cell in cells) for part in (rows[:first], rows[last + 1 :])]


def _lines(text: str, name: str) -> list[tuple[int, str]]:
    """The numbered lines that hold anything. A line break inside a quoted cell becomes a space."""
    lines, number = [], 1
    for match in _RECORD.finditer(unicodedata.normalize("NFKC", text).replace("\u200b", "") + "\n"):
        line = match[0][:-1].replace("\n", " ")
        if line.strip(' \t,;"') and not line.lstrip(' "').lower().startswith("sep="):
            lines.append((number, line))
        if len(lines) > MAX_LINES:
            raise InputError(f"{name} has more than {MAX_LINES:,} rows. Give one day's values.")
        number += match[0].count("\n")
    return lines


def _split(lines: list[tuple[int, str]], name: str) -> list[_Row]:
    numeric = [line for _, line in lines if re.search(r"\d", line) and not line.lstrip().startswith("#")]
    delimiter = next((mark for mark in ";\t|" if 2 * sum(mark in line for line in numeric) > len(numeric)), ",")
    if delimiter == "," and _are_times_and_values(numeric):
        return [(number, line.strip().rsplit(None, 1)) for number, line in lines]
    if delimiter == "," and _commas_are_decimal(lines, name):
        delimiter = ";"
    rows = []
    for number, line in lines:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{name}, line {number}: {error}. Save the file as CSV.") from None
        rows.append((number, [cell.strip() for cell in cells]))
    return rows


def _are_times_and_values(lines: list[str]) -> bool:
    """Whether most lines are like `7:00 0.18`, each with a time of its own and only a space after it."""
    pairs = [cells for line in lines if len(cells := line.strip().rsplit(None, 1)) == 2]
    times = {
        time
        for time, value in pairs
        if isinstance(parse_cell(value), Number) and (time.isdigit() or isinstance(parse_cell(time), Time))
    }
    return 2 * len(times) > len(lines)


def _commas_are_decimal(lines: list[tuple[int, str]], name: str) -> bool:
    """Whether lines such as `7,35` are one column with decimal commas, and not an hour and a whole number."""
    alone = [(number, line.strip()) for number, line in lines if isinstance(parse_cell(line), Number)]
    if 2 * len(alone) < len(lines) - 3 or not any("," in line for _, line in alone):
        return False
    pairs = [re.fullmatch(r"(\d{1,5}),\d+(?:[eE][-+]?\d+)?", line) for _, line in alone]
    if 4 * sum(map(bool, pairs)) < 3 * len(pairs):
        return True
    # Only some rows of `7,0.35` and `8,1` pass for one number, and the others show that the comma separates.
    if any(re.fullmatch(r"\s*\d+, ?-?\d*\.\d\S*\s*", line) for _, line in set(lines) - set(alone)):
        return False
    header = next((line for number, line in reversed(lines) if number < alone[0][0]), "")
    if "," in header and TIME_WORDS.search(header.split(",")[0].lower()):
        return False
    firsts = [int(pair[1]) for pair in pairs if pair]
    steps = [after - before for before, after in pairwise(firsts)]
    if len(firsts) >= 12:
        in_order = sorted(firsts)
        step, times = Counter(after - before for before, after in pairwise(in_order)).most_common(1)[0]
        return step == 0 or 10 * times < 9 * len(steps) - 10
    if steps and min(steps) > 0 and firsts[-1] <= 24 and (firsts[0] == 0 or len(steps) > 1):
        raise InputError(
            f'{name}, line {alone[0][0]}: "{alone[0][1]}" may be an hour and a value, or one value with a decimal '
            "comma. Write times as 07:00, or values with a decimal point."
        )
    return True


def _upright(rows: list[_Row], name: str) -> list[_Row]:
    """Turn a day written across the sheet, in a row of values under an optional row of times, into columns."""
    if any(any(cells[MAX_COLUMNS:]) for _, cells in rows):
        raise InputError(f"{name} has more than {MAX_COLUMNS} columns. Give a column of times and one of values.")
    rows = [(number, cells[:MAX_COLUMNS]) for number, cells in rows]
    wide = [(number, cells) for number, cells in rows if sum(map(bool, cells)) >= 12]
    if not 0 < len(wide) <= 2 or len(rows) > len(wide) + 3:
        return rows
    turned = zip_longest(*(cells for _, cells in wide), fillvalue="")
    return [*(row for row in rows if row[0] < wide[0][0]), *((wide[-1][0], list(cells)) for cells in turned)]


def _data_span(rows: list[list[Cell]], name: str) -> tuple[int, int]:
    """The first and last data rows: those shaped like most, or nearly so."""
    shapes = [tuple((i, type(cell)) for i, cell in enumerate(row) if not isinstance(cell, str)) for row in rows]
    with_numbers = Counter(shape for shape in shapes if any(kind is Number for _, kind in shape))
    if not with_numbers:
        raise InputError(
            f"{name} has no values. Give one number a row, with no unit, alone or after its time: 07:00,0.35"
        )
    usual = with_numbers.most_common(1)[0][0]
    data = [number for number, row in enumerate(rows) if set(usual) <= set(shapes[number]) or _is_spoilt(row, usual)]
    return data[0], data[-1]


def _is_spoilt(row: list[Cell], usual: tuple[tuple[int, type], ...]) -> bool:
    """Whether a row is data with a bad cell, which must be reported and not passed over as a title or a note."""
    cells = [(row[index] if index < len(row) else "", kind) for index, kind in usual]
    times = [cell for cell, kind in cells if kind is Time]
    if any(isinstance(cell, Time) and cell.has_clock for cell in times):
        return True
    if times:
        like_a_time = any(isinstance(cell, Number) or (isinstance(cell, str) and cell[:1].isdigit()) for cell in times)
        return like_a_time and all(isinstance(cell, Number) for cell, kind in cells if kind is Number)
    return len(usual) > 1 and len(row) > 1 and isinstance(cells[0][0], Number)
