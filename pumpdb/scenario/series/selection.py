"""The user's choice of a day, a column, rows and a unit in a file that holds more than one."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from pumpdb.core.errors import InputError, did_you_mean
from pumpdb.scenario.series.result import AmbiguousError

Where = str | Iterable[str] | Mapping[str, object]
"""`"COLUMN=VALUE"`, several of those, or values by column."""

OPTIONS = ("date", "column", "where", "per", "timezone")
UNITS = ("MWh", "kWh")


@dataclass(frozen=True)
class Selection:
    """`spell` gives an option's name as this user writes it: a flag, or a key of the scenario."""

    date: dt.date | None = None
    column: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    per: str | None = None
    timezone: dt.tzinfo | None = None
    spell: Callable[[str], str] = "--{}".format

    @classmethod
    def parse(
        cls,
        date: object = None,
        column: object = None,
        where: object = None,
        per: object = None,
        timezone: object = None,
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
            None if timezone is None else _timezone(timezone, spell("timezone")),
            spell,
        )

    def given(self) -> list[str]:
        """The options that were given, as the user writes them."""
        return [self.spell(option) for option in OPTIONS if getattr(self, option)]

    def undecided(self, problem: str, option: str, choices: Iterable[str]) -> AmbiguousError:
        return AmbiguousError(problem, option, choices, self.spell(option))


def _date(given: object, option: str) -> dt.date:
    if isinstance(given, dt.date):
        return dt.date(given.year, given.month, given.day)
    from pumpdb.scenario.series.cells import Time, parse_cell
    from pumpdb.scenario.series.dates import calendars

    time = parse_cell(str(given))
    if isinstance(time, Time) and not time.has_clock and len(found := calendars([time.date])) == 1:
        return found[0][time.date]
    raise InputError(f'{option} is "{given}". Give the year, month and day, such as 2026-01-14.')


def _timezone(given: object, option: str) -> dt.tzinfo:
    from zoneinfo import ZoneInfo, available_timezones

    if isinstance(given, dt.tzinfo):
        return given
    names = {name.lower(): name for name in available_timezones()}
    if name := names.get(str(given).strip().lower()):
        return ZoneInfo(name)
    near = did_you_mean(str(given), names.values())
    raise InputError(f'{option} is "{given}". Give a time zone\'s name, such as "Europe/London".{near}')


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
