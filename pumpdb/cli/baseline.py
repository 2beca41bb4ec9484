"""`pumpdb baseline`."""

from typing import Any

import typer

from pumpdb.cli.common import NO_MATCH, Format, FormatOption, ProfileOption
from pumpdb.cli.day_report import print_day
from pumpdb.cli.explain import FileArgument, price_options
from pumpdb.cli.options import takes


@takes(prices=price_options)
def baseline(
    file: FileArgument,
    profile: ProfileOption = None,
    *,
    prices: dict[str, Any],
    output: FormatOption = Format.TABLE,
) -> None:
    """Run the own day, with the model's own controls in charge: what every saving is measured against.

    It is told as `explain` tells a schedule. The exit status is 3 if EPANET cannot run it.

    Example: pumpdb baseline scenarios/net3.toml
    """
    import pumpdb

    day = pumpdb.baseline(file, profile, **prices)
    print_day(day, output)
    if day.cost is None:
        raise typer.Exit(NO_MATCH)
