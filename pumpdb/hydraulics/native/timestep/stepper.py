"""The readable caller of the kernel: ledgers in and out, and double precision for states that single cannot solve."""

import threading
from functools import cache

import numpy as np
from numpy.typing import NDArray

from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.native.indexing import Layout
from pumpdb.hydraulics.native.tables import (
    PRESSURE_MARGIN_FT,
    REASON,
    SECONDS,
    TANK_MARGIN_FT,
    UNSOLVED,
    VOLUME,
    Effort,
    Moment,
)
from pumpdb.hydraulics.native.timestep.batches import Scratch, sweep
from pumpdb.hydraulics.native.warmstart.model import Guess
from pumpdb.network.model import Floats

# Single precision gives up early, since double takes over.
_SINGLE_TRIALS, _DOUBLE_TRIALS = 25, 200
# EPANET's accuracy, which single precision asks of the error left and double of the last change: see `solver.balance`.
_TOLERANCE, _SINGLE_LEAST_LEFT, _DOUBLE_LEAST_LEFT = 1e-5, 1e-3, 1.0
# The least gradient of a link's loss: this head over the network's scale of flow, and EPANET's own in ft/cfs.
_SINGLE_FLOOR_FT, _DOUBLE_FLOOR = 1e-3, 1e-7


def new_ledger(states: Floats, seconds: float) -> Floats:
    """A ledger of states that are all at the same time, with nothing spent yet."""
    ledger = np.empty((VOLUME + len(states), states.shape[1]))
    ledger[:VOLUME] = 0
    ledger[SECONDS] = seconds
    ledger[TANK_MARGIN_FT] = ledger[PRESSURE_MARGIN_FT] = np.inf
    ledger[VOLUME:] = states
    return ledger


class Stepper:
    """Takes ledgers through moments. No call depends on an earlier one, and threads can share it."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.grid = layout, layout.grid
        # A control acts at a whole second. Single precision would now and then round to the wrong one.
        self._needs_double = len(self.grid.controls) > 0
        self._switches = cache(layout.switches)
        floor, accuracy = _SINGLE_FLOOR_FT / self.grid.flow_scale_cfs, layout.problem.network.options.accuracy
        self._single = Effort(_SINGLE_TRIALS, _TOLERANCE, _SINGLE_LEAST_LEFT, floor)
        self._double = Effort(_DOUBLE_TRIALS, accuracy, _DOUBLE_LEAST_LEFT, _DOUBLE_FLOOR)
        self._of_thread = threading.local()

    def run(self, moment: Moment, counts: tuple[int, ...], guess: Guess, ledger: Floats, most_steps: int) -> int:
        """Step the ledger's live states through a moment, in place, and return the number of solutions."""
        return self._run(moment, counts, guess, ledger, most_steps, np.empty((0, 0), np.float32))

    def solve(self, moment: Moment, counts: tuple[int, ...], guess: Guess, ledger: Floats) -> tuple[NDArray, NDArray]:
        """Take one step, and return the flows and the heads at its start: NaN where there was no solution."""
        links = len(self.grid.links)
        solved = np.full((links + self.grid.nodes, ledger.shape[1]), np.nan, np.float32)
        self._run(moment, counts, guess, ledger, 1, solved)
        solved[:, ledger[REASON] == Reason.UNBALANCED] = np.nan
        return solved[:links], solved[links:]

    def _scratch(self, ledger_rows: int, dtype: type) -> Scratch:
        kept = vars(self._of_thread)
        if dtype.__name__ not in kept:
            kept[dtype.__name__] = Scratch.allocate(self.grid, ledger_rows, dtype)
        return kept[dtype.__name__]

    def _run(
        self, moment: Moment, counts: tuple[int, ...], guess: Guess, ledger: Floats, most_steps: int, solved: np.ndarray
    ) -> int:
        def attempt(effort: Effort, dtype: type, ledger: Floats, solved: np.ndarray) -> tuple[int, int]:
            scratch, lists = self._scratch(len(ledger), dtype), np.empty((3, ledger.shape[1]), np.uint32)
            switches = self._switches(counts)
            return sweep(self.grid, moment, switches, guess, effort, scratch, ledger, lists, most_steps, solved)

        effort, dtype = (self._double, np.float64) if self._needs_double else (self._single, np.float32)
        solutions, failures = attempt(effort, dtype, ledger, solved)
        if failures and self._needs_double:
            ledger[REASON, ledger[REASON] == UNSOLVED] = Reason.UNBALANCED
        elif failures:
            hard = np.flatnonzero(ledger[REASON] == UNSOLVED)
            again, resolved = np.ascontiguousarray(ledger[:, hard]), np.empty((len(solved), len(hard)), np.float32)
            again[REASON] = Reason.OK
            solutions += attempt(self._double, np.float64, again, resolved)[0]
            again[REASON, again[REASON] == UNSOLVED] = Reason.UNBALANCED
            ledger[:, hard] = again
            if len(solved):
                solved[:, hard] = resolved
        return solutions
