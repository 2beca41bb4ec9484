"""A schedule as a file: a model that EPANET runs as it is, or a switching list for the control room."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from pumpdb.core.assignment import rises
from pumpdb.core.clock import clock_text, day_number
from pumpdb.core.errors import InputError
from pumpdb.core.fleet import Fleet
from pumpdb.core.records import csv_text
from pumpdb.query import Filters, Warehouse
from pumpdb.query.lookup import caveats
from pumpdb.query.lookup.pricing import Pricing, Series
from pumpdb.query.lookup.question import Question
from pumpdb.query.lookup.reader import Reader
from pumpdb.scenario.model import Scenario
from pumpdb.store.format import paths
from pumpdb.store.format.files import write_bytes
from pumpdb.store.format.manifest import Day, Manifest
from pumpdb.store.lifecycle import published
from pumpdb.store.lifecycle.readers import reading

_COLUMNS = ("clock", "pump", "action", "station", "period", "day")


@dataclass(frozen=True, kw_only=True)
class Export:
    """A file's content. `stored` says whether the schedule is among the stored ones, and `notes` warns if it is not."""

    content: bytes = field(repr=False)
    stored: bool
    pumps: Mapping[str, str]
    notes: tuple[str, ...]


def export_schedule(
    warehouse: Warehouse | str | os.PathLike[str],
    scenario: str,
    schedule: str,
    profile: str | None = None,
    *,
    output: str | os.PathLike[str] | None = None,
    kind: Literal["inp", "csv"] | None = None,
    without_pump: str | Sequence[str] = (),
    so_far: str | None = None,
    tariff: Series | None = None,
    demand_charge: float | None = None,
) -> Export:
    """Make the "inp" model or the "csv" switching list, and write it if there is an `output`, whose suffix is its kind.

    The model has the profile, the tariff and the assignment in it. With the `without_pump`, `so_far`, `tariff` and
    `demand_charge` of a lookup, the file matches that lookup's answer. An earlier export is replaced; a model or a
    tariff of the user's own is not.
    """
    root = (warehouse if isinstance(warehouse, Warehouse) else Warehouse(warehouse)).path
    path = None if output is None else _writable(Path(output), root)
    chosen = kind or (path.suffix[1:].lower() if path else None)
    if chosen not in ("inp", "csv"):
        raise InputError(
            f"{path or 'The export'} is of no known kind. Use .inp for a model or .csv for a switching list."
        )
    filters, pricing = Filters(without_pump=without_pump, so_far=so_far), Pricing.read(tariff, demand_charge)
    with reading(root), closing(Reader()) as reader:
        manifest = published.find_manifest(root, scenario, profile)
        day = manifest.day
        counts = day.decisions.parse(schedule)
        fleet = Fleet(day.decisions, filters.without_pump, filters.so_far)
        if tuple(row[: fleet.periods_run] for row in counts) != fleet.so_far:
            raise InputError(f'Schedule "{schedule}" does not begin with --so-far {so_far}. Give one that does.')
        pumps = fleet.assign(counts)
        stored = bool(
            Question(
                reader, [manifest], Filters(so_far=day.decisions.text(counts)), pricing, "worst"
            ).selection.cheapest(1)
        )
        notes = (
            *_warnings(manifest, pumps, stored),
            *caveats.on_prices([manifest], pricing),
            *caveats.on_builds([manifest]),
        )
        built = published.stored_scenario(manifest) if chosen == "inp" else None
    content = _model(built, pricing, pumps) if built else _switching_list(day, pumps)
    if path:
        try:
            write_bytes(path, content)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None
    return Export(content=content, stored=stored, pumps=pumps, notes=notes)


def _writable(path: Path, root: Path) -> Path:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file's name, such as today.inp or today.csv.")
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}. Make it first.")
    if path.resolve().is_relative_to(root / paths.DATA):
        raise InputError(f"{path} is among the warehouse's own files. Write it somewhere else.")
    if path.is_file() and (what := _as_input(path)):
        raise InputError(f"{path} is {what}, not an earlier export. Name another file, or delete that one first.")
    return path


def _as_input(path: Path) -> str | None:
    """What a file is, if it is one that a scenario could be made from. Those are never replaced."""
    from pumpdb.scenario.model_file import read_model
    from pumpdb.scenario.series.reading import read_prices

    with suppress(InputError):
        # Whatever its code page, the words looked for are ASCII.
        text = read_model(path, "latin-1").text
        from pumpdb.network.write import SIGNATURE

        return None if f";{SIGNATURE}" in text else "an EPANET model"
    with suppress(InputError):
        read_prices(path)
        return None if ",".join(_COLUMNS).encode() in path.read_bytes() else "a tariff or a day's demands"
    return None


def _warnings(manifest: Manifest, pumps: Mapping[str, str], stored: bool) -> Iterator[str]:
    if not stored:
        why = "break a limit" if manifest.complete else "break a limit or to cost more than its ceiling"
        yield (
            f'This schedule is not among those stored for profile "{manifest.profile}": the build found it to '
            f"{why}. Check it with `pumpdb explain` before running it."
        )
    limits = manifest.day.limits
    for pump, states in pumps.items():
        if (starts := rises(list(map(int, states)), limits.cyclic)) > limits.max_starts:
            yield f'Pump "{pump}" starts {starts} times, more than the scenario\'s max_starts = {limits.max_starts}.'


def _model(scenario: Scenario, pricing: Pricing, pumps: dict[str, str]) -> bytes:
    from pumpdb.network.bind import bind
    from pumpdb.network.write import scheduled_inp

    whole = replace(pricing.applied_to(scenario), skeleton=None)
    return scheduled_inp(bind(whole, whole.profile(None)), pumps)


def _switching_list(day: Day, pumps: Mapping[str, str]) -> bytes:
    """Every pump's state as the horizon begins, then each change, in order of time with stops before starts."""
    stations = {pump: station.name for station in day.stations for pump in station.pumps}
    rows = [
        (
            clock_text(day.clock_seconds(period)),
            pump,
            "on" if states[period] == "1" else "off",
            stations[pump],
            period + 1,
            day_number(day.start_clock_seconds + period * day.period_seconds),
        )
        for period in range(day.periods)
        for pump, states in sorted(pumps.items(), key=lambda item: item[1][period] if period else "")
        if not period or states[period] != states[period - 1]
    ]
    text = csv_text(_COLUMNS, rows)
    # Excel reads UTF-8 only after a byte order mark, which other programs would rather not meet.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")
