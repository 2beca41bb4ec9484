"""What `solve` returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pumpdb.core.ranking import Costed, Ranking

_COLUMNS = (
    *("schedule", "cost", "energy_kwh", "peak_kw", "max_starts", "total_starts"),
    *("tank_margin", "pressure_margin", "pumps", "proven"),
)


@dataclass(frozen=True, kw_only=True)
class Solved(Costed):
    """One schedule, with the fields of a lookup's. It is `proven` if no schedule that is not listed costs less.

    `broken` is empty, but for `Solution.nearest`, where it tells each limit that the day breaks.
    """

    proven: bool
    broken: tuple[str, ...] = ()

    def record(self) -> dict[str, Any]:
        """Plain data, with None for whatever is not finite."""
        row = {name: getattr(self, name) for name in _COLUMNS} | self.further_columns()
        row |= {"feasible": not self.broken} | ({"broken": self.broken} if self.broken else {})
        return {key: _finite(value) for key, value in row.items()}


@dataclass(frozen=True, kw_only=True)
class Solution(Ranking[Solved]):
    """Schedules, cheapest first, each of which EPANET has found feasible. It is false when there are none.

    `proven` says that the exact search finished: with no schedules, that none exists. If not, no schedule at all costs
    less than `lower_bound`, which is minus infinity where nothing is known. Show `notes` wherever the schedules are.

    If the first is fragile, `sturdy` is the cheapest found that is not. With none feasible, `nearest` is the day that
    comes nearest, or back inside its limits soonest. `own_cost` is what savings are against. `rounds` counts the
    optimiser's.
    """

    proven: bool
    lower_bound: float
    currency: str
    units: Mapping[str, str]
    start_clock_seconds: int
    period_seconds: int
    sturdy: Solved | None = None
    nearest: Solved | None = None
    own_cost: float | None = None
    rounds: int = 0

    @property
    def gap_percent(self) -> float:
        """How much cheaper than the first schedule the optimum could still be."""
        if not self.schedules:
            return math.inf
        gap, cost = self[0].cost - self.lower_bound, abs(self[0].cost)
        return 100 * gap / cost if cost else math.inf if gap else 0.0

    def records(self) -> list[dict[str, Any]]:
        """What `pumpdb solve --format json` prints, with None for whatever is infinite."""
        bounds = {"lower_bound": _finite(self.lower_bound), "gap_percent": _finite(self.gap_percent)}
        return [one.record() | bounds for one in self]


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
