"""A day of prices or of demand, from whatever a caller has."""

import os
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

from pumpdb.core.clock import DAY_SECONDS, clock_text
from pumpdb.core.errors import InputError
from pumpdb.core.filters import LARGEST_NUMBER, number

Series = str | os.PathLike[str] | bytes | Iterable[float]
"""A CSV file's path or content, or values in equal slices of the clock day from 00:00."""

LARGEST_PRICE = 1e6
_LONG_DAYS = (25, 50, 100)
"""The hours, half hours and quarter hours of the day on which clocks go back."""


def read_tariff(tariff: Series, *, name: str | None = None) -> tuple[float, ...]:
    """Prices per kWh in equal slices of the clock day from 00:00, from a CSV file, its bytes or a list.

    `name` stands for the tariff in messages.
    """
    if isinstance(tariff, str | os.PathLike | bytes):
        from pumpdb.scenario.series.reading import read_prices

        tariff = read_prices(tariff, name)
    return _slices(tariff, name or "The tariff", -LARGEST_PRICE, LARGEST_PRICE)


def read_forecast(forecast: Series, *, name: str | None = None) -> tuple[float, ...]:
    """The same for multipliers of the base demand."""
    if isinstance(forecast, str | os.PathLike | bytes):
        from pumpdb.scenario.series.reading import read_multipliers

        forecast = read_multipliers(forecast, name)
    return _slices(forecast, name or "The forecast", 0, LARGEST_NUMBER)


def _slices(given: Any, name: str, least: float, most: float) -> tuple[float, ...]:
    advice = "Give a list of values in equal slices of the day from 00:00, such as 24."
    # Going through a mapping or a data frame would take its hours or headings for the values.
    if not isinstance(given, Iterable) or isinstance(given, Mapping | Set) or getattr(given, "ndim", 1) != 1:
        raise InputError(f"{name} cannot be a {type(given).__name__}. {advice}")
    values = tuple(number(value, name, least=least, most=most) for value in given)
    if not values:
        raise InputError(f"{name} is empty. {advice}")
    if DAY_SECONDS % len(values) or len(values) in _LONG_DAYS:
        raise InputError(f"{name} has {len(values)} values, which do not fit a day of 24 hours. {advice}")
    return values


def period_prices(tariff: Sequence[float], start_seconds: int, period_seconds: int, periods: int) -> tuple[float, ...]:
    """The price in each period. Only a period's total kWh is stored, so the price must hold throughout it."""
    slices, prices = len(tariff), []
    for period in range(periods):
        begins = (start_seconds + period * period_seconds) % DAY_SECONDS
        ends = begins + period_seconds
        first = begins * slices // DAY_SECONDS
        for later in range(first + 1, -(-ends * slices // DAY_SECONDS)):
            if tariff[later % slices] != tariff[first]:
                raise InputError(
                    f"The tariff changes at {clock_text(later * DAY_SECONDS // slices)}, inside the period "
                    f"{clock_text(begins)}-{clock_text(ends)}. The warehouse has each period's kWh and no finer, so "
                    "it cannot price that exactly. Give prices that hold through each period, or build the scenario "
                    "with this tariff or with shorter periods."
                )
        prices.append(tariff[first])
    return tuple(prices)
