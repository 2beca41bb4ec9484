"""Reads a plain command line by a command's own signature, for a lookup that should not wait for Typer.

Typer converts values with pydantic, and importing that takes a third of a whole `pumpdb best`. Whatever is not plainly
right, help and every mistake included, is left to Typer.
"""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import Enum
from inspect import Parameter, signature
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin

from typer.models import OptionInfo

_PLAIN = {int: re.compile(r"[0-9]{1,15}"), float: re.compile(r"[0-9]{1,15}(\.[0-9]+)?")}
_EXPANDED_ON_WINDOWS = re.compile(r"[*?\[%$~]")


def plain_arguments(command: Callable[..., Any], words: Sequence[str]) -> dict[str, Any] | None:
    """The keywords with which Typer would call the command, or None if it must be asked."""
    with suppress(LookupError, ValueError, StopIteration):
        if all(words) and not any(map(_EXPANDED_ON_WINDOWS.search, words)):
            return _read(list(signature(command).parameters.values()), words)
    return None


def _read(parameters: Sequence[Parameter], words: Sequence[str]) -> dict[str, Any]:
    values = {one.name: one.default for one in parameters}
    options: dict[str, Parameter] = {}
    arguments = []
    for one in parameters:
        info = one.annotation.__metadata__[0]
        if not isinstance(info, OptionInfo):
            arguments.append(one)
            continue
        # Within Annotated, an option's first name takes the place of its default.
        options |= dict.fromkeys((str(info.default), *(info.param_decls or ())), one)
        if isinstance(info.envvar, str) and os.environ.get(info.envvar):
            values[one.name] = _converted(one, os.environ[info.envvar])
    rest = iter(words)
    for word in rest:
        one = options[word] if word.startswith("-") else arguments.pop(0)
        if _kind(one) is bool:
            values[one.name] = True
        else:
            value = _converted(one, next(rest) if word.startswith("-") else word)
            values[one.name] = [*(values[one.name] or ()), value] if get_origin(_kind(one)) is list else value
    if Parameter.empty in values.values():
        raise ValueError("something required is missing")
    return values


def _kind(parameter: Parameter) -> Any:
    kind = parameter.annotation.__origin__
    return next(one for one in get_args(kind) if one is not NoneType) if isinstance(kind, UnionType) else kind


def _converted(parameter: Parameter, text: str) -> Any:
    kind, info = _kind(parameter), parameter.annotation.__metadata__[0]
    if kind in (str, list[str]):
        return text
    if kind is Path or issubclass(kind, Enum):
        return kind(text)
    if not _PLAIN[kind].fullmatch(text) or info.max is not None or kind(text) < (info.min or 0):
        raise ValueError("the number is not plainly right")
    return kind(text)
