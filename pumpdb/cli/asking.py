"""The options and the output that `best`, `tradeoff` and `export` share."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from pumpdb.cli.common import DEFAULT_WAREHOUSE, NO_MATCH, Format, WarehouseOption, note, print_schedules
from pumpdb.cli.options import filter_options, option, takes
from pumpdb.core.filters import Filters

if TYPE_CHECKING:
    from pumpdb.query import Answer, Warehouse


class Rank(StrEnum):
    WORST = "worst"
    MEAN = "mean"


Name = Annotated[str, typer.Argument(metavar="NAME", help="A scenario in the warehouse.")]
Profiles = Annotated[
    list[str] | None,
    option("--profile", metavar="P", help="Default: the first. Repeat it for schedules feasible in all of them."),
]
RankOption = Annotated[Rank, typer.Option("--rank", help="Over several profiles, rank by the worst or the mean cost.")]
Forecast = Annotated[
    Path | None,
    option("--forecast", metavar="FILE", help="Use the profile nearest to this CSV of the day's demand multipliers."),
]
Tariff = Annotated[Path | None, option("--tariff", metavar="FILE", help="Re-price by this CSV of prices per kWh.")]
DemandCharge = Annotated[
    float | None, option("--demand-charge", metavar="X", help="Re-price with this charge per peak kW.")
]


class Asked(NamedTuple):
    """A warehouse, and the arguments that its `best` and `tradeoff` have in common."""

    warehouse: "Warehouse"
    arguments: dict[str, Any]


@takes(filters=filter_options)
def question(
    name: Name,
    *,
    profile: Profiles = None,
    filters: Filters,
    tariff: Tariff = None,
    demand_charge: DemandCharge = None,
    forecast: Forecast = None,
    rank: RankOption = Rank.WORST,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
) -> Asked:
    """The options of `best` and `tradeoff`."""
    from pumpdb.query import Warehouse

    stored = Warehouse(warehouse)
    if forecast is not None:
        nearest = stored.nearest_profile(name, forecast, among=profile)
        note(nearest.summary)
        for warning in nearest.warnings:
            note(f"Warning: {warning}")
        profile = [nearest.profile]
    prices = {"tariff": tariff, "demand_charge": demand_charge}
    return Asked(stored, {"scenario": name, "profile": profile, "filters": filters, "rank": rank.value, **prices})


def print_answer(answer: "Answer", output: Format, *, timeline: bool = True) -> None:
    """Print an answer with its notes, and exit with status 3 if it is empty."""
    build = answer.builds[0]
    if answer and output is Format.TABLE:
        names = ", ".join(one.profile for one in answer.builds)
        profiles = f"profiles {names}, by {answer.rank} cost" if len(answer.builds) > 1 else f"profile {names}"
        note(f"{build.scenario}, {profiles}{', re-priced' * answer.repriced}")
    print_schedules(
        answer.records(),
        output,
        currency=build.currency,
        start_seconds=build.start_clock_seconds,
        period_seconds=build.period_seconds,
        level_unit=build.units["length"],
        pressure_unit=build.units["pressure"],
        timeline=timeline,
    )
    if answer.why_empty:
        note(answer.why_empty)
    for relaxation in answer.relaxations:
        note(f"  {relaxation.text}")
    for text in answer.notes:
        note(f"Note: {text}")
    if not answer:
        raise typer.Exit(NO_MATCH)
