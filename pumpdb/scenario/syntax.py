"""TOML as people type it: Windows paths, ids that look like numbers, and errors that show the line."""

import re
import tomllib
from pathlib import Path
from typing import Any, Self

from pumpdb.core.errors import InputError
from pumpdb.scenario.text import MEGABYTE, NotTextError, decode, read_bytes

MAX_SCENARIO_BYTES = 4 * MEGABYTE

_PATH_VALUE = re.compile(r'(\b(?:network|file|demand)"?[ \t]*=[ \t]*)"([^"\n\\]*\\[^"\n]*)"')
_DELIBERATE_ESCAPE = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}")
_HINTS = (
    (r"[“”‘’„]", 'Replace the curly quotes with straight ones (").'),
    (r"[\xa0\u2000-\u200b\u202f\u3000]", "Retype the spaces on this line: one is a special character."),
    (r"\\", "Write paths with / or between single quotes."),
    (r"=\s*-?\d+,\d+\s*(#.*)?$", "Write numbers with a decimal point."),
    (r"[\[,=]\s*0\d+\s*[\],]", 'Put ids in quotes, such as "007".'),
    (r"^\s*(;|//)", "Begin comments with #."),
)


class SpeltFloat(float):
    """A number that remembers how it was typed, since the id 1.10 is not the id 1.1."""

    spelling: str

    def __new__(cls, spelling: str) -> Self:
        number = super().__new__(cls, spelling)
        number.spelling = spelling
        return number


def read_toml(path: Path) -> dict[str, Any]:
    """The keys of a scenario file."""
    start_one = "Write a scenario for a model with: pumpdb init MODEL.inp"
    if path.suffix.lower() in (".inp", ".net"):
        raise InputError(f"{path} is an EPANET model, not a scenario file. {start_one}")
    data = read_bytes(path, MAX_SCENARIO_BYTES)
    try:
        text = decode(data, str(path), meaningful=lambda text: re.sub(r"#.*", "", text))
    except NotTextError as error:
        raise InputError(f"{error} {start_one}") from None
    try:
        return tomllib.loads(_PATH_VALUE.sub(_literal_backslashes, text), parse_float=SpeltFloat)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_message(path, text, str(error))) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} has a value too long or too deeply nested to read. Check the file.") from None


def _literal_backslashes(match: re.Match[str]) -> str:
    r"""TOML would refuse "C:\models", and silently turn "data\new.inp" into two lines."""
    key, value = match.groups()
    if "\\" in _DELIBERATE_ESCAPE.sub("", value):
        value = value.replace("\\", "\\\\")
    return f'{key}"{value}"'


def _syntax_message(path: Path, text: str, error: str) -> str:
    reason = error.rpartition(" (at ")[0] or error
    lines = text.rstrip().split("\n")
    place = re.search(r"\(at line (\d+)", error)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip(" \t")
    if re.search("overwrite|twice|Duplicate|redefine|immutable", reason):
        hint = "A key or table is given twice. Keep one."
    else:
        general = 'Write key = value, with text in quotes (name = "base"), and close every bracket.'
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), general)
    return f"{path}, line {number}: `{line[:80]}` is not valid TOML ({reason}). {hint}"
