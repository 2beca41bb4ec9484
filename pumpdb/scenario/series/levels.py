"""Measured tank levels, as typed or from a SCADA system's export."""

import datetime as dt
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import IO, Any

from pumpdb.core.clock import DAY_SECONDS, clock_text
from pumpdb.core.errors import InputError, did_you_mean
from pumpdb.scenario.series import words
from pumpdb.scenario.series.cells import Time, folded, parse_cell
from pumpdb.scenario.series.files import name_of, read_sheets
from pumpdb.scenario.series.result import Levels, listed, notes_of
from pumpdb.scenario.series.scada import UNDATED, Reading, number_in, readings_in
from pumpdb.scenario.series.tags import LEVEL, METRES, Tags, unit_in
from pumpdb.scenario.text import opened

LevelSource = str | os.PathLike[str] | bytes | IO[Any] | Mapping[str, float]
"""Text such as "T1=3.1,T2=2.4", levels by tank id, or a CSV or .xlsx file by its path, as its content or open."""

NEAR = dt.timedelta(minutes=30)
"""How far from the time wanted a reading may be."""
_HALF_A_DAY = dt.timedelta(hours=12)
_PAIR = re.compile(r"[\s,;]*(?P<tank>[^=]+?)\s*=\s*(?P<level>[^=]*?)\s*(?=[,;\s]+[^=,;\s]+\s*=|[,;\s]*$)")


def read_levels(
    source: LevelSource,
    tanks: Iterable[str],
    *,
    unit: str | None = None,
    at: int | str | None = None,
    name: str | None = None,
) -> Levels:
    """Levels above each tank's bottom, by tank id: a dict whose `notes` say what was read.

    `tanks` are the model's ids, and `unit` its unit of length, "m" or "ft", to which other lengths are converted.
    From a file with times it takes the latest good readings, or those nearest to the clock time `at`, given as
    "12:00" or in seconds. A tank without a reading is left out. `name` stands for the file in messages.
    """
    tags = Tags(tanks)
    if isinstance(source, str) and "=" in source and not os.path.exists(source):  # noqa: PTH110
        return _given(_typed(source), tags, unit)
    if hasattr(source, "items"):
        levels = _given([(str(tank), str(level)) for tank, level in source.items()], tags, unit)
        levels.notes = notes_of(source)
        return levels
    if hasattr(source, "read"):
        source, own_name = opened(source)
        name = name or own_name
    if not isinstance(source, str | os.PathLike | bytes) or source == "":
        raise InputError("--levels needs each tank's level, as T1=3.1,T2=2.4, or a file.")
    name = name_of(source, name, "the levels file")
    readings = [one for rows in read_sheets(source, name).values() for one in readings_in(rows, name, tags)]
    return _from_file(_by_tank(readings, name, tags), name, tags, unit, _clock_seconds(at))


def _typed(text: str) -> list[tuple[str, str]]:
    matches = list(_PAIR.finditer(text))
    if "".join(match[0] for match in matches).strip(",; \n") != text.strip(",; \n"):
        raise InputError(f'--levels is "{text[:80]}". Give each tank and its level, as T1=3.1,T2=2.4.')
    return [(match["tank"], match["level"]) for match in matches]


def _given(pairs: list[tuple[str, str]], tags: Tags, unit: str | None) -> Levels:
    levels = Levels()
    for given, text in pairs:
        found = [tank for tank in tags.tanks_in(given) if folded(tank) == folded(given)]
        if len(found) != 1:
            raise InputError(
                f'--levels names "{given}", which is not a tank of the model.{did_you_mean(given, tags.tanks)} '
                f"Its tanks are: {listed(tags.tanks) or 'none'}."
            )
        if found[0] in levels:
            raise InputError(f'--levels names tank "{given}" twice. Keep one.')
        levels[found[0]] = _level(text, unit_in(text), unit, f'--levels: tank "{given}"')
    return levels


def _clock_seconds(at: int | str | None) -> int | None:
    if not isinstance(at, str):
        return at
    if not isinstance(time := parse_cell(at), Time) or time.date:
        raise InputError(f'"{at}" is not a time of day at which to read the levels. Give one such as 12:00.')
    return time.seconds


def _by_tank(readings: list[Reading], name: str, tags: Tags) -> dict[str, list[Reading]]:
    """Each tank's readings, under the one tag that gives its level."""
    by_tag = defaultdict(list)
    for reading in readings:
        by_tag[reading.tag].append(reading)
    found = {}
    for tank in tags.tanks:
        own = [tag for tag in by_tag if tank in tags.tanks_in(tag) and tags.may_be_level(tag, tank)]
        own = [tag for tag in own if words.says(tag, LEVEL)] or own
        own = [tag for tag in own if _unit(by_tag[tag][-1]) in (None, *METRES)] or own
        if len(own) > 1:
            raise InputError(
                f'{name} has {len(own)} tags that could be the level of tank "{tank}": {listed(own)}. Keep one.'
            )
        if own and len(both := tags.tanks_in(own[0])) > 1:
            raise InputError(f'{name}: the tag "{own[0]}" fits the tanks {listed(both)}. Rename it to one tank\'s id.')
        if own:
            found[tank] = by_tag[own[0]]
    if not found:
        raise InputError(
            f"{name} has no level of any tank. Give rows such as T1,3.1, whose tags hold the model's tank ids: "
            f"{listed(tags.tanks) or 'it has none'}."
        )
    return found


def _from_file(by_tank: dict[str, list[Reading]], name: str, tags: Tags, unit: str | None, at: int | None) -> Levels:
    moments = [reading.moment for readings in by_tank.values() for reading in readings if reading.moment]
    wanted = _last_time_at(moments, at, name) if moments and at is not None else None
    levels, parts, doubts = Levels(), [], []
    for tank, readings in by_tank.items():
        reading, passed_over = _chosen(readings, wanted, f'{name}, tank "{tank}"')
        given = _unit(reading)
        levels[tank] = _level(reading.text, given, unit, f"{name}, line {reading.line}")
        source = [f'"{reading.tag}"'] * (reading.tag != tank) + [f"at {_time_text(reading.moment)}"] * bool(moments)
        source += [f"given in {given}"] * (bool(unit) and given not in (None, unit))
        parts.append(
            f"{tank} = {levels[tank]:g} {unit or given or ''}".strip() + f" ({', '.join(source)})" * bool(source)
        )
        if passed_over:
            doubts.append(f'The reading of tank "{tank}" on line {passed_over.line} is bad, and was passed over.')
        if reading.moment and not wanted and max(moments) - reading.moment > NEAR:
            doubts.append(
                f'The last reading of tank "{tank}" is much older than the others. Check that it still holds.'
            )
    if missing := [tank for tank in tags.tanks if tank not in levels]:
        doubts.append(f"It has no level for {listed(missing)}.")
    levels.notes = (f"{name}: read {'; '.join(parts)}.", *([f"{name}: {' '.join(doubts)}"] if doubts else []))
    return levels


def _last_time_at(moments: list[dt.datetime], at: int, name: str) -> dt.datetime:
    """When the file's clock last showed that time, or was about to."""
    latest = max(moments) + NEAR
    shown = latest.hour * 3600 + latest.minute * 60 + latest.second
    wanted = latest - dt.timedelta(seconds=(shown - at) % DAY_SECONDS)
    # A history that stops short of the time wanted must not answer with yesterday's levels.
    if latest - wanted > _HALF_A_DAY or all(abs(moment - wanted) > NEAR for moment in moments):
        raise InputError(
            f"{name} has no reading within {NEAR.seconds // 60} minutes of {clock_text(at)}: its last is at "
            f"{_time_text(max(moments))}. Export the levels at that time on the model's clock, or type them as T1=3.1."
        )
    return wanted


def _chosen(readings: list[Reading], wanted: dt.datetime | None, place: str) -> tuple[Reading, Reading | None]:
    """The good reading nearest to the time wanted, or to the last; and a bad one that was nearer."""
    moments = [reading.moment for reading in readings if reading.moment]
    wanted = wanted or max(moments, default=None)

    def distance(reading: Reading) -> dt.timedelta:
        return abs(reading.moment - wanted) if reading.moment and wanted else dt.timedelta()

    near = sorted((reading for reading in readings if distance(reading) <= NEAR), key=distance)
    if not near:
        raise InputError(
            f"{place} has no reading within {NEAR.seconds // 60} minutes of {_time_text(wanted)}. "
            "Export the levels at that time, or type them as T1=3.1."
        )
    good = [reading for reading in near if not reading.fault and number_in(reading.text)]
    if not good:
        why = f'has the quality "{near[0].fault[:40]}"' if near[0].fault else f'is "{near[0].text[:40]}", not a number'
        raise InputError(
            f"{place}: the reading on line {near[0].line} {why}, and there is no good one near it. "
            "Check the level, and type the levels as T1=3.1."
        )
    for other in good[1:]:
        if other.moment == good[0].moment and other.text != good[0].text:
            raise InputError(
                f"{place} has different readings on lines {good[0].line} and {other.line}, and no time tells them "
                "apart. Keep one."
            )
    return good[0], None if near[0] is good[0] else near[0]


def _unit(reading: Reading) -> str | None:
    return unit_in(reading.text) or reading.unit or unit_in(reading.tag)


def _level(text: str, given: str | None, unit: str | None, place: str) -> float:
    """In the model's unit, if that is known, and otherwise in metres or feet as it was given."""
    number = number_in(text)
    if not number:
        raise InputError(f'{place}: "{text[:40]}" is not a level. Give a number, such as 3.1.')
    if given and given not in METRES:
        raise InputError(
            f'{place}: the level is in "{given[:20]}". Give the depth above the tank\'s bottom, in m or ft.'
        )
    # Only in millimetres does a level run to thousands.
    readings = [value for mark in ".," if (value := number.read(mark)) is not None]
    level = float(max(readings) if given == "mm" else min(readings, key=abs))
    if not 0 <= level < 1e6:
        raise InputError(f'{place}: "{text[:40]}" cannot be a level. Give the depth above the tank\'s bottom.')
    unit = unit or ("ft" if given in ("ft", "in") else "m")
    return level if given in (None, unit) else round(level * METRES[given or unit] / METRES[unit], 9)


def _time_text(moment: dt.datetime | None) -> str:
    if not moment:
        return "no stated time"
    return f"{moment:%H:%M}" if moment.year <= UNDATED.year else f"{moment:%Y-%m-%d %H:%M}"
