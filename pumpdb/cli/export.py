"""`pumpdb export`."""

from pathlib import Path
from typing import Annotated

import typer

from pumpdb.cli import asking
from pumpdb.cli.common import DEFAULT_WAREHOUSE, ProfileOption, WarehouseOption, note
from pumpdb.cli.options import SoFar, WithoutPump, option, takes


@takes(prices=asking.price_options)
def export(
    name: asking.Name,
    schedule: Annotated[str, typer.Argument(metavar="SCHEDULE", help="As `best` or `solve` prints it.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="X.inp for a model, X.csv for a switching list.")
    ],
    *,
    profile: ProfileOption = None,
    without_pump: WithoutPump = None,
    so_far: SoFar = None,
    levels: Annotated[
        str | None,
        option("--levels", metavar="T1=3.1,T2=2.4|FILE", help="The levels measured at the end of --so-far."),
    ] = None,
    prices: asking.PriceOptions,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
) -> None:
    """Write a schedule as a model that EPANET runs, or as a switching list.

    Give the --without-pump, --so-far, --levels and prices that you gave `best` or `solve`, and the file matches its
    answer. Beside a switching list X.csv goes X.levels.csv, with the expected levels in every period. An earlier
    export is replaced, but never a model or a tariff of your own.

    \b
    Example: pumpdb export anytown 121211110022222121000111 --output today.inp
    """
    from pumpdb.api.export import export_schedule

    exported = export_schedule(
        warehouse,
        name,
        schedule,
        profile,
        output=output,
        without_pump=without_pump or (),
        so_far=so_far,
        levels=levels,
        **prices.arguments(),
    )
    note(
        f"Wrote {output}" + (f", and every period's levels to {exported.levels_path}." if exported.levels_path else ".")
    )
    for text in exported.notes:
        note(f"{'Warning' if text in exported.warnings else 'Note'}: {text}")
