"""A scenario file, or the same keys from Python, as a Scenario. Whatever needs the model is checked in `bind`."""

import os
from pathlib import Path
from typing import Any

from pumpdb.core.schedule import MAX_STATION_PUMPS, Station, Valve
from pumpdb.scenario import model_file
from pumpdb.scenario.days import profiles_of, tariff_of
from pumpdb.scenario.limits import limits_of
from pumpdb.scenario.model import (
    Horizon,
    ModelFile,
    Robust,
    Scenario,
    SearchOptions,
    Skeleton,
)
from pumpdb.scenario.syntax import read_toml
from pumpdb.scenario.table import MAX_MAGNITUDE, TomlTable

MAX_PERIODS = 96
MAX_HOURS = 168
MAX_STATIONS = 100
MAX_VALVES = 50
MAX_SEARCH_MINUTES = 10_000


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario file, and the model and CSV files that it names. Raises InputError for anything unusable."""
    file = Path(path)
    return _scenario(TomlTable(read_toml(file), str(file)), file.parent, file)


def make_scenario(network: Any, **keys: Any) -> Scenario:
    """Make a scenario without a file, from an .inp path, "wntr:Net3" or a WNTR WaterNetworkModel.

    The keys are those of a scenario file, with dicts for its tables. Paths are relative to the working folder.

        make_scenario("wntr:Net1", limits={"max_starts": 2}, tariff={"prices": [0.08, 0.15, 0.3, 0.08]})
    """
    return _scenario(TomlTable({"network": network, **keys}, "scenario"), Path(), None)


def _scenario(top: TomlTable, folder: Path, file: Path | None) -> Scenario:
    top.require("network", '"model.inp"')
    horizon = _horizon(top.table("horizon"))
    stations = _stations(top)
    limits = limits_of(top.table("limits"), stations)
    tariff = tariff_of(top.table("tariff"), folder)
    store = top.table("store")
    profiles = profiles_of(top, folder)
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


def _network(top: TomlTable, folder: Path) -> ModelFile:
    value, encoding = top.values["network"], None
    if "encoding" in top:
        encoding = top.name("encoding")
        with top.blaming("encoding"):
            model_file.check_encoding(encoding)
    if isinstance(value, ModelFile):
        return value
    if model_file.is_wntr_model(value):
        return model_file.from_wntr(value)
    path = top.path("network", folder, '"model.inp"')
    with top.blaming("network"):
        if isinstance(value, str) and value.strip().lower().startswith(model_file.LIBRARY_PREFIX):
            path = model_file.library_path(value.strip())
        return model_file.read_model(path, encoding)


def _horizon(table: TomlTable) -> Horizon:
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


def _stations(top: TomlTable) -> tuple[Station, ...]:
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


def _valves(top: TomlTable) -> tuple[Valve, ...]:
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


def _robust(table: TomlTable) -> Robust | None:
    minutes = table.optional("step_minutes", least=0.1, most=MAX_HOURS * 60)
    robust = Robust(table.number("demand_percent", 0, least=0, most=100), round(60 * minutes) if minutes else None)
    return None if robust == Robust() else robust


def _search(table: TomlTable) -> SearchOptions:
    minutes = table.number("minutes", SearchOptions.minutes, least=0.001, most=MAX_SEARCH_MINUTES)
    return SearchOptions(table.choice("method", ("enumerate", "optimise", "auto")), minutes)


def _skeleton(table: TomlTable) -> Skeleton:
    table.require("max_diameter", "150")
    return Skeleton(table.number("max_diameter", 0, least=0), table.ids("keep"))
