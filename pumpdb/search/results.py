"""What the search hands to its callers. All of it is plain data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Found(NamedTuple):
    """A block of feasible schedules in tree order. The last axis of every array is the schedule.

    `counts` is `[row, period, n]`, with every row of `Decisions`; `energy` is `[period, n]` in the plan's
    `energy_unit_kwh`. `cost` includes the demand charge and is rounded to COST_DECIMALS. `rises` is `[station, n]`,
    each station's starts in all, and `max_starts` the busiest pump's. `stored_ft3` is in all tanks at the day's end.
    """

    counts: NDArray[np.uint8]
    energy: NDArray[np.int32]
    rises: NDArray[np.int16]
    cost: NDArray[np.float64]
    peak_kw: NDArray[np.float32]
    tank_margin: NDArray[np.float32]
    pressure_margin: NDArray[np.float32]
    max_starts: NDArray[np.int16]
    stored_ft3: NDArray[np.float32]


@dataclass
class Tally:
    """Partial schedules by `[period, Reason]`: those kept under OK, those pruned under the rest."""

    counts: NDArray[np.int64]
    solutions: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.counts + other.counts, self.solutions + other.solutions)


@dataclass
class DeadEnd(Tally):
    """The tally of a search that finds nothing. `notes` name the places at fault, and what to do about them."""

    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Shard:
    """Some subtrees, each named by its first periods' choices. `weight` is its estimated share of the work."""

    index: int
    prefixes: tuple[tuple[int, ...], ...]
    weight: float


@dataclass(frozen=True)
class Estimate:
    """The size of a search from random probes of its tree, with intervals of about 95%.

    `cost_quantiles` pairs a fraction of the rows with the cost below which they are estimated to lie, ascending and
    dense at the cheap end; it is empty when no probe found a schedule. `core_seconds` leaves out the writing.
    """

    rows: float
    rows_interval: tuple[float, float]
    core_seconds: float
    core_seconds_interval: tuple[float, float]
    cost_quantiles: tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Plan:
    """A search cut into shards. `tally` counts the top of the tree, which no shard covers.

    `ceiling` is the cost above which nothing is kept, if the scenario has `within_percent`.
    """

    shards: tuple[Shard, ...]
    tally: Tally
    ceiling: float | None
    energy_unit_kwh: float


class StoppedError(Exception):
    """The caller's `should_stop` asked the search to give up the work in hand."""
