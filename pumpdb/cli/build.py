"""`pumpdb build`."""

import re
import signal
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pumpdb.batch import options
from pumpdb.cli.common import DEFAULT_WAREHOUSE, Format, FormatOption, WarehouseOption, note, print_rows
from pumpdb.cli.progress import shown_progress
from pumpdb.core.errors import InputError

_DURATION = re.compile(r"(?:(\d+(?:\.\d+)?)h)?(?:(\d+(?:\.\d+)?)m(?:in)?)?(?:(\d*\.?\d+)s?)?", re.ASCII)


class EngineName(StrEnum):
    AUTO = "auto"
    NATIVE = "native"
    EPANET = "epanet"


ProfilesOption = Annotated[
    list[str] | None, typer.Option("--profile", metavar="P", help="Only this profile; may repeat. Default: all.")
]
EngineOption = Annotated[
    EngineName, typer.Option("--engine", help="The hydraulic solver. auto takes native wherever it can.")
]
WorkersOption = Annotated[int | None, typer.Option("--workers", metavar="N", help="Threads. Default: every core.")]
MaxRowsOption = Annotated[
    float,
    typer.Option("--max-rows", metavar="N", show_default="1e9", help="Refuse a profile of more schedules than this."),
]
MaxHoursOption = Annotated[
    float, typer.Option("--max-hours", metavar="H", help="Refuse a profile estimated to take longer than this.")
]


def build(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", readable=False, help="Scenario files.")],
    profile: ProfilesOption = None,
    engine: EngineOption = EngineName.AUTO,
    workers: WorkersOption = None,
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on Dask, as in tcp://host:8786.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Build even what is unchanged. A pool grows.")] = False,
    time_limit: Annotated[
        str | None,
        typer.Option("--time-limit", metavar="TIME", help="Stop cleanly after this long: seconds, or 45m, 6h, 1h30m."),
    ] = None,
    max_rows: MaxRowsOption = options.MAX_ROWS,
    max_hours: MaxHoursOption = options.MAX_HOURS,
    seed: Annotated[int, typer.Option("--seed", metavar="N", help="Varies the optimiser's steps for a pool.")] = 0,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output: FormatOption = Format.TABLE,
) -> None:
    """Store every feasible schedule, or a pool of cheap ones, as [search] method says.

    Profiles whose inputs are unchanged are skipped, interrupted ones resume, and damaged ones are repaired. One bad
    scenario does not stop the others. Exit status: 0 done, 1 something failed, 2 bad input or too big, 75 stopped at
    the time limit.

    \b
    Example: pumpdb build scenarios/*.toml --time-limit 6h --format json
    """
    seconds = None if time_limit is None else duration_seconds(time_limit)
    with caught_signals() as caught, shown_progress() as progress:
        from pumpdb.api import build
        from pumpdb.batch import reports

        results = build.build(
            files,
            warehouse=warehouse,
            profiles=profile,
            engine=engine.value,
            workers=workers,
            scheduler=scheduler,
            force=force,
            time_limit_seconds=seconds,
            max_rows=max_rows,
            max_hours=max_hours,
            seed=seed,
            keep_going=True,
            progress=progress,
            should_stop=lambda: bool(caught),
        )
    rows = list(map(asdict, results))
    if output is not Format.TABLE:
        print_rows(rows, output)
    elif len(results) > 1 or any(result.rows is not None for result in results):
        print_summary(rows, ["scenario", "profile", "status", "rows", "best_cost", "ceiling", "engine", "seconds"])
    if len(results) > 1:
        counts = Counter(one.status for one in results)
        # Like the rest of the log, this must not turn a good night into a failure.
        with suppress(OSError):
            note(", ".join(f"{count} {status}" for status, count in counts.items()) + ".")
    status = reports.exit_status(results)
    raise typer.Exit(128 + caught[0] if caught and status == reports.STOPPED_STATUS else status)


def print_summary(rows: list[dict], columns: list[str]) -> None:
    """A table of builds. A ceiling or a saving is shown only if one has it, and the currency beside the costs."""
    unused = [column for column in ("ceiling", "saving") if all(row[column] is None for row in rows)]
    columns = [column for column in columns if column not in unused]
    currencies = {row["currency"] for row in rows if row["best_cost"] is not None}
    unit = f" ({min(currencies)})" if len(currencies) == 1 and min(currencies) else ""
    if len(currencies) > 1:
        columns.insert(columns.index("best_cost") + 1, "currency")
    headings = {"rows": "schedules", "best_cost": f"best cost{unit}", "ceiling": f"ceiling{unit}", "built_at": "built"}
    print_rows(rows, Format.TABLE, columns=columns, headings=headings, decimals={"seconds": 1})


def duration_seconds(text: str) -> float:
    """Read `--time-limit`."""
    match = _DURATION.fullmatch(text.lower().replace(" ", ""))
    if not match or not any(match.groups()):
        raise InputError(f'--time-limit "{text}" is not a length of time. Give seconds, or such as 45m, 6h or 1h30m.')
    return sum(float(value or 0) * length for value, length in zip(match.groups(), (3600, 60, 1), strict=True))


@contextmanager
def caught_signals() -> Iterator[list[int]]:
    """The first signal asks for a clean stop, and a second ends the process at once, which loses no more than that."""
    caught: list[int] = []
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]

    def catch(number: int, _frame: object) -> None:
        caught.append(number)
        signal.signal(number, signal.SIG_DFL)

    # A signal that the caller has set to be ignored, as nohup does, stays so.
    before = {number: signal.signal(number, catch) for number in numbers if signal.getsignal(number) != signal.SIG_IGN}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
