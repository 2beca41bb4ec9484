"""Where a model's nodes and links are drawn."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from pumpdb.network import inp
from pumpdb.network.model import LinkKind, Network
from pumpdb.scenario.model import ModelFile

Point = tuple[float, float]


@dataclass(frozen=True)
class MapNode:
    id: str
    kind: Literal["junction", "tank", "reservoir"]
    x: float
    y: float


@dataclass(frozen=True)
class MapLink:
    """`points` runs from the link's start, through its vertices, to its end."""

    id: str
    kind: Literal["pipe", "pump", "valve"]
    points: tuple[Point, ...]


def read_map(model: ModelFile, network: Network) -> tuple[tuple[MapNode, ...], tuple[MapLink, ...]]:
    """The nodes that have coordinates, and the links between them. A model may have none."""
    places: dict[str, Point] = {}
    bends: dict[str, list[Point]] = defaultdict(list)
    for section, name, point in _points(model):
        if section == "[COORDINATES]":
            places[name] = point
        else:
            bends[name].append(point)
    ids, tanks = network.nodes.ids, {tank.node for tank in network.tanks}
    nodes = tuple(
        MapNode(name, "junction" if node < network.nodes.junctions else "tank" if node in tanks else "reservoir", *at)
        for node, name in enumerate(ids)
        if (at := places.get(name))
    )
    links = network.links
    return nodes, tuple(
        MapLink(
            name,
            "pipe" if kind <= LinkKind.PIPE else "pump" if kind == LinkKind.PUMP else "valve",
            (places[ids[start]], *bends[name], places[ids[end]]),
        )
        for name, kind, start, end in zip(links.ids, links.kind.tolist(), links.start, links.end, strict=True)
        if ids[start] in places and ids[end] in places
    )


def _points(model: ModelFile) -> Iterator[tuple[str, str, Point]]:
    for line in (*inp.section(model.text, "[COORDINATES]"), *inp.section(model.text, "[VERTICES]")):
        if len(words := line.words) >= 3:
            try:
                x, y = float(words[1]), float(words[2])
            except ValueError:
                continue
            if math.isfinite(x + y):
                yield line.section, words[0], (x, y)
