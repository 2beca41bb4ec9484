"""What a lookup returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from pumpdb.core.filters import Filters
from pumpdb.core.ranking import Costed, Ranking
from pumpdb.query.build import Build
from pumpdb.query.table import Table

if TYPE_CHECKING:
    import pandas
    import pyarrow

_COLUMNS = (
    *("schedule", "cost", "over_best", "energy_kwh", "peak_kw", "max_starts", "total_starts"),
    *("tank_margin", "pressure_margin", "pumps"),
)


@dataclass(frozen=True, kw_only=True)
class Ranked(Costed):
    """One schedule of an answer.

    `over_best` is what it costs over the cheapest schedule with no filters, at the same prices and in the same
    profiles. `pumps` maps each pump's id to a 0 or 1 for each period. A margin is infinite where nothing is limited.
    Over several profiles, `costs` has the cost in each; `cost` and the kWh are the dearest profile's or the mean,
    as they were ranked; the peak and the margins are the worst of any.
    """

    over_best: float
    costs: Mapping[str, float]
    period_kwh: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Relaxation:
    """The least change to one filter that gives a match. `filters` has the change made, ready to ask again.

    `name` is the field of Filters. `value` is its new limit (on `window`, if it has one), the shorter `so_far`, or
    the pump to bring back. `text` says it in the command line's words.
    """

    name: str
    window: str | None
    value: float | str
    filters: Filters
    text: str


@dataclass(frozen=True, kw_only=True)
class Answer(Ranking[Ranked]):
    """Ranked schedules, and what must be said with them. It is false when nothing matches.

    `builds` are those that it was read from. `prices` (one a period) and `demand_charge` are those it was costed
    at, in the first profile. `rank` is how several profiles' costs made one. `best_cost` is the cheapest with no
    filters. With no match, `why_empty` says so, and `relaxations` has each single filter that could give way. Show
    `notes` wherever the answer is shown.
    """

    builds: tuple[Build, ...]
    best_cost: float | None
    prices: tuple[float, ...]
    demand_charge: float
    repriced: bool
    rank: Literal["worst", "mean"]
    why_empty: str | None = None
    relaxations: tuple[Relaxation, ...] = ()

    def table(self) -> Table:
        """A row for each schedule, with None for an infinite margin. Last is its `profile`, or for several `costs`."""
        several = len(self.builds) > 1

        def row(ranked: Ranked) -> tuple[Any, ...]:
            values = [
                *(getattr(ranked, name) for name in _COLUMNS),
                ranked.costs if several else self.builds[0].profile,
            ]
            return tuple(None if value == math.inf else value for value in values)

        columns = (*_COLUMNS, "costs" if several else "profile")
        return Table(columns=columns, rows=tuple(map(row, self)), notes=self.notes)

    def records(self) -> list[dict[str, Any]]:
        """What `pumpdb best --format json` prints."""
        return self.table().records()

    def to_arrow(self) -> "pyarrow.Table":
        return self.table().to_arrow()

    def to_pandas(self) -> "pandas.DataFrame":
        return self.table().to_pandas()
