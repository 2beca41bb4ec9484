"""A scenario's `[tariff]` and `[[profiles]]`: the prices and demands of its days, listed or from files."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from pumpdb.core.clock import DAY_SECONDS
from pumpdb.core.errors import InputError
from pumpdb.scenario.model import (
    Profile,
    Tariff,
)
from pumpdb.scenario.series.reading import read_multipliers, read_prices
from pumpdb.scenario.series.result import DaySeries
from pumpdb.scenario.series.selection import OPTIONS, Selection
from pumpdb.scenario.table import MAX_MAGNITUDE, TomlTable

MAX_DAY = 366
MAX_PROFILES = 1000


def tariff_of(table: TomlTable, folder: Path) -> Tariff:
    prices: tuple[float, ...] | None = None
    if "prices" in table and "file" in table:
        table.fail("prices", "and tariff.file are both given. Keep one.")
    if isinstance(table.values.get("prices"), str):
        table.refuse("prices", table.values["prices"], 'a list of numbers, or name a CSV with file = "tariff.csv"')
    if "file" not in table:
        _check_nothing_chosen(table, 'file = "prices.csv"')
    if "prices" in table:
        prices = _day_slices(table, "prices", least=-MAX_MAGNITUDE)
    elif "file" in table:
        prices = _day_file(table, "file", folder, read_prices)
    return Tariff(
        prices=prices,
        demand_charge=table.optional("demand_charge", least=0),
        currency="" if table.values.get("currency") == "" else table.name("currency", Tariff.currency),
    )


def _day_slices(table: TomlTable, key: str, least: float) -> tuple[float, ...]:
    values = table.numbers(key, least)
    if DAY_SECONDS % (60 * len(values)):
        table.fail(
            key,
            f"has {len(values)} values, which do not cut the day into equal slices of whole minutes. "
            "Give the whole day from 00:00, in 24, 48 or 96 values for instance.",
        )
    return values


def _day_file(
    table: TomlTable, key: str, folder: Path, read: Callable[[Path, None, Selection], DaySeries]
) -> DaySeries:
    path = table.path(key, folder, '"day.csv"')
    chosen = {option: table.values.get(option) for option in OPTIONS}
    try:
        selection = Selection.parse(**chosen, spell=lambda option: f"{table.place}.{option}")
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None
    with table.blaming(key):
        return read(path, None, selection)


def _check_nothing_chosen(table: TomlTable, example: str) -> None:
    for option in OPTIONS:
        if option in table:
            table.fail(option, f"chooses within a file, but none is named. Remove it, or add: {example}")


def profiles_of(top: TomlTable, folder: Path) -> tuple[Profile, ...]:
    tables = top.tables("profiles", MAX_PROFILES)
    profiles = []
    for table in tables:
        if len(tables) > 1:
            table.require("name", '"summer"')
        demand: tuple[float, ...] | None
        if isinstance(table.values.get("demand"), str | os.PathLike):
            demand = _day_file(table, "demand", folder, read_multipliers)
        else:
            _check_nothing_chosen(table, 'demand = "demand.csv"')
            demand = _day_slices(table, "demand", least=0) if "demand" in table else None
        profiles.append(
            Profile(
                name=table.name("name", Profile.name),
                demand_scale=table.number("demand_scale", 1, least=0, most=1000),
                demand=demand,
                initial_levels=table.by_id("initial_levels", '{ "65" = 68.0 }', least=0),
                day=table.whole("day", 1, least=1, most=MAX_DAY),
            )
        )
    _check_distinct(tables, (profile.name for profile in profiles))
    return tuple(profiles) or (Profile(),)


def _check_distinct(tables: list[TomlTable], names: Iterable[str]) -> None:
    """Names that become folders must differ on a file system that ignores case."""
    first: dict[str, TomlTable] = {}
    for table, name in zip(tables, names, strict=True):
        if (other := first.setdefault(name.casefold(), table)) is not table:
            table.fail(
                "name", f'is "{name}", as is that of {other.place}. Give names that differ by more than capitals.'
            )
