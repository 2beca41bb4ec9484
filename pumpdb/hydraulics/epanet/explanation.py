"""One EPANET run of a day, told in full."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from pumpdb.core.headroom import LevelBand
from pumpdb.core.schedule import ValveSetting
from pumpdb.network.geometry import MapLink, MapNode

_CRITICAL_JUNCTIONS = 5


@dataclass(frozen=True, kw_only=True)
class BrokenLimit:
    """The first limit broken. `reason` is a name from `search_stats`, and `period` counts from 1.

    `place` is a junction, tank, link or station. It, `value` and `limit` are None where they do not apply. `day` tells
    the demands or the step with which it was broken, such as "2% more demand", and is None for the plain day.
    """

    reason: str
    message: str
    period: int
    seconds: int
    clock: str
    place: str | None
    value: float | None
    limit: float | None
    unit: str
    day: str | None = None


@dataclass(frozen=True, kw_only=True)
class TankLevels:
    """A tank's level at each of `Explanation.level_seconds`. Its limits are its own or, if tighter, the user's."""

    id: str
    levels: tuple[float, ...] = field(repr=False)
    min_level: float
    max_level: float
    margin: float


@dataclass(frozen=True, kw_only=True)
class JunctionPressures:
    """A junction's pressure at each of `Explanation.seconds`, and its least margin, negative past a limit."""

    id: str
    pressures: tuple[float, ...] = field(repr=False)
    min_pressure: float | None
    max_pressure: float | None
    margin: float
    margin_seconds: int


@dataclass(frozen=True, kw_only=True)
class LinkFlows:
    """A limited link's flow at each of `Explanation.seconds`, and its mean in each period, beside its limits.

    `volume` is net, and `largest_change` is between the means of one period and the next.
    """

    id: str
    flows: tuple[float, ...] = field(repr=False)
    means: tuple[float, ...] = field(repr=False)
    volume: float
    largest_change: float
    min: float | None
    max: float | None
    max_volume: float | None
    max_change: float | None


@dataclass(frozen=True, kw_only=True)
class Period:
    """`levels` is each tank's at the period's end, and `pressure_margin` the least of any junction within it."""

    period: int
    clock: str
    pumps_on: int
    energy_kwh: float
    cost: float
    levels: Mapping[str, float]
    pressure_margin: float | None


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """What EPANET makes of a schedule, in the model's units. Times are seconds after the clock time `start_seconds`.

    The run goes on past a broken limit. Only if EPANET halts unbalanced, or chatters, does it end early: then
    `cost` and `energy_kwh` are None, and the series stop there.

    `seconds` is every time solved, and `level_seconds` those and the run's end. `junctions` has every junction with
    a limit, the tightest first. `near_limit` says that the verdict hangs on 1 mm or less.

    `runs` has the times from and to which each scheduled pump is on. `speeds` and `valves` have a value a period.
    `saving` is against the own day, and None unless the schedule is feasible and the two can be compared.
    `stored_volume` is in all tanks at the end. The first `periods_run` periods were costed and not judged. Show
    `notes` wherever the rest is shown.

    The own day has no `schedule`, and its `pumps` are 1 in the periods of which they run at least half.
    """

    scenario: str
    profile: str
    schedule: str
    feasible: bool
    broken: BrokenLimit | None
    near_limit: bool
    cost: float | None
    demand_cost: float
    energy_kwh: float | None
    peak_kw: float
    max_starts: int
    total_starts: int
    tank_margin: float | None
    pressure_margin: float | None
    pumps: Mapping[str, str]
    currency: str
    level_unit: str
    pressure_unit: str
    start_seconds: int
    period_seconds: int
    periods: tuple[Period, ...] = field(repr=False)
    seconds: tuple[int, ...] = field(repr=False)
    power_kw: tuple[float, ...] = field(repr=False)
    level_seconds: tuple[int, ...] = field(repr=False)
    tanks: tuple[TankLevels, ...] = field(repr=False)
    junctions: tuple[JunctionPressures, ...] = field(repr=False)
    map_nodes: tuple[MapNode, ...] = field(repr=False)
    map_links: tuple[MapLink, ...] = field(repr=False)
    runs: Mapping[str, tuple[tuple[int, int], ...]] = field(default_factory=dict, repr=False)
    speeds: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    valves: Mapping[str, tuple[ValveSetting, ...]] = field(default_factory=dict)
    flows: tuple[LinkFlows, ...] = field(default=(), repr=False)
    bands: tuple[LevelBand, ...] = field(default=(), repr=False)
    saving: float | None = None
    saving_percent: float | None = None
    stored_volume: float | None = None
    flow_unit: str = ""
    volume_unit: str = ""
    damped: bool = False
    periods_run: int = 0
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON: everything but the map, and of the junctions only the five tightest."""
        plain = asdict(replace(self, junctions=self.junctions[:_CRITICAL_JUNCTIONS], map_nodes=(), map_links=()))
        return {key: value for key, value in plain.items() if not key.startswith("map_")}
