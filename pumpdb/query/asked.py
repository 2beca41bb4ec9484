"""A stored scenario as a question changes it, so that EPANET judges the day that was asked about."""

from dataclasses import replace

from pumpdb.core.filters import Filters
from pumpdb.query.series import Series, read_forecast
from pumpdb.scenario.model import Scenario


def with_forecast(scenario: Scenario, forecast: Series | None) -> Scenario:
    """Its one profile with these demands in place of its own, and the same initial levels."""
    if forecast is None:
        return scenario
    profile = scenario.profile()
    name = f"{profile.name} with the forecast"
    return replace(scenario, profiles=(replace(profile, name=name, demand=read_forecast(forecast), demand_scale=1.0),))


def with_allowed_starts(scenario: Scenario, filters: Filters | None) -> Scenario:
    """As in a lookup, the pumps that are left may be allowed more starts than the scenario gives each."""
    if filters and filters.without_pump and (filters.max_starts or 0) > scenario.limits.max_starts:
        return replace(scenario, limits=replace(scenario.limits, max_starts=filters.max_starts or 0))
    return scenario
