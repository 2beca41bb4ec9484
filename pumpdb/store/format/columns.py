"""The columns of a Parquet part. All are integers, and none is ever null."""

from dataclasses import dataclass
from typing import NamedTuple

KEY_DIGITS = 12
"""Periods in one key column."""

NO_LIMIT = 2**31 - 1
"""The stored margin where nothing is limited. It passes every filter for a least margin."""

COST = "cost"
PEAK = "peak"
TANK_MARGIN = "tank_margin"
PRESSURE_MARGIN = "pressure_margin"
MAX_STARTS = "max_starts"


class Key(NamedTuple):
    """A column holding `digits` periods of one station's schedule text, read as a hexadecimal number."""

    name: str
    station: int
    first_period: int
    digits: int


@dataclass(frozen=True)
class Scales:
    """How many stored integers make one of the currency, one kWh, one kW and one of the margin's unit."""

    energy: float
    cost: int = 10_000
    peak: int = 1_000
    margin: int = 10_000


@dataclass(frozen=True)
class Columns:
    """The columns for so many stations and periods, both counted from zero."""

    stations: int
    periods: int

    @property
    def keys(self) -> list[Key]:
        """In the order that sorts like the schedule text."""
        return [
            Key(f"key_{station}_{first // KEY_DIGITS}", station, first, min(KEY_DIGITS, self.periods - first))
            for station in range(self.stations)
            for first in range(0, self.periods, KEY_DIGITS)
        ]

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
        return [PEAK, TANK_MARGIN, PRESSURE_MARGIN, MAX_STARTS, *self.rises]

    @property
    def narrow(self) -> list[str]:
        """The 32-bit columns."""
        return [*self.summary, *self.energies]

    def pack(self, schedule: str) -> tuple[int, ...]:
        """The key columns' values for a valid schedule text."""
        stations = schedule.split("/")
        return tuple(int(stations[key.station][key.first_period :][: key.digits], 16) for key in self.keys)

    def unpack(self, values: tuple[int, ...]) -> str:
        """The schedule text for the key columns' values."""
        stations = [""] * self.stations
        for key, value in zip(self.keys, values, strict=True):
            stations[key.station] += f"{value:0{key.digits}x}"
        return "/".join(stations)
