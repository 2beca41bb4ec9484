"""A scenario's `[limits]`."""

from collections.abc import Mapping
from typing import Literal

from pumpdb.core.clock import Window
from pumpdb.core.errors import did_you_mean
from pumpdb.core.schedule import Station
from pumpdb.scenario.model import (
    FlowLimit,
    Limits,
    PumpCap,
)
from pumpdb.scenario.table import MAX_MAGNITUDE, TomlTable

MAX_CAPS = 1000
MAX_FLOW_LIMITS = 100


def limits_of(table: TomlTable, stations: tuple[Station, ...]) -> Limits:
    pressures, levels = '{ "55" = 42, "*" = 20 }', '{ "65" = 66.8 }'
    limits = Limits(
        max_starts=table.whole("max_starts", Limits.max_starts, least=0, most=1000),
        starts=table.choice("starts", ("cyclic", "within-day")),
        end_level=_end_level(table),
        full_tank=table.choice("full_tank", ("reject", "close")),
        min_pressure=table.by_id("min_pressure", pressures),
        max_pressure=table.by_id("max_pressure", pressures),
        min_level=table.by_id("min_level", levels, least=0),
        max_level=table.by_id("max_level", levels, least=0),
        max_pumps=tuple(_cap(entry, stations) for entry in table.tables("max_pumps", MAX_CAPS)),
        flows=tuple(map(_flow_limit, table.tables("flows", MAX_FLOW_LIMITS))),
    )
    _check_order(table, "min_pressure", limits.min_pressure, "max_pressure", limits.max_pressure)
    _check_order(table, "min_level", limits.min_level, "max_level", limits.max_level)
    if isinstance(limits.end_level, Mapping):
        _check_order(table, "end_level", limits.end_level, "max_level", limits.max_level)
    return limits


def _end_level(table: TomlTable) -> Literal["initial", "free"] | Mapping[str, float]:
    if isinstance(table.values.get("end_level"), Mapping):
        return table.by_id("end_level", '{ "65" = 68.0 }', least=0) or "initial"
    if str(value := table.values.get("end_level", "initial")).strip().lower() not in ("initial", "free"):
        table.refuse("end_level", value, '"initial", "free" or levels by tank, such as { "65" = 68.0 }')
    return "free" if table.choice("end_level", ("initial", "free")) == "free" else "initial"


def _flow_limit(table: TomlTable) -> FlowLimit:
    table.require("link", '"P7"')
    limit = FlowLimit(
        link=table.name("link"),
        min=table.optional("min", least=-MAX_MAGNITUDE),
        max=table.optional("max", least=-MAX_MAGNITUDE),
        max_volume=table.optional("max_volume", least=0, most=1e15),
        max_change=table.optional("max_change", least=0),
    )
    if limit == FlowLimit(limit.link):
        table.fail("link", f'"{limit.link}" is given no limit. Add min, max, max_volume or max_change.')
    if limit.min is not None and limit.max is not None and limit.min > limit.max:
        table.fail("min", f"is {limit.min:g}, above its max of {limit.max:g}. Change one of them.")
    return limit


def _check_order(table: TomlTable, key: str, least: Mapping[str, float], other: str, most: Mapping[str, float]) -> None:
    for node, value in least.items():
        if node in most and value > most[node]:
            table.fail(
                key,
                f'is {value:g} for "{node}", above its {other} of {most[node]:g}. Change one of them.',
            )


def _cap(table: TomlTable, stations: tuple[Station, ...]) -> PumpCap:
    table.require("during", '"17:00-21:00"')
    table.require("pumps", "1")
    if not isinstance(during := table.values["during"], str):
        table.refuse("during", during, 'a window in quotes, such as "17:00-21:00"')
    with table.blaming("during"):
        window = Window.parse(during)
    station = table.name("station") if "station" in table else None
    names = [known.name for known in stations]
    if station and names and station not in names:
        table.fail(
            "station", f'is "{station}", but the stations are: {", ".join(names)}.{did_you_mean(station, names)}'
        )
    return PumpCap(window, table.whole("pumps", 0, least=0, most=1000), station)
