"""`pumpdb solve`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from pumpdb.cli.build import Engine, EngineOption, WorkersOption, caught_signals, duration_seconds
from pumpdb.cli.common import NO_MATCH, Format, FormatOption, ProfileOption, TopOption, note, print_schedules


def solve(
    file: Annotated[Path, typer.Argument(metavar="FILE", readable=False, help="A scenario file.")],
    profile: ProfileOption = None,
    top: TopOption = 1,
    time_limit: Annotated[
        str | None,
        typer.Option("--time-limit", metavar="TIME", help="Give the best so far after this long: seconds, 45m, 6h."),
    ] = None,
    engine: EngineOption = Engine.AUTO,
    workers: WorkersOption = None,
    output: FormatOption = Format.TABLE,
) -> None:
    """Find the proven cheapest schedules, storing nothing.

    EPANET confirms each one shown. At the time limit, or at Ctrl-C, it shows the best so far and how far from the
    optimum that can be. It exits with status 3 if no schedule is feasible, and 1 if it was stopped before finding one.

    Example: pumpdb solve town.toml --top 5 --time-limit 5m
    """
    seconds = None if time_limit is None else duration_seconds(time_limit)
    with caught_signals() as caught:
        from pumpdb.api import solve

        solution = solve.solve(
            file,
            profile=profile,
            top=top,
            engine=engine.value,
            workers=workers,
            time_limit_seconds=seconds,
            should_stop=lambda: bool(caught),
        )
    print_schedules(
        solution.records(),
        output,
        currency=solution.currency,
        start_seconds=solution.start_clock_seconds,
        period_seconds=solution.period_seconds,
        level_unit=solution.units["length"],
        pressure_unit=solution.units["pressure"],
    )
    for text in solution.notes:
        note(f"Note: {text}")
    if solution.proven:
        if not solution:
            raise typer.Exit(NO_MATCH)
        note("Proven: no other feasible schedule costs less.")
    elif not solution:
        note("Error: the search stopped before it found a feasible schedule. Allow more time, or use longer periods.")
        raise typer.Exit(1)
    elif solution[0].proven:
        note("Stopped early: the first schedule is the proven optimum, but the rest may not be the next cheapest.")
    elif solution.lower_bound == -math.inf:
        note("Stopped early, not proven: with negative prices this model has no lower bound.")
    else:
        note(
            f"Stopped early, not proven: no schedule costs less than {solution.lower_bound:z.2f}, "
            f"a gap of {solution.gap_percent:.1f}%."
        )
