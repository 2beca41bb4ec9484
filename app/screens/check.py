"""Levels and pressures: the one page that runs EPANET, once for the chosen schedule, after showing the answer."""

import math
from typing import TYPE_CHECKING

import streamlit as st
from pumpdb_app import controls, source, summary, words
from pumpdb_app.charts import hydraulics
from pumpdb_app.desk import Desk
from pumpdb_app.widgets import show_table

import pumpdb
from pumpdb.core.clock import clock_text
from pumpdb.query import Answer, Build, Ranked

if TYPE_CHECKING:
    from pumpdb.api.explain import Explanation

ACROSS = 3
LISTED = 10


def run_epanet(scenario: str, profile: str, schedule: str, **pricing: object) -> "Explanation":
    return pumpdb.explain(source.warehouse().scenario(scenario, profile, **pricing), schedule)  # type: ignore[arg-type]


def verdict(desk: Desk, ranked: Ranked, explained: "Explanation") -> None:
    build = desk.build
    label = f'EPANET check, one run of profile "{build.profile}":'
    if explained.broken:
        text = f"{label} this schedule breaks a limit. {explained.broken.message}"
        st.error(words.plain(text + " It misses by 1 mm or less." * explained.near_limit), icon=":material/cancel:")
        return
    stored, found = ranked.costs[build.profile], explained.cost or 0
    text = f"{label} every limit is met, at a cost of {words.money(found, build.currency)}."
    text += " The closest is met by 1 mm or less." * explained.near_limit
    if math.isclose(found, stored, rel_tol=1e-5, abs_tol=0.01):
        st.success(words.plain(text), icon=":material/check_circle:")
    else:
        text += f" That differs from the warehouse's {words.money(stored, build.currency)}."
        st.warning(words.plain(text), icon=":material/warning:")


def tanks(build: Build, explained: "Explanation") -> None:
    unit = explained.level_unit
    for index, tank in enumerate(sorted(explained.tanks, key=lambda tank: tank.margin)):
        if index % ACROSS == 0:
            columns = st.columns(min(len(explained.tanks), ACROSS), gap="medium")
        with columns[index % ACROSS], st.container(gap=None):
            change = f"ends {abs(gain := tank.levels[-1] - tank.levels[0]):,.2f} {unit} {'down' if gain < 0 else 'up'}"
            st.markdown(f"**{words.plain(f'Tank {tank.id}')}** · margin {words.margin(tank.margin, unit)} · {change}")
            limits = {"minimum": tank.min_level, "maximum": tank.max_level}
            hydraulics.against_limits(build, explained.level_seconds, tank.levels, limits, "Level", unit)


def pressures(build: Build, explained: "Explanation") -> None:
    unit, tightest = explained.pressure_unit, explained.junctions[:ACROSS]
    for column, junction in zip(st.columns(len(tightest), gap="medium"), tightest, strict=True):
        with column, st.container(gap=None):
            when = minute(explained, junction.margin_seconds)
            name = words.plain(f"Junction {junction.id}")
            st.markdown(f"**{name}** · margin {words.margin(junction.margin, unit)} at {when}")
            limits = {"minimum": junction.min_pressure, "maximum": junction.max_pressure}
            # The last solution holds until the run's end.
            held = (*junction.pressures, junction.pressures[-1])
            hydraulics.against_limits(build, explained.level_seconds, held, limits, "Pressure", unit)


def minute(explained: "Explanation", seconds: int) -> str:
    return clock_text((explained.start_seconds + seconds) // 60 * 60)


def places(explained: "Explanation") -> None:
    st.subheader("The tightest places", anchor=False)
    close_tanks = sorted(explained.tanks, key=lambda tank: tank.margin)[:ACROSS]
    rows = []
    for tank in close_tanks:
        gaps = [min(level - tank.min_level, tank.max_level - level) for level in tank.levels]
        at = minute(explained, explained.level_seconds[gaps.index(min(gaps))])
        rows.append({"place": f"Tank {tank.id}", "margin": words.margin(tank.margin, explained.level_unit), "at": at})
    for one in explained.junctions[: LISTED - len(close_tanks)]:
        margin = words.margin(one.margin, explained.pressure_unit)
        rows.append({"place": f"Junction {one.id}", "margin": margin, "at": minute(explained, one.margin_seconds)})
    chart, table = st.columns([2, 1], gap="medium")
    with chart:
        if explained.map_nodes:
            marked = [tank.id for tank in close_tanks] + [one.id for one in explained.junctions[:ACROSS]]
            hydraulics.network_map(explained, marked)
        else:
            st.caption("The model has no coordinates, so there is no map.")
    with table:
        show_table(rows, {"place": ("Place", None), "margin": ("Margin", None), "at": ("At", None)})
        st.caption("A margin is the closest that a level or pressure comes to its limit. The map rings the tightest.")


def show_answer(desk: Desk, answer: Answer) -> None:
    build, ranked = desk.build, desk.chosen(answer)
    with st.container():
        summary.heading(f"{summary.title(desk, answer)}: {words.money(ranked.cost, build.currency)}", desk)
        summary.in_force(desk)
        summary.notes(desk, answer)
        controls.profile_shown(desk, "Profile to check", label_visibility="collapsed")
    # One slot for all that follows, so that no earlier schedule's verdict stays in view while this one runs.
    slot = st.empty()
    slot.caption(f"Checking schedule {ranked.schedule} in EPANET…")
    explained = source.remembered(run_epanet, build.scenario, build.profile, ranked.schedule, **desk.pricing)
    with slot.container():
        verdict(desk, ranked, explained)
        tanks(build, explained)
        if explained.junctions:
            pressures(build, explained)
        places(explained)
        st.caption(words.plain(f"Pumps on in each period from {build.clocks[0]}: {ranked.schedule}"))


controls.answer_with(show_answer)
