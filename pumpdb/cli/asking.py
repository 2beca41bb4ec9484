"""The options and the output that `best`, `tradeoff` and `export` share."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pumpdb.cli.common import NO_MATCH, Format, note, print_schedules

if TYPE_CHECKING:
    from pumpdb.query import Answer, Filters, Warehouse


class Rank(StrEnum):
    WORST = "worst"
    MEAN = "mean"


def _option(*names: str, metavar: str, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


Name = Annotated[str, typer.Argument(metavar="NAME", help="A scenario in the warehouse.")]
Profiles = Annotated[
    list[str] | None,
    _option("--profile", metavar="P", help="Default: the first. Repeat it for schedules feasible in all of them."),
]
RankOption = Annotated[Rank, typer.Option("--rank", help="Over several profiles, rank by the worst or the mean cost.")]
Forecast = Annotated[
    Path | None,
    _option("--forecast", metavar="FILE", help="Use the profile nearest to this CSV of the day's demand multipliers."),
]
MaxStarts = Annotated[
    int | None, _option("--max-starts", "--max-actions", metavar="N", help="The most starts of any one pump.")
]
MaxTotalStarts = Annotated[int | None, _option("--max-total-starts", metavar="N", help="The most starts in all.")]
MaxPumps = Annotated[
    list[str] | None,
    _option("--max-pumps", metavar="WINDOW=N", help="The most pumps on in a window, as 17:00-21:00=1. May repeat."),
]
MaxKwh = Annotated[
    list[str] | None,
    _option("--max-kwh", metavar="WINDOW=X", help="The most kWh in a window, as 17:00-21:00=400. May repeat."),
]
MaxPeakKw = Annotated[float | None, _option("--max-peak-kw", metavar="X", help="The highest power, in kW.")]
MinTankMargin = Annotated[
    float | None, _option("--min-tank-margin", metavar="X", help="Keep every level this far from its limits.")
]
MinPressureMargin = Annotated[
    float | None, _option("--min-pressure-margin", metavar="X", help="Keep every pressure this far from its limits.")
]
WithoutPump = Annotated[
    list[str] | None, _option("--without-pump", metavar="ID", help="A pump that is out of service. May repeat.")
]
SoFar = Annotated[
    str | None, _option("--so-far", metavar="DIGITS", help="The periods already run, as the start of a schedule.")
]
Tariff = Annotated[Path | None, _option("--tariff", metavar="FILE", help="Re-price by this CSV of prices per kWh.")]
DemandCharge = Annotated[
    float | None, _option("--demand-charge", metavar="X", help="Re-price with this charge per peak kW.")
]


def filters_of(options: dict[str, Any]) -> "Filters":
    """A command's parameters are named as the fields of Filters are."""
    from dataclasses import fields

    from pumpdb.query import Filters

    return Filters(**{field.name: options[field.name] for field in fields(Filters)})


def profiles_of(stored: "Warehouse", name: str, profiles: list[str] | None, forecast: Path | None) -> list[str] | None:
    """With a forecast, the nearest of the profiles named, or of all."""
    if forecast is None:
        return profiles
    nearest = stored.nearest_profile(name, forecast, among=profiles)
    note(nearest.summary)
    for warning in nearest.warnings:
        note(f"Warning: {warning}")
    return [nearest.profile]


def print_answer(answer: "Answer", output: Format, *, timeline: bool = True) -> None:
    """Print an answer with its notes, and exit with status 3 if it is empty."""
    build = answer.builds[0]
    if answer and output is Format.TABLE:
        profiles = ", ".join(one.profile for one in answer.builds)
        note(f"{build.scenario}, profile{'s' * (len(answer.builds) > 1)} {profiles}{', re-priced' * answer.repriced}")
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
