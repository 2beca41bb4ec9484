"""Stored schedules under new prices. Feasibility does not depend on them, so cost is a dot product with the kWh."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from pumpdb.core.errors import InputError
from pumpdb.core.filters import number
from pumpdb.query.lookup.reader import Reader, nearest_integer
from pumpdb.query.lookup.zone_maps import least_energy
from pumpdb.query.series import LARGEST_PRICE, Series, period_prices, read_tariff
from pumpdb.scenario.model import Scenario
from pumpdb.store.format.columns import COST, PEAK
from pumpdb.store.format.manifest import Day, Manifest, Part

_LARGEST_STORED_COST = 2**51
_MOST_BOUNDS = 12
_FLOAT32_ERROR = 1e-6


@dataclass(frozen=True)
class Pricing:
    """A tariff in equal slices of the clock day, and a charge per peak kW. What is None stays as it was built."""

    tariff: tuple[float, ...] | None = None
    demand_charge: float | None = None

    @classmethod
    def read(cls, tariff: Series | None, demand_charge: float | None) -> "Pricing":
        return cls(
            None if tariff is None else read_tariff(tariff),
            None if demand_charge is None else number(demand_charge, "--demand-charge", most=LARGEST_PRICE),
        )

    def prices(self, day: Day) -> tuple[float, ...]:
        """Each period's price per kWh."""
        if self.tariff is None:
            return day.prices
        return period_prices(self.tariff, day.start_clock_seconds, day.period_seconds, day.periods)

    def charge(self, day: Day) -> float:
        return day.demand_charge if self.demand_charge is None else self.demand_charge

    def applied_to(self, scenario: Scenario) -> Scenario:
        old = scenario.tariff
        charge = old.demand_charge if self.demand_charge is None else self.demand_charge
        return replace(scenario, tariff=replace(old, prices=self.tariff or old.prices, demand_charge=charge))


class Cost:
    """A build's cost under a pricing, in the stored integer unit."""

    def __init__(self, manifest: Manifest, pricing: Pricing) -> None:
        self._manifest, day = manifest, manifest.day
        self._prices, self._charge = pricing.prices(day), pricing.charge(day)
        self._dot_product = pricing.tariff is not None or day.plain_prices
        same_prices = self._prices == day.prices and self._dot_product == day.plain_prices
        self.repriced = not same_prices or self._charge != day.demand_charge
        self.new_tariff = not same_prices
        self._floors: dict[str, float] = {}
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
        if part.name not in self._floors:
            self._floors[part.name] = max(bound(part) for bound in self._bounds)
        return self._floors[part.name]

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

        A part's range of costs bounds the first. Where a price is left above zero its floors bound the energy, and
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
