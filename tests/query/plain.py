"""Every kind of query worked out in plain Python over all rows, sharing no logic with the queries."""

import math
from functools import cache
from itertools import product
from typing import NamedTuple

from tests.store.synthetic import ENERGY_UNIT_KWH


class Row(NamedTuple):
    cost: float
    hundredths_kwh: tuple
    peak_kw: float
    tank_margin: float
    pressure_margin: float


def rows_of(found):
    """Schedule text to Row, from a block of the search."""
    assert ENERGY_UNIT_KWH == 0.01
    return {
        "/".join("".join(map(str, station)) for station in found.counts[:, :, n]): Row(
            float(found.cost[n]),
            tuple(found.energy[:, n].tolist()),
            *(round(float(column[n]), 3) for column in (found.peak_kw, found.tank_margin, found.pressure_margin)),
        )
        for n in range(len(found.cost))
    }


@cache
def starts(states, cyclic):
    states = list(map(int, states))
    return sum(max(0, now - states[n - 1]) for n, now in enumerate(states) if n or cyclic)


def periods_of(window, day):
    begins, ends = (int(edge[:2]) * 60 + int(edge[3:]) for edge in window.split("-"))
    minutes = {minute % 1440 for minute in range(begins, ends if ends > begins else ends + 1440)}
    length, first = day.period_seconds // 60, day.start_clock_seconds // 60
    return [p for p in range(day.periods) if minutes & {(first + p * length + m) % 1440 for m in range(length)}]


def busiest(schedule, day, without=(), periods_run=0):
    """The busiest pump's starts, or None if the pumps left cannot run the schedule."""
    by_station = [
        _busiest(text, station.pumps, tuple(without), periods_run, day.limits.cyclic)
        for text, station in zip(schedule.split("/"), day.stations, strict=True)
    ]
    return None if None in by_station else max(by_station)


@cache
def _busiest(text, pumps, without, periods_run, cyclic):
    counts, left = list(map(int, text)), len(set(pumps) - set(without))
    if any(count > left for count in counts[periods_run:]):
        return None
    shares = (tuple(min(c, left) for c in counts), left), (tuple(max(c - left, 0) for c in counts), len(pumps) - left)
    return max(math.ceil(starts(share, cyclic) / among) for share, among in shares if among)


def busiest_by_brute_force(counts, pumps, cyclic):
    columns = [[on for on in product((0, 1), repeat=pumps) if sum(on) == count] for count in counts]
    return min(max(starts(row, cyclic) for row in zip(*matrix, strict=True)) for matrix in product(*columns))


def matcher(day, filters):
    windows = {
        name: [(periods_of(text.split("=")[0], day), float(text.split("=")[1])) for text in getattr(filters, name)]
        for name in ("max_pumps", "max_kwh")
    }
    so_far = filters.so_far.split("/") if filters.so_far else [""] * len(day.stations)
    max_starts = day.limits.max_starts if filters.max_starts is None and filters.without_pump else filters.max_starts

    def matches(schedule, row):
        parts = schedule.split("/")
        if not all(map(str.startswith, parts, so_far)):
            return False
        most = busiest(schedule, day, filters.without_pump, len(so_far[0]))
        ordered = [
            (most, max_starts),
            (sum(starts(part, day.limits.cyclic) for part in parts), filters.max_total_starts),
            (row.peak_kw, filters.max_peak_kw),
            (filters.min_tank_margin, row.tank_margin),
            (filters.min_pressure_margin, row.pressure_margin),
            *((sum(int(part[p]) for part in parts), n) for periods, n in windows["max_pumps"] for p in periods),
            *((sum(row.hundredths_kwh[p] for p in periods) / 100, kwh) for periods, kwh in windows["max_kwh"]),
        ]
        return most is not None and all(low <= high for low, high in ordered if None not in (low, high))

    return matches


def cost_of(row, day, tariff=None, demand_charge=None):
    if tariff is None and demand_charge is None:
        return row.cost
    clocks = [(day.start_clock_seconds + p * day.period_seconds) % 86_400 for p in range(day.periods)]
    prices = day.prices if tariff is None else [tariff[clock * len(tariff) // 86_400] for clock in clocks]
    energy = sum(hundredths * (price * 0.01) for hundredths, price in zip(row.hundredths_kwh, prices, strict=True))
    return round((energy + (day.demand_charge if demand_charge is None else demand_charge) * row.peak_kw) * 1e4) / 1e4


def ranking(profiles, day, filters, rank="worst", **prices):
    """(cost, schedule) of every match in all the profiles, which are mappings of schedule to Row."""
    matches, found = matcher(day, filters), []
    for schedule in profiles[0]:
        if all(schedule in rows and matches(schedule, rows[schedule]) for rows in profiles):
            costs = [round(cost_of(rows[schedule], day, **prices) * 1e4) for rows in profiles]
            found.append(((max(costs) if rank == "worst" else round(sum(costs) / len(costs))) / 1e4, schedule))
    return sorted(found)
