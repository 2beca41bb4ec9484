"""What a lookup returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from pumpdb.core.filters import Filters
from pumpdb.core.ranking import FURTHER_COLUMNS, Costed, Ranking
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
    as they were ranked; the peak and the margins are the worst of any, as is the headroom. The saving is
    against the own day of the same profile, or their mean, at the same prices.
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

    A page that lays the notes out itself finds some of them again by kind: the model's `cautions`, the
    `saving_notes` that qualify the first schedule's saving, and its `fragility`, unless it is known to be sturdy.
    `other_notes` has the rest. In place of such a schedule, `sturdy` is the cheapest known to be sturdy that meets
    the same filters, if there is one. `own_cost` is the own day's, at the same prices. `solve_command` searches for
    just this question, in the first profile.
    """

    builds: tuple[Build, ...]
    best_cost: float | None
    prices: tuple[float, ...]
    demand_charge: float
    repriced: bool
    rank: Literal["worst", "mean"]
    why_empty: str | None = None
    relaxations: tuple[Relaxation, ...] = ()
    own_cost: float | None = None
    sturdy: Ranked | None = None
    solve_command: str = ""
    cautions: tuple[str, ...] = ()
    saving_notes: tuple[str, ...] = ()
    fragility: str | None = None
    other_notes: tuple[str, ...] = ()

    @property
    def pool(self) -> bool:
        """Whether it was read from a pool, so that a cheaper schedule may exist."""
        return any(build.pool for build in self.builds)

    def table(self) -> Table:
        """A row for each schedule, with None for an infinite margin. It has its `profile`, or for several `costs`."""
        several = len(self.builds) > 1

        def row(ranked: Ranked) -> tuple[Any, ...]:
            values = [
                *(getattr(ranked, name) for name in _COLUMNS),
                ranked.costs if several else self.builds[0].profile,
                *ranked.further_columns().values(),
            ]
            return tuple(None if value == math.inf else value for value in values)

        further = self[0].further_columns() if self else FURTHER_COLUMNS
        columns = (*_COLUMNS, "costs" if several else "profile", *further)
        return Table(columns=columns, rows=tuple(map(row, self)), notes=self.notes)

    def records(self) -> list[dict[str, Any]]:
        """What `pumpdb best --format json` prints."""
        return self.table().records()

    def to_arrow(self) -> "pyarrow.Table":
        return self.table().to_arrow()

    def to_pandas(self) -> "pandas.DataFrame":
        return self.table().to_pandas()
