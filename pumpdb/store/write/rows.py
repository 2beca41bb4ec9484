"""Schedules as the integers that are stored, in memory: packed from the search's blocks, and dealt into bands."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpdb.core.jit import kernel
from pumpdb.core.units import METRES_PER_FT
from pumpdb.search.results import Found
from pumpdb.store.format.columns import END_VOLUME, KEY_DIGITS, NO_LIMIT, Columns, Scales
from pumpdb.store.format.manifest import Day


class Rows(NamedTuple):
    """`[column, row]`, for the `wide`, `summary` and `energies` of Columns."""

    wide: NDArray[np.int64]
    summary: NDArray[np.int32]
    energy: NDArray[np.int32]

    @classmethod
    def empty(cls, columns: Columns, size: int) -> "Rows":
        summary, energy = (np.empty((len(names), size), np.int32) for names in (columns.summary, columns.energies))
        return cls(np.empty((len(columns.wide), size), np.int64), summary, energy)

    @property
    def cost(self) -> NDArray[np.int64]:
        return self.wide[0]

    def take(self, rows: NDArray[np.intp]) -> "Rows":
        return Rows._make(table.take(rows, axis=1) for table in self)

    @classmethod
    def joined(cls, columns: Columns, blocks: Iterable["Rows"]) -> "Rows":
        return cls._make(np.concatenate(tables, axis=1) for tables in zip(cls.empty(columns, 0), *blocks, strict=True))

    def distinct(self) -> "Rows":
        """The first row of each schedule, in the order of their texts."""
        order = np.lexsort(self.wide[:0:-1])
        is_new = np.append(True, np.diff(self.wide[1:, order], axis=1).any(axis=0))
        return self.take(order[is_new[: len(order)]])


def tables_of(columns: Columns, keys: NDArray[np.int64]) -> NDArray[np.uint8]:
    """From the key columns by `[key, n]`, the schedules' digits by `[n, row, period]`."""
    tables = np.empty((keys.shape[1], columns.stations + columns.lettered, columns.periods), np.uint8)
    for key, values in zip(columns.keys, keys, strict=True):
        shifts = 4 * np.arange(key.digits)[::-1]
        tables[:, key.row, key.first_period : key.first_period + key.digits] = values[:, None] >> shifts & 15
    return tables


def pack(found: Found, day: Day, scales: Scales) -> Rows:
    """Turn a block from the search into stored integers."""
    rows = Rows.empty(day.columns, len(found.cost))._replace(energy=found.energy)
    rows.cost[:] = np.rint(found.cost * scales.cost)
    _spell(found.counts, rows.wide[1:])
    peak, tank_margin, pressure_margin, max_starts, *_ = rows.summary
    _scale(found.peak_kw, scales.peak, peak)
    _scale(found.tank_margin, scales.margin, tank_margin)
    _scale(found.pressure_margin, scales.margin, pressure_margin)
    max_starts[:], rows.summary[-len(found.rises) :] = found.max_starts, found.rises
    if day.columns.end_volume:
        per_ft3 = scales.volume * (METRES_PER_FT**3 if day.units["length"] == "m" else 1.0)
        rows.summary[day.columns.summary.index(END_VOLUME)] = np.minimum(np.rint(found.stored_ft3 * per_ft3), NO_LIMIT)
    return rows


@kernel
def _spell(counts: NDArray[np.uint8], keys: NDArray[np.int64]) -> None:
    rows, periods, size = counts.shape
    for row in range(rows):
        for period in range(periods):
            key, digits = keys[row * (len(keys) // rows) + period // KEY_DIGITS], counts[row, period]
            for index in range(size):
                key[index] = (key[index] << 4 if period % KEY_DIGITS else 0) | digits[index]


@kernel
def _scale(values: NDArray[np.float32], scale: int, scaled: NDArray[np.int32]) -> None:
    for index in range(len(values)):
        scaled[index] = min(max(np.rint(np.float64(values[index]) * scale), -NO_LIMIT), NO_LIMIT)


class WriteBuffers:
    """Room for one group of rows in each band. A group that is handed out is good until the next is asked for."""

    def __init__(self, columns: Columns, edges: Sequence[int], group_rows: int) -> None:
        self._edges, self._group_rows = np.array(edges, np.int64), group_rows
        self._held = np.zeros(len(edges) + 1, np.int64)
        self._rows = Rows.empty(columns, len(self._held) * group_rows)

    def deal(self, rows: Rows) -> Iterator[tuple[int, Rows]]:
        """Take rows in, and hand out each band's number and group as it fills."""
        first, places = 0, np.empty(len(rows.cost), np.uint32)
        while first < len(places):
            count = _find_places(rows.cost[first:], self._edges, self._held, self._group_rows, places)
            for table in range(len(rows)):
                _scatter(rows[table], first, places[:count], self._rows[table])
            first += count
            yield from self._groups(self._held == self._group_rows)

    def rest(self) -> Iterator[tuple[int, Rows]]:
        """Hand out the groups that never filled."""
        return self._groups(self._held > 0)

    def _groups(self, chosen: NDArray[np.bool_]) -> Iterator[tuple[int, Rows]]:
        for band in np.flatnonzero(chosen).tolist():
            first = band * self._group_rows
            yield band, Rows._make(table[:, first : first + self._held[band]] for table in self._rows)
            self._held[band] = 0


@kernel
def _find_places(costs: NDArray, edges: NDArray, held: NDArray, group_rows: int, places: NDArray) -> int:
    """Give rows their places in the buffers, in turn, until one is full. Returns how many got one."""
    for index in range(len(costs)):
        band = 0
        for edge in edges:
            band += costs[index] >= edge
        places[index] = band * group_rows + held[band]
        held[band] += 1
        if held[band] == group_rows:
            return index + 1
    return len(costs)


@kernel
def _scatter(source: NDArray, first: int, places: NDArray[np.uint32], target: NDArray) -> None:
    for column in range(len(source)):
        values, buffer = source[column, first:], target[column]
        for index in range(len(places)):
            buffer[places[index]] = values[index]
