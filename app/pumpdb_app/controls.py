"""The sidebar. Each control shows the choices as they stand and reports a change, so it holds no state of its own."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import streamlit as st

from pumpdb.core.clock import Window
from pumpdb.core.errors import PumpdbError
from pumpdb.query import Answer, Build
from pumpdb_app import series, summary, words
from pumpdb_app.choices import Choices
from pumpdb_app.desk import Desk, change, change_filters, current, keep, open_desk
from pumpdb_app.widgets import control
from pumpdb_app.words import LABELS

_RANKS = {"worst": "The dearest profile's cost", "mean": "The mean cost"}


def scenario_and_profiles(desk: Desk) -> None:
    control(
        st.selectbox,
        "Scenario",
        "scenario",
        desk.choices.scenario,
        lambda name: keep(Choices(scenario=name)),
        options=list(desk.built),
    )
    control(
        st.multiselect,
        "Demand profiles",
        "profile",
        list(desk.choices.profile),
        lambda names: change(profile=tuple(names), forecast=None),
        options=desk.built[desk.choices.scenario],
        # Left empty, it takes one click to swap the default for another profile, not one to add and one to remove.
        placeholder=f"{desk.profiles[0]} ({'nearest to your forecast' if desk.nearest else 'the default'})",
        help="The kind of day. With several, you get only the schedules that work on every one of them.",
    )


def profile_shown(desk: Desk, label: str, **look: Any) -> None:
    """Where a thing is about one profile and several are chosen."""
    if len(desk.profiles) > 1:
        control(
            st.selectbox,
            label,
            "show",
            desk.build.profile,
            lambda name: keep(replace(current(), show=name)),
            options=desk.profiles,
            format_func="Profile {}".format,
            width=220,
            **look,
        )


def sidebar(desk: Desk, answer: Answer | None) -> None:
    """Every control of a lookup. There is no `answer` when the lookup failed."""
    build, choices = desk.build, desk.choices
    with st.sidebar, st.container(gap="xsmall"):
        scenario_and_profiles(desk)
        if len(desk.profiles) > 1:
            rank = {"options": list(_RANKS), "format_func": _RANKS.get}
            control(st.selectbox, "Rank by", "rank", choices.rank, lambda value: change(rank=value), **rank)
        _most_starts(desk)
        out, among = list(choices.filters.without_pump), {"options": build.pumps, "placeholder": "None"}
        control(st.multiselect, LABELS["without_pump"], "without_pump", out, _setter("without_pump"), **among)
        _peak_hours(desk, build.dearest_window(None if answer is None else answer.prices))
        with st.expander("Power, margins and total starts"):
            _more_limits(desk)
        with st.expander("Hours already run"):
            _already_run(desk, desk.chosen(answer).schedule if answer else None)
        with st.expander("Tariff"):
            series.tariff(desk)
        with st.expander("Demand forecast"):
            series.forecast(desk)


def _setter(name: str) -> Callable[[Any], None]:
    return lambda value: change_filters(**{name: value})


def _most_starts(desk: Desk) -> None:
    """With a pump out of service, the others may be allowed its starts."""
    usual, filters = desk.build.limits.max_starts, desk.choices.filters
    sizes = ((len(one.pumps), len(set(one.pumps).difference(filters.without_pump))) for one in desk.build.stations)
    most = max((-(-usual * size // left) for size, left in sizes if left), default=usual)
    _count("max_starts", filters.max_starts, most, _setter("max_starts"), f"Up to {usual}")


def _count(name: str, value: float | None, most: int, apply: Callable[[Any], None], unset: str = "Any") -> None:
    options = sorted({*range(most + 1), *(() if value is None else (value,))})
    control(st.selectbox, LABELS[name], name, value, apply, options=options, index=None, placeholder=unset)


def _amount(name: str, label: str, value: float | None, apply: Callable[[Any], None], step: float, **more: Any) -> None:
    value = None if value is None else float(value)
    control(st.number_input, label, name, value, apply, value=None, step=step, format="%g", placeholder="Any", **more)


def _peak_hours(desk: Desk, dearest: str | None) -> None:
    names = ("max_pumps", "max_kwh")
    limited = [window for name in names for window in desk.choices.filters.windows(name)]
    window = desk.choices.window or next(iter(limited), dearest or "00:00-24:00")

    def limits(name: str) -> dict[str, float]:
        return current().filters.windows(name)

    def move(text: str) -> None:
        chosen = str(Window.parse(text)) if text.strip() else None
        moved = {name: limits(name) for name in names}
        for by_window in moved.values():
            if window in by_window:
                by_window[chosen or dearest or "00:00-24:00"] = by_window.pop(window)
        change_filters(**moved)
        change(window=chosen)

    def limit(name: str) -> Callable[[float | None], None]:
        def apply(most: float | None) -> None:
            merged = limits(name) | {current().window or window: most}
            change_filters(**{name: {hours: value for hours, value in merged.items() if value is not None}})

        return apply

    with st.container(border=True, gap="xsmall"):
        preset = f"The tariff's dearest hours are {dearest}." if dearest else "The price is the same all day."
        control(st.text_input, "Peak hours", "window", window, move, help=f"{preset} The two limits below apply then.")
        pumps, energy = st.columns(2, gap="xsmall")
        with pumps:
            _count("max_pumps", limits("max_pumps").get(window), len(desk.build.pumps), limit("max_pumps"))
        with energy:
            _amount("max_kwh", LABELS["max_kwh"], limits("max_kwh").get(window), limit("max_kwh"), 50.0)


def _more_limits(desk: Desk) -> None:
    build, filters = desk.build, desk.choices.filters
    for name, unit, step, meaning in (
        ("max_peak_kw", "kW", 10.0, "The most that the pumps may draw together at any moment."),
        ("min_tank_margin", build.units["length"], 0.05, "Keep every tank at least this far from its limits."),
        ("min_pressure_margin", build.units["pressure"], 0.1, "Keep every pressure at least this far from its limits."),
    ):
        _amount(name, f"{LABELS[name]} ({unit})", getattr(filters, name), _setter(name), step, help=meaning)
    most = min(build.limits.max_starts, build.periods) * len(build.pumps)
    _count("max_total_starts", filters.max_total_starts, most, _setter("max_total_starts"), f"Up to {most}")


def _already_run(desk: Desk, planned: str | None) -> None:
    build, so_far = desk.build, desk.choices.filters.so_far
    rows = so_far.split("/") if so_far else [""] * len(build.stations)

    def run_until(periods: int | None) -> None:
        # Most days have followed the schedule on screen so far, which makes it the quickest thing to correct.
        plan = planned.split("/") if planned else ["0" * build.periods] * len(rows)
        filled = [(row + ahead[len(row) :])[:periods] for row, ahead in zip(rows, plan, strict=True)]
        change_filters(so_far="/".join(filled) if periods else None)

    def typed(text: str) -> None:
        if text := "".join(text.split()):
            build.decisions.parse(text, partial=True)
        change_filters(so_far=text)

    control(
        st.selectbox,
        "Already run until",
        "run_until",
        words.periods_run(so_far) or None,
        run_until,
        options=range(1, build.periods + 1),
        format_func=lambda periods: _until(build, periods),
        index=None,
        placeholder="Nothing has run yet",
    )
    control(st.text_input, "Pumps that ran", "so_far", so_far or "", typed, placeholder="/".join(["1101"] * len(rows)))
    stations = f", for {' / '.join(station.name for station in build.stations)}" if len(rows) > 1 else ""
    st.caption(
        words.plain(
            f"One digit for each {build.period_seconds / 60:g} minutes from {build.clocks[0]}{stations}: how many "
            "pumps were on. Choosing a time fills in the schedule on screen. Correct it where the day went otherwise."
        )
    )


def _until(build: Build, periods: int) -> str:
    """Options must differ, and a horizon longer than a day meets a clock time twice."""
    day = (periods * build.period_seconds - 1) // 86_400
    return words.clock_after(build, periods) + (f", day {day + 1}" if day else "")


def answer_with(show: Callable[[Desk, Answer], None]) -> None:
    """A page about the answer. The sidebar is drawn even if the lookup fails, so that the cause can be undone."""
    desk, answer = open_desk(), None
    try:
        answer = desk.answer()
    except PumpdbError:
        summary.heading("This cannot be answered", desk)
        summary.in_force(desk)
        raise
    finally:
        sidebar(desk, answer)
    if answer:
        with st.container():
            show(desk, answer)
    else:
        summary.no_match(desk)
