"""Editing a day of prices or of demand. Typed text goes through the same reader as a file."""

from collections.abc import Callable, Sequence
from itertools import groupby

import streamlit as st

from pumpdb.core.clock import DAY_SECONDS, Window
from pumpdb.core.errors import InputError
from pumpdb.query import LARGEST_PRICE, Build, read_forecast, read_tariff
from pumpdb_app import words
from pumpdb_app.state import PageState, change
from pumpdb_app.widgets import STAYS, amount, control


def tariff(state: PageState) -> None:
    build, choices = state.build, state.choices
    currency = words.plain(build.currency)

    def apply(content: bytes, name: str) -> None:
        change(tariff=read_tariff(content, name=name))

    text = day_text(choices.tariff) if choices.tariff else built_tariff_text(build)
    _editor(state, "tariff", f"Hours and price ({currency} per kWh)", text, apply)
    if not build.plain_prices:
        st.caption("The build has prices by pump, or finer ones. A tariff given here applies to every pump.")
    amount(
        "demand_charge",
        f"Demand charge ({currency} per peak kW)",
        build.demand_charge if choices.demand_charge is None else choices.demand_charge,
        lambda charge: change(demand_charge=None if charge == build.demand_charge else charge),
        0.1,
        min_value=0.0,
        max_value=LARGEST_PRICE,
    )


def forecast(state: PageState) -> None:
    def apply(content: bytes, name: str) -> None:
        change(forecast=read_forecast(content, name=name))

    values = state.choices.forecast or [round(value, 4) for value in state.build.demand_multipliers]
    _editor(state, "forecast", "Hours and demand (× the base demand)", day_text(values), apply)
    st.caption("The nearest stored day gives the schedule, and EPANET then tries that on your forecast.")


def _editor(state: PageState, key: str, label: str, text: str, apply: Callable[[bytes, str], None]) -> None:
    def typed(text: str) -> None:
        if not text.strip():
            raise InputError(STAYS)
        apply(text.encode(), f"The {key}")

    height = min(max(28 + 22 * len(text.splitlines()), 98), 230)
    control(st.text_area, label, key, text, typed, height=height + 28, help="Edit it, then click outside the box.")
    st.page_link(
        "screens/prices.py", label="Or upload a file", icon=":material/upload:", query_params=state.choices.link()
    )


def day_text(slices: Sequence[float]) -> str:
    """Values in equal slices of the clock day as lines such as `07:00-17:00, 0.35`."""
    return _lines(slices, [index * DAY_SECONDS // len(slices) for index in range(len(slices))])


def built_tariff_text(build: Build) -> str:
    """The build's prices over one day. After a short horizon the last price stands, since it prices nothing."""
    offsets = range(0, min(build.periods * build.period_seconds, DAY_SECONDS), build.period_seconds)
    return _lines(build.prices[: len(offsets)], [build.start_clock_seconds + offset for offset in offsets])


def _lines(values: Sequence[float], starts: Sequence[int]) -> str:
    firsts = [next(group) for _, group in groupby(zip(starts, values, strict=True), key=lambda pair: pair[1])]
    if len(firsts) == 1:
        firsts = [(0, values[0])]
    ends = [*(start for start, _ in firsts[1:]), firsts[0][0] + DAY_SECONDS]
    return "\n".join(
        f"{Window(start % DAY_SECONDS, end - start)}, {value:.10g}"
        for (start, value), end in zip(firsts, ends, strict=True)
    )
