"""How much forecast error a schedule withstands."""

from dataclasses import dataclass

STURDY_PERCENT = 2.0
"""A schedule is fragile if a limit gives way before all demands are this much higher, or this much lower."""


@dataclass(frozen=True, kw_only=True)
class Headroom:
    """The largest rise and fall in all demands, in percent to 0.1, up to which every limit but the end levels holds.

    Neither was looked for beyond `searched_percent`, so a figure equal to it means "at least".
    """

    more_percent: float
    less_percent: float
    searched_percent: float

    @property
    def fragile(self) -> bool:
        return min(self.more_percent, self.less_percent) < STURDY_PERCENT


@dataclass(frozen=True, kw_only=True)
class LevelBand:
    """A tank's `expected` level at the end of each period, and the levels outside which to plan again.

    They are in the model's unit, above the tank's elevation, and stop where EPANET could not go on with the day.
    """

    tank: str
    expected: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
