"""A scenario file, or the same keys from Python, as a Scenario. Whatever needs the model is checked in `bind`."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from pumpdb.core.clock import DAY_SECONDS, Window
from pumpdb.core.errors import did_you_mean
from pumpdb.core.schedule import MAX_STATION_PUMPS, Station, Valve
from pumpdb.scenario import model_file
from pumpdb.scenario.model import (
    FlowLimit,
    Horizon,
    Limits,
    ModelFile,
    Profile,
    PumpCap,
    Robust,
    Scenario,
    SearchOptions,
    Skeleton,
    Tariff,
)
from pumpdb.scenario.series.reading import read_multipliers, read_prices
from pumpdb.scenario.syntax import read_toml
from pumpdb.scenario.table import MAX_MAGNITUDE, Table

MAX_PERIODS = 96
MAX_HOURS = 168
MAX_STATIONS = 100
MAX_VALVES = 50
MAX_CAPS = 1000
MAX_FLOW_LIMITS = 100
MAX_DAY = 366
MAX_SEARCH_MINUTES = 10_000
MAX_PROFILES = 1000


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario file, and the model and CSV files that it names. Raises InputError for anything unusable."""
    file = Path(path)
    return _scenario(Table(read_toml(file), str(file)), file.parent, file)


def make_scenario(network: Any, **keys: Any) -> Scenario:
    """Make a scenario without a file, from an .inp path, "wntr:Net3" or a WNTR WaterNetworkModel.

    The keys are those of a scenario file, with dicts for its tables. Paths are relative to the working folder.

        make_scenario("wntr:Net1", limits={"max_starts": 2}, tariff={"prices": [0.08, 0.15, 0.3, 0.08]})
    """
    return _scenario(Table({"network": network, **keys}, "scenario"), Path(), None)


def _scenario(top: Table, folder: Path, file: Path | None) -> Scenario:
    top.require("network", '"model.inp"')
    horizon = _horizon(top.table("horizon"))
    stations = _stations(top)
    limits = _limits(top.table("limits"), stations)
    tariff = _tariff(top.table("tariff"), folder)
    store = top.table("store")
    profiles = _profiles(top, folder)
    network = _network(top, folder)
    name = top.name("name", (file or Path(network.name)).stem)
    return Scenario(
        name=name,
        source=file.name if file else f'scenario "{name}"',
        network=network,
        horizon=horizon,
        stations=stations,
        limits=limits,
        tariff=tariff,
        within_percent=store.optional("within_percent", least=0),
        profiles=profiles,
        skeleton=_skeleton(top.table("skeleton")) if "skeleton" in top else None,
        valves=_valves(top),
        robust=_robust(top.table("robust")),
        search=_search(top.table("search")),
    )


def _network(top: Table, folder: Path) -> ModelFile:
    value, encoding = top.values["network"], None
    if "encoding" in top:
        encoding = top.name("encoding")
        with top.blaming("encoding"):
            model_file.check_encoding(encoding)
    if isinstance(value, ModelFile):
        return value
    if model_file.is_wntr_model(value):
        return model_file.from_wntr(value)
    path = _path(top, "network", folder, '"model.inp"')
    with top.blaming("network"):
        if isinstance(value, str) and value.strip().lower().startswith(model_file.LIBRARY_PREFIX):
            path = model_file.library_path(value.strip())
        return model_file.read_model(path, encoding)


def _path(table: Table, key: str, folder: Path, example: str) -> Path:
    value = table.values[key]
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        table.refuse(key, value, f"a file's path in quotes, such as {example}")
    text = os.fspath(value).strip()
    # A scenario written on Windows should work on the server too. Unlike Path's, these two functions never raise.
    if not os.path.exists(folder / text):  # noqa: PTH110
        text = os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111
    return folder / text


def _horizon(table: Table) -> Horizon:
    hours = table.number("hours", 24, least=0, most=MAX_HOURS)
    period_minutes = table.whole("period_minutes", 60, least=1, most=MAX_HOURS * 60)
    periods, rest = divmod(round(hours * 3600), period_minutes * 60)
    if rest or not periods:
        table.fail(
            "hours" if "hours" in table else "period_minutes",
            f"does not fit: {hours:g} hours is not one or more whole periods of {period_minutes} minutes. "
            "Change hours or period_minutes.",
        )
    if periods > MAX_PERIODS:
        table.fail(
            "period_minutes",
            f"is {period_minutes}, which makes {periods} periods of {hours:g} hours; the limit is {MAX_PERIODS}. "
            "Give longer periods or fewer hours.",
        )
    step_seconds = None
    if "hydraulic_step_minutes" in table:
        step_seconds = round(60 * table.number("hydraulic_step_minutes", 0, least=0.1, most=MAX_HOURS * 60))
    return Horizon(periods, period_minutes * 60, step_seconds)


def _stations(top: Table) -> tuple[Station, ...]:
    tables = top.tables("stations", MAX_STATIONS)
    stations: list[Station] = []
    homes: dict[str, str] = {}
    for table in tables:
        table.require("pumps", '["111", "222"]')
        pumps = table.ids("pumps")
        if not 0 < len(pumps) <= MAX_STATION_PUMPS:
            advice = "Split the station in two." if pumps else "List its pumps' ids."
            table.fail("pumps", f"has {len(pumps)} pumps, but a station has 1 to {MAX_STATION_PUMPS}. {advice}")
        for pump in pumps:
            if pump in homes:
                table.fail("pumps", f'names pump "{pump}", which is already in {homes[pump]}. List each pump once.')
            homes[pump] = table.place
        name = table.name("name", pumps[0])
        if any(station.name == name for station in stations):
            table.fail("name", f'is "{name}", as is that of an earlier station. Give each its own name.')
        speeds = table.options("speeds", "[0.8, 0.9, 1.0]", (), 0.05, 3) if "speeds" in table else ()
        run, rest = (round(60 * table.number(f"min_{what}_minutes", 0, 0, MAX_HOURS * 60)) for what in ("run", "rest"))
        stations.append(Station(name, pumps, speeds, run, rest))
    return tuple(stations)


def _valves(top: Table) -> tuple[Valve, ...]:
    valves: list[Valve] = []
    example = '["closed", "open"]'
    for table in top.tables("valves", MAX_VALVES):
        table.require("link", '"V2"')
        table.require("settings", example)
        if (link := table.name("link")) in (valve.link for valve in valves):
            table.fail("link", f'is "{link}", as is that of an earlier entry. List each link once.')
        settings = table.options("settings", example, ("open", "closed"), 0, MAX_MAGNITUDE)
        valves.append(Valve(link, settings, table.whole("max_changes", 0, 0, 1000) if "max_changes" in table else None))
    return tuple(valves)


def _robust(table: Table) -> Robust | None:
    minutes = table.optional("step_minutes", least=0.1, most=MAX_HOURS * 60)
    robust = Robust(table.number("demand_percent", 0, least=0, most=100), round(60 * minutes) if minutes else None)
    return None if robust == Robust() else robust


def _search(table: Table) -> SearchOptions:
    minutes = table.number("minutes", SearchOptions.minutes, least=0.001, most=MAX_SEARCH_MINUTES)
    return SearchOptions(table.choice("method", ("enumerate", "optimise", "auto")), minutes)


def _check_distinct(tables: list[Table], names: Iterable[str]) -> None:
    """Names that become folders must differ on a file system that ignores case."""
    first: dict[str, Table] = {}
    for table, name in zip(tables, names, strict=True):
        if (other := first.setdefault(name.casefold(), table)) is not table:
            table.fail(
                "name", f'is "{name}", as is that of {other.place}. Give names that differ by more than capitals.'
            )


def _limits(table: Table, stations: tuple[Station, ...]) -> Limits:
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
    _check_order(table, "pressure", limits.min_pressure, limits.max_pressure)
    _check_order(table, "level", limits.min_level, limits.max_level)
    return limits


def _end_level(table: Table) -> Literal["initial", "free"] | Mapping[str, float]:
    if isinstance(table.values.get("end_level"), Mapping):
        return table.by_id("end_level", '{ "65" = 68.0 }', least=0) or "initial"
    return "free" if table.choice("end_level", ("initial", "free")) == "free" else "initial"


def _flow_limit(table: Table) -> FlowLimit:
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


def _check_order(table: Table, quantity: str, least: Mapping[str, float], most: Mapping[str, float]) -> None:
    for node, value in least.items():
        if node in most and value > most[node]:
            table.fail(
                f"min_{quantity}",
                f'is {value:g} for "{node}", above its max_{quantity} of {most[node]:g}. Change one of them.',
            )


def _cap(table: Table, stations: tuple[Station, ...]) -> PumpCap:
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


def _tariff(table: Table, folder: Path) -> Tariff:
    prices = None
    if "prices" in table and "file" in table:
        table.fail("prices", "and tariff.file are both given. Keep one.")
    if isinstance(table.values.get("prices"), str):
        table.refuse("prices", table.values["prices"], 'a list of numbers, or name a CSV with file = "tariff.csv"')
    if "prices" in table:
        prices = _day_slices(table, "prices", least=-MAX_MAGNITUDE)
    elif "file" in table:
        prices = _day_file(table, "file", folder, read_prices)
    return Tariff(
        prices=prices,
        demand_charge=table.optional("demand_charge", least=0),
        currency="" if table.values.get("currency") == "" else table.name("currency", Tariff.currency),
    )


def _day_slices(table: Table, key: str, least: float) -> tuple[float, ...]:
    values = table.numbers(key, least)
    if DAY_SECONDS % (60 * len(values)):
        table.fail(
            key,
            f"has {len(values)} values, which do not cut the day into equal slices of whole minutes. "
            "Give the whole day from 00:00, in 24, 48 or 96 values for instance.",
        )
    return values


def _day_file(table: Table, key: str, folder: Path, read: Callable[[Path], tuple[float, ...]]) -> tuple[float, ...]:
    path = _path(table, key, folder, '"day.csv"')
    with table.blaming(key):
        return read(path)


def _profiles(top: Table, folder: Path) -> tuple[Profile, ...]:
    tables = top.tables("profiles", MAX_PROFILES)
    profiles = []
    for table in tables:
        if len(tables) > 1:
            table.require("name", '"summer"')
        demand = None
        if isinstance(table.values.get("demand"), str | os.PathLike):
            demand = _day_file(table, "demand", folder, read_multipliers)
        elif "demand" in table:
            demand = _day_slices(table, "demand", least=0)
        profiles.append(
            Profile(
                name=table.name("name", Profile.name),
                demand_scale=table.number("demand_scale", 1, least=0, most=1000),
                demand=demand,
                initial_levels=table.by_id("initial_levels", '{ "65" = 68.0 }', least=0),
                day=table.whole("day", 1, least=1, most=MAX_DAY),
            )
        )
    _check_distinct(tables, (profile.name for profile in profiles))
    return tuple(profiles) or (Profile(),)


def _skeleton(table: Table) -> Skeleton:
    table.require("max_diameter", "150")
    return Skeleton(table.number("max_diameter", 0, least=0), table.ids("keep"))
