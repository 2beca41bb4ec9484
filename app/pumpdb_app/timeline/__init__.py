"""Pumps and tank levels on one clock, as HTML: it unfolds without the server, takes clicks and keys, and prints.

Users' names reach the HTML only through `html.escape`.
"""

from collections.abc import Callable, Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

import streamlit as st

from pumpdb.core.clock import clock_text
from pumpdb.core.switching import stretches
from pumpdb_app import words
from pumpdb_app.words import Horizon

CSS, _SCRIPT = (Path(__file__).with_name(f"timeline.{kind}").read_text(encoding="utf-8") for kind in ("css", "js"))
_TICKS = 8


def show(key: str, html: str, on_edit: Callable[[Any], None] | None = None) -> None:
    """`on_edit` is given the clicks on the hours already run, each as its row, its period and its new digit."""
    mount = st.components.v2.component(
        "timeline", html='<div class="timeline"></div>', css=CSS, js=_SCRIPT, isolate_styles=False
    )

    def edited() -> None:
        if on_edit:
            on_edit(st.session_state[key].get("edits"))

    mount(key=key, data=html, on_edits_change=edited)


def frame(day: Horizon, prices: Sequence[float], periods_run: int, rows: Iterable[str]) -> str:
    """Behind every row lie the hours already run, in grey, and the prices, in stronger orange where they are dearer."""
    least, spread = min(prices), max(prices) - min(prices)
    shades = ", ".join(
        f"rgb(230 159 0 / {0.04 + (0.28 * (price - least) / spread if spread else 0):.2f}) 0 {share(day, period + 1)}"
        for period, price in enumerate(prices)
    )
    style = f"--past: {share(day, periods_run)}; --tick: {share(day, _every(day))}; "
    style += f"--prices: linear-gradient(90deg, {shades})"
    return f'<div class="tl" style="{style}">{"".join(rows)}</div>'


def share(day: Horizon, periods: float) -> str:
    return f"{100 * periods / day.periods:.3f}%"


def row(name: str, track: Iterable[str], *, note: str = "", alert: str = "", kind: str = "") -> str:
    """`track` is HTML, and the rest is text."""
    below = "".join(
        f'<small class="{look}">{escape(text)}</small>' for look, text in (("", note), ("alert", alert)) if text
    )
    return (
        f'<div class="row {kind}" data-row="{escape(name)}"><div class="name">{escape(name)}{below}</div>'
        f'<div class="track">{"".join(track)}</div></div>'
    )


def folded(key: str, summary: str, rows: Sequence[str]) -> str:
    return f'<details data-key="{key}"><summary>{escape(summary)}</summary>{"".join(rows)}</details>' if rows else ""


def bars(
    day: Horizon, states: Sequence[Any], look: Callable[[Any], tuple[str, str] | None], first: int = 0
) -> list[str]:
    """A bar for each stretch from period `first` on. `look` gives a state's class and label, or None for no bar.

    With no label, a bar shows its times.
    """
    found, start, length = [], day.start_clock_seconds, day.period_seconds
    for state, run in stretches(states[first:], start + first * length, length):
        if shown := look(state):
            left, width = (run.start_seconds - start) / length, (run.end_seconds - run.start_seconds) / length
            kind, label = shown
            whole_hours = not (run.start_seconds % 3600 or run.end_seconds % 3600)
            times = str(run).replace(":00", "") if whole_hours and 4 * width < day.periods else str(run)
            found.append(
                f'<div class="bar {kind}" style="left: {share(day, left)}; width: {share(day, width)}" '
                f'title="{escape(f"{run} {label}".strip())}"><span>{escape(label or times)}</span></div>'
            )
    return found


def axis(day: Horizon) -> str:
    ticks = []
    for index, period in enumerate(range(0, day.periods + 1, _every(day))):
        last, clock = period == day.periods, clock_text(day.start_clock_seconds + period * day.period_seconds)
        look = f"{'minor' * (index % 2)} {'last' * last}"
        text = "24:00" if last and clock == "00:00" else clock
        ticks.append(f'<span class="{look}" style="left: {share(day, period)}">{text}</span>')
    return row("", ticks, kind="axis")


def price_row(day: Horizon, prices: Sequence[float]) -> str:
    return row("Price per kWh", bars(day, prices, lambda price: ("plain", words.price(price, day.currency))))


def _every(day: Horizon) -> int:
    return -(-day.periods // _TICKS)
