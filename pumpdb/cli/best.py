"""`pumpdb best`."""

from pumpdb.cli import asking
from pumpdb.cli.common import DEFAULT_WAREHOUSE, Format, FormatOption, TopOption, WarehouseOption


def best(
    name: asking.Name,
    profile: asking.Profiles = None,
    top: TopOption = 1,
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
    """Look up the cheapest stored schedules that meet your limits.

    It never simulates. When nothing matches it exits with status 3 and says which filter to relax.

    \b
    Example: pumpdb best anytown --max-starts 1 --max-pumps 17:00-21:00=1 --top 5
    """
    filters = asking.filters_of(locals())
    from pumpdb.query import Warehouse

    stored = Warehouse(warehouse)
    profiles = asking.profiles_of(stored, name, profile, forecast)
    answer = stored.best(
        name, profiles, filters=filters, top=top, tariff=tariff, demand_charge=demand_charge, rank=rank.value
    )
    asking.print_answer(answer, output)
