"""The rows and the column that the user means. Where more than one fits, the choices are listed and none is taken."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pumpdb.core.errors import InputError, did_you_mean
from pumpdb.scenario.series import words
from pumpdb.scenario.series.cells import Number, folded
from pumpdb.scenario.series.result import listed
from pumpdb.scenario.series.selection import Selection
from pumpdb.scenario.series.table import Column, Table

_FILLER = re.compile(
    r"\(.*?\)|\[.*?\]|\S*/ ?[km]wh|\b(?:in|per|[km]wh|unit|energy|electricity|water|hourly|import|time.of.use)\b"
)


class Kind(NamedTuple):
    """What is looked for: headings that name it, that might, and that name something else."""

    noun: str
    named: re.Pattern[str]
    possible: re.Pattern[str]
    other: re.Pattern[str]

    def is_ruled_out(self, heading: str) -> bool:
        return words.says(heading, words.LABEL) or (
            words.says(heading, self.other) and not words.says(heading, self.possible)
        )

    def is_plainly(self, heading: str) -> bool:
        """Whether a heading is the bare word, as "Price (EUR/MWh)" is and "System price" is not."""
        bare = _FILLER.sub(" ", words.spaced(heading)).split()
        return words.says(heading, self.named) and all(self.possible.search(word) for word in bare)


PRICES = Kind("prices", words.PRICE, words.LIKE_A_PRICE, words.QUANTITY)
MULTIPLIERS = Kind("multipliers", words.DEMAND, words.DEMAND, words.NOT_DEMAND)


def names_of(columns: Sequence[Column]) -> dict[str, Column]:
    """Columns by heading, with their position where that is missing or not the only one."""
    counts = Counter(folded(column.name) for column in columns)
    return {
        column.name if counts[folded(column.name)] == 1 else f"{column.name} (column {column.position})": column
        for column in columns
    }


def fitting(text: str, names: Sequence[str]) -> list[str]:
    """The name that is this text; failing that, those of which it is a part. Capitals and accents do not count."""
    wanted = folded(text)
    return [name for name in names if folded(name) == wanted] or [name for name in names if wanted in folded(name)]


def rows_where(table: Table, selection: Selection) -> Table:
    """The rows that meet every condition."""
    for heading, value in selection.where:
        columns = names_of(table.columns[:-2] if table.across else table.columns)
        found = fitting(heading, list(columns))
        if len(found) != 1:
            problem = f'{len(found)} columns that fit "{heading}"' if found else f'no column "{heading}"'
            raise InputError(
                f"{table.file} has {problem}. In {selection.spell('where')}, name one of: "
                f"{listed(found or columns) or 'none'}."
            )
        column, wanted = columns[found[0]], folded(value)
        present = list(dict.fromkeys(column.texts))
        same = {value} if value in present else {text for text in present if folded(text) == wanted}
        if not same:
            raise InputError(
                f'{table.file} has no rows in which "{found[0]}" is "{value}".{did_you_mean(value, present[:5000])} '
                f"In {selection.spell('where')}, give one of: {listed(present)}."
            )
        table = table.take([row for row, text in enumerate(column.texts) if text in same])
    return table


def row_across(table: Table, selection: Selection, kind: Kind) -> Table:
    """Where hours run across, the rows with the heading chosen, which then heads the values."""
    labels = [column for column in table.columns[:-2] if column.holds(str)]
    cells = list(zip(*(column.texts for column in labels), strict=True))
    headings = {" ".join(filter(None, row)): row for row in dict.fromkeys(cells)}
    names = list(headings)
    if selection.column and labels:
        exact = [name for name, row in headings.items() if folded(selection.column) in map(folded, row)]
        names = exact or names
        names = [_one(names, table.file, "row", selection, kind)]
    elif sum(column.varies() for column in labels) == 1:
        names = [_one(names, table.file, "row", selection, kind)]
    if len(names) != 1:
        return table
    table = table.take([row for row, label in enumerate(cells) if label == headings[names[0]]])
    return table.having((*table.columns[:-1], table.columns[-1].rewritten(table.columns[-1].texts, names[0])))


def value_column(numeric: list[Column], others: list[Column], selection: Selection, kind: Kind) -> Column:
    """The column chosen, or the only one that can hold the values. Only a user's choice can fall on the `others`."""
    columns = names_of([*numeric, *others])
    names = [name for name, column in columns.items() if column in numeric]
    if selection.column:
        rest = [name for name in columns if name not in names]
        exact = [name for name in rest if folded(name) == folded(selection.column)]
        if exact or not fitting(selection.column, names):
            names = exact or fitting(selection.column, rest) or names
    return columns[_one(names, numeric[0].file, "column", selection, kind)]


def _one(names: list[str], file: str, part: str, selection: Selection, kind: Kind) -> str:
    """The one heading that fits, once those that say they are something else have been set aside."""
    if selection.column and not (names := fitting(selection.column, every := names)):
        raise selection.undecided(f'{file} has no {part} "{selection.column}".', "column", every)
    left = [name for name in names if not kind.is_ruled_out(name)]
    rivals = [name for name in left if words.says(name, kind.possible)]
    measures = [name for name in names if not words.says(name, words.LABEL)]
    if len(left) == 1 and (selection.column or len(measures) == 1 or words.says(left[0], kind.named)):
        return left[0]
    if len(names) == 1 and selection.column:
        return names[0]
    if len(rivals) == 1 and not selection.column and kind.is_plainly(rivals[0]):
        return rivals[0]
    choices = measures or names
    problem = f"has {len(choices):,} {part}s that could hold the {kind.noun}."
    if selection.column:
        problem = f'has {len(choices):,} {part}s that fit "{selection.column}".'
    elif len(choices) == 1:
        problem = f"has no {part} whose heading speaks of {kind.noun}."
    elif all(name.startswith("column ") for name in choices):
        problem += " With decimal commas, separate columns by semicolons."
    raise selection.undecided(f"{file} {problem}", "column", choices)


def check_one_series(times: list[Column], others: Sequence[Column], selection: Selection) -> None:
    """Where the day's times come round again for each of several places, ask which."""
    counts = Counter(zip(*(column.texts for column in times), strict=True))
    # The hour that the clocks repeat is no second series.
    if not times or 8 * sum(count > 1 for count in counts.values()) <= len(counts):
        return
    most = max(counts.values())
    splitting = {name: column for name, column in names_of(others).items() if 1 < len(set(column.texts)) <= most}
    if splitting:
        name = max(splitting, key=lambda name: (not splitting[name].holds(Number), len(set(splitting[name].texts))))
        choices = (f"{name}={text}" for text in dict.fromkeys(splitting[name].texts))
        raise selection.undecided(f"{times[0].file} has {most:,} rows for each time.", "where", choices)
