"""`pumpdb tradeoff`."""

from enum import StrEnum
from typing import Annotated

import typer

from pumpdb.cli import asking
from pumpdb.cli.common import Format, FormatOption
from pumpdb.cli.options import takes


class Against(StrEnum):
    MAX_STARTS = "starts"
    TOTAL_STARTS = "total-starts"
    PEAK_KW = "peak-kw"
    TANK_MARGIN = "tank-margin"
    PRESSURE_MARGIN = "pressure-margin"


@takes(asked=asking.question)
def tradeoff(
    asked: asking.Asked,
    against: Annotated[Against, typer.Option("--against", help="What to set cost against.")] = Against.MAX_STARTS,
    output: FormatOption = Format.TABLE,
) -> None:
    """Show what fewer starts, a lower peak or wider margins cost.

    Against starts it gives the cheapest schedule with each number of them. Otherwise it gives the frontier, on which
    each schedule has a lower peak, or a wider margin, than every cheaper one.

    \b
    Example: pumpdb tradeoff anytown --against tank-margin --max-starts 2
    """
    answer = asked.warehouse.tradeoff(**asked.arguments, against=against.name.lower())
    asking.print_answer(answer, output, timeline=False)
