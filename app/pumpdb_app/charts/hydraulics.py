"""What EPANET made of one schedule: levels and pressures against their limits, and where they are tightest."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from pumpdb.core.clock import clock_text
from pumpdb.query import Build
from pumpdb_app import words
from pumpdb_app.charts import GREY, INK, LINE, RED, Spec, amount, category, clock, draw, hours, layer, tips

if TYPE_CHECKING:
    from pumpdb.api.explain import Explanation

_MOST_DOTTED_JUNCTIONS = 300
_NEAR = 0.08
"""Of the map's size: rings that are closer than this share a label."""
_SHAPES = {"Tank": "square", "Reservoir": "diamond", "Pump": "triangle-right"}


def against_limits(
    build: Build,
    seconds: Sequence[int],
    values: Sequence[float],
    limits: Mapping[str, float | None],
    what: str,
    unit: str,
) -> None:
    """A level or a pressure through the day. `limits` are drawn dashed, under their names."""
    start = build.start_clock_seconds
    rows = [
        {"hour": (start + at) / 3600, "value": value, "At": clock_text(start + at), what: f"{value:,.3f} {unit}"}
        for at, value in zip(seconds, values, strict=True)
    ]
    lines = [
        {"value": limit, "hour": hours(build, 0), "text": f"{name} {limit:,.6g} {unit}"}
        for name, limit in limits.items()
        if limit is not None
    ]
    x = clock("hour", build, ticks=4)
    y = amount("value", f"{what} ({unit})", scale={"zero": False, "padding": 17, "nice": False}, axis={"tickCount": 4})
    middle = (min(values) + max(values)) / 2
    # Each label lies on the far side of its limit, where the line does not go.
    label = {"color": INK, "align": "left", "dx": 4, "fontSize": 11, "dy": {"expr": f"datum.value > {middle} ? -8 : 9"}}
    layers = [
        layer(lines, "rule", {"color": RED, "strokeDash": [6, 4], "strokeWidth": 1.5}, y=y),
        layer(lines, "text", label, x=x, y=y, text={"field": "text"}),
        # A pressure holds from one solution to the next, where a level moves steadily.
        layer(rows, "line", {"color": LINE, "interpolate": "linear" if what == "Level" else "step-after"}, x=x, y=y),
        layer(rows, "circle", {"opacity": 0, "size": 200}, x=x, y=y, tooltip=tips("At", what)),
    ]
    draw(layers, height=185, alt=f"{what} through the day, against its limits")


def network_map(explained: "Explanation", marked: Sequence[str]) -> None:
    """`marked` has the ids of the nodes to ring and number. The map keeps its proportions at any width."""
    nodes = explained.map_nodes
    points = [(node.x, node.y) for node in nodes] + [point for link in explained.map_links for point in link.points]
    (left, right), (low, high) = ((min(axis), max(axis)) for axis in zip(*points, strict=True))
    size = max(right - left, high - low) or 1
    across, up = (max(extent / size, 0.01) for extent in (right - left, high - low))

    def placed(x: float, y: float, suffix: str = "") -> Spec:
        return {
            f"east{suffix}": round((x - (left + right) / 2) / size, 4),
            f"north{suffix}": round((y - (low + high) / 2) / size, 4),
        }

    pixels = f"min((width - 150) / {across}, (height - 50) / {up})"

    def at(suffix: str = "") -> Spec:
        return {
            f"x{suffix}": {"value": {"expr": f"width / 2 + datum.east{suffix} * {pixels}"}},
            f"y{suffix}": {"value": {"expr": f"height / 2 - datum.north{suffix} * {pixels}"}},
        }

    pipes = [placed(*a) | placed(*b, "2") for link in explained.map_links for a, b in pairwise(link.points)]
    places = [{**placed(node.x, node.y), "id": node.id, "kind": node.kind.capitalize()} for node in nodes]
    for link in explained.map_links:
        if link.kind == "pump":
            (x, y), (x2, y2) = link.points[len(link.points) // 2 - 1 :][:2]
            places.append({**placed((x + x2) / 2, (y + y2) / 2), "id": link.id, "kind": "Pump"})
    for place in places:
        place["Place"] = words.named(place["kind"], place["id"])
    junctions = [place for place in places if place["kind"] == "Junction"]
    rings = [one for one in places if one["id"] in marked and one["kind"] != "Pump"]
    shape = category("kind", _SHAPES, scale={"range": list(_SHAPES.values())}, legend={"orient": "top"})
    named = {**at(), "tooltip": tips("Place")}
    fixtures = [place for place in places if place["kind"] in _SHAPES]
    label = {"color": INK, "dy": -20, "fontSize": 14, "fontWeight": "bold"}
    layers = [
        layer(pipes, "rule", {"color": GREY, "opacity": 0.7}, **at(), **at("2")),
        layer(junctions if len(junctions) <= _MOST_DOTTED_JUNCTIONS else [], "circle", {"color": GREY}, **named),
        layer(fixtures, "point", {"color": LINE, "filled": True, "size": 130, "opacity": 1}, shape=shape, **named),
        layer(rings, "point", {"color": RED, "size": 420, "strokeWidth": 2.5, "opacity": 1}, **named),
        layer(_numbered(rings, marked), "text", label, text={"field": "numbers"}, **at()),
    ]
    draw(layers, height=440, alt="A map of the network, with the tightest places ringed")


def _numbered(rings: Sequence[Spec], marked: Sequence[str]) -> list[Spec]:
    """From the north, so that a shared label stands above all its rings."""
    labels: list[Spec] = []
    for ring in sorted(rings, key=lambda ring: -ring["north"]):
        number, place = marked.index(ring["id"]) + 1, (ring["east"], ring["north"])
        if near := next((one for one in labels if math.dist(place, (one["east"], one["north"])) < _NEAR), None):
            near["numbers"] += f", {number}"
        else:
            labels.append(ring | {"numbers": str(number)})
    return labels
