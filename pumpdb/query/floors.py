"""The least that a part can hold in some periods, from the floors that the manifest keeps for large parts."""

from base64 import b64decode
from collections.abc import Callable, Sequence
from itertools import groupby

from pumpdb.store.manifest import Part


def least_energy(periods: Sequence[int], horizon: int) -> Callable[[Part], int]:
    """No row has less stored energy in these periods."""
    entries = _entries(_stretches(periods), horizon)
    return lambda part: sum(_look_up(part, "energy", entries, 4))


def least_pumps(periods: Sequence[int], horizon: int) -> Callable[[Part], int]:
    """Every row has at least so many pumps on at once in one of these periods."""
    stretches = _stretches(periods)
    if len(stretches) > 1 and periods[0] == 0 and periods[-1] == horizon - 1:
        stretches = [*stretches[1:-1], stretches[-1] + stretches[0]]
    entries = _entries(stretches, horizon)
    return lambda part: max(_look_up(part, "pumps", entries, 1), default=0)


def _stretches(periods: Sequence[int]) -> list[list[int]]:
    return [[period for _, period in run] for _, run in groupby(enumerate(periods), lambda pair: pair[1] - pair[0])]


def _entries(stretches: list[list[int]], horizon: int) -> list[int]:
    return [stretch[0] * horizon + len(stretch) - 1 for stretch in stretches]


def _look_up(part: Part, name: str, entries: list[int], width: int) -> list[int]:
    table = b64decode(part.floors.get(name, ""))
    return [int.from_bytes(table[entry * width :][:width], "little") for entry in entries]
