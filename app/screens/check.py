"""Levels and pressures: EPANET's verdict on every day that was asked about, and one of those days in detail."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import streamlit as st
from pumpdb_app import answer, notice, summary, trial, words
from pumpdb_app.charts import hydraulics
from pumpdb_app.proposal import Proposal
from pumpdb_app.state import PageState, pick
from pumpdb_app.trial import AskedDay
from pumpdb_app.widgets import control, show_table

from pumpdb.core.clock import clock_text
from pumpdb.query import Build, Ranked

if TYPE_CHECKING:
    from pumpdb.api.explain import Explanation, TankLevels

ACROSS = 3


def verdict(state: PageState, proposal: Proposal, runs: Mapping[AskedDay, "Explanation"]) -> notice.Notice:
    if fault := notice.broken(state, proposal, runs):
        return fault
    currency, chosen = state.build.currency, proposal.chosen
    lead = f"Every limit is met with {notice.asked(state)}."
    text = f"In EPANET it costs {' and '.join(words.money(run.cost or 0, currency) for run in runs.values())}."
    text += " The closest limit is met by 1 mm or less." * any(run.near_limit for run in runs.values())
    for day, run in runs.items():
        stored = chosen.costs[day.profile] if isinstance(chosen, Ranked) and not day.forecast else None
        if stored is not None and not math.isclose(run.cost or 0, stored, rel_tol=1e-5, abs_tol=0.01):
            return notice.Notice(
                "warning", lead, f"{text} The warehouse has {words.money(stored, currency)} for {day}."
            )
    if (headroom := trial.known_headroom(state, proposal)) and headroom.fragile:
        return notice.Notice("warning", lead, f"{text} But it is fragile. {words.fragility(headroom)}")
    return notice.Notice("success", lead, text)


def tanks(build: Build, explained: "Explanation") -> None:
    """The tightest first. Many more would keep the browser busy, so they are drawn on request."""
    ranked = sorted(explained.tanks, key=lambda tank: tank.margin)
    leading = ACROSS if len(ranked) > 2 * ACROSS else len(ranked)
    tank_charts(build, explained, ranked[:leading])
    if (rest := ranked[leading:]) and st.toggle(f"Show the other {words.counted(len(rest), 'tank')}", key="all_tanks"):
        tank_charts(build, explained, rest)


def tank_charts(build: Build, explained: "Explanation", tanks: Sequence["TankLevels"]) -> None:
    unit = explained.level_unit
    for index, tank in enumerate(tanks):
        if index % ACROSS == 0:
            columns = st.columns(min(len(explained.tanks), ACROSS), gap="medium")
        with columns[index % ACROSS], st.container(gap=None):
            change = f"ends {abs(gain := tank.levels[-1] - tank.levels[0]):,.2f} {unit} {'down' if gain < 0 else 'up'}"
            st.markdown(
                f"**{words.plain(words.named('Tank', tank.id))}** · margin {words.margin(tank.margin, unit)} · {change}"
            )
            limits = {"minimum": tank.min_level, "maximum": tank.max_level}
            hydraulics.against_limits(build, explained.level_seconds, tank.levels, limits, "Level", unit)


def pressures(build: Build, explained: "Explanation") -> None:
    unit, tightest = explained.pressure_unit, explained.junctions[:ACROSS]
    for column, junction in zip(st.columns(len(tightest), gap="medium"), tightest, strict=True):
        with column, st.container(gap=None):
            when = minute(explained, junction.margin_seconds)
            name = words.plain(words.named("Junction", junction.id))
            st.markdown(f"**{name}** · margin {words.margin(junction.margin, unit)} at {when}")
            limits = {"minimum": junction.min_pressure, "maximum": junction.max_pressure}
            if junction.min_pressure is not None and junction.max_pressure is not None:
                # The far limit would flatten the line.
                low = min(junction.pressures) - junction.min_pressure <= junction.max_pressure - max(junction.pressures)
                del limits["maximum" if low else "minimum"]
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
        rows.append(
            {"place": words.named("Tank", tank.id), "margin": words.margin(tank.margin, explained.level_unit), "at": at}
        )
    for one in explained.junctions[: trial.JUNCTIONS_KEPT - len(close_tanks)]:
        margin = words.margin(one.margin, explained.pressure_unit)
        rows.append(
            {"place": words.named("Junction", one.id), "margin": margin, "at": minute(explained, one.margin_seconds)}
        )
    chart, table = st.columns([3, 2], gap="medium")
    with chart:
        if explained.map_nodes:
            marked = [tank.id for tank in close_tanks] + [one.id for one in explained.junctions[:ACROSS]]
            hydraulics.network_map(explained, marked)
        else:
            st.caption("The model has no coordinates, so there is no map.")
    with table:
        ringed = len(close_tanks) + ACROSS if explained.map_nodes else 0
        numbered = [row | {"ring": at if at <= ringed else None} for at, row in enumerate(rows, start=1)]
        show_table(
            numbered, {"ring": ("Ring", "%d"), "place": ("Place", None), "margin": ("Margin", None), "at": ("At", None)}
        )
        st.caption("A margin is the closest that a level or pressure comes to its limit. The map rings the tightest.")


def day_to_draw(state: PageState) -> AskedDay:
    days, shown = trial.days(state), trial.day_shown(state)
    if len(days) > 1:
        names = {f"Levels and pressures with {day}": day for day in days}

        def apply(name: str) -> None:
            pick(show=None if names[name].forecast else names[name].profile)

        name = list(names)[days.index(shown)]
        control(
            st.selectbox,
            "Day to draw",
            "day",
            name,
            apply,
            options=list(names),
            width=380,
            label_visibility="collapsed",
        )
    return shown


def show(state: PageState, proposal: Proposal) -> None:
    build, chosen = state.build, proposal.chosen
    with st.container(gap="xsmall"):
        summary.heading(f"{proposal.title}: {words.money(chosen.cost, build.currency)}", state, origin=proposal.origin)
        summary.in_force(state)
    # One slot for all that follows, so that no earlier schedule's verdict stays in view while this one runs.
    slot = st.empty()
    slot.caption("EPANET is running this schedule…")
    runs = trial.runs(state, chosen.schedule)
    with slot.container():
        notice.show(verdict(state, proposal, runs), proposal.cautions)
        explained = runs[day_to_draw(state)]
        tanks(build, explained)
        if explained.junctions:
            pressures(build, explained)
        places(explained)
        answer.notes_on(state, proposal)


answer.answer_with(show)
