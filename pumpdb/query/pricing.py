"""Stored schedules under new prices. Feasibility does not depend on them, so cost is a dot product with the kWh."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pumpdb.clock import DAY_SECONDS, clock_text
from pumpdb.errors import InputError
from pumpdb.query.filters import LARGEST_NUMBER, number
from pumpdb.query.reader import Reader, nearest_integer
from pumpdb.scenario.model import Scenario
from pumpdb.store.columns import COST, PEAK
from pumpdb.store.manifest import Day, Manifest, Part

Series = str | os.PathLike[str] | bytes | Iterable[float]
"""A CSV file's path or content, or values in equal slices of the clock day from 00:00."""

_LARGEST_PRICE = 1e6
_LARGEST_STORED_COST = 2**51


def read_series(given: Series, what: str, *, prices: bool) -> tuple[float, ...]:
    if isinstance(given, str | os.PathLike | bytes):
        from pumpdb.scenario.series import read_multipliers, read_prices

        given = (read_prices if prices else read_multipliers)(given if isinstance(given, bytes) else Path(given))
    bounds = {"least": -_LARGEST_PRICE, "most": _LARGEST_PRICE} if prices else {"least": 0, "most": LARGEST_NUMBER}
    values = tuple(number(value, what, whole=False, **bounds) for value in given)
    if not values:
        raise InputError(f"{what} is empty. Give values in equal slices of the day from 00:00, such as 24.")
    return values


@dataclass(frozen=True)
class Pricing:
    """A tariff in equal slices of the clock day, and a charge per peak kW. What is None stays as it was built."""

    tariff: tuple[float, ...] | None = None
    demand_charge: float | None = None

    @classmethod
    def read(cls, tariff: Series | None, demand_charge: float | None) -> "Pricing":
        return cls(
            None if tariff is None else read_series(tariff, "The tariff", prices=True),
            None if demand_charge is None else number(demand_charge, "--demand-charge", most=_LARGEST_PRICE),
        )

    def prices(self, day: Day) -> tuple[float, ...]:
        """Each period's price per kWh."""
        return day.prices if self.tariff is None else period_prices(self.tariff, day)

    def charge(self, day: Day) -> float:
        return day.demand_charge if self.demand_charge is None else self.demand_charge

    def applied_to(self, scenario: Scenario) -> Scenario:
        old = scenario.tariff
        charge = old.demand_charge if self.demand_charge is None else self.demand_charge
        return replace(scenario, tariff=replace(old, prices=self.tariff or old.prices, demand_charge=charge))


def period_prices(tariff: Sequence[float], day: Day) -> tuple[float, ...]:
    """The price in each period. Only a period's total kWh is stored, so the price must hold throughout it."""
    slices, prices = len(tariff), []
    for period in range(day.periods):
        begins = day.clock_seconds(period)
        ends = begins + day.period_seconds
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


class Cost:
    """A build's cost under a pricing, in the stored integer unit."""

    def __init__(self, manifest: Manifest, pricing: Pricing) -> None:
        self._manifest, day = manifest, manifest.day
        self._prices, self._charge = pricing.prices(day), pricing.charge(day)
        self._dot_product = pricing.tariff is not None or day.plain_prices
        same_prices = self._prices == day.prices and self._dot_product == day.plain_prices
        self.repriced = not same_prices or self._charge != day.demand_charge
        # No price has fallen below this multiple of what it was, so neither has any schedule's cost of energy.
        self._ratio = 1.0 if same_prices else -math.inf
        if not same_prices and day.plain_prices and min(day.prices) > 0:
            self._ratio = min(new / old for new, old in zip(self._prices, day.prices, strict=True))
        if self.repriced:
            peak_kw = max((part.ranges[PEAK][1] for part in manifest.parts), default=0) / manifest.scales.peak
            most = peak_kw * (sum(map(abs, self._prices)) * day.period_seconds / 3600 + self._charge)
            if most * manifest.scales.cost > _LARGEST_STORED_COST:
                raise InputError("These prices are too large to rank exactly. Give them in a larger unit of money.")

    def sql(self, reader: Reader) -> str:
        """The search's own sum, term by term in the same order, so that the last digit equals a fresh build's."""
        if not self.repriced:
            return COST
        scales, day = self._manifest.scales, self._manifest.day
        if self._dot_product:
            unit_kwh, charge = 1 / scales.energy, self._charge
            terms = [
                f"{column} * {reader.bind(price * unit_kwh)}::DOUBLE"
                for column, price in zip(day.columns.energies, self._prices, strict=True)
                if price
            ]
        else:
            terms, charge = [f"{COST} / {scales.cost}"], self._charge - day.demand_charge
        if charge:
            terms.append(f"{reader.bind(charge)}::DOUBLE * ({PEAK} / {scales.peak})")
        return nearest_integer(f"({' + '.join(terms) or '0::DOUBLE'}) * {scales.cost}")

    def floor(self, part: Part) -> float:
        """No row of the part costs less."""
        if not self.repriced:
            return part.costs[0]
        if self._ratio < 0:
            return -math.inf
        scales, old_charge = self._manifest.scales, self._manifest.day.demand_charge
        per_peak = scales.cost / scales.peak
        extra = min((self._charge - self._ratio * old_charge) * per_peak * peak for peak in part.ranges[PEAK])
        rounding = 2 + self._ratio * (1 + abs(old_charge) * per_peak)
        return self._ratio * part.costs[0] + extra - rounding
