"""Where bands of cost begin: guessed before the search, and made exact at the cheap end after it."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

import numpy as np

from pumpdb.search.results import Estimate
from pumpdb.store.format.columns import COST, Columns, Scales
from pumpdb.store.format.manifest import Part, by_band
from pumpdb.store.write.parts import BandWriter, read_columns, read_rows

GROWTH = 4
CHEAPEST_BAND_ROWS = 4096
_LEAST_GUESSED_ROWS = 200_000
_ROWS_FOR_EIGHTHS = 30_000_000
_LEAST_EXACT_ROWS = 60_000
_SMALL_PART_ROWS = 16_000
_MOST_RANKED_COSTS = 4_000_000


def guess_edges(estimate: Estimate) -> tuple[int, ...]:
    """Edges below a quarter of the rows, a sixteenth, and so on. Bad guesses cost time, never correctness.

    The dear rows are cut into quarters of the whole, or eighths in a very large build, for filters that only they meet.
    """
    if not estimate.cost_quantiles:
        return ()
    fractions, costs = zip(*estimate.cost_quantiles, strict=True)
    wanted = [GROWTH**-power for power in range(1, 9) if estimate.rows * GROWTH**-power >= _LEAST_GUESSED_ROWS]
    slices = 8 if estimate.rows >= _ROWS_FOR_EIGHTHS else GROWTH
    wanted += [index / slices for index in range(1, slices) if wanted and index / slices > 1 / GROWTH]
    guesses = np.interp(wanted, fractions, costs)
    return tuple(sorted({round(cost * Scales.cost) for cost in guesses[np.isfinite(guesses)].tolist()}))


def consolidate(folder: Path, columns: Columns, parts: Sequence[Part], workers: int = 1) -> tuple[Part, ...]:
    """Rewrite the cheapest rows as narrow bands of one file each, and merge any band that is many small files.

    `parts` are in the order of their shards. Their files stay, so that an interrupted build can do this again.
    """
    bands = by_band(parts)
    cheaper_rows = [0, *accumulate(map(_rows, bands))]

    def settle(number: int) -> list[list[Part]]:
        band = bands[number]
        edges = _exact_edges(folder, band, cheaper_rows[number]) if cheaper_rows[number] < _LEAST_EXACT_ROWS else []
        scattered = len(band) > 1 and _rows(band) < _SMALL_PART_ROWS * len(band)
        if not edges and not scattered:
            return [band]
        with BandWriter(folder, f"b{number:02}", columns, edges) as writer:
            for part in band:
                for rows in read_rows(folder / part.name, columns):
                    writer.add(rows)
            return by_band(writer.finish())

    with ThreadPoolExecutor(workers) as pool:
        settled = [band for group in pool.map(settle, range(len(bands))) for band in group]
    return tuple(replace(part, band=number) for number, band in enumerate(settled) for part in band)


def _rows(parts: Sequence[Part]) -> int:
    return sum(part.rows for part in parts)


def _exact_edges(folder: Path, band: Sequence[Part], cheaper_rows: int) -> list[int]:
    """The costs of the 4,096th cheapest row of all, the 16,384th and so on, that lie in this band's cheaper half."""
    total = _rows(band)
    ranks = (CHEAPEST_BAND_ROWS * GROWTH**power - cheaper_rows for power in range(32))
    inside = [rank for rank in ranks if 0 < rank <= total // 2]
    if not inside:
        return []
    stride = 1 + total // _MOST_RANKED_COSTS
    blocks = (block for part in band for block in read_columns(folder / part.name, [COST]))
    costs = np.sort(np.concatenate([block[0, ::stride].copy() for block in blocks]))
    return sorted({int(costs[rank // stride]) for rank in inside})
