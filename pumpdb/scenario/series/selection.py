"""The user's choice of a day, a column, rows and a unit in a file that holds more than one."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from pumpdb.core.errors import InputError
from pumpdb.scenario.series.result import AmbiguousError

Where = str | Iterable[str] | Mapping[str, object]
"""`"COLUMN=VALUE"`, several of those, or values by column."""

UNITS = ("MWh", "kWh")


@dataclass(frozen=True)
class Selection:
    """`spell` gives an option's name as this user writes it: a flag, or a key of the scenario."""

    date: dt.date | None = None
    column: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    per: str | None = None
    spell: Callable[[str], str] = "--{}".format

    @classmethod
    def parse(
        cls,
        date: object = None,
        column: object = None,
        where: object = None,
        per: object = None,
        spell: Callable[[str], str] = "--{}".format,
    ) -> "Selection":
        """Check the options as they were given."""
        if column is not None and not (isinstance(column, str | int) and str(column).strip()):
            raise InputError(f'{spell("column")} is "{column}". Give part of a heading, such as "SE3".')
        units = [unit for unit in UNITS if unit.lower() == str(per).strip().lower()]
        if per is not None and not units:
            raise InputError(f'{spell("per")} is "{per}". Give "MWh" or "kWh".')
        return cls(
            None if date is None else _date(date, spell("date")),
            None if column is None else str(column).strip(),
            () if where is None else _conditions(where, spell("where")),
            units[0] if units else None,
            spell,
        )

    def given(self) -> list[str]:
        """The options that were given, as the user writes them."""
        return [self.spell(option) for option in ("date", "column", "where", "per") if getattr(self, option)]

    def undecided(self, problem: str, option: str, choices: Iterable[str]) -> AmbiguousError:
        return AmbiguousError(problem, option, choices, self.spell(option))


def _date(given: object, option: str) -> dt.date:
    if isinstance(given, dt.date):
        return dt.date(given.year, given.month, given.day)
    with suppress(ValueError):
        return dt.datetime.strptime(str(given).strip(), "%Y-%m-%d").date()
    raise InputError(f'{option} is "{given}". Give the year, month and day, such as 2026-01-14.')


def _conditions(given: object, option: str) -> tuple[tuple[str, str], ...]:
    if isinstance(given, Mapping):
        return tuple((str(heading).strip(), str(value).strip()) for heading, value in given.items())
    conditions = []
    for text in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        heading, equals, value = str(text).partition("=")
        if not (equals and heading.strip()):
            raise InputError(f'{option} is "{text}". Give a heading and its value, such as "Zone=WEST".')
        conditions.append((heading.strip(), value.strip()))
    return tuple(conditions)
