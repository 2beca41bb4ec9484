"""A page about the answer to the choices: from a lookup where one can give it, and else from a search."""

import math
from collections.abc import Callable

import streamlit as st

from pumpdb.core.errors import PumpdbError
from pumpdb.query import DayPlan
from pumpdb_app import actions, controls, figures, history, notice, source, summary, timeline, trial, words
from pumpdb_app.proposal import Proposal, looked_up, searched
from pumpdb_app.search import panel
from pumpdb_app.state import PageState, change, page_state, pick
from pumpdb_app.timeline import tanks

_CHECKING = notice.Notice("info", "Checking.", "EPANET is running this schedule.")


def answer_with(show: Callable[[PageState, Proposal], None]) -> None:
    """The sidebar is drawn first, so that whatever makes the answer fail can be undone."""
    state = page_state()
    choices = state.choices
    controls.sidebar(state)
    panel.start_if_asked(state)
    # Stored schedules take the tanks to have followed the profile, so measured levels need a search.
    searching = choices.search or bool(choices.level)
    try:
        answer = None if searching or choices.unconfirmed else state.answer()
    except PumpdbError:
        _head("This cannot be answered", state)
        raise
    if choices.unconfirmed:
        st.empty()
        _head(f"What ran until {words.clock_after(state.build, state.periods_run)}?", state)
        history.ask_what_ran(state)
    elif answer:
        with st.container():
            show(state, looked_up(state, answer))
    elif answer is not None:
        _no_match(state)
    elif (solution := panel.found(state)) is not None:
        with st.container():
            show(state, searched(state, solution))
    else:
        st.empty()
        _head("Search from the measured levels" if choices.level else "Search for this question", state)
        panel.panel(state, "Search")
        if not choices.level:
            st.button("Back to the stored schedules", key="back", on_click=pick, kwargs={"search": False})
        _history_alone(state)


def _head(title: str, state: PageState) -> None:
    summary.heading(title, state)
    summary.in_force(state)


def _history_alone(state: PageState) -> None:
    if state.periods_run:
        st.caption(words.plain(history.origin(state)))
        history.show_timeline(state)


def _no_match(state: PageState) -> None:
    """Pages draw an answer in one container. Emptying its place takes the last one off the screen before the wait."""
    st.empty()
    _head("No stored schedule matches", state)
    advice = st.container()
    panel.panel(state, "Search for this question")
    _history_alone(state)
    with advice:
        with st.spinner("Looking for the least change that gives a match"):
            answer = state.answer(relax=True)
        st.warning(words.message(answer.why_empty), icon=":material/search_off:")
        with st.container(horizontal=True):
            for index, one in enumerate(answer.relaxations):
                label = words.plain(words.relaxation(one, state.build))
                if one.name == "so_far":
                    # One click must not rewrite the past: the answer would be for levels that the day does not have.
                    st.markdown(label)
                else:
                    st.button(label, key=f"relax_{index}", on_click=change, kwargs={"filters": one.filters})
        if not all(build.complete for build in answer.builds):
            st.markdown("Not every schedule is stored, so a search may find one that matches.")
    if not source.changes_allowed():
        st.caption("To search from a terminal:")
        st.code(answer.solve_command, language=None, wrap_lines=True)
    notes([*answer.cautions, *answer.other_notes])


def first_screen(state: PageState, proposal: Proposal, plan: DayPlan | None = None) -> Callable[[], None]:
    """The figures, the notice, the timeline and the buttons. With a `plan`, the answer is set against that.

    What needs EPANET is left to the function returned, which is called when the rest of the page is drawn.
    """
    chosen, known = proposal.chosen, trial.known_headroom(state, proposal)
    as_stored = not (state.choices.forecast and proposal.answer)
    with figures.strip():
        figures.cost(state, proposal)
        if plan:
            figures.against_plan(state, proposal, plan)
        else:
            # The own day knows nothing of measured levels.
            saving, doubts = None if state.choices.level else chosen.saving, any("own day" in x for x in proposal.notes)
            figures.saving(saving, chosen.cost, state.build.currency, doubtful=doubts)
        headroom_place = st.empty()
        with headroom_place:
            figures.headroom(known, "Checking")
        margin_places = st.empty(), st.empty()
        figures.margins(state, margin_places, chosen.tank_margin, chosen.pressure_margin)
    notice_place = st.empty()
    with notice_place:
        # A tick waits for EPANET. A warning need not.
        early = notice.on_safety(state, proposal, known) if known and known.fragile and not proposal.broken else None
        notice.show(early or _CHECKING, proposal.cautions, key="early_remedy")
    with st.container(gap=None):
        if state.periods_run:
            st.caption(words.plain(history.origin(state)))
        history.show_timeline(state, chosen.schedule, chosen.pumps, ("in the plan", plan.schedule) if plan else None)
        # The last answer's levels must not stand under these pumps while EPANET runs.
        levels_place = st.container(key="levels_place").empty()
    with st.container(horizontal=True, vertical_alignment="center"):
        actions.put_in_force(state, proposal)
        actions.downloads_of(state, proposal)
        controls.profile_shown(state, "The profile that is drawn and downloaded", label_visibility="collapsed")
        _further_search(state, proposal)

    def finish() -> None:
        try:
            runs = trial.runs(state, chosen.schedule)
        except PumpdbError as error:
            with notice_place:
                notice.show(notice.Notice("error", "EPANET could not check this.", str(error)), proposal.cautions)
            return
        with levels_place:
            run = runs[trial.day_shown(state)]
            timeline.show("levels", tanks.simulated(state.build, state.prices, run, state.periods_run))
        if not as_stored or (len(runs) > 1 and not proposal.answer):
            pairs = [(run.tank_margin, run.pressure_margin) for run in runs.values()]
            least = (min(math.inf if x is None else x for x in each) for each in zip(*pairs, strict=True))
            figures.margins(state, margin_places, *least)
        fault, headroom = notice.broken(state, proposal, runs), known
        if not (fault or known) and (
            trial.quick_to_measure(state) or st.session_state.get("measure") == chosen.schedule
        ):
            headroom = trial.measured_headroom(state, chosen.schedule)
        with headroom_place:
            figures.headroom(None if fault else headroom, "None" if fault else "Not measured")
        if fault or not early:
            with notice_place:
                notice.show(fault or notice.on_safety(state, proposal, headroom), proposal.cautions)

    return finish


def _further_search(state: PageState, proposal: Proposal) -> None:
    answer = proposal.answer
    if answer is None and not state.choices.level:
        st.button("Back to the stored schedules", key="back", type="tertiary", on_click=change)
    if source.changes_allowed() and (answer is None or answer.pool or state.choices.sturdy):
        label = "Search again" if answer is None else "Search for a cheaper one"
        st.button(label, key="further", type="tertiary", icon=":material/search:", on_click=panel.ask)
    if fault := st.session_state.pop("search_fault", None):
        st.toast(words.message(fault), duration="long")


def notes_on(state: PageState, proposal: Proposal) -> None:
    notes([*proposal.broken[1:], *proposal.cautions[1:], *proposal.notes, *figures.remarks(state, proposal)])
    with st.expander("The schedule as text, for the command line"):
        st.code(proposal.chosen.schedule, language=None, wrap_lines=True)


def notes(texts: list[str]) -> None:
    if texts:
        st.subheader("Notes", anchor=False)
        st.markdown("\n".join(f"- {words.message(text)}" for text in dict.fromkeys(texts)))
