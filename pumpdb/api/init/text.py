"""The pieces from which a commented TOML file is laid out."""

import json
import textwrap
from collections.abc import Sequence
from typing import Any

_WIDTH = 112
_MOST_LISTED = 30


def toml(value: Any) -> str:
    """JSON spells strings, numbers and lists of them as TOML does."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def comment(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(
        _printable(text), _WIDTH, initial_indent=f"# {indent}", subsequent_indent=f"# {indent}", break_on_hyphens=False
    )


def listing(items: Sequence[str]) -> list[str]:
    more = [f"and {len(items) - _MOST_LISTED} more"] if len(items) > _MOST_LISTED else []
    return [line for item in (*items[:_MOST_LISTED], *more) for line in comment(item, "  ")]


def setting(line: str, why: str) -> str:
    return f"{line:<31} # {_printable(why)}"


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
