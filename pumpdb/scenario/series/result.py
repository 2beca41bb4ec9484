"""What reading a file gives: a day of values that says where it came from, or the choices that are still open."""

from collections.abc import Iterable
from typing import Any, Self

from pumpdb.core.errors import InputError

_MOST_LISTED = 30


class DaySeries(tuple[float, ...]):
    """Values in equal slices of the clock day from 00:00. It is equal to the plain tuple of them.

    The first of the `notes` says what was read, and any others by which rules.
    """

    notes: tuple[str, ...]

    def __new__(cls, values: Iterable[float] = (), notes: Iterable[str] = ()) -> Self:
        series = super().__new__(cls, values)
        series.notes = tuple(notes)
        return series


class Levels(dict[str, float]):
    """Measured levels by tank id. The `notes` say what was read, if they came from a file."""

    notes: tuple[str, ...] = ()


def notes_of(values: object) -> tuple[str, ...]:
    """What there is to say about values that came from a file. Any others have nothing to say."""
    return values.notes if isinstance(values, DaySeries | Levels) else ()


class AmbiguousError(InputError):
    """More than one reading of a file fits.

    `option` is the argument that decides: "date", "column", "where" or "per". Each of the `choices` is a value
    for it; one for "where" is to be added to those already given.
    """

    def __init__(self, problem: str, option: str, choices: Iterable[str], spelt: str | None = None) -> None:
        self.problem, self.option, self.choices, self.spelt = problem, option, tuple(choices), spelt or f"--{option}"
        super().__init__(f"{problem} Choose with {self.spelt}: {listed(self.choices)}.")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problem, self.option, self.choices, self.spelt)


def listed(choices: Iterable[str]) -> str:
    """Quoted choices. Of very many, the first and the last."""
    quoted = [f'"{choice[:100]}"' for choice in choices]
    if len(quoted) > _MOST_LISTED:
        half = _MOST_LISTED // 2
        quoted[half:-half] = [f"{len(quoted) - 2 * half:,} more"]
    return ", ".join(quoted)
