"""What stands above every answer: what it is about, and everything that shapes it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import streamlit as st

from pumpdb.query import Build, Filters
from pumpdb_app import source, words
from pumpdb_app.state import PageState, keep, lift


def heading(title: str, state: PageState, only: Sequence[str] = (), origin: str = "") -> None:
    """`only` names the profiles that the page is about, where that is not all those chosen."""
    build, names = state.build, only or state.profiles
    builds = [source.remembered(source.warehouse().describe, build.scenario, name) for name in names]
    profiles = f"profile{'s' * (len(names) > 1)} {', '.join(names)}"
    about = [origin] if origin else [*coverage(builds), f"built {build.built_at.astimezone():%d %b %Y, %H:%M}"]
    titled(title, " · ".join([build.scenario, profiles, *about]))


def plan_link(state: PageState) -> None:
    """So that a new shift does not take the cheapest schedule for the one that is being run."""
    if plan := source.readable_plan(state.choices.scenario):
        out = plan.filters.without_pump
        label = f"A plan is in force, chosen {words.moment(plan.chosen_at)}"
        label += f", without {words.listed([words.named('Pump', pump) for pump in out], 3)}" if out else ""
        st.page_link(
            "screens/plan.py", label=words.plain(label), icon=":material/task_alt:", query_params=state.choices.link()
        )


def find_link(state: PageState) -> None:
    """The way on from a page that needs a plan and has none."""
    st.page_link(
        "screens/find.py", label="Find a schedule", icon=":material/arrow_forward:", query_params=state.choices.link()
    )


def titled(title: str, context: str) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall", key="heading"):
        st.header(words.plain(title), anchor=False, width="content")
        st.caption(words.plain(context), width="content")


def coverage(builds: Sequence[Build]) -> Iterator[str]:
    """What the builds leave out."""
    if pools := [build.schedules for build in builds if build.pool]:
        yield f"a pool of {min(pools):,}, not every schedule"
    if ceilings := [build.ceiling for build in builds if build.ceiling is not None]:
        yield f"stored up to a cost ceiling of {words.money(min(ceilings), builds[0].currency)}"


def in_force(state: PageState) -> None:
    """Everything that shapes the answer, in view even when its control is folded away. A click lifts it."""
    lifts = list(_lifts(state))
    before, after = st.session_state.get("undo", (None, None))
    undoable = after == state.choices.link()
    if not (lifts or undoable):
        return
    with st.container(horizontal=True, gap="xsmall", key="in_force", vertical_alignment="center"):
        for text, changes in lifts:
            look: dict[str, Any] = {"icon": ":material/close:", "icon_position": "right"}
            st.button(words.plain(text), key=f"lift {text}", on_click=lift, kwargs=changes, **look)
        if len(lifts) > 1:
            cleared = {name: value for _, changes in lifts for name, value in changes.items()} | {"filters": Filters()}
            st.button("Clear all", key="clear", type="tertiary", on_click=lift, kwargs=cleared)
        if undoable:
            st.button("Undo", key="undo_lift", type="tertiary", icon=":material/undo:", on_click=keep, args=(before,))


def _lifts(state: PageState) -> Iterator[tuple[str, dict[str, Any]]]:
    choices, build = state.choices, state.build
    for limit in words.limits(choices.filters, build):
        # Levels mean nothing without the time at which they were measured.
        history = {"level": (), "unconfirmed": False} if limit.lifted == replace(choices.filters, so_far=None) else {}
        yield limit.text, {"filters": limit.lifted, **history}
    if choices.level:
        yield f"Measured levels of {words.counted(len(choices.level), 'tank')}", {"level": ()}
    if choices.sturdy:
        yield "Sturdy schedules only", {"sturdy": False}
    if choices.tariff:
        yield "Your tariff", {"tariff": None}
    if choices.demand_charge is not None:
        yield f"Demand charge of {words.price(choices.demand_charge, build.currency)} a kW", {"demand_charge": None}
    if choices.forecast:
        yield "Your forecast", {"forecast": None}
