"""Filters as SQL on the stored integers, and as tests of a part's ranges that spare reading it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

from pumpdb.core.clock import Window
from pumpdb.core.filters import Filters, window_limits
from pumpdb.core.fleet import Fleet
from pumpdb.core.schedule import Counts
from pumpdb.query.lookup.reader import Reader
from pumpdb.query.lookup.zone_maps import least_energy, least_pumps
from pumpdb.store.format.columns import KEY_DIGITS, MAX_STARTS, PEAK, PRESSURE_MARGIN, TANK_MARGIN, Columns
from pumpdb.store.format.manifest import Day, Manifest, Part

_EVEN_DIGITS = 0x0F0F0F0F0F0F


@dataclass(frozen=True, eq=False)
class Measure:
    """A whole number for each row, of which less is better. `scale` of them make one unit; a margin's is negative.

    `least` gives the least that a part can hold. `within` is SQL for "at most so much" that DuckDB can run faster,
    or can skip row groups by. Where SQL can give only a lower bound, `exact` works a schedule's number out.
    """

    sql: str
    scale: float = 1
    least: Callable[[Part], float] = lambda part: 0
    within: Callable[[Reader, int], str] | None = None
    exact: Callable[[Counts], float] | None = None

    def stored(self, value: float) -> int:
        """The greatest stored number that meets a limit, forgiving the limit's binary rounding."""
        scaled = value * self.scale
        return math.floor(scaled + 1e-6 + abs(scaled) * 1e-14)

    def shown(self, stored: int) -> float:
        return stored if self.scale == 1 else round(stored / self.scale, 12) + 0.0


@dataclass(frozen=True)
class Condition:
    """A measure held to a limit. `name` is the filter's."""

    name: str
    measure: Measure
    limit: float
    window: Window | None = None

    @cached_property
    def stored(self) -> int:
        return self.measure.stored(self.limit)

    def sql(self, reader: Reader) -> str:
        if self.measure.within:
            return self.measure.within(reader, self.stored)
        return f"{self.measure.sql} <= {reader.bind(self.stored)}"

    def may_hold(self, part: Part) -> bool:
        return self.measure.least(part) <= self.stored

    def confirms(self, table: Counts) -> bool:
        """For a schedule that has passed `sql`."""
        return self.measure.exact is None or self.measure.exact(table) <= self.limit

    def at(self, limit: float) -> "Condition":
        return replace(self, limit=limit)


def conditions(manifest: Manifest, filters: Filters, fleet: Fleet) -> list[Condition]:
    """One for each filter. The same filters give the same list, in the same order, for every profile."""
    day, measure = manifest.day, measures(manifest, fleet)
    most_starts = filters.max_starts
    if most_starts is None and filters.without_pump:
        # The scenario's limit protects the pumps that are left as it did the whole station.
        most_starts = day.limits.max_starts
    limits = {
        ("max_starts", "max_starts"): most_starts,
        ("max_total_starts", "total_starts"): filters.max_total_starts,
        ("max_peak_kw", "peak_kw"): filters.max_peak_kw,
        ("min_tank_margin", "tank_margin"): filters.min_tank_margin,
        ("min_pressure_margin", "pressure_margin"): filters.min_pressure_margin,
    }
    found = [Condition(name, measure[of], limit) for (name, of), limit in limits.items() if limit is not None]
    if fleet.periods_run:
        found.append(Condition("so_far", _departure(day.columns, fleet), 0))
    for station, left in enumerate(fleet.left):
        if left < len(day.stations[station].pumps):
            running = _most_running(day, [station], range(fleet.periods_run, day.periods))
            found.append(Condition("without_pump", running, left))
    for window, limit in window_limits(filters, "max_pumps").items():
        running = _most_running(day, range(len(day.stations)), periods_in(window, day))
        found.append(Condition("max_pumps", running, limit, window))
    for window, limit in window_limits(filters, "max_kwh").items():
        found.append(Condition("max_kwh", _energy(manifest, periods_in(window, day)), limit, window))
    return found


def periods_in(window: Window, day: Day) -> list[int]:
    """The periods that overlap a window."""
    return [p for p in range(day.periods) if window.overlap_seconds(day.clock_seconds(p), day.period_seconds)]


def measures(manifest: Manifest, fleet: Fleet) -> dict[str, Measure]:
    """The summary columns, under their public names."""
    scales = manifest.scales

    def margin(name: str) -> Measure:
        return Measure(
            f"-{name}",
            -scales.margin,
            lambda part: -part.ranges[name][1],
            lambda reader, stored: f"{name} >= {reader.bind(-stored)}",
        )

    return {
        "max_starts": _starts(manifest.day, fleet),
        "total_starts": _total_starts(manifest.day, fleet),
        "peak_kw": Measure(PEAK, scales.peak, lambda part: part.ranges[PEAK][0]),
        "tank_margin": margin(TANK_MARGIN),
        "pressure_margin": margin(PRESSURE_MARGIN),
    }


def _handovers(day: Day, fleet: Fleet) -> list[int] | None:
    """Run and rest times can add starts, which a station's stored ones include, and which fewer pumps may not make.

    This gives the most of them in each station; or None where the stored starts settle those of every pump.
    """
    sizes = [len(station.pumps) for station in day.stations]
    if fleet.left == sizes or not any(map(fleet.has_times, range(len(sizes)))):
        return None
    return [(size - 1) * (fleet.has_times(at) and fleet.left[at] < size) for at, size in enumerate(sizes)]


def _assigned(fleet: Fleet, combine: Callable[[list[int]], int]) -> Callable[[Counts], float]:
    def exact(table: Counts) -> float:
        starts: list[int] = []
        for station in range(len(fleet.left)):
            if (found := fleet.station_starts(station, table[station])) is None:
                return math.inf
            starts += found
        return combine(starts)

    return exact


def _total_starts(day: Day, fleet: Fleet) -> Measure:
    names, handovers = day.columns.rises, _handovers(day, fleet)
    spared = sum(handovers or ())
    return Measure(
        f"0::INTEGER + {' + '.join(names)} - {spared}" if spared else " + ".join(names),
        least=lambda part: sum(part.ranges[name][0] for name in names) - spared,
        exact=_assigned(fleet, sum) if handovers else None,
    )


def _starts(day: Day, fleet: Fleet) -> Measure:
    sizes = [len(station.pumps) for station in day.stations]
    if fleet.left == sizes:
        return Measure(MAX_STARTS, least=lambda part: part.ranges[MAX_STARTS][0])
    lost, handovers = [fleet.lost_rises(station) for station in range(len(sizes))], _handovers(day, fleet)
    lost_starts = max(
        -(-rises // (size - left)) for rises, size, left in zip(lost, sizes, fleet.left, strict=True) if left < size
    )
    spared = map(sum, zip(lost, handovers, strict=True)) if handovers else lost
    shares = [share for share in zip(day.columns.rises, spared, fleet.left, strict=True) if share[2]]

    def least(part: Part) -> float:
        return max([lost_starts, *(-(-(part.ranges[name][0] - spare) // left) for name, spare, left in shares)])

    def within(reader: Reader, most: int) -> str:
        tests = [f"{name} <= {reader.bind(most * left + spare)}" for name, spare, left in shares]
        return all_of(tests) if most >= lost_starts else "false"

    terms = [f"({name} - {spare} + {left - 1}) // {left}" for name, spare, left in shares]
    exact = _assigned(fleet, max) if handovers else None
    return Measure(f"greatest({', '.join([str(lost_starts), *terms])})", 1, least, within, exact)


def _energy(manifest: Manifest, periods: Sequence[int]) -> Measure:
    names = manifest.columns.energies
    # Doubles hold these sums exactly, and DuckDB adds them faster than integers, which it checks for overflow.
    total = " + ".join(f"{names[period]}::DOUBLE" for period in periods) or "0"
    return Measure(total, manifest.scales.energy, least_energy([period in periods for period in range(len(names))]))


def place(columns: Columns, station: int, period: int) -> tuple[str, int]:
    """The key column that holds a count, and how many bits up it lies."""
    key = columns.keys[station * -(-columns.periods // KEY_DIGITS) + period // KEY_DIGITS]
    return key.name, 4 * (key.first_period + key.digits - 1 - period)


def count_sql(columns: Columns, station: int, period: int) -> str:
    return "(({} >> {}) & 15)".format(*place(columns, station, period))


def _most_running(day: Day, stations: Sequence[int], periods: Sequence[int]) -> Measure:
    """The most pumps of some stations that run together in any of the periods."""
    columns = day.columns
    totals = [" + ".join(count_sql(columns, station, period) for station in stations) for period in periods]
    sql = f"greatest({', '.join(['0', *totals])})"
    pumps = sum(len(day.stations[station].pumps) for station in stations)
    # A digit of four bits has room for the sum of 8 pumps. More need every other digit masked out, to make it eight.
    bits = 4 if pumps <= 8 else 8
    top_bit = 1 << bits - 1
    ones: dict[str, int] = {}
    for period in periods:
        places = [place(columns, station, period) for station in stations]
        odd = places[0][1] % bits
        word = " + ".join(name if bits == 4 else f"(({name} >> {odd}) & {_EVEN_DIGITS})" for name, _ in places)
        ones[word] = ones.get(word, 0) | 1 << places[0][1] - odd

    def within(reader: Reader, most: int) -> str:
        if most >= pumps:
            return "true"
        if pumps > top_bit:
            return f"{sql} <= {reader.bind(most)}"
        # This much more sets a digit's top bit just when it exceeds most, so one sum tests many periods.
        spare = top_bit - 1 - most
        return all_of([f"(({word} + {reader.bind(spare * at)}) & {top_bit * at}) = 0" for word, at in ones.items()])

    # Zone maps count the pumps of all stations together.
    least = least_pumps(periods if len(stations) == len(day.stations) else (), day.periods)
    return Measure(sql, 1, least, within)


def _departure(columns: Columns, fleet: Fleet) -> Measure:
    """How many of the periods already run lie at or after a schedule's first difference from them."""
    run = fleet.periods_run

    def spans(kept: int) -> Iterator[tuple[str, int, int]]:
        for key in columns.keys:
            if digits := fleet.so_far[key.row][key.first_period : min(kept, key.first_period + key.digits)]:
                free_bits = 4 * (key.digits - len(digits))
                low = reduce(lambda value, digit: value << 4 | digit, digits) << free_bits
                yield key.name, low, low + (1 << free_bits) - 1

    by_dropped = [list(spans(run - dropped)) for dropped in range(run + 1)]

    def least(part: Part) -> float:
        for dropped, span in enumerate(by_dropped):
            if all(part.ranges[name][0] <= high and low <= part.ranges[name][1] for name, low, high in span):
                return dropped
        return run

    def begins_so(dropped: int) -> str:
        return all_of([f"{name} BETWEEN {low} AND {high}" for name, low, high in by_dropped[min(dropped, run)]])

    return Measure(
        f"CASE {' '.join(f'WHEN {begins_so(dropped)} THEN {dropped}' for dropped in range(run + 1))} END",
        least=least,
        within=lambda reader, dropped: begins_so(dropped),
    )


def among(manifest: Manifest, schedules: Sequence[str]) -> Condition:
    """To be one of these schedules."""
    columns = manifest.columns
    names = [key.name for key in columns.keys]
    wanted = list(map(columns.pack, schedules))

    def may_hold(part: Part, keys: Sequence[int]) -> bool:
        return all(part.ranges[name][0] <= key <= part.ranges[name][1] for name, key in zip(names, keys, strict=True))

    # Only a test of a key by itself lets DuckDB skip row groups.
    tests = [f"{name} IN ({', '.join(str(keys[at]) for keys in wanted)})" for at, name in enumerate(names[:2])]
    texts = ", ".join(f"'{','.join(map(str, keys))}'" for keys in wanted)
    test = all_of([*tests, f"concat_ws(',', {', '.join(names)}) IN ({texts})"]) if wanted else "false"
    measure = Measure(
        f"(NOT ({test}))::INTEGER",
        least=lambda part: not any(may_hold(part, keys) for keys in wanted),
        within=lambda reader, most: test,
    )
    return Condition("among", measure, 0)


def apart_from(manifest: Manifest, schedules: Sequence[str]) -> Condition:
    return Condition("apart_from", Measure(f"(1 - {among(manifest, schedules).measure.sql})"), 0)


def all_of(tests: Sequence[str]) -> str:
    return " AND ".join(f"({test})" for test in tests) or "true"
