"""The sidebar. Each control shows the choices as they stand and reports a change, so it holds no state of its own.

None of them can be emptied: in Streamlit, Escape or Backspace would do that, and lift a limit unnoticed.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from pumpdb.core.clock import Window
from pumpdb_app import history, series, words
from pumpdb_app.state import PageState, change, change_filters, change_scenario, current, pick
from pumpdb_app.widgets import amount, control
from pumpdb_app.words import LABELS

_RANKS = {"worst": "The dearest profile's cost", "mean": "The mean cost"}
_UNSET = -1
_WHOLE_DAY = "00:00-24:00"
_MOST_PROFILES_IN_VIEW = 9


def scenario(state: PageState) -> None:
    def apply(name: str) -> None:
        change_scenario(name, state.built[name])

    control(st.selectbox, "Scenario", "scenario", state.choices.scenario, apply, options=list(state.built))


def profiles(state: PageState) -> None:
    names = state.built[state.choices.scenario]
    if len(names) == 1:
        return
    # With a forecast, none need be chosen. Otherwise the first stands in, and is shown as if it had been.
    shown = state.choices.profile if state.choices.forecast else state.profiles
    with st.container(height=150 if len(names) > _MOST_PROFILES_IN_VIEW else "content", border=False):
        control(
            st.pills,
            "Demand profiles",
            "profile",
            list(state.choices.profile),
            lambda chosen: change(profile=tuple(name for name in names if name in chosen)),
            options=names,
            format_func=lambda name: words.plain(name + " (default)" * (name in shown and not state.choices.profile)),
            selection_mode="multi",
            wrap=True,
            help="The kind of day. With several, you get only the schedules that work on every one of them.",
        )


def profile_shown(state: PageState, label: str, **look: Any) -> None:
    """Where a thing is about one profile and several are chosen."""
    if len(state.profiles) > 1:
        options = {"options": state.profiles, "format_func": "Profile {}".format, "width": 220}
        control(st.selectbox, label, "show", state.build.profile, lambda name: pick(show=name), **options, **look)


def sidebar(state: PageState, *, with_today: bool = True) -> None:
    """Every control of a question. A page that has the pumps out and the hours run in its body leaves them out."""
    with st.sidebar, st.container(gap="xsmall"):
        scenario(state)
        profiles(state)
        if len(state.profiles) > 1:
            rank = {"options": list(_RANKS), "format_func": _RANKS.get}
            control(st.selectbox, "Rank by", "rank", state.choices.rank, lambda value: change(rank=value), **rank)
        _max_starts(state)
        if with_today:
            pumps_out(state)
            history.run_until(state)
        _peak_hours(state)
        with st.expander("Power, margins and total starts"):
            _more_limits(state)
        with st.expander("Tariff"):
            series.tariff(state)
        with st.expander("Demand forecast"):
            series.forecast(state)


def pumps_out(state: PageState) -> None:
    """The list only adds. A pump's button above the answer puts it back."""
    pumps, out = state.build.pumps, state.choices.filters.without_pump

    def apply(chosen: str | None) -> None:
        change_filters(without_pump=[one for one in pumps if one in (chosen, *current().filters.without_pump)])

    options = {
        "options": [pump for pump in pumps if pump not in out],
        "format_func": partial(words.named, "Pump"),
        "index": None,
    }
    placeholder = f"Out: {words.listed(out, 2)}" if out else "All are in service"
    control(st.selectbox, "Take a pump out of service", "without_pump", None, apply, placeholder=placeholder, **options)


def _setter(name: str) -> Callable[[Any], None]:
    return lambda value: change_filters(**{name: value})


def _max_starts(state: PageState) -> None:
    """With a pump out of service, the others may be allowed its starts."""
    usual, filters = state.build.limits.max_starts, state.choices.filters
    sizes = ((len(one.pumps), len(set(one.pumps).difference(filters.without_pump))) for one in state.build.stations)
    most = max((-(-usual * size // left) for size, left in sizes if left), default=usual)
    _count("max_starts", filters.max_starts, most, _setter("max_starts"), f"The scenario's limit, {usual}")


def _count(name: str, value: float | None, most: int, apply: Callable[[Any], None], unset: str = "Any") -> None:
    shown = _UNSET if value is None else int(value)
    control(
        st.selectbox,
        LABELS[name],
        name,
        shown,
        lambda count: apply(None if count == _UNSET else count),
        options=sorted({_UNSET, *range(most + 1), shown}),
        format_func=lambda count: unset if count == _UNSET else str(count),
    )


def _peak_hours(state: PageState) -> None:
    """New prices never move them, so that it makes no difference whether the prices or the limits came first."""
    names, build = ("max_pumps", "max_kwh"), state.build
    limited = [window for name in names for window in state.choices.filters.windows(name)]
    window = state.choices.window or next(iter(limited), build.dearest_window() or _WHOLE_DAY)

    def limits(name: str) -> dict[str, float]:
        return current().filters.windows(name)

    def move(text: str) -> None:
        chosen = str(Window.parse(text))
        moved = {name: limits(name) for name in names}
        for by_window in moved.values():
            if window in by_window:
                most = by_window.pop(window)
                by_window[chosen] = min(most, by_window.get(chosen, most))
        change_filters(**moved)
        change(window=chosen)

    def limit(name: str) -> Callable[[float | None], None]:
        def apply(most: float | None) -> None:
            merged = limits(name) | {current().window or window: most}
            change_filters(**{name: {hours: value for hours, value in merged.items() if value is not None}})

        return apply

    with st.container(border=True, gap="xsmall"):
        control(st.text_input, "Peak hours", "window", window, move, help="The two limits below apply in these hours.")
        if state.choices.tariff and (dearest := build.dearest_window(state.prices)) not in (None, window):
            label = words.plain(f"Move to your dearest, {dearest}")
            st.button(label, key="dearest", type="tertiary", on_click=move, args=(dearest,))
        pumps, energy = st.columns(2, gap="xsmall")
        with pumps:
            _count("max_pumps", limits("max_pumps").get(window), len(build.pumps), limit("max_pumps"))
        with energy:
            amount("max_kwh", LABELS["max_kwh"], limits("max_kwh").get(window), limit("max_kwh"), 50.0)


def _more_limits(state: PageState) -> None:
    build, filters = state.build, state.choices.filters
    for name, unit, step, meaning in (
        ("max_peak_kw", "kW", 10.0, "The most that the pumps may draw together at any moment."),
        ("min_tank_margin", build.units["length"], 0.05, "Keep every tank at least this far from its limits."),
        ("min_pressure_margin", build.units["pressure"], 0.1, "Keep every pressure at least this far from its limits."),
    ):
        amount(name, f"{LABELS[name]} ({unit})", getattr(filters, name), _setter(name), step, help=meaning)
    most = min(build.limits.max_starts, build.periods) * len(build.pumps)
    _count("max_total_starts", filters.max_total_starts, most, _setter("max_total_starts"))
