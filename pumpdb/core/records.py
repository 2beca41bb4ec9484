"""Rows as JSON or CSV text that other programs can safely read."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, time
from decimal import Decimal
from typing import Any

_FORMULA_SIGNS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def json_text(value: Any, *, indent: int | None = 2, ascii_only: bool = True) -> str:
    """Strict JSON: infinities and NaN become null, times ISO text."""
    return json.dumps(_plain(value), indent=indent, ensure_ascii=ascii_only)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, date | time):
        return value.isoformat()
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return value if value is None or isinstance(value, str | int) else str(value)


def cell_text(value: Any) -> str:
    """One value as the text of a cell: nothing for None, JSON for lists and mappings."""
    if isinstance(value, Mapping | list | tuple):
        return json_text(value, indent=None, ascii_only=False)
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """CSV with a header. Text that a spreadsheet would run as a formula gets an apostrophe; numbers stay numbers."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, columns))
    writer.writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(value: Any) -> str:
    text = cell_text(value)
    if isinstance(value, int | float | Decimal):
        return text
    # The writer would leave a lone carriage return unquoted, and it would end the row.
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.lstrip().startswith(_FORMULA_SIGNS) or text.startswith(("\t", "\n")):
        text = "'" + text
    # Where the list separator is a semicolon or a tab, a spreadsheet starts a new cell after each.
    for separator in ";\t\n":
        if separator in text:
            first, *rest = text.split(separator)
            rest = ["'" + piece if piece.lstrip(' "').startswith(_FORMULA_SIGNS) else piece for piece in rest]
            text = separator.join([first, *rest])
    return text
