"""EPANET's runs of the schedule on screen, on every day that was asked about. They follow the answer."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import streamlit as st

import pumpdb
from pumpdb.query import Headroom, least_headroom
from pumpdb_app import source
from pumpdb_app.proposal import Proposal
from pumpdb_app.state import PageState

if TYPE_CHECKING:
    from pumpdb.api.explain import Explanation

JUNCTIONS_KEPT = 10
_LARGE_MODEL_CHARACTERS = 150_000
"""Beyond this size of input file, the runs that measure a headroom take seconds, so they wait to be asked for."""


class AskedDay(NamedTuple):
    """A profile, or the forecast from that profile's initial levels."""

    profile: str
    forecast: bool = False

    def __str__(self) -> str:
        return "your forecast" if self.forecast else f'profile "{self.profile}"'


def days(state: PageState) -> list[AskedDay]:
    if not state.choices.forecast:
        return [AskedDay(name) for name in state.profiles]
    return [AskedDay(state.profiles[0], True), *map(AskedDay, state.choices.profile)]


def day_shown(state: PageState) -> AskedDay:
    picked = AskedDay(state.choices.show or "")
    return picked if picked in days(state) else days(state)[0]


def run(state: PageState, schedule: str, day: AskedDay) -> "Explanation":
    """With the pumps that are out, and from the measured levels."""
    choices = state.choices

    def explain() -> "Explanation":
        explained = pumpdb.explain(
            state.scenario(day.profile, forecast=day.forecast),
            schedule,
            without_pump=choices.filters.without_pump,
            so_far=choices.filters.so_far,
            levels=choices.levels,
            with_saving=False,
        )
        return replace(explained, junctions=explained.junctions[:JUNCTIONS_KEPT])

    return _remembered(_key(state, schedule, day, choices.filters, state.pricing), explain)


def runs(state: PageState, schedule: str) -> dict[AskedDay, "Explanation"]:
    return {day: run(state, schedule, day) for day in days(state)}


def known_headroom(state: PageState, proposal: Proposal) -> Headroom | None:
    """A lookup's is that of the profiles, and a search's that of its one day."""
    holds = not state.choices.forecast if proposal.answer else len(days(state)) == 1
    return proposal.chosen.headroom if holds else None


def quick_to_measure(state: PageState) -> bool:
    def size(scenario: str, profile: str) -> int:
        return len(source.warehouse().scenario(scenario, profile).network.text)

    return source.remembered(size, state.build.scenario, state.build.profile) < _LARGE_MODEL_CHARACTERS


def measured_headroom(state: PageState, schedule: str) -> Headroom:
    """The least on any of the days."""
    choices = state.choices

    def measure() -> Headroom:
        scenarios = (state.scenario(day.profile, forecast=day.forecast) for day in days(state))
        history = {"so_far": choices.filters.so_far, "levels": choices.levels}
        return least_headroom([pumpdb.measure_headroom(one, schedule, **history) for one in scenarios])

    return _remembered(_key(state, schedule, days(state), state.periods_run, state.pricing), measure)


def _key(state: PageState, *more: object) -> str:
    stored, choices = source.warehouse(), state.choices
    return repr((stored, stored.version(), choices.scenario, choices.forecast, choices.level, more))


@st.cache_resource(max_entries=64, show_spinner=False)
def _remembered(key: str, _work: Callable[[], Any]) -> Any:
    return _work()
