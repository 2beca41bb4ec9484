"""What the results of a lookup and of `solve` have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar, overload

from pumpdb.core.headroom import Headroom
from pumpdb.core.schedule import COST_DECIMALS, ValveSetting

FURTHER_COLUMNS = ("saving", "saving_percent", "fragile", "demand_headroom_percent", "less_demand_headroom_percent")


@dataclass(frozen=True, kw_only=True)
class Costed:
    """A schedule and its day's figures.

    `pumps` maps each pump's id to a 0 or 1 for each period. A margin is infinite where nothing is limited.
    `speeds` has each period's speed of the stations that have a choice of them (0 while off), and `valves` each
    scheduled valve's settings. `saving` is the own day's cost less this one's. It, `headroom` and `fragile` are None
    where they are not known.
    """

    schedule: str
    cost: float
    energy_kwh: float
    peak_kw: float
    max_starts: int
    total_starts: int
    tank_margin: float
    pressure_margin: float
    pumps: Mapping[str, str]
    speeds: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    valves: Mapping[str, tuple[ValveSetting, ...]] = field(default_factory=dict)
    saving: float | None = None
    saving_percent: float | None = None
    headroom: Headroom | None = None
    fragile: bool | None = None

    def further_columns(self) -> dict[str, Any]:
        """The saving, the headroom and any speeds and valves, under the keys that JSON and CSV give them."""
        headroom = (self.headroom.more_percent, self.headroom.less_percent) if self.headroom else (None, None)
        found = dict(zip(FURTHER_COLUMNS, (self.saving, self.saving_percent, self.fragile, *headroom), strict=True))
        return found | {key: days for key, days in (("speeds", self.speeds), ("valves", self.valves)) if days}


def saving_against(own_cost: float | None, cost: float) -> dict[str, Any]:
    """The `saving` and `saving_percent` of a Costed. There is no percentage of an own day that costs nothing."""
    if own_cost is None:
        return {"saving": None, "saving_percent": None}
    saving = round(own_cost - cost, COST_DECIMALS)
    return {"saving": saving, "saving_percent": round(100 * saving / own_cost, 2) if own_cost > 0 else None}


One = TypeVar("One", bound=Costed)


@dataclass(frozen=True, kw_only=True)
class Ranking(Sequence[One]):
    """A sequence of `schedules`, false when there are none. Show `notes` wherever they are shown."""

    schedules: tuple[One, ...]
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.schedules)

    @overload
    def __getitem__(self, index: int) -> One: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[One, ...]: ...

    def __getitem__(self, index: int | slice) -> One | tuple[One, ...]:
        return self.schedules[index]
