"""The options and the output that `best`, `tradeoff` and `export` share."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from pumpdb.cli import tariff as files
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


def price_options(
    tariff: files.TariffOption = None,
    demand_charge: files.DemandChargeOption = None,
    date: files.DateOption = None,
    column: files.ColumnOption = None,
    where: files.WhereOption = None,
    per: files.PerOption = None,
    timezone: files.TimezoneOption = None,
) -> "PriceOptions":
    return PriceOptions(tariff, demand_charge, date, column, where or [], per, timezone)


class PriceOptions(NamedTuple):
    """The options that re-price."""

    tariff: Path | None
    demand_charge: float | None
    date: str | None
    column: str | None
    where: list[str]
    per: str | None
    timezone: str | None

    def arguments(self) -> dict[str, Any]:
        """Read the file, say what was read, and give the `tariff` and `demand_charge` that the API takes."""
        from pumpdb.query.lookup.pricing import TariffFile

        prices = files.chosen_tariff(self.tariff, self.date, self.column, self.where, self.per, self.timezone)
        given = [("--tariff", self.tariff), ("--date", self.date), ("--column", self.column), ("--per", self.per)]
        given += [("--timezone", self.timezone), *(("--where", one) for one in self.where)]
        words = [word for name, value in given if value is not None for word in (name, str(value))]
        return {"tariff": prices and TariffFile(prices, words), "demand_charge": self.demand_charge}


class Asked(NamedTuple):
    """A warehouse, and the arguments that its `best` and `tradeoff` have in common."""

    warehouse: "Warehouse"
    arguments: dict[str, Any]


@takes(filters=filter_options, prices=price_options)
def question(
    name: Name,
    *,
    profile: Profiles = None,
    filters: Filters,
    prices: PriceOptions,
    forecast: Forecast = None,
    forecast_column: files.ForecastColumnOption = None,
    forecast_where: files.ForecastWhereOption = None,
    rank: RankOption = Rank.WORST,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
) -> Asked:
    """The options of `best` and `tradeoff`."""
    from pumpdb.query import Warehouse

    stored = Warehouse(warehouse)
    multipliers = files.chosen_forecast(forecast, prices.date, forecast_column, forecast_where, prices.timezone)
    if multipliers is not None:
        if prices.tariff is None:
            prices = prices._replace(date=None, timezone=None)
        nearest = stored.nearest_profile(name, multipliers, among=profile)
        note(nearest.summary)
        for warning in nearest.warnings:
            note(f"Warning: {warning}")
        profile = [nearest.profile]
    asked = {"scenario": name, "profile": profile, "filters": filters, "rank": rank.value}
    return Asked(stored, asked | prices.arguments())


def print_answer(answer: "Answer", output: Format, *, timeline: bool = True) -> None:
    """Print an answer with its notes, and exit with status 3 if it is empty."""
    build = answer.builds[0]
    if answer and output is Format.TABLE:
        names = ", ".join(one.profile for one in answer.builds)
        profiles = f"profiles {names}, by {answer.rank} cost" if len(answer.builds) > 1 else f"profile {names}"
        note(f"{build.scenario}, {profiles}{', from a pool' * answer.pool}{', re-priced' * answer.repriced}")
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
        note(f"{'Warning' if text in (answer.fragility, *answer.cautions) else 'Note'}: {text}")
    if not answer:
        raise typer.Exit(NO_MATCH)
