"""Running plans on a simulator, on as many threads as there are."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pumpdb.hydraulics.engine import Lanes, Simulator, Trace
from pumpdb.network.model import Floats
from pumpdb.search.optimise.goal import Figures
from pumpdb.search.optimise.space import Plan, Space
from pumpdb.search.results import StoppedError

Result = TypeVar("Result")


class Batches(NamedTuple):
    """Where a chain's batches run. With no `executor`, they run in the caller's thread."""

    should_stop: Callable[[], bool]
    executor: Executor | None = None

    def share(self, work: Callable[[slice], Result], count: int, piece: int) -> list[Result]:
        """Work through a batch in pieces whose size does not depend on the threads, and so nor do the results."""

        def run(first: int) -> Result:
            if self.should_stop():
                raise StoppedError
            return work(slice(first, first + piece))

        firsts = range(0, count, piece)
        return list((self.executor.map if self.executor and len(firsts) > 1 else map)(run, firsts))


class Guide:
    """One simulator of the plain day, and one of each day that `[robust]` adds. Days begin at the first free period."""

    def __init__(
        self,
        space: Space,
        plain: Simulator,
        others: Sequence[Simulator],
        start_ft: Floats,
        threads: Batches,
        piece: int,
    ) -> None:
        self.space, self.plain, self.others, self.threads = space, plain, others, threads
        self.start_ft, self.first = start_ft, space.constraints.problem.first_period
        self.periods, self._piece = space.periods - self.first, piece

    def days(self, plans: Plan, simulator: Simulator | None = None) -> Figures:
        simulator = simulator or self.plain
        trace = self.run(self._whole_days(plans, simulator), simulator)
        return Figures.of(trace, np.tile(self.start_ft, (len(plans), 1)))

    def path(self, plan: Plan) -> tuple[Floats, Floats]:
        """The state and the levels at the start of each period of a plan's day."""
        lanes = self._whole_days(plan[None], self.plain)
        trace = self.plain.run(lanes, keep_states=True)
        return np.vstack([lanes.states, trace.states[0, :-1]]), np.vstack([self.start_ft, trace.level_ft[0, :-1]])

    def run(self, lanes: Lanes, simulator: Simulator) -> Trace:
        def run_some(some: slice) -> Trace:
            parts: list[Any] = [column[some] for column in lanes[:-1]]
            return simulator.run(Lanes(*parts, lanes.states))  # type: ignore[call-arg]

        piece = self._piece * self.periods // lanes.settings.shape[1]
        traces = self.threads.share(run_some, len(lanes.first), piece)
        return traces[0] if len(traces) == 1 else Trace._make(map(np.concatenate, zip(*traces, strict=True)))

    def _whole_days(self, plans: Plan, simulator: Simulator) -> Lanes:
        count = len(plans)
        return Lanes(
            settings=self.space.settings(plans[:, :, self.first :]),
            first=np.full(count, self.first, np.int64),
            length=np.full(count, self.periods, np.int64),
            origin=np.zeros(count, np.int64),
            nudge_ft=np.zeros((count, len(self.start_ft))),
            states=np.atleast_2d(simulator.initial()),
        )
