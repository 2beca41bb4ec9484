"""Prices: a market's file, or a forecast of demand, read and shown before it is applied."""

from collections.abc import Sequence

import streamlit as st
from pumpdb_app import controls, summary, words
from pumpdb_app.charts.shape import by_hour, day_series
from pumpdb_app.state import PageState, change, page_state
from pumpdb_app.upload import uploaded
from pumpdb_app.widgets import show_table

from pumpdb.core.clock import DAY_SECONDS, clock_text
from pumpdb.query import DaySeries, read_forecast, read_tariff


def preview(name: str, button: str, read: DaySeries, now: Sequence[tuple[float, float]], unit: str) -> None:
    """`now` has what is in use, as hours of the clock day and the value from each."""
    step = DAY_SECONDS // len(read)
    day_series({"From the file": by_hour(read), "In use now": now}, unit)
    st.markdown("  \n".join(map(words.message, read.notes)))
    with st.container(horizontal=True, vertical_alignment="center"):
        if st.button(button, key=f"use_{name}", type="primary"):
            change(**{name: tuple(read)})
            st.switch_page("screens/find.py")
        st.caption("Nothing changes until you click.")
    with st.expander(f"All {words.counted(len(read), 'value')}"):
        rows = [{"from": clock_text(at * step), "value": value} for at, value in enumerate(read)]
        show_table(rows, {"from": ("From", None), "value": (unit, "%.6g")})


def prices_now(state: PageState) -> list[tuple[float, float]]:
    build = state.build
    if state.choices.tariff:
        return by_hour(state.choices.tariff)
    starts = range(0, DAY_SECONDS, build.period_seconds)
    pairs = zip(starts, build.prices, strict=False)
    return sorted(((build.start_clock_seconds + start) % DAY_SECONDS / 3600, price) for start, price in pairs)


def show() -> None:
    state = page_state()
    with st.sidebar:
        controls.scenario(state)
    summary.heading("New prices", state)
    summary.in_force(state)
    if prices := uploaded("tariff", "The market's file as you downloaded it: CSV, .xlsx or .zip", read_tariff):
        preview("tariff", "Use these prices", prices, prices_now(state), f"{state.build.currency} per kWh")
        st.caption(words.plain(f"No currency is converted. Costs are shown in the scenario's, {state.build.currency}."))
    st.subheader("A demand forecast", anchor=False)
    if demand := uploaded("forecast", "Multipliers of the base demand through the day", read_forecast):
        now = by_hour(state.choices.forecast or state.build.demand_multipliers)
        preview("forecast", "Use this forecast", demand, now, "× the base demand")


show()
