"""A day of prices or of demand, from whatever a caller has."""

import datetime as dt
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from math import fsum
from typing import IO, Any

from pumpdb.core.clock import DAY_SECONDS
from pumpdb.core.errors import InputError
from pumpdb.core.filters import LARGEST_NUMBER, number
from pumpdb.scenario.model import Scenario
from pumpdb.scenario.series.result import AmbiguousError, DaySeries, notes_of
from pumpdb.scenario.series.selection import Selection, Where
from pumpdb.scenario.text import opened

__all__ = [
    "LARGEST_PRICE",
    "AmbiguousError",
    "DaySeries",
    "Series",
    "averaging_notes",
    "notes_of",
    "period_prices",
    "read_forecast",
    "read_tariff",
    "with_tariff",
]

Series = str | os.PathLike[str] | bytes | IO[Any] | Iterable[float]
"""A CSV or .xlsx file by its path, as its content or open; or values in equal slices of the clock day from 00:00."""

LARGEST_PRICE = 1e6
_LONG_DAYS = (25, 50, 100)
"""The hours, half hours and quarter hours of the day on which clocks go back."""


def read_tariff(
    tariff: Series,
    *,
    name: str | None = None,
    date: dt.date | str | None = None,
    column: str | None = None,
    where: Where | None = None,
    per: str | None = None,
    timezone: str | None = None,
) -> DaySeries:
    """Prices per kWh in equal slices of the clock day from 00:00: a tuple whose `notes` say what was read.

    In a market's file `date` picks the day, `column` the price by any part of its heading, `where` the rows, as
    "Zone=WEST", and `per` gives the unit, "MWh" or "kWh". Where one is needed, AmbiguousError lists its choices.
    Times in UTC are put on the clock of `timezone`, such as "Europe/London". `name` stands for the tariff in messages.
    """
    selection = Selection.parse(date, column, where, per, timezone)
    if file := _file(tariff, name, selection):
        from pumpdb.scenario.series.reading import read_prices

        tariff = read_prices(*file, selection)
    return _slices(tariff, name or "The tariff", -LARGEST_PRICE, LARGEST_PRICE)


def read_forecast(
    forecast: Series,
    *,
    name: str | None = None,
    date: dt.date | str | None = None,
    column: str | None = None,
    where: Where | None = None,
    timezone: str | None = None,
) -> DaySeries:
    """The same for multipliers of the base demand."""
    selection = Selection.parse(date, column, where, timezone=timezone)
    if file := _file(forecast, name, selection):
        from pumpdb.scenario.series.reading import read_multipliers

        forecast = read_multipliers(*file, selection)
    return _slices(forecast, name or "The forecast", 0, LARGEST_NUMBER)


def with_tariff(scenario: Scenario, tariff: Series | None = None, demand_charge: float | None = None) -> Scenario:
    """The scenario at these prices, exactly as given, and this charge per peak kW. What is None stays as it is."""
    old = scenario.tariff
    prices = old.prices if tariff is None else read_tariff(tariff)
    charge = old.demand_charge
    if demand_charge is not None:
        charge = number(demand_charge, "--demand-charge", most=LARGEST_PRICE)
    return replace(scenario, tariff=replace(old, prices=prices, demand_charge=charge))


def _file(given: Any, name: str | None, selection: Selection) -> tuple[Any, str | None] | None:
    """A file's path or content, and its name; None for a list of values."""
    if hasattr(given, "read"):
        content, own_name = opened(given)
        return content, name or own_name
    if isinstance(given, str | os.PathLike | bytes):
        return given, name
    if options := selection.given():
        raise InputError(f"{options[0]} chooses within a file, but a list of values was given. Leave it out.")
    return None


def _slices(given: Any, name: str, least: float, most: float) -> DaySeries:
    advice = "Give a list of values in equal slices of the day from 00:00, such as 24."
    # Going through a mapping or a data frame would take its hours or headings for the values.
    if not isinstance(given, Iterable) or isinstance(given, Mapping | Set) or getattr(given, "ndim", 1) != 1:
        raise InputError(f"{name} cannot be a {type(given).__name__}. {advice}")
    values = tuple(number(value, name, least=least, most=most) for value in given)
    if not values:
        raise InputError(f"{name} is empty. {advice}")
    if DAY_SECONDS % len(values) or len(values) in _LONG_DAYS:
        raise InputError(f"{name} has {len(values)} values, which do not fit a day of 24 hours. {advice}")
    return DaySeries(values, notes_of(given))


def period_prices(tariff: Sequence[float], start_seconds: int, period_seconds: int, periods: int) -> tuple[float, ...]:
    """Each period's mean price. Only a period's total kWh is stored, so nothing finer can be used."""
    return tuple(
        next(iter(lasting)) if len(lasting) == 1 else fsum(price * s for price, s in lasting.items()) / period_seconds
        for lasting in _seconds_at_each_price(tariff, start_seconds, period_seconds, periods)
    )


def averaging_notes(tariff: Sequence[float], start_seconds: int, period_seconds: int, periods: int) -> tuple[str, ...]:
    """What to say if `period_prices` had to take means, so that the costs are not exact."""
    mixed = sum(len(prices) > 1 for prices in _seconds_at_each_price(tariff, start_seconds, period_seconds, periods))
    if not mixed:
        return ()
    return (
        f"The price changes inside {mixed} of the {periods} periods. Only each period's kWh is stored, so its mean "
        "price was used and the costs are close, not exact. `pumpdb explain --tariff` costs a schedule exactly.",
    )


def _seconds_at_each_price(
    tariff: Sequence[float], start_seconds: int, period_seconds: int, periods: int
) -> Iterator[dict[float, int]]:
    step = DAY_SECONDS // len(tariff)
    for begins in range(start_seconds, start_seconds + periods * period_seconds, period_seconds):
        ends = begins + period_seconds
        lasting: dict[float, int] = {}
        for index in range(begins // step, -(-ends // step)):
            price = tariff[index % len(tariff)]
            lasting[price] = lasting.get(price, 0) + min(ends, (index + 1) * step) - max(begins, index * step)
        yield lasting
