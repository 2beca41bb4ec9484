"""`pumpdb explain`, and the arguments that `baseline` and `stress` share with it."""

from pathlib import Path
from typing import Annotated

import typer

from pumpdb.cli.asking import PriceOptions, price_options
from pumpdb.cli.common import NO_MATCH, Format, FormatOption, ProfileOption
from pumpdb.cli.day_report import print_day
from pumpdb.cli.options import SoFar, WithoutPump, option, takes

FileArgument = Annotated[Path, typer.Argument(metavar="FILE", help="A scenario file.")]
ScheduleArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCHEDULE",
        help='Pumps running, a digit a period, then any speeds and valves in letters; joined by "/".',
    ),
]


@takes(prices=price_options)
def explain(
    file: FileArgument,
    schedule: ScheduleArgument,
    profile: ProfileOption = None,
    *,
    prices: PriceOptions,
    without_pump: WithoutPump = None,
    so_far: SoFar = None,
    levels: Annotated[
        str | None,
        option("--levels", metavar="T1=3.1,T2=2.4|FILE", help="Run on from levels measured at the end of --so-far."),
    ] = None,
    output: FormatOption = Format.TABLE,
) -> None:
    """Run one schedule in EPANET: its verdict, cost, saving, levels, pressures and the first limit it breaks.

    The exit status is 3 if it is infeasible. CSV has a row a period, with the verdict on standard error.

    Example: pumpdb explain scenarios/anytown-1.toml 111111111122111222000111
    """
    import pumpdb

    day = pumpdb.explain(
        file, schedule, profile, **prices.arguments(), without_pump=without_pump or (), so_far=so_far, levels=levels
    )
    print_day(day, output)
    if not day.feasible:
        raise typer.Exit(NO_MATCH)
