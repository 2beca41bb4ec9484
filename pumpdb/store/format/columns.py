"""The columns of a Parquet part. All are integers, and none is ever null."""

from dataclasses import dataclass
from functools import cached_property
from string import digits
from typing import NamedTuple

from pumpdb.core.schedule import LETTERS

KEY_DIGITS = 12
"""Periods in one key column."""

NO_LIMIT = 2**31 - 1
"""The stored margin where nothing is limited. It passes every filter for a least margin."""

COST = "cost"
PEAK = "peak"
TANK_MARGIN = "tank_margin"
PRESSURE_MARGIN = "pressure_margin"
MAX_STARTS = "max_starts"
END_VOLUME = "end_volume"

_TO_LETTERS = str.maketrans("0123456789abcdef", LETTERS)


class Key(NamedTuple):
    """A column holding `digits` periods of one row of `Decisions`, each as a hexadecimal digit.

    A digit is spelt in the schedule's text as that place of `alphabet`.
    """

    name: str
    row: int
    first_period: int
    digits: int
    alphabet: str


@dataclass(frozen=True)
class Scales:
    """How many stored integers make one of the currency, one kWh, one kW, and one unit of margin or volume."""

    energy: float
    cost: int = 10_000
    peak: int = 1_000
    margin: int = 10_000
    volume: float = 1.0


@dataclass(frozen=True)
class Columns:
    """The columns for so many stations and periods, both counted from zero.

    `lettered` is the number of rows of speeds and valves, which follow the stations'. Builds of format 1, and those
    of a network with no tank, have no `end_volume`.
    """

    stations: int
    periods: int
    lettered: int = 0
    end_volume: bool = False

    @cached_property
    def keys(self) -> list[Key]:
        """In the order that sorts like the schedule text."""
        return [
            Key(f"key_{row}_{first // KEY_DIGITS}", row, first, min(KEY_DIGITS, self.periods - first), alphabet)
            for row, alphabet in enumerate([digits] * self.stations + [LETTERS] * self.lettered)
            for first in range(0, self.periods, KEY_DIGITS)
        ]

    @property
    def pump_keys(self) -> list[Key]:
        """The first of `keys`: those that count pumps."""
        return [key for key in self.keys if key.row < self.stations]

    @property
    def rises(self) -> list[str]:
        """Each station's starts in all."""
        return [f"rises_{station}" for station in range(self.stations)]

    @property
    def energies(self) -> list[str]:
        """Each period's energy, of all pumps, scheduled or not."""
        return [f"energy_{period}" for period in range(self.periods)]

    @property
    def wide(self) -> list[str]:
        """The 64-bit columns."""
        return [COST, *(key.name for key in self.keys)]

    @property
    def summary(self) -> list[str]:
        """The 32-bit columns that are about the whole day."""
        return [PEAK, TANK_MARGIN, PRESSURE_MARGIN, MAX_STARTS, *[END_VOLUME] * self.end_volume, *self.rises]

    @property
    def narrow(self) -> list[str]:
        """The 32-bit columns."""
        return [*self.summary, *self.energies]

    def pack(self, schedule: str) -> tuple[int, ...]:
        """The key columns' values for a valid schedule text."""
        rows = schedule.split("/")
        pieces = ((key, rows[key.row][key.first_period :][: key.digits]) for key in self.keys)
        return tuple(int("".join(f"{key.alphabet.index(sign):x}" for sign in piece), 16) for key, piece in pieces)

    def unpack(self, values: tuple[int, ...]) -> str:
        """The schedule text for the key columns' values."""
        rows = [""] * (self.stations + self.lettered)
        for key, value in zip(self.keys, values, strict=True):
            piece = f"{value:0{key.digits}x}"
            rows[key.row] += piece if key.row < self.stations else piece.translate(_TO_LETTERS)
        return "/".join(rows)
