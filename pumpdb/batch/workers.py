"""Running a draft's shards. Threads and Dask differ only in where a shard is sent."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from pumpdb.network.problem import Problem
    from pumpdb.search.exact.search import Search
    from pumpdb.search.results import Shard
    from pumpdb.store.write.draft import Draft, Finished

Submit = Callable[["Shard"], "Future[Finished]"]

_POLL_SECONDS = 0.1


class Pool(Protocol):
    """Somewhere to run shards."""

    def workers(self) -> int:
        """How many shards run at once."""

    def window(self) -> int:
        """How many shards to keep submitted. It raises if the pool can no longer work."""

    def warm_up(self, problem: "Problem", fingerprint: str, engine: str) -> None:
        """Get ready for shards of this kind, without waiting."""

    def running(self, draft: "Draft", search: "Search") -> AbstractContextManager[Submit]:
        """A way to submit this draft's shards. Leaving the block abandons those in flight."""


class Threads:
    """The search and the writing both release the GIL, so each thread writes its own shard while others solve."""

    def __init__(self, workers: int) -> None:
        self._workers = workers

    def workers(self) -> int:
        return self._workers

    def window(self) -> int:
        return self._workers

    def warm_up(self, problem: "Problem", fingerprint: str, engine: str) -> None:
        """Threads share the solver that planning loads."""

    @contextmanager
    def running(self, draft: "Draft", search: "Search") -> Iterator[Submit]:
        abandoned = threading.Event()
        with ThreadPoolExecutor(self._workers, thread_name_prefix="shard") as executor:
            try:
                yield lambda shard: executor.submit(run_shard, draft, search, shard, abandoned.is_set)
            finally:
                abandoned.set()


def run_shard(draft: "Draft", search: "Search", shard: "Shard", should_stop: Callable[[], bool]) -> "Finished":
    return draft.write_shard(shard.index, lambda sink: search.run(draft.plan, shard, sink, should_stop))


def run_shards(
    pool: Pool, submit: Submit, shards: Sequence["Shard"], may_start: Callable[[], bool]
) -> Iterator[list["Finished"]]:
    """Yield the shards that have finished, often, even when none has. It ends early once none may start."""
    # Heaviest first, so that no worker is left alone with a long one at the end.
    waiting = sorted(shards, key=lambda shard: (shard.weight, -shard.index))
    in_flight: set[Future[Finished]] = set()
    while True:
        window = pool.window()
        while waiting and len(in_flight) < window and may_start():
            in_flight.add(submit(waiting.pop()))
        if not in_flight:
            return
        done, in_flight = wait(in_flight, _POLL_SECONDS, FIRST_COMPLETED)
        yield [future.result() for future in done]
