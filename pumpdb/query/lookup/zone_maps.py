"""The least that a part can hold in some periods, from the zone maps that the manifest keeps for large parts."""

import struct
from base64 import b64decode
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import groupby

from pumpdb.store.format.manifest import Part

_ENTRIES = {"energy": struct.Struct("<i"), "pumps": struct.Struct("B")}
_decoded = lru_cache(maxsize=4096)(b64decode)


def least_energy(weights: Sequence[float]) -> Callable[[Part], float]:
    """No row has a smaller sum of each period's stored energy times its weight. Negative weights count as zero.

    The weights are cut into level layers, each of which lies over one stretch of periods, and so has an entry.
    """
    entries, depths = [], []
    rising: list[tuple[int, float]] = []
    for period, weight in enumerate([*weights, 0]):
        first, weight = period, max(weight, 0)
        while rising and rising[-1][1] > weight:
            first, level = rising.pop()
            entries.append(_entry(first, period - first, len(weights)))
            depths.append(level - max(weight, rising[-1][1] if rising else 0))
        if weight > (rising[-1][1] if rising else 0):
            rising.append((first, weight))
    return lambda part: sum(depth * low for depth, low in zip(depths, _look_up(part, "energy", entries), strict=True))


def least_pumps(periods: Sequence[int], horizon: int) -> Callable[[Part], int]:
    """Every row has at least so many pumps on at once in one of these periods."""
    runs = groupby(enumerate(periods), lambda pair: pair[1] - pair[0])
    stretches = [[period for _, period in run] for _, run in runs]
    if len(stretches) > 1 and periods[0] == 0 and periods[-1] == horizon - 1:
        stretches = [*stretches[1:-1], stretches[-1] + stretches[0]]
    entries = [_entry(stretch[0], len(stretch), horizon) for stretch in stretches]
    return lambda part: max(_look_up(part, "pumps", entries), default=0)


def _entry(first: int, length: int, horizon: int) -> int:
    return first * horizon + length - 1


def _look_up(part: Part, name: str, entries: list[int]) -> list[int]:
    if name not in part.zone_maps:
        return [0] * len(entries)
    table, number = _decoded(part.zone_maps[name]), _ENTRIES[name]
    return [number.unpack_from(table, entry * number.size)[0] for entry in entries]
