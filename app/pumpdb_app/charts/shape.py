"""Charts of a whole build, from the tables that DuckDB has already aggregated."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

from pumpdb.query import Build, Table
from pumpdb_app import words
from pumpdb_app.charts import (
    GREEN,
    GREY,
    INK,
    LINE,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Spec,
    amount,
    category,
    clock,
    draw,
    hours,
    layer,
    tips,
)

_HEIGHT = 235
_MOST_WIDE_BARS = 10
_FREE = {"zero": False}
_KEPT = "datum.label && datum.label + ' kept'"


def distribution(table: Table, build: Build) -> None:
    rows = [
        {
            **row,
            "Cost": " to ".join(words.money(row[edge], build.currency) for edge in ("cost_from", "cost_to")),
            "Schedules": f"{row['schedules']:,}",
        }
        for row in table
    ]
    bars = layer(
        rows,
        "bar",
        {"color": LINE, "binSpacing": 0.5},
        x=amount("cost_from", f"Cost ({build.currency})", bin="binned", scale=_FREE, axis={"tickCount": 4}),
        x2={"field": "cost_to"},
        y=amount("schedules", "Schedules", axis={"format": ",d", "tickMinStep": 1, "tickCount": 4}),
        tooltip=tips("Cost", "Schedules"),
    )
    draw([bars], height=_HEIGHT, alt="How many schedules there are at each cost")


def cost_against(table: Table, build: Build, title: str) -> None:
    """The cheapest as a line, with the range of the rest behind it."""
    rows = [
        {
            **row,
            "value": (row["value_from"] + row["value_to"]) / 2,
            "At": " to ".join(dict.fromkeys(f"{row[edge]:,.5g}" for edge in ("value_from", "value_to"))),
            "Cheapest": words.money(row["min_cost"], build.currency),
            "Dearest": words.money(row["max_cost"], build.currency),
            "Schedules": f"{row['schedules']:,}",
        }
        for row in table
    ]
    whole = len(rows) <= _MOST_WIDE_BARS and all(row["value_from"] == row["value_to"] for row in rows)
    axis = {"values": [row["value"] for row in rows], "format": "d"} if whole else {"tickCount": 4}
    place = {
        "x": amount("value", title, scale={**_FREE, "padding": 30 if whole else 8, "nice": False}, axis=axis),
        "y": amount("min_cost", f"Cost ({build.currency})", scale={**_FREE, "padding": 10}),
        "tooltip": tips("At", "Cheapest", "Dearest", "Schedules"),
    }
    ranges = {"color": GREY, "opacity": 0.45, "strokeWidth": 14 if whole else 4}
    layers = [
        layer(rows, "rule", ranges, **place, y2={"field": "max_cost"}),
        layer(rows, "circle", {"color": LINE, "opacity": 1, "size": 130 if whole else 45}, **place),
    ]
    draw(layers, height=_HEIGHT, alt=f"The cheapest and the dearest cost against {title}")


def usage(table: Iterable[Spec], build: Build) -> None:
    """A row for each station's share of schedules with a pump on, and for a larger station one for how many."""
    sizes = {station.name: len(station.pumps) for station in build.stations}
    rows: list[Spec] = []
    for row in table:
        name, size = row["station"], sizes[row["station"]]
        cell = {
            "start": hours(build, row["period"] - 1),
            "middle": hours(build, row["period"] - 0.5),
            "end": hours(build, row["period"]),
            "From": row["clock"],
            "Running": f"in {row['running_share']:.0%} of them",
            "Pumps on": f"{row['mean_pumps']:.1f} on average, from {row['min_pumps']} to {row['max_pumps']}",
        }
        share = row["running_share"]
        rows.append(
            {
                **cell,
                "row": f"{words.named('Station', name)}: running (%)",
                "shade": share,
                "label": f"{100 * share:.0f}",
            }
        )
        if size > 1:
            mean = row["mean_pumps"]
            rows.append(
                {
                    **cell,
                    "row": f"{words.named('Station', name)}: mean pumps on",
                    "shade": mean / size,
                    "label": f"{mean:.1f}",
                }
            )
    names = dict.fromkeys(row["row"] for row in rows)
    y = category("row", names, axis={"labelLimit": 220}, scale={"paddingInner": 0.08})
    tooltip = tips("From", "Running", "Pumps on")
    shade = amount("shade", scale={"domain": [0, 1], "range": [0.03, 0.7]}, legend=None)
    span = {"x": clock("start", build), "x2": {"field": "end"}}
    layers = [layer(rows, "rect", {"color": LINE}, **span, y=y, opacity=shade, tooltip=tooltip)]
    if build.periods <= 32:
        text = {"text": {"field": "label"}, "tooltip": tooltip}
        layers.append(layer(rows, "text", {"color": INK, "fontSize": 11}, x=clock("middle", build), y=y, **text))
    draw(layers, height=36 + 36 * len(names), alt="How often cheap schedules run pumps in each period")


def profiles(builds: list[Build]) -> None:
    """Each profile's demand through the day."""
    days = {f"Profile {build.profile}": build.demand_multipliers for build in builds}
    day_series({name: by_hour(values) for name, values in days.items()}, "Demand (× base)")


def by_hour(slices: Sequence[float]) -> list[tuple[float, float]]:
    """Values in equal slices of the clock day, each with the hour from which it holds."""
    return [(24 * at / len(slices), value) for at, value in enumerate(slices)]


def day_series(days: Mapping[str, Sequence[tuple[float, float]]], title: str) -> None:
    """Named values through the clock day. Dashes tell them apart as well as colours do."""
    names = list(days)
    rows = [
        {"hour": hour, "value": value, "Day": name}
        for name, steps in days.items()
        for hour, value in (*steps, (24, steps[-1][1]))
    ]
    axis = {"values": list(range(0, 25, 3)), "labelExpr": "format(datum.value, '02d') + ':00'"}
    legend = {"symbolType": "stroke", "symbolSize": 400, "columns": {"expr": "max(1, floor(width / 135))"}}
    lines = layer(
        rows,
        "line",
        {"interpolate": "step-after", "strokeWidth": 2.5},
        x=amount("hour", scale={"domain": [0, 24], "nice": False}, axis=axis),
        y=amount("value", title, scale={**_FREE, "padding": 8}),
        color=category("Day", names, scale={"range": [LINE, ORANGE, GREEN, PURPLE, RED, SKY]}, legend=legend),
        strokeDash=category("Day", names, legend=legend),
        tooltip=tips("Day", "value"),
    )
    draw([lines], height=_HEIGHT, alt="Values through the day")


def funnel(table: Table, build: Build) -> None:
    """How many partial schedules went on from each period, then the share dropped for each reason."""
    tried: dict[int, int] = {}
    for row in table:
        tried[row["period"]] = tried.get(row["period"], 0) + row["schedules"]
    rows = [
        {
            "start": hours(build, row["period"] - 1),
            "middle": hours(build, row["period"] - 0.5),
            "end": hours(build, row["period"]),
            "count": row["schedules"],
            "share": row["schedules"] / tried[row["period"]],
            "kept": row["reason"] == "ok",
            "From": row["clock"],
            "Reason": "\n".join(textwrap.wrap(row["meaning"][0].upper() + row["meaning"][1:], 44)),
            "Schedules": f"{row['schedules']:,} of {tried[row['period']]:,} tried",
        }
        for row in table
        if row["schedules"]
    ]
    tooltip = tips("From", "Reason", "Schedules")
    # Equal room for both charts' labels keeps their hours in line.
    room = {"minExtent": 270, "maxExtent": 270}
    kept = layer(
        (row for row in rows if row["kept"]),
        "line",
        {"color": LINE, "point": {"color": LINE, "size": 50}},
        x=clock("middle", build),
        y=amount("count", scale={"type": "log"}, axis={"format": ",d", "tickCount": 4, **room, "labelExpr": _KEPT}),
        tooltip=tooltip,
    )
    draw([kept], height=170, alt="Partial schedules kept after each period")
    if not (dropped := [row for row in rows if not row["kept"]]):
        return
    reasons = dict.fromkeys(row["Reason"] for row in dropped)
    lines = {
        "labelExpr": "split(datum.value, '\\n')",
        "labelOffset": {"expr": "indexof(datum.value, '\\n') < 0 ? 0 : -7"},
    }
    y = category("Reason", reasons, axis={"labelLimit": 265, **room, **lines}, scale={"paddingInner": 0.08})
    shade = amount("share", scale={"domain": [0, 1], "range": [0.08, 0.85], "type": "sqrt"}, legend=None)
    span = {"x": clock("start", build), "x2": {"field": "end"}}
    layers = [layer(dropped, "rect", {"color": ORANGE}, **span, y=y, opacity=shade, tooltip=tooltip)]
    if build.periods <= 32:
        shares = [{**row, "label": f"{100 * row['share']:.0f}" if row["share"] > 0.005 else "<1"} for row in dropped]
        text = {"text": {"field": "label"}, "tooltip": tooltip}
        layers.append(layer(shares, "text", {"color": INK, "fontSize": 11}, x=clock("middle", build), y=y, **text))
    draw(layers, height=36 + 32 * len(reasons), alt="The share of partial schedules dropped, by period and reason")
