"""The hours already run. They come from the plan in force or from the operator, and never from an answer."""

from dataclasses import replace
from typing import Any

import streamlit as st

from pumpdb.query import Build
from pumpdb_app import timeline, words
from pumpdb_app.state import PageState, change, change_filters, current, lift
from pumpdb_app.timeline.pumps import PumpTimeline
from pumpdb_app.widgets import control


def run_until(state: PageState) -> None:
    build = state.build

    def apply(periods: int) -> None:
        choices, plan = current(), state.plan()
        so_far = choices.filters.so_far
        ran = build.decisions.parse(so_far, partial=True) if so_far else [()] * len(build.decisions.rows)
        blank = [(row.least,) * build.periods for row in build.decisions.rows]
        ahead = build.decisions.parse(plan.schedule) if plan else blank
        filled = [(*past, *rest[len(past) :])[:periods] for past, rest in zip(ran, ahead, strict=True)]
        if choices.level:
            st.session_state["toast"] = "The measured levels were for another time. Enter those for this one."
        lift(
            filters=replace(choices.filters, so_far=build.decisions.text(filled) if periods else None),
            unconfirmed=periods > 0 and (choices.unconfirmed or (not plan and periods > len(ran[0]))),
            level=(),
        )
        if not choices.level:
            del st.session_state["undo"]

    control(
        st.selectbox,
        "Already run until",
        "run_until",
        state.periods_run,
        apply,
        options=range(max(build.periods, state.periods_run + 1)),
        format_func=lambda periods: words.clock_after(build, periods) if periods else "Nothing has run yet",
    )


def show_timeline(
    state: PageState, schedule: str | None = None, pumps: Any = None, other: tuple[str, str] | None = None
) -> None:
    """The pumps' timeline, on which a click corrects what ran."""
    build, filters = state.build, state.choices.filters
    drawn = PumpTimeline(
        day=build, prices=state.prices, filters=filters, schedule=schedule, pumps=pumps, other=other, editable=True
    )
    timeline.show("pumps", drawn.html(), lambda edits: correct(build, edits))


def correct(build: Build, edits: Any) -> None:
    """Each edit is a row, a period and a digit. One that does not fit is from a timeline that has since changed."""
    decisions, so_far = build.decisions, current().filters.so_far
    if not (so_far and isinstance(edits, list)):
        return
    table = [list(row) for row in decisions.parse(so_far, partial=True)]
    for edit in edits:
        match edit:
            case [int(at), int(period), int(digit)] if 0 <= at < len(table) and 0 <= period < len(table[at]):
                if decisions.rows[at].least <= digit <= decisions.rows[at].most:
                    table[at][period] = digit
    for station, at in decisions.speed_rows.items():
        last = decisions.rows[at].most
        table[at] = [(speed or last) if count else 0 for count, speed in zip(table[station], table[at], strict=True)]
    change_filters(so_far=decisions.text(table))


def origin(state: PageState) -> str:
    """Where the hours already run came from, and how to correct them."""
    plan, so_far = state.plan(), state.choices.filters.so_far
    whence = "as entered, not as planned" if plan else "as entered"
    if plan and plan.first_periods(state.periods_run) == so_far:
        whence = f"as in the plan in force, chosen {words.moment(plan.chosen_at)}"
    until = words.clock_after(state.build, state.periods_run)
    return f"The hours until {until} are {whence}. Click a box to correct what ran."


def ask_what_ran(state: PageState) -> None:
    """With no plan to take them from, there is no answer until the operator has entered them."""
    st.markdown("These hours do not come from a plan in force. Click each box until it shows how many pumps ran.")
    show_timeline(state)
    st.button("This is what ran", key="confirm", type="primary", on_click=change, kwargs={"unconfirmed": False})
