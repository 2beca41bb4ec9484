"""`pumpdb best`."""

from typing import Annotated

import typer

from pumpdb.cli import asking
from pumpdb.cli.common import Format, FormatOption, TopOption
from pumpdb.cli.options import takes


@takes(asked=asking.question)
def best(
    asked: asking.Asked,
    top: TopOption = 1,
    sturdy: Annotated[bool, typer.Option("--sturdy", help="Only schedules known not to be fragile.")] = False,
    output: FormatOption = Format.TABLE,
) -> None:
    """Look up the cheapest stored schedules that meet your limits.

    It never simulates. When nothing matches it exits with status 3 and says which filter to relax.

    \b
    Example: pumpdb best anytown --max-starts 1 --max-pumps 17:00-21:00=1 --top 5
    """
    asking.print_answer(asked.warehouse.best(**asked.arguments, top=top, sturdy=sturdy), output)
