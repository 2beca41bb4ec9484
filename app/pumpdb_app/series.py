"""Editing or uploading a day of prices or of demand. Typed text and files go through the same reader."""

from collections.abc import Callable, Sequence
from itertools import groupby

import streamlit as st

from pumpdb.core.clock import DAY_SECONDS, Window
from pumpdb.query import Build, read_forecast, read_tariff
from pumpdb_app import words
from pumpdb_app.choices import MOST_CHARGE
from pumpdb_app.desk import Desk, change
from pumpdb_app.widgets import attempt, control


def tariff(desk: Desk) -> None:
    build, choices = desk.build, desk.choices
    currency = words.plain(build.currency)

    def apply(content: bytes, name: str) -> None:
        prices = read_tariff(content, name=name)
        # Prices that the warehouse cannot use are refused here, beside the text, rather than in place of the answer.
        build.period_prices(prices)
        change(tariff=prices)

    text = day_text(choices.tariff) if choices.tariff else built_tariff_text(build)
    _editor("tariff", f"Hours and price ({currency} per kWh)", text, apply)
    if not build.plain_prices:
        st.caption("The build has prices by pump, or finer ones. A tariff given here applies to every pump.")
    control(
        st.number_input,
        f"Demand charge ({currency} per peak kW)",
        "demand_charge",
        float(build.demand_charge if choices.demand_charge is None else choices.demand_charge),
        lambda charge: change(demand_charge=None if charge == build.demand_charge else charge),
        min_value=0.0,
        max_value=MOST_CHARGE,
        step=0.1,
        format="%g",
    )


def forecast(desk: Desk) -> None:
    def apply(content: bytes, name: str) -> None:
        change(forecast=read_forecast(content, name=name), profile=())

    values = desk.choices.forecast or [round(value, 4) for value in desk.build.demand_multipliers]
    _editor("forecast", "Hours and demand (× the base demand)", day_text(values), apply)
    st.caption("A forecast chooses the stored profile nearest to it.")


def _editor(key: str, label: str, text: str, apply: Callable[[bytes, str], None]) -> None:
    def typed(text: str) -> None:
        if text.strip():
            apply(text.encode(), f"The {key}")
        else:
            change(**{key: None})

    height = min(max(28 + 22 * len(text.splitlines()), 98), 230)
    control(st.text_area, label, key, text, typed, height=height + 28, help="Edit it, then click outside the box.")

    # A new key empties the uploader, so that it never shows a file that is not in force.
    upload = f"{key}_file_{st.session_state.setdefault(f'{key}_uploads', 0)}"

    def uploaded() -> None:
        st.session_state[f"{key}_uploads"] += 1
        if file := st.session_state[upload]:
            apply(file.getvalue(), file.name)

    st.file_uploader("Or upload a CSV file", key=upload, on_change=attempt, args=(f"{key}_file", uploaded))
    if fault := st.session_state.pop(f"{key}_file_fault", None):
        st.error(f"Not applied. {words.message(fault)}")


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
