"""`pumpdb baseline`."""

import typer

from pumpdb.cli.asking import PriceOptions, price_options
from pumpdb.cli.common import NO_MATCH, Format, FormatOption, ProfileOption
from pumpdb.cli.day_report import print_day
from pumpdb.cli.explain import FileArgument
from pumpdb.cli.options import takes


@takes(prices=price_options)
def baseline(
    file: FileArgument,
    profile: ProfileOption = None,
    *,
    prices: PriceOptions,
    output: FormatOption = Format.TABLE,
) -> None:
    """Run the own day, with the model's own controls in charge: what every saving is measured against.

    It is told as `explain` tells a schedule. The exit status is 3 if EPANET cannot run it.

    Example: pumpdb baseline scenarios/net3.toml
    """
    import pumpdb

    day = pumpdb.baseline(file, profile, **prices.arguments())
    print_day(day, output)
    if day.cost is None:
        raise typer.Exit(NO_MATCH)
