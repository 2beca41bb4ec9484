"""A build's progress on standard error: a bar on a terminal, and plain log lines anywhere else."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from pumpdb.cli.common import note, printable

if TYPE_CHECKING:
    from pumpdb.batch.reports import BuildResult, Listener, Progress

_BRIEF_SECONDS = 2.0
"""Of a search that is over sooner, only the result is logged."""
_LOG_SECONDS = 10.0
_LOG_SHARE = 0.1
"""Lines grow further apart as a search goes on, so that a night's log stays short."""


@contextmanager
def shown_progress() -> Iterator["Listener"]:
    if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
        with _bar() as listener:
            yield listener
    else:
        yield _Log()


class _Log:
    def __init__(self) -> None:
        self._began = self._due = 0.0
        self._stage = ""

    def __call__(self, progress: "Progress") -> None:
        lines, now = _news(progress), time.monotonic()
        begins, self._stage = progress.stage != self._stage, progress.stage
        if begins and progress.stage == "searching":
            self._began, self._due = now, now + _BRIEF_SECONDS
        if (
            begins
            and progress.stage in ("verifying", "stressing")
            and self._began
            and now > self._began + _BRIEF_SECONDS
        ):
            lines.append(f"{_name(progress)}: {_detail(progress)}")
        if progress.stage == "done":
            self._began = 0.0
        if progress.stage == "searching" and now >= self._due:
            self._due = now + max(_LOG_SECONDS, _LOG_SHARE * (now - self._began))
            lines.append(f"{_name(progress)}: {progress.fraction:.0%} searched, {_detail(progress)}")
        # A log on a disk that has filled, or a terminal that has gone, is no reason to give up a build.
        with suppress(OSError):
            for line in lines:
                note(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {line}")


@contextmanager
def _bar() -> Iterator["Listener"]:
    from rich.console import Console
    from rich.progress import BarColumn, SpinnerColumn, TaskProgressColumn, TextColumn
    from rich.progress import Progress as Bar

    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    columns = [
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=20),
        TaskProgressColumn(),
        TextColumn("{task.fields[detail]}", markup=False),
    ]
    with Bar(*columns, console=console, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("", total=1.0, detail="reading the scenario")

        def listener(progress: "Progress") -> None:
            for line in _news(progress):
                console.print(printable(line), soft_wrap=True)
            # Rich stops the spinner of a task that has reached its total.
            fraction = min(progress.fraction, 0.994)
            bar.update(task, description=printable(_name(progress)), completed=fraction, detail=_detail(progress))

        yield listener


def _name(progress: "Progress") -> str:
    return progress.scenario if progress.profile is None else f"{progress.scenario}/{progress.profile}"


def _detail(progress: "Progress") -> str:
    from pumpdb.batch.reports import duration_text

    if progress.stage != "searching":
        return {
            "planning": "planning (a first run compiles the solver)",
            "indexing": "indexing",
            "verifying": "replaying in EPANET",
            "stressing": "measuring headroom",
        }.get(progress.stage, "")
    left = "" if progress.seconds_left is None else f", about {duration_text(progress.seconds_left)} left"
    return f"{progress.rows:,} schedules{left}"


def _news(progress: "Progress") -> list[str]:
    if progress.result:
        return _result_lines(_name(progress), progress.result)
    return [f"{_name(progress)}: {progress.message}"] if progress.message else []


def _result_lines(name: str, result: "BuildResult") -> list[str]:
    from pumpdb.batch.reports import duration_text

    if result.status in ("invalid", "refused", "failed"):
        return [f"Error: {result.message}"]
    if result.status == "stopped":
        return [f"{name}: {result.message}"]
    if result.status == "unchanged":
        lines = [f"{name}: unchanged"]
    else:
        ceiling = "" if result.ceiling is None else f" under a cost ceiling of {result.ceiling:.2f}"
        rows = f"{'a pool of ' * result.pool}{result.rows:,} schedules"
        lines = [f"{name}: {result.status} {rows}{ceiling} in {duration_text(result.seconds)}"]
    return [*lines, *filter(None, [result.message]), *(f"Warning: {name}: {text}" for text in result.warnings)]
