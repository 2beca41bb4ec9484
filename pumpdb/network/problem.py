"""A scenario and one of its profiles, bound to the model: all that an engine or the search needs."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pumpdb.core.schedule import Counts, Decisions, Station
from pumpdb.network.model import Floats, Ints, Network
from pumpdb.scenario.model import ModelFile, Profile, Scenario

ACCURACY, LEAST_TRIALS = 1e-5, 1000
DAMPED_MAX_CHECK, DAMPED_LIMIT = 100, 0.01
"""EPANET's options for judging a day, and those with which one that does not balance is run once more."""

CLOSED, OPEN = -np.inf, np.inf
"""The settings of a decided link that is shut, and of a valve or pipe that is wide open."""


@dataclass(frozen=True, eq=False)
class Prices:
    """Prices per kWh through the horizon, `[pump of the network, slice]`.

    Slice `i` begins `start_seconds[i]` after the horizon does. A new one begins only where some price changes.
    """

    start_seconds: Ints
    per_kwh: Floats
    demand_charge: float


@dataclass(frozen=True, eq=False)
class Bounds:
    """The scenario's limits in feet: heads by junction and levels by tank, infinite where there is none.

    `min_head_ft` includes the rule that pressure is not negative where there is a positive base demand.
    `end_level_ft` is the least at which each tank may end.
    """

    min_head_ft: Floats
    max_head_ft: Floats
    min_level_ft: Floats
    max_level_ft: Floats
    end_level_ft: Floats


class FlowBounds(NamedTuple):
    """One entry for each of the scenario's `limits.flows`, infinite where there is no such limit."""

    link: Ints
    min_cfs: Floats
    max_cfs: Floats
    max_volume_ft3: Floats
    max_change_cfs: Floats


class DecidedLinks(NamedTuple):
    """The links that a schedule sets: each station's pumps in turn, then the valves.

    A link is CLOSED unless its `gate_row` of the schedule exceeds its `rank`. Otherwise it takes
    `values[link, digit of its value_row]`: a pump's speed, a valve's setting as in `Links`, OPEN or CLOSED.
    """

    link: Ints
    gate_row: Ints
    rank: Ints
    value_row: Ints
    values: Floats

    def settings(self, digits: ArrayLike) -> Floats:
        """From digits by `[..., row]`, each link's setting by `[..., link]`."""
        table = np.asarray(digits)
        chosen = self.values[np.arange(len(self.link)), table[..., self.value_row]]
        return np.ascontiguousarray(np.where(table[..., self.gate_row] > self.rank, chosen, CLOSED))


@dataclass(frozen=True, eq=False)
class History:
    """The periods already run, which are costed and not judged, and the levels measured at their end.

    `digits` is the start of a schedule, and may have no periods. A tank that was not measured has NaN, and stands
    where EPANET has it. A measured level lies within the tank, though perhaps outside the scenario's limits.
    """

    digits: Counts
    levels_ft: Floats

    @property
    def periods(self) -> int:
        return len(self.digits[0])


@dataclass(frozen=True, eq=False)
class Problem:
    """One profile's day, ready to simulate. It can be pickled.

    `network` has the profile, the horizon and the accuracy applied, and the decided links' own controls, rule
    actions and speed patterns set aside. `station_links` has the link index of each station's pumps; a count of n
    runs the first n. `break_seconds` is every time, after zero and up to the
    horizon's end, at which a step must end although EPANET alone might not end one: period boundaries, price changes
    and changes of the profile's own demand multipliers. Where `scenario` has a skeleton for its model, `unreduced` is
    the scenario as it was given.
    """

    scenario: Scenario
    profile: Profile
    network: Network = field(repr=False)
    decisions: Decisions
    station_links: tuple[tuple[int, ...], ...]
    prices: Prices = field(repr=False)
    bounds: Bounds = field(repr=False)
    break_seconds: tuple[int, ...] = field(repr=False)
    decided: DecidedLinks = field(repr=False)
    flows: FlowBounds = field(repr=False)
    history: History | None = None
    moved_model: ModelFile | None = field(default=None, repr=False)
    unreduced: Scenario | None = field(default=None, repr=False)

    @property
    def model(self) -> ModelFile:
        """What EPANET opens: the scenario's model, moved to the profile's `day`."""
        return self.moved_model or self.scenario.network

    @property
    def stations(self) -> tuple[Station, ...]:
        return self.decisions.stations

    @property
    def opening_prices(self) -> Floats:
        """As each period begins, the mean of the pumps' prices."""
        begins = np.arange(self.decisions.periods) * self.decisions.period_seconds
        return np.asarray(
            self.prices.per_kwh.mean(axis=0)[np.searchsorted(self.prices.start_seconds, begins, "right") - 1]
        )

    @property
    def first_period(self) -> int:
        """The first period that is still to be decided, and judged."""
        return self.history.periods if self.history else 0
