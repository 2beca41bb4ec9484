"""Schedules as text, their starts, and the assignment of pumps to them."""

from collections.abc import Sequence
from itertools import pairwise

from pumpdb.core.errors import InputError
from pumpdb.scenario.model import Station

Counts = tuple[tuple[int, ...], ...]
"""Pumps running, by station and then by period."""

COST_DECIMALS = 4
"""Costs are rounded to this many decimals before they are ranked, so that ties fall alike everywhere."""


def schedule_text(counts: Sequence[Sequence[int]]) -> str:
    """One digit a period, stations joined by a slash."""
    return "/".join("".join(map(str, station)) for station in counts)


def parse_schedule(text: str, stations: Sequence[Station], periods: int, *, partial: bool = False) -> Counts:
    """Read a schedule, or with `partial` its first periods, and check it against the stations."""
    parts = text.strip().split("/")
    if len(parts) != len(stations):
        names = ", ".join(station.name for station in stations)
        raise InputError(
            f'Schedule "{text}" has {len(parts)} part(s), but there are {len(stations)} station(s): {names}. '
            'Give one string of digits a station, joined by "/".'
        )
    wanted = min(len(parts[0]), periods) if partial else periods
    for part, station in zip(parts, stations, strict=True):
        for period, digit in enumerate(part, start=1):
            if not "0" <= digit <= str(len(station.pumps)):
                raise InputError(
                    f'Schedule "{text}" has "{digit}" in period {period} of station "{station.name}". '
                    f"Give the number of pumps running, from 0 to {len(station.pumps)}."
                )
        if len(part) != wanted:
            raise InputError(
                f'Schedule "{text}" has {len(part)} periods for station "{station.name}". '
                f"Give {wanted}, one digit a period."
            )
    return tuple(tuple(map(int, part)) for part in parts)


def rises(counts: Sequence[int], cyclic: bool) -> int:
    """The sum of a station's increases in pumps running: its starts in all, under the best assignment."""
    closed = [*counts, counts[0]] if cyclic else counts
    return sum(max(after - before, 0) for before, after in pairwise(closed))


def max_starts(counts: Counts, stations: Sequence[Station], cyclic: bool) -> int:
    """Starts of the busiest pump: a station's rises shared evenly among its pumps, rounded up."""
    return max(-(-rises(row, cyclic) // len(station.pumps)) for row, station in zip(counts, stations, strict=True))


def assign(counts: Counts, stations: Sequence[Station], cyclic: bool) -> dict[str, str]:
    """Which pump runs when (pump id to 0 and 1, one a period), with the busiest starting as rarely as possible."""
    return {
        pump: "".join(map(str, row))
        for station_counts, station in zip(counts, stations, strict=True)
        for pump, row in zip(station.pumps, _share(station_counts, len(station.pumps), cyclic), strict=True)
    }


def _share(counts: Sequence[int], pumps: int, cyclic: bool) -> list[list[int]]:
    """Stack the pumps, then hand runs from the busiest to the idlest until their starts differ by at most one.

    A stretch in which two pumps differ gives the pair the same starts whichever of them runs it. While one has two
    starts more than the other, some such stretch holds one of them, so exchanging it always makes progress.
    """
    rows = [[int(count > pump) for count in counts] for pump in range(pumps)]
    while True:
        starts = [rises(row, cyclic) for row in rows]
        if max(starts) - min(starts) <= 1:
            return rows
        busy, idle = rows[starts.index(max(starts))], rows[starts.index(min(starts))]
        for stretch in _stretches_apart(busy, idle, cyclic):
            _exchange(busy, idle, stretch)
            if rises(busy, cyclic) < max(starts):
                break
            _exchange(busy, idle, stretch)


def _stretches_apart(one: list[int], other: list[int], cyclic: bool) -> list[list[int]]:
    stretches: list[list[int]] = []
    for period in range(len(one)):
        if one[period] != other[period]:
            if not stretches or stretches[-1][-1] != period - 1:
                stretches.append([])
            stretches[-1].append(period)
    if cyclic and len(stretches) > 1 and stretches[0][0] == 0 and stretches[-1][-1] == len(one) - 1:
        stretches[0] += stretches.pop()
    return stretches


def _exchange(one: list[int], other: list[int], periods: list[int]) -> None:
    for period in periods:
        one[period], other[period] = other[period], one[period]


def costs_agree(cost: float, other: float) -> bool:
    """Whether two solvers' costs for a schedule are the same, to 1e-5 or a hundredth of the currency."""
    return abs(cost - other) <= max(0.01, 1e-5 * abs(cost))
