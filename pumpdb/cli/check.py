"""`pumpdb check`."""

import math
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pumpdb.batch import options
from pumpdb.cli.build import EngineName, EngineOption, MaxHoursOption, MaxRowsOption, ProfilesOption, WorkersOption
from pumpdb.cli.common import DEFAULT_WAREHOUSE, Format, FormatOption, WarehouseOption, note, print_rows, say

if TYPE_CHECKING:
    from pumpdb.batch.estimates import Sizing

_VERDICTS = {True: "within the limits", False: "too big: it would be refused", None: "depends on the ceiling"}


def check(
    file: Annotated[Path, typer.Argument(metavar="FILE", readable=False, help="A scenario file.")],
    profile: ProfilesOption = None,
    engine: EngineOption = EngineName.AUTO,
    workers: WorkersOption = None,
    max_rows: MaxRowsOption = options.MAX_ROWS,
    max_hours: MaxHoursOption = options.MAX_HOURS,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output: FormatOption = Format.TABLE,
) -> None:
    """Validate a scenario, and estimate its build.

    Rows, time and disk come from random probes of the search tree, each with an interval of about 95%. If `build`
    would refuse the job, it says what would make it fit; if it would store a pool, it says that.
    Nothing is written.

    Example: pumpdb check town.toml --workers 8
    """
    from pumpdb.api.check import check as check_scenario

    sizings = check_scenario(
        file,
        profiles=profile,
        warehouse=warehouse,
        engine=engine.value,
        workers=workers,
        max_rows=max_rows,
        max_hours=max_hours,
    )
    if output is Format.TABLE:
        say(f"{file} is valid.")
        for one in sizings:
            _describe(one)
    else:
        print_rows(list(map(asdict, sizings)), output)
    notes = [text for one in sizings for text in (*one.notes, one.refusal)]
    for text in filter(None, dict.fromkeys(notes)):
        note(f"Note: {text}")


def _describe(sizing: "Sizing") -> None:
    from pumpdb.batch.reports import bytes_text, count_text, duration_text

    def about(text: Callable[[float], str], value: float, interval: tuple[float, float]) -> str:
        low, high = map(text, interval)
        return f"about {text(value)}" + (f" ({low} to {high})" if low != high else "")

    say(f"\n{sizing.scenario}, profile {sizing.profile}")
    say(f"  engine     {sizing.engine}: {sizing.engine_reason}")
    if sizing.method == "optimise":
        say("  schedules  a pool of cheap ones, as many as the optimiser finds in the time")
        say(f"  time       about {duration_text(sizing.seconds)} ([search] minutes) with {sizing.workers} worker(s)")
        say("  build      a pool")
        return
    if math.isinf(sizing.seconds):
        say(f"  build      {_VERDICTS[sizing.fits]}")
        return
    say(f"  schedules  {about(count_text, sizing.rows, sizing.rows_interval) if sizing.rows else 'no probe found one'}")
    if sizing.ceiling is not None:
        say(f"  ceiling    only schedules costing up to {sizing.ceiling:.2f} are kept")
    say(f"  time       {about(duration_text, sizing.seconds, sizing.seconds_interval)} with {sizing.workers} worker(s)")
    free = bytes_text(sizing.free_bytes)
    say(f"  disk       {about(bytes_text, sizing.bytes, sizing.bytes_interval)}, of {free} free")
    say(f"  build      {_VERDICTS[sizing.fits]}")
