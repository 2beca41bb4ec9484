"""What one stored build is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from pumpdb.core.clock import DAY_SECONDS, Window, clock_text
from pumpdb.core.own_day import OwnDay
from pumpdb.core.schedule import Decisions, Station, Valve
from pumpdb.query.series import Series, period_prices, read_tariff
from pumpdb.scenario.model import Limits, Robust
from pumpdb.store.format.manifest import Manifest, Verification


@dataclass(frozen=True, kw_only=True)
class Build:
    """One profile of one scenario, as it was last published.

    `units` names the model's "flow", "length" (of levels and tank margins) and "pressure". `prices` is each period's
    mean price per kWh; without `plain_prices`, pumps have prices of their own or a price changes inside a period.
    `demand_multipliers` is in equal slices of the clock day from 00:00. `ceiling` is the cost above which nothing was
    kept, or None if everything was. `schedules` counts those stored. A `pool` is the optimiser's choice of
    schedules, and not all of them. `own_day` is None where it could not be run, or the build is of format 1.
    """

    scenario: str
    profile: str
    network: str
    stations: tuple[Station, ...]
    periods: int
    period_seconds: int
    start_clock_seconds: int
    units: Mapping[str, str]
    currency: str
    prices: tuple[float, ...]
    plain_prices: bool
    demand_charge: float
    demand_multipliers: tuple[float, ...]
    limits: Limits
    within_percent: float | None
    ceiling: float | None
    schedules: int
    bytes: int
    best_cost: float | None
    engine: str
    fingerprint: str
    built_at: datetime
    seconds: float
    verification: Verification
    notes: tuple[str, ...]
    valves: tuple[Valve, ...] = ()
    pool: bool = False
    robust: Robust | None = None
    own_day: OwnDay | None = None
    cautions: tuple[str, ...] = ()

    @property
    def complete(self) -> bool:
        """Whether it holds every feasible schedule."""
        return self.ceiling is None and not self.pool

    @property
    def decisions(self) -> Decisions:
        """What the parts of its schedules stand for."""
        return Decisions(self.stations, self.valves, self.periods, self.period_seconds, self.limits.cyclic)

    @property
    def pumps(self) -> tuple[str, ...]:
        """The scheduled pumps' ids."""
        return tuple(pump for station in self.stations for pump in station.pumps)

    @property
    def clocks(self) -> tuple[str, ...]:
        """The clock time at which each period begins."""
        return tuple(clock_text(self._begins(period)) for period in range(self.periods))

    def period_prices(self, tariff: Series) -> tuple[float, ...]:
        """Each period's mean price under a new tariff."""
        return period_prices(read_tariff(tariff), self.start_clock_seconds, self.period_seconds, self.periods)

    def dearest_window(self, prices: Sequence[float] | None = None) -> str | None:
        """The longest stretch at the highest price, such as "17:00-21:00", or None if the price never changes.

        `prices` has one for each period, as an answer gives them. The default is the build's own.
        """
        prices = self.prices if prices is None else prices
        if min(prices) == max(prices):
            return None
        dear = [price == max(prices) for price in prices]
        wraps = self.periods * self.period_seconds % DAY_SECONDS == 0
        lengths = [[*dear[first:], *(dear if wraps else ()), False].index(False) for first in range(self.periods)]
        seconds = min(max(lengths) * self.period_seconds, DAY_SECONDS)
        begins = self._begins(lengths.index(max(lengths))) % DAY_SECONDS
        # Windows are spelt in whole minutes.
        return str(Window(begins - begins % 60, seconds - seconds % 60))

    def _begins(self, period: int) -> int:
        return self.start_clock_seconds + period * self.period_seconds


def describe(manifest: Manifest) -> Build:
    day = manifest.day
    return Build(
        scenario=manifest.scenario,
        profile=manifest.profile,
        network=day.network,
        stations=day.stations,
        periods=day.periods,
        period_seconds=day.period_seconds,
        start_clock_seconds=day.start_clock_seconds,
        units=dict(day.units),
        currency=day.currency,
        prices=day.prices,
        plain_prices=day.plain_prices,
        demand_charge=day.demand_charge,
        demand_multipliers=day.demand_multipliers,
        limits=day.limits,
        within_percent=manifest.within_percent,
        ceiling=manifest.ceiling,
        schedules=manifest.rows,
        bytes=manifest.bytes,
        best_cost=manifest.best_cost,
        engine=manifest.engine,
        fingerprint=manifest.fingerprint,
        built_at=datetime.fromisoformat(manifest.built_at),
        seconds=manifest.seconds,
        verification=manifest.verification,
        notes=manifest.notes,
        valves=day.valves,
        pool=manifest.pool is not None,
        robust=manifest.robust,
        own_day=manifest.own_day,
        cautions=manifest.cautions,
    )
