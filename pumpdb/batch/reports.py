"""What builds tell their callers, as they go and at the end."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

from pumpdb.store.format.manifest import Manifest
from pumpdb.store.format.outcome import why_empty

Status = Literal["built", "repaired", "unchanged", "stopped", "refused", "invalid", "failed"]
Stage = Literal["planning", "searching", "indexing", "verifying", "stressing", "done"]

STOPPED_STATUS = 75
"""The exit status of a run that left work for the next one: EX_TEMPFAIL of sysexits.h."""

_EXIT_STATUSES = {"failed": 1, "invalid": 2, "refused": 2, "stopped": STOPPED_STATUS}


@dataclass(frozen=True, kw_only=True)
class BuildResult:
    """What became of one profile, or of a whole scenario (with no `profile`) that could not be used.

    `message` says why a profile was not built, or why it has no schedules. `rows` of a stopped build is those so far.
    A `pool` holds the optimiser's choice of schedules. `saving` is the cheapest one's, against the own day.
    """

    scenario: str
    profile: str | None
    status: Status
    rows: int | None = None
    best_cost: float | None = None
    ceiling: float | None = None
    currency: str | None = None
    bytes: int | None = None
    engine: str | None = None
    seconds: float = 0.0
    message: str = ""
    warnings: tuple[str, ...] = ()
    pool: bool = False
    saving: float | None = None


def stored_result(manifest: Manifest, status: Status, seconds: float = 0.0) -> BuildResult:
    return BuildResult(
        scenario=manifest.scenario,
        profile=manifest.profile,
        status=status,
        rows=manifest.rows,
        best_cost=manifest.best_cost,
        ceiling=manifest.ceiling,
        currency=manifest.day.currency,
        bytes=manifest.bytes,
        engine=manifest.engine,
        seconds=round(seconds, 3),
        message="" if manifest.rows else why_empty(manifest),
        warnings=manifest.notes,
        pool=manifest.pool is not None,
        saving=manifest.saving,
    )


def exit_status(results: Iterable[BuildResult]) -> int:
    """The gravest: 1 for a failure, then 2 for bad input, then 75 for work left over, else 0."""
    return min((_EXIT_STATUSES[result.status] for result in results if result.status in _EXIT_STATUSES), default=0)


@dataclass(frozen=True, kw_only=True)
class Progress:
    """Where a profile's build has got to. `fraction` is of the search. At "done", `result` is what became of it.

    A `message` is news that comes once; the rest is repeated several times a second.
    """

    scenario: str
    profile: str | None
    stage: Stage
    fraction: float = 0.0
    rows: int = 0
    seconds_left: float | None = None
    message: str = ""
    result: BuildResult | None = None


Listener = Callable[[Progress], None]


def duration_text(seconds: float) -> str:
    """A length of time, to about two figures."""
    for unit, length, most in (("s", 1, 120), ("min", 60, 120), ("h", 3600, 72), ("days", 86_400, 730)):
        if seconds < most * length:
            return f"{seconds / length:.{1 if seconds < 9.95 * length else 0}f} {unit}"
    return f"{count_text(seconds / 31_557_600)} years"


def bytes_text(count: float) -> str:
    for power, unit in enumerate(("kB", "MB", "GB", "TB"), start=1):
        if count < 999.5 * 1000**power:
            return f"{count / 1000**power:.{1 if count < 9.95 * 1000**power else 0}f} {unit}"
    return f"{count_text(count / 1e12)} TB"


def count_text(estimate: float) -> str:
    """An estimated count, to two figures."""
    return f"{float(f'{estimate:.2g}'):,.0f}" if estimate < 1e13 else f"{estimate:.1e}"
