"""Vega-Lite charts, written as plain dictionaries: Altair's validation would outlast the lookup.

Users' names go only into data values and axis titles, never into field names or expressions, so they stay text.
The colours are Okabe and Ito's, which colour-blind readers tell apart and which stand out on light and on dark.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import streamlit as st

from pumpdb.query import Build

Spec = dict[str, Any]

BLUE, SKY, GREEN, ORANGE, RED, PURPLE, GREY = (
    "#0072B2",
    "#56B4E9",
    "#009E73",
    "#E69F00",
    "#D55E00",
    "#CC79A7",
    "#8A8F98",
)
LINE = "#2B8FD6"
"""A blue that is bright enough for a thin line on a dark page."""
INK = "currentColor"
"""The page's text colour, which follows a change of theme without a rerun."""

_CLOCK = "format(floor(datum.value % 24), '02d') + ':' + format(round(datum.value * 60) % 60, '02d')"


def draw(layers: Iterable[Spec], *, height: int, alt: str, **more: Any) -> None:
    text = {"labelColor": INK, "titleColor": INK, "labelFontSize": 12, "titleFontSize": 12}
    config = {
        # Vega-Lite would paste titles into the expressions that describe each mark. `alt` describes the chart.
        "aria": False,
        "axis": {**text, "titlePadding": 8, "labelPadding": 5, "gridColor": GREY, "gridOpacity": 0.18},
        "legend": {**text, "orient": "top", "labelLimit": 420, "padding": 0, "offset": 8},
    }
    st.vega_lite_chart({"layer": list(layers), "config": config, **more}, height=height, width="stretch", alt=alt)


def layer(rows: Iterable[Mapping[str, Any]], mark: str, look: Spec | None = None, **encoding: Any) -> Spec:
    return {"data": {"values": list(rows)}, "mark": {"type": mark, **(look or {})}, "encoding": encoding}


def amount(field: str, title: str | None = None, **more: Any) -> Spec:
    return {"field": field, "type": "quantitative", "title": title, **more}


def category(field: str, domain: Iterable[str], **more: Any) -> Spec:
    scale = {"domain": list(domain), **more.pop("scale", {})}
    return {"field": field, "type": "nominal", "title": None, "scale": scale, **more}


def tips(*fields: str) -> list[Spec]:
    return [{"field": field, "type": "nominal"} for field in fields]


def hours(build: Build, periods: float) -> float:
    """Hours from the midnight before the horizon to the end of so many periods: the charts' measure of time."""
    return (build.start_clock_seconds + periods * build.period_seconds) / 3600


def clock(field: str, build: Build, *, ticks: int = 12) -> Spec:
    """An axis of clock times over the horizon."""
    every = -(-build.periods // ticks)
    values = [hours(build, period) for period in range(0, build.periods + 1, every)]
    labels = f"datum.value == {values[-1]} && datum.value % 24 == 0 ? '24:00' : {_CLOCK}"
    return amount(
        field,
        scale={"domain": [hours(build, 0), hours(build, build.periods)], "nice": False, "zero": False},
        axis={"values": values, "labelExpr": labels, "grid": True, "labelOverlap": True, "labelSeparation": 6},
    )
