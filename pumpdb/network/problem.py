"""A scenario and one of its profiles, bound to the model: all that an engine or the search needs."""

from dataclasses import dataclass, field

from pumpdb.network.model import Floats, Ints, Network
from pumpdb.scenario.model import Profile, Scenario, Station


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
    """

    min_head_ft: Floats
    max_head_ft: Floats
    min_level_ft: Floats
    max_level_ft: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """One profile's day, ready to simulate. It can be pickled.

    `network` has the profile, the horizon and the accuracy applied, and the scheduled pumps' own controls, rule
    actions and speed patterns set aside. `station_links` has the link index of each station's pumps; a count of n
    runs the first n at their setting in `network.links`. `break_seconds` is every time, after zero and up to the
    horizon's end, at which a step must end although EPANET alone might not end one: period boundaries, price changes
    and changes of the profile's own demand multipliers.
    """

    scenario: Scenario
    profile: Profile
    network: Network = field(repr=False)
    stations: tuple[Station, ...]
    station_links: tuple[tuple[int, ...], ...]
    prices: Prices = field(repr=False)
    bounds: Bounds = field(repr=False)
    break_seconds: tuple[int, ...] = field(repr=False)
