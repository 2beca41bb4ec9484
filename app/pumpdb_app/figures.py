"""An answer in figures: whether it is worth running, and how near it comes to its limits."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pumpdb.core.headroom import STURDY_PERCENT
from pumpdb.query import DayPlan, Headroom, Ranked
from pumpdb_app import words
from pumpdb_app.proposal import Proposal
from pumpdb_app.state import PageState
from pumpdb_app.timeline.tanks import margin_warning

_NO_PRESSURE_TO_SPARE = 0.01


def figure(label: str, value: str, below: str, meaning: str | None = None, *, alert: bool = False) -> None:
    colour: Literal["orange", "off"] = "orange" if alert else "off"
    st.metric(
        label,
        words.plain(value),
        ":material/warning: " * alert + words.plain(below),
        delta_color=colour,
        delta_arrow="off",
        help=meaning and words.plain(meaning),
        width="content",
    )


def strip() -> DeltaGenerator:
    return st.container(horizontal=True, horizontal_alignment="distribute", border=True, gap="small", key="figures")


def cost(state: PageState, proposal: Proposal) -> None:
    chosen, currency, label = proposal.chosen, state.build.currency, "Cost"
    below = f"{chosen.energy_kwh:,.0f} kWh"
    if isinstance(chosen, Ranked):
        if len(state.profiles) > 1:
            label = "Mean cost" if state.choices.rank == "mean" else "Cost at worst"
        if round(chosen.over_best, 2):
            below = f"{words.money(chosen.over_best, currency)} over the cheapest"
    figure(label, words.money(chosen.cost, currency), below, "The whole day's, with any demand charge.")


def saving(amount: float | None, cost: float, currency: str, *, doubtful: bool = False) -> None:
    meaning = "Against the own day: the same demands and prices, with the model's own controls in charge."
    if amount is None:
        figure("Saving", "Not known", "no own day to compare", meaning)
        return
    below = "but see Notes" if doubtful else "against the own day"
    share = f"{100 * amount / (cost + amount):z.1f}%, " if cost + amount > 0 else ""
    figure("Saving", words.money(amount, currency), share + below, meaning)


def against_plan(state: PageState, proposal: Proposal, plan: DayPlan) -> None:
    currency = state.build.currency
    if plan.cost is None:
        figure("Against the plan", "Not known", "the plan has no cost")
        return
    charge = state.build.demand_charge if state.choices.demand_charge is None else state.choices.demand_charge
    same = (state.prices, charge) == (plan.day.prices, plan.day.demand_charge)
    below = f"planned: {words.money(plan.cost, currency)}" + ", at other prices" * (not same)
    figure("Against the plan", words.money(proposal.chosen.cost - plan.cost, currency, signed=True), below)


def headroom(found: Headroom | None, missing: str = "Not measured") -> None:
    meaning = (
        "How far all demands can rise before a limit breaks. A schedule is sturdy if it withstands "
        f"{STURDY_PERCENT:g}% more and {STURDY_PERCENT:g}% less, and fragile if not."
    )
    if found is None:
        figure("Demand headroom", missing, "for more demand", meaning)
        return
    below = "Fragile" if found.fragile else "Sturdy"
    if found.fragile and found.more_percent >= STURDY_PERCENT:
        below = "Fragile with less demand"
    figure("Demand headroom", words.more_demand(found), below, meaning, alert=found.fragile)


def margins(state: PageState, places: Sequence[DeltaGenerator], tank: float, pressure: float) -> None:
    length, unit = state.build.units["length"], state.build.units["pressure"]
    close = (
        "Beyond a limit" if round(pressure, 3) < 0 else "Touches a limit" if pressure < _NO_PRESSURE_TO_SPARE else None
    )
    both = (("Tank margin", tank, length, margin_warning(tank, length)), ("Pressure margin", pressure, unit, close))
    for place, (label, value, measure, warning) in zip(places, both, strict=True):
        usual = "from the nearest limit" if math.isfinite(value) else "is set"
        with place:
            figure(label, words.margin(value, measure), warning or usual, alert=bool(warning))


def remarks(state: PageState, proposal: Proposal) -> Iterator[str]:
    """What the figures and the timeline's prices would otherwise leave to be guessed."""
    chosen, build = proposal.chosen, state.build
    yield (
        f"It uses {chosen.energy_kwh:,.0f} kWh, with a peak of {chosen.peak_kw:,.1f} kW and "
        f"{words.counted(chosen.total_starts, 'start')} in all. The busiest pump has {chosen.max_starts}."
    )
    if isinstance(chosen, Ranked) and len(chosen.costs) > 1:
        each = (f"{profile} {words.money(amount, build.currency)}" for profile, amount in chosen.costs.items())
        yield f"It works in every profile: {' · '.join(each)}. The peak, the margins and the headroom are the worst."
    if state.nearest and proposal.answer:
        yield f'The cost and the saving are those of the stored day nearest to the forecast, "{state.nearest.profile}".'
    if proposal.answer and proposal.answer.demand_charge:
        charge = words.price(proposal.answer.demand_charge, build.currency)
        yield f"The cost includes a demand charge of {charge} per peak kW."
    if not (build.plain_prices or state.choices.tariff):
        yield "Prices differ by pump or within a period, so the timeline shows their mean."
