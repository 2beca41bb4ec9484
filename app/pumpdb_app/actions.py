"""What can be done with a schedule: put it in force, or download it."""

import re
from dataclasses import replace
from typing import Any, Literal

import streamlit as st

import pumpdb
from pumpdb.core.errors import PumpdbError
from pumpdb.query import DayPlan, Filters
from pumpdb_app import source, trial, words
from pumpdb_app.proposal import Proposal
from pumpdb_app.state import PageState, change

_DOWNLOADS: dict[Literal["csv", "inp"], str] = {"csv": "Switching list (.csv)", "inp": "EPANET model (.inp)"}


def put_in_force(state: PageState, proposal: Proposal) -> None:
    """It takes a second click, after saying what will be replaced."""
    choices, chosen, stored = state.choices, proposal.chosen, source.warehouse()
    if not source.changes_allowed():
        st.button("Put in force", key="no_changes", disabled=True, help=source.LOOKUP_ONLY)
        return
    with st.popover("Put in force", type="primary", icon=":material/task_alt:"):
        replaced = source.readable_plan(choices.scenario)
        text = (
            f"This schedule, at {words.money(chosen.cost, state.build.currency)}, becomes the plan for every visitor."
        )
        st.markdown(words.plain(text + " It replaces the plan in force, which is kept." * bool(replaced)))
        if replaced and (dropped := _dropped(replaced, choices.filters, state)):
            text = f"It does not keep these limits of the plan in force: {'; '.join(dropped)}."
            st.markdown(f":material/warning: **{words.plain(text)}**")
        comment = st.text_input("A note for the next shift", key="comment", max_chars=500, placeholder="Optional")
        # The key ties the click to what was on screen, should a build or another plan have come meanwhile.
        if not st.button("Confirm", key=f"confirm {chosen.schedule} {replaced and replaced.id}", type="primary"):
            return
        try:
            with st.spinner("Running it in EPANET"):
                plan = pumpdb.put_in_force(
                    stored,
                    choices.scenario,
                    chosen.schedule,
                    state.profiles,
                    filters=choices.filters,
                    forecast=choices.forecast,
                    levels=choices.levels,
                    comment=comment,
                    **state.pricing,
                )
        except PumpdbError as error:
            st.error(words.message(error))
            return
    # The plan now holds the morning and its levels. The next re-plan starts from it.
    change(plan=plan.id, level=(), filters=replace(choices.filters, so_far=None))
    st.switch_page("screens/plan.py")


def _dropped(plan: DayPlan, filters: Filters, state: PageState) -> list[str]:
    kept = [limit.text for limit in words.limits(filters, state.build)]
    return [
        limit.text for limit in words.limits(replace(plan.filters, so_far=None), plan.day) if limit.text not in kept
    ]


def downloads_of(state: PageState, proposal: Proposal) -> None:
    choices, day = state.choices, trial.day_shown(state)
    asked = {"levels": choices.levels, "forecast": choices.forecast if day.forecast else None, **state.pricing}
    downloads(choices.scenario, day.profile, proposal.chosen.schedule, choices.filters, **asked)


def downloads(scenario: str, profile: str, schedule: str, filters: Filters, **asked: Any) -> None:
    """A file is made at the click, so that a change of filter never waits for it."""
    stored = source.warehouse()
    asked |= {"without_pump": filters.without_pump, "so_far": filters.so_far}
    for kind, label in _DOWNLOADS.items():

        def content(kind: str = kind) -> bytes:
            return pumpdb.export_schedule(stored, scenario, schedule, profile, kind=kind, **asked).content

        st.download_button(
            label,
            content,
            file_name=f"{file_stem(f'{scenario} {profile}')}.{kind}",
            mime="text/csv" if kind == "csv" else "application/octet-stream",
            key=f"download_{kind}",
            on_click="ignore",
            icon=":material/download:",
        )


def file_stem(text: str) -> str:
    return re.sub(r"\W+", "-", text).strip("-")[:100] or "schedule"
