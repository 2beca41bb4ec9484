"""Explore: the shape of everything that a build stores."""

from collections import Counter

import streamlit as st
from pumpdb_app import controls, source, summary, words
from pumpdb_app.charts import shape
from pumpdb_app.source import remembered
from pumpdb_app.state import PageState, page_state
from pumpdb_app.widgets import show_table

from pumpdb.query import Build

STATIONS_IN_VIEW = 5


def section(title: str, meaning: str) -> None:
    with st.container(gap=None):
        st.subheader(title, anchor=False)
        st.caption(meaning)


def costs(build: Build) -> None:
    stored, names = source.warehouse(), (build.scenario, build.profile)
    spread, starts, peak = st.columns(3, gap="medium")
    with spread:
        section("Cost distribution", "How many schedules cost how much.")
        shape.distribution(remembered(stored.cost_distribution, *names), build)
    with starts:
        section("Cost against starts", "Dots are the cheapest; bars reach the dearest.")
        shape.cost_against(remembered(stored.cost_against, *names, against="total_starts"), build, "Starts in all")
    with peak:
        section("Cost against peak power", "Dots are the cheapest; bars reach the dearest.")
        shape.cost_against(remembered(stored.cost_against, *names, against="peak_kw"), build, "Peak power (kW)")


def usage(build: Build) -> None:
    words_here, choice = st.columns([3, 2], vertical_alignment="bottom")
    with choice, st.container(horizontal_alignment="right"):
        percent = st.segmented_control(
            "Within this of the cheapest",
            [0.5, 1.0, 2.0, 5.0, 10.0],
            default=2.0,
            required=True,
            format_func="{:g}%".format,
            key="within",
            persist_state="session",
            label_visibility="collapsed",
        )
    table = remembered(source.warehouse().pump_usage, build.scenario, build.profile, within_percent=percent)
    with words_here:
        among = words.counted(table.column("schedules")[0], "schedule")
        reach = (
            "under the build's cost ceiling"
            if table.notes and not build.pool
            else f"within {percent:g}% of the cheapest"
        )
        section("When cheap schedules pump", f"Among the {among} {reach}.")
    stations = [station.name for station in build.stations]
    if len(stations) > STATIONS_IN_VIEW and not st.toggle(f"Show all {len(stations)} stations", key="all_stations"):
        st.caption(f"The {STATIONS_IN_VIEW} stations on which those schedules differ most.")
        varied = Counter(row["station"] for row in table if row["min_pumps"] < row["max_pumps"])
        stations = sorted(stations, key=lambda name: -varied[name])[:STATIONS_IN_VIEW]
    with st.container(key="by_period_usage"):
        shape.usage([row for row in table if row["station"] in stations], build)


def profiles(state: PageState) -> None:
    stored, currency = source.warehouse(), state.build.currency
    section("Profiles side by side", "Each kind of day's demand, and its cheapest schedule.")
    table = remembered(stored.compare_profiles, state.build.scenario)
    columns: dict[str, tuple[str, str | None]] = {
        "profile": ("Profile", None),
        "mean_demand": ("Demand (× base)", "%.3f"),
        "schedules": ("Schedules", "%,d"),
        "best_cost": (f"Cheapest ({currency})", "%,.2f"),
        "dearest_cost": (f"Dearest ({currency})", "%,.2f"),
        "ceiling": (f"Cost ceiling ({currency})", "%,.2f"),
        "energy_kwh": ("Energy (kWh)", "%,.0f"),
        "peak_kw": ("Peak (kW)", "%,.1f"),
    }
    if len(state.build.stations) <= STATIONS_IN_VIEW:
        columns["schedule"] = ("Pumps on in each period", None)
    show_table(table.records(), columns)
    shape.profiles(remembered(stored.builds, state.build.scenario))


def show() -> None:
    state = page_state()
    build, stored = state.build, source.warehouse()
    with st.sidebar:
        controls.scenario(state)
        controls.profiles(state)
        controls.profile_shown(state, "Profile to explore")
        st.caption("This page covers every stored schedule at the build's own prices. Your limits do not apply here.")
    count = (
        f"A pool of {words.counted(build.schedules, 'schedule')}"
        if build.pool
        else words.counted(build.schedules, "stored schedule")
    )
    summary.heading(count, state, [build.profile])
    if build.schedules:
        if notes := remembered(stored.cost_distribution, build.scenario, build.profile).notes:
            st.info(words.message(" ".join(notes)), icon=":material/info:")
        costs(build)
        usage(build)
    else:
        st.warning(words.message(remembered(stored.best, build.scenario, build.profile).why_empty))
    profiles(state)
    if build.pool:
        return
    section(
        "The search's funnel",
        "The search adds one period at a time. The line counts the part-days that it kept; below is the percentage "
        "of those tried that it dropped, and why.",
    )
    with st.container(key="by_period_funnel"):
        shape.funnel(remembered(stored.funnel, build.scenario, build.profile), build)


show()
