"""A schedule as CSV for the control room: what to switch and when, and where the tanks should be."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pumpdb.core.clock import clock_text, day_number
from pumpdb.core.headroom import LevelBand
from pumpdb.core.records import csv_text
from pumpdb.core.schedule import Counts, setting_text
from pumpdb.store.format.manifest import Day

SWITCH_COLUMNS = ("clock", "pump", "action", "station", "period", "day")
"""Every switching list begins with these. Other programs read them, so they and their rows never change."""

LEVEL_COLUMNS = ("clock", "tank", "level", "replan_below", "replan_above", "unit", "after_period", "day")

_LEVEL_DECIMALS = 3
_CURRENCIES = str.maketrans({"€": "EUR", "£": "GBP"})


class Switch(NamedTuple):
    """What is done to a pump or a valve as a period begins, counted from 0. A valve has no `station`.

    `action` is "on", "off", "open", "closed" or "set". `setting` is the speed, or the value to set, if there is one.
    """

    period: int
    link: str
    action: str
    station: str
    setting: str


def switches(day: Day, schedule: str, pumps: Mapping[str, str], first_period: int = 0) -> list[Switch]:
    """Every link's state as `first_period` begins, then each change, in order of time with stops before starts."""
    return list(_switches(day, day.decisions.parse(schedule), pumps, first_period))


def switching_list(
    day: Day,
    table: Counts,
    pumps: Mapping[str, str],
    bands: Sequence[LevelBand],
    first_period: int,
    notes: Sequence[str],
) -> bytes:
    """Every link's state as the horizon begins, then each change, in order of time with stops before starts.

    Further columns have any speeds and settings, the tanks' levels at that time from `first_period` on, and the notes.
    """
    settings = bool(day.valves) or any(station.speeds for station in day.stations)
    columns = [*SWITCH_COLUMNS, *["setting"] * settings]
    columns += [f"{name}_{band.tank}_{day.units['length']}" for band in bands for name in LEVEL_COLUMNS[2:5]]
    rows = []
    for period, link, action, station, setting in _switches(day, table, pumps):
        clock, date = _when(day, period)
        levels = [level for band in bands for level in _levels(band, period, first_period)]
        rows.append([clock, link, action, station, period + 1, date, *[setting] * settings, *levels])
    if notes:
        plain = csv_text(columns, rows).isascii()
        # A note must not be what gives the file a byte order mark.
        told = [_in_ascii(text) if plain else text for text in notes]
        cells = [*told[: len(rows) - 1], " ".join(told[len(rows) - 1 :]), *[""] * len(rows)]
        columns, rows = [*columns, "note"], [[*row, cell] for row, cell in zip(rows, cells, strict=False)]
    return _encoded(csv_text(columns, rows))


def level_list(day: Day, bands: Sequence[LevelBand], first_period: int) -> bytes:
    """Each tank's expected level and band at the end of every period, whether or not anything is switched then."""
    rows = []
    for done in range(max(first_period, 1), day.periods + 1):
        clock, date = _when(day, done)
        rows += [[clock, x.tank, *_levels(x, done, first_period), day.units["length"], done, date] for x in bands]
    return _encoded(csv_text(LEVEL_COLUMNS, rows))


def _switches(day: Day, table: Counts, pumps: Mapping[str, str], first: int = 0) -> Iterator[Switch]:
    """A running pump that changes its speed is "on" again."""
    chosen, days = day.decisions.speeds(table), {}
    for station in day.stations:
        speeds = chosen.get(station.name) or (station.speeds or ("",)) * day.periods
        for pump in station.pumps:
            days[pump, station.name] = [
                ("on", setting_text(speed)) if state == "1" else ("off", "")  # type: ignore[arg-type]
                for state, speed in zip(pumps[pump], speeds, strict=True)
            ]
    for link, settings in day.decisions.settings(table).items():
        days[link, ""] = [(one, "") if isinstance(one, str) else ("set", setting_text(one)) for one in settings]
    for period in range(first, day.periods):
        for (link, name), states in sorted(days.items(), key=lambda item: period > first and _turn(item[1][period][0])):
            if period == first or states[period] != states[period - 1]:
                yield Switch(period, link, states[period][0], name, states[period][1])


def _turn(action: str) -> int:
    """Valves move after pumps have stopped, and before others start."""
    return {"off": 0, "on": 2}.get(action, 1)


def _when(day: Day, periods_done: int) -> tuple[str, int]:
    seconds = day.start_clock_seconds + periods_done * day.period_seconds
    return clock_text(seconds), day_number(seconds)


def _levels(band: LevelBand, periods_done: int, first_period: int) -> list[Any]:
    if not max(first_period, 1) <= periods_done <= len(band.expected):
        return [None] * 3
    return [round(row[periods_done - 1], _LEVEL_DECIMALS) for row in (band.expected, band.low, band.high)]


def _in_ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.translate(_CURRENCIES))
    return "".join(one for one in letters if not unicodedata.combining(one)).encode("ascii", "replace").decode()


def _encoded(text: str) -> bytes:
    """Excel reads UTF-8 only after a byte order mark, which other programs would rather not meet."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig")
