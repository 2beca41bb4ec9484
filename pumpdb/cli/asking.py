"""The options and the output that `best`, `tradeoff` and `export` share."""

from collections.abc import Callable
from dataclasses import fields
from enum import StrEnum
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from pumpdb.cli.common import DEFAULT_WAREHOUSE, NO_MATCH, Format, WarehouseOption, note, print_schedules

if TYPE_CHECKING:
    from pumpdb.query import Answer, Warehouse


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


class Asked(NamedTuple):
    """A warehouse, and the arguments that its `best` and `tradeoff` have in common."""

    warehouse: "Warehouse"
    arguments: dict[str, Any]


def _question(
    name: Name,
    profile: Profiles = None,
    max_starts: MaxStarts = None,
    max_total_starts: MaxTotalStarts = None,
    max_pumps: MaxPumps = None,
    max_kwh: MaxKwh = None,
    max_peak_kw: MaxPeakKw = None,
    min_tank_margin: MinTankMargin = None,
    min_pressure_margin: MinPressureMargin = None,
    without_pump: WithoutPump = None,
    so_far: SoFar = None,
    tariff: Tariff = None,
    demand_charge: DemandCharge = None,
    forecast: Forecast = None,
    rank: RankOption = Rank.WORST,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
) -> Asked:
    """The filters' parameters are named as the fields of Filters are."""
    options = dict(locals())
    from pumpdb.query import Filters, Warehouse

    filters = Filters(**{field.name: options[field.name] for field in fields(Filters)})
    stored = Warehouse(warehouse)
    if forecast is not None:
        nearest = stored.nearest_profile(name, forecast, among=profile)
        note(nearest.summary)
        for warning in nearest.warnings:
            note(f"Warning: {warning}")
        profile = [nearest.profile]
    prices = {"tariff": tariff, "demand_charge": demand_charge}
    return Asked(stored, {"scenario": name, "profile": profile, "filters": filters, "rank": rank.value, **prices})


def takes_question(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of a question in place of its first parameter, which receives what they ask."""
    shared = signature(_question).parameters
    name, *options = shared.values()
    _, *own = signature(command).parameters.values()

    @wraps(command)
    def run(**given: Any) -> None:
        command(_question(**{key: given.pop(key) for key in shared}), **given)

    run.__signature__ = Signature([name, *own, *options])  # type: ignore[attr-defined]
    return run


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
