"""`pumpdb solve`."""

import math
import time
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pumpdb.cli.asking import PriceOptions, price_options
from pumpdb.cli.build import EngineName, EngineOption, WorkersOption, caught_signals, duration_seconds
from pumpdb.cli.common import (
    DEFAULT_WAREHOUSE,
    NO_MATCH,
    Format,
    FormatOption,
    ProfileOption,
    TopOption,
    WarehouseOption,
    note,
    print_schedules,
)
from pumpdb.cli.options import filter_options, option, takes
from pumpdb.core.filters import Filters

if TYPE_CHECKING:
    from pumpdb.api.solution import Solution

_QUIET_SECONDS, _PROGRESS_SECONDS = 1.5, 1.0


class Method(StrEnum):
    AUTO = "auto"
    EXACT = "exact"
    OPTIMISE = "optimise"


@takes(filters=filter_options, prices=price_options)
def solve(
    file: Annotated[Path, typer.Argument(metavar="FILE", readable=False, help="A scenario file.")],
    filters: Filters,
    prices: PriceOptions,
    profile: ProfileOption = None,
    levels: Annotated[
        str | None,
        option("--levels", metavar="T1=3.1,T2=2.4|FILE", help="Re-plan from levels measured at the end of --so-far."),
    ] = None,
    sturdy: Annotated[
        bool, typer.Option("--sturdy", help="Only schedules that withstand 2% more and less demand.")
    ] = False,
    top: TopOption = 1,
    time_limit: Annotated[
        str | None,
        option("--time-limit", metavar="TIME", help="Stop after this long: seconds, 45m, 6h. Default: 60 seconds."),
    ] = None,
    method: Annotated[
        Method, typer.Option("--method", help="The exact search, the optimiser, or whichever suits.")
    ] = Method.AUTO,
    seed: Annotated[int, typer.Option("--seed", metavar="N", help="The same seed repeats the optimiser's search.")] = 0,
    engine: EngineOption = EngineName.AUTO,
    workers: WorkersOption = None,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output: FormatOption = Format.TABLE,
) -> None:
    """Find the cheapest schedules, proven where that can be done, storing nothing.

    EPANET runs each one shown. At the time limit, or at Ctrl-C, it shows the best so far. With --so-far and --levels
    it plans the rest of the day. It exits with status 3 if no schedule is feasible, and 1 if it found none in the time.

    Example: pumpdb solve town.toml --so-far 1221 --levels T1=3.1,T2=2.4 --without-pump 111
    """
    seconds = None if time_limit is None else duration_seconds(time_limit)
    pricing = prices.arguments()
    with caught_signals() as caught:
        from pumpdb.api.solve import solve as search

        watch = _Watch()
        solution = search(
            file,
            profile=profile,
            top=top,
            engine=engine.value,
            workers=workers,
            time_limit_seconds=seconds,
            should_stop=lambda: watch.show() or bool(caught),
            filters=filters,
            levels=levels,
            sturdy=sturdy,
            method=method.value,
            seed=seed,
            warehouse=warehouse,
            progress=watch.take,
            **pricing,
        )
    records = solution.records()
    # A program that asks for feasible schedules must not be handed another, but a re-plan needs some day to run.
    if solution.nearest and (levels or output is Format.TABLE):
        note("NOT FEASIBLE: this is only the nearest day. The notes below say what it breaks.")
        records = [solution.nearest.record()]
    print_schedules(
        records,
        output,
        currency=solution.currency,
        start_seconds=solution.start_clock_seconds,
        period_seconds=solution.period_seconds,
        level_unit=solution.units["length"],
        pressure_unit=solution.units["pressure"],
    )
    for text in solution.notes:
        note(f"Note: {text}")
    note(_standing(solution))
    if not solution:
        raise typer.Exit(NO_MATCH if solution.proven else 1)


class _Watch:
    """Shows the best cost so far, at most once a second, and nothing of a search that is over in a moment."""

    def __init__(self) -> None:
        self._began, self._due = time.monotonic(), _QUIET_SECONDS
        self._news: list[float] = []

    def take(self, cost: float) -> None:
        self._news = [cost]

    def show(self) -> bool:
        if self._news and (elapsed := time.monotonic() - self._began) >= self._due:
            news, self._news, self._due = self._news, [], elapsed + _PROGRESS_SECONDS
            for cost in news:
                note(f"{elapsed:4.0f} s  best so far: {cost:z,.2f}")
        return False


def _standing(solution: "Solution") -> str:
    if solution.proven:
        return "Proven: no other feasible schedule costs less." if solution else "Proven: no feasible schedule exists."
    if not solution:
        return "Error: no feasible schedule was found in the time, though one may exist. Allow more time."
    if solution[0].proven:
        return "Stopped early: the first schedule is the proven optimum, but the rest may not be the next cheapest."
    if solution.lower_bound == -math.inf:
        return "Not proven: this is the cheapest found in the time, and no lower bound is known."
    return (
        f"Stopped early, not proven: no schedule costs less than {solution.lower_bound:z.2f}, "
        f"a gap of {solution.gap_percent:.1f}%."
    )
