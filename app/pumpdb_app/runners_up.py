"""The next cheapest schedules, and two of them side by side."""

import streamlit as st

from pumpdb.core.switching import runs
from pumpdb.query import Answer, Build, Ranked
from pumpdb_app import words
from pumpdb_app.charts.timeline import timeline
from pumpdb_app.desk import Desk, change
from pumpdb_app.widgets import show_table


def runners_up(desk: Desk, answer: Answer) -> None:
    st.subheader("Runners-up", anchor=False)
    if len(answer) == 1:
        st.caption("No other stored schedule matches.")
        return
    # Drawn only on request: a second chart would double the browser's work at each change of filter.
    if st.toggle("Compare two, or choose a runner-up", key="comparing", persist_state="session"):
        _compare(desk, answer)
    _table(desk.build, answer)


def _table(build: Build, answer: Answer) -> None:
    rows = [
        row | {"place": place, "over_first": row["cost"] - answer[0].cost}
        for place, row in enumerate(answer.records(), start=1)
    ]
    columns = {
        "place": ("No.", "%d"),
        "cost": (f"Cost ({build.currency})", "%,.2f"),
        "over_first": (f"Over no. 1 ({build.currency})", "%,.2f"),
        "energy_kwh": ("Energy (kWh)", "%,.0f"),
        "peak_kw": ("Peak (kW)", "%,.1f"),
        "total_starts": ("Starts", "%d"),
        "tank_margin": (f"Tank margin ({build.units['length']})", "%,.3f"),
        "pressure_margin": (f"Pressure margin ({build.units['pressure']})", "%,.3f"),
        "schedule": ("Pumps on in each period", None),
    }
    show_table(rows, columns)


def _compare(desk: Desk, answer: Answer) -> None:
    build, chosen = desk.build, answer.schedules.index(desk.chosen(answer))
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
    timeline(build, answer.prices, {f"No. {place + 1}": answer[place].pumps for place in places}, desk.choices.filters)


def _difference(build: Build, one: Ranked, other: Ranked, first: int, second: int) -> str:
    if one is other:
        return "These are the same schedule. Pick two different ones."
    by_period = (zip(*ranked.schedule.split("/"), strict=True) for ranked in (one, other))
    differs = "".join(str(int(ours != theirs)) for ours, theirs in zip(*by_period, strict=True))
    when = ", ".join(map(str, runs(differs, build.start_clock_seconds, build.period_seconds)))
    return (
        f"No. {second} against no. {first}: {words.money(other.cost - one.cost, build.currency, signed=True)}, "
        f"{other.energy_kwh - one.energy_kwh:+z,.0f} kWh, {other.peak_kw - one.peak_kw:+z,.1f} kW at peak, "
        f"{words.counted(other.total_starts, 'start')} against {one.total_starts}. "
        f"The number of pumps on differs in {when}."
    )
