"""Plan in force: what the control room is running, its hand-over sheet, and the plans before it."""

import streamlit as st
from pumpdb_app import actions, answer, controls, figures, notice, sheet, source, summary, timeline, words
from pumpdb_app.print_button import print_button
from pumpdb_app.state import PageState, page_state
from pumpdb_app.timeline import tanks
from pumpdb_app.widgets import show_table

from pumpdb.query import DayPlan

LISTED = 30


def verdict(plan: DayPlan, latest: DayPlan) -> notice.Notice | None:
    if plan is not latest:
        return notice.Notice(
            "warning", "No longer in force.", f"The latest was chosen {words.moment(latest.chosen_at)}."
        )
    if not plan.feasible:
        return notice.Notice("error", "This plan breaks a limit.", plan.notes[0])
    if plan.headroom and plan.fragile:
        return notice.Notice("warning", "Fragile.", words.fragility(plan.headroom))
    return None


def show_plan(state: PageState, plan: DayPlan, latest: DayPlan) -> None:
    day, in_force = plan.day, plan is latest
    days = "a forecast" if plan.forecast else f"profile {', '.join(plan.profiles)}"
    context = f"{plan.scenario} · {days} · chosen {words.moment(plan.chosen_at)}"
    context += "".join(f" · {text}" for text in summary.coverage([state.build]))
    summary.titled("Plan in force" if in_force else "An earlier plan", context)
    if plan.comment:
        st.markdown(f"**Note for the next shift:** {words.plain(plan.comment)}")
    with figures.strip():
        if plan.cost is not None:
            figures.figure("Cost", words.money(plan.cost, day.currency), f"{plan.energy_kwh:,.0f} kWh")
            figures.saving(plan.saving, plan.cost, day.currency, doubtful=any("own day" in x for x in plan.notes))
        figures.headroom(plan.headroom, "None")
        out = plan.filters.without_pump
        figures.figure(
            "Pumps out of service", str(len(out)), words.listed(out, 3) or "all are in service", alert=bool(out)
        )
    if told := verdict(plan, latest):
        notice.show(told)
    with st.container(gap=None):
        timeline.show("plan_pumps", sheet.pumps_of(plan).html())
        timeline.show("plan_levels", tanks.planned(plan, tanks.first_period(plan), {}))
    page = sheet.sheet(plan, in_force=in_force)
    with st.container(horizontal=True, vertical_alignment="center"):
        print_button("Print the hand-over sheet", page)
        name = actions.file_stem(f"{plan.scenario} {plan.chosen_at.astimezone():%Y-%m-%d %H%M}")
        st.download_button(
            "Sheet (.html)", page, f"{name}.html", "text/html", on_click="ignore", icon=":material/download:"
        )
        # The files are made from the build, so they would not be this plan's if that has changed.
        builds = source.remembered(source.warehouse().builds, plan.scenario)
        if any(build.fingerprint == plan.fingerprint and build.profile == plan.profiles[0] for build in builds):
            prices = {"tariff": plan.tariff, "demand_charge": day.demand_charge}
            asked = {"levels": plan.measured_levels, "forecast": plan.forecast, **prices}
            actions.downloads(plan.scenario, plan.profiles[0], plan.schedule, plan.filters, **asked)
        st.page_link(
            "screens/replan.py", label="Re-plan", icon=":material/arrow_forward:", query_params=state.choices.link()
        )
    switching, limits = st.columns(2, gap="medium")
    with switching:
        st.subheader("Switching times", anchor=False)
        lines = [
            f"- **{words.plain(words.clock_after(day, period))}** "
            + words.plain(" · ".join(f"{verb} {', '.join(links)}" for verb, links in verbs))
            for period, verbs in sheet.actions_of(plan).items()
        ]
        large = len(plan.pumps) > sheet.MOST_UNGROUPED
        (st.expander(words.counted(len(lines), "time")) if large else st).markdown("\n".join(lines))
    with limits:
        st.subheader("Limits in force", anchor=False)
        lines = [f"- {words.plain(text)}" for text in sheet.limits_of(plan)]
        (st.expander(words.counted(len(lines), "limit")) if large else st).markdown("\n".join(lines))
    answer.notes(list(plan.notes))


def earlier(plans: list[DayPlan]) -> None:
    st.subheader("Earlier plans", anchor=False)
    rows = [
        {
            "chosen": words.moment(plan.chosen_at),
            "cost": None if plan.cost is None else words.money(plan.cost, plan.day.currency),
            "state": "breaks a limit" if not plan.feasible else "fragile" if plan.fragile else "sturdy",
            "out": words.listed(plan.filters.without_pump) or None,
            "comment": plan.comment or None,
        }
        for plan in plans
    ]
    headings = {"chosen": "Chosen", "cost": "Cost", "state": "Safety", "out": "Pumps out", "comment": "Note"}
    show_table(rows, {key: (heading, None) for key, heading in headings.items()})


def show() -> None:
    state = page_state()
    with st.sidebar:
        controls.scenario(state)
    plans = source.warehouse().plans(state.choices.scenario, latest=LISTED)
    if not plans:
        summary.heading("No plan is in force", state)
        st.markdown("Find a schedule, and click **Put in force**. It then stays here for every shift.")
        summary.find_link(state)
        return
    place = 0
    if plans[1:]:
        names = [
            "The one in force",
            *(f"{at} before: {words.moment(one.chosen_at)}" for at, one in enumerate(plans) if at),
        ]
        place = names.index(st.sidebar.selectbox("Plan", names, key=f"plan after {plans[0].id}"))
    with st.container(gap="xsmall"):
        show_plan(state, plans[place], plans[0])
    if plans[1:]:
        earlier(plans[1:])


show()
