"""The readable caller of the kernel, which gives double precision the states that single cannot solve."""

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
    Interval,
    SolverOptions,
)
from pumpdb.hydraulics.native.timestep.batches import Scratch, run_interval
from pumpdb.hydraulics.native.warmstart.model import WarmStart
from pumpdb.network.model import Floats

# Single precision gives up early, since double takes over. Double must outlast the judge's 1,000 trials, with half
# steps and a stricter test: a pressure valve with a short bypass gains only a percent of its error at each.
_SINGLE_TRIALS, _DOUBLE_TRIALS = 25, 4000
# EPANET's accuracy, which single precision asks of the error left and double of the last change.
_TOLERANCE, _SINGLE_LEAST_LEFT, _DOUBLE_LEAST_LEFT = 1e-5, 1e-3, 1.0
# The least gradient of a link's loss: this head over the network's scale of flow, and EPANET's own in ft/cfs.
_SINGLE_FLOOR_FT, _DOUBLE_FLOOR = 1e-3, 1e-7


class Stepper:
    """Takes tables of states through intervals. No call depends on an earlier one, and threads can share it."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.arrays = layout, layout.arrays
        # A control acts at a whole second. Single precision would now and then round to the wrong one.
        self._needs_double = len(self.arrays.controls) > 0
        self._switches = cache(layout.switches)
        floor, accuracy = _SINGLE_FLOOR_FT / self.arrays.flow_scale_cfs, layout.problem.network.options.accuracy
        self._single = SolverOptions(_SINGLE_TRIALS, _TOLERANCE, _SINGLE_LEAST_LEFT, floor)
        self._double = SolverOptions(_DOUBLE_TRIALS, accuracy, _DOUBLE_LEAST_LEFT, _DOUBLE_FLOOR)
        self._of_thread = threading.local()
        self.carried = slice(VOLUME, -len(self.arrays.flow_limits) or None)
        """The rows of a table of states that go on to the next period."""

    def new_states(self, carried: Floats, seconds: float) -> Floats:
        """A table of states that are all at the same time, with nothing spent yet."""
        states = np.empty((VOLUME + len(carried) + len(self.arrays.flow_limits), carried.shape[1]))
        states[:VOLUME] = states[VOLUME + len(carried) :] = 0
        states[SECONDS] = seconds
        states[TANK_MARGIN_FT] = states[PRESSURE_MARGIN_FT] = np.inf
        states[self.carried] = carried
        return states

    def run(
        self, interval: Interval, digits: tuple[int, ...], warm_start: WarmStart, states: Floats, most_steps: int
    ) -> int:
        """Step the live states through an interval, in place, and return the number of solutions."""
        return self._run(interval, digits, warm_start, states, most_steps, np.empty((0, 0), np.float32))

    def solve(
        self, interval: Interval, digits: tuple[int, ...], warm_start: WarmStart, states: Floats
    ) -> tuple[NDArray, NDArray]:
        """Take one step, and return the flows and the heads at its start: NaN where there was no solution."""
        links = len(self.arrays.links)
        solved = np.full((links + self.arrays.nodes, states.shape[1]), np.nan, np.float32)
        self._run(interval, digits, warm_start, states, 1, solved)
        solved[:, states[REASON] == Reason.UNBALANCED] = np.nan
        return solved[:links], solved[links:]

    def _scratch(self, state_rows: int, dtype: type) -> Scratch:
        kept = vars(self._of_thread)
        if dtype.__name__ not in kept:
            kept[dtype.__name__] = Scratch.allocate(self.arrays, state_rows, dtype)
        return kept[dtype.__name__]

    def _run(
        self,
        interval: Interval,
        digits: tuple[int, ...],
        warm_start: WarmStart,
        states: Floats,
        most_steps: int,
        solved: np.ndarray,
    ) -> int:
        def attempt(options: SolverOptions, dtype: type, states: Floats, solved: np.ndarray) -> tuple[int, int]:
            scratch, lists = self._scratch(len(states), dtype), np.empty((3, states.shape[1]), np.uint32)
            switches = self._switches(digits)
            return run_interval(
                self.arrays, interval, switches, warm_start, options, scratch, states, lists, most_steps, solved
            )

        options, dtype = (self._double, np.float64) if self._needs_double else (self._single, np.float32)
        solutions, failures = attempt(options, dtype, states, solved)
        if failures and self._needs_double:
            states[REASON, states[REASON] == UNSOLVED] = Reason.UNBALANCED
        elif failures:
            hard = np.flatnonzero(states[REASON] == UNSOLVED)
            again, resolved = np.ascontiguousarray(states[:, hard]), np.empty((len(solved), len(hard)), np.float32)
            again[REASON] = Reason.OK
            solutions += attempt(self._double, np.float64, again, resolved)[0]
            again[REASON, again[REASON] == UNSOLVED] = Reason.UNBALANCED
            states[:, hard] = again
            if len(solved):
                solved[:, hard] = resolved
        return solutions
