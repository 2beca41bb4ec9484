"""The `native` simulator, which guides the optimiser."""

import threading

import numpy as np

from pumpdb.hydraulics.engine import Lanes, Trace
from pumpdb.hydraulics.native.indexing import Layout
from pumpdb.hydraulics.native.simd.lanes import WIDTH, lane_table
from pumpdb.hydraulics.native.simulation.day import day_of
from pumpdb.hydraulics.native.simulation.jobs import run_jobs
from pumpdb.hydraulics.native.simulation.tables import Jobs, Memory
from pumpdb.hydraulics.native.start import start_of
from pumpdb.hydraulics.native.tables import SolverOptions
from pumpdb.hydraulics.native.workspace import workspace_rows
from pumpdb.network.model import Floats
from pumpdb.network.problem import Problem

_OPTIONS = SolverOptions(
    trials=160,
    tolerance=1e-4,
    least_left=1e-3,
    least_gradient=0.0,
    head_error_ft=1e-2,
    pump_tolerance=1e-4,
    valve_tolerance=1e-4,
)
_FLOOR_FT = 1e-3
"""The least gradient of a link's loss is this head over the network's scale of flow."""


class NativeSimulator:
    """Runs lanes in single precision. `choose.beyond_simulator` says which problems it can take.

    `solutions` and `iterations` count the work of all calls so far, the latter in Newton steps of a whole batch.
    """

    name = "native"

    def __init__(self, problem: Problem) -> None:
        self.problem, self.solutions, self.iterations = problem, 0, 0
        layout = Layout(problem, guiding=True)
        self._arrays, self._day = arrays, day = layout.arrays, day_of(layout)
        self._options = _OPTIONS._replace(least_gradient=_FLOOR_FT / arrays.flow_scale_cfs)
        volumes, (status, setting), inflows = start_of(layout)
        self._initial = np.concatenate(
            [volumes, day.cold_cfs, np.zeros(arrays.nodes), status, setting, inflows, status]
        )
        # The fields of a Trace in turn, and what each is at a period's start.
        self._sizes = [len(arrays.tanks)] * 3 + [day.zones] * 2 + [len(arrays.flow_limits)] * 3 + [1] * 6
        starts = [0, np.inf, -np.inf, np.inf, np.inf, np.inf, -np.inf, 0, 0, 0, 0, 0, 0, 1]
        self._blank = np.append(np.repeat(starts, self._sizes), 0.0)
        self._of_thread = threading.local()

    def initial(self) -> Floats:
        """See `Simulator.initial`."""
        return self._initial[None].copy()

    def run(self, lanes: Lanes, *, keep_states: bool = False) -> Trace:
        """See `Simulator.run`."""
        settings, states = (np.ascontiguousarray(table, np.float64) for table in (lanes.settings, lanes.states))
        first, length, origin = (np.array(table, np.int64) for table in (lanes.first, lanes.length, lanes.origin))
        self._check(settings, first, length, origin, states)
        # The longest first, so that the batch stays full until near the end.
        order = np.argsort(-length, kind="stable")[: np.count_nonzero(length)].astype(np.int64)
        measures = np.zeros((*settings.shape[:2], sum(self._sizes)))
        ends = np.zeros((*settings.shape[:2], states.shape[1] * keep_states))
        if len(order):
            volume_ft3 = self._nudged(states[origin, : len(self._arrays.tanks)], lanes.nudge_ft)
            jobs = Jobs(order, settings, first, length, origin, volume_ft3, states, measures, ends)
            solutions, iterations = run_jobs(self._arrays, self._day, self._options, self._memory(), jobs)
            self.solutions += solutions
            self.iterations += iterations
        fields = np.split(measures, np.cumsum(self._sizes)[:-1], axis=2)
        return Trace._make([*fields[:8], *(field[..., 0] for field in fields[8:]), ends])

    def _check(
        self, settings: Floats, first: np.ndarray, length: np.ndarray, origin: np.ndarray, states: Floats
    ) -> None:
        """The kernel checks no index."""
        count, longest, decided = settings.shape
        fits = first.shape == length.shape == origin.shape == (count,)
        fits = fits and decided == len(self._day.decided) and states.shape[1] == len(self._initial)
        room = np.minimum(longest, self.problem.scenario.horizon.periods - first)
        if not fits or ((first < 0) | (length < 0) | (length > room) | (origin < 0) | (origin >= len(states))).any():
            raise ValueError("These lanes do not fit the problem's periods, decided links or states.")

    def _nudged(self, volume_ft3: Floats, nudge_ft: Floats) -> Floats:
        """A volume curve's end segments run on, as they do in the kernel."""
        volume_ft3 = np.ascontiguousarray(volume_ft3)
        for index in np.flatnonzero(nudge_ft.any(axis=0)):
            tank, moved = self._arrays.tanks[index], np.flatnonzero(nudge_ft[:, index])
            segments = self._arrays.segments[tank["heads_first"] : tank["heads_stop"]]
            old = segments[np.searchsorted(segments["begin"][1:], volume_ft3[moved, index])]
            head_ft = old["intercept"] + old["slope"] * volume_ft3[moved, index] + nudge_ft[moved, index]
            new = segments[
                np.searchsorted((segments["intercept"] + segments["slope"] * segments["begin"])[1:], head_ft)
            ]
            volume_ft3[moved, index] = np.minimum((head_ft - new["intercept"]) / new["slope"], tank["max_ft3"])
        return volume_ft3

    def _memory(self) -> Memory:
        if not hasattr(self._of_thread, "memory"):
            arrays, day = self._arrays, self._day
            singles = 1 + arrays.devices + len(arrays.flow_limits) + day.forcing.shape[1] + day.rule_count
            self._of_thread.memory = Memory(
                solver=lane_table(workspace_rows(arrays), np.float32),
                singles=lane_table(singles, np.float32),
                doubles=lane_table(len(self._blank) + 1 + len(arrays.tanks), np.float64),
                blank=self._blank,
                places=np.zeros((3, WIDTH), np.int64),
                listed=np.zeros(WIDTH, np.int64),
                devices=arrays.devices,
            )
        return self._of_thread.memory
