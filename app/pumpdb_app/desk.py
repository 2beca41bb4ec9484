"""The operator's session: choices that follow them from page to page and stay in the address bar, and their answer."""

from dataclasses import dataclass, replace
from typing import Any

import streamlit as st

from pumpdb.query import Answer, Build, Nearest, Ranked
from pumpdb_app import source, words
from pumpdb_app.choices import Choices, chosen_names, with_link

RANKED = 10
"""The answer and its runners-up."""


@dataclass(frozen=True, kw_only=True)
class Desk:
    """The choices as they stand in this run. `profiles` are those asked about, and `build` is the one shown."""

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
            **self.pricing,
        )

    @property
    def pricing(self) -> dict[str, Any]:
        return {"tariff": self.choices.tariff, "demand_charge": self.choices.demand_charge}

    def chosen(self, answer: Answer) -> Ranked:
        """The runner-up that the operator picked, or else the cheapest."""
        return next((one for one in answer if one.schedule == self.choices.schedule), answer[0])


def keep(choices: Choices) -> None:
    """Make these the choices from now on."""
    st.session_state["link"] = choices.link()
    st.session_state["choices"] = choices


def current() -> Choices:
    """For callbacks, of which several may run one after another before the page does."""
    return st.session_state["choices"]


def change(**changes: Any) -> None:
    """A new question has a new cheapest schedule, so a runner-up picked for the old one is let go."""
    keep(replace(replace(current(), schedule=None), **changes))


def change_filters(**changes: Any) -> None:
    change(filters=replace(current().filters, **changes))


def follow_address() -> dict[str, list[str]]:
    """The link in force. A new address wins; Streamlit empties the address on a change of page, so that is undone."""
    address = {name: st.query_params.get_all(name) for name in st.query_params}
    if address and address != st.session_state.get("address"):
        st.session_state["link"] = address
    link = st.session_state["address"] = st.session_state.get("link", {})
    if link != address:
        st.query_params.from_dict(link)
    return link


def open_desk() -> Desk:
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
        st.header("This link cannot be used as it is", anchor=False)
        for fault in faults[:10]:
            st.error(words.message(fault))
        st.button("Leave that out and go on", key="go_on", type="primary", on_click=keep, args=(choices,))
        st.stop()
    nearest, profiles = None, choices.profile or (first,)
    if choices.forecast:
        nearest = source.remembered(stored.nearest_profile, choices.scenario, choices.forecast, among=choices.profile)
        profiles = (nearest.profile,)
    if "scenario" not in link:
        # Otherwise a scenario built later, and earlier in the alphabet, would take this one's place.
        keep(choices)
        follow_address()
    shown = choices.show if choices.show in profiles else profiles[0]
    build = source.remembered(stored.describe, choices.scenario, shown)
    return Desk(choices=choices, built=built, profiles=profiles, build=build, nearest=nearest)
