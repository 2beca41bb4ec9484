"""Putting a plan in force."""

import os
from dataclasses import replace
from datetime import UTC, datetime

from pumpdb.api.rehearsal import rehearse
from pumpdb.core.errors import InputError
from pumpdb.core.filters import Filters
from pumpdb.query.asked import with_forecast
from pumpdb.query.lookup import caveats
from pumpdb.query.lookup.fragility import least_headroom
from pumpdb.query.lookup.pricing import Pricing
from pumpdb.query.series import Series, read_forecast
from pumpdb.query.warehouse import Profiles, Warehouse, chosen_builds
from pumpdb.scenario.series.levels import LevelSource
from pumpdb.store.lifecycle import published
from pumpdb.store.lifecycle.readers import reading
from pumpdb.store.plans import DayPlan, add_plan

_LONGEST_COMMENT = 2000


def put_in_force(
    warehouse: Warehouse | str | os.PathLike[str],
    scenario: str,
    schedule: str,
    profile: Profiles = None,
    *,
    filters: Filters | None = None,
    tariff: Series | None = None,
    demand_charge: float | None = None,
    forecast: Series | None = None,
    levels: LevelSource | None = None,
    comment: str = "",
) -> DayPlan:
    """Make a schedule its scenario's plan in force. Earlier plans are kept, and a running build does not delay it.

    Give the `profile`, `filters`, `tariff` and `demand_charge` of the lookup or search that found it, and for a
    re-plan the `levels` measured at the end of `filters.so_far`. It need not be stored: EPANET runs it in each profile
    for the plan's figures. One that is infeasible, as the nearest day after a failure may be, is kept and marked so.
    A `forecast` takes the place of the first profile's demands. The filters other than `so_far` and `without_pump`
    are recorded, not checked.
    """
    root = (warehouse if isinstance(warehouse, Warehouse) else Warehouse(warehouse)).path
    filters, pricing = filters or Filters(), Pricing.read(tariff, demand_charge)
    if not isinstance(filters, Filters):
        raise InputError(f"The filters cannot be a {type(filters).__name__}. Give Filters(max_starts=1, ...).")
    if not isinstance(comment, str) or len(comment) > _LONGEST_COMMENT:
        raise InputError(f"A plan's comment must be text of at most {_LONGEST_COMMENT:,} characters.")
    with reading(root):
        manifests = chosen_builds(root, scenario, profile)
        caveats.require_comparable(manifests)
        priced = [pricing.applied_to(published.stored_scenario(one)) for one in manifests]
    multipliers = None if forecast is None else tuple(read_forecast(forecast))
    priced[0] = with_forecast(priced[0], multipliers)
    runs = [rehearse(*pair, schedule, filters, levels, in_full=True) for pair in zip(manifests, priced, strict=True)]
    first, day, feasible = runs[0].day, manifests[0].day, all(run.day.feasible for run in runs)
    notes = [
        *(warning for run in runs for warning in run.warnings()),
        *caveats.on_model(manifests),
        *first.notes,
        *pricing.notes(day, exact=True),
    ]
    plan = DayPlan(
        chosen_at=datetime.now(UTC),
        scenario=manifests[0].scenario,
        profiles=tuple(one.profile for one in manifests),
        fingerprint=manifests[0].fingerprint,
        day=replace(day, prices=pricing.prices(day), demand_charge=pricing.charge(day)),
        schedule=first.schedule,
        pumps=dict(first.pumps),
        feasible=feasible,
        cost=first.cost,
        energy_kwh=first.energy_kwh,
        saving=first.saving,
        headroom=least_headroom([run.headroom for run in runs if run.headroom]) if feasible else None,
        filters=filters,
        tariff=None if pricing.tariff is None else tuple(pricing.tariff),
        forecast=multipliers,
        measured_levels=dict(runs[0].levels),
        bands=first.bands,
        robust=manifests[0].robust,
        notes=tuple(dict.fromkeys(notes)),
        comment=comment.encode(errors="replace").decode(),
    )
    return add_plan(root, plan)
