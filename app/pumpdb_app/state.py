"""The page state: choices that follow the operator from page to page and stay in the address bar."""

from dataclasses import dataclass, replace
from typing import Any

import streamlit as st

import pumpdb
from pumpdb.query import Answer, Build, DayPlan, Nearest
from pumpdb_app import source, words
from pumpdb_app.choices import Choices, chosen_names, with_link

RANKED = 10
"""The answer and its runners-up."""


@dataclass(frozen=True, kw_only=True)
class PageState:
    """The choices as they stand in this run. `profiles` are those asked about, and `build` is the one shown.

    With a forecast, the profile `nearest` to it comes first.
    """

    choices: Choices
    built: dict[str, list[str]]
    profiles: tuple[str, ...]
    build: Build
    nearest: Nearest | None

    def answer(self, *, relax: bool = False) -> Answer:
        """Finding what to `relax` takes far longer than finding that nothing matches."""
        choices = self.choices
        return source.remembered(
            source.warehouse().best,
            choices.scenario,
            self.profiles,
            filters=choices.filters,
            top=RANKED,
            rank=choices.rank,
            relax=relax,
            sturdy=choices.sturdy,
            **self.pricing,
        )

    def scenario(self, profile: str, *, forecast: bool) -> "pumpdb.Scenario":
        """One day that was asked about, as EPANET is to run it."""
        choices = self.choices
        return source.warehouse().scenario(
            choices.scenario,
            profile,
            filters=choices.filters,
            forecast=choices.forecast if forecast else None,
            **self.pricing,
        )

    @property
    def pricing(self) -> dict[str, Any]:
        return {"tariff": self.choices.tariff, "demand_charge": self.choices.demand_charge}

    @property
    def prices(self) -> tuple[float, ...]:
        """Each period's mean."""
        return self.build.period_prices(self.choices.tariff) if self.choices.tariff else self.build.prices

    @property
    def periods_run(self) -> int:
        return words.periods_run(self.choices.filters.so_far)

    def plan(self) -> DayPlan | None:
        """The plan in force, unless the scenario has since been built with other pumps or periods."""
        plan, build = source.warehouse().plan_in_force(self.choices.scenario), self.build
        if plan is None:
            return None
        then, now = (
            (day.stations, day.valves, day.periods, day.period_seconds, day.start_clock_seconds)
            for day in (plan.day, build)
        )
        return plan if then == now else None


def keep(choices: Choices) -> None:
    """Make these the choices from now on."""
    st.session_state["link"] = choices.link()
    st.session_state["choices"] = choices


def current() -> Choices:
    """For callbacks, of which several may run one after another before the page does."""
    return st.session_state["choices"]


def pick(**changes: Any) -> None:
    """Change what is shown of the same question."""
    keep(replace(current(), **changes))


def change(**changes: Any) -> None:
    """A new question has a new answer, so a runner-up or a search for the old one is let go."""
    pick(**{"schedule": None, "search": False, **changes})


def change_filters(**changes: Any) -> None:
    change(filters=replace(current().filters, **changes))


def lift(**changes: Any) -> None:
    """A change that takes something away, and can be undone until the next."""
    before = current()
    change(**changes)
    st.session_state["undo"] = before, current().link()


def change_scenario(name: str, profiles: list[str]) -> None:
    """Limits and prices come along. If one does not fit the new scenario, the next run says so.

    The hours already run were another scenario's, so they must be confirmed, and the levels entered again.
    """
    kept = tuple(one for one in current().profile if one in profiles)
    change(scenario=name, profile=kept, show=None, plan=None, level=(), unconfirmed=bool(current().filters.so_far))
    st.session_state["carried"] = current().link()


def follow_address() -> dict[str, list[str]]:
    """The link in force. A new address wins; Streamlit empties the address on a change of page, so that is undone."""
    address = {name: st.query_params.get_all(name) for name in st.query_params}
    if address and address != st.session_state.get("address"):
        st.session_state["link"] = address
    link = st.session_state["address"] = st.session_state.get("link", {})
    if link != address:
        st.query_params.from_dict(link)
    return link


def page_state() -> PageState:
    """Read the choices. If the warehouse is empty or the link cannot be used, say so and end the page."""
    built, unreadable = source.contents()
    if unreadable:
        st.warning(words.message(f"{words.counted(len(unreadable), 'build')} cannot be read. {unreadable[0]}"))
    elif not built:
        source.show_empty()
    if not built:
        st.stop()
    link, stored = follow_address(), source.warehouse()
    choices, faults = chosen_names(link, built)
    first = next(iter(choices.profile or built[choices.scenario]))
    if choices.scenario == link.get("scenario", [choices.scenario])[-1]:
        choices, more = with_link(choices, link, source.remembered(stored.describe, choices.scenario, first))
        faults += more
    st.session_state["choices"] = choices
    if faults:
        # An answer to a looser question than the link's could be taken for the answer to it.
        carried = link == st.session_state.get("carried")
        title = "Some of your choices do not fit this scenario" if carried else "This link cannot be used as it is"
        st.header(title, anchor=False)
        for fault in faults[:10]:
            st.error(words.message(fault))
        st.button("Leave that out and go on", key="go_on", type="primary", on_click=keep, args=(choices,))
        st.stop()
    nearest, profiles = None, choices.profile or (first,)
    if choices.forecast:
        nearest = source.remembered(stored.nearest_profile, choices.scenario, choices.forecast, among=choices.profile)
        profiles = tuple(dict.fromkeys((nearest.profile, *choices.profile)))
    if "scenario" not in link:
        # Otherwise a scenario built later, and earlier in the alphabet, would take this one's place.
        keep(choices)
        follow_address()
    source.note_plan(choices.scenario)
    shown = choices.show if choices.show in profiles else profiles[0]
    build = source.remembered(stored.describe, choices.scenario, shown)
    return PageState(choices=choices, built=built, profiles=profiles, build=build, nearest=nearest)
