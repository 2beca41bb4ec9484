"""Shards on Dask distributed. Workers read the plan from the shared folder, and write their parts straight into it."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pumpdb import __version__
from pumpdb.batch.versions import solver_versions
from pumpdb.batch.workers import Exploration, Run, Submit, run_exploration, run_shard
from pumpdb.core.errors import InputError, PumpdbError
from pumpdb.store.format.files import aside
from pumpdb.store.format.inputs import read_inputs

if TYPE_CHECKING:
    from pumpdb.network.problem import Problem
    from pumpdb.search.exact.search import Search
    from pumpdb.search.results import Shard
    from pumpdb.store.write.pending import Finished, PendingBuild

CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 60
_CENSUS_SECONDS = 2.0
_TOKEN_SECONDS = 0.5
_TOKEN = "cluster.token"


class ClusterError(PumpdbError):
    """The cluster cannot be used, for this scenario or any other."""


class Cluster:
    """A connection to a scheduler that somebody else runs."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask, the extra pumpdb[cluster]. Install it with: pip install "dask[distributed]"'
            ) from None
        if not address.strip():
            # Dask would take this as a request to start a cluster of its own.
            raise InputError("--scheduler is empty. Give an address such as tcp://host:8786, or leave it out.")
        self._address = address
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise InputError(f'--scheduler "{address}" is not an address such as tcp://host:8786 ({error}).') from None
        except (OSError, RuntimeError) as error:
            raise ClusterError(
                f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
                "or leave out --scheduler to build on this machine."
            ) from None
        self._threads, self._counted, self._staffed = 0, -_CENSUS_SECONDS, time.monotonic()

    def close(self) -> None:
        # Dask logs a traceback when closing interrupts its attempt to reach a scheduler that has gone.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        with suppress(Exception):
            self._client.close(timeout=CONNECT_SECONDS)
        log.disabled = was_disabled

    def count(self) -> int:
        if time.monotonic() - self._counted > (_CENSUS_SECONDS if self._threads else 0.1):
            with self._explained():
                if self._client.status != "running":
                    raise OSError("the connection has closed")
                self._threads = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
            if self._threads:
                self._staffed = self._counted
            elif self._counted - self._staffed > WORKERLESS_SECONDS:
                raise ClusterError(
                    f"The Dask scheduler at {self._address} has had no workers for {WORKERLESS_SECONDS} s. "
                    f"Start some with `dask worker {self._address}`, then run the same command again."
                )
        return max(self._threads, 1)

    def window(self) -> int:
        """One more than each thread can run, so that none waits for a message."""
        return 2 * self.count()

    @property
    def has_workers(self) -> bool:
        self.count()
        return self._threads > 0

    def warm_up(self, problem: "Problem", fingerprint: str, engine: str) -> None:
        """Have the workers load the solver and set up their searches while this process plans."""
        from distributed import fire_and_forget

        with self._explained():
            for worker in self._client.nthreads():
                where = {"workers": [worker], "allow_other_workers": True}
                fire_and_forget(self._client.submit(_warm_worker, problem, fingerprint, engine, pure=False, **where))

    def check_workers(self, root: Path) -> None:
        """Make sure that every worker has this pumpdb, and can read and write this very folder."""
        with _token(root) as token, self._explained():
            answers = self._client.run(_inspect_worker, str(token), _release(), on_error="return")
        faults = [f"worker {worker} {_fault_text(fault)}" for worker, fault in sorted(answers.items()) if fault]
        if faults:
            raise ClusterError(
                f"The cluster cannot build into {root.absolute()}: {'; '.join(faults[:5])}. Every worker needs the "
                "same releases of pumpdb and EPANET, and the warehouse on a shared folder at that same path."
            )

    @contextmanager
    def running(self, pending: "PendingBuild", run: Run) -> Iterator[Submit]:
        from distributed import KilledWorker

        executor = self._client.get_executor(pure=False)

        def submit(token: Path, shard: "Shard | Exploration") -> "Future[Finished]":
            # The plan has the rest of a shard of the exact search. `partial` keeps Dask from unpacking the other kind.
            work = partial(_run_on_worker, shard if isinstance(shard, Exploration) else shard.index)
            with self._explained():
                return executor.submit(work, str(token), _release())

        try:
            with _token(pending.folder) as token:
                yield partial(submit, token)
        except KilledWorker as error:
            raise PumpdbError(
                f"Several Dask workers in turn died on one shard, the last being {error.last_worker.address}. "
                "Look at their logs and their memory limit, then run the same command again."
            ) from error
        except CancelledError as error:
            raise self._lost(error) from error
        finally:
            with suppress(Exception):
                executor.shutdown(wait=False)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """A client whose scheduler has gone raises errors of many kinds, by how far its own closing has got."""
        try:
            yield
        except Exception as error:
            raise self._lost(error) from error

    def _lost(self, error: BaseException) -> ClusterError:
        return ClusterError(
            f"Lost touch with the Dask cluster at {self._address} ({str(error) or 'the connection has closed'}). "
            "Finished shards are kept: run the same command again."
        )


@contextmanager
def _token(folder: Path) -> Iterator[Path]:
    """A file that a worker can see only if it shares the folder, and only for as long as its work is wanted."""
    token = aside(folder.absolute() / _TOKEN)
    token.touch()
    try:
        yield token
    finally:
        token.unlink(missing_ok=True)


def _release() -> str:
    return f"{__version__} ({solver_versions()})"


def _fault_text(fault: Any) -> str:
    return fault if isinstance(fault, str) else f"cannot run pumpdb ({fault})"


def _inspect_worker(token: str, release: str) -> str | None:
    """Runs on a worker, and says what is wrong with it."""
    if release != _release():
        return f"has pumpdb {_release()}, not {release}"
    if not Path(token).is_file():
        return "does not see the warehouse"
    trial = aside(Path(token).with_name(_TOKEN))
    try:
        trial.touch()
        trial.unlink()
    except OSError as error:
        return f"cannot write to the warehouse ({error.strerror})"
    return None


_preparing = threading.Lock()
_searches: dict[tuple[str, str], "Search"] = {}


def _search_for(fingerprint: str, engine: str, problem: Callable[[], "Problem"]) -> "Search":
    """A Search cannot be sent, so each worker makes its own and keeps the latest."""
    from pumpdb.search.exact.search import Search

    with _preparing:
        if (fingerprint, engine) not in _searches:
            search = Search(problem(), engine=engine)
            _searches.clear()
            _searches[fingerprint, engine] = search
        return _searches[fingerprint, engine]


def _warm_worker(problem: "Problem", fingerprint: str, engine: str) -> None:
    cold = not _searches
    import_module("pumpdb.store.write.pending")
    search = _search_for(fingerprint, engine, lambda: problem)
    if cold:
        search.estimate()


def _run_on_worker(shard: int | Exploration, token: str, release: str) -> "Finished":
    # A worker may have joined since the others were checked.
    if fault := _inspect_worker(token, release):
        raise ClusterError(f"A Dask worker {fault}. Put that right, then run the same command again.")
    pending = _pending_in(Path(token).parent)
    looked = time.monotonic()

    def abandoned() -> bool:
        nonlocal looked
        if time.monotonic() - looked < _TOKEN_SECONDS:
            return False
        if not Path(token).exists():
            return True
        looked = time.monotonic()
        return False

    if isinstance(shard, Exploration):
        return run_exploration(pending, _problem_in(pending.folder), shard, abandoned)
    search = _search_for(pending.fingerprint, pending.engine, lambda: _problem_in(pending.folder))
    return run_shard(pending, search, next(one for one in pending.plan.shards if one.index == shard), abandoned)


@lru_cache(maxsize=1)
def _pending_in(folder: Path) -> "PendingBuild":
    from pumpdb.store.write.pending import load_pending

    pending = load_pending(folder)
    if pending is None:
        raise ClusterError(f"A Dask worker cannot read the plan in {folder}. Check that it may read the warehouse.")
    return pending


@lru_cache(maxsize=1)
def _problem_in(folder: Path) -> "Problem":
    from pumpdb.network.bind import bind

    scenario = read_inputs(folder)
    return bind(scenario, scenario.profiles[0])
