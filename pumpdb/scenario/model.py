"""A scenario after validation. It holds the content of every file it names, so it can travel and be stored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from pumpdb.core.clock import Window
from pumpdb.core.errors import InputError, did_you_mean
from pumpdb.core.schedule import Station, Valve
from pumpdb.scenario.series.result import notes_of


@dataclass(frozen=True)
class ModelFile:
    """An EPANET input file: the name to use in messages, and its decoded text with `\\n` line ends."""

    name: str
    text: str = field(repr=False)


@dataclass(frozen=True)
class Horizon:
    """The stretch of time scheduled, from the model's Start ClockTime. No hydraulic step means the model's."""

    periods: int = 24
    period_seconds: int = 3600
    hydraulic_step_seconds: int | None = None

    @property
    def seconds(self) -> int:
        return self.periods * self.period_seconds


@dataclass(frozen=True)
class PumpCap:
    """At most this many pumps, of one station or of all, in every period that overlaps the window."""

    during: Window
    pumps: int
    station: str | None = None


@dataclass(frozen=True)
class FlowLimit:
    """Limits on a link's flow, from its start to its end, in the model's flow unit.

    `max_volume` is over the horizon, in m³ or ft³. `max_change` is between the means of one period and the next.
    """

    link: str
    min: float | None = None
    max: float | None = None
    max_volume: float | None = None
    max_change: float | None = None


@dataclass(frozen=True)
class Limits:
    """What a feasible schedule must respect, in the model's units."""

    max_starts: int = 3
    starts: Literal["cyclic", "within-day"] = "cyclic"
    end_level: Literal["initial", "free"] | Mapping[str, float] = "initial"
    full_tank: Literal["reject", "close"] = "reject"
    min_pressure: Mapping[str, float] = field(default_factory=dict)
    max_pressure: Mapping[str, float] = field(default_factory=dict)
    min_level: Mapping[str, float] = field(default_factory=dict)
    max_level: Mapping[str, float] = field(default_factory=dict)
    max_pumps: tuple[PumpCap, ...] = ()
    flows: tuple[FlowLimit, ...] = ()

    @property
    def cyclic(self) -> bool:
        return self.starts == "cyclic"


@dataclass(frozen=True)
class Tariff:
    """Prices per kWh in equal slices of the clock day from 00:00. What is None comes from the model."""

    prices: tuple[float, ...] | None = None
    demand_charge: float | None = None
    currency: str = "$"


@dataclass(frozen=True)
class Profile:
    """One day's demands and initial levels. `demand` is multipliers in equal slices of the clock day from 00:00."""

    name: str = "base"
    demand_scale: float = 1.0
    demand: tuple[float, ...] | None = None
    initial_levels: Mapping[str, float] = field(default_factory=dict)
    day: int = 1


@dataclass(frozen=True)
class Robust:
    """Every limit but the end levels must also hold with this much more demand, this much less, and at this step."""

    demand_percent: float = 0.0
    step_seconds: int | None = None


@dataclass(frozen=True)
class SearchOptions:
    """How a build finds its schedules, and the optimiser's time for each profile."""

    method: Literal["enumerate", "optimise", "auto"] = "enumerate"
    minutes: float = 10.0


@dataclass(frozen=True)
class Skeleton:
    """Search a smaller network: pipes up to this diameter (inches or mm) may go, but not the junctions to keep."""

    max_diameter: float
    keep: tuple[str, ...] = ()


@dataclass(frozen=True)
class Scenario:
    """A network, limits, a tariff and profiles. `source` names it in messages; no stations means every pump."""

    name: str
    source: str
    network: ModelFile
    horizon: Horizon = Horizon()
    stations: tuple[Station, ...] = ()
    limits: Limits = Limits()
    tariff: Tariff = Tariff()
    within_percent: float | None = None
    profiles: tuple[Profile, ...] = (Profile(),)
    skeleton: Skeleton | None = None
    valves: tuple[Valve, ...] = ()
    robust: Robust | None = None
    search: SearchOptions = SearchOptions()

    @property
    def notes(self) -> tuple[str, ...]:
        """What was read from price and demand files. It is no part of the scenario's record."""
        series = (self.tariff.prices, *(profile.demand for profile in self.profiles))
        return tuple(dict.fromkeys(note for values in series for note in notes_of(values)))

    def profile(self, name: str | None = None) -> Profile:
        """The profile of that name, or the first."""
        for profile in self.profiles:
            if name in (None, profile.name):
                return profile
        names = [profile.name for profile in self.profiles]
        listed = ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")
        raise InputError(f'{self.source} has no profile "{name}". It has: {listed}.{did_you_mean(str(name), names)}')
