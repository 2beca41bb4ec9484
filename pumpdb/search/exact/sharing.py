"""The starts that `run_and_rest.share_in_time` would find on cyclic days, in compiled code: a build asks of millions.

It tries the same limits in the same order. A set of pumps is a bit mask, and a pump is a row of the fields below.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpdb.core.jit import inner, kernel
from pumpdb.core.run_and_rest import Times

_WAIT, _STARTS, _OWED = range(3)
_ON, _HANDOVERS, _NEXT = range(3)
_ANY = -1
_SLOTS = 2**14
_MIXER = 1_000_003


class _Work(NamedTuple):
    """`masks` is sorted by `size`, and those of each size start at `first`.

    By period, `pumps` has each pump's fields, and `path` the pumps on, the handovers still allowed and the next mask
    to try. `seen` remembers some of the states visited, each under the number of its search, which `searches` counts.
    """

    run: int
    rest: int
    masks: np.ndarray
    first: np.ndarray
    size: np.ndarray
    pumps: np.ndarray
    path: np.ndarray
    seen: np.ndarray
    key: np.ndarray
    searches: np.ndarray


def fewest_starts(days: NDArray[np.uint8], rises: np.ndarray, pumps: int, times: Times) -> NDArray[np.int16]:
    """For counts by `[day, period]`, the busiest pump's starts and then all the pumps'; zeros if there is no way."""
    size, periods = np.array([mask.bit_count() for mask in range(2**pumps)]), days.shape[1]
    masks = np.argsort(size, kind="stable")
    shapes = (periods, pumps, 3), (periods, 3), (_SLOTS, pumps + 1), pumps + 1, 1
    first, memory = np.searchsorted(size[masks], np.arange(pumps + 2)), (np.zeros(shape, np.int64) for shape in shapes)
    found = np.zeros((2, len(days)), np.int16)
    work = _Work._make((max(times.run, 1), max(times.rest, 1), masks, first, size, *memory))
    _try_limits(np.ascontiguousarray(days), rises.astype(np.int64), work, found)
    return found


@kernel
def _try_limits(days: np.ndarray, rises: np.ndarray, work: _Work, found: np.ndarray) -> None:
    pumps = work.pumps.shape[1]
    for day in range(len(days)):
        most, handovers, possible = -(-rises[day] // pumps), 0, False
        while not _can_share(days[day], most, handovers, work):
            possible = possible or _can_share(days[day], _ANY, pumps - 1, work)
            if not possible:
                break
            handovers += 1
            if handovers == min(pumps, most * pumps - rises[day] + 1):
                most, handovers = most + 1, 0
        else:
            found[0, day], found[1, day] = most, rises[day] + handovers


@inner
def _can_share(counts: np.ndarray, most: int, handovers: int, work: _Work) -> bool:
    path, period = work.path, 0
    work.searches[0] += 1
    path[0, _ON], path[0, _HANDOVERS], path[0, _NEXT] = (1 << counts[0]) - 1, handovers, 0
    for pump in work.pumps[0]:
        pump[_WAIT], pump[_STARTS], pump[_OWED] = 0, 0, -1
    while period >= 0:
        if period == len(counts) - 1:
            if _closes(most, work):
                return True
            period -= 1
            continue
        at = work.first[counts[period + 1]] + path[period, _NEXT]
        path[period, _NEXT] += 1
        if at == work.first[counts[period + 1] + 1]:
            period -= 1
        elif _step(period + 1, work.masks[at], most, work) and _is_new(period + 1, work):
            period += 1
    return False


@inner
def _step(period: int, on: int, most: int, work: _Work) -> bool:
    """Fill in a period from the one before, if these pumps can be on in it."""
    was = work.path[period - 1, _ON]
    left = work.path[period - 1, _HANDOVERS] - min(work.size[on & ~was], work.size[was & ~on])
    if left < 0:
        return False
    work.path[period, _ON], work.path[period, _HANDOVERS], work.path[period, _NEXT] = on, left, 0
    for at in range(work.pumps.shape[1]):
        before, after, runs = work.pumps[period - 1, at], work.pumps[period, at], on >> at & 1
        after[_WAIT], after[_STARTS], after[_OWED] = max(before[_WAIT] - 1, 0), before[_STARTS], before[_OWED]
        if runs != was >> at & 1:
            if before[_WAIT] or (runs and before[_STARTS] == most):
                return False
            after[_WAIT] = (work.run if runs else work.rest) - 1
            after[_STARTS] += runs * (most != _ANY)
            if before[_OWED] < 0:
                after[_OWED] = max((work.rest if runs else work.run) - period, 0)
    return True


@inner
def _closes(most: int, work: _Work) -> bool:
    began, on = work.path[0, _ON], work.path[-1, _ON]
    for at in range(work.pumps.shape[1]):
        pump, began_on = work.pumps[-1, at], began >> at & 1
        if began_on == on >> at & 1:
            if pump[_OWED] > (work.run if began_on else work.rest) - pump[_WAIT]:
                return False
        elif pump[_WAIT] or pump[_OWED] or (began_on and pump[_STARTS] == most):
            return False
    return min(work.size[on & ~began], work.size[began & ~on]) <= work.path[-1, _HANDOVERS]


@inner
def _is_new(period: int, work: _Work) -> bool:
    """False only if this search has been through the same pumps, in any order, in this period."""
    key, count = work.key, work.pumps.shape[1]
    for at in range(count):
        pump, states = work.pumps[period, at], (work.path[0, _ON] >> at & 1) * 2 + (work.path[period, _ON] >> at & 1)
        code, place = pump[_WAIT] << 42 | pump[_STARTS] << 22 | pump[_OWED] + 1 << 2 | states, at
        while place and key[place - 1] > code:
            key[place], place = key[place - 1], place - 1
        key[place] = code
    key[count] = (work.searches[0] * len(work.path) + period) * count + work.path[period, _HANDOVERS]
    mixed = 0
    for code in key:
        mixed = (mixed ^ code ^ code >> 21 ^ code >> 41) * _MIXER
    slot, new = work.seen[(mixed ^ mixed >> 29) % _SLOTS], False
    for at in range(len(key)):
        new |= slot[at] != key[at]
        slot[at] = key[at]
    return new
