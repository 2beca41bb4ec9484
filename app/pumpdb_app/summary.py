"""The answer in words and figures: what was asked, what it costs, and what must be said with it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import streamlit as st

from pumpdb.query import Answer, Filters, Ranked
from pumpdb_app import words
from pumpdb_app.desk import Desk, change, keep

_CLOSEST = "The closest that {} comes to one of its limits."


def heading(title: str, desk: Desk, only: Sequence[str] = ()) -> None:
    """`only` names the profiles that the page is about, where that is not all those chosen."""
    build, names = desk.build, only or desk.profiles
    profiles = f"profile{'s' * (len(names) > 1)} {', '.join(names)}"
    with st.container(horizontal=True, vertical_alignment="bottom", gap="small"):
        st.header(words.plain(title), anchor=False, width="content")
        context = f"{build.scenario} · {profiles} · built {build.built_at.astimezone():%d %b %Y, %H:%M}"
        st.caption(words.plain(context), width="content")


def title(desk: Desk, answer: Answer) -> str:
    place = answer.schedules.index(desk.chosen(answer))
    return f"Schedule {place + 1}, your choice" if place else "Cheapest schedule"


def in_force(desk: Desk) -> None:
    """Everything that shapes the answer, in view even when its control is folded away. A click lifts it."""
    choices, build = desk.choices, desk.build
    lifts: list[tuple[str, dict[str, object]]] = [
        (limit.text, {"filters": limit.lifted}) for limit in words.limits(choices.filters, build)
    ]
    if choices.tariff:
        lifts.append(("Your tariff", {"tariff": None}))
    if choices.demand_charge is not None:
        charge = words.price(choices.demand_charge, build.currency)
        lifts.append((f"Demand charge of {charge} a kW", {"demand_charge": None}))
    if choices.forecast:
        lifts.append(("Your forecast", {"forecast": None}))
    if not lifts:
        return
    with st.container(horizontal=True, gap="xsmall", key="in_force"):
        for text, changes in lifts:
            look = {"icon": ":material/close:", "icon_position": "right"}
            st.button(words.plain(text), key=f"lift {text}", on_click=change, kwargs=changes, **look)  # type: ignore[arg-type]
        if len(lifts) > 1:
            cleared = replace(choices, filters=Filters(), tariff=None, demand_charge=None, forecast=None, schedule=None)
            st.button("Clear all", key="clear", type="tertiary", on_click=keep, args=(cleared,))


def figures(desk: Desk, answer: Answer, ranked: Ranked) -> None:
    build, currency = desk.build, desk.build.currency
    cost = "Cost" if len(desk.profiles) == 1 else "Mean cost" if desk.choices.rank == "mean" else "Cost at worst"
    least = answer.best_cost or 0
    share = f" ({100 * ranked.over_best / abs(least):.1f}%)" if least and ranked.over_best else ""
    extra = "Your limits add" if ranked is answer[0] else "Over the cheapest"
    unlimited = f"The cheapest schedule with none of your limits costs {words.money(least, currency)}."
    with st.container(horizontal=True, horizontal_alignment="distribute", border=True, gap="small"):
        for label, value, meaning in (
            (cost, words.money(ranked.cost, currency), None),
            (extra, words.money(ranked.over_best, currency, signed=bool(ranked.over_best)) + share, unlimited),
            ("Energy", f"{ranked.energy_kwh:,.0f} kWh", None),
            ("Peak power", f"{ranked.peak_kw:,.{0 if ranked.peak_kw >= 100 else 1}f} kW", None),
            ("Starts", str(ranked.total_starts), f"In all. The busiest pump has {ranked.max_starts}."),
            ("Tank margin", words.margin(ranked.tank_margin, build.units["length"]), _CLOSEST.format("a tank")),
            (
                "Pressure margin",
                words.margin(ranked.pressure_margin, build.units["pressure"]),
                _CLOSEST.format("a pressure"),
            ),
        ):
            st.metric(label, words.plain(value), help=meaning and words.plain(meaning), width="content")
    if remarks := " ".join(_remarks(desk, answer, ranked)):
        st.caption(words.plain(remarks))


def _remarks(desk: Desk, answer: Answer, ranked: Ranked) -> Iterator[str]:
    """What the figures and the timeline's prices would otherwise leave to be guessed."""
    currency = desk.build.currency
    if len(ranked.costs) > 1:
        each = (f"{profile} {words.money(amount, currency)}" for profile, amount in ranked.costs.items())
        yield f"It works in every profile: {' · '.join(each)}. Peak and margins are the worst."
    if answer.demand_charge:
        yield f"The cost includes a demand charge of {words.price(answer.demand_charge, currency)} per peak kW."
    if not (desk.build.plain_prices or desk.choices.tariff):
        yield "Prices differ by pump or within a period, so the timeline shows their mean."


def notes(desk: Desk, answer: Answer) -> None:
    """The forecast's match, cost ceilings, and whatever else qualifies the answer."""
    warnings = list(desk.nearest.warnings) if desk.nearest else []
    if answer and desk.choices.schedule not in (None, desk.chosen(answer).schedule):
        warnings.append(f"Schedule {desk.choices.schedule} is not among the cheapest here, so the cheapest is shown.")
    if warnings:
        st.warning("  \n".join(map(words.message, warnings)), icon=":material/warning:")
    if said := [*([desk.nearest.summary] if desk.nearest else []), *answer.notes]:
        st.info("  \n".join(map(words.message, said)), icon=":material/info:")


def no_match(desk: Desk) -> None:
    """Pages draw an answer in one container. Emptying its place takes the last one off the screen before the wait."""
    st.empty()
    heading("No schedule matches", desk)
    in_force(desk)
    with st.spinner("Looking for the least change that gives a match"):
        answer = desk.answer(relax=True)
    st.warning(words.message(answer.why_empty), icon=":material/search_off:")
    for index, advice in enumerate(answer.relaxations):
        label = words.plain(words.relaxation(advice, desk.build))
        if advice.name == "so_far":
            # One click must not rewrite the past: the answer would be for tank levels that the day does not have.
            st.markdown(label)
        else:
            st.button(label, key=f"relax_{index}", type="primary", on_click=change, kwargs={"filters": advice.filters})
    notes(desk, answer)
