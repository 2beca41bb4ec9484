"""The least that any row of a part has in each window of periods, so that a lookup can rule the part out unread."""

from base64 import b64encode
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pumpdb.core.jit import inner, kernel
from pumpdb.store.format.columns import NO_LIMIT, Columns

_MOST_PERIODS = 48
_MOST_PUMPS = 240
_BLOCK_ROWS = 1024


class ZoneMaps:
    """By `[first period, length - 1]`: the least energy, and the least of the most pumps on at once.

    For pumps, a window that runs past the last period goes on from the first. For energy it is left at NO_LIMIT.
    Pumps are counted no higher than fits a byte.
    """

    def __init__(self, columns: Columns) -> None:
        self._usable = columns.periods <= _MOST_PERIODS
        self._digits = np.array([(key.first_period, key.digits) for key in columns.pump_keys], np.int64)
        self._energy = np.full((columns.periods, columns.periods), NO_LIMIT, np.int32)
        self._pumps = np.full(self._energy.shape, 255, np.uint8)

    def add(self, keys: NDArray[np.int64], energy: NDArray[np.int32]) -> None:
        """Take in a row group. Keys of speeds and valves, which come last, are passed over."""
        periods = len(energy)
        self._usable = self._usable and energy.min() >= 0 and int(energy.max()) * periods < NO_LIMIT
        if self._usable:
            sums = np.zeros((periods + 1, _BLOCK_ROWS), np.int32)
            counts = np.zeros((periods + 1, _BLOCK_ROWS), np.uint8)
            keys, energy = np.ascontiguousarray(keys), np.ascontiguousarray(energy)
            _lower(keys, self._digits, energy, sums, counts, self._energy, self._pumps)

    def record(self) -> dict[str, str]:
        """As `Part.zone_maps` holds them: little-endian, in Base64."""
        arrays = {"energy": self._energy.astype("<i4"), "pumps": self._pumps} if self._usable else {}
        return {name: b64encode(array.tobytes()).decode() for name, array in arrays.items()}


@kernel
def _lower(keys: Any, digits: Any, energy: Any, sums: Any, counts: Any, least_energy: Any, least_pumps: Any) -> None:
    """A block of rows at a time, so that the running sums stay in the cache. Casts keep the vector lanes narrow."""
    periods, rows = energy.shape
    for begin in range(0, rows, _BLOCK_ROWS):
        size = min(_BLOCK_ROWS, rows - begin)
        for period in range(periods):
            before, after, block = sums[period], sums[period + 1], energy[period, begin:]
            for n in range(size):
                after[n] = before[n] + block[n]
        for first in range(periods):
            for extra in range(periods - first):
                before, after, least = sums[first], sums[first + extra + 1], least_energy[first, extra]
                for n in range(size):
                    least = min(least, np.int32(after[n] - before[n]))
                least_energy[first, extra] = least
        _count_pumps(keys, digits, begin, size, counts)
        _lower_pumps(counts, size, least_pumps)


@inner
def _count_pumps(keys: Any, digits: Any, begin: int, size: int, counts: Any) -> None:
    for key in range(len(digits)):
        block = keys[key, begin:]
        for digit in range(digits[key, 1]):
            running, shift = counts[digits[key, 0] + digit], 4 * (digits[key, 1] - 1 - digit)
            for n in range(size):
                running[n] = min(running[n] + ((block[n] >> shift) & 15), _MOST_PUMPS)


@inner
def _lower_pumps(counts: Any, size: int, least_pumps: Any) -> None:
    """The last row of `counts` is for working. All are left zero for the next block."""
    periods = len(least_pumps)
    most = counts[periods]
    for first in range(periods):
        for extra in range(periods):
            running, fewest = counts[(first + extra) % periods], least_pumps[first, extra]
            for n in range(size):
                most[n] = max(most[n], running[n])
                fewest = min(fewest, most[n])
            least_pumps[first, extra] = fewest
        for n in range(size):
            most[n] = 0
    for period in range(periods):
        running = counts[period]
        for n in range(size):
            running[n] = 0
