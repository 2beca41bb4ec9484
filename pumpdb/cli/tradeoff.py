"""`pumpdb tradeoff`."""

from enum import StrEnum
from typing import Annotated

import typer

from pumpdb.cli import asking
from pumpdb.cli.common import DEFAULT_WAREHOUSE, Format, FormatOption, WarehouseOption


class Against(StrEnum):
    MAX_STARTS = "starts"
    TOTAL_STARTS = "total-starts"
    PEAK_KW = "peak-kw"
    TANK_MARGIN = "tank-margin"
    PRESSURE_MARGIN = "pressure-margin"


def tradeoff(
    name: asking.Name,
    against: Annotated[Against, typer.Option("--against", help="What to set cost against.")] = Against.MAX_STARTS,
    profile: asking.Profiles = None,
    max_starts: asking.MaxStarts = None,
    max_total_starts: asking.MaxTotalStarts = None,
    max_pumps: asking.MaxPumps = None,
    max_kwh: asking.MaxKwh = None,
    max_peak_kw: asking.MaxPeakKw = None,
    min_tank_margin: asking.MinTankMargin = None,
    min_pressure_margin: asking.MinPressureMargin = None,
    without_pump: asking.WithoutPump = None,
    so_far: asking.SoFar = None,
    tariff: asking.Tariff = None,
    demand_charge: asking.DemandCharge = None,
    forecast: asking.Forecast = None,
    rank: asking.RankOption = asking.Rank.WORST,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output: FormatOption = Format.TABLE,
) -> None:
    """Show what fewer starts, a lower peak or wider margins cost.

    Against starts it gives the cheapest schedule with each number of them. Otherwise it gives the frontier, on which
    each schedule has a lower peak, or a wider margin, than every cheaper one.

    \b
    Example: pumpdb tradeoff anytown --against tank-margin --max-starts 2
    """
    filters = asking.filters_of(locals())
    from pumpdb.query import Warehouse

    stored = Warehouse(warehouse)
    answer = stored.tradeoff(
        name,
        asking.profiles_of(stored, name, profile, forecast),
        against=against.name.lower(),
        filters=filters,
        tariff=tariff,
        demand_charge=demand_charge,
        rank=rank.value,
    )
    asking.print_answer(answer, output, timeline=False)
