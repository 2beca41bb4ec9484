"""Running a pending build's shards. Threads and Dask differ only in where a shard is sent."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from pumpdb.network.problem import Problem
    from pumpdb.search.exact.search import Search
    from pumpdb.search.results import Shard
    from pumpdb.store.write.pending import Finished, PendingBuild

Run = Callable[[Any, Callable[[], bool]], "Finished"]
"""Writes a Shard or an Exploration in this process, unless told to stop."""

Submit = Callable[["Shard | Exploration"], "Future[Finished]"]

_POLL_SECONDS = 0.1


class Exploration(NamedTuple):
    """A shard of a pool: one worker's `share` of a wave, starting from the `known` schedules."""

    number: int
    wave: int
    share: tuple[int, int]
    seconds: float
    seed: int
    engine: str
    known: "NDArray"


class Workers(Protocol):
    """Somewhere to run shards."""

    def count(self) -> int:
        """How many shards run at once."""

    def window(self) -> int:
        """How many shards to keep submitted. It raises if no more can be run."""

    def warm_up(self, problem: "Problem", fingerprint: str, engine: str) -> None:
        """Get ready for shards of this exact search, without waiting."""

    def running(self, pending: "PendingBuild", run: Run) -> AbstractContextManager[Submit]:
        """A way to submit this build's shards. Leaving the block abandons those in flight."""


class Threads:
    """The search and the writing both release the GIL, so each thread writes its own shard while others solve."""

    def __init__(self, count: int) -> None:
        self._count = count

    def count(self) -> int:
        return self._count

    def window(self) -> int:
        return self._count

    def warm_up(self, problem: "Problem", fingerprint: str, engine: str) -> None:
        """Threads share the solver that planning loads."""

    @contextmanager
    def running(self, pending: "PendingBuild", run: Run) -> Iterator[Submit]:
        abandoned = threading.Event()
        with ThreadPoolExecutor(self._count, thread_name_prefix="shard") as executor:
            try:
                yield lambda shard: executor.submit(run, shard, abandoned.is_set)
            finally:
                abandoned.set()


def run_shard(pending: "PendingBuild", search: "Search", shard: "Shard", should_stop: Callable[[], bool]) -> "Finished":
    return pending.write_shard(shard.index, lambda sink: search.run(pending.plan, shard, sink, should_stop))


def run_exploration(
    pending: "PendingBuild", problem: "Problem", shard: Exploration, should_stop: Callable[[], bool]
) -> "Finished":
    from pumpdb.core.stopwatch import working_clock
    from pumpdb.search.optimise.pool import explore

    began = working_clock()
    explored = explore(
        problem,
        shard.engine,
        seconds=shard.seconds,
        seed=shard.seed,
        share=shard.share,
        known=shard.known,
        should_stop=should_stop,
    )
    report = {
        "wave": shard.wave,
        "seconds": max(working_clock() - began, shard.seconds),
        "sturdy": list(map(problem.decisions.text, explored.sturdy)),
        "nearest": explored.nearest,
    }
    return pending.write_pool_shard(shard.number, pending.pack(explored.found), report)


def run_shards(
    workers: Workers, submit: Submit, shards: Sequence["Shard | Exploration"], may_start: Callable[[], bool]
) -> Iterator[list["Finished"]]:
    """Start the shards in order, and yield those finished, often, even when none has. It ends once none may start."""
    waiting = list(reversed(shards))
    in_flight: set[Future[Finished]] = set()
    while True:
        window = workers.window()
        while waiting and len(in_flight) < window and may_start():
            in_flight.add(submit(waiting.pop()))
        if not in_flight:
            return
        done, in_flight = wait(in_flight, _POLL_SECONDS, FIRST_COMPLETED)
        yield [future.result() for future in done]
