"""Starting, watching and stopping the search for the question on screen."""

import math
from typing import TYPE_CHECKING

import streamlit as st

from pumpdb.core.errors import PumpdbError
from pumpdb_app import source, words
from pumpdb_app.search import registry
from pumpdb_app.state import PageState, change, follow_address, pick

if TYPE_CHECKING:
    from pumpdb.api.solution import Solution

_LIMITS = {10: "10 s", 30: "30 s", 60: "1 min", 300: "5 min"}
_USUAL_SECONDS = 60


def _question(state: PageState) -> str:
    choices, first = (
        state.choices,
        source.remembered(source.warehouse().describe, state.build.scenario, state.profiles[0]),
    )
    asked = (choices.filters, state.pricing, choices.forecast, choices.level, choices.sturdy)
    return repr((source.warehouse(), first.scenario, first.profile, first.fingerprint, asked))


def found(state: PageState) -> "Solution | None":
    """What the search for this question gave, if it has ended with a day to show."""
    search = registry.find(_question(state))
    solution = search.solution if search and not search.running else None
    return solution if solution is not None and (solution or solution.nearest) else None


def ask(**changes: object) -> None:
    """A button's callback: search as soon as the page has read the choices, with these changed."""
    change(**changes, search=True)
    st.session_state["start_search"] = True


def start_if_asked(state: PageState) -> None:
    if not (st.session_state.pop("start_search", False) and source.changes_allowed()):
        return
    choices, earlier = state.choices, found(state)
    try:
        plan = state.plan()
        known = [plan.schedule] if plan else []
        known += [one.schedule for one in earlier or ()]
        if choices.forecast:
            known += [one.schedule for one in state.answer()]
        arguments = {
            "scenario": state.scenario(state.profiles[0], forecast=True),
            "filters": choices.filters,
            "levels": choices.levels,
            "sturdy": choices.sturdy,
            "start_from": known,
            "warehouse": source.warehouse().path,
            "time_limit_seconds": st.session_state.get("time_limit", _USUAL_SECONDS),
        }
        registry.start(_question(state), arguments)
    except (PumpdbError, OSError) as error:
        st.session_state["search_fault"] = str(error)


def panel(state: PageState, label: str) -> None:
    """The offer of a search, its progress, or why it gave nothing."""
    search = registry.find(_question(state))
    with st.container(border=True, gap="xsmall", key="search"):
        if search and search.running:
            if not state.choices.search:
                pick(search=True)
                follow_address()
            _progress(search, state.build.currency)
            return
        if not source.changes_allowed():
            st.markdown(source.LOOKUP_ONLY)
            return
        if fault := st.session_state.pop("search_fault", None) or (search and search.failure):
            st.error(words.message(fault))
        elif search and search.solution is not None and not found(state):
            st.markdown(words.message(_why_nothing(search, search.solution)))
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button(label, key="start", type="primary", icon=":material/search:", on_click=ask)
            limit = st.container(
                horizontal=True, vertical_alignment="center", wrap=False, gap="xsmall", width="content"
            )
            limit.caption("Time limit", width="content")
            limit.segmented_control(
                "Time limit",
                _LIMITS,
                default=_USUAL_SECONDS,
                required=True,
                format_func=_LIMITS.__getitem__,
                key="time_limit",
                persist_state="session",
                label_visibility="collapsed",
            )
            if found(state) and not (state.choices.search or state.choices.level):
                st.button("Show what the last search found", key="last", on_click=pick, kwargs={"search": True})


def _why_nothing(search: registry.Search, solution: "Solution") -> str:
    if solution.lower_bound == math.inf:
        return " ".join(["No schedule can meet all of this. Lift a limit.", *solution.notes[-2:]])
    if search.stopped:
        return "The search was stopped before it found a schedule. One may exist."
    return "No schedule was found in the time. One may exist: search for longer, or lift a limit."


@st.fragment(run_every=1)
def _progress(search: registry.Search, currency: str) -> None:
    if not search.running:
        st.rerun()
    cost, elapsed = search.best_cost(), search.elapsed_seconds
    best = "Nothing found yet." if cost is None else f"Cheapest so far: {words.money(cost, currency)}."
    doing = f"Searching: {elapsed:.0f} s of {search.seconds:.0f} s." if elapsed < search.seconds else "Finishing."
    st.progress(min(elapsed / search.seconds, 1.0), words.plain(f"{'Stopping.' if search.stopped else doing} {best}"))
    if source.changes_allowed():
        st.button("Stop and keep the best so far", key="stop", on_click=search.stop, disabled=search.stopped)
