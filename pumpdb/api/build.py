"""Building scenarios into a warehouse."""

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack

from pumpdb.batch import options
from pumpdb.batch.options import Allowance, Place
from pumpdb.batch.reports import BuildResult, Listener
from pumpdb.batch.run import BatchRun
from pumpdb.core.errors import InputError
from pumpdb.scenario.model import Scenario
from pumpdb.store.format.files import digest
from pumpdb.store.lifecycle.writer import Writer


def build(
    scenarios: Scenario | Place | Iterable[Scenario | Place],
    *,
    warehouse: Place | None = None,
    profiles: str | Iterable[str] | None = None,
    engine: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    time_limit_seconds: float | None = None,
    max_rows: float = options.MAX_ROWS,
    max_hours: float = options.MAX_HOURS,
    seed: int = 0,
    keep_going: bool = False,
    progress: Listener | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> list[BuildResult]:
    """Store every feasible schedule of each scenario's profiles, or a pool of cheap ones, and say what became of each.

    The scenario's `[search] method` says which. A pool grows from the profile's last one, by steps that `seed` varies.

    A profile whose inputs are unchanged is skipped unless `force`; one that was interrupted resumes; one with damaged
    files is built again. A profile estimated at over `max_rows` schedules, `max_hours` or the free disk is refused.
    Shards run on `workers` threads (by default, every core), or on the Dask cluster whose `scheduler` address is given.

    The first error is raised, unless `keep_going` makes it a result and goes on to the rest; a locked warehouse or an
    unusable cluster is then the last result. After `time_limit_seconds`, or once `should_stop` returns true, what is
    left has the status "stopped".
    """
    if seed < 0:
        raise InputError(f"--seed is {seed}. Give a whole number from 0 up.")
    sources = list(scenarios) if isinstance(scenarios, Iterable) and not isinstance(scenarios, str) else [scenarios]
    profiles = options.names_of(profiles)
    with ExitStack() as stack:
        run = BatchRun(
            writer=stack.enter_context(Writer(options.warehouse_root(warehouse), "build")),
            stack=stack,
            profiles=profiles,
            engine=engine,
            workers=options.worker_count(workers),
            scheduler=scheduler,
            force=force,
            command=_command(sources, profiles),
            deadline=options.deadline(time_limit_seconds),
            allowance=Allowance(max_rows, max_hours),
            seed=seed,
            keep_going=keep_going,
            listener=progress or (lambda _: None),
            should_stop=should_stop or (lambda: False),
        )
        return run.build_all(sources)


def _command(sources: list[Scenario | Place], profiles: list[str]) -> str:
    return digest([[one.name if isinstance(one, Scenario) else os.fspath(one) for one in sources], profiles])
