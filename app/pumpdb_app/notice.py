"""The one notice above an answer: whether it is safe, what to do if it is not, and the model's cautions."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Literal, NamedTuple

import streamlit as st

from pumpdb.query import Headroom
from pumpdb_app import source, trial, words
from pumpdb_app.proposal import Proposal
from pumpdb_app.search import panel
from pumpdb_app.state import PageState, change, pick
from pumpdb_app.trial import AskedDay

if TYPE_CHECKING:
    from pumpdb.api.explain import Explanation

_ICONS = {"success": "check_circle", "info": "info", "warning": "warning", "error": "cancel"}
_CAUTIONS_IN_VIEW = 1


class Notice(NamedTuple):
    """`action` is a button's label and its callback."""

    kind: Literal["success", "info", "warning", "error"]
    lead: str
    text: str
    action: tuple[str, Callable[[], None]] | None = None


def show(notice: Notice, cautions: Sequence[str] = (), key: str = "remedy") -> None:
    lines = [f"**{words.plain(notice.lead)}** {words.message(notice.text)}"]
    lines += [f"**Model caution:** {words.message(caution)}" for caution in cautions[:_CAUTIONS_IN_VIEW]]
    if more := len(cautions[_CAUTIONS_IN_VIEW:]):
        lines[-1] += f" The notes below have {words.counted(more, 'more caution')}."
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        getattr(st, notice.kind)("  \n".join(lines), icon=f":material/{_ICONS[notice.kind]}:")
        if notice.action:
            st.button(words.plain(notice.action[0]), key=key, type="primary", on_click=notice.action[1])


def asked(state: PageState) -> str:
    """All that a verdict is for."""
    choices, out = state.choices, state.choices.filters.without_pump
    text = " and ".join(map(str, trial.days(state)))
    if out:
        text += f", without pump{'s' * (len(out) > 1)} {words.listed(out)}"
    if choices.level:
        text += f", from the levels measured at {words.clock_after(state.build, state.periods_run)}"
    return text


def broken(state: PageState, proposal: Proposal, runs: Mapping[AskedDay, "Explanation"]) -> Notice | None:
    """If EPANET finds a limit broken on any of the days."""
    if proposal.broken:
        more = f" The notes below have {len(proposal.broken) - 1} more." if proposal.broken[1:] else ""
        return Notice("error", "This breaks a limit.", proposal.broken[0] + more)
    for day, run in runs.items():
        if run.broken:
            text = f"{_forecast(state)} {run.broken.message}" + " It misses by 1 mm or less." * run.near_limit
            searchable = day.forecast and proposal.answer and source.changes_allowed()
            action = ("Search for this forecast", panel.ask) if searchable else None
            return Notice("error", f"This breaks a limit with {day}.", text, action)
    return None


def on_safety(state: PageState, proposal: Proposal, headroom: Headroom | None) -> Notice:
    """Of a schedule in which EPANET has found no limit broken."""
    before = _forecast(state)
    if proposal.answer and state.choices.schedule not in (None, proposal.chosen.schedule):
        before += " The link's schedule is no longer among the cheapest, so the cheapest is shown."
    if headroom is None:
        measure = partial(st.session_state.__setitem__, "measure", proposal.chosen.schedule)
        text = f"{before} It keeps every limit, but its headroom for a wrong forecast is not known yet."
        return Notice("warning", "This may be fragile.", text, ("Measure the headroom", measure))
    if headroom.fragile:
        return Notice("warning", "Fragile.", f"{before} {words.fragility(headroom)}", _way_to_sturdy(state, proposal))
    more, less = headroom.more_percent, headroom.less_percent
    text = f"Levels and pressures hold with {more:.1f}% more demand, or {less:.1f}% less."
    calm = not proposal.cautions and before.strip() == _forecast(state)
    return Notice("success" if calm else "warning", "Sturdy.", f"{before} {text}")


def _forecast(state: PageState) -> str:
    return state.nearest.in_brief if state.nearest else ""


def _way_to_sturdy(state: PageState, proposal: Proposal) -> tuple[str, Callable[[], None]] | None:
    """What a build knows of sturdiness holds for its profiles, and not for a forecast."""
    offer = proposal.sturdy
    if offer and offer is not proposal.chosen and not (proposal.answer and state.choices.forecast):
        extra = words.money(offer.cost - proposal.chosen.cost, state.build.currency, signed=True)
        take = partial(change, sturdy=True) if proposal.answer else partial(pick, schedule=offer.schedule)
        return f"Cheapest sturdy one: {extra}", take
    return ("Search for a sturdy one", partial(panel.ask, sturdy=True)) if source.changes_allowed() else None
