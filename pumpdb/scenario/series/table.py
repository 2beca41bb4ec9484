"""The data of a file, as columns of cells."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from itertools import pairwise

from pumpdb.core.errors import InputError
from pumpdb.scenario.series import words
from pumpdb.scenario.series.cells import Cell, Number, is_blank, parse_cell

_SAMPLE_CELLS = 300


@dataclass(frozen=True, eq=False)
class Column:
    """The data rows of one column: each one's line in the file and its text. `position` counts from 1."""

    file: str
    header: str
    position: int
    lines: Sequence[int]
    texts: Sequence[str]

    @cached_property
    def cells(self) -> list[Cell]:
        return list(map(parse_cell, self.texts))

    @cached_property
    def sample(self) -> list[Cell]:
        """Enough of the cells that are not blank to tell what a long column holds."""
        filled = [text for text in dict.fromkeys(self.texts) if not is_blank(text)]
        return list(map(parse_cell, filled[:: 1 + len(filled) // _SAMPLE_CELLS]))

    @property
    def name(self) -> str:
        return self.header or f"column {self.position}"

    def take(self, rows: Sequence[int]) -> "Column":
        return replace(self, lines=[self.lines[row] for row in rows], texts=[self.texts[row] for row in rows])

    def rewritten(self, texts: Iterable[str], header: str | None = None) -> "Column":
        return replace(self, texts=list(texts), header=self.header if header is None else header)

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f'{self.file}, line {self.lines[row]}: "{self.texts[row][:40]}" {problem}')

    def holds(self, kind: type) -> bool:
        """Whether most of the cells that are not blank are of this kind."""
        filled = (text for text in self.texts[:: 1 + len(self.texts) // _SAMPLE_CELLS] if not is_blank(text))
        cells = list(map(parse_cell, filled)) or self.sample
        return 2 * sum(isinstance(cell, kind) for cell in cells) > len(cells)

    def varies(self) -> bool:
        return len(set(self.texts) - {""}) > 1

    def says(self, pattern: re.Pattern[str]) -> bool:
        return words.says(self.header, pattern)

    def whole_numbers(self) -> list[int] | None:
        """Every cell's value, if each is plain digits."""
        plain = all(text.isascii() and text.isdigit() and len(text) < 20 for text in self.texts)
        return list(map(int, self.texts)) if plain else None

    def check_no_stray_number(self) -> None:
        """A comma inside a number moves the rest of it into a column that has no heading."""
        filled = [row for row, text in enumerate(self.texts) if text]
        if filled and isinstance(parse_cell(self.texts[filled[0]]), Number):
            raise self.error(
                filled[0],
                "is in a column with no heading. Write numbers without commas, or separate columns by semicolons.",
            )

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


@dataclass(frozen=True)
class Table:
    """Columns of equal length, and the text of the cells above and below them.

    Where the hours ran `across` the file, each of its cells has become a row, and the last two columns are the
    hour and the value.
    """

    file: str
    columns: tuple[Column, ...]
    above: tuple[str, ...] = ()
    below: tuple[str, ...] = ()
    across: bool = False

    def take(self, rows: Sequence[int]) -> "Table":
        return replace(self, columns=tuple(column.take(rows) for column in self.columns))

    def having(self, columns: Iterable[Column]) -> "Table":
        return replace(self, columns=tuple(columns))


def columns_of(file: str, headers: Sequence[str], rows: Sequence[tuple[int, list[str]]]) -> tuple[Column, ...]:
    """Rows, each with its line, as columns. Short rows are filled with blanks."""
    lines = [line for line, _ in rows]
    return tuple(
        Column(
            file,
            headers[index] if index < len(headers) else "",
            index + 1,
            lines,
            [cells[index] if index < len(cells) else "" for _, cells in rows],
        )
        for index in range(max(len(cells) for _, cells in rows))
    )
