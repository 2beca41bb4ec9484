"""Re-plan: the rest of the day from the hours already run, the pumps that are left and the measured levels."""

from dataclasses import replace
from typing import Any

import streamlit as st
from pumpdb_app import answer, controls, history, levels, notice, sheet, summary, timeline, trial, words
from pumpdb_app.changes import differences
from pumpdb_app.proposal import Proposal, searched
from pumpdb_app.search import panel
from pumpdb_app.state import PageState, change, page_state
from pumpdb_app.timeline import tanks

from pumpdb.core.errors import PumpdbError
from pumpdb.query import DayPlan, Filters

CHANGES_IN_VIEW = 8


def take_over(state: PageState, plan: DayPlan) -> None:
    """The plan's limits, pumps out, prices and demand hold on, wherever the operator has not chosen others."""
    choices, ours, theirs = state.choices, state.choices.filters, plan.filters
    filters: dict[str, Any] = vars(theirs) | {name: value for name, value in vars(ours).items() if value is not None}
    filters |= {name: theirs.windows(name) | ours.windows(name) for name in ("max_pumps", "max_kwh")}
    filters["without_pump"] = [one for one in state.build.pumps if one in (*ours.without_pump, *theirs.without_pump)]
    names, charge = state.built[choices.scenario], plan.day.demand_charge
    if choices.demand_charge is not None or charge == state.build.demand_charge:
        charge = choices.demand_charge  # type: ignore[assignment]
    profiles = () if plan.forecast and len(plan.profiles) == 1 else tuple(one for one in names if one in plan.profiles)
    if profiles == (names[0],):
        # The default need not be chosen, and a forecast is then free to take whichever profile is nearest.
        profiles = ()
    change(
        plan=plan.id,
        filters=replace(Filters(**filters), so_far=ours.so_far),
        profile=choices.profile or profiles,
        tariff=choices.tariff or plan.tariff,
        forecast=choices.forecast or plan.forecast,
        demand_charge=charge,
    )


def carrying_on(state: PageState, plan: DayPlan) -> notice.Notice:
    """What comes of keeping to the plan from here."""
    build, filters, done = state.build, state.choices.filters, state.periods_run
    ran, planned = build.decisions.parse(filters.so_far or "", partial=True), build.decisions.parse(plan.schedule)
    for station, counts in zip(build.stations, planned, strict=False):
        left = len(set(station.pumps).difference(filters.without_pump))
        if short := [period for period in range(done, build.periods) if counts[period] > left]:
            text = f"At {words.clock_after(build, short[0])} it needs a pump of {station.name} that is out of service."
            return notice.Notice("error", "The plan no longer holds.", text)
    schedule = build.decisions.text([(*past, *rest[done:]) for past, rest in zip(ran, planned, strict=True)])
    runs = trial.runs(state, schedule).values()
    if fault := next((run.broken for run in runs if run.broken), None):
        return notice.Notice("error", "The plan no longer holds.", fault.message)
    readings = state.choices.levels
    text = f"Kept as it is, it meets every limit and costs {words.money(next(iter(runs)).cost or 0, build.currency)}."
    if off := [x.tank for x in plan.bands if x.tank in readings and tanks.outside(x, done, readings[x.tank])]:
        return notice.Notice("warning", f"Outside the band: tank {words.listed(off)}.", text)
    if not readings:
        return notice.Notice("info", "No level has been entered.", f"{text} That assumes the expected levels.")
    return notice.Notice("success", "The levels are inside their bands.", text)


def new_plan(state: PageState, plan: DayPlan, proposal: Proposal) -> None:
    with st.container(gap="xsmall"):
        with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
            st.subheader("The nearest plan" if proposal.broken else "The new plan", anchor=False, width="content")
            st.caption(proposal.origin, width="content")
        finish = answer.first_screen(state, proposal, plan)
    st.subheader("What changes", anchor=False)
    changed = differences(state.build, proposal.chosen, plan, state.periods_run)
    lines = [f"- {words.plain(text)}" for text in changed]
    st.markdown("\n".join(lines[:CHANGES_IN_VIEW]) or "Nothing. The rest of the day stays as planned.")
    if rest := lines[CHANGES_IN_VIEW:]:
        st.expander(words.counted(len(rest), "later change")).markdown("\n".join(rest))
    if state.choices.level:
        st.subheader("The measured levels, against the plan in force", anchor=False)
        with st.container(gap=None):
            timeline.show("clock", timeline.frame(plan.day, plan.day.prices, 0, [timeline.axis(plan.day)]))
            timeline.show("bands", tanks.planned(plan, state.periods_run, state.choices.levels))
    answer.notes_on(state, proposal)
    finish()


def show() -> None:
    state = page_state()
    if not (plan := state.plan()):
        with st.sidebar:
            controls.scenario(state)
        summary.heading("There is no plan to start from", state)
        st.markdown(
            "A re-plan starts from a plan in force for this build. Find a schedule, and click **Put in force**."
        )
        summary.find_link(state)
        return
    if state.choices.plan != plan.id:
        take_over(state, plan)
        state = page_state()
    controls.sidebar(state, with_today=False)
    panel.start_if_asked(state)
    with st.container(gap="xsmall"):
        summary.heading("Re-plan", state, origin=f"from the plan chosen {words.moment(plan.chosen_at)}")
        summary.in_force(state)
    solution = panel.found(state) if state.periods_run else None
    with st.container(gap="xsmall"):
        with st.container(horizontal=True):
            with st.container(width=220):
                history.run_until(state)
            with st.container(width=220):
                controls.pumps_out(state)
            if state.periods_run:
                levels.upload(state, plan)
        if not state.periods_run:
            st.markdown("Choose the time under **Already run until**. You can then enter the tanks' levels.")
            with st.container(gap=None):
                timeline.show("plan_pumps", sheet.pumps_of(plan).html())
                timeline.show("bands", tanks.planned(plan, 0, {}))
            return
        levels.enter(state, plan)
    if state.choices.unconfirmed:
        history.ask_what_ran(state)
    elif solution is not None:
        with st.container():
            new_plan(state, plan, searched(state, solution))
    else:
        st.empty()
        verdict = st.empty()
        verdict.info("EPANET is running the plan from here.")
        panel.panel(state, "Re-plan the rest of the day")
        with st.container(gap=None):
            st.caption(words.plain(history.origin(state)))
            history.show_timeline(state)
            timeline.show("bands", tanks.planned(plan, state.periods_run, state.choices.levels))
        try:
            told = carrying_on(state, plan)
        except PumpdbError as error:
            told = notice.Notice("error", "EPANET cannot run the plan from here.", str(error))
        with verdict:
            notice.show(told)


show()
