"""A first scenario for a model: what was found in it, with every other key as a comment."""

import json
import os
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, groupby, product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from pumpdb.core.clock import DAY_SECONDS, Window, clock_text
from pumpdb.core.errors import InputError
from pumpdb.network import cautions, day, inp, own_day
from pumpdb.network.model import Network
from pumpdb.network.read import read_network
from pumpdb.network.survey import Survey, scheduled_stations
from pumpdb.scenario import model_file
from pumpdb.scenario.load import make_scenario
from pumpdb.scenario.model import Scenario, Station, Tariff

_MAX_STARTS = 2
_PERIOD_MINUTES = (60, 120, 180, 240)
# Schedules within the limit on starts, times the model's links. It is only a first guess, which `check` refines.
_QUICK_WORK = 2e9
_MOST_LISTED = 30


@dataclass(frozen=True)
class Draft:
    """What `init` wrote, where, and what its user should know before building it."""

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
    writer = _Writer(scenario, read_network(scenario.network))
    text = writer.text(path, str(model) if in_library else _reference(source, path.parent), encoding)
    try:
        data = text.encode("utf-8")
        path.parent.mkdir(parents=True, exist_ok=True)
        if force or not path.exists():
            with path.open("wb" if force else "xb") as file:
                file.write(data)
            return Draft(path, text, tuple(writer.notes))
    except UnicodeEncodeError:
        raise InputError(f"The path of {source.name!a} is not valid Unicode. Rename it.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place with --output.") from None
    raise InputError(f"{path} already exists. Name another file with --output, or replace this one with --force.")


def _reference(model: Path, folder: Path) -> str:
    """The model's path from the scenario's folder, so that both can move together; absolute if they are far apart."""
    model = model.parent.resolve() / model.name
    try:
        relative = Path(os.path.relpath(model, folder.resolve()))
    except ValueError:
        return model.as_posix()
    return (relative if relative.parts.count("..") <= 1 else model).as_posix()


def _schedules_within_starts(pumps: int, periods: int) -> int:
    """How many cyclic schedules of one station keep to the limit on starts, whatever the hydraulics say."""
    most_rises = pumps * _MAX_STARTS
    ways = Counter({(first, first, 0): 1 for first in range(pumps + 1)})
    for _ in range(periods - 1):
        before, ways = ways, Counter()
        for ((first, last, rises), count), running in product(before.items(), range(pumps + 1)):
            risen = rises + max(running - last, 0)
            if risen + max(first - running, 0) <= most_rises:
                ways[first, running, risen] += count
    return ways.total()


def _quick_period_minutes(stations: Sequence[Station], links: int) -> int | None:
    """The shortest period at which a first build is likely to be quick, if there is one."""
    sizes = Counter(len(station.pumps) for station in stations)
    for minutes in _PERIOD_MINUTES:
        periods = DAY_SECONDS // (60 * minutes)
        if links * prod(_schedules_within_starts(size, periods) ** n for size, n in sizes.items()) <= _QUICK_WORK:
            return minutes
    return None


def _toml(value: Any) -> str:
    """JSON spells strings and lists of them as TOML does."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str, indent: str = "") -> list[str]:
    plain = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(
        plain, 112, initial_indent=f"# {indent}", subsequent_indent=f"# {indent}", break_on_hyphens=False
    )


def _listing(items: Sequence[str]) -> list[str]:
    more = [f"and {len(items) - _MOST_LISTED} more"] if len(items) > _MOST_LISTED else []
    return [line for item in (*items[:_MOST_LISTED], *more) for line in _comment(item, "  ")]


def _setting(setting: str, why: str) -> str:
    return f"{setting:<31} # {why}"


class _Writer:
    """Writes each table of the scenario, and gathers notes on the way."""

    def __init__(self, scenario: Scenario, network: Network) -> None:
        self.notes = list(cautions.on_model(scenario.network))
        self._network = network
        self._pumps = [network.links.ids[pump.link] for pump in network.pumps]
        self._priced = any(pump.price_per_kwh for pump in network.pumps)
        self._scenario = scenario if self._priced else replace(scenario, tariff=Tariff(prices=(1.0,)))
        self._stations = scheduled_stations(self._scenario, network)
        self._quick_minutes = _quick_period_minutes(self._stations, len(network.links.ids))
        self._too_many = self._quick_minutes is None

    def text(self, path: Path, reference: str, encoding: str | None) -> str:
        parts = (
            self._head(path, reference, encoding),
            self._horizon(),
            self._station_tables(),
            self._limits(),
            self._tariff(),
            self._optional_tables(),
        )
        return "\n\n".join("\n".join(part) for part in parts) + "\n"

    def _head(self, path: Path, reference: str, encoding: str | None) -> Iterator[str]:
        network, units = self._network, self._network.units
        yield from _comment(
            f"A pumpdb scenario for {self._scenario.network.name}: {network.nodes.junctions} junction(s), "
            f"{len(network.pumps)} pump(s), {len(network.tanks)} tank(s). Quantities are in the model's units: "
            f"levels in {units.length}, pressures in {units.pressure}, flows in {units.flow}."
        )
        yield from _comment(f"Edit it, then run: pumpdb check {path.name}")
        yield ""
        yield f"network = {_toml(reference)}"
        if encoding:
            yield f"encoding = {_toml(encoding)}"

    def _horizon(self) -> Iterator[str]:
        times, links = self._network.times, len(self._network.links.ids)
        if (minutes := self._quick_minutes) is None:
            largest = max(self._stations, key=lambda station: len(station.pumps))
            minutes = _quick_period_minutes([largest], links) or _PERIOD_MINUTES[-1]
            self.notes.append(
                f"{len(self._pumps)} pumps in {len(self._stations)} station(s) may be too many to enumerate. "
                "Delete the [[stations]] that you do not need scheduled: their pumps keep the model's controls."
            )
        yield from _comment(
            f"The day begins at {clock_text(times.start_clock_seconds)}, the model's Start ClockTime. Pumps switch "
            "only between periods. Shorter periods find cheaper schedules, and very many more of them."
        )
        yield from ("[horizon]", "hours = 24", f"period_minutes = {minutes}")
        step_minutes = max(times.hydraulic_step_seconds / 60, 0.1)
        yield _setting(f"# hydraulic_step_minutes = {step_minutes:g}", "the model's")

    def _station_tables(self) -> Iterator[str]:
        yield from _comment(
            "A station is a set of interchangeable pumps, and a schedule says how many of them run. "
            "Delete a station to leave its pumps to the model's own controls."
        )
        survey = Survey(self._scenario, self._network, scheduled=self._pumps)
        apart = {
            other.name: f'Like "{one.name}", but not interchangeable with it: {difference}.'
            for one, other in combinations(self._stations, 2)
            if not survey.machine_difference(one.name, other.name)
            and (difference := survey.difference(one.name, other.name))
        }
        drivers = self._drivers()
        for station in self._stations:
            yield from ("", "[[stations]]", f"name = {_toml(station.name)}", f"pumps = {_toml(station.pumps)}")
            yield from _comment(apart.get(station.name, ""))
            if ours := [text for pumps, text in drivers if pumps & set(station.pumps)]:
                yield from ("# The schedule sets aside:", *_listing(ours))
        if aside := sum(bool(pumps & set(self._pumps)) for pumps, _ in drivers):
            self.notes.append(
                f"The schedule sets aside {aside} control(s), rule(s) or speed pattern(s), listed in the file."
            )
        if kept := [text for links, text in drivers if links - set(self._pumps)]:
            yield from ("", "# These stay in force for the links that are not scheduled:", *_listing(kept))

    def _drivers(self) -> list[tuple[set[str], str]]:
        """Each control, rule and speed pattern: the links that it drives, and its text."""
        network, text = self._network, self._scenario.network.text
        controls = (line.words for line in inp.lines(text) if line.section == "[CONTROLS]" and len(line.words) > 1)
        return [
            *(({words[1]}, " ".join(words)) for words in controls if words[-1].upper() != "DISABLED"),
            *(
                (links, f"rule {rule.name}, on {', '.join(sorted(links))}")
                for rule in network.rule_list
                if (links := {network.links.ids[action.link] for action in rule.actions})
            ),
            *(
                ({name}, f"speed pattern {network.pattern_ids[pump.speed_pattern]}, on {name}")
                for name, pump in zip(self._pumps, network.pumps, strict=True)
                if pump.speed_pattern >= 0
            ),
        ]

    def _limits(self) -> Iterator[str]:
        network, units = self._network, self._network.units
        yield "[limits]"
        yield _setting(f"max_starts = {_MAX_STARTS}", "of each pump")
        yield _setting('starts = "cyclic"', 'the day repeats; "within-day" leaves the first period free')
        yield _setting('end_level = "initial"', 'tanks end no lower than they began; or "free"')
        yield _setting('full_tank = "reject"', '"close" lets a full tank shut its inlet, as an altitude valve does')
        yield f'# No demand may have a negative pressure. Ask for more, in {units.pressure}, by junction id or "*":'
        yield f'# min_pressure = {{ "*" = {round(66 * units.pressure_per_ft)} }}'
        if network.tanks:
            yield f"# Tanks, with levels in {units.length}:"
            yield from _listing([self._tank_line(index) for index in range(len(network.tanks))])
            yield f"# min_level = {self._level_example(0.05)}"
            for warning in own_day.on_tanks(self._scenario.network, leaving_pumps=self._too_many):
                self.notes.append(warning)
                yield from _comment(warning)
        yield from ("", "# [[limits.max_pumps]]", '# during = "17:00-21:00"')
        yield _setting("# pumps = 1", f"over all stations, or add station = {_toml(self._stations[0].name)}")

    def _tank_line(self, index: int) -> str:
        tank, per_ft = self._network.tanks[index], self._network.units.length_per_ft
        name = self._network.nodes.ids[tank.node]
        if tank.max_level_ft - tank.initial_level_ft < 0.01 * (tank.max_level_ft - tank.min_level_ft):
            self.notes.append(
                f'Tank "{name}" begins full, so few schedules can refill it. Give a profile lower initial_levels, '
                'or set end_level = "free" or full_tank = "close".'
            )
        low, high, first = (level * per_ft for level in (tank.min_level_ft, tank.max_level_ft, tank.initial_level_ft))
        return f"{name}: from {low:g} to {high:g}, initially {first:g}"

    def _level_example(self, fullness: float) -> str:
        tank = self._network.tanks[0]
        level_ft = tank.min_level_ft + fullness * (tank.max_level_ft - tank.min_level_ft)
        return f"{{ {_toml(self._network.nodes.ids[tank.node])} = {level_ft * self._network.units.length_per_ft:.5g} }}"

    def _tariff(self) -> Iterator[str]:
        how = 'per kWh, in equal slices of the day from 00:00; or file = "tariff.csv"'
        yield "[tariff]"
        if self._priced:
            yield "# Unless you give prices here, those of the model apply, per kWh:"
            yield from _listing(self._model_prices())
            yield _setting("# prices = [0.1, 0.2, 0.3, 0.2]", how)
            yield 'currency = "$"'
        else:
            self.notes.append(
                f"{self._scenario.network.name} has no energy prices. Until you put yours in [tariff], every kWh "
                "costs 1, and the cheapest schedule is the one that uses least energy."
            )
            yield "# The model has no prices. At a flat price of 1, costs are kWh: put your own tariff here."
            yield _setting("prices = [1]", how)
            yield _setting('currency = ""', 'such as "$" or "EUR"')
        yield _setting(f"# demand_charge = {self._network.demand_charge:g}", "per peak kW; this is the model's")

    def _model_prices(self) -> list[str]:
        """Each of the model's tariffs by clock time, with the pumps that pay it."""
        prices = day.prices(self._network, Tariff(), DAY_SECONDS)
        lengths = np.diff(prices.start_seconds, append=DAY_SECONDS).tolist()
        payers: dict[str, list[str]] = {}
        for pump, per_kwh in zip(self._pumps, prices.per_kwh.tolist(), strict=True):
            bands, clock = [], self._network.times.start_clock_seconds
            for price, slices in groupby(zip(per_kwh, lengths, strict=True), key=lambda pair: pair[0]):
                seconds = sum(length for _, length in slices)
                when = "all day" if seconds == DAY_SECONDS else f"in {Window(clock % DAY_SECONDS, seconds)}"
                bands.append(f"{price:g} {when}")
                clock += seconds
            summary = (
                ", ".join(bands)
                if len(bands) <= 8
                else f"{len(bands)} prices from {min(per_kwh):g} to {max(per_kwh):g}"
            )
            payers.setdefault(summary, []).append(pump)
        if free := [pump for pump, per_kwh in zip(self._pumps, prices.per_kwh, strict=True) if not per_kwh.any()]:
            self.notes.append(
                f"The model gives no price to {', '.join(free)}, which will run for nothing. See [tariff]."
            )
        return [f"{', '.join(pumps)}: {summary}" for summary, pumps in payers.items()]

    def _optional_tables(self) -> Iterator[str]:
        metric = self._network.units.length == "m"
        yield "# [store]"
        yield _setting("# within_percent = 5", "keep only schedules this close to the cheapest")
        yield from ("", "# [skeleton]")
        bore, unit = (100, "mm") if metric else (4, "inches")
        yield _setting(
            f"# max_diameter = {bore}", f"{unit}: search without pipes up to this size; faster, and not exact"
        )
        yield from ("", "# Each profile is one kind of day, and is built separately. This one is the model as it is.")
        yield from ("[[profiles]]", 'name = "base"', "", "# [[profiles]]", '# name = "summer"', "# demand_scale = 1.1")
        quarters = np.repeat(cautions.own_multipliers(self._scenario), 4).reshape(4, -1).mean(axis=1)
        yield from _comment(
            'Multipliers from 00:00, or "summer.csv", in place of every demand pattern. These are the model\'s means:'
        )
        yield f"# demand = [{', '.join(f'{max(mean, 0):.3g}' for mean in quarters)}]"
        if self._network.tanks:
            yield f"# initial_levels = {self._level_example(0.5)}"
