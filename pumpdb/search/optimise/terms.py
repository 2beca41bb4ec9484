"""The linear model and the walks on it, as compiled code takes them. Costs are in units of `Goal.scale`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpdb.hydraulics.native.simd.lanes import WIDTH
from pumpdb.network.model import Floats, Ints
from pumpdb.search.optimise.space import Plan

Blocks = NDArray[np.float32]
"""Gaps, weighted as penalties, by `[..., block, WIDTH]`."""


class Terms(NamedTuple):
    """What each option of each period adds to the cost and to the gaps.

    `column[unit, period, option]` indexes `cost`, `gaps` and `touched`, and is -1 for an option that cannot be taken.
    `touched` has a bit for each block of gaps that the column changes. A gap that is negative at all costs its `fine`
    too. The blocks past those of `fines` hold each period's demand charge, of which the greatest is paid.
    `partners[unit]` feed the same tanks.
    """

    column: NDArray[np.int32]
    cost: Floats
    gaps: Blocks
    touched: Ints
    fines: Blocks
    partners: Ints
    first_free: int


class Walks(NamedTuple):
    """One entry a proposal. `plans` and their `gaps` are where each walk starts, and are left where it ends.

    A walk changes at most `radius` cells, pays `toll` for each, and first makes `forced` random moves that it may not
    take back. `excess` receives by how much its plan still breaks the limits that need no hydraulics.
    """

    plans: Plan
    gaps: Blocks
    radius: Ints
    toll: Floats
    temperature: Floats
    forced: Ints
    steps: Ints
    seeds: NDArray[np.uint64]
    excess: Ints


def in_blocks(*tables: Floats) -> Blocks:
    """Tables by `[lane, ...]` side by side, each filled out with zeros to whole blocks."""
    edges = np.cumsum([0, *(-(-table.shape[1] // WIDTH) * WIDTH for table in tables)])
    blocks = np.zeros((len(tables[0]), edges[-1]), np.float32)
    for first, table in zip(edges, tables, strict=False):
        blocks[:, first : first + table.shape[1]] = table
    return blocks.reshape(len(blocks), edges[-1] // WIDTH, WIDTH)
