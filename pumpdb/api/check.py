"""Validating a scenario, and estimating its build."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from pumpdb.batch import options
from pumpdb.batch.estimates import Sizing, beyond_any_ceiling, size_up
from pumpdb.batch.options import Allowance, Place
from pumpdb.scenario.model import Profile, Scenario

_CEILING_SECONDS = 10.0
"""How long `check` looks for the optimum that a ceiling is measured from."""


def check(
    scenario: Scenario | Place,
    *,
    profiles: str | Iterable[str] | None = None,
    warehouse: Place | None = None,
    engine: str = "auto",
    workers: int | None = None,
    max_rows: float = options.MAX_ROWS,
    max_hours: float = options.MAX_HOURS,
) -> list[Sizing]:
    """Validate a scenario against its model, and estimate each profile's build. Nothing is written.

    The options are those of `build`; the warehouse matters only for its free disk. Bad input raises InputError.
    """
    from pumpdb.hydraulics.choose import choose_engine
    from pumpdb.network.bind import bind
    from pumpdb.store.lifecycle.writer import check_place

    root, workers = options.warehouse_root(warehouse), options.worker_count(workers)
    allowance = Allowance(max_rows, max_hours)
    check_place(root)
    scenario = options.as_scenario(scenario)
    chosen = options.chosen_profiles(scenario, profiles)
    for profile in chosen:
        choose_engine(bind(scenario, profile), engine)
    return [_probe(scenario, profile, engine, root, workers, allowance) for profile in chosen]


def _probe(scenario: Scenario, profile: Profile, engine: str, root: Path, workers: int, allowance: Allowance) -> Sizing:
    from pumpdb.hydraulics.choose import choose_engine
    from pumpdb.network import cautions
    from pumpdb.network.bind import bind
    from pumpdb.search.exact.search import Search
    from pumpdb.search.results import StoppedError

    problem = bind(scenario, profile)
    chosen = choose_engine(problem, engine)
    search = Search(problem, engine=chosen[0])
    sizing = size_up(problem, search.estimate(), chosen, None, root, workers, allowance)
    notes = cautions.on_profile(scenario, profile)
    if problem.scenario.within_percent is not None:
        if refusal := beyond_any_ceiling(problem, sizing, allowance):
            return replace(sizing, refusal=refusal, notes=tuple(notes))
        try:
            plan = search.plan(workers=workers, should_stop=_after(_CEILING_SECONDS))
            sizing = size_up(problem, search.estimate(plan), chosen, plan.ceiling, root, workers, allowance)
        except StoppedError:
            sizing = replace(sizing, fits=sizing.fits or None, refusal="")
            notes.append(
                f"The cheapest schedule, which within_percent counts from, was not proven in {_CEILING_SECONDS:.0f} s. "
                "These figures leave the ceiling out, so the build may be far smaller. `build` looks for that schedule "
                "for up to --max-hours, and then judges the size again."
            )
    if not sizing.rows:
        notes.append(
            "No probe reached a feasible schedule, so they are rare or there are none, and their number and size are "
            "unknown. If there are none, a build says where the search dies."
        )
    return replace(sizing, notes=tuple(notes))


def _after(seconds: float) -> Callable[[], bool]:
    deadline = time.monotonic() + seconds
    return lambda: time.monotonic() > deadline
