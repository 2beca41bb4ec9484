"""The rows of the catalog's tables, which come from the manifests alone. Each is in the order of its columns."""

from collections.abc import Callable, Iterator
from typing import Any

from pumpdb.core.clock import clock_text
from pumpdb.core.ranking import saving_against
from pumpdb.core.schedule import setting_text
from pumpdb.store.format.manifest import Manifest

Rows = Iterator[tuple[Any, ...]]


def _builds(one: Manifest) -> Rows:
    day, own, robust = one.day, one.own_day, one.robust
    saving = saving_against(own.cost if own and one.parts else None, one.best_cost or 0)
    yield (
        *(one.fingerprint, one.engine, one.rows, one.bytes, one.solutions, one.seconds),
        *(one.built_at, one.complete, one.within_percent, one.ceiling, one.best_cost),
        *(day.network, day.periods, day.period_seconds / 60, clock_text(day.start_clock_seconds)),
        *(day.limits.max_starts, day.limits.starts, day.demand_charge, day.plain_prices),
        *(day.currency, day.units["length"], day.units["pressure"]),
        *(one.verification.replayed, one.verification.disagreements),
        *(one.pool is not None, own and own.cost, saving["saving"], saving["saving_percent"]),
        own and own.caveats(one.best_end_volume),
        one.cautions if one.format > 1 else None,
        robust and robust.demand_percent,
        robust and robust.step_seconds and robust.step_seconds / 60,
    )


def _stations(one: Manifest) -> Rows:
    speed_rows = one.day.decisions.speed_rows
    for at, station in enumerate(one.day.stations):
        speeds = station.speeds or None, speed_rows[at] + 1 if at in speed_rows else None
        yield at + 1, station.name, station.pumps, *speeds, station.min_run_seconds / 60, station.min_rest_seconds / 60


def _valves(one: Manifest) -> Rows:
    for row, valve in zip(one.day.decisions.valve_rows, one.day.valves, strict=True):
        yield row + 1, valve.link, list(map(setting_text, valve.settings)), valve.max_changes


def _periods(one: Manifest) -> Rows:
    for period, price in enumerate(one.day.prices):
        yield period + 1, clock_text(one.day.clock_seconds(period)), price


def _headroom(one: Manifest) -> Rows:
    for schedule, headroom in one.headroom.items():
        yield schedule, headroom.more_percent, headroom.less_percent, headroom.searched_percent, headroom.fragile


def _search_stats(one: Manifest) -> Rows:
    for period, counts in enumerate(one.search_stats):
        for reason, count in {"ok": 0, **counts}.items():
            if count or reason == "ok":
                outcome = (count, 0) if reason == "ok" else (0, count)
                yield period + 1, clock_text(one.day.clock_seconds(period)), reason, count, *outcome


TABLES: dict[str, Callable[[Manifest], Rows]] = {
    "builds": _builds,
    "stations": _stations,
    "valves": _valves,
    "periods": _periods,
    "headroom": _headroom,
    "search_stats": _search_stats,
}
"""Each table's rows for one build, without the scenario and the profile with which they all begin."""
