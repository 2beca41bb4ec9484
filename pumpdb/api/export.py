"""A schedule as a file: a model that EPANET runs as it is, or a switching list for the control room."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pumpdb.api.rehearsal import Rehearsal, rehearse
from pumpdb.core.assignment import rises
from pumpdb.core.errors import InputError, PumpdbError
from pumpdb.core.filters import Filters, number_text
from pumpdb.core.fleet import Fleet
from pumpdb.core.headroom import LevelBand
from pumpdb.network.write import SIGNATURE, scheduled_inp
from pumpdb.query.asked import with_forecast
from pumpdb.query.command import shell_line, solve_command
from pumpdb.query.lookup import caveats, fragility
from pumpdb.query.lookup.pricing import Pricing
from pumpdb.query.lookup.question import Question
from pumpdb.query.lookup.reader import Reader
from pumpdb.query.series import AmbiguousError, Series
from pumpdb.query.switching_list import LEVEL_COLUMNS, SWITCH_COLUMNS, level_list, switching_list
from pumpdb.query.warehouse import Warehouse
from pumpdb.scenario.model_file import read_model
from pumpdb.scenario.series.levels import LevelSource
from pumpdb.scenario.series.reading import read_prices
from pumpdb.store.format.files import delete, write_bytes
from pumpdb.store.format.manifest import Manifest
from pumpdb.store.lifecycle import published
from pumpdb.store.lifecycle.readers import reading
from pumpdb.store.links import real_folders

_LEVELS_SUFFIX = ".levels.csv"
_NO_LATER_LEVELS = (
    "An EPANET model cannot set a tank's level in the middle of a run, so this one runs the whole day without the "
    "measured levels, and its levels and cost will differ from the re-plan's."
)


@dataclass(frozen=True, kw_only=True)
class Export:
    """A file's content. `stored` says whether the schedule is among the stored ones. Show `notes` with it.

    `warnings` are the gravest of the notes. `feasible` and `fragile` are EPANET's findings, or None if not known. A
    switching list comes with `levels_content`, a CSV of the `bands` in every period, written to `levels_path`.
    """

    content: bytes = field(repr=False)
    stored: bool
    pumps: Mapping[str, str]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    feasible: bool | None = None
    fragile: bool | None = None
    bands: tuple[LevelBand, ...] = field(default=(), repr=False)
    levels_content: bytes | None = field(default=None, repr=False)
    levels_path: Path | None = None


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
    levels: LevelSource | None = None,
    forecast: Series | None = None,
) -> Export:
    """Make the "inp" model or the "csv" switching list, and write it if there is an `output`, whose suffix is its kind.

    The model has the profile, the tariff and the assignment in it. With the `without_pump`, `so_far`, `tariff` and
    `demand_charge` of a lookup, and the measured `levels` of a re-plan, the file matches that answer. EPANET runs the
    schedule first, so it need not be stored. An earlier export is replaced; a model or a tariff of the user's is not.
    A `forecast` takes the place of the profile's demands.
    """
    root = (warehouse if isinstance(warehouse, Warehouse) else Warehouse(warehouse)).path
    path = None if output is None else _writable(Path(output), root)
    chosen = kind or (path.suffix[1:].lower() if path else None)
    if chosen not in ("inp", "csv"):
        raise InputError(
            f"{path or 'The export'} is of no known kind. Use .inp for a model or .csv for a switching list."
        )
    levels_path = _levels_path(path, root) if path and chosen == "csv" else None
    filters, pricing = Filters(without_pump=without_pump, so_far=so_far), Pricing.read(tariff, demand_charge)
    with reading(root), closing(Reader()) as reader:
        manifest = published.find_manifest(root, scenario, profile)
        day = manifest.day
        table = day.decisions.parse(schedule)
        text, fleet = day.decisions.text(table), Fleet(day.decisions, filters.without_pump, filters.so_far)
        if tuple(row[: fleet.periods_run] for row in table) != fleet.so_far:
            raise InputError(f'Schedule "{schedule}" does not begin with --so-far {so_far}. Give one that does.')
        pumps, question = fleet.assign(table), Question(reader, [manifest], filters, pricing, "worst")
        stored = bool(question.under(Filters()).among([text]).cheapest(1))
        run, unrun = None, []
        try:
            priced = with_forecast(pricing.applied_to(published.stored_scenario(manifest)), forecast)
            run = rehearse(manifest, priced, text, filters, levels, in_full=False)
            pumps = dict(run.day.pumps)
        except PumpdbError as error:
            # The switching itself needs no EPANET, and a control room must not be left without it.
            if chosen == "inp" or levels or forecast is not None:
                raise
            unrun = [f"The schedule could not be run, so it has no expected levels and may be fragile. {error}"]
        later_levels = chosen == "inp" and run and run.problem.first_period
        warnings = [
            *_on_switching(manifest, pumps, unstored=not (stored or levels or manifest.pool)),
            *(run.warnings() if run else unrun),
            *manifest.cautions,
            *([_NO_LATER_LEVELS] if later_levels else ()),
        ]
        notes = (
            *warnings,
            *(_on_run(question, run) if run else ()),
            *([_on_pool(manifest, stored)] if manifest.pool else ()),
            *caveats.on_prices([manifest], pricing, exact=True),
            *caveats.on_builds([manifest]),
        )
    notes, bands, first = tuple(dict.fromkeys(notes)), run.day.bands if run else (), run.day.periods_run if run else 0
    levels_content = level_list(day, bands, first) if bands and chosen == "csv" else None
    if run and chosen == "inp":
        content = scheduled_inp(run.problem, pumps, table, damped=run.day.damped, notes=notes)
    else:
        content = switching_list(day, table, pumps, bands, first, notes)
    for target, written in ((path, content), (levels_path, levels_content)):
        _write(target, written)
    return Export(
        content=content,
        stored=stored,
        pumps=pumps,
        notes=notes,
        warnings=tuple(warnings),
        feasible=run.day.feasible if run else None,
        fragile=run.headroom.fragile if run and run.headroom else None,
        bands=bands,
        levels_content=levels_content,
        levels_path=levels_path if levels_content else None,
    )


def _on_switching(manifest: Manifest, pumps: Mapping[str, str], *, unstored: bool) -> Iterator[str]:
    if unstored:
        why = "break a limit" if manifest.complete else "break a limit or to cost more than its ceiling"
        yield (
            f'This schedule is not among those stored for profile "{manifest.profile}": the build found it to '
            f"{why}. Check it with `pumpdb explain` before running it."
        )
    limits = manifest.day.limits
    for pump, states in pumps.items():
        if (starts := rises(list(map(int, states)), limits.cyclic)) > limits.max_starts:
            yield f'Pump "{pump}" starts {starts} times, more than the scenario\'s max_starts = {limits.max_starts}.'


def _on_run(question: Question, run: Rehearsal) -> Iterator[str]:
    """The way to a sturdy schedule, then what EPANET's run showed. No stored one follows from measured levels."""
    if run.headroom and run.headroom.fragile:
        command = solve_command(question.manifests[0], question.filters, question.pricing)
        if run.levels:
            measured = ",".join(f"{tank}={number_text(level)}" for tank, level in run.levels.items())
            command += " " + shell_line(["--levels", measured])
        offered = [] if run.levels else question.ranked(question.sturdy().cheapest(1), None)
        other = next((one for one in offered if one.schedule != run.day.schedule), None)
        yield fragility.offer(question.manifests, run.day.cost or 0.0, other, command)
    yield from run.day.notes


def _on_pool(manifest: Manifest, stored: bool) -> str:
    pool = f'Profile "{manifest.profile}" is a pool, not every feasible schedule'
    return f"{pool}, so a cheaper one may exist." if stored else f"{pool}. This one is not in it, which is no fault."


def _write(path: Path | None, content: bytes | None) -> None:
    """With no content, an earlier export's file goes, since it would be taken for this one's."""
    if path is None:
        return
    try:
        delete(path) if content is None else write_bytes(path, content)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _writable(path: Path, root: Path) -> Path:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file's name, such as today.inp or today.csv.")
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}. Make it first.")
    real = Path(os.path.realpath(path))
    if any(map(real.is_relative_to, real_folders(root))):
        raise InputError(f"{path} is among the warehouse's own files. Write it somewhere else.")
    if path.is_file() and (what := _as_input(path)):
        raise InputError(f"{path} is {what}, not an earlier export. Name another file, or delete that one first.")
    return path


def _levels_path(path: Path, root: Path) -> Path | None:
    """Where the levels go beside a switching list; but a pipe or a device has no beside."""
    if path.exists() and not path.is_file():
        return None
    beside = path.with_name(path.stem + _LEVELS_SUFFIX)
    if beside.is_file() and not _has_columns(beside, LEVEL_COLUMNS):
        raise InputError(f"The expected levels would replace {beside}, which is no earlier export. Name another file.")
    return _writable(beside, root)


def _has_columns(path: Path, columns: Sequence[str]) -> bool:
    with path.open("rb") as file:
        return ",".join(columns).encode() in file.read(200)


def _as_input(path: Path) -> str | None:
    """What a file is, if it is one that a scenario could be made from. Those are never replaced."""
    if _has_columns(path, SWITCH_COLUMNS) or _has_columns(path, LEVEL_COLUMNS):
        return None
    with suppress(InputError):
        # Whatever its code page, the words looked for are ASCII.
        return None if f";{SIGNATURE}" in read_model(path, "latin-1").text else "an EPANET model"
    try:
        read_prices(path)
    except InputError as error:
        if not isinstance(error, AmbiguousError):
            return None
    return "a tariff or a day's demands"
