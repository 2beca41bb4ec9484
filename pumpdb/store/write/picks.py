"""Picking stored schedules out of the parts to replay them, and taking out those that EPANET rejects."""

import random
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpdb.store.format.columns import Columns, Scales
from pumpdb.store.format.manifest import Part, by_band
from pumpdb.store.write.parts import BandWriter, read_columns, read_rows, take_columns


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

    def _picks(self, part: Part, rows: NDArray, values: NDArray) -> list[Pick]:
        return [
            Pick(cost / self.scales.cost, self.columns.unpack(tuple(keys)), part.name, row)
            for row, (cost, *keys) in zip(rows.tolist(), values.T.tolist(), strict=True)
        ]

    def without(self, picks: Collection[Pick]) -> tuple[Part, ...]:
        """The parts, with those that hold any of `picks` written again without them."""
        kept: list[Part] = []
        for part in self.parts:
            unwanted = [pick.row for pick in picks if pick.part == part.name]
            kept += self._rewritten(part, unwanted) if unwanted else [part]
        return tuple(kept)

    def _rewritten(self, part: Part, unwanted: list[int]) -> list[Part]:
        wanted = np.ones(part.rows, bool)
        wanted[unwanted] = False
        with BandWriter(self.folder, Path(part.name).stem, self.columns, ()) as writer:
            for rows in read_rows(self.folder / part.name, self.columns):
                here, wanted = np.split(wanted, [len(rows.cost)])
                writer.add(rows.take(np.flatnonzero(here)))
            return [replace(written, band=part.band) for written in writer.finish()]
