"""Stored schedules under new prices. Feasibility does not depend on them, so cost is a dot product with the kWh."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from math import fsum
from typing import Self

from pumpdb.core.errors import InputError
from pumpdb.core.filters import number, number_text
from pumpdb.query.lookup.reader import Reader, nearest_integer
from pumpdb.query.lookup.zone_maps import least_energy
from pumpdb.query.series import (
    LARGEST_PRICE,
    Series,
    averaging_notes,
    notes_of,
    period_prices,
    read_tariff,
    with_tariff,
)
from pumpdb.scenario.model import Scenario
from pumpdb.store.format.columns import COST, PEAK
from pumpdb.store.format.manifest import Day, Manifest, Part

_LARGEST_STORED_COST = 2**51
_MOST_BOUNDS = 12
_FLOAT32_ERROR = 1e-6


class TariffFile(tuple[float, ...]):
    """Prices with the command line's `words` that read them, for an answer that suggests another command."""

    words: tuple[str, ...]

    def __new__(cls, prices: Iterable[float], words: Iterable[str] = ()) -> Self:
        made = super().__new__(cls, prices)
        made.words = tuple(words)
        return made


@dataclass(frozen=True)
class Pricing:
    """A tariff in equal slices of the clock day, and a charge per peak kW. What is None stays as it was built."""

    tariff: tuple[float, ...] | None = None
    demand_charge: float | None = None
    tariff_words: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def read(cls, tariff: Series | None, demand_charge: float | None) -> "Pricing":
        file = os.fspath(tariff) if isinstance(tariff, str | os.PathLike) else "PRICES.csv"
        return cls(
            None if tariff is None else read_tariff(tariff),
            None if demand_charge is None else number(demand_charge, "--demand-charge", most=LARGEST_PRICE),
            tariff.words if isinstance(tariff, TariffFile) else () if tariff is None else ("--tariff", file),
        )

    def words(self) -> Iterator[str]:
        """The options that give this pricing. A tariff that came from no file stands as PRICES.csv."""
        yield from self.tariff_words
        if self.demand_charge is not None:
            yield from ("--demand-charge", number_text(self.demand_charge))

    def notes(self, day: Day, *, exact: bool = False) -> Iterator[str]:
        """What was read; and unless the costs are `exact`, that periods were costed at their mean prices."""
        if self.tariff is not None:
            yield from notes_of(self.tariff)
            if not exact:
                yield from averaging_notes(self.tariff, day.start_clock_seconds, day.period_seconds, day.periods)

    def prices(self, day: Day) -> tuple[float, ...]:
        """Each period's mean price per kWh."""
        if self.tariff is None:
            return day.prices
        return period_prices(self.tariff, day.start_clock_seconds, day.period_seconds, day.periods)

    def charge(self, day: Day) -> float:
        return day.demand_charge if self.demand_charge is None else self.demand_charge

    def applied_to(self, scenario: Scenario) -> Scenario:
        return with_tariff(scenario, self.tariff, self.demand_charge)


class Cost:
    """A build's cost under a pricing, in the stored integer unit."""

    def __init__(self, manifest: Manifest, pricing: Pricing) -> None:
        self._manifest, day = manifest, manifest.day
        self._prices, self._charge = pricing.prices(day), pricing.charge(day)
        self._dot_product = pricing.tariff is not None or day.plain_prices
        same_prices = self._prices == day.prices and self._dot_product == day.plain_prices
        self.repriced = not same_prices or self._charge != day.demand_charge
        self.new_tariff = not same_prices
        self._least: dict[str, float] = {}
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

    def of_own_day(self) -> float | None:
        """In money, and re-priced just as the schedules are."""
        own, day = self._manifest.own_day, self._manifest.day
        if own is None or not self.repriced:
            return own.cost if own else None
        if self._dot_product:
            energy = fsum(price * kwh for price, kwh in zip(self._prices, own.period_kwh, strict=True))
            return energy + self._charge * own.peak_kw
        return own.cost + (self._charge - day.demand_charge) * own.peak_kw

    def least(self, part: Part) -> float:
        """No row of the part costs less."""
        if not self.repriced:
            return part.costs[0]
        if part.name not in self._least:
            self._least[part.name] = max(bound(part) for bound in self._bounds)
        return self._least[part.name]

    @cached_property
    def _bounds(self) -> list[Callable[[Part], float]]:
        """Any multiple of the old prices gives a true bound. The best is one that matches the new in some period."""
        day = self._manifest.day
        if not self.new_tariff:
            return [self._bound(1.0)]
        pairs = zip(self._prices, day.prices, strict=True) if day.plain_prices else ()
        ratios = sorted({new / old for new, old in pairs if abs(new) < abs(old) * LARGEST_PRICE})
        return [self._bound(ratio) for ratio in {0.0, *ratios[:: 1 + len(ratios) // _MOST_BOUNDS]}]

    def _bound(self, ratio: float) -> Callable[[Part], float]:
        """The new cost is `ratio` times the stored one, plus what that leaves of each price and of the charge.

        A part's range of costs bounds the first. Where a price is left above zero its zone maps bound the energy, and
        where below, its highest peak does.
        """
        scales, day = self._manifest.scales, self._manifest.day
        left = [new - ratio * old for new, old in zip(self._prices, day.prices, strict=True)]
        per_energy, per_peak = scales.cost / scales.energy, scales.cost / scales.peak
        charged, refunded = least_energy(left), sum(min(price, 0) for price in left)
        energy_per_peak = day.period_seconds / 3600 * scales.energy / scales.peak

        def bound(part: Part) -> float:
            peaks = part.ranges[PEAK]
            terms = (
                min(ratio * cost for cost in part.costs),
                min((self._charge - ratio * day.demand_charge) * per_peak * peak for peak in peaks),
                per_energy * charged(part),
                # The peak and the energies were each rounded to be stored.
                per_energy * refunded * ((peaks[1] + 1) * energy_per_peak + 1),
            )
            rounding = 2 + abs(ratio) * (1 + abs(day.demand_charge) * per_peak)
            return sum(terms) - rounding - _FLOAT32_ERROR * sum(map(abs, terms))

        return bound
