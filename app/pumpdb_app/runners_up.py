"""The next cheapest schedules, and two of them side by side."""

import streamlit as st

from pumpdb.core.ranking import Costed
from pumpdb.query import Answer, Build, Ranked
from pumpdb_app import timeline, words
from pumpdb_app.changes import differences
from pumpdb_app.state import PageState, change
from pumpdb_app.timeline.pumps import MOST_UNGROUPED, PumpTimeline
from pumpdb_app.widgets import show_table

_SAFETY = {True: "fragile", False: "sturdy", None: "not measured"}


def runners_up(state: PageState, answer: Answer, shown: Costed) -> None:
    st.subheader("Runners-up", anchor=False)
    if len(answer) == 1:
        st.caption("No other stored schedule matches.")
        return
    if st.toggle("Compare two, or choose a runner-up", key="comparing", persist_state="session"):
        _compare(state, answer, shown)
    _table(state.build, answer)


def _table(build: Build, answer: Answer) -> None:
    rows = [
        row | {"place": place, "over_first": row["cost"] - answer[0].cost, "safety": _SAFETY[row["fragile"]]}
        for place, row in enumerate(answer.records(), start=1)
    ]
    columns: dict[str, tuple[str, str | None]] = {
        "place": ("No.", "%d"),
        "cost": (f"Cost ({build.currency})", "%,.2f"),
        "over_first": (f"Over no. 1 ({build.currency})", "%,.2f"),
        "safety": ("Safety", None),
        "energy_kwh": ("Energy (kWh)", "%,.0f"),
        "peak_kw": ("Peak (kW)", "%,.1f"),
        "total_starts": ("Starts", "%d"),
        "tank_margin": (f"Tank margin ({build.units['length']})", "%,.3f"),
        "pressure_margin": (f"Pressure margin ({build.units['pressure']})", "%,.3f"),
    }
    if len(build.pumps) <= MOST_UNGROUPED:
        columns["schedule"] = ("Pumps on in each period", None)
    show_table(rows, columns)


def _compare(state: PageState, answer: Answer, shown: Costed) -> None:
    build, chosen = state.build, [one.schedule for one in answer].index(shown.schedule)
    names = [f"No. {place}: {words.money(one.cost, build.currency)}" for place, one in enumerate(answer, start=1)]
    places = []
    for column, key, label, default in zip(
        st.columns(2), ("compare", "against"), ("Compare", "with"), (0, chosen or 1), strict=True
    ):
        with column, st.container(horizontal=True, vertical_alignment="bottom"):
            place = names.index(st.selectbox(label, names, index=default, key=key))
            st.button(
                f"No. {place + 1} is chosen" if place == chosen else f"Choose no. {place + 1}",
                key=f"choose_{key}",
                disabled=place == chosen,
                on_click=change,
                kwargs={"schedule": answer[place].schedule if place else None},
            )
        places.append(place)
    one, other = (answer[place] for place in places)
    st.markdown(words.plain(_difference(build, one, other, places[0] + 1, places[1] + 1)))
    drawn = PumpTimeline(
        day=build,
        prices=answer.prices,
        filters=state.choices.filters,
        schedule=one.schedule,
        pumps=one.pumps,
        other=(f"in no. {places[1] + 1}", other.schedule),
    )
    timeline.show("compared", drawn.html())


def _difference(build: Build, one: Ranked, other: Ranked, first: int, second: int) -> str:
    if one is other:
        return "These are the same schedule. Pick two different ones."
    return (
        f"No. {second} against no. {first}: {words.money(other.cost - one.cost, build.currency, signed=True)}, "
        f"{other.energy_kwh - one.energy_kwh:+z,.0f} kWh, {other.peak_kw - one.peak_kw:+z,.1f} kW at peak, "
        f"{words.counted(other.total_starts, 'start')} against {one.total_starts}. "
        f"The changes: {words.listed(differences(build, other, one), 4, '; ')}."
    )
