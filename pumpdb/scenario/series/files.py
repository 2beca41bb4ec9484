"""A CSV file, an .xlsx workbook or a .zip of CSV files, as sheets of rows of text."""

import datetime as dt
import io
import os
import re
import unicodedata
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from pumpdb.core.errors import InputError
from pumpdb.scenario.series.delimited import Row, check_rows, split_rows
from pumpdb.scenario.text import MEGABYTE, NotTextError, check_size, decode, read_bytes

MAX_BYTES = 50 * MEGABYTE
MAX_COLUMNS = 2000
_MAX_UNPACKED_BYTES = 100 * MEGABYTE
_MAX_CELLS = 10_000_000
_REMEDY = "Save it as CSV or .xlsx."

Source = str | os.PathLike[str] | bytes


def name_of(source: Source, name: str | None, nameless: str) -> str:
    """What to call a file in messages."""
    return name or (nameless if isinstance(source, bytes) else os.fspath(source))


def read_sheets(source: Source, name: str) -> dict[str, list[Row]]:
    """The rows that hold anything, by the name of their sheet. A text file is one sheet."""
    data = source if isinstance(source, bytes) else read_bytes(Path(source), MAX_BYTES)
    check_size(data, name, MAX_BYTES)
    sheets = _unpacked(data, name) if data.startswith(b"PK\x03\x04") else {"": _text_rows(data, name)}
    for rows in sheets.values():
        for _, cells in rows:
            while len(cells) > 2 and not cells[-1]:
                cells.pop()
        width = max((len(cells) for _, cells in rows), default=0)
        if width > MAX_COLUMNS or width * len(rows) > _MAX_CELLS:
            raise InputError(f"{name} has {width:,} columns and {len(rows):,} rows, which is too many. Keep fewer.")
    return sheets


def _text_rows(data: bytes, name: str) -> list[Row]:
    try:
        # Every code page agrees on digits, so a doubtful one can only spoil the spelling of a heading.
        text = decode(data, name, encoding=_japanese(data), meaningful=lambda _: "")
    except NotTextError as error:
        raise InputError(f"{error} {_REMEDY}") from None
    if re.match(r'\s*(?:<[?!a-zA-Z]|[\[{]\s*["{\[])', text):
        raise InputError(f"{name} is a web page, XML or JSON, and not a table. Download it as CSV or .xlsx.")
    return split_rows(text, name)


def _japanese(data: bytes) -> str | None:
    """Shift JIS, where that gives a word in kana, as no other code page does by chance."""
    with suppress(UnicodeError):
        data.decode("utf-8")
        return None
    with suppress(UnicodeError):
        return "cp932" if re.search("[\u3041-\u30fc]{3}", data.decode("cp932")) else None
    return None


def _unpacked(data: bytes, name: str) -> dict[str, list[Row]]:
    from zipfile import ZipFile

    try:
        with ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError(f"{name} unpacks to more than {_MAX_UNPACKED_BYTES // MEGABYTE} MB. Keep fewer days.")
            members = [member for member in archive.namelist() if not member.startswith("__MACOSX")]
            if "[Content_Types].xml" in members:
                return _workbook(data, name)
            texts = {member: archive.read(member) for member in members if member.lower().endswith((".csv", ".txt"))}
    except InputError:
        raise
    except Exception as error:
        # A damaged file fails in the unzipper, the XML parser or the workbook's reader, each in ways of its own.
        raise InputError(f"{name} cannot be opened: {str(error)[:100]}. {_REMEDY}") from None
    if not texts:
        raise InputError(f"{name} is neither an .xlsx workbook nor a .zip of CSV files. {_REMEDY}")
    return {member: _text_rows(content, name) for member, content in texts.items()}


def _workbook(data: bytes, name: str) -> dict[str, list[Row]]:
    from openpyxl import load_workbook

    sheets: dict[str, list[Row]] = {}
    # It warns of styles and extensions that it drops, none of which holds a value.
    with warnings.catch_warnings(action="ignore"):
        for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            if sheet.sheet_state != "visible":
                continue
            # Some programs record a wrong size for the sheet.
            sheet.reset_dimensions()
            rows = sheets[sheet.title] = []
            for line, cells in enumerate(sheet.iter_rows(), 1):
                if any(texts := list(map(_cell_text, cells))):
                    rows.append((line, texts))
                    check_rows(len(rows), name)
            if rows and all(not any(cells[1:]) and re.search("[;,]", cells[0]) for _, cells in rows[-3:]):
                sheets[sheet.title] = _split_again(rows, name)
    return sheets


def _split_again(rows: list[Row], name: str) -> list[Row]:
    """A CSV file opened under other regional settings has each whole line in its first column."""
    if any(any(cells[1:]) for _, cells in rows):
        return rows
    lines = {line: cells[0] for line, cells in rows}
    return split_rows("\n".join(lines.get(line, "") for line in range(1, rows[-1][0] + 1)), name)


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    elif isinstance(value, dt.datetime) and value.year <= 1904:
        # 24:00 is stored as the first day of the spreadsheet's calendar.
        value = dt.timedelta(days=1, hours=value.hour, minutes=value.minute)
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, dt.datetime):
        # Times are stored as fractions of a day, and come back a few microseconds off.
        return f"{value + dt.timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value * 100:.13g}%" if "%" in (cell.number_format or "") else f"{value:.15g}"
    return "" if value is None else " ".join(unicodedata.normalize("NFKC", str(value)).split())
