"""Text as rows of cells: finds what separates them."""

import csv
import re
import unicodedata
from collections import Counter
from itertools import pairwise

from pumpdb.core.errors import InputError
from pumpdb.scenario.series import words
from pumpdb.scenario.series.cells import Number, Time, parse_cell

MAX_ROWS = 500_000
_SAMPLE_LINES = 2000
_RECORD = re.compile(r'(?:(?<![^,;\t\n])"(?:[^"]|""){0,500}+"(?![^,;\t\n])|[^\n])*+\n')

Row = tuple[int, list[str]]
"""A row's line in the file, and its cells."""


def split_rows(text: str, name: str) -> list[Row]:
    """The rows that hold anything."""
    return _split(_lines(text, name), name)


def check_rows(count: int, name: str) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{name} has more than {MAX_ROWS:,} rows. Download fewer days or places.")


def _lines(text: str, name: str) -> list[tuple[int, str]]:
    """The numbered lines that hold anything. A line break inside a quoted cell becomes a space."""
    lines, number = [], 1
    for match in _RECORD.finditer(unicodedata.normalize("NFKC", text).replace("\u200b", "") + "\n"):
        line = match[0][:-1].replace("\n", " ")
        if line.strip(' \t,;"') and not line.lstrip(' "').lower().startswith("sep="):
            lines.append((number, line))
        check_rows(len(lines), name)
        number += match[0].count("\n")
    return lines


def _split(lines: list[tuple[int, str]], name: str) -> list[Row]:
    sample = lines[:_SAMPLE_LINES]
    numeric = [line for _, line in sample if re.search(r"\d", line) and not line.lstrip().startswith("#")]
    delimiter = _delimiter(numeric)
    if delimiter == "," and _are_times_and_values(numeric):
        return [(number, line.strip().rsplit(None, 1)) for number, line in lines]
    if delimiter == "," and _commas_are_decimal(sample, name):
        delimiter = ";"
    rows = []
    for number, line in lines:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{name}, line {number}: {error}. Save the file as CSV.") from None
        rows.append((number, [cell.strip() for cell in cells]))
    return rows


def _delimiter(lines: list[str]) -> str:
    """A mark that most lines have outside quotes, or else the comma. A name such as BZN|FR may hold a bar."""
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]
    for mark in ";\t|":
        if 2 * sum(mark in line and (mark != "|" or line.count("|") >= line.count(",")) for line in bare) > len(bare):
            return mark
    return ","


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
    if "," in header and words.TIME.search(header.split(",")[0].lower()):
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
