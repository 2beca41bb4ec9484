"""Pressure zones: groups of junctions whose pressures rise and fall together."""

import numpy as np

from pumpdb.network.model import Ints, LinkKind, LinkState
from pumpdb.network.problem import Problem

MAX_ZONES = 48
_PASSIVE = (LinkKind.PIPE, LinkKind.TCV)


def pressure_zones(problem: Problem) -> Ints:
    """Each junction's zone, from 0: those joined by open pipes share one. Past MAX_ZONES, the smallest are merged.

    A junction with no limit on its pressure may be given any zone.
    """
    links, junctions, bounds = problem.network.links, problem.network.nodes.junctions, problem.bounds
    joins = np.isin(links.kind, _PASSIVE) & (links.state != LinkState.CLOSED)
    joins &= np.maximum(links.start, links.end) < junctions
    starts, ends, label = links.start[joins], links.end[joins], np.arange(junctions)
    while (label[starts] != label[ends]).any():
        least = np.minimum(label[starts], label[ends])
        np.minimum.at(label, label[starts], least)
        np.minimum.at(label, label[ends], least)
        while (label[label] != label).any():
            label = label[label]
    limited = np.bincount(label, np.isfinite(bounds.min_head_ft) | np.isfinite(bounds.max_head_ft), junctions)
    rank = np.argsort(np.argsort(-limited, kind="stable"))
    return np.minimum(rank[label], max(min(int((limited > 0).sum()), MAX_ZONES) - 1, 0))
