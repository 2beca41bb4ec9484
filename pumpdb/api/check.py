"""Validating a scenario, and estimating its build."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from pumpdb.batch import options
from pumpdb.batch.estimates import Sizing, TooBigError, beyond_any_ceiling, size_up, too_big, unprobed
from pumpdb.batch.options import Allowance, Place
from pumpdb.scenario.model import Profile, Scenario

if TYPE_CHECKING:
    from pumpdb.network.problem import Problem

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
    from pumpdb.batch.methods import check_engine
    from pumpdb.network.bind import bind
    from pumpdb.store.lifecycle.writer import check_place

    root, workers = options.warehouse_root(warehouse), options.worker_count(workers)
    allowance = Allowance(max_rows, max_hours)
    check_place(root)
    scenario = options.as_scenario(scenario)
    chosen = options.chosen_profiles(scenario, profiles)
    for profile in chosen:
        check_engine(bind(scenario, profile), engine)
    return [_size(scenario, profile, engine, root, workers, allowance) for profile in chosen]


def _size(scenario: Scenario, profile: Profile, engine: str, root: Path, workers: int, allowance: Allowance) -> Sizing:
    """Of the build that `build` would choose."""
    from pumpdb.batch.methods import enumerating_engine, why_optimised
    from pumpdb.hydraulics.choose import choose_engine
    from pumpdb.hydraulics.simulators import choose_simulator
    from pumpdb.network import cautions
    from pumpdb.network.bind import bind

    problem, method = bind(scenario, profile), scenario.search.method
    notes, sizing = [*scenario.notes, *cautions.on_problem(problem)], None
    if method != "optimise":
        try:
            sizing = _probe(problem, enumerating_engine(problem, engine), root, workers, allowance)
        except TooBigError as refusal:
            sizing = unprobed(problem, choose_engine(problem), root, workers, refusal.excess)
    if sizing is None or (method == "auto" and sizing.fits is False):
        notes += [f"`build` would store {why_optimised(sizing.excess)}."] if sizing else []
        sizing = unprobed(problem, choose_simulator(problem, engine), root, workers)
    return replace(sizing, notes=(*notes, *sizing.notes))


def _probe(problem: "Problem", engine: tuple[str, str], root: Path, workers: int, allowance: Allowance) -> Sizing:
    from pumpdb.search.exact.search import Search
    from pumpdb.search.results import StoppedError

    search, notes = Search(problem, engine=engine[0]), []
    sizing = size_up(problem, search.estimate(), engine, None, root, workers, allowance)
    if problem.scenario.within_percent is not None:
        if excess := beyond_any_ceiling(sizing, allowance):
            return replace(sizing, fits=False, refusal=too_big(problem, excess), excess=excess)
        try:
            plan = search.plan(workers=workers, should_stop=_after(_CEILING_SECONDS))
            sizing = size_up(problem, search.estimate(plan), engine, plan.ceiling, root, workers, allowance)
        except StoppedError:
            sizing = replace(sizing, fits=sizing.fits or None, refusal="", excess="")
            notes.append(
                f"The cheapest schedule, which within_percent counts from, was not proven in {_CEILING_SECONDS:.0f} s. "
                "These figures leave the ceiling out, so the build may be far smaller. `build` looks for that schedule "
                "for longer, and then judges the size again."
            )
    if not sizing.rows:
        notes.append(
            "No probe reached a feasible schedule, so they are rare or there are none, and their number and size are "
            "unknown. If there are none, a build says from which period."
        )
    return replace(sizing, notes=tuple(notes))


def _after(seconds: float) -> Callable[[], bool]:
    deadline = time.monotonic() + seconds
    return lambda: time.monotonic() > deadline
