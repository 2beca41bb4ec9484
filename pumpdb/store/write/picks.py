"""Picking stored schedules out of the parts to replay them, and mending the parts where EPANET differs."""

import math
import random
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpdb.store.format.columns import END_VOLUME, Columns, Scales
from pumpdb.store.format.manifest import Manifest, Part, by_band
from pumpdb.store.write.parts import BandWriter, read_columns, read_rows, take_columns
from pumpdb.store.write.rows import Rows


class Pick(NamedTuple):
    """A stored schedule, and the name of the part and the row that hold it."""

    cost: float
    schedule: str
    part: str
    row: int


class Stored(NamedTuple):
    """A build's parts, published or not."""

    folder: Path
    columns: Columns
    scales: Scales
    parts: Sequence[Part]

    @classmethod
    def of(cls, manifest: Manifest) -> "Stored":
        return cls(manifest.folder, manifest.columns, manifest.scales, manifest.parts)

    @property
    def rows(self) -> int:
        return sum(part.rows for part in self.parts)

    def cheapest(self, count: int) -> list[Pick]:
        """In the order in which lookups give them."""
        best: list[Pick] = []
        for band in by_band(self.parts):
            for part in band:
                first_row = 0
                for block in read_columns(self.folder / part.name, self.columns.wide):
                    rows = np.lexsort(block[::-1])[:count]
                    best = sorted(best + self._picks(part, first_row + rows, block[:, rows]))[:count]
                    first_row += block.shape[1]
            if len(best) == count:
                break
        return best

    def best_end_volume(self) -> float | None:
        """The water that the cheapest schedule leaves in the tanks, where that is stored."""
        for pick in self.cheapest(1) if self.columns.end_volume else ():
            return take_columns(self.folder / pick.part, [END_VOLUME], np.array([pick.row])).item() / self.scales.volume
        return None

    def sample(self, count: int, seed: int | str) -> list[Pick]:
        """Drawn evenly from all rows, without repeats."""
        drawn = np.sort(np.array(random.Random(seed).sample(range(self.rows), min(count, self.rows)), np.int64))
        picks, first_row = [], 0
        for part in self.parts:
            rows = drawn[slice(*np.searchsorted(drawn, [first_row, first_row + part.rows]))] - first_row
            if len(rows):
                picks += self._picks(part, rows, take_columns(self.folder / part.name, self.columns.wide, rows))
            first_row += part.rows
        return picks

    def first_rows(self, most: int) -> Rows:
        """Up to so many rows, from the cheapest bands."""
        blocks, count = [], 0
        for part in sorted(self.parts, key=lambda part: part.band):
            for rows in read_rows(self.folder / part.name, self.columns):
                blocks.append(rows.take(np.arange(min(len(rows.cost), most - count))))
                if (count := count + len(rows.cost)) >= most:
                    return Rows.joined(self.columns, blocks)
        return Rows.joined(self.columns, blocks)

    def lacking(self, schedules: Sequence[str], most_rows: int) -> tuple[list[str], float]:
        """Those of these schedules that are not stored at under a certain cost, and that cost.

        It is infinite unless the dear bands, beyond the first `most_rows` rows, were left unread.
        """
        lacked = {self.columns.pack(schedule): schedule for schedule in schedules}
        wanted, rows_read = np.array(list(lacked), np.int64).reshape(-1, len(self.columns.keys)).T, 0
        for band in by_band(self.parts):
            if (rows_read := rows_read + sum(part.rows for part in band)) > most_rows:
                return list(lacked.values()), min(part.costs[0] for part in band) / self.scales.cost
            for part in band:
                for keys in read_columns(self.folder / part.name, self.columns.wide[1:]):
                    for column, values in enumerate(wanted):
                        keys = keys[:, np.isin(keys[column], values)]
                    for found in keys.T.tolist():
                        lacked.pop(tuple(found), None)
        return list(lacked.values()), math.inf

    def with_rows(self, rows: Rows) -> "Stored":
        """With new parts for these rows, each in the band of its cost."""
        bands = by_band(self.parts)
        edges = [min(part.costs[0] for part in band) for band in bands[1:]]
        with BandWriter(self.folder, "restored", self.columns, edges) as writer:
            writer.add(rows)
            added = [replace(part, band=bands[part.band][0].band if bands else 0) for part in writer.finish()]
        return self._replace(parts=sorted([*self.parts, *added], key=lambda part: part.band))

    def _picks(self, part: Part, rows: NDArray, values: NDArray) -> list[Pick]:
        return [
            Pick(cost / self.scales.cost, self.columns.unpack(tuple(keys)), part.name, row)
            for row, (cost, *keys) in zip(rows.tolist(), values.T.tolist(), strict=True)
        ]

    def without(self, picks: Collection[Pick]) -> "Stored":
        """With the parts that hold any of `picks` written again without them."""
        kept: list[Part] = []
        for part in self.parts:
            unwanted = [pick.row for pick in picks if pick.part == part.name]
            kept += self._rewritten(part, unwanted) if unwanted else [part]
        return self._replace(parts=kept)

    def _rewritten(self, part: Part, unwanted: list[int]) -> list[Part]:
        wanted = np.ones(part.rows, bool)
        wanted[unwanted] = False
        with BandWriter(self.folder, Path(part.name).stem, self.columns, ()) as writer:
            for rows in read_rows(self.folder / part.name, self.columns):
                here, wanted = np.split(wanted, [len(rows.cost)])
                writer.add(rows.take(np.flatnonzero(here)))
            return [replace(written, band=part.band) for written in writer.finish()]
