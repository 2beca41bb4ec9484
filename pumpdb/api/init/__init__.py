"""A first scenario for a model: one that can be solved as it stands, with every other key as a comment."""

import os
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from pumpdb.api.init.layout import scenario_text
from pumpdb.api.init.pumps import under_pressure_control, unschedulable
from pumpdb.api.init.stations import station_notes
from pumpdb.api.init.tariff import tariff_notes
from pumpdb.api.init.trials import Trials
from pumpdb.api.init.troubles import troubles
from pumpdb.core.errors import InputError
from pumpdb.hydraulics.epanet.own_day import own_run
from pumpdb.network import cautions
from pumpdb.network.bind import bind
from pumpdb.network.read import read_network
from pumpdb.network.survey import find_stations
from pumpdb.scenario import model_file
from pumpdb.scenario.load import make_scenario
from pumpdb.scenario.model import Horizon, Limits, Scenario, Tariff

_SHORTEST_STEP_SECONDS = 60


@dataclass(frozen=True)
class Draft:
    """What `init` wrote, where, and what its user should know before solving it."""

    path: Path
    text: str
    notes: tuple[str, ...]


def init(
    model: str | os.PathLike[str],
    *,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
    encoding: str | None = None,
) -> Draft:
    """Write a commented scenario for an .inp file, or for a network of WNTR's library such as "wntr:Net3".

    It goes to `output`, by default a .toml named after the model in the working folder. An existing file is
    replaced only with `force`. `encoding` names the model's code page, where that cannot be told from the file.
    """
    in_library = isinstance(model, str) and model.lower().startswith(model_file.LIBRARY_PREFIX)
    source = model_file.library_path(str(model)) if in_library else Path(model)
    scenario = make_scenario(model_file.read_model(source, encoding and model_file.check_encoding(encoding)))
    path = Path(output or "")
    if path.is_dir():
        path /= f"{source.stem}.toml"
    if path.suffix.lower() in (".inp", ".net") or (path.exists() and path.samefile(source)):
        raise InputError(f"{path} is a name for a model. Give --output a name that ends in .toml.")
    if path.exists() and not force:
        raise InputError(f"{path} already exists. Name another file with --output, or replace this one with --force.")
    trials, kept = _study(scenario)
    problem = trials.problem
    as_written = replace(problem.scenario.limits, full_tank="close" if len(trials.closing) else "reject")
    warnings = [*cautions.on_profile(replace(problem.scenario, limits=as_written), problem.profile), *troubles(trials)]
    keys = {"network": str(model) if in_library else _reference(source, path.parent)}
    text = scenario_text(trials, kept, warnings, path.name, keys | ({"encoding": encoding} if encoding else {}))
    try:
        data = text.encode("utf-8")
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb" if force else "xb") as file:
            file.write(data)
    except UnicodeEncodeError:
        raise InputError(f"The path of {source.name!a} is not valid Unicode. Rename it.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place with --output.") from None
    return Draft(path, text, (*warnings, *station_notes(problem, kept), *tariff_notes(problem)))


def _study(scenario: Scenario) -> tuple[Trials, dict[str, str]]:
    """The trials of the pumps that are to be scheduled, and why each of the others is not."""
    network = read_network(scenario.network)
    priced = any(pump.price_per_kwh for pump in network.pumps)
    lifted = Limits(max_starts=scenario.horizon.periods, end_level="free", full_tank="close", starts="within-day")
    horizon = Horizon(hydraulic_step_seconds=max(network.times.hydraulic_step_seconds, _SHORTEST_STEP_SECONDS))
    scenario = replace(scenario, horizon=horizon, limits=lifted, tariff=Tariff(None if priced else (1.0,)))

    def leaving(pumps: Collection[str]) -> Trials:
        problem = bind(replace(scenario, stations=find_stations(scenario, network, pumps)), scenario.profile())
        return Trials(problem, own_run(problem))

    trials = leaving(())
    kept = unschedulable(trials)
    if len(kept) == len(network.pumps):
        # There is still the choice of which of them run, and nothing else to schedule.
        return trials, {}
    if kept:
        trials = leaving(kept)
    why = "it follows a pressure, and the own day fails when it is switched by the hour"
    more = dict.fromkeys(under_pressure_control(network), why) | kept
    worth_trying = trials.is_sound and not trials.imitation and len(kept) < len(more) < len(network.pumps)
    if worth_trying and (fewer := leaving(more)).imitation:
        return fewer, more
    return trials, kept


def _reference(model: Path, folder: Path) -> str:
    """The model's path from the scenario's folder, so that both can move together; absolute if they are far apart."""
    model = model.parent.resolve() / model.name
    try:
        relative = Path(os.path.relpath(model, folder.resolve()))
    except ValueError:
        return model.as_posix()
    return (relative if relative.parts.count("..") <= 1 else model).as_posix()
