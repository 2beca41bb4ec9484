"""What the results of a lookup and of `solve` have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar, overload


@dataclass(frozen=True, kw_only=True)
class Costed:
    """A schedule and its day's figures.

    `pumps` maps each pump's id to a 0 or 1 for each period. A margin is infinite where nothing is limited.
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
